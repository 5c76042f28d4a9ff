"""Calibration and deviations on radars as they really are: late, bent, surveyed, and with errors that last."""

from dataclasses import replace

import numpy as np
import pytest

from harness import faults
from harness.faults import Fault
from harness.runs import play, rms
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.simulation.flaws import Flaws
from rage_xy_ros.tools.simulation.recording import radar_topic, record
from rage_xy_ros.tools.simulation.scenario import RADARS
from support import LAP, blames, until, watch


def test_a_surveyed_mount_is_kept(lap):
    keys = {"radars.left.mount_std_deg": 0.03, "calibration.slip_std_deg": 0.15}
    pipeline = Pipeline(load_profile("simulator", keys))
    seen = []
    for message in until(lap, 9):
        if pipeline.add_message(*message):
            seen += [(mount.yaw, mount.yaw_std) for mount in pipeline.mhe.mounts if mount.radar == "left"]
    yaws, stds = np.degrees(seen).T
    assert np.abs(yaws - 90).max() < 0.02
    assert stds.max() < 0.035
    assert len(set(stds)) > 5


@pytest.mark.long
def test_a_radar_as_late_and_bent_as_a_real_one_is_learned(profile):
    flaws = Flaws(dict.fromkeys(RADARS, 0.14), bends_deg={"front": 2.0})
    pipeline = Pipeline(profile)
    play(pipeline, record(replace(LAP, duration_s=45, flaws=flaws, barriers=True, points_per_scan=100)))
    assert pipeline.learned["radar_back_delay"].value == pytest.approx(0.14, abs=0.005)
    assert np.degrees(pipeline.learned["radar_front_bend"].value) == pytest.approx(2, abs=0.2)
    assert "at_bound" not in {cause for _, cause in pipeline.health.findings}


def wandering(seed, std_deg):
    """Each scan is turned by an angle that lasts for about a second, as a tracking radar's is."""
    rng = np.random.default_rng(seed)
    angle = [0.0]

    def turn(table):
        angle[0] = 0.93 * angle[0] + rng.normal(0, np.radians(std_deg) * np.sqrt(1 - 0.93**2))
        table[:, :2] = table[:, :2] @ np.array([[1, angle[0]], [-angle[0], 1]])
        return table

    return faults.cloud(turn)


@pytest.mark.long
@pytest.mark.parametrize("seed", [0, 1])
def test_errors_that_last_are_in_the_deviation_and_are_no_knock(profile, lap, seed):
    for number, name in enumerate(RADARS):
        lap = Fault((radar_topic(name),), wandering([seed, number], 0.1)).inject(lap)
    result, findings = watch(profile, lap)
    error = result.between(6).error("vy")
    assert np.mean(np.abs(error) > 3 * result.between(6)["vy_std"]) < 0.03
    assert rms(error) < 0.06
    assert not blames(findings)
    assert result.between(6).ok_share > 0.9


@pytest.mark.long
def test_spray_and_run_offs_teach_no_mount_and_blame_no_radar(profile):
    wet = replace(LAP, seed=3, duration_s=50, grip_changes=[(0, 0.7)], barriers=True)
    result, findings = watch(profile, record(wet))
    assert not blames(findings)
    assert result.between(8).ok_share > 0.95
    assert not result.unbounded.any()
    assert np.abs(np.degrees(result.between(12)["radar_back_yaw"]) - 179.7).max() < 0.1
    assert rms(result.between(8).error("vy")) < 0.03


@pytest.mark.long
def test_scans_with_no_road_cost_a_sole_radar_no_calibration():
    pipeline = Pipeline(load_profile("simulator", {"disabled": ["left", "right", "back"]}))
    play(pipeline, record(replace(LAP, duration_s=20, traffic=[("front", 15, 20, 1.0)], points_per_scan=60)))
    assert pipeline.learned["radar_front_delay"].std < 0.005
