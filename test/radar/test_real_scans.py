"""Scans as real radars give them: the car's own returns, spray, heavy tails, narrow views and coarse bins."""

import numpy as np
import pytest

from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import Frame, Scan
from rage_xy_ros.radar.buffer import RadarBuffer
from support import ns


def buffer_for(name="front", **settings):
    health = Health()
    keys = {f"radars.{name}.{key}": value for key, value in settings.items()}
    return RadarBuffer(load_profile("simulator", keys), health), health.findings


def scan(rng, velocity, azimuth, noise=0.05, azimuth_noise=0.0, distance=20.0, name="front", **rest):
    """Planar. `noise` is a deviation, or the errors themselves."""
    doppler = -velocity[0] * np.cos(azimuth) - velocity[1] * np.sin(azimuth)
    doppler = doppler + (rng.normal(0, noise, len(azimuth)) if np.isscalar(noise) else noise)
    seen = azimuth + rng.normal(0, azimuth_noise, len(azimuth))
    points = distance * np.array([np.cos(seen), np.sin(seen), 0 * seen])
    return Scan(name, ns(rng.random()), points, doppler, 0.0)._replace(**rest)


def errors_and_stds(buffer, scans, velocity):
    """Along x and y, once the noise has been learned."""
    motions = [buffer.fit(one).motions[0] for one in scans][100:]
    errors = np.array([motion.velocity[:2] - velocity for motion in motions])
    return errors, np.sqrt([np.diag(motion.covariance)[:2] for motion in motions])


def test_the_cars_own_returns_are_left_out_with_no_setting():
    rng = np.random.default_rng(0)
    buffer, findings = buffer_for()
    distance = np.r_[rng.uniform(0.4, 2.8, 60), rng.uniform(5, 50, 20)]
    taken = scan(rng, (40, 0), rng.uniform(-1, 1, 80), distance=distance)
    taken.doppler[:60] = 0
    fit = buffer.fit(taken)
    assert fit.points == 20
    assert [round(motion.velocity[0]) for motion in fit.motions] == [40]
    assert not findings


def test_bare_bearings_are_not_the_cars_own_returns():
    rng = np.random.default_rng(0)
    assert buffer_for()[0].fit(scan(rng, (9, 0), rng.uniform(-1, 1, 30), distance=1.0)).points == 30


def test_a_profile_gives_ranges_and_a_field_of_view():
    rng = np.random.default_rng(0)
    buffer, _ = buffer_for(min_range_m=2, max_range_m=30, azimuth_range_deg=[-10, 45])
    azimuth = rng.uniform(-1, 1, 500)
    distance = rng.uniform(1.5, 40, 500)
    inside = (distance > 2) & (distance < 30) & (azimuth > np.radians(-10)) & (azimuth < np.radians(45))
    assert buffer.fit(scan(rng, (9, 0), azimuth, distance=distance)).points == inside.sum()


def test_a_radar_that_sees_nothing_is_not_silent():
    buffer, findings = buffer_for()
    for step in range(200):
        buffer.advance(Frame(ns(step / 100), np.zeros(0, np.uint8), np.zeros(0, np.int64), np.zeros(0)))
        buffer.add(Scan("left", ns(step / 100), np.zeros((3, 0)), np.zeros(0), 0.0))
    assert {source for source, cause in findings if cause == "silent"} == {"radar_front", "radar_right", "radar_back"}


def test_most_scans_of_spray_hold_no_motion():
    rng = np.random.default_rng(0)
    buffer, _ = buffer_for()
    plumes = (scan(rng, (50, 0), rng.normal(0, 0.25, 300)) for _ in range(60))
    assert sum(bool(buffer.fit(one._replace(doppler=one.doppler * rng.beta(4, 1.5, 300)))) for one in plumes) < 15


@pytest.mark.parametrize(("doppler_mps", "azimuth_deg"), [(0.03, 0.2), (0.25, 0.2), (0.06, 1.6)])
def test_the_covariance_is_honest_on_heavy_tails_whatever_the_profile_guessed(doppler_mps, azimuth_deg):
    rng = np.random.default_rng(1)
    buffer, _ = buffer_for()
    scans = [
        scan(rng, (12, 0), rng.uniform(-0.6, 0.6, 40), doppler_mps * rng.standard_t(2.5, 40), np.radians(azimuth_deg))
        for _ in range(500)
    ]
    errors, stds = errors_and_stds(buffer, scans, (12, 0))
    assert np.sqrt(np.mean((errors / stds) ** 2, axis=0)) == pytest.approx([1, 1], abs=0.3)


def test_weak_returns_count_less():
    rng = np.random.default_rng(2)
    scans = []
    for strength in rng.uniform(5, 35, (500, 60)):
        noise = rng.normal(0, 0.05, 60) * 10 ** ((25 - strength) / 30)
        scans.append(scan(rng, (12, 0), rng.uniform(-1, 1, 60), noise, strength=strength))
    weighed, _ = errors_and_stds(buffer_for()[0], scans, (12, 0))
    alike, _ = errors_and_stds(buffer_for()[0], [one._replace(strength=None) for one in scans], (12, 0))
    assert weighed.std() < 0.88 * alike.std()


