"""Ordinary inputs as they come, and `rage-xy init` recognising them."""

import re
from copy import copy
from dataclasses import replace

import numpy as np
import pytest

from harness import faults
from harness.faults import ALL_RADARS, Fault
from harness.runs import rms
from harness.scenarios import ok_beyond_3_std
from rage_xy_ros.bags.types import new_message
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.ingest.repeats import Repeats
from rage_xy_ros.messages.wire import get_stamp
from rage_xy_ros.tools.bringup.check import check
from rage_xy_ros.tools.simulation.motion import drive
from rage_xy_ros.tools.simulation.recording import IMU, JOINTS, SIGNALS
from rage_xy_ros.tools.simulation.sensors import cloud, vector
from support import LAP, ns, until, watch

END_S = 13
FLOAT = "std_msgs/msg/Float64"
SCALARS = {"imu.topic": "/can/yaw_rate", "imu.type": FLOAT, "imu.stamp": "arrival", "imu.gyro": "data"}
SCALARS |= {"imu.accel": "", "imu.tilt_rates": False}
for axis, topic in (("x", "/can/long_accel"), ("y", "/can/lat_accel")):
    SCALARS[f"signals.accel_{axis}"] = {"topic": topic, "type": FLOAT, "stamp": "arrival", "field": "data"}


def halves(lap, gyro_topic, accel_topic):
    """Each message holds one sensor, and marks the other as absent."""
    for topic, message, arrival in until(lap, END_S):
        if topic != IMU:
            yield topic, message, arrival
            continue
        for name, absent in ((gyro_topic, "linear_acceleration"), (accel_topic, "angular_velocity")):
            half = copy(message)
            setattr(half, absent, vector(np.zeros(3)))
            setattr(half, f"{absent}_covariance", np.r_[-1.0, np.zeros(8)])
            yield name, half, arrival


def scalars(lap):
    for topic, message, arrival in until(lap, END_S):
        if topic != IMU:
            yield topic, message, arrival
            continue
        force = message.linear_acceleration
        values = {"long_accel": force.x, "lat_accel": force.y, "yaw_rate": message.angular_velocity.z}
        yield from ((f"/can/{name}", new_message(FLOAT, data=value), arrival) for name, value in values.items())


def weightless(lap):
    return Fault((IMU,), faults.imu(lambda value: value - 9.81, accel="z")).inject(until(lap, END_S))


def clouds(lap, change):
    def effect(message):
        columns = dict(
            zip(("x", "y", "z", "doppler", "wrap_period"), message.data.view("<f4").reshape(-1, 6).T, strict=False)
        )
        return [cloud(get_stamp(message), "", part) for part in change(columns)]

    return Fault(ALL_RADARS, effect).inject(until(lap, END_S))


def sectors(columns):
    order = np.argsort(columns["y"] / columns["x"])
    return [{name: column[rows] for name, column in columns.items()} for rows in np.array_split(order, 4)]


def without_z(columns):
    """As a planar radar has it: of the objects in its own plane."""
    level = np.abs(columns["z"]) < 0.03 * np.hypot(columns["x"], columns["y"])
    return [{name: column[level] for name, column in columns.items() if name != "z"}]


def at_10_hz(lap, slow):
    return [
        m for m in until(lap, END_S) if m[0] != slow or get_stamp(m[1]) % 10**8 < (4 if slow == JOINTS else 10) * 10**6
    ]


INPUTS = {
    "alternating halves": (lambda lap: halves(lap, IMU, IMU), {}),
    "two topics": (lambda lap: halves(lap, "/gyro", "/accel"), {"imu.topic": "/gyro", "imu.accel_topic": "/accel"}),
    "scalars": (scalars, SCALARS),
    "gravity removed": (weightless, {"imu.gravity_removed": True}),
    "split scans": (lambda lap: clouds(lap, sectors), {}),
    "no z": (lambda lap: clouds(lap, without_z), {}),
    "engine and brakes at 10 Hz": (lambda lap: at_10_hz(lap, SIGNALS), {}),
    "steering and wheels at 10 Hz": (lambda lap: at_10_hz(lap, JOINTS), {}),
}


@pytest.mark.long
@pytest.mark.parametrize("name", INPUTS)
def test_an_ordinary_input_is_taken_as_it_comes(lap, name):
    messages, settings = INPUTS[name]
    run, findings = watch(load_profile("simulator", settings), messages(lap))
    part = run.between(4)
    assert not findings
    assert part.ok_share > 0.97
    assert rms(part.velocity_error) < 0.05
    assert ok_beyond_3_std(run) < 0.03
    assert np.mean(part["longitudinal_status"] == Status.OK) > 0.9
    assert max(rms(part.error(force)) for force in ("fy_f", "fy_r", "fx_rl", "fx_rr")) < 250


