import gc
from pathlib import Path

import pytest

import live
from harness.cases import read_cases
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.tools import cli
from rage_xy_ros.tools.simulation.recording import record
from support import KNOWN_SENSORS, LAP, until, watch

live.isolate()
gc.set_threshold(100_000)  # the tests hold some million messages, which the collector would walk again and again


def pytest_addoption(parser):
    parser.addoption("--cases", type=Path, help="a folder of reference cases to guard as well")


def pytest_generate_tests(metafunc):
    if "case" in metafunc.fixturenames:
        folder = metafunc.config.getoption("--cases")
        metafunc.parametrize("case", list(read_cases(folder)) if folder else [None])


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "processes" in getattr(item, "fixturenames", ()) or "launch" in item.path.name:
            item.add_marker("live")


@pytest.fixture(scope="session")
def cases_folder(request):
    return request.config.getoption("--cases") or pytest.skip("no folder of reference cases; pass --cases=FOLDER")


@pytest.fixture(scope="session")
def profile():
    return load_profile("simulator")


@pytest.fixture(scope="session")
def known():
    return load_profile("simulator", KNOWN_SENSORS)


@pytest.fixture(scope="session")
def lap():
    """A standing start, a straight, and corners at 10 to 14 s and 19 to 23 s."""
    return list(record(LAP))


@pytest.fixture(scope="session")
def watched(profile, lap):
    """One run of the lap and its findings, for all tests that change nothing in it."""
    return watch(profile, lap)


@pytest.fixture(scope="session")
def clean(watched):
    return watched[0]


@pytest.fixture(scope="session")
def short_bag(lap, tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("bags") / "short", until(lap, 4))


@pytest.fixture(scope="session")
def lap_bag(lap, tmp_path_factory):
    return write_bag(tmp_path_factory.mktemp("bags") / "lap", lap)


@pytest.fixture
def rage_xy(capsys):
    """Runs the command; gives its exit code and what it printed."""

    def call(*arguments):
        code = cli.main([str(argument) for argument in arguments])
        return code, capsys.readouterr()

    return call


@pytest.fixture
def graph():
    live.needs_ros()
    from harness import graph

    return graph


@pytest.fixture
def ears(graph):
    with graph.listener() as ears:
        ears.hear_outputs()
        yield ears


@pytest.fixture
def processes(graph):
    with graph.Processes() as processes:
        yield processes
