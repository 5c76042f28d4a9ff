"""Smoothing, lap times and exports."""

import json
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

from harness.runs import Run, rms, truth_of
from rage_xy_ros.bags.types import new_message
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.tools import cli
from rage_xy_ros.tools.export.channels import unit_of
from rage_xy_ros.tools.offline.stored import read_table, seconds_of
from rage_xy_ros.tools.report.data import load_results
from rage_xy_ros.tools.report.laps import find_laps
from rage_xy_ros.tools.simulation.driver import Track
from rage_xy_ros.tools.simulation.motion import drive
from rage_xy_ros.tools.simulation.recording import record
from rage_xy_ros.tools.simulation.scenario import EPOCH_NS, Scenario
from rage_xy_ros.tools.simulation.sensors import header
from support import LAP, ns, read_rows, until, write_profile

CIRCUIT = Scenario(2, 120, manoeuvre="circuit", grip_changes=[(72, 0.85)], points_per_scan=60, barriers=False)


def run(folder, messages, *more, config="simulator"):
    bag = write_bag(folder / "bag", messages)
    assert cli.main(["run", str(bag), "--config", str(config), "--out", str(folder / "out"), *more]) == 0
    return folder / "out"


def both(folder, truth):
    tables = (read_table(folder / name).columns for name in ("estimates.csv", "smoothed.csv"))
    return [Run(table | {"t": (table["stamp_ns"] - EPOCH_NS) / 1e9}, truth) for table in tables]


@pytest.fixture(scope="module")
def circuit(tmp_path_factory):
    messages = list(record(CIRCUIT))
    return run(tmp_path_factory.mktemp("circuit"), messages, "--smooth"), truth_of(messages)


def test_smoothing_leaves_the_live_file_alone_and_corrects_a_misaligned_start(tmp_path):
    messages = list(
        record(replace(LAP, duration_s=15, mount_errors_deg={"front": (4, 3), "back": (-2, 0)}, record_from_s=5))
    )
    out = run(tmp_path, messages, "--smooth")
    live, smoothed = both(out, truth_of(messages))
    assert list(live.estimates) == list(smoothed.estimates)
    assert (live["stamp_ns"] == smoothed["stamp_ns"]).all()
    assert rms(smoothed.between(5.2).error("vy")) < 0.5 * rms(live.between(5.2).error("vy"))
    assert not smoothed.unbounded.any()
    assert smoothed.ok_share >= live.ok_share
    before = (out / "estimates.csv").read_bytes()
    cli.main(["run", str(tmp_path / "bag"), "--config", "simulator", "--out", str(out), "--overwrite"])
    assert (out / "estimates.csv").read_bytes() == before
    assert not (out / "smoothed.csv").exists()


@pytest.mark.long
def test_smoothing_bridges_blackouts_and_keeps_a_mount_that_was_knocked(tmp_path):
    scenario = Scenario(5, 70, blackouts=[(t, t + 3) for t in (20, 38, 44, 50, 56, 62)], knocks=[("front", 26, 2.0)])
    messages = list(record(scenario))
    live, smoothed = both(run(tmp_path, messages, "--smooth"), truth_of(messages))
    dark = np.any([(a < live["t"]) & (live["t"] < b) for a, b in scenario.blackouts], axis=0)
    assert rms(smoothed.error("vy")[dark]) < 0.7 * rms(live.error("vy")[dark])
    assert smoothed["vy_std"][dark].max() < 0.65 * live["vy_std"][dark].max()  # a random walk, held at both ends
    assert np.degrees(smoothed["radar_front_yaw"][[100, -1]]) == pytest.approx([0, 2], abs=0.1)
    assert np.mean(np.abs(smoothed.between(1).error("vy")) > 3 * smoothed.between(1)["vy_std"]) < 0.01


def test_smoothing_keeps_every_row_across_a_gap_and_a_loop(lap, tmp_path):
    first = [message for message in until(lap, 4) if not ns(2) < message[2] < ns(2.5)]
    again = [(topic, message, arrival + 5 * 10**9) for topic, message, arrival in until(lap, 3)]
    live, smoothed = both(run(tmp_path, first + again, "--smooth"), truth_of(lap))
    assert (live["stamp_ns"] == smoothed["stamp_ns"]).all()
    assert smoothed.worst_ok_error < 0.1
    assert ((live["status"] == 2) == (smoothed["status"] == 2)).all()


@pytest.mark.long
def test_a_smoothed_run_is_better_throughout_with_honest_deviations(circuit):
    live, smoothed = (one.between(3) for one in both(*circuit))
    assert rms(smoothed.error("vy")) < 0.75 * rms(live.error("vy"))
    for name in ("vx", "vy", "fy_f", "fy_r", "fx_rl"):
        assert np.mean(np.abs(smoothed.error(name)) > 3 * smoothed[f"{name}_std"]) < 0.01, name
    assert np.median(smoothed["vy_std"]) < min(np.median(live["vy_std"]), 3 * rms(smoothed.error("vy")))


@pytest.mark.long
def test_lap_times_and_the_drivers_inputs_are_the_simulators(circuit):
    laps = find_laps(load_results(circuit[0]))
    live = both(*circuit)[0]
    rng = np.random.default_rng([CIRCUIT.seed, 0])
    times, metres, throttle = np.array([(m.time, m.car.distance, m.controls.throttle) for m in drive(CIRCUIT, rng)]).T
    rng = np.random.default_rng([CIRCUIT.seed, 0])
    rng.uniform(size=3)  # the car's own draws
    length = len(Track(rng, 0, "circuit").curvature)
    assert [lap.time for lap in laps[1:]] == pytest.approx(
        np.diff(np.interp([length, 2 * length, 3 * length], metres, times)), abs=0.03
    )
    assert laps[2].statistics["grip_f"] < 0.93 * laps[1].statistics["grip_f"]
    assert set(live["lap"]) == {1, 2, 3, 4}
    assert rms((live["throttle"] - np.interp(live["t"], times, throttle))[100:]) < 0.03
    assert live["distance"][-1] == pytest.approx(metres[-1], rel=0.003)
    assert live["balance"][500:] == pytest.approx((live["alpha_f"] - live["alpha_r"])[500:], abs=1e-5)


