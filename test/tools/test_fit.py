"""`rage-xy fit`."""

import re
from dataclasses import replace

import numpy as np
import pytest

from harness.runs import play
from harness.scenarios import TRIALS, missed, score
from harness.truths import true_parameters
from rage_xy_ros.bags.writer import write_bag
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.bringup.fitted import FitResult, Setting
from rage_xy_ros.tools.simulation.recording import record
from rage_xy_ros.tools.simulation.scenario import Scenario
from support import since, until, write_profile


@pytest.mark.long
def test_a_profile_fitted_on_one_track_holds_on_another_in_the_rain(rage_xy, profile, tmp_path):
    trial = TRIALS["dry"].seeded(1)
    first = replace(trial.scenario, flaws=trial.scenario.actual_flaws, duration_s=26, manoeuvre="autocross")
    bags = [write_bag(tmp_path / m, record(replace(first, manoeuvre=m))) for m in ("autocross", "lap")]
    base = write_profile(tmp_path / "car.yaml", "")
    out = tmp_path / "fitted" / "car.yaml"
    code, printed = rage_xy("fit", *bags, "--config", base, "--out", out)
    assert code == 0
    assert "pass 2" in printed.err
    assert "values fitted" in printed.out
    text = out.read_text()
    fitted = load_profile(out)
    truths = true_parameters(profile, first)
    assert 'extends: "../car.yaml"' in text
    assert all(
        re.search(r"# (deviation .*|a prior); was ", line)
        for line in text.splitlines()
        if re.match(r" {6,}\w+: ", line)
    )
    front = fitted.radars["front"]
    assert -front.time_offset_s == pytest.approx(truths["radar_front_delay"], abs=0.004)
    assert front.delay_std_s < 0.01
    assert front.yaw_deg == pytest.approx(-0.6, abs=0.05)
    assert fitted.imu.rpy_deg[2] == pytest.approx(np.degrees(truths["imu_yaw"]), abs=0.25)
    assert 1 / fitted.signals["steering"].scale == pytest.approx(truths["steering_gain"], abs=0.025)

    wet = replace(first, manoeuvre="oval", duration_s=35, grip_changes=[(0, 0.75)], traffic=())
    trial = replace(trial, scenario=wet, score_from_s=15, mounts_from_s=15)
    assert not missed(score(trial, play(Pipeline(fitted), record(wet))), trial.limits)


@pytest.mark.long
def test_a_weakly_observed_value_does_not_move_further_with_each_pass(rage_xy, tmp_path):
    """The IMU's pitch is one. Counted twice, it ends four deviations out and spoils the load model."""
    scenario = Scenario(duration_s=120, points_per_scan=900)
    bag = write_bag(tmp_path / "bag", record(scenario))
    out = tmp_path / "p.yaml"
    code, printed = rage_xy("fit", bag, "--config", "simulator", "--out", out)
    assert code == 0
    assert "pass 2" in printed.err
    assert "Left as they were" not in printed.out
    fitted = load_profile(out)
    assert abs(fitted.imu.rpy_deg[1] - scenario.actual_flaws.imu_turned_deg[1]) < 3 * fitted.imu.mount_std_deg


def test_a_straight_alone_says_what_is_missing_and_changes_no_more(rage_xy, short_bag, tmp_path):
    code, printed = rage_xy("fit", short_bag, "--config", "simulator", "--out", tmp_path / "p.yaml")
    assert code == 0
    assert re.search(r"Could not be estimated: .*steering ratio.* Drive corners both ways", printed.out)
    fitted = load_profile(tmp_path / "p.yaml")
    before = load_profile("simulator")
    assert fitted.tires == before.tires
    assert fitted.signals["steering"].scale == 1
    assert fitted.uncertainty.steering_gain == before.uncertainty.steering_gain


@pytest.mark.long
def test_it_keeps_the_former_values_where_the_new_ones_do_harm(rage_xy, lap, tmp_path, monkeypatch):
    monkeypatch.setattr(FitResult, "_imu", lambda _: [Setting("imu.gyro_scale", [1.0, 1.0, 1.5], [0, 0, 0.01])])
    monkeypatch.setattr("rage_xy_ros.tools.bringup.fit._MOST_PASSES", 1)
    bag = write_bag(tmp_path / "bag", until(since(lap, 7), 14))
    code, printed = rage_xy("fit", bag, "--config", "simulator", "--out", tmp_path / "p.yaml")
    assert code == 0
    assert re.search(r"Left as they were: the IMU's values\. .* worse: velocity ok", printed.out)
    before, after = map(float, re.search(r"velocity ok +([\d.]+)% +([\d.]+)%", printed.out).groups())
    fitted = load_profile(tmp_path / "p.yaml")
    assert after >= before - 1
    assert fitted.imu.gyro_scale == [1, 1, 1]
    assert fitted.radars["front"].yaw_deg > 0.3


def test_it_never_writes_over_a_profile(rage_xy, short_bag, tmp_path):
    base = write_profile(tmp_path / "base.yaml", "")
    child = write_profile(tmp_path / "child.yaml", "", "base.yaml")
    text = base.read_text()
    for config, more, why in ((child, ["--overwrite"], "would extend"), ("simulator", [], "already exists")):
        code, printed = rage_xy("fit", short_bag, "--config", config, "--out", base, *more)
        assert code == 2
        assert why in printed.err
        assert base.read_text() == text
