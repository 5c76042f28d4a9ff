"""The protection level bounds the error, the status follows from it, and a sound car is ok."""

from dataclasses import replace

import numpy as np
import pytest

from harness import faults
from harness.faults import ALL_RADARS, SEVERE, SINGLE, Fault
from harness.runs import play, rms, run, wrong_and_ok
from harness.signal_faults import SignalFault
from harness.sound_cars import draw_car, once_calibrated
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.simulation.recording import record
from rage_xy_ros.tools.simulation.scenario import Scenario
from support import LAP, blames, since, until, watch


def test_the_status_is_ok_just_while_the_protection_level_is_within_the_alert_limit(profile, lap):
    result = run(profile, Fault(ALL_RADARS, faults.silence).inject(until(lap, 16), 10, 13)).between(0.2)
    assert np.array_equal(result["status"] == Status.OK, result["protection_level"] <= result["alert_limit"])
    assert result.between(11, 13).ok_share == 0
    assert result.between(14).ok_share == 1
    assert not result.unbounded.any()
    assert np.median(result.between(14)["protection_level"]) < 0.3


def test_the_alert_limit_is_a_speed_and_then_an_angle():
    usual = load_profile("simulator", {"calibration.slip_std_deg": 0.15})
    assert usual.alert_limit(10) == 0.5
    assert usual.alert_limit(70) == pytest.approx(70 * np.radians(0.75))
    own = load_profile("simulator", {"estimator.alert_limit_mps": 0.2, "estimator.alert_limit_deg": 0.25})
    assert own.alert_limit(10) == 0.2
    assert own.alert_limit(70) == pytest.approx(70 * np.radians(0.25))


@pytest.mark.long
def test_the_default_slip_on_a_straight_leaves_a_fast_car_ok(lap):
    result = run(load_profile("simulator", {"calibration.slip_std_deg": 0.15}), until(lap, 18.5)).between(14)
    assert result["vx"].min() > 46
    assert result.ok_share == 1


@pytest.mark.long
def test_a_limit_on_the_deviation_still_holds(lap):
    strict = run(load_profile("simulator", {"estimator.ok_std_mps": 0.012}), until(lap, 12)).between(1)
    large = strict["vy_std"] > 0.012
    assert large.any()
    assert Status.OK not in strict["status"][large]


def test_no_other_key_raises_the_alert_limit_that_was_set():
    profile = load_profile("simulator", {"estimator.alert_limit_mps": 0.5, "estimator.ok_std_mps": 0.36})
    assert profile.alert_limit(10) == 0.5


FAULTS = {name: SEVERE[name] for name in ("accel y flipped", "gyro dead", "all radars ego-compensated")}
FAULTS |= {name: SINGLE[name] for name in ("wheels in km/h", "radar flipped")}
FAULTS |= {"accel x offset": SignalFault("offset", "accel_x", 3.0)}


@pytest.mark.parametrize("name", FAULTS)
@pytest.mark.long
def test_a_fault_in_a_corner_is_bounded_and_ok_returns_within_a_second_of_its_end(profile, lap, name):
    result = run(profile, FAULTS[name].inject(until(lap, 15), 11, 12.5))
    assert result.unbounded.sum() <= 3
    assert result.worst_ok_error < 0.5
    assert result.between(13.5).ok_share == 1


@pytest.mark.parametrize("fault", [SEVERE["all radars flipped"], SignalFault("swapped", "accel_x", 0, "accel_y")])
@pytest.mark.long
def test_a_long_fault_costs_no_calibration(profile, fault):
    pipeline = Pipeline(profile)
    result = play(pipeline, fault.inject(record(Scenario(10, 50, points_per_scan=60, barriers=False)), 30, 37.3))
    assert result.between(38.3).ok_share > 0.99
    assert pipeline.learned["radar_front_delay"].std < 0.005


@pytest.mark.long
@pytest.mark.parametrize("seed", range(1, 6))
def test_a_sound_car_on_a_race_day_is_ok_and_nothing_is_blamed(seed):
    car = draw_car(seed, 60)
    result, blamed = car.drive()
    assert not blamed
    assert once_calibrated(result).ok_share > (0.9 if "wheel_fl" in car.disabled else 0.985)
    assert np.mean(result.unbounded) < 0.003
    assert result.worst_ok_error < 0.5


@pytest.mark.long
def test_a_pit_stop_with_limiter_stands_and_pushing_is_no_fault(profile):
    result, findings = watch(profile, record(replace(LAP, duration_s=50, points_per_scan=60, pit_stops=[14])))
    lifted = result.true("fz_f") == 0
    assert lifted.sum() > 300
    assert np.abs(result["vx"][lifted]).max() < 0.1
    assert not blames(findings)
    assert result.between(1).ok_share > 0.99
    assert not wrong_and_ok(result, profile.vehicle.lf_m)


@pytest.mark.long
def test_a_banking_is_no_fault_without_tilt_gyros():
    oval = replace(LAP, seed=5, duration_s=50, manoeuvre="oval", banking_deg=28, points_per_scan=60)
    pipeline = Pipeline(load_profile("simulator", {"imu.tilt_rates": False}))
    result = play(pipeline, record(oval))
    assert not blames(pipeline.health.findings)
    assert result.between(10).ok_share > 0.97
    assert not result.unbounded.any()
    assert pipeline.learned["imu_gain_ay"].value == pytest.approx(1, abs=0.01)


@pytest.mark.long
def test_without_tilt_gyros_the_vertical_axis_shows_a_steep_banking():
    result = draw_car(6213, 29).drive()[0].between(19, 28.9)
    assert rms(result.error("vy")) < 0.12
    assert result.ok_share > 0.75


@pytest.mark.long
def test_a_chance_fit_of_four_points_moves_nothing():
    """This car's only radar with a view gets one at 30 s, which is 5 m/s out and as vague as that."""
    result = draw_car(510, 32).drive()[0].between(28)
    assert result.ok_share == 1
    assert result.axis_error.max() < 0.2


@pytest.mark.long
def test_a_start_in_the_banking_is_no_fault(profile):
    oval = list(record(replace(LAP, seed=5, duration_s=28, manoeuvre="oval", banking_deg=28, points_per_scan=60)))
    result, findings = watch(profile, since(oval, 20))
    assert np.degrees(np.abs(result.between(21)["bank"]).max()) > 20
    assert not blames(findings)
    assert not result.unbounded.any()
