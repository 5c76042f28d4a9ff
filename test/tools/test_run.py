"""`rage-xy run` and `rage-xy simulate` as a user meets them."""

import fcntl
import json
import os
import pty
import re
import shutil
import signal
import struct
import subprocess
import sys
import termios
import time
import traceback

import numpy as np
import pytest

from harness import eav24
from harness.faults import SINGLE
from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.messages.wire import get_stamp
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.offline.ahead import ahead
from rage_xy_ros.tools.offline.summary import noteworthy
from rage_xy_ros.tools.simulation.scenario import Scenario
from support import ns, read_rows, since, until, write_profile

COMMAND = [sys.executable, "-m", "rage_xy_ros.tools.cli"]


def test_results_are_complete_deterministic_and_causal(rage_xy, lap, short_bag, tmp_path, clean):
    code, printed = rage_xy("run", short_bag, "--config", "simulator", "--out", tmp_path / "a")
    assert code == 0
    assert "All sensors were sound" in printed.out
    assert not printed.err
    rows = read_rows(tmp_path / "a" / "estimates.csv")
    assert rows[0]["vx"] == ""
    assert rows[0]["status"] == "2"
    assert rows[-1]["status"] == "0"
    assert float(rows[-1]["vx"]) == pytest.approx(clean["vx"][len(rows) - 1], rel=1e-5)
    assert load_profile(tmp_path / "a" / "profile.yaml") == load_profile("simulator")
    cut = write_bag(tmp_path / "cut", until(lap, 3.2), "sqlite3")
    rage_xy("run", cut, "--config", tmp_path / "a" / "profile.yaml", "--out", tmp_path / "b")
    shorter = read_rows(tmp_path / "b" / "estimates.csv")
    assert len(shorter) > 300
    assert shorter == rows[: len(shorter)]


def test_the_eav24_profile_reads_the_cars_dialect(rage_xy, tmp_path):
    bag = eav24.write(tmp_path / "bag", Scenario(duration_s=5))
    assert "All sensors were sound" in rage_xy("run", bag, "--config", "eav24", "--out", tmp_path / "out")[1].out
    last = read_rows(tmp_path / "out" / "estimates.csv")[-1]
    with Bag(bag) as source:
        *_, (_, truth, _) = source.messages(["/sim/truth"])
    assert float(last["vx"]) == pytest.approx(truth.vx, abs=0.1)
    assert float(last["fx_rl"]) == pytest.approx(truth.fx_rl, abs=200)


def test_earlier_results_and_the_bag_are_safe(rage_xy, short_bag, tmp_path):
    arguments = ("run", short_bag, "--config", "simulator", "--out")
    rage_xy(*arguments, tmp_path)
    before = (tmp_path / "estimates.csv").read_bytes()
    code, printed = rage_xy(*arguments, tmp_path)
    assert code == 2
    assert "--overwrite" in printed.err
    typo = write_profile(tmp_path / "typo.yaml", "radars.back.doppler_field: speed")
    assert "x, y, z, doppler" in rage_xy("run", short_bag, "--config", typo, "--out", tmp_path, "--overwrite")[1].err
    assert (tmp_path / "estimates.csv").read_bytes() == before
    assert "mix with the bag" in rage_xy(*arguments, short_bag)[1].err
    assert rage_xy(*arguments, tmp_path, "--overwrite")[0] == 0
    assert typo.exists()


def test_a_misnamed_topic_lists_those_present(rage_xy, short_bag, tmp_path):
    code, printed = rage_xy(
        "run", short_bag, "--config", write_profile(tmp_path / "p.yaml", "imu.topic: /imu0"), "--out", tmp_path / "a"
    )
    assert code == 2
    assert printed.err.count("\n") == 1
    assert "imu.topic: no topic /imu0; the bag has: /imu, /joint" in printed.err
    code, printed = rage_xy(
        "run",
        short_bag,
        "--config",
        write_profile(tmp_path / "p.yaml", "radars.left.topic: /l"),
        "--out",
        tmp_path / "a",
    )
    assert code == 0
    assert "no topic /l; the bag has" in printed.out
    assert "radar_left on /l: silent" in printed.out


