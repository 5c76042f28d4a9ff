"""Twist and acceleration at another point of the car."""

import numpy as np
import pytest

from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.messages.transfer import Transfer
from support import ns

ARM = np.array([-1.4, 0.3])
STDS = {"vx_std": 0.02, "vy_std": 0.03, "yaw_rate_std": 0.01, "ax_std": 0.2, "ay_std": 0.2, "vx_vy_covariance": 2e-4}


def test_the_point_moves_as_its_path_does():
    """The path is differentiated numerically, in the plane, with no rigid-body formula."""

    def heading(t):
        return np.exp(1j * (0.3 * t + 0.4 * t**2))

    def in_body(point, t, h=1e-4):
        before, now, after = (30 * s + 2j * s**2 + heading(s) * point for s in (t - h, t, t + h))
        return (after - before) / (2 * h) / heading(t), (after - 2 * now + before) / h**2 / heading(t)

    transfer = Transfer([*ARM, -0.3])
    for t in np.arange(0.5, 0.6, 0.01):
        v, a = in_body(0, t)
        motion = {"vx": v.real, "vy": v.imag, "ax": a.real, "ay": a.imag, "yaw_rate": 0.3 + 0.8 * t}
        moved = transfer(Estimate(ns(t), Status.OK, **motion, **STDS), np.zeros(2))
    v, a = in_body(complex(*ARM), t)
    assert moved.velocity == pytest.approx([v.real, v.imag, 0.3 + 0.8 * t], abs=1e-5)
    assert moved.acceleration == pytest.approx([a.real, a.imag], abs=1e-4)
    assert (np.diag(moved.acceleration_covariance) > 0.2**2).all()


def test_the_covariance_is_that_of_the_moved_samples():
    covariance = np.array([[4, 2, 0.5], [2, 9, -2], [0.5, -2, 1]]) * 1e-4
    vx, vy, rate = np.random.default_rng(0).multivariate_normal([30, 1, 0.5], covariance, 200_000).T
    estimate = Estimate(ns(0), Status.OK, vx=30, vy=1, yaw_rate=0.5, ax=0, ay=0, **STDS)
    moved = Transfer([*ARM, 0])(estimate, covariance[:2, 2])
    assert moved.velocity_covariance == pytest.approx(np.cov([vx - rate * ARM[1], vy + rate * ARM[0], rate]), abs=1e-5)
    assert Transfer([0, 0, 0])(estimate, covariance[:2, 2]).velocity_covariance == pytest.approx(covariance)


@pytest.mark.parametrize("level", [0.6, 4.5])
def test_while_degraded_three_deviations_reach_the_protection_level(level):
    estimate = Estimate(0, Status.DEGRADED, vx=30.0, vy=0.0, yaw_rate=0.0, protection_level=level, **STDS)
    degraded, ok = (Transfer([0, 0, 0])(one, np.zeros(2)) for one in (estimate, estimate._replace(status=Status.OK)))
    assert 3 * np.sqrt(degraded.velocity_covariance.diagonal()[:2]) == pytest.approx([level, level])
    assert 3 * np.sqrt(degraded.acceleration_covariance.diagonal()) == pytest.approx([level, level])
    assert np.sqrt(ok.velocity_covariance.diagonal()) == pytest.approx([0.02, 0.03, 0.01])
