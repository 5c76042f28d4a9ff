"""Faulty sensors: the others carry on, the culprit is named, and nothing wrong is marked ok."""

from dataclasses import replace

import numpy as np
import pytest

from harness import faults
from harness.faults import SEVERE, SINGLE, Fault
from harness.runs import rms
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import WHEEL_SPEEDS
from rage_xy_ros.tools.simulation.recording import IMU, JOINTS, record
from support import LAP, ns, peak_at, since, until, watch

NO_WHEELS = {"disabled": list(WHEEL_SPEEDS)}
ONSET = 5  # estimates that may be beyond their protection level as a fault begins
ONCE_IT_HAS_WORKED = {"gyro dead": "frozen", "all radars ego-compensated": "no_road"}  # the causes then
RADARS_AND_GYRO = {"disabled": [*WHEEL_SPEEDS, "steering", "gear"], "imu.accel": ""}


@pytest.fixture(scope="module")
def braking():
    """The lap itself brakes for only half a second; this goes on into hard braking."""
    return list(record(replace(LAP, record_from_s=6, duration_s=36.5, points_per_scan=40)))


def test_a_clean_lap_raises_no_doubt(watched):
    run, findings = watched
    assert not findings
    assert run.between(1).ok_share == 1


@pytest.mark.parametrize("name", SINGLE)
@pytest.mark.long
def test_the_other_sensors_carry_one_that_is_faulty(profile, lap, braking, name):
    fault = SINGLE[name]
    part = until(since(lap, 6), 25 if name.startswith(("accel in", "gyro")) else 13.5)
    part = braking if name.startswith("brakes") else part
    run, findings = watch(profile, fault.inject(part, start=0 if "brakes" in name else 9))
    assert (fault.culprit, fault.cause) in findings
    assert rms(run.between(9).velocity_error) < 0.1
    assert run.worst_ok_error < 0.5
    assert Status.INVALID not in run.between(9)["status"]
    harmless = fault.cause == "duplicate" or name.startswith("radar")  # three radars of four are a sound rig
    of_the_velocity = name.startswith(("accel", "gyro", "wheels", "joints"))
    assert run["status"][-1] == Status.OK
    assert run.unbounded.sum() <= ONSET
    lateral = of_the_velocity or name.startswith(("steering", "loads", "drivetrain", "wheel flipped"))
    assert (run["lateral_status"][-1] == Status.OK) == (harmless or not lateral)
    assert (run["longitudinal_status"][-1] == Status.OK) == (harmless or name.startswith("loads"))


@pytest.mark.parametrize("start", [0, 11.5], ids=["from the start", "mid-corner"])
@pytest.mark.parametrize("name", SEVERE)
@pytest.mark.long
def test_a_severe_fault_is_named_and_never_wrong_and_ok(profile, lap, name, start):
    fault = SEVERE[name]
    run, findings = watch(profile, fault.inject(until(since(lap, 8 if start else 0), 16.5), start))
    assert (fault.culprit, ONCE_IT_HAS_WORKED.get(name, fault.cause) if start else fault.cause) in findings
    assert run.worst_ok_error < 0.5
    assert run.between(16).ok_share == 0 or not name.startswith("all radars")
    late = run.between(16)
    assert np.all(np.abs(late.error("yaw_rate"))[late["status"] == Status.OK] < 0.08)
    assert Status.OK not in late["lateral_status"]


@pytest.mark.parametrize("name", ["accel x flipped", "accel y flipped", "gyro flipped", "gyro dead", "imu upside down"])
@pytest.mark.long
def test_once_an_imu_axis_is_excluded_the_rest_are_accurate(profile, lap, name):
    run, findings = watch(profile, SEVERE[name].inject(since(lap, 6)))
    assert (SEVERE[name].culprit, "contradicted") in findings
    assert rms(run.between(12).velocity_error) < 0.1
    assert not run.between(12).unbounded.any()


@pytest.mark.parametrize("settings", [{}, NO_WHEELS, RADARS_AND_GYRO], ids=["all", "no wheels", "radars and gyro"])
@pytest.mark.parametrize("name", [name for name in SEVERE if name.startswith("all radars")])
def test_no_start_at_speed_from_radars_that_are_all_wrong(lap, name, settings):
    run, findings = watch(load_profile("simulator", settings), SEVERE[name].inject(until(since(lap, 7), 12)))
    assert run.ok_share == 0
    unwitnessed = ("estimator", SEVERE[name].cause)  # with no wheels, the radars may be right that the car stands
    assert {(SEVERE[name].culprit, SEVERE[name].cause), unwitnessed} & findings.keys()
    assert "contradicted" not in {cause for _, cause in findings}