@pytest.mark.long
def test_a_mapped_counter_sets_the_laps(lap, tmp_path):
    def count(seconds):
        point = new_message("geometry_msgs/msg/Point", x=7.0 + seconds // 3)
        return (
            "/lap",
            new_message("geometry_msgs/msg/PointStamped", header=header(ns(seconds)), point=point),
            ns(seconds),
        )

    messages = sorted([*until(lap, 10), *(count(k / 10) for k in range(100))], key=lambda message: message[2])
    body = "laps.counter: {topic: /lap, type: geometry_msgs/msg/PointStamped, field: point.x}"
    laps = find_laps(load_results(run(tmp_path, messages, config=write_profile(tmp_path / "p.yaml", body))))
    assert [(lap.title, round(lap.time, 1)) for lap in laps] == [("Lap 8", 3), ("Lap 9", 3)]


@pytest.fixture(scope="module")
def short(lap, tmp_path_factory):
    return run(tmp_path_factory.mktemp("short"), until(lap, 3), "--smooth")


def test_a_drive_with_no_laps_is_no_error(short, rage_xy):
    assert rage_xy("report", short)[0] == rage_xy("report", short, short)[0] == 0
    assert "No whole lap was found" in (short / "report.html").read_text("utf-8")
    assert json.loads((short / "summary.json").read_text())["start_line_m"] == []


@pytest.mark.parametrize(("step_s", "lost_s"), [(-0.3, 0), (-40, 0), (0, 0.5), (0, 90), (1e9, 0)])
def test_time_that_was_lost_is_neither_dropped_nor_invented(step_s, lost_s):
    true = np.r_[np.arange(300), lost_s * 100 + np.arange(300, 600)] / 100
    stamps = np.rint(1e9 * true).astype(np.int64) + ns(0) + round(1e9 * step_s) * (true > 2.995)
    assert seconds_of(stamps) == pytest.approx(true, abs=1e-6)


def from_mat(path):
    content = loadmat(path, simplify_cells=True)
    return content, {name: unit if isinstance(unit, str) else "" for name, unit in content["units"].items()}


def from_parquet(path):
    table = pytest.importorskip("pyarrow.parquet").read_table(path)
    return table.to_pydict(), {field.name: field.metadata[b"unit"].decode() for field in table.schema}


def from_mf4(path):
    with pytest.importorskip("asammdf").MDF(path) as file:
        signals = list(file.iter_channels())
    values = {signal.name: signal.samples for signal in signals} | {"time": signals[0].timestamps}
    return values, {signal.name: signal.unit for signal in signals}


@pytest.mark.parametrize(("kind", "read"), [("mat", from_mat), ("parquet", from_parquet), ("mf4", from_mf4)])
def test_an_export_reads_back_with_its_units(short, rage_xy, kind, read):
    pytest.importorskip({"mat": "scipy", "parquet": "pyarrow", "mf4": "asammdf"}[kind])
    assert rage_xy("export", short, "--format", kind)[0] == 0
    values, units = read(short / f"smoothed.{kind}")
    for name, column in read_table(short / "smoothed.csv").columns.items():
        assert np.array_equal(np.array(values[name], float), column, equal_nan=True), name
    assert list(values["stamp_ns"]) == [int(row["stamp_ns"]) for row in read_rows(short / "smoothed.csv")]
    assert values["time"][100] == pytest.approx(1)
    assert [units[name] for name in ("vy", "fy_f_std", "stiffness_r", "imu_gain_yaw_rate")] == ["m/s", "N", "N/rad", ""]


def test_an_mf4_starts_when_the_drive_did(short, rage_xy):
    asammdf = pytest.importorskip("asammdf")
    rage_xy("export", short, "--format", "mf4")
    with asammdf.MDF(short / "smoothed.mf4") as file:
        start_s = file.header.start_time.timestamp()
    assert start_s == pytest.approx(int(read_rows(short / "smoothed.csv")[0]["stamp_ns"]) / 1e9, abs=1e-5)


def test_an_empty_cell_is_a_null_in_parquet(short, rage_xy):
    pytest.importorskip("pyarrow")
    rage_xy("export", short, "--format", "parquet")
    empty = [row["vx"] == "" for row in read_rows(short / "smoothed.csv")]
    assert any(empty)
    assert [value is None for value in from_parquet(short / "smoothed.parquet")[0]["vx"]] == empty


def test_only_ratios_and_counts_have_no_unit(short):
    words = (
        "status",
        "gain",
        "ratio",
        "grip",
        "gamma",
        "pacejka",
        "progress",
        "growth",
        "sensitivity",
        "throttle",
        "gear",
        "lap",
        "load_transfer",
    )
    bare = [name for name in read_table(short / "smoothed.csv").columns if not unit_of(name)]
    assert len(bare) > 40
    assert not [name for name in bare if not any(word in name for word in words)]


def test_a_missing_library_is_one_line_and_leaves_nothing(short, rage_xy, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "asammdf", None)
    shutil.copy(short / "estimates.csv", tmp_path)
    code, printed = rage_xy("export", tmp_path, "--format", "mf4")
    assert code == 2
    assert "pip install asammdf" in printed.err
    assert len(list(tmp_path.iterdir())) == 1
