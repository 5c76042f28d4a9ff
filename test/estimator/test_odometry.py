"""The dead-reckoned pose, against closed forms and the simulator's own path."""

import numpy as np
import pytest

from harness.runs import play
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.estimator.odometry import Odometer
from rage_xy_ros.messages.transfer import pose_at
from rage_xy_ros.pipeline import Pipeline
from support import ns, since, until


@pytest.mark.parametrize("bank", [0.0, 0.5])
def test_a_steady_turn_is_a_circle_on_any_bank(bank):
    odometer = Odometer()
    rate = np.pi / 10
    for k in range(1001):
        motion = {"vx": 30.0, "vy": 0.0, "yaw_rate": rate * np.cos(bank), "bank": bank, "vx_std": 0.1, "vy_std": 0.1}
        pose = odometer.advance(Estimate(ns(k / 100), **motion), 0.001)
    assert pose[:3] == pytest.approx((0, 60 / rate, np.pi), abs=1e-3)


def test_the_covariance_follows_the_matrix_form():
    odometer = Odometer()
    expected = np.zeros((3, 3))
    before = np.zeros(2)
    for k in range(200):
        estimate = Estimate(ns(k / 100), vx=30.0, vy=1.0, yaw_rate=0.7, vx_std=0.3, vy_std=0.4)
        place = np.array(odometer.advance(estimate, 0.1)[:2])
        dx, dy = place - before
        before = place
        transition = np.eye(3)
        transition[:2, 2] = -dy, dx
        expected = transition @ expected @ transition.T + bool(k) * 0.02 * np.diag([5 * 0.25, 5 * 0.25, 15 * 0.01])
    assert odometer.covariance == pytest.approx(expected)


def test_another_point_starts_from_zero_too_and_swings_round():
    place, covariance = pose_at(Estimate(0, x=5.0, y=1.0, heading=np.pi / 2), np.diag([1, 1, 0.01]), [-2, 0, 0])
    assert place == pytest.approx(7 - 1j)
    assert np.diag(covariance) == pytest.approx([1.04, 1, 0.01])


def test_the_pose_drifts_little_and_within_its_deviation(clean):
    dt = np.diff(clean["t"], prepend=0)
    heading = np.cumsum(clean.true("yaw_rate") * dt)
    path = np.cumsum((clean.true("vx") + 1j * clean.true("vy")) * np.exp(1j * heading) * dt)
    error = np.abs(clean["x"] + 1j * clean["y"] - path)[500:]
    assert (clean["x"][0], clean["y"][0], clean["heading"][0]) == (0, 0, 0)
    assert error.max() < 0.01 * np.sum(clean.true("vx") * dt)
    assert (error < 3 * np.hypot(clean["x_std"], clean["y_std"])[500:]).all()
    assert abs(clean["heading"][-1] - heading[-1]) < 3 * clean["heading_std"][-1] < 0.2


@pytest.mark.long
def test_a_restart_makes_it_neither_jump_nor_stop(profile, lap, clean):
    pipeline = Pipeline(profile)
    first = play(pipeline, until(lap, 12))
    pipeline.mhe.reset()
    second = play(pipeline, until(since(lap, 12), 14))
    path = np.concatenate([part["x"] + 1j * part["y"] for part in (first, second)])
    assert np.isnan(second["vx"][0])
    assert np.abs(np.diff(path)).max() < 0.6
    assert abs(path[-1] - (clean["x"] + 1j * clean["y"])[len(path) - 1]) < 1


def across_a_gap(gap_s, driven_s, turn_in):
    """The errors of place and heading, each with its deviation. The car turns in by so many rad/s2 meanwhile."""
    odometer = Odometer()
    times = np.arange(0, 1 + driven_s, 0.001)
    rates = 0.5 + turn_in * np.maximum(times - 1, 0)
    for time, rate in [*((k / 100, 0.5) for k in range(101)), (1 + gap_s, rates[-1])]:
        estimate = Estimate(ns(time), vx=30.0, vy=0.0, yaw_rate=rate, vx_std=0.02, vy_std=0.02)
        x, y, heading, x_std, y_std, heading_std, _ = odometer.advance(estimate, 0.001)
    headings = rates.cumsum() / 1000
    place = np.sum(30 * np.exp(1j * headings)) / 1000
    return (abs(complex(x, y) - place), np.hypot(x_std, y_std)), (abs(heading - headings[-1]), heading_std)


def test_the_pose_covers_the_way_that_was_driven_in_a_gap():
    (place_error, _), (heading_error, _) = across_a_gap(0.5, 0.5, 0.0)
    assert place_error < 0.1
    assert heading_error < 0.002


@pytest.mark.parametrize(
    ("gap_s", "driven_s", "turn_in"),
    [(0.3, 0.3, 1), (0.5, 0.5, -1.5), (1.5, 1.5, -0.7), (30, 30, -0.03), (0.5, 0.01, 0)],
)
def test_the_pose_owns_up_to_what_a_gap_or_a_step_of_the_clock_hides(gap_s, driven_s, turn_in):
    for error, std in across_a_gap(gap_s, driven_s, turn_in):
        assert error < 3 * std
