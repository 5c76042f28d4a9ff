"""The radars' mounts: ROLEQ against closed forms, and what laps, corners and a knock teach."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from harness.runs import play, rms
from rage_xy_ros.calibration.roleq import corrected_mount, correction
from rage_xy_ros.core.rotations import from_euler
from rage_xy_ros.core.samples import MountState
from rage_xy_ros.pipeline import Pipeline
from rage_xy_ros.tools.simulation.recording import record
from support import LAP, bearings, since, until, watch


def test_roleq_gives_the_smallest_rotation_onto_x():
    for direction in bearings(np.random.default_rng(0), 20).T:
        axis = np.cross(direction, [1, 0, 0])
        expected = Rotation.from_rotvec(axis / np.linalg.norm(axis) * np.arccos(direction[0]))
        assert correction(direction) == pytest.approx(expected.as_matrix())


@pytest.mark.parametrize(
    ("nominal", "true"), [((0, 0, 0), (0, 15, 5)), ((0, 0, 180), (0, -4, 183)), ((0, 0, 90), (2, 0, 87))]
)
def test_the_observable_angles_are_recovered_exactly(nominal, true):
    nominal = np.radians(nominal)
    true = np.radians(true)
    direction = from_euler(*nominal) @ from_euler(*true)[0]
    assert corrected_mount(tuple(nominal), direction) == pytest.approx(true, abs=1e-5)


def test_the_papers_experiment_converges(profile):
    pipeline = Pipeline(profile)
    run = play(pipeline, record(replace(LAP, duration_s=14, mount_errors_deg={"front": (5, 15)})))
    assert run["radar_front_yaw"][0] == run["radar_front_pitch"][0] == 0
    settled = run.between(8)
    assert np.degrees(settled["radar_front_yaw"]) == pytest.approx(5, abs=0.05)
    assert np.degrees(settled["radar_front_pitch"]) == pytest.approx(15, abs=0.15)
    assert rms(settled.velocity_error) < 0.03
    assert settled.ok_share == 1
    front = pipeline.mhe.mounts[0]
    assert (front.state, front.progress) == (MountState.CALIBRATED, 1)
    assert abs(front.yaw - np.radians(5)) < 3 * front.yaw_std < np.radians(0.15)


def test_one_hard_corner_teaches_little_and_the_status_says_so(profile, lap):
    pipeline = Pipeline(profile)
    run = play(pipeline, until(since(lap, 10.5), 13.5))
    front = pipeline.mhe.mounts[0]
    assert abs(np.degrees(front.yaw) - 0.4) < 2 * np.degrees(front.yaw_std)
    assert front.progress < 0.1
    assert run.ok_share == 0


@pytest.mark.parametrize("course", ["skidpad", "autocross"])
@pytest.mark.long
def test_mounts_converge_on_a_course_with_no_straight(profile, course):
    pipeline = Pipeline(profile)
    scenario = replace(LAP, manoeuvre=course, duration_s=22, flaws=None)
    run = play(pipeline, record(scenario))
    for mount in pipeline.mhe.mounts:
        error = np.degrees(mount.yaw) - scenario.mount_deg(mount.radar, 0)[0]
        assert abs(error) < 0.12
        assert abs(error) < 3 * np.degrees(mount.yaw_std) < 0.4
    assert run.between(15).ok_share > 0.95


@pytest.mark.long
def test_a_knock_is_named_and_relearned(profile):
    run, findings = watch(profile, record(replace(LAP, duration_s=19, knocks=[("back", 12, -1.5)])))
    assert re.search(r"moved by 1\.[45]", findings["radar_back", "knocked"].detail)
    assert np.degrees(run["radar_back_yaw"][-1]) == pytest.approx(180 - 0.3 - 1.5, abs=0.06)
    assert run.between(5).velocity_error.max() < 0.1
