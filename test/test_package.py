"""The API, the layering, and that the manual and manifests match the code."""

import ast
import configparser
import os
import re
import subprocess
import sys
from dataclasses import fields, is_dataclass
from itertools import product
from pathlib import Path

import pytest

from rage_xy_ros.api import Estimate, Estimator, UserError
from rage_xy_ros.bags.types import known_types
from rage_xy_ros.config import car, inputs, schema
from rage_xy_ros.core import requirements
from rage_xy_ros.core.samples import SIGNAL_INDEX
from rage_xy_ros.version import VERSION

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "rage_xy_ros"


def test_the_example_runs():
    script = ROOT / "examples" / "feed_samples.py"
    lines = subprocess.run(
        [sys.executable, "-m", "examples.feed_samples"],
        cwd=script.parents[1],
        capture_output=True,
        text=True,
        check=True,
    ).stdout.splitlines()
    assert lines
    assert all(line.startswith("vx 20.00 m/s, vy 0.00") for line in lines)


def test_the_api_explains_bad_arguments(profile):
    estimator = Estimator(profile)
    with pytest.raises(UserError, match="did you mean steering"):
        estimator.add_signals(1, {"steer": 0})
    with pytest.raises(UserError, match="did you mean front"):
        estimator.add_scan("frnt", 1, [], [])
    with pytest.raises(UserError, match="n x 3"):
        estimator.add_scan("front", 1, [[1, 2]], [1])
    with pytest.raises(UserError, match="three values"):
        estimator.add_imu(1, (0, 0), (0, 0, 0))


def imported_by(path):
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
    plain = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    return plain | {
        f"{node.module}.{alias.name}" for node in nodes if isinstance(node, ast.ImportFrom) for alias in node.names
    }


# Lowest first. A package imports only from those in the rows above its own.
LAYERS = [
    {"core", "version"},
    {"config", "messages", "bags"},
    {"models"},
    {"solver", "ingest"},
    {"radar", "recordings"},
    {"calibration"},
    {"estimator"},
    {"pipeline"},
    {"api", "nodes", "tools"},
]


def test_imports_run_one_way():
    level = {name: number for number, layer in enumerate(LAYERS) for name in layer}
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        others = {name.split(".")[1] for name in imported_by(path) if name.startswith("rage_xy_ros.")} - {own, "msg"}
        assert all(level[other] < level[own] for other in others), path


def test_only_nodes_import_ros_only_the_command_imports_the_simulator_and_the_solver_knows_no_car():
    for path in PACKAGE.rglob("*.py"):
        for name in imported_by(path):
            assert path.parent.name == "nodes" or not name.startswith(("rclpy", "rage_xy_ros.msg")), path
            assert path.parent.name != "solver" or not re.search("config|vehicle|tire|drivetrain", name), path
            assert path.parent.name == "simulation" or path.name == "cli.py" or "simulation" not in name, path


def test_the_manifests_declare_every_import():
    settings = configparser.ConfigParser()
    manifest = (ROOT / "package.xml").read_text()
    settings.read(ROOT / "setup.cfg")
    assert f"<version>{VERSION}</version>" in manifest
    for path in [*PACKAGE.rglob("*.py"), *(ROOT / "launch").glob("*.py")]:
        for name in {name.split(".")[0] for name in imported_by(path)} - sys.stdlib_module_names - {"rage_xy_ros"}:
            assert re.search(rf">(python3-)?{name}(-pip|-ros2-support)?</", manifest), name
            from_ros = re.match(r"rcl|rosidl|launch|.*_(msgs|srvs)", name)
            assert from_ros or name in settings["options"]["install_requires"].lower(), name


def test_rosdep_installs_nothing_for_the_benchmarks():
    assert "mpc" not in (ROOT / "package.xml").read_text()


def test_every_requirement_is_pinned():
    settings = configparser.ConfigParser()
    settings.read(ROOT / "setup.cfg")
    listed = [settings["options"]["install_requires"], *settings["options.extras_require"].values()]
    listed.append((ROOT / "requirements-ros.txt").read_text())
    unpinned = set(re.findall(r"^[\w-]+(?=[<>]|$)", "\n".join(listed).lower(), re.MULTILINE))
    assert len(unpinned) > 25
    assert unpinned <= set(re.findall(r"^([\w-]+)==", (ROOT / "constraints.txt").read_text(), re.MULTILINE))