@pytest.mark.parametrize(
    ("name", "source", "words"),
    [
        ("imu upside down", "accel_z", "upside down"),
        ("accel in g", "accel_z", "g, not m/s2"),
        ("gyro in degrees", "gyro_z", "degrees"),
        ("steering in degrees", "steering", "degrees"),
        ("wheels in km/h", "wheel_fl", "km/h"),
        ("brakes in bar", "brake_fl", "bar"),
    ],
)
@pytest.mark.long
def test_a_wrong_unit_is_named_and_learning_stops(profile, lap, braking, name, source, words):
    run, findings = watch(profile, (SINGLE | SEVERE)[name].inject(braking if "brakes" in name else since(lap, 6)))
    assert words in findings[source, "contradicted"].detail
    assert np.ptp(peak_at(run.between(35.5 if "brakes" in name else 20.5), 5000)) < 0.02


def test_calibration_never_absorbs_a_flipped_sign(profile, lap):
    run, _ = watch(profile, SINGLE["radar flipped"].inject(until(lap, 9)))
    assert not run["radar_front_yaw"].any()
    assert run["radar_back_yaw"][-1] != np.pi


def test_ego_compensated_radars_bring_no_standstill(profile, lap):
    run, _ = watch(profile, SEVERE["all radars ego-compensated"].inject(until(lap, 9)))
    assert np.abs(run.between(1).error("vx")).max() < 0.5
    assert run.between(3).ok_share == 0


def test_a_sole_radar_that_is_refused_lets_the_deviation_grow(lap):
    profile = load_profile("simulator", {"disabled": ["left", "right", "back"]})
    run, findings = watch(profile, SINGLE["radar turned 90 degrees"].inject(until(lap, 13), start=8))
    assert "+90" in findings["radar_front", "mount"].detail or "+89" in findings["radar_front", "mount"].detail
    assert run["vy_std"][-1] > 2 * run.between(7.9)["vy_std"][0]
    assert set(run.between(8.5)["status"]) == {Status.DEGRADED}


@pytest.mark.long
def test_a_kerb_strike_and_clipping_leave_biases_and_tyres_alone(profile, lap, clean):
    strike = Fault((IMU,), faults.imu(lambda value: value + 100, accel="xyz"))
    clipping = Fault((IMU,), faults.imu(lambda value: 39.2, accel="xy"))
    run, findings = watch(profile, clipping.inject(strike.inject(lap, 12, 12.02), 12.02, 12.52))
    assert ("accel_y", "clipped") in findings
    assert run.worst_ok_error < 0.2
    assert run.between(14).ok_share > 0.95
    assert rms(run.between(14).velocity_error) < 0.04
    for name, tolerance in (("bias_ax", 0.1), ("bias_ay", 0.1), ("bias_yaw_rate", 0.001), ("pacejka_r_d", 0.1)):
        assert run.between(15)[name][0] == pytest.approx(clean.between(15)[name][0], abs=tolerance)


@pytest.mark.parametrize("factor", [0, 1.6, 1.05], ids=["locked", "spinning", "a little fast"])
@pytest.mark.long
def test_vx_does_not_follow_the_wheels(profile, lap, factor):
    wheels = Fault((JOINTS,), faults.field("velocity", faults.times(factor), slice(5)))
    run, _ = watch(profile, wheels.inject(until(since(lap, 4), 19), 15, 16.5))
    assert np.abs(run.between(5).error("vx")).max() < 0.15
    assert run.between(17.5).ok_share == 1


@pytest.mark.long
def test_a_wrong_tyre_model_does_not_drag_vy(lap):
    soft = [4.0, 1.2, 0.6, 0.0, 0.0, 0.0]
    tires = {f"tires.{axle}.initial": soft for axle in ("front", "rear")}
    tires |= {f"tires.{axle}.upper": [4.1, 1.3, 0.7, 0.1, 0.01, 0.1] for axle in ("front", "rear")}
    run, _ = watch(load_profile("simulator", tires), lap)
    assert rms(run.between(6).error("vy")) < 0.04


@pytest.mark.long
def test_traffic_that_fills_every_scan_is_not_followed(profile):
    traffic = [(name, 15, 17, 1.0) for name in profile.radars]
    run, _ = watch(profile, record(replace(LAP, duration_s=19, traffic=traffic)))
    assert run.between(5).velocity_error.max() < 0.3
    assert run.between(15.5, 17).ok_share == 0
    assert run.between(18.5).ok_share == 1


@pytest.mark.long
def test_a_gyro_that_dies_on_a_straight_is_dropped_before_the_corner(profile, lap):
    run, findings = watch(profile, SEVERE["gyro dead"].inject(until(lap, 20.5), start=17))
    assert findings["gyro_z", "frozen"].episodes[0][0] < ns(17.1)
    assert not run.unbounded.any()
    assert run.between(17).velocity_error.max() < 0.3


@pytest.mark.parametrize("lateral_mps2", [1.5, 3.0])
@pytest.mark.long
def test_an_imu_that_turns_over_on_the_way_into_a_corner_is_never_wrong_and_ok(profile, lap, clean, lateral_mps2):
    start = clean["t"][np.abs(clean["ay"]) > lateral_mps2][0]
    run, _ = watch(profile, SEVERE["imu upside down"].inject(until(lap, start + 1.5), start))
    assert run.between(start).axis_error.max() > 0.5
    assert run.worst_ok_error < 0.5