@pytest.mark.parametrize("name", ["alternating halves", "two topics", "scalars", "gravity removed"])
def test_init_recognises_it(rage_xy, lap, tmp_path, name):
    messages, settings = INPUTS[name]
    out = tmp_path / "p.yaml"
    assert rage_xy("init", write_bag(tmp_path / "bag", messages(until(lap, 1))), "--out", out)[0] == 0
    answers = {"position_m": "[0.35, 0, 0]", "driven_axle": "all"}
    out.write_text(re.sub(r"(\w+): FILL_IN", lambda m: f"{m[1]}: {answers.get(m[1], 1)}", out.read_text()))
    found = load_profile(out)
    wanted = load_profile("simulator", settings)
    assert found.imu == wanted.imu
    assert found.signals.get("accel_y") == wanted.signals.get("accel_y")


def test_init_recognises_a_measured_torque(rage_xy, lap, tmp_path):
    torques = [("/motor_torque", new_message(FLOAT, data=50.0), ns(k / 100)) for k in range(1, 100)]
    bag = write_bag(tmp_path / "bag", sorted(until(lap, 1) + torques, key=lambda m: m[2]))
    out = tmp_path / "p.yaml"
    assert rage_xy("init", bag, "--out", out)[0] == 0
    assert re.search(r"engine_torque:.*\s+topic: \"?/motor_torque", out.read_text())


@pytest.mark.long
def test_check_names_gravity_that_was_removed(profile, lap, tmp_path):
    [advice], _ = check(write_bag(tmp_path / "bag", weightless(lap)), profile)
    assert str(advice).endswith("set imu.gravity_removed: true")


@pytest.mark.long
def test_check_takes_record_times_of_zero(profile, lap, tmp_path):
    early = [(topic, message, arrival * (arrival > ns(2))) for topic, message, arrival in until(lap, END_S)]
    assert check(write_bag(tmp_path / "bag", early), profile)[0] == []


@pytest.mark.long
def test_four_driven_wheels_with_no_stated_split_give_all_but_the_longitudinal_forces(lap):
    run, findings = watch(load_profile("simulator", {"vehicle.driven_axle": "all"}), until(lap, END_S))
    part = run.between(4)
    assert {cause for _, cause in findings} == {"unused"}
    assert "drivetrain.drive_bias" in findings["gear", "unused"].detail
    assert set(part["lateral_status"]) == {Status.OK}
    assert rms(part.velocity_error) < 0.04
    assert np.isnan([part["fx_f"], part["fx_rl"]]).all()
    assert np.isfinite([part["grip_use_r"], part["slip_ratio_fl"]]).all()


@pytest.mark.long
def test_a_measured_torque_stands_in_for_the_engines_map(lap):
    moments = drive(replace(LAP, duration_s=END_S), np.random.default_rng([LAP.seed, 0]))
    torques = [
        ("/motor_torque", new_message(FLOAT, data=1.1 * now.car.drive.crank_torque), ns(now.time))
        for now in moments
        if now.tick % 5 == 0
    ]
    settings = {"signals.engine_torque": {"topic": "/motor_torque", "type": FLOAT, "stamp": "arrival", "field": "data"}}
    settings |= {"disabled": ["throttle", "engine_rpm"], "drivetrain.full_torque_nm": [1.0] * 7}
    run, findings = watch(load_profile("simulator", settings), sorted(until(lap, END_S) + torques, key=lambda m: m[2]))
    part = run.between(5)
    assert not findings
    assert set(part["longitudinal_status"]) == {Status.OK}
    assert rms(part.error("fx_rl")) < 160
    assert ok_beyond_3_std(run) < 0.03


@pytest.mark.parametrize(
    ("settings", "words"),
    [({"signals.accel_x": SCALARS["signals.accel_x"]}, "map both"), (SCALARS | {"imu.tilt_rates": True}, "tilt_rates")],
)
def test_half_a_mapping_gets_one_line(lap, settings, words):
    with pytest.raises(UserError, match=words):
        watch(load_profile("simulator", settings), scalars(until(lap, 1)))


def test_a_frozen_imu_is_named_and_never_wrong_and_ok(profile, lap):
    last = next(message for topic, message, arrival in lap if topic == IMU and arrival > ns(10))

    def freeze(message):
        message.linear_acceleration = last.linear_acceleration
        message.angular_velocity = last.angular_velocity
        return [message]

    run, findings = watch(profile, Fault((IMU,), freeze).inject(until(lap, END_S), 10))
    assert ("gyro_z", "frozen") in findings
    assert run.worst_ok_error < 0.3
    assert not run.unbounded.any()
    assert Status.OK not in run.between(10.3)["lateral_status"]
    assert not [str(finding) for finding in findings.values() if finding.cause in ("contradicted", "clipped")]


@pytest.mark.parametrize(("quantum", "noise"), [(0.01, 0), (0.1, 0), (0.05, 0.03), (0.004, 0.01)])
def test_a_true_peak_is_not_clipping_but_a_range_that_ends_is(quantum, noise):
    true = 25 * np.sin(np.arange(3000) / 150) + np.random.default_rng(0).normal(0, noise, 3000)

    def stopped(values):
        repeats = Repeats()
        return np.array(
            [bool(repeats.stopped((1,), [value])) for value in (quantum * np.rint(values / quantum)).tolist()]
        )

    assert not stopped(true).any()
    assert quantum > 0.01 or stopped(true.clip(-19.6, 19.6))[np.abs(true) > 19.6].mean() > 0.9
