"""Motions that the simulator's driver never makes, from closed forms and through the Python API."""

import numpy as np
import pytest

from rage_xy_ros.api import Estimator, Status, load_profile
from rage_xy_ros.core.rotations import from_euler_deg
from rage_xy_ros.core.samples import BRAKES, WHEEL_SPEEDS
from support import bearings, ns

DT = 0.01


def smooth(t, start, end):
    return (1 - np.cos(np.pi * np.clip((t - start) / (end - start), 0, 1))) / 2


def drive(profile, vx, vy, yaw_rate, steer=None, bias=0.0):
    """The car coasts in neutral as far as its signals can tell."""
    dt = profile.estimator.step_s
    rng = np.random.default_rng(0)
    estimator = Estimator(profile)
    estimates = []
    ax = np.gradient(vx, dt) - yaw_rate * vy
    ay = np.gradient(vy, dt) + yaw_rate * vx
    names = list(profile.radars)
    late = round(0.08 / dt)
    skipped = round(1 / dt)
    for k in range(len(vx)):
        signals = dict.fromkeys(WHEEL_SPEEDS, abs(vx[k]) / 0.3085) | dict.fromkeys(("gear", "throttle", *BRAKES), 0)
        signals |= {"engine_rpm": 1500, "steering": 0 if steer is None else steer[k]}
        estimator.add_signals(ns(k * dt), {name: value for name, value in signals.items() if name in profile.signals})
        if k % 2 and k > late:
            name = names[k // 2 % 4]
            then = k - late
            unit = bearings(rng, 60)
            radar = profile.radars[name]
            velocity = np.array([vx[then], vy[then], 0]) + np.cross([0, 0, yaw_rate[then]], radar.position_m)
            doppler = -velocity @ from_euler_deg(0, 0, radar.yaw_deg) @ unit + rng.normal(0, 0.05, 60)
            estimator.add_scan(name, ns(then * dt), 20 * unit.T, doppler)
        accel = rng.normal((ax[k], ay[k], 9.81), 0.1)
        estimates.append(estimator.add_imu(ns(k * dt), accel, rng.normal((0, 0, yaw_rate[k] + bias), 0.002)))
    settled = estimates[skipped:]
    columns = {
        name: np.array(values) for name, values in zip(settled[0]._fields, zip(*settled, strict=True), strict=True)
    }
    return columns, np.hypot(columns["vx"] - vx[skipped:], columns["vy"] - vy[skipped:])


@pytest.fixture
def car():
    return load_profile("simulator", {"imu.position_m": [0, 0, 0]})


def assert_finite(columns, names=("vx", "vy", "sideslip", "vy_std", "alpha_r", "fz_f", "pacejka_f_d")):
    for name in names:
        assert np.isfinite(columns[name]).all(), name


def test_standing_learns_the_gyro_bias(car):
    columns, error = drive(car, *np.zeros((3, 400)), bias=0.008)
    assert_finite(columns, columns)
    assert error.max() < 0.02
    assert set(columns["status"]) == {Status.OK}
    assert columns["bias_yaw_rate"][-1] == pytest.approx(0.008, abs=5e-4)


def test_stopping_and_reversing(car):
    t = np.arange(0, 14, DT)
    vx = 5 * (1 - smooth(t, 1, 4)) - 3 * (smooth(t, 6, 9) - smooth(t, 9, 12))
    columns, error = drive(car, vx, 0 * t, 0 * t)
    assert_finite(columns)
    assert error.max() < 0.1
    assert set(columns["status"]) == {Status.OK}


def test_reversing_before_any_forward_drive_might_be_doppler_with_the_wrong_sign(car):
    t = np.arange(0, 8, DT)
    vx = 3 * (smooth(t, 4, 7) - smooth(t, 1, 3)) + 3 * smooth(t, 5, 7)
    columns, _ = drive(car, vx, 0 * t, 0 * t)
    assert set(columns["status"][vx[100:] < -0.3]) == {Status.DEGRADED}
    assert columns["status"][-1] == Status.OK


def test_a_spin(car):
    t = np.arange(0, 12, DT)
    heading = 2 * np.pi * smooth(t, 4, 8)
    speed = 40 - 25 * smooth(t, 4, 8)
    columns, error = drive(car, speed * np.cos(heading), -speed * np.sin(heading), np.gradient(heading, DT))
    assert_finite(columns)
    assert error[columns["status"] == Status.OK].max() < 0.3
    assert np.sqrt(np.mean(error**2)) < 0.3
    assert error[-1] < 0.05


@pytest.mark.long
def test_tyres_hold_through_flicks_braking_and_ten_minutes_of_straight():
    settings = {"imu.position_m": [0, 0, 0], "disabled": ["gear"], "estimator.step_s": 0.05}
    car = load_profile("simulator", settings | {"estimator.without": ["load_sensitivity"]})  # else load moves the curve
    t = np.arange(0, 610, 0.05)
    flicks = 0.02 * ((t > 2) & (t < 4) & (t % 0.5 < 0.03))
    columns, error = drive(car, 60 - 30 * smooth(t, 5, 8), 0 * t, 0 * t, flicks)
    for name, start in (("pacejka_f_b", 11), ("pacejka_f_d", 1.5), ("pacejka_r_c", 1.5), ("pacejka_r_d", 1.5)):
        assert columns[name] == pytest.approx(start, rel=0.02)
    assert columns["peak_grip_f_std"].max() < 1.01 * columns["peak_grip_f_std"][0]
    assert columns["vy_std"][200:].max() < 0.04
    assert error[200:].max() < 0.1
    assert set(columns["status"][200:]) == {Status.OK}
