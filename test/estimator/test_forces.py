"""Forces on cars that differ from the usual one: their differential, brakes and tyres, and the signals at hand."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from harness.runs import play, rms, run
from harness.scenarios import GT_CAR, ok_beyond_3_std
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import BRAKES, ENGINE, WHEEL_SPEEDS
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.simulation.flaws import FLAWLESS
from rage_xy_ros.tools.simulation.recording import record
from support import KNOWN_SENSORS, LAP, blames, since, until, watch, write_profile


@cache
def driven(differential, flaws=None, duration_s=25):
    car = {"gt": GT_CAR, None: FLAWLESS}[flaws]
    return list(record(replace(LAP, differential=differential, flaws=car, duration_s=duration_s, points_per_scan=60)))


def split_error(result):
    return rms(result.error("fx_rr") - result.error("fx_rl"))


@pytest.mark.long
def test_a_locked_differentials_split_comes_from_the_tyres(profile):
    result, findings = watch(profile, driven("clutch", duration_s=60))
    as_viscous = run(
        load_profile("simulator", {"estimator.without": ["locked_differential"]}), driven("clutch", None, 60)
    )
    assert split_error(result.between(20)) < 0.7 * split_error(as_viscous.between(20))
    assert ok_beyond_3_std(result) < 0.01 < ok_beyond_3_std(as_viscous)
    assert not blames(findings)


@pytest.mark.long
@pytest.mark.parametrize(("kind", "most"), [("open", 50), ("spool", 300)])
def test_an_open_differential_and_a_spool(kind, most):
    result, findings = watch(load_profile("simulator", {"drivetrain.differential": kind}), driven(kind))
    assert split_error(result.between(6)) < most
    assert ok_beyond_3_std(result) < 0.01
    assert not blames(findings)
    assert np.mean(result.between(6)["longitudinal_status"] == 0) > 0.95


def test_a_viscous_coupling_is_not_taken_for_a_clutch(clean):
    assert split_error(clean.between(6)) < 70


def test_a_limited_slip_differential_needs_its_values(tmp_path):
    train = "gear_ratios: [3], final_drive: 3, efficiency: 0.9, brake_gain_nm_pa: 0.0003, brake_bias: 0.6"
    body = f"drivetrain: {{{train}, wheel_inertia_front_kgm2: 1, wheel_inertia_rear_kgm2: 1}}"
    path = write_profile(tmp_path / "p.yaml", body, "revs")
    with pytest.raises(UserError, match=r"give preload_nm.* or set differential to open or spool"):
        load_profile(path)


@pytest.mark.long
def test_unequal_brakes_and_load_sensitive_tyres_are_estimated(profile):
    pipeline = Pipeline(profile)
    result = play(pipeline, driven("viscous", "gt", 70))
    ratio, std = pipeline.learned["brake_gain_ratio"]
    assert ratio > 1.12
    assert abs(ratio - GT_CAR.brake_ratio) < 2.5 * std
    for axle in "fr":
        # The simulator's slope follows a power of the load, and ours MF 5.2's law. Compare them over the loads driven.
        sensitivity, std = (result[f"stiffness_sensitivity_{axle}{end}"][-1] for end in ("", "_std"))
        in_a_fast_corner = 1 / (1 + sensitivity / 2 * (1.5**2 - 1))
        assert in_a_fast_corner == pytest.approx(1.5 ** -GT_CAR.load_sensitivity[1], abs=0.03)
        assert std < 0.12
    assert ok_beyond_3_std(result) < 0.01


@pytest.mark.long
def test_each_axles_brake_gain_may_be_given():
    front, rear = (3e-4 * gain for gain in GT_CAR.axle_brakes)
    pipeline = Pipeline(
        load_profile("simulator", {"drivetrain.brake_gain_nm_pa": front, "drivetrain.brake_gain_rear_nm_pa": rear})
    )
    play(pipeline, driven("viscous", "gt", 70))
    for name in ("brake_gain", "brake_gain_ratio"):
        assert pipeline.learned[name].value == pytest.approx(1, abs=0.04)


@pytest.mark.long
def test_softer_tyres_at_small_slip_leave_the_peak_alone():
    """The profile's tyres are far too stiff, and the car uses a third of its grip."""
    stiff = {f"tires.{axle}.initial": [17, 1.5, 1.7, 0, 0, 0] for axle in ("front", "rear")}
    gentle = replace(LAP, manoeuvre="sweep", duration_s=11, points_per_scan=60)
    result = run(load_profile("simulator", stiff | KNOWN_SENSORS), record(gentle))
    slope = result["stiffness_r"] / result["fz_r"]
    assert slope[-1] < 0.8 * slope[100]
    assert result["peak_grip_r"][-1] == pytest.approx(1.7, rel=0.08)


@pytest.mark.long
@pytest.mark.parametrize("wheels", [WHEEL_SPEEDS[:2], WHEEL_SPEEDS[:1], WHEEL_SPEEDS[1::2]], ids=str)
def test_any_wheel_speeds_hold_vx_when_no_accelerometer_does(lap, wheels):
    def error(kept):
        settings = {"imu.accel": "", "disabled": [name for name in WHEEL_SPEEDS if name not in kept]}
        return rms(run(load_profile("simulator", settings | KNOWN_SENSORS), part).between(12).error("vx"))

    part = until(since(lap, 8), 21)
    assert error(wheels) < min(0.07, 0.8 * error(()))


def test_a_signal_that_cannot_be_used_is_named_at_the_start(lap):
    _, findings = watch(load_profile("simulator", {"disabled": ["wheel_rl", "load_fl"]}), until(lap, 0.3))
    assert "need signals.wheel_rl" in findings["throttle", "unused"].detail
    assert "needs both load_fl and load_fr" in findings["load_fr", "unused"].detail


def test_one_pressure_maps_both_wheels_of_an_axle():
    signal = {"topic": "/brakes", "type": "std_msgs/msg/Float64", "field": "data", "stamp": "arrival"}
    signals = load_profile("revs", {f"signals.brake_front.{key}": value for key, value in signal.items()}).signals
    assert signals["brake_fl"] == signals["brake_fr"]
    assert signals["brake_fl"].topic == "/brakes"


def test_a_car_of_unknown_tracks_still_has_axle_loads(lap):
    profile = load_profile("simulator", {"disabled": [*ENGINE, *BRAKES, *WHEEL_SPEEDS]})
    profile = replace(profile, vehicle=replace(profile.vehicle, track_front_m=0.0, track_rear_m=0.0))
    result = run(profile, until(lap, 3)).between(1, 2.9)
    assert not profile.has_tracks
    assert rms(result.error("fz_r")) < 200