def test_the_message_constants_are_the_signal_indices():
    constants, _ = known_types().fielddefs["rage_xy_ros/msg/VehicleInput"]
    assert {name.lower(): value for name, _, value in constants} == SIGNAL_INDEX


def columns_in(cell):
    """Braces hold alternatives, and `_std` gives a deviation to the names before it."""
    names = []
    for word in re.findall(r"`([^`]+)`", cell):
        choices = product(*(part.split(",") for part in re.split("[{}]", word)))
        names += [f"{name}_std" for name in names] if word == "_std" else map("".join, choices)
    return names


def test_the_manual_names_every_key_and_column():
    page = (ROOT / "docs" / "configuration.md").read_text("utf-8")
    for section in filter(is_dataclass, (vars(car) | vars(inputs) | vars(schema)).values()):
        for field in fields(section):
            assert not field.metadata.get("about") or f"`{field.name}`" in page, field.name
    page = (ROOT / "docs" / "results.md").read_text("utf-8")
    rows = re.search(r"^\| Columns of `estimates.csv`.*?\n\n", page, re.MULTILINE | re.DOTALL)[0].splitlines()
    named = {name for row in rows[2:-1] for name in columns_in(row.split("|")[1])}
    assert set(Estimate._fields) - named == set()
    assert {name for name in named - {"lap", *Estimate._fields} if "NAME" not in name} == set()


def test_every_link_in_the_manual_leads_to_a_file_and_a_heading():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]:
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings], page.name


def test_the_method_page_points_at_real_code():
    references = re.findall(r"`([\w/]+\.py)` `([\w.]+)`", (ROOT / "docs" / "method.md").read_text("utf-8"))
    assert len(references) > 20
    for file, name in references:
        assert re.search(rf"(def|class) {name}\b", (PACKAGE / file).read_text("utf-8")), name


def test_blas_gets_one_thread_when_no_variable_is_set():
    count = "import numpy, scipy.linalg, os; return len(os.listdir('/proc/self/task'))"
    script = f"from rage_xy_ros.core.process import guarded\ndef work(): {count}\nprint(guarded('', work))"
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    assert done.stdout == "1\n"


def test_launch_files_import_only_launch_and_the_standard_library():
    for path in (ROOT / "launch").glob("*.py"):
        names = {name.split(".")[0] for name in imported_by(path)} - sys.stdlib_module_names
        assert names, path
        assert names <= {"launch", "launch_ros", "ament_index_python"}, path


def test_an_error_that_no_library_explains_is_not_blamed_on_one():
    assert requirements.shortfall(KeyError("a bug")) == ""


def test_a_wrong_version_gets_a_command_that_spares_the_numpy_of_ros(monkeypatch):
    versions = {"rosbags": "0.9.23", "numpy": "1.21.5"}
    installed = requirements.metadata.version
    monkeypatch.setattr(requirements.metadata, "version", lambda name: versions.get(name) or installed(name))
    monkeypatch.setenv("ROS_DISTRO", "humble")
    line = requirements.shortfall(AttributeError("any"))
    assert re.fullmatch(r"rosbags: .* -m pip install .*'rosbags>=0.11,<0.12' 'numpy<2'", line)


def test_a_missing_module_is_asked_for_by_its_packages_name():
    assert "'PyYAML>=5.4'" in requirements.shortfall(ModuleNotFoundError(name="yaml"))


INTERRUPTED_WHILE_LOADING = """
import signal, sys, types
from rage_xy_ros import nodes

class Field:
    def __set_name__(self, owner, name):  # Python wraps what is raised here in a RuntimeError
        signal.raise_signal(signal.SIGINT)

sys.modules["rage_xy_ros.nodes.slow"] = types.SimpleNamespace(main=lambda: type("Section", (), {"key": Field()}))
nodes.main("slow")
"""


def test_a_node_interrupted_while_it_loads_leaves_no_trace():
    done = subprocess.run([sys.executable, "-c", INTERRUPTED_WHILE_LOADING], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "")


def test_a_finding_points_to_check_only_in_the_way_that_check_can_leave_out():
    stages = [path for path in PACKAGE.rglob("*.py") if "tools" not in path.relative_to(PACKAGE).parts]
    assert [path.name for path in stages if "rage-xy check" in path.read_text("utf-8")] == ["health.py"]
