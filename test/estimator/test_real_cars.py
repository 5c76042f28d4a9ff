"""What real recordings showed, in the simulator: quick steering, slides, traffic and sparse rigs."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from harness import faults
from harness.faults import ALL_RADARS, Fault
from harness.runs import rms, run
from harness.scenarios import DENSE_TRAFFIC, DRIFT, SPIN, SWEEP, TRIALS, ok_beyond_3_std, true_slip
from rage_xy_ros.api import Estimator, load_profile
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.rotations import from_euler_deg
from rage_xy_ros.core.samples import WHEEL_SPEEDS, WHEELS
from rage_xy_ros.messages.wire import get_stamp
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.simulation import car
from rage_xy_ros.tools.simulation.motion import drive
from rage_xy_ros.tools.simulation.recording import IMU, JOINTS, record
from rage_xy_ros.tools.simulation.scenario import EPOCH_NS, RADARS
from support import KNOWN_SENSORS, LAP, bearings, blames, ns, since, until, watch

MAPPED = list(load_profile("simulator").signals)
SCENARIOS = {"sweep": SWEEP, "drift": DRIFT, "spin": SPIN}


@cache
def messages(name):
    return list(record(replace(SCENARIOS[name], points_per_scan=100, record_from_s=4)))


def only(*signals):
    return load_profile("simulator", {"disabled": [name for name in MAPPED if name not in signals]} | KNOWN_SENSORS)


def assert_no_worse(part, bare):
    for name in ("vx", "vy"):
        assert rms(part.between(7).error(name)) < 1.1 * rms(bare.between(7).error(name)), name


@pytest.mark.long
def test_a_sweep_gives_the_steady_curve_and_the_forces_of_a_rolling_car(known):
    result, findings = watch(known, messages("sweep"))
    assert not blames(findings)
    assert result.between(7).ok_share > 0.97
    for axle, (b, c, d, _) in zip("fr", car.Car(np.random.default_rng([SWEEP.seed, 0])).tires, strict=True):
        peak = result[f"peak_grip_{axle}"]
        std = result[f"peak_grip_{axle}_std"]
        assert result[f"stiffness_{axle}"][-1] / result[f"fz_{axle}"][-1] == pytest.approx(0.6 * b * c * d, rel=0.1)
        assert abs(peak[-1] - 0.6 * d) < 2 * std[-1] < 1.5 * std[300]  # half the grip hardly shows the peak
        assert not (np.abs(result.true(f"fy_{axle}") / result.true(f"fz_{axle}")) > peak + 2 * std).any()
    late = result.between(15)
    estimated = late["fy_f"] + late["fy_r"]
    true = late.true("fy_f") + late.true("fy_r")
    assert rms(estimated) / rms(true) == pytest.approx(1, abs=0.04)  # the accelerometer reads 7 % more
    assert rms(estimated - true) < 280
    assert_no_worse(result, run(only(), messages("sweep")))


def test_a_peak_that_starts_too_low_never_stays_confidently_below_the_grip_in_use(lap):
    low = {f"tires.{axle}.initial": [11, 1.5, 0.7, 0, 0, 0] for axle in ("front", "rear")}
    result = run(load_profile("simulator", low), until(since(lap, 6), 15)).between(7)
    used = np.abs(result.true("fy_f") / result.true("fz_f"))
    assert (used < result["peak_grip_f"] + 2 * result["peak_grip_f_std"]).all()
    assert result["peak_grip_f"][-1] > 1.3


@pytest.mark.long
def test_a_curve_that_misses_its_own_points_is_named_and_not_ok():
    """Every sensor is 2 m from where the profile has it, so the slip angles are those of another point of the car."""
    misplaced = load_profile("simulator", {"vehicle.origin_m": [-2.0, 0.0, 0.0]} | KNOWN_SENSORS)
    result, findings = watch(misplaced, record(replace(LAP, manoeuvre="autocross", points_per_scan=100)))
    start_ns, end_ns = findings["tires_rear", "misfit"].episodes[-1]
    named = result.between((start_ns - EPOCH_NS) / 1e9, (end_ns - EPOCH_NS) / 1e9)
    velocity_ok = named["status"] == Status.OK
    assert velocity_ok.sum() > 500
    assert max(np.mean(named[name][velocity_ok] == Status.OK) for name in ("lateral_status", "traction_status")) < 0.2


def test_the_rear_slip_angle_has_a_deviation_without_a_tyre_model(lap):
    result = run(only(), until(since(lap, 6), 14)).between(8)
    error = result["alpha_r"] - true_slip(result, "r")
    assert 0.2 < rms(error / result["alpha_r_std"]) < 1.5


@pytest.mark.long
@pytest.mark.parametrize("name", ["drift", "spin"])
def test_a_slide_stays_ok_blames_no_sensor_and_restarts_nothing(known, name):
    result, findings = watch(known, messages(name))
    assert np.degrees(np.abs(np.arctan2(result.true("vy"), result.true("vx")))).max() > 20
    assert not blames(findings)
    assert result.between(7).ok_share > 0.95
    assert result.between(7).velocity_error.max() < 0.1
    assert_no_worse(result, run(only(), messages(name)))


@pytest.mark.parametrize("name", ["drift", "spin"])
def test_a_slide_before_the_sensors_are_learned_blames_none_and_is_covered(profile, name):
    result, findings = watch(profile, messages(name))
    assert not blames(findings)
    assert result.between(7).velocity_error.max() < 0.2
    assert ok_beyond_3_std(result) < 0.03
    assert np.ptp(result.between(7)["bias_yaw_rate"]) < 0.01
    assert not result.unbounded.any()


@pytest.mark.parametrize("name", ["drift", "spin"])
@pytest.mark.long
def test_a_slide_without_an_accelerometer_is_followed_and_never_wrong_and_ok(name):
    result, findings = watch(load_profile("simulator", {"imu.accel": ""}), messages(name))
    assert not blames(findings)
    assert result.worst_ok_error < 0.5
    assert rms(result.between(7).velocity_error) < 0.5


@pytest.mark.parametrize("signals", [("steering",), WHEEL_SPEEDS, ("steering", *WHEEL_SPEEDS)], ids=str)
@pytest.mark.long
def test_no_subset_of_sound_signals_makes_a_drift_worse(signals):
    assert_no_worse(run(only(*signals), messages("drift")), run(only(), messages("drift")))


@pytest.mark.long
def test_a_lone_radar_in_traffic_does_not_outvote_the_wheels():
    result, findings = watch(load_profile("simulator", {"disabled": ["left", "right", "back"]}), record(DENSE_TRAFFIC))
    assert {source for source, cause in findings if cause != "doubt"} == {"radar_front"}
    assert not {cause for _, cause in findings} & {"flipped", "mount"}
    assert_carried_on(result.between(3))


def test_with_no_radar_at_all_it_carries_on(profile, lap):
    assert_carried_on(run(profile, Fault(ALL_RADARS, faults.silence).inject(until(lap, 15))).between(1))


def assert_carried_on(part):
    assert set(part["status"]) == {Status.DEGRADED}
    assert rms(part.velocity_error) < 0.4
    for name in ("vx", "vy"):
        assert np.mean(np.abs(part.error(name)) > 3 * part[f"{name}_std"]) < 0.01, name


@pytest.mark.long
def test_a_rig_at_25_hz_with_no_accelerometer_is_ok_and_learns_its_tyres(lap):
    slow = [m for m in lap if m[0] not in (IMU, JOINTS) or get_stamp(m[1]) % 40_000_000 < 4_000_000]
    # Without an accelerometer nothing shows a delay that all radars share, so the profile must know it.
    timed = {f"radars.{name}.delay_std_s": 0.005 for name in RADARS}
    profile = load_profile("simulator", {"imu.accel": "", "disabled": ["gear"]} | timed)
    result = run(profile, slow).between(5)
    assert np.diff(result["t"]) == pytest.approx(0.04)
    assert result.ok_share > 0.8
    assert result.worst_ok_error < 0.5
    [b, c, d, _], _ = car.Car(np.random.default_rng([LAP.seed, 0])).tires
    assert result["stiffness_f"][-1] / result["fz_f"][-1] == pytest.approx(b * c * d, rel=0.12)
    assert result["stiffness_f_std"][-1] / result["fz_f"][-1] < 0.3 * result["stiffness_f_std"][0] / result["fz_f"][0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"calibration.enabled": False}, "not calibrated"),
        ({"imu.accel": "", "disabled": MAPPED}, "no accelerometer"),
    ],
)
def test_the_reason_names_the_real_cause(lap, settings, words):
    pipeline = Pipeline(load_profile("simulator", settings))
    for message in until(since(lap, 5), 9):
        pipeline.add_message(*message)
    assert words in pipeline.mhe.supervisor.grader.reason


def circle(profile, speed, yaw_rate, rear_slip, seconds, mount_error_deg=0.0):
    """A steady turn, from closed forms. Gives the estimator and its last estimate."""
    rng = np.random.default_rng(0)
    estimator = Estimator(profile)
    vy = profile.vehicle.lr_m * yaw_rate - speed * rear_slip
    for k in range(100 * seconds):
        for name, radar in profile.radars.items() if k % 5 == 0 else ():
            velocity = np.array([speed, vy, 0]) + np.cross([0, 0, yaw_rate], radar.position_m)
            unit = bearings(rng, 60)
            doppler = -velocity @ from_euler_deg(0, 0, radar.yaw_deg + mount_error_deg) @ unit + rng.normal(0, 0.05, 60)
            estimator.add_scan(name, ns(k / 100), 20 * unit.T, doppler)
        accel = rng.normal((-yaw_rate * vy, yaw_rate * speed, 9.81), 0.1)
        estimate = estimator.add_imu(ns(k / 100), accel, rng.normal((0, 0, yaw_rate), 0.002))
    return estimator, estimate


def test_a_small_car_may_turn_tightly():
    small = {
        "vehicle.lr_m": 0.16,
        "vehicle.lf_m": 0.16,
        "vehicle.mass_kg": 3.5,
        "vehicle.yaw_inertia_kgm2": 0.05,
        "vehicle.cog_height_m": 0.07,
        "radars.front.position_m": [0.2, 0, 0],
        "disabled": ["steering"],
    }
    estimator, estimate = circle(load_profile("revs", small | {"radars.back.position_m": [-0.2, 0, 0]}), 2, 3, 0.1, 3)
    assert estimate.status == Status.OK
    assert estimate.vy == pytest.approx(0.28, abs=0.03)
    assert not estimator.findings


def test_a_gentle_corner_gives_a_first_mount_with_an_honest_deviation():
    estimator, _ = circle(load_profile("revs", {"disabled": ["steering"]}), 12, 0.15, 0.009, 4, mount_error_deg=1.2)
    mount = estimator.mounts["front"]
    assert abs(np.degrees(mount.yaw) - 1.2) < 2 * np.degrees(mount.yaw_std) < 0.9
    assert mount.confirmed_ns == 0


def test_the_front_force_the_slip_ratios_and_the_grip_in_use(clean):
    def truth(now):
        c = now.car
        ratios = []
        for wheel, omega in enumerate(c.omega):
            steer = now.controls.steer * (wheel < 2)
            side = car.TRACKS[wheel // 2] / 2 * (1 if wheel % 2 else -1)
            ground = (c.vx + side * c.yaw_rate) * np.cos(steer) + (c.vy + car.LF * c.yaw_rate) * np.sin(steer)
            ratios.append(omega * car.RADIUS / max(ground, 1) - 1)
        axles = [[sum(force[i : i + 2]) for force in (c.fx, c.fy, c.fz)] for i in (0, 2)]
        uses = [np.hypot(fx, fy) / fz / tire[2] for (fx, fy, fz), tire in zip(axles, c.tires, strict=True)]
        return now.time, axles[0][0], *ratios, *uses

    time, *columns = np.array([truth(now) for now in drive(LAP, np.random.default_rng([LAP.seed, 0]))]).T
    names = ["fx_f", *(f"slip_ratio_{wheel}" for wheel in WHEELS), "grip_use_f", "grip_use_r"]
    part = clean.between(6)
    assert set(part["traction_status"]) == {Status.OK}
    for name, column, most in zip(names, columns, (130, *[0.006] * 4, 0.08, 0.08), strict=True):
        error = part[name] - np.interp(part["t"], time, column)
        assert rms(error) < most, name
        assert np.mean(np.abs(error) > 3 * part[f"{name}_std"]) < 0.02, name
        assert np.ptp(column) > 3 * most


@pytest.mark.long
def test_spray_beside_a_run_off_area_teaches_no_noise_and_moves_no_mount(profile):
    result, findings = watch(profile, record(replace(TRIALS["rain"].scenario, record_from_s=45, duration_s=80)))
    assert not blames(findings)
    assert np.degrees(np.ptp(result.between(60)["radar_back_yaw"])) < 0.03


def test_with_no_wheels_radars_that_suddenly_read_rest_do_not_pull_the_estimate(lap):
    fault = faults.SEVERE["all radars ego-compensated"]
    part = fault.inject(until(since(lap, 5), 10), 8, 8.7)
    result = run(load_profile("simulator", {"disabled": list(WHEEL_SPEEDS)}), part).between(7)
    assert result.velocity_error.max() < 0.5
    assert result["status"][-1] == Status.OK
