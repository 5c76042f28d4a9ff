"""What a running graph must show, whether launch or a test started it."""

import os
from dataclasses import replace

import numpy as np
import pytest

from harness import eav24
from harness.loopback import stay_on_loopback
from harness.runs import Run, rms, truth_of
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.messages import wire
from rage_xy_ros.tools.simulation.recording import record
from support import LAP

SCENARIO = replace(LAP, record_from_s=4, duration_s=14, mount_errors_deg={"front": (5, 15)}, ins_hz=20)
DAMP = replace(
    LAP, seed=22, duration_s=60, manoeuvre="circuit", damp_patches=[(560, 720, 0.7)], position_hz=20, points_per_scan=60
)
SETTLED_S = 8
TIMED_S = 10.5  # it starts at full throttle, so the radars' delays show only at the first corner


def isolate():
    stay_on_loopback()
    os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # Humble always checks the types of a message's fields


def needs_ros():
    pytest.importorskip("rclpy", reason="ROS 2 is not installed; run make test")
    pytest.importorskip("rage_xy_ros.msg", reason="the messages are not built; run make test")


def needs_standins():
    pytest.importorskip("eav24_bsu_msgs.msg", reason="the stand-in messages are not built; run make test")


def make_bag(path, car="simulator"):
    return eav24.write(path, replace(SCENARIO, ins_hz=0)) if car == "eav24" else write_bag(path, record(SCENARIO))


def assert_working(ears):
    """Accuracy, rates, calibration and diagnostics, after SCENARIO was played."""
    truth = truth_of(record(SCENARIO))
    state = Run(ears.table(wire.STATE, "status", "vx", "vy"), truth).between(SETTLED_S)
    forces = Run(ears.table(wire.FORCES, "fy_f", "fy_r", "fx_rl", "fx_rr"), truth).between(SETTLED_S)
    timed = state.between(TIMED_S)
    assert rms(state.velocity_error) < 0.07
    assert rms(timed.velocity_error) < 0.04
    assert timed.ok_share > 0.9
    assert max(rms(forces.error(name)) for name in ("fy_f", "fy_r", "fx_rl", "fx_rr")) < 160
    seconds = SCENARIO.duration_s - SETTLED_S
    for topic, hertz in (
        (wire.STATE, 100),
        (wire.FORCES, 100),
        (wire.TRACTION, 100),
        (wire.WHEELS, 100),
        (wire.INTEGRITY, 100),
        ("twist", 100),
        ("accel", 100),
        ("odometry", 100),
    ):
        assert np.sum(ears.table(topic)["t"] >= SETTLED_S) == pytest.approx(hertz * seconds, rel=0.1), topic
    # A change of status sends the curves at once, so they are counted only where it is steady.
    curves = np.sum(ears.table(wire.CURVES)["t"] >= TIMED_S)
    assert curves == pytest.approx(10 * (SCENARIO.duration_s - TIMED_S), rel=0.15)
    sensitivity = ears.heard[wire.LOAD_SENSITIVITY][-1]
    assert abs(sensitivity.load_sensitivity_r - 0.06) < 3 * sensitivity.load_sensitivity_r_std < 0.3
    loads = Run(ears.table(wire.AXLE_LOADS, "fz_r", "fz_r_std"), truth).between(SETTLED_S)
    assert np.all(np.abs(loads.error("fz_r")) < 3 * loads["fz_r_std"])
    wheels = Run(ears.table(wire.WHEELS, "rl.fy", "rr.fy"), truth).between(SETTLED_S)
    assert rms(wheels["rl.fy"] + wheels["rr.fy"] - wheels.true("fy_r")) < 160
    twist = ears.heard["twist"][-1]
    same = next(message for message in ears.heard[wire.STATE] if message.header.stamp == twist.header.stamp)
    level = next(one for one in ears.heard[wire.INTEGRITY] if one.header.stamp == twist.header.stamp).protection_level
    assert twist.twist.twist.linear.y == same.vy
    assert twist.twist.covariance[7] == pytest.approx(max(same.vy_std, same.status * level / 3) ** 2)
    for told in ears.heard[wire.INTEGRITY]:
        assert bool(told.reason) == (told.status != told.OK)
        assert told.status != told.OK or told.protection_level <= told.alert_limit
    front = ears.heard[wire.CALIBRATION][-1].mounts[0]
    assert np.degrees([front.yaw, front.pitch]) == pytest.approx([5, 15], abs=0.1)
    assert front.state == front.CALIBRATED
    assert int(ears.diagnostics(": imu")[-1][1]["received"]) > 2000
    assert float(ears.diagnostics("radar_left fit")[-1][1]["inlier_share"]) > 0.7
    assert ears.diagnostics("radar_back mount")[-1][1]["state"] == "calibrated"
    assert 0.3 < float(ears.diagnostics("radar_left innovations")[-3][1]["innovation_rms"]) < 2
    assert 0 < ears.heard[wire.TRACTION][-1].grip_use_r < 1.2
    assert ears.diagnostics("solver")[-1][1]["failures"] == "0"


def assert_working_without_radars(ears):
    truth = truth_of(record(SCENARIO))
    state = Run(ears.table(wire.STATE, "status", "vx", "vy"), truth).between(TIMED_S)
    forces = Run(ears.table(wire.FORCES, "fy_f", "fx_rl"), truth).between(SETTLED_S)
    assert rms(state.velocity_error) < 0.05
    assert state.ok_share > 0.9
    assert max(rms(forces.error(name)) for name in ("fy_f", "fx_rl")) < 160
    assert ears.heard[wire.CURVES][-1].front.max_slip
    assert int(ears.diagnostics(": velocity_ins")[-1][1]["received"]) > 180
    odometry = ears.heard[wire.ODOMETRY][-1]
    heading = np.cumsum(truth["yaw_rate"]) / 100
    place = np.sum((truth["vx"] + 1j * truth["vy"]) * np.exp(1j * heading)) / 100
    position = odometry.pose.pose.position
    turn = odometry.pose.pose.orientation
    assert abs(complex(position.x, position.y) - place) < 0.02 * np.sum(truth["vx"]) / 100 + 2  # it starts on the move
    assert 2 * np.arctan2(turn.z, turn.w) == pytest.approx(heading[-1], abs=0.05)
    assert odometry.header.frame_id == "odom"
    assert 0 < odometry.pose.covariance[35] < 0.1
    assert odometry.twist.twist.linear.x == pytest.approx(truth["vx"][-1], abs=3)


def assert_warned_of_the_damp(ears):
    """After DAMP was played, which ends on the second lap as the car comes to the patch."""
    told = ears.heard[wire.GRIP]
    assert (told[20].is_prior, told[20].status, len(told[20].grip)) == (True, told[20].DEGRADED, 0)
    assert ears.heard[wire.CURVES][20].status == told[20].DEGRADED
    before = [message for message in told if 440 < message.lap_distance < 500]
    assert len(before) > 10
    assert np.mean([message.status == message.OK for message in before]) > 0.8
    for message in before:
        worst = np.argmin(message.grip)
        assert 560 < message.lap_distance + message.distance[worst] < 720
        assert message.grip[worst] + message.grip_std[worst] < 0.9 * message.road_grip
