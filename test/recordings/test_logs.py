"""Loggers' files through the commands."""

import json
import re

import loggers
import numpy as np
import pytest

from harness.runs import rms
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.inputs import Can
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.ingest.channels import CHANNELS
from rage_xy_ros.ingest.dbc import Dbc
from rage_xy_ros.recordings.recording import open_recording
from support import read_rows

_, can, _, asammdf, _ = loggers.needs_libraries()


@pytest.fixture
def dbc(tmp_path):
    (tmp_path / "car.dbc").write_text(loggers.dbc())
    return tmp_path / "car.dbc"


def write_keys(path, keys):
    path.write_text(json.dumps({"/**": {"ros__parameters": keys}}))
    return path


def write_table(path, *arguments, **options):
    path.write_text(loggers.table(*arguments, **options))
    return path


def write_frames(path, until_s):
    with can.Logger(path) as writer:
        for seconds, number, data in loggers.frames(until_s):
            frame = can.Message(timestamp=1.7e9 + seconds, arbitration_id=number, data=data, is_extended_id=False)
            writer.on_message_received(frame)
    return path


def write_signals(path, until_s):
    with asammdf.MDF(version="4.10") as mdf:
        for message, signals in loggers.MESSAGES.items():
            own = [sample for sample in loggers.samples() if sample[1] == message and sample[0] < until_s]
            seconds = np.array([one[0] for one in own])
            values = np.array([one[2] for one in own])
            named = zip(values.T, map(loggers.signal_name, signals), signals.values(), strict=True)
            mdf.append([asammdf.Signal(column, seconds, unit, name) for column, name, (unit, _) in named])
        mdf.save(path)
    return path


def vy_error(out, start_s):
    rows = read_rows(out / "estimates.csv")
    truth = loggers.truth()
    seconds, vy = (np.array([float(row[name] or "nan") for row in rows]) for name in ("stamp_ns", "vy"))
    seconds = seconds / 1e9
    return rms((vy - np.interp(seconds, truth["t"], truth["vy"]))[seconds > start_s])


@pytest.mark.parametrize("name", ["run.log", "run.asc", "run.blf", "frames.mf4", "signals.mf4"])
def test_each_format_gives_the_channels_that_were_logged(tmp_path, dbc, name):
    path = (write_signals if name == "signals.mf4" else write_frames)(tmp_path / name, 3)
    logged = [sample for sample in loggers.samples() if sample[1] == "Gyro" and sample[0] < 3]
    with open_recording(path, Can(dbc=str(dbc))) as log:
        channels = {channel.name: channel for channel in log.series()}
    assert channels.keys() == {*map(loggers.signal_name, loggers.UNITS)}
    assert channels["Yaw_Rate"].unit == "deg/s"
    assert channels["Yaw_Rate"].values == pytest.approx([values[2] for *_, values in logged], abs=0.006)
    assert channels["Yaw_Rate"].seconds == pytest.approx([one[0] - loggers.samples()[0][0] for one in logged], abs=1e-5)
    assert not log.warnings


@pytest.mark.parametrize("name", ["run.log", "run.blf"])
def test_a_can_log_that_is_cut_off_gives_its_whole_frames_and_says_so(tmp_path, dbc, name):
    path = write_frames(tmp_path / name, 25 if name == "run.blf" else 3)
    path.write_bytes(path.read_bytes()[:-28])
    with open_recording(path, Can(dbc=str(dbc))) as log:
        assert len(next(log.series()).values) > 500
        assert "cut off" in log.warnings[0]


def test_one_frame_on_two_buses_is_not_mixed(tmp_path, dbc):
    (tmp_path / "run.log").write_text("(1.000000) can1 003#0200000000000000\n(1.010000) can0 003#0100000000000000\n")
    with open_recording(tmp_path / "run.log", Can(dbc=str(dbc))) as log:
        assert {one.name: one.values.tolist() for one in log.series()} == {
            "Steering_Angle": [0.01],
            "Steering_Angle_2": [0.02],
        }
        assert "2 buses" in log.warnings[0]
    twice = [(topic, frame, at) for _, frame, at in loggers.frame_messages(0.1) for topic in ("/a", "/b")]
    with (
        open_recording(write_bag(tmp_path / "bag", twice), Can(dbc=str(dbc))) as bag,
        pytest.raises(UserError, match="set can"),
    ):
        list(bag.messages([CHANNELS]))


def test_a_signal_that_two_messages_have_is_named_with_its_message(tmp_path):
    (tmp_path / "car.dbc").write_text(loggers.dbc().replace("Accel_X", "Roll_Rate"))
    assert Dbc(tmp_path / "car.dbc").channels[:4] == ["Gyro.Roll_Rate", "Pitch_Rate", "Yaw_Rate", "Accel.Roll_Rate"]