def test_noisy_bearings_do_not_slow_a_narrow_view_to_the_side():
    """Least squares would read 40 * (0.01 / 0.087) ** 2 = 0.5 m/s too little."""
    rng = np.random.default_rng(3)
    buffer, _ = buffer_for("left", azimuth_noise_deg=0.5)
    scans = [scan(rng, (0, -40), rng.uniform(-0.15, 0.15, 150), 0.03, 0.01, name="left") for _ in range(300)]
    assert abs(errors_and_stds(buffer, scans, (0, -40))[0][:, 1].mean()) < 0.2


@pytest.mark.parametrize("speed", [0.25, 30])
def test_coarse_bins_widen_a_crawl_and_hardly_a_car_at_speed(speed):
    rng = np.random.default_rng(4)
    buffer, _ = buffer_for()
    scans = [scan(rng, (speed, 0), rng.uniform(-1, 1, 200)) for _ in range(150)]
    for one in scans:
        one.doppler[:20] = rng.uniform(-20, 20, 20)
        one.doppler[:] = 0.7 * np.rint(one.doppler / 0.7)
    errors, stds = errors_and_stds(buffer, scans, (speed, 0))
    assert np.all(np.abs(errors) < 4 * stds)
    assert stds.min() > 0.7 if speed < 1 else stds.max() < 0.06


def test_periods_that_alternate_need_no_wrap_field():
    rng = np.random.default_rng(5)
    buffer, _ = buffer_for(wrap_field="", wrap_periods_mps=[39.87, 53.13])
    for period in rng.choice([39.87, 53.13], 30):
        taken = scan(rng, (62, 1), rng.uniform(-1, 1, 100))
        taken.doppler[:] -= period * np.rint(taken.doppler / period)
        assert buffer.fit(taken).motions[0].velocity[:2] == pytest.approx((62, 1), abs=0.1)


@pytest.mark.parametrize("seed", range(10))
def test_a_narrow_scan_is_unwrapped_towards_forward_travel(seed):
    rng = np.random.default_rng(seed)
    buffer, _ = buffer_for("left")
    taken = scan(rng, (0, -45), rng.uniform(0.85, 0.95, 60), name="left", period=48.0)
    taken.doppler[:] -= 48 * np.rint(taken.doppler / 48)
    assert buffer.fit(taken).motions[0].velocity[:2] == pytest.approx((0, -45), abs=1)


@pytest.mark.parametrize("seed", range(5))
def test_a_car_ahead_is_not_unwrapped_into_a_road_one_period_faster(seed):
    rng = np.random.default_rng(seed)
    buffer, _ = buffer_for()
    buffer.fit(scan(rng, (50, 0), rng.uniform(-1, 1, 200), period=48.0))
    ahead = scan(rng, (2.5, 0), rng.normal(-0.1, 0.12, 200), period=48.0)
    assert buffer.fit(ahead).motions[0].velocity[0] == pytest.approx(2.5, abs=0.1)


@pytest.mark.parametrize("bend_deg", [0, 1])
def test_noisy_bearings_in_a_narrow_view_pass_for_no_further_bend(bend_deg):
    rng = np.random.default_rng(0)
    buffer, _ = buffer_for(azimuth_noise_deg=0.6, bend_deg=bend_deg)
    measured = []
    for _ in range(1200):
        bent = rng.uniform(-0.3, 0.3, 150)
        azimuth = bent - np.radians(bend_deg) * np.sin(2 * bent)
        seen = bent + rng.normal(0, np.radians(0.6), 150)
        taken = scan(rng, (50, 0), azimuth)._replace(points=20 * np.array([np.cos(seen), np.sin(seen), 0 * seen]))
        measured += filter(None, [buffer.fit(taken).bend])
    assert np.degrees(np.mean([bend.value for bend in measured])) == pytest.approx(bend_deg, abs=0.05)


def test_scans_that_were_on_their_way_when_the_clock_stepped_back_are_dropped():
    rng = np.random.default_rng(0)
    buffer, findings = buffer_for()

    def tick(seconds):
        return buffer.advance(Frame(ns(seconds), np.zeros(0, np.uint8), np.zeros(0, np.int64), np.zeros(0)))

    def add(seconds):
        return buffer.add(scan(rng, (30, 0), rng.uniform(-1, 1, 30), stamp_ns=ns(seconds)))

    fits = tick(10) + add(9.9) + tick(9.94) + add(9.93) + add(9.99) + tick(10) + tick(10.08) + add(10.01)
    assert [fit.stamp_ns for fit in fits] == [ns(9.9), ns(10.01)]
    assert findings["radar_front", "unplaced"].count == 2
