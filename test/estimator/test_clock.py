"""A late IMU is told from early radars, and each estimate holds at its stamp."""

import numpy as np
import pytest

from harness import faults
from harness.faults import ALL_RADARS, Fault
from harness.runs import play, rms
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import SECOND, WHEEL_SPEEDS, Learned
from rage_xy_ros.estimator.clock import lateness
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.bringup.check import check
from support import blames, ns, read_rows, until, watch


@pytest.fixture(scope="module")
def delays(profile):
    return Pipeline(profile).mhe.clock.delays


def learned_from(delays, measured, noises):
    """The posterior of each delay, as a Kalman filter with the profile's priors has it."""
    learned = {}
    for (name, parameter), value, noise in zip(delays.items(), measured, noises, strict=True):
        share = parameter.std**2 / (parameter.std**2 + noise**2)
        learned[name] = Learned(share * value, noise * share**0.5)
    return learned


def test_the_probability_of_a_late_imu_is_how_often_it_is_late(delays):
    rng = np.random.default_rng(0)
    sensors = np.array([1, 1, 1, 1, 0])
    found = []
    priors = np.array([one.std for one in delays.values()])
    for truth in rng.choice(4, 4000, p=[0.5, 0.3, 0.1, 0.1]):
        shared = rng.normal(0, 0.05)
        own = rng.normal(0, priors)
        offsets = [0, own, np.where(sensors, shared, own), -abs(shared)][truth] + rng.normal(0, 0.003, 5)
        noises = np.where(sensors, rng.uniform(0.001, 0.02), rng.uniform(0.003, 0.08))
        measured = offsets + noises * np.where(sensors, rng.normal(), rng.normal())
        found.append((lateness(delays, learned_from(delays, measured, noises)).probability, truth == 3))
    said, late = np.array(found).T
    for low, high in ((0, 0.02), (0.02, 0.2), (0.2, 0.8), (0.8, 1.01)):
        chosen = (said >= low) & (said < high)
        spread = np.sqrt(np.sum(said[chosen] * (1 - said[chosen])))
        assert chosen.sum() > 50
        assert abs(np.sum(late[chosen] - said[chosen])) < 3 * spread


@pytest.mark.parametrize(
    ("measured_ms", "is_late"),
    [
        ([-50, -49, -51, -50, -47], True),
        ([0, 1, -1, 0, 1], False),
        ([-50, -49, -51, -50, 0], False),  # the radars' clock
        ([50, 49, 51, 50, 47], False),  # all but the IMU are stamped on arrival
        ([-30, -45, -45, -20, -15], False),  # each has its own offset
    ],
)
def test_the_imu_is_late_only_if_all_others_agree_that_they_are_early(delays, measured_ms, is_late):
    found = lateness(delays, learned_from(delays, np.array(measured_ms) / 1e3, [0.002] * 4 + [0.004]))
    assert (found.is_sure, found.is_ruled_out) == (is_late, not is_late)


def beyond_three_stds(result, status, name, least):
    off = np.abs(result.error(name))
    return int(np.sum((result[status] == Status.OK) & (off > least) & (off > 3 * result[f"{name}_std"])))


@pytest.mark.parametrize(
    ("late_s", "named"), [(0.04, ("clock", "doubt")), pytest.param(0.08, ("imu", "delayed"), marks=pytest.mark.long)]
)
def test_with_a_late_imu_the_estimates_hold_at_their_stamps(profile, lap, clean, late_s, named):
    """This lap brakes once, which is too little for the wheels to prove the smaller delay."""
    result, findings = watch(profile, faults.late_imu(late_s).inject(lap))
    assert np.all(np.diff(result["t"]) > 0.008)
    assert len(result["t"]) == len(clean["t"])
    assert clean["t"][-1] - result["t"][-1] == pytest.approx(late_s, abs=0.006)
    assert named in findings
    assert len(blames(findings)) == (named[0] == "imu")
    assert result.worst_ok_error < 0.5
    assert beyond_three_stds(result.between(2), "status", "vx", 0.15) == 0
    assert beyond_three_stds(result.between(6), "lateral_status", "fy_r", 300) == 0
    assert rms(result.between(12).velocity_error) < 0.05
    assert result.between(12).ok_share > 0.95


@pytest.mark.long
@pytest.mark.parametrize(("part", "delay_s"), [("angular_velocity", 0.048), ("linear_acceleration", -0.048)])
def test_the_delay_between_gyros_and_accelerometer_is_learned_and_taken_out(profile, lap, part, delay_s):
    pipeline = Pipeline(profile)
    result = play(pipeline, faults.late_imu(abs(delay_s), (part,)).inject(lap)).between(14)
    value, std = pipeline.learned["gyro_delay"]
    assert abs(value - delay_s) < 3 * std < 0.015
    assert not blames(pipeline.health.findings)
    assert beyond_three_stds(result, "status", "vy", 0.1) == beyond_three_stds(result, "status", "yaw_rate", 0.02) == 0
    assert rms(result.velocity_error) < 0.05
    assert result.ok_share > 0.9


@pytest.mark.long
def test_radars_that_are_early_do_not_get_the_imu_blamed(profile, lap, clean):
    early = Fault(ALL_RADARS, faults.restamp(lambda stamp: stamp - round(0.04 * SECOND)))
    result, findings = watch(profile, early.inject(lap))
    assert not blames(findings)
    assert result["t"][-1] == clean["t"][-1]
    assert beyond_three_stds(result, "status", "vx", 0.2) == 0
    assert result.between(8).ok_share > 0.95


@pytest.mark.long
def test_where_no_wheel_tells_which_is_late_the_deviation_covers_both(lap):
    profile = load_profile("simulator", {"disabled": list(WHEEL_SPEEDS)})
    early = Fault(ALL_RADARS, faults.restamp(lambda stamp: stamp - round(0.04 * SECOND)))
    for fault in (faults.late_imu(0.04), early):
        result, findings = watch(profile, fault.inject(until(lap, 20)))
        assert ("imu", "delayed") not in findings
        assert beyond_three_stds(result, "status", "vx", 0.2) == 0


@pytest.mark.long
def test_check_and_fit_move_the_imu_alone_and_smoothed_rows_hold_at_their_stamps(
    rage_xy, profile, lap, clean, tmp_path
):
    bag = write_bag(tmp_path / "bag", faults.late_imu(0.06).inject(lap))
    [advice], _ = check(bag, profile)
    assert advice.key == "imu.time_offset_s"
    assert advice.value == pytest.approx(-0.06, abs=0.006)
    assert rage_xy("fit", bag, "--config", "simulator", "--out", tmp_path / "fitted.yaml")[0] == 0
    fitted = load_profile(tmp_path / "fitted.yaml")
    assert fitted.imu.time_offset_s == pytest.approx(-0.06, abs=0.006)
    assert all(abs(one.time_offset_s) < 0.008 for one in (*fitted.radars.values(), *fitted.signals.values()))
    assert rage_xy("run", bag, "--config", "simulator", "--out", tmp_path / "out", "--smooth")[0] == 0
    forward, smoothed = (read_rows(tmp_path / "out" / f"{name}.csv")[1200:2400] for name in ("estimates", "smoothed"))
    times = [(int(row["stamp_ns"]) - ns(0)) / SECOND for row in smoothed]
    assert rms([float(row["vx"]) for row in smoothed] - np.interp(times, clean.truth["t"], clean.truth["vx"])) < 0.05
    before, after = (np.mean([float(row["vy_std"]) for row in rows]) for rows in (forward, smoothed))
    assert after < 0.9 * before
