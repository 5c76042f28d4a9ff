"""Simulated accuracy, and the reference cases when their folder is given."""

import json
from dataclasses import replace

import numpy as np
import pytest

from harness import cases
from harness.baseline import baseline_pipeline
from harness.runs import play, rms, run
from harness.scenarios import TRIALS, missed, score, true_slip
from harness.truths import deviations_off, true_parameters
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import ENGINE, LOADS, WHEEL_SPEEDS
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.simulation.car import Car
from rage_xy_ros.tools.simulation.recording import record
from support import LAP, watch

FORCES = ("fy_f", "fy_r", "fx_rl", "fx_rr")


@pytest.mark.parametrize("name", TRIALS)
@pytest.mark.long
def test_a_simulated_scenario_holds_its_limits(profile, name):
    trial = TRIALS[name].seeded(7 + list(TRIALS).index(name))
    pipeline = Pipeline(profile)
    assert not missed(score(trial, play(pipeline, record(trial.scenario))), trial.limits)
    off = deviations_off(pipeline.learned, true_parameters(profile, trial.scenario))
    assert len(off) == 34
    assert not {name: size for name, size in off.items() if abs(size) > 3}
    assert all(source.startswith("radar_") or cause == "doubt" for source, cause in pipeline.health.findings)


@pytest.mark.long
def test_a_reference_case_holds_its_limits(cases_folder, case, tmp_path, rage_xy):
    settings = cases.read_cases(cases_folder)[case]
    bag = cases.make_bag(cases_folder, case, tmp_path / "bag")
    assert rage_xy("run", bag, "--config", settings["rig"], "--out", tmp_path / "out")[0] == 0
    for file in bag.iterdir():
        file.unlink()
    assert not missed(cases.score_csv(cases_folder, case, tmp_path / "out" / "estimates.csv"), settings["limits"])
    if settings["rig"] == "eav24":
        sources = json.loads((tmp_path / "out" / "summary.json").read_text())["sources"]
        assert len(sources) > 12
        assert all(0.3 < fit["innovation_rms"] < 2 for fit in sources.values())


def test_the_simulator_reaches_race_speeds(profile):
    truth = np.array(
        [
            (m.vx, m.fy_f + m.fy_r)
            for topic, m, _ in record(replace(LAP, duration_s=36, points_per_scan=4))
            if "truth" in topic
        ]
    )
    assert 69 < truth[:, 0].max() < 71
    assert 25 < np.abs(truth[:, 1]).max() / 760 < 30


def test_the_papers_formulation_works_within_its_bounds(lap, clean):
    paper = run(load_profile("simulator", {"estimator.formulation": "paper"}), lap).between(6)
    assert rms(paper.velocity_error) < 0.08
    assert max(rms(paper.error(name)) for name in ("fy_f", "fy_r", "fx_rl", "fx_rr")) < 500
    assert ((paper["gamma"] >= 0) & (paper["gamma"] <= 1)).all()
    turning = np.abs(paper["yaw_rate"]) > 0.05
    assert (paper["delta_m"] * paper["yaw_rate"] >= 0)[turning].all()
    assert rms(clean.between(6).velocity_error) < rms(paper.velocity_error)


@pytest.mark.parametrize("seed", [0, 11])
@pytest.mark.long
def test_the_papers_formulation_works_on_an_imperfect_car(seed):
    trial = TRIALS["dry"].seeded(seed)
    paper, findings = watch(load_profile("simulator", {"estimator.formulation": "paper"}), record(trial.scenario))
    limits = {"vy_rmse_mps": 0.1, "vy_outside_3_sigma": 0.03} | {f"{name}_rmse_n": 450 for name in FORCES}
    assert not missed(score(trial, paper), limits)
    assert paper.worst_ok_error < 0.5
    assert all(Status.INVALID not in paper.between(1)[f"{kind}_status"] for kind in ("lateral", "longitudinal"))
    assert all(source.startswith("radar_") for source, _ in findings)


def test_it_beats_the_baseline(profile, lap, clean):
    baseline = play(baseline_pipeline(profile), lap).between(6)
    ours = clean.between(6)
    assert rms(baseline.error("vy")) < 0.04
    for name in ("vx", "vy", "fy_f", "fy_r", "fx_rl"):
        assert rms(ours.error(name)) < rms(baseline.error(name))


def test_deviations_cover_the_errors_without_hiding_them(clean):
    part = clean.between(6)
    for name in ("vx", "vy", "yaw_rate", "fy_f", "fy_r", "fx_rl", "fx_rr"):
        assert np.mean(np.abs(part.error(name)) > 3 * part[f"{name}_std"]) < 0.02, name
        # This lap has none of the errors that no driving shows, for which the deviations allow.
        unshown = {"vx": 0.0012, "fy": 0.02, "fx": 0.02}.get(name[:2], 0) * part[name]
        assert np.median(np.sqrt(part[f"{name}_std"] ** 2 - unshown**2)) < 3.5 * rms(part.error(name)), name


def test_the_tyre_summary_is_honest(clean):
    [b, c, d, _], _ = Car(np.random.default_rng([LAP.seed, 0])).tires
    assert abs(clean["peak_grip_f"][-1] - d) < 3 * clean["peak_grip_f_std"][-1] < 3 * clean["peak_grip_f_std"][100]
    assert clean["stiffness_f"][-1] / clean["fz_f"][-1] == pytest.approx(b * c * d, rel=0.12)
    assert clean["max_slip_f"][900] == 0 < clean["max_slip_f"][-1] < clean["peak_slip_f"][-1]


@pytest.mark.long
def test_wheel_radii_and_the_steering_offset_are_learned(lap):
    result = run(load_profile("simulator", {"vehicle.wheel_radius_m": 0.314, "signals.steering.offset": 0.01}), lap)
    assert result["wheel_radius_f"][-1] == pytest.approx(0.3085, abs=0.0015)
    assert result["wheel_radius_r"][-1] == pytest.approx(0.3085, abs=0.003)
    last = result.between(24)
    assert rms(last["alpha_f"] - true_slip(last, "f")) < 0.001


@pytest.mark.parametrize(
    ("settings", "given", "empty"),
    [
        ({"disabled": [*ENGINE, *LOADS]}, ["fy_f", "pacejka_r_d"], ["fx_rl", "gamma"]),
        ({"disabled": ["brake_fl", "brake_fr"]}, ["fy_f", "fx_rl"], []),
        ({"disabled": ["steering"]}, ["alpha_r", "fx_rl"], ["fy_f", "alpha_f", "pacejka_f_d"]),
        ({"disabled": ["steering", *WHEEL_SPEEDS], "imu.accel": ""}, ["sideslip"], ["fy_r", "fx_rr", "bias_ax"]),
    ],
)
@pytest.mark.long
def test_it_does_what_the_sensors_at_hand_allow(lap, settings, given, empty):
    result = run(load_profile("simulator", settings), lap).between(6)
    assert rms(result.velocity_error) < (0.05 if "imu.accel" not in settings else 0.3)
    assert result.worst_ok_error < 0.5
    assert all(np.isfinite(result[name]).all() for name in given)
    assert all(np.isnan(result[name]).all() for name in empty)
    assert (Status.OK in result["lateral_status"]) == ("fy_f" in given)
    assert (set(result["longitudinal_status"]) == {Status.INVALID}) == ("fx_rl" not in given)
