"""Learning a car's errors: what is learned, what must not be, and what is kept."""

import json
from dataclasses import replace

import numpy as np
import pytest

from harness import faults
from harness.runs import play, rms
from harness.scenarios import ok_beyond_3_std, true_slip
from harness.signal_faults import SignalFault
from harness.truths import deviations_off, true_parameters
from rage_xy_ros.config import saved_state
from rage_xy_ros.config.estimated import car_parameters, priors, sensor_parameters
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import Learned
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.simulation.drives import profile_of
from rage_xy_ros.tools.simulation.flaws import Flaws
from rage_xy_ros.tools.simulation.recording import record
from rage_xy_ros.tools.simulation.scenario import RADARS, Scenario
from support import LAP, blames, since, until

EXTREME = Flaws(
    radar_late_s={"front": 0.1, "left": 0.08, "right": 0.0, "back": -0.02},
    radar_drift=2e-4,
    imu_turned_deg=(-2, 2, -2),
    signals_late_s=-0.02,
    steering_offset_deg=-5,
    engine=(0.7, 0.7),
    brakes=1.3,
)


@pytest.mark.long
def test_large_flaws_are_learned_and_are_no_fault(profile):
    pipeline = Pipeline(profile)
    scenario = replace(LAP, flaws=EXTREME)
    run = play(pipeline, record(scenario))
    assert max(map(abs, deviations_off(pipeline.learned, true_parameters(profile, scenario)).values())) < 3
    assert max(pipeline.learned[f"radar_{name}_delay"].std for name in RADARS) < 0.004
    assert {finding.cause for finding in pipeline.health.findings.values()} <= {"outlier"}
    assert ok_beyond_3_std(run) < 0.03
    assert run.between(12).ok_share == 1
    assert rms(run.between(12).velocity_error) < 0.04
    steered = run.between(2)
    error = np.abs(steered["alpha_f"] - true_slip(steered, "f"))
    assert error[steered["lateral_status"] == Status.OK].max() < np.radians(1) < error.max()
    assert np.mean(error > 3 * steered["alpha_f_std"]) < 0.02


@pytest.mark.long
def test_nothing_wanders_at_a_steady_speed_on_a_straight(profile):
    pipeline = Pipeline(profile)
    scenario = replace(LAP, manoeuvre="straight", duration_s=75, points_per_scan=60)
    messages = list(record(scenario))
    play(pipeline, until(messages, 30))
    before = pipeline.learned
    play(pipeline, since(messages, 30))
    for name, (value, std) in pipeline.learned.items():
        assert abs(value - before[name].value) < before[name].std, name
        assert not name.endswith(("_delay", "steering_gain", "imu_yaw")) or std > 0.8 * before[name].std, name


@pytest.mark.parametrize(
    "fault", ["steering flipped", "brakes in bar", "throttle dead", "wheels in km/h", "gyro dead", "accel in g"]
)
@pytest.mark.long
def test_a_fault_is_not_learned(profile, lap, fault):
    pipeline = Pipeline(profile)
    play(pipeline, (faults.SINGLE | faults.SEVERE)[fault].inject(until(since(lap, 6), 23), start=9))
    assert max(map(abs, deviations_off(pipeline.learned, true_parameters(profile, LAP)).values())) < 3


@pytest.mark.long
def test_what_a_signal_taught_before_it_proved_faulty_is_taken_back():
    """At part throttle this offset passes for a weaker engine, for some seconds."""
    profile = load_profile(profile_of("front"))
    stint = Scenario(8101, 116, hills_deg=2, drive="front", wheel_truth=True)
    pipeline = Pipeline(profile)
    play(pipeline, SignalFault("offset", "throttle", 0.4).inject(record(stint), 89.9, 97.9))
    off = deviations_off(pipeline.learned, true_parameters(profile, stint))
    assert abs(off["drag_area"]) < 2
    assert abs(off["engine_gain_4"]) < 2


def test_trouble_in_the_drivetrain_lowers_only_its_own_status(profile, lap):
    run = play(Pipeline(profile), faults.SINGLE["throttle dead"].inject(until(lap, 9), start=4)).between(5)
    assert run.ok_share == 1
    assert (run["lateral_status"] == Status.OK).all()
    assert Status.OK not in run["longitudinal_status"]


@pytest.mark.long
def test_restored_parameters_that_no_longer_hold_are_learned_anew(profile, lap):
    pipeline = Pipeline(profile)
    pipeline.calibration.reset((), {f"radar_{name}_delay": Learned(0.06, 0.001) for name in RADARS})
    pipeline.mhe.car.restore({"steering_offset": Learned(0.06, 0.0004)})
    run = play(pipeline, lap)
    assert np.sum((run["status"] == Status.OK) & (np.abs(run.error("vx")) > np.maximum(0.15, 3 * run["vx_std"]))) <= 5
    assert not blames(pipeline.health.findings)
    run = run.between(22)
    assert max(map(abs, deviations_off(pipeline.learned, true_parameters(profile, LAP)).values())) < 3
    assert run.ok_share == 1
    assert rms(run.velocity_error) < 0.04


@pytest.mark.parametrize("late_s", [0.025, -0.035])
def test_a_restored_delay_is_trusted_only_once_the_driving_confirms_it(profile, lap, late_s):
    """The radars' clock has been mended since, and the run starts on the move."""
    pipeline = Pipeline(profile)
    pipeline.calibration.reset((), {f"radar_{name}_delay": Learned(late_s, 0.001) for name in RADARS})
    run = play(pipeline, until(since(lap, 4), 8)).between(4.6, 7.9)
    assert np.abs(run.error("vx")).max() > 0.1
    assert np.mean(np.abs(run.error("vx")) > 3 * run["vx_std"]) < 0.02


def test_a_prior_of_zero_learns_nothing(lap):
    fixed = {"uncertainty.steering_offset_deg": 0.0, "uncertainty.engine": 0.0, "radars.front.delay_std_s": 0.0}
    pipeline = Pipeline(load_profile("simulator", fixed))
    play(pipeline, until(lap, 6))
    learned = pipeline.learned
    assert learned["steering_offset"] == learned["radar_front_delay"] == (0, 0)
    assert learned["engine_gain_3"] == (1, 0)
    assert 0 < learned["radar_back_delay"].std < 0.02


def test_saved_parameters_return_only_to_the_keys_that_they_correct(profile, tmp_path):
    path = tmp_path / "parameters.json"
    parameters = sensor_parameters(profile) | car_parameters(profile)
    learned = {name: Learned(value + std / 2, std / 4) for name, (value, std) in priors(parameters).items()}
    saved_state.save_parameters(path, profile, parameters, learned)
    assert saved_state.load_parameters(path, profile, parameters) == learned
    changed = load_profile("simulator", {"radars.front.time_offset_s": -0.03, "signals.steering.scale": 1.1})
    lost = learned.keys() - saved_state.load_parameters(path, changed, parameters).keys()
    assert lost == {"radar_front_delay", "steering_gain", "steering_offset"}
    content = json.loads(path.read_text())
    content["figures"]["brake_gain"]["value"] = 9.0
    path.write_text(json.dumps(content))
    with pytest.raises(UserError, match="refused and left as it is: brake_gain"):
        saved_state.load_parameters(path, profile, parameters)