def test_frames_in_a_bag_give_what_they_give_in_a_log(rage_xy, tmp_path, dbc):
    profile = write_keys(tmp_path / "car.yaml", loggers.keys(loggers.signal_name))
    found = []
    for path in (write_frames(tmp_path / "run.log", 6), write_bag(tmp_path / "bag", loggers.frame_messages(6))):
        out = tmp_path / f"of_{path.stem}"
        assert rage_xy("run", path, "--config", profile, "--dbc", dbc, "--out", out, "--jobs", 1)[0] == 0
        found.append(float(read_rows(out / "estimates.csv")[-1]["vx"]))
    assert found == pytest.approx([np.interp(6, loggers.truth()["t"], loggers.truth()["vx"])] * 2, abs=0.2)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"signals.steering": {"field": "Stearing Angle"}}, "no channel Stearing Angle; did you mean Steering Angle"),
        ({"imu": {"gyro": "Yaw Rate", "accel": ""}}, "the yaw rate alone; set imu.tilt_rates to false"),
        ({"imu": {"gyro": ["Roll Rate", "Yaw Rate"]}}, "imu.gyro: should have a length of at least 3"),
        ({"imu": {"topic": "/imu", "type": "sensor_msgs/Imu"}}, "is a log, and has channels in place of topics"),
    ],
)
def test_a_profile_that_does_not_fit_the_log_is_explained(rage_xy, tmp_path, change, said):
    profile = write_keys(tmp_path / "car.yaml", loggers.keys() | change)
    log = write_table(tmp_path / "run.csv", 1)
    code, printed = rage_xy("run", log, "--config", profile, "--out", tmp_path / "out")
    assert code == 2
    assert said in printed.err


def test_a_logs_profile_on_a_bag_asks_for_topics(rage_xy, tmp_path, short_bag):
    profile = write_keys(tmp_path / "car.yaml", loggers.keys())
    assert "imu.topic: missing" in rage_xy("run", short_bag, "--config", profile, "--out", tmp_path / "out")[1].err


def filled_in(starter):
    text = starter.read_text().replace("position_m: FILL_IN  # of the antenna", "position_m: [-0.4, 0.1, 0.3]  #")
    text = text.replace("position_m: FILL_IN", "position_m: [0.35, 0.0, 0.0]")
    for name, value in loggers.CAR.items():
        text = text.replace(f"{name}: FILL_IN", f"{name}: {value}")
    text = re.sub(r"FILL_IN(?=.*it is negative)", str(-np.radians(1) / loggers.RATIO), text)
    starter.write_text(re.sub(r"FILL_IN(?=.*0.277778 over)", str(1 / 3.6 / loggers.RADIUS), text))
    return starter


def test_a_log_goes_from_init_to_a_report(rage_xy, tmp_path):
    log = write_table(tmp_path / "run.csv")
    out = tmp_path / "out"
    assert rage_xy("init", log, "--out", tmp_path / "car.yaml")[0] == 0
    profile = load_profile(filled_in(tmp_path / "car.yaml"))
    assert profile.imu.gyro_scale[2] == pytest.approx(-np.radians(1), rel=1e-4)
    assert profile.receivers == ["gnss"]
    assert rage_xy("run", log, "--config", tmp_path / "car.yaml", "--out", out, "--jobs", 1)[0] == 0
    assert vy_error(out, 15) < 0.15
    assert rage_xy("report", out)[0] == 0


@pytest.mark.long
def test_init_finds_the_channels_of_a_bags_frames(rage_xy, tmp_path, dbc):
    bag = write_bag(tmp_path / "bag", loggers.frame_messages())
    assert rage_xy("init", bag, "--dbc", dbc, "--out", tmp_path / "car.yaml")[0] == 0
    profile = load_profile(filled_in(tmp_path / "car.yaml"))
    assert (profile.can.topic, profile.can.dbc) == ("/can", str(dbc))
    assert profile.signals["wheel_rl"].field == "Wheel_Speed_RL"


@pytest.mark.long
@pytest.mark.parametrize(("gain", "bias_deg_s"), [(-1, 0), (2.6, -40), (0.7, 0)])
def test_check_names_a_gyro_that_is_wrong_against_the_path(rage_xy, tmp_path, gain, bias_deg_s):
    log = write_table(tmp_path / "run.csv", gyro=lambda rate: gain * rate + bias_deg_s)
    code, printed = rage_xy("check", log, "--config", write_keys(tmp_path / "car.yaml", loggers.keys()))
    advised = re.search(
        r"^imu.gyro_scale: the yaw gyro reads .* GNSS path.*gyro_scale: \[.*?, .*?, (.*?)\]", printed.out, re.M
    )
    assert code == 1
    assert float(advised[1]) == pytest.approx(-np.radians(1) / gain, rel=0.02)
    assert "\nsignals." not in printed.out


@pytest.mark.long
def test_a_sound_log_passes_check_and_can_be_fitted_and_smoothed(rage_xy, tmp_path):
    log = write_table(tmp_path / "run.csv")
    profile = write_keys(tmp_path / "car.yaml", loggers.keys())
    code, printed = rage_xy("check", log, "--config", profile)
    assert code == 0, printed.out
    assert rage_xy("fit", log, "--config", profile, "--out", tmp_path / "fitted.yaml")[0] == 0
    assert rage_xy("run", log, "--config", tmp_path / "fitted.yaml", "--out", tmp_path / "out", "--smooth")[0] == 0
    assert vy_error(tmp_path / "out", 15) < 0.15
