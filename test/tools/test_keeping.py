"""What a user had on disk is never lost, and a part never passes for the whole."""

import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.files import write_text
from rage_xy_ros.tools import cli
from rage_xy_ros.tools.offline.stored import read_run

COMMAND = [sys.executable, "-m", "rage_xy_ros.tools.cli"]
RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture(scope="module")
def finished(short_bag, tmp_path_factory):
    out = tmp_path_factory.mktemp("keeping") / "results"
    assert cli.main(["run", str(short_bag), "--config", "simulator", "--out", str(out), "--smooth", "--mcap"]) == 0
    assert cli.main(["report", str(out)]) == 0
    assert cli.main(["export", str(out), "--format", "mat"]) == 0
    return out


@pytest.fixture
def results(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "results")


@pytest.fixture
def run_into(rage_xy, short_bag):
    return lambda out, *more: rage_xy("run", short_bag, "--config", "simulator", "--out", out, "--overwrite", *more)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def on_a_full_disk(room_bytes, *arguments):
    """The line that the command ends with, where no file may grow past that size."""

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, room_bytes))

    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, preexec_fn=limit)
    assert done.returncode == 2, done.stderr
    return done.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("run {bag} --config simulator --out {out} --overwrite", "estimates.csv"),
        ("report {out}", "report.html"),
        ("export {out} --format mat", "smoothed.mat"),
        ("export {out} --format parquet", "smoothed.parquet"),
        ("simulate --out {out}/bag --duration 1", "bag"),
    ],
)
def test_a_full_disk_costs_no_file_and_its_error_names_the_file(short_bag, results, command, name):
    before = contents(results)
    line = on_a_full_disk(50_000, *command.format(bag=short_bag, out=results).split())
    assert line.startswith(f"rage-xy: {results / name}: ")
    assert line.endswith("make room on the disk")
    assert contents(results) == before


@pytest.mark.parametrize("command", ["init {bag}", "fit {bag} --config simulator --overwrite"])
def test_a_full_disk_leaves_no_part_of_a_profile(short_bag, tmp_path, command):
    out = tmp_path / "car.yaml"
    if "fit" in command:
        out.write_text("the old profile")
    before = contents(tmp_path)
    assert str(out) in on_a_full_disk(200, *command.format(bag=short_bag).split(), "--out", out)
    assert contents(tmp_path) == before


def test_a_first_run_that_fails_does_not_block_the_next(short_bag, tmp_path):
    on_a_full_disk(50_000, "run", short_bag, "--config", "simulator", "--out", tmp_path, "--mcap")
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_second_run_that_is_stopped_leaves_the_first_whole(lap_bag, results, run_into, how):
    before = contents(results)
    with subprocess.Popen([*COMMAND, "run", lap_bag, "--config", "simulator", "--out", results, "--overwrite"]) as run:
        while run.poll() is None and not any(results.glob(".*/profile.yaml")):
            time.sleep(0.005)
        run.send_signal(how)
    assert run.returncode != 0
    assert before.items() <= contents(results).items()
    run_into(results)
    assert not any(results.glob(".*"))


@pytest.mark.parametrize("name", ["profile.yaml", "reference.csv", "estimates.csv", "summary.json", "smoothed.csv"])
@pytest.mark.parametrize("among_results", [False, True])
def test_a_users_own_file_is_never_replaced(run_into, results, tmp_path, name, among_results):
    folder = results if among_results else tmp_path
    (folder / name).write_text("mine")
    before = contents(folder)
    code, printed = run_into(folder)
    assert code == 2
    assert f"{folder / name}: is not as rage-xy wrote it" in printed.err
    assert contents(folder) == before


def test_a_copy_of_a_runs_profile_is_the_users_own(run_into, results, tmp_path):
    shutil.copy(results / "profile.yaml", tmp_path)
    assert run_into(tmp_path)[0] == 2