def test_the_summary_names_faults_and_a_pause_leaves_a_stale_row(rage_xy, lap, tmp_path):
    messages = SINGLE["radar stamps zero"].inject(until(lap, 2) + until(since(lap, 12), 13))
    _, printed = rage_xy(
        "run", write_bag(tmp_path / "bag", messages), "--config", "simulator", "--out", tmp_path / "out"
    )
    assert "radar_front on /radar/front/points: no_stamp" in printed.out
    assert "all inputs are silent" in printed.out
    [stale] = [row for row in read_rows(tmp_path / "out" / "estimates.csv") if ns(2) < int(row["stamp_ns"]) < ns(11)]
    assert stale["status"] == "2"
    assert int(stale["stamp_ns"]) <= ns(2.1)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_leaves_valid_rows(lap_bag, tmp_path, how, rage_xy):
    table = tmp_path / "estimates.csv"
    with subprocess.Popen(
        [*COMMAND, "run", lap_bag, "--config", "simulator", "--out", tmp_path], stderr=subprocess.PIPE
    ) as process:
        while process.poll() is None and not (table.exists() and table.stat().st_size > 90_000):
            time.sleep(0.005)
        process.send_signal(how)
        assert b"Traceback" not in process.communicate()[1]
    rows = read_rows(table)
    assert 50 < len(rows) < 2400
    assert all(None not in row.values() for row in rows)
    assert table.read_text().endswith("\n")
    if how != signal.SIGKILL:
        assert process.returncode == 130
        assert not json.loads((tmp_path / "summary.json").read_text())["complete"]
    assert rage_xy("report", tmp_path)[0] == 0


def test_several_bags_run_apart_and_write_our_messages(short_bag, lap, tmp_path):
    other = write_bag(tmp_path / "other", until(lap, 1))
    arguments = [
        "run",
        short_bag,
        tmp_path / "missing",
        other,
        "--config",
        "simulator",
        "--out",
        tmp_path / "out",
        "--mcap",
    ]
    done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True)
    assert done.returncode == 2
    assert "missing: no such bag" in done.stderr
    for name in ("short", "other"):
        rows = read_rows(tmp_path / "out" / name / "estimates.csv")
        with Bag(tmp_path / "out" / name / "outputs") as bag:
            last = {topic: message for topic, message, _ in bag.messages(bag.topics)}
        assert bag.topics["/rage_xy/state"].count == bag.topics["/rage_xy/tire_forces"].count == len(rows)
        assert last["/rage_xy/state"].vx == pytest.approx(float(rows[-1]["vx"]), rel=1e-5)
        assert last["/rage_xy/integrity"].protection_level == pytest.approx(
            float(rows[-1]["protection_level"]), rel=1e-5
        )
        assert last["/rage_xy/traction"].fx_f == pytest.approx(float(rows[-1]["fx_f"]), rel=1e-5)
        [row] = (row for row in rows if int(row["stamp_ns"]) == get_stamp(last["/rage_xy/pacejka"]))
        assert last["/rage_xy/pacejka"].rear.d == pytest.approx(float(row["pacejka_r_d"]), rel=1e-4)
        assert last["/rage_xy/load_sensitivity"].load_sensitivity_r == pytest.approx(float(row["load_sensitivity_r"]))
        assert last["/rage_xy/calibration"].mounts[0].yaw == pytest.approx(float(rows[-1]["radar_front_yaw"]), rel=1e-5)


def test_simulate_is_seeded_and_takes_its_options(rage_xy, tmp_path):
    def recording(name, *options):
        assert rage_xy("simulate", "--out", tmp_path / name, "--duration", 3, *options)[0] == 0
        with Bag(tmp_path / name) as bag:
            assert {topic.type.split("/")[0] for topic in bag.topics.values()} == {"sensor_msgs", "rage_xy_ros"}
            return list(bag.records(bag.topics))

    plain = recording("a")
    assert recording("b") == plain
    options = [
        ("--seed", 1),
        ("--delay", 0.02),
        ("--mount-error", "left", -2, 1),
        ("--grip-change", 0, 0.7),
        ("--hills", 5),
    ]
    assert all(recording(f"c{i}", *option) != plain for i, option in enumerate(options))
    assert "already exists" in rage_xy("simulate", "--out", tmp_path / "a")[1].err
    assert "did you mean front" in rage_xy("simulate", "--out", tmp_path / "d", "--mount-error", "frnt", 1, 1)[1].err


