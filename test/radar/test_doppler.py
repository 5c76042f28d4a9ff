"""Doppler fits and the radar buffer."""

import numpy as np
import pytest

from rage_xy_ros.core import limits
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import Frame, Scan
from rage_xy_ros.radar.buffer import RadarBuffer
from support import bearings, ns


def scan(rng, velocity, count=400, period=0.0, noise=0.05, planar=False, stamp=0.0):
    unit = bearings(rng, count, planar)
    doppler = -np.array(velocity) @ unit + rng.normal(0, noise, count)
    if np.any(period):
        doppler -= period * np.rint(doppler / period)
    return Scan("front", ns(stamp), 20 * unit, doppler, period)


def frame(seconds):
    return Frame(ns(seconds), np.zeros(0, np.uint8), np.zeros(0, np.int64), np.zeros(0))


@pytest.fixture
def health():
    return Health()


@pytest.fixture
def buffer(profile, health):
    return RadarBuffer(profile, health)


def test_a_clean_scan_gives_the_least_squares_answer(buffer):
    taken = scan(np.random.default_rng(0), (3, 0.5, 0.1), noise=0.01)
    [motion] = buffer.fit(taken).motions
    unit = taken.points.T / 20
    assert motion.velocity == pytest.approx(np.linalg.lstsq(unit, -taken.doppler, rcond=None)[0], abs=2e-4)
    ratios = np.diag(motion.covariance) / np.diag(np.linalg.inv(unit.T @ unit))  # the variance of one point
    assert ratios == pytest.approx(ratios[0], rel=0.02)
    assert 0.01**2 < ratios[0] < 0.03**2


@pytest.mark.parametrize("seed", range(8))
def test_a_first_scan_at_speed_is_dealiased_among_ghosts(buffer, seed):
    rng = np.random.default_rng(seed)
    velocity = (rng.uniform(-80, 80), rng.uniform(-3, 3), rng.uniform(-8, 8))
    taken = scan(rng, velocity, period=rng.choice([39.9, 53.1], 400) if seed % 2 else 31.0)
    taken.doppler[:100] = rng.uniform(-15, 15, 100)
    assert buffer.fit(taken).motions[0].velocity == pytest.approx(velocity, abs=0.15)


def test_the_road_is_offered_beside_traffic_that_holds_most_of_the_scan(buffer):
    taken = scan(np.random.default_rng(1), (50, 0, 0))
    taken.doppler[:300] = -2 * taken.points[0, :300] / 20
    assert [round(motion.velocity[0]) for motion in buffer.fit(taken).motions] == [2, 50]


def test_a_planar_radar_says_nothing_about_vertical_speed(buffer):
    [motion] = buffer.fit(scan(np.random.default_rng(2), (10, 1, 0), planar=True)).motions
    assert motion.velocity == pytest.approx((10, 1, 0), abs=0.02)
    assert motion.covariance[2, 2] > 1e3 > 1e-3 > motion.covariance[0, 0]


@pytest.mark.parametrize("count", [0, 1, 2, 50])
def test_too_few_bearings_drop_the_scan(buffer, health, count):
    points = np.outer([1, 0.2, 0], np.arange(1, count + 1))
    assert buffer.fit(Scan("front", ns(0), points, np.full(count, -5.0), 0.0)) is None
    assert ("radar_front", "too_few_points") in health.findings


def test_bad_points_are_left_out(buffer, health):
    taken = scan(np.random.default_rng(3), (10, 0, 0))
    taken.points[:, 0] = 0
    taken.points[1, 1] = np.nan
    taken.doppler[2] = np.inf
    taken.points[0, 3] = 1e300
    fit = buffer.fit(taken)
    assert fit.points == 396
    assert fit.motions[0].velocity[0] == pytest.approx(10, abs=0.02)
    assert ("radar_front", "bad_points") in health.findings


@pytest.mark.parametrize("seed", range(10))
def test_each_scan_comes_out_once_in_order_and_on_time_or_is_counted(buffer, health, seed):
    rng = np.random.default_rng(seed)
    released = []
    sent = 0
    for now in np.arange(0, 1, 0.01):
        batches = [buffer.advance(frame(now))]
        for stamp in now + rng.uniform(-0.25, 0.2, rng.poisson(1)):
            batches.append(buffer.add(scan(rng, (5, 0, 0), 20, stamp=stamp)))
            sent += 1
        for batch in batches:
            stamps = [fit.stamp_ns for fit in batch]
            assert stamps == sorted(stamps)
            assert all(ns(now - 0.15) - 1 <= stamp <= ns(now) for stamp in stamps)
            released += stamps
    expired = health.findings["radar_front", "expired"]
    assert len(set(released)) + expired.count + buffer.waiting == sent
    assert " s old" in expired.detail


def test_scans_without_an_imu_do_not_pile_up(buffer, health):
    taken = scan(np.random.default_rng(0), (5, 0, 0), 10)
    for k in range(limits.WAITING_SCANS + 5):
        buffer.add(taken._replace(stamp_ns=ns(k)))
    assert buffer.waiting == limits.WAITING_SCANS
    assert health.findings["radar_front", "overflow"].count == 5
