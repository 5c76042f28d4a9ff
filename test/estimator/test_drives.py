"""Each wheel's forces, with every kind of drive."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from harness.runs import play, rms, run
from harness.signal_faults import SignalFault
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import LOADS, WHEEL_MOTORS, WHEELS
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.simulation.drives import FRONT_SHARES, profile_of
from rage_xy_ros.tools.simulation.flaws import FLAWLESS
from rage_xy_ros.tools.simulation.recording import record
from support import LAP, blames, until, watch

STATUS_OF = {"fx": "longitudinal_status", "fy": "lateral_status", "fz": "lateral_status"}
MOTORS = "simulator_wheel_motors"
ANY_SIGNAL = {"topic": "/any", "type": "std_msgs/msg/Float64", "field": "data", "stamp": "arrival"}


@cache
def driven(drive, **changes):
    scenario = replace(LAP, drive=drive, wheel_truth=True, manoeuvre="autocross", duration_s=20, points_per_scan=60)
    return list(record(replace(scenario, **changes)))


def beyond_3_std(result, name):
    wrong = np.abs(result.error(name)) > 3 * result[f"{name}_std"]
    return np.mean(wrong & (result[STATUS_OF[name[:2]]] == Status.OK))


def mapping(*names):
    return {f"signals.{name}.{key}": value for name in names for key, value in ANY_SIGNAL.items()}


@pytest.mark.parametrize(
    "drive",
    [drive if drive == "wheel_motors" else pytest.param(drive, marks=pytest.mark.long) for drive in FRONT_SHARES],
)
def test_every_wheels_forces_are_right(drive):
    result, findings = watch(load_profile(profile_of(drive)), driven(drive))
    result = result.between(8, 19.9)
    assert not blames(findings)
    for force, most in {"fx": 130, "fy": 150, "fz": 130}.items():
        assert np.mean(result[STATUS_OF[force]] == Status.OK) > 0.9, force
        for name in (f"{force}_{wheel}" for wheel in WHEELS):
            assert rms(result.error(name)) < most, name
            assert beyond_3_std(result, name) < 0.02, name


def test_the_wheels_add_up_to_their_axles(clean):
    result = clean.between(1)
    for name in ("fx_f", "fy_f", "fy_r", "fz_f", "fz_r"):
        np.testing.assert_allclose(result[f"{name}l"] + result[f"{name}r"], result[name], atol=1e-6, err_msg=name)


def test_in_a_corner_each_wheel_slips_and_works_about_as_its_axle_does(clean):
    result = clean.between(11.5, 12.5)
    for wheel in WHEELS:
        np.testing.assert_allclose(result[f"alpha_{wheel}"], result[f"alpha_{wheel[0]}"], atol=0.005)
        np.testing.assert_allclose(result[f"grip_use_{wheel}"], result[f"grip_use_{wheel[0]}"], atol=0.2)


@pytest.mark.long
def test_vectored_torques_turn_the_car_and_are_allowed_for_if_they_are_not_mapped():
    mapped, unmapped = (
        run(load_profile(MOTORS, keys), driven("wheel_motors")).between(8, 19.9)
        for keys in ({}, {"disabled": list(WHEEL_MOTORS)})
    )
    assert rms(mapped.error("fy_r")) < 0.4 * rms(unmapped.error("fy_r"))
    assert np.mean(unmapped["lateral_status"] == Status.OK) > 0.9
    assert beyond_3_std(unmapped, "fy_f") < 0.01
    assert beyond_3_std(unmapped, "fy_r") < 0.01


@pytest.mark.long
def test_the_share_of_load_transfer_is_learned_from_load_cells_and_else_allowed_for():
    wrong = {"vehicle.load_transfer_front": 0.57}
    pipeline = Pipeline(load_profile("simulator"))
    play(pipeline, driven("rear"))
    share, std = pipeline.learned["load_transfer_front"]
    assert std < 0.025
    assert share == pytest.approx(0.5, abs=2 * std)
    without = run(load_profile("simulator", wrong | {"disabled": list(LOADS)}), driven("rear")).between(8, 19.9)
    assert rms(without.error("fz_fl")) > 100
    assert beyond_3_std(without, "fz_fl") == 0


@pytest.mark.long
def test_the_motors_gains_are_learned():
    weak = replace(LAP, drive="wheel_motors", flaws=replace(FLAWLESS, engine=(0.8, 0.8)), points_per_scan=60)
    pipeline = Pipeline(load_profile(MOTORS))
    play(pipeline, record(weak))
    gains = [pipeline.learned[f"{name}_gain"].value for name in WHEEL_MOTORS]
    assert np.mean(gains) == pytest.approx(0.8, abs=0.05)


@pytest.mark.long
@pytest.mark.parametrize("drive", ["front", "wheel_motors"])
def test_locked_wheels_failing_motors_and_a_run_on_stands_are_racing(drive):
    messages = driven(drive, duration_s=60, mistakes_per_s=0.5, pit_stops=(36,))
    result, findings = watch(load_profile(profile_of(drive)), messages)
    result = result.between(8, 59.9)
    assert not blames(findings)
    assert result.ok_share > 0.98
    on_the_road = result.between(8, 36)
    for name in (f"{force}_{wheel}" for force in STATUS_OF for wheel in WHEELS):
        assert beyond_3_std(on_the_road, name) < 0.03, name


@pytest.mark.long
def test_a_motor_that_gives_nothing_of_what_its_signal_says_is_never_wrong_and_ok():
    messages = SignalFault("offset", "torque_rl", 60.0).inject(until(driven("wheel_motors"), 16), 10, 14)
    result = run(load_profile(MOTORS), messages).between(10.3, 14)
    assert beyond_3_std(result, "fx_rl") < 0.05
    assert beyond_3_std(result, "fy_r") < 0.05
    assert result.ok_share == 1


@pytest.mark.long
def test_a_motor_whose_signal_is_dead_takes_the_ok_off_the_forces():
    messages = SignalFault("scale", "torque_rl", 0.0).inject(until(driven("wheel_motors"), 13), 8, 12)
    result = run(load_profile(MOTORS), messages).between(8, 12)
    errors = np.abs(result.error("fx_rl"))
    assert errors.max() > 1500
    assert errors[result["longitudinal_status"] == Status.OK].max() < 1000


def test_the_papers_formulation_runs_on_a_front_driven_car():
    result = run(
        load_profile("simulator_front", {"estimator.formulation": "paper"}), until(driven("front"), 8)
    ).between(6, 7.9)
    assert rms(result.error("fx_fl") + result.error("fx_fr")) < 400


@pytest.mark.parametrize(
    ("base", "keys", "words"),
    [
        ("simulator", mapping("torque_fl", "torque_fr"), "a motor drives the front axle; set it to front or all"),
        (MOTORS, mapping("torque_rear"), "signals.torque_rear: that axle has a motor on each wheel"),
        ("simulator", {"vehicle.ackermann": 1.5}, "ackermann"),
        ("simulator", {"vehicle.load_transfer_front": 52}, "load_transfer_front"),
    ],
)
def test_a_drive_that_cannot_be_is_refused(base, keys, words):
    with pytest.raises(UserError, match=words):
        load_profile(base, keys)


@pytest.mark.parametrize(
    ("base", "keys", "missing"),
    [
        ("simulator", {"vehicle.driven_axle": "all"}, ["drivetrain.drive_bias"]),
        (MOTORS, {"disabled": ["torque_fr"]}, ["signals.torque_fr"]),
        ("simulator_front", {"disabled": ["brake_rl", "brake_rr", "wheel_rl"]}, []),
        ("simulator", {"vehicle.driven_axle": "all"} | mapping("torque_fl", "torque_fr"), []),
    ],
)
def test_what_a_drive_lacks_is_named(base, keys, missing):
    assert load_profile(base, keys).drives.missing == missing