def test_a_missing_library_is_one_line(short_bag, tmp_path):
    script = "import sys; sys.modules['casadi'] = None; from rage_xy_ros.tools.cli import main; sys.exit(main())"
    done = subprocess.run(
        [sys.executable, "-c", script, "run", short_bag, "--config", "simulator", "--out", tmp_path],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert re.fullmatch(
        r"rage-xy: casadi: not installed.* -m pip install .*'casadi>=3.6.5'( 'numpy<2')?\n", done.stderr
    )


def test_an_interrupted_batch_starts_no_further_bag(lap_bag, tmp_path):
    bags = [shutil.copytree(lap_bag, tmp_path / name) for name in "abc"]
    arguments = ["run", *bags, "--config", "simulator", "--out", tmp_path / "out", "--jobs", "1"]
    table = tmp_path / "out" / "a" / "estimates.csv"
    with subprocess.Popen([*COMMAND, *arguments], stderr=subprocess.PIPE) as process:
        while process.poll() is None and not (table.exists() and table.stat().st_size > 90_000):
            time.sleep(0.005)
        process.terminate()
        assert b"Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["a"]


def test_progress_shows_on_a_terminal(short_bag, tmp_path):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    subprocess.run([*COMMAND, "run", short_bag, "--config", "simulator", "--out", tmp_path], stderr=theirs, check=True)
    os.close(theirs)
    with open(ours, "rb", buffering=0) as terminal:
        assert b"msg/s" in terminal.read(4096)


def test_a_tilde_is_the_home_folder(rage_xy, short_bag, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    shutil.copytree(short_bag, tmp_path / "bag")
    write_profile(tmp_path / "p.yaml", "output.frame_id: car/cog")
    assert rage_xy("run", "~/bag", "--config=~/p.yaml", "--out=~/out", "--mcap")[0] == 0
    with Bag(tmp_path / "out" / "outputs") as bag:
        assert {message.header.frame_id for _, message, _ in bag.messages(bag.topics)} == {"car/cog"}


def test_two_cores_give_the_results_of_one(rage_xy, short_bag, tmp_path):
    for jobs in (1, 2):
        assert rage_xy("run", short_bag, "--config", "simulator", "--out", tmp_path / f"{jobs}", "--jobs", jobs)[0] == 0
    for name in ("estimates.csv", "reference.csv", "sources.csv", "summary.json"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()


def test_what_befalls_the_reading_process_reaches_the_user():
    def failing():
        yield 1
        raise UserError("a bad field")

    def dying():
        yield 1
        os.kill(os.getpid(), signal.SIGKILL)

    for items, words in ((failing(), "a bad field"), (dying(), "was killed")):
        with pytest.raises(UserError, match=words), ahead(items) as received:
            list(received)


def test_an_error_in_the_reading_process_keeps_its_traceback():
    def with_a_bug():
        yield {}["no such key"]

    with pytest.raises(KeyError) as raised, ahead(with_a_bug()) as received:
        list(received)
    assert "in with_a_bug" in "".join(traceback.format_exception(raised.value))


def test_a_force_status_that_is_lowered_has_its_reason_in_the_summary_and_the_report(rage_xy, lap, tmp_path):
    bag = write_bag(tmp_path / "bag", SINGLE["loads in kgf"].inject(until(lap, 4), 2))
    out = tmp_path / "out"
    printed = rage_xy("run", bag, "--config", "simulator", "--out", out)[1].out
    forces = json.loads((out / "summary.json").read_text())["forces"]
    rows = [(row["status"], row["lateral_status"]) for row in read_rows(out / "estimates.csv")]
    explained = sum(one["count"] for one in forces if one["of"] == "lateral_status")
    assert 100 < rows.count(("0", "1")) <= explained <= rows.count(("0", "1")) + rows.count(("1", "1"))
    assert "lateral forces not ok: silent or suspect: load_fl" in printed
    assert rage_xy("report", out)[0] == 0
    assert "silent or suspect: load_fl" in (out / "report.html").read_text()


def test_working_ahead_changes_no_estimate_and_no_diagnosis(profile, lap):
    messages = list(SINGLE["wheel dead"].inject(until(since(lap, 6), 10), 8))
    early = Pipeline(profile)
    late = Pipeline(profile)
    for message in messages:
        estimate = early.add_message(*message)
        np.testing.assert_array_equal(estimate, late.add_message(*message))
        if estimate:
            early.mhe.work_ahead()
    assert early.health.findings == late.health.findings
    assert ("wheel_fl", "contradicted") in late.health.findings


def test_an_output_that_the_rig_cannot_give_is_said_once_and_is_not_counted(rage_xy, short_bag, tmp_path):
    profile = write_profile(tmp_path / "p.yaml", "disabled: [throttle, engine_rpm, gear, brake_front, brake_rear]")
    printed = rage_xy("run", short_bag, "--config", profile, "--out", tmp_path / "out")[1].out
    [line] = [line for line in printed.splitlines() if "ongitudinal" in line]
    assert line.startswith("No longitudinal forces: add signals.gear, signals.throttle")
    rage_xy("report", tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.count("No longitudinal forces") == 1
    assert "<td>Longitudinal forces</td>" not in page


def test_what_any_sound_car_has_is_left_out_unless_the_sensor_was_of_no_use():
    findings = [{"source": f"radar_{name}", "cause": "too_few_points"} for name in ("front", "left")]
    assert noteworthy({"findings": findings, "sources": {"radar_front": {"used": 0.9}}}) == findings[1:]