@pytest.mark.parametrize(("name", "more"), [("report.html", []), ("smoothed.mat", ["--format", "mat"])])
def test_neither_a_report_nor_an_export_replaces_a_users_file(rage_xy, results, name, more):
    (results / name).write_text("mine")
    assert rage_xy("export" if more else "report", results, *more)[0] == 2
    assert (results / name).read_text() == "mine"


def test_a_new_run_removes_all_that_came_of_the_last_and_nothing_else(rage_xy, run_into, results):
    for kind in ("parquet", "mf4"):
        assert rage_xy("export", results, "--format", kind)[0] == 0
    assert rage_xy("report", results, results)[0] == 0
    mine = {"notes.mat", "estimates.mat", "outputs/notes.txt"}
    for name in mine:
        (results / name).write_text("mine")
    assert run_into(results, "--sqlite3")[0] == 0
    written = {"estimates.csv", "reference.csv", "sources.csv", "profile.yaml", "summary.json"}
    written |= {"tire_samples.csv", "learned_tires.json"}
    assert contents(results).keys() == mine | written | {"outputs", "outputs/outputs.db3", "outputs/metadata.yaml"}


@pytest.mark.parametrize("release", sorted(RELEASED.iterdir()), ids=lambda path: path.name)
def test_an_earlier_releases_results_are_known_as_ours(run_into, release, tmp_path):
    folder = shutil.copytree(release / "results", tmp_path / "results")
    assert run_into(folder)[0] == 0
    assert not (folder / "outputs").exists()


def each_stamp(change):
    return lambda lines: [lines[0], *(f"{change(int(line[:19]))}{line[19:]}" for line in lines[1:])]


@pytest.mark.parametrize("command", [["report"], ["export", "--format", "mat"]], ids=["report", "export"])
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda lines: lines[:100], "has 99 whole rows of the run's"),
        (lambda lines: [*lines[:-1], lines[-1][:50]], "so it was cut off"),
        (each_stamp(lambda stamp: f"{stamp:.5E}"), "its stamps are rounded"),
        (each_stamp(lambda stamp: round(stamp, -13)), "its stamps are rounded"),
        (lambda lines: lines[1:], "has no column stamp_ns"),
    ],
    ids=["cut at a row's end", "cut within a row", "exponents", "zeros", "no header"],
)
def test_a_spoilt_table_is_refused_in_one_line(rage_xy, results, command, spoil, words):
    table = results / "smoothed.csv"
    table.write_text("".join(spoil(table.read_text().splitlines(keepends=True))))
    before = contents(results)
    code, printed = rage_xy(command[0], results, *command[1:])
    [line] = printed.err.splitlines()
    assert code == 2
    assert line.startswith(f"rage-xy: {table}: ")
    assert words in line
    assert contents(results) == before


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "Monday, run 2\n\n" + text.replace("\n", ",\r\n\r\n"),
        lambda text: text.upper().rstrip(),
    ],
    ids=["semicolons", "a title and empty rows", "capitals"],
)
def test_a_table_that_was_saved_again_with_its_stamps_whole_reads_the_same(results, save):
    before = read_run(results).table
    table = results / "smoothed.csv"
    table.write_text(save(table.read_text()))
    np.testing.assert_equal(read_run(results).table, before)


def test_the_export_of_a_run_that_did_not_finish_says_so(rage_xy, results):
    (results / "summary.json").unlink()
    assert "the run did not finish" in rage_xy("export", results, "--format", "mat")[1].err


def test_a_file_that_is_written_again_keeps_its_links_and_permissions(tmp_path):
    file = tmp_path / "car.yaml"
    link = tmp_path / "link.yaml"
    file.touch(0o640)
    link.symlink_to(file)
    write_text(link, "new")
    assert file.read_text() == "new"
    assert file.stat().st_mode & 0o777 == 0o640


def test_a_folder_is_not_written_over(tmp_path):
    with pytest.raises(UserError, match="no plain file"):
        write_text(tmp_path, "new")
