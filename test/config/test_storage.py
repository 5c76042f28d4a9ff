"""Saved calibration and tyres: what comes back, and what is refused."""

import json
import os

import numpy as np
import pytest

from harness.runs import play, rms
from rage_xy_ros.config import saved_state
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import MountState
from rage_xy_ros.models.vehicle import axle_loads
from rage_xy_ros.pipeline import Pipeline
from support import peak_at, since, until

# Format 1, as released: this text must load for ever.
VERSION_1 = """{"format_version": 1, "radars": {"front": {"topic": "/radar/front/points",
"position_m": [1.6, 0.0, 0.2], "nominal_yaw_deg": 0.0,
"yaw": 0.01, "pitch": -0.02, "roll": 0.0, "yaw_std": 0.0003, "pitch_std": 0.0004}}}"""


@pytest.fixture(scope="module")
def trained(profile, lap):
    pipeline = Pipeline(profile)
    play(pipeline, until(lap, 15))
    return pipeline


def test_format_1_loads(profile, tmp_path):
    (tmp_path / "c.json").write_text(VERSION_1)
    [mount] = saved_state.load_calibration(tmp_path / "c.json", profile)
    assert (mount.radar, mount.yaw, mount.pitch, mount.state) == ("front", 0.01, -0.02, MountState.RESTORED)


def test_restored_mounts_make_a_start_in_a_corner_accurate(profile, lap, trained, tmp_path):
    saved_state.save_calibration(tmp_path / "c.json", profile, trained.calibration.mounts)
    pipeline = Pipeline(profile)
    pipeline.calibration.reset(saved_state.load_calibration(tmp_path / "c.json", profile), trained.calibration.errors)
    for mount in pipeline.calibration.mounts:
        pipeline.mhe.set_mount(mount)
    run = play(pipeline, until(since(lap, 10.5), 18)).between(11.5)
    assert rms(run.velocity_error) < 0.04
    assert run.ok_share > 0.9
    assert pipeline.mhe.mounts[0].yaw == pytest.approx(np.radians(0.4), abs=1e-3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (VERSION_1[:80], "cut off"),
        ("", "cut off"),
        (VERSION_1.replace("0.01", "NaN"), "radars.front.yaw: .*finite"),
        (VERSION_1.replace("0.01", "1.5"), "86 degrees from its mount"),
        (VERSION_1.replace("0.0003", "0"), "yaw_std"),
        (VERSION_1.replace('"front"', '"roof"'), "roof is not in this profile"),
        (VERSION_1.replace("1.6", "2.6"), "another topic, position or yaw"),
        (VERSION_1.replace(": 1,", ": 2,"), "format_version"),
    ],
)
def test_a_bad_calibration_is_refused_with_the_reason_and_kept(profile, tmp_path, text, words):
    (tmp_path / "c.json").write_text(text)
    with pytest.raises(UserError, match=words):
        saved_state.load_calibration(tmp_path / "c.json", profile)
    assert (tmp_path / "c.json").read_text() == text


def test_a_failed_save_leaves_the_old_file(profile, trained, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "c.json").write_text(VERSION_1)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        saved_state.save_calibration(tmp_path / "c.json", profile, trained.calibration.mounts)
    assert [path.read_text() for path in tmp_path.iterdir()] == [VERSION_1]


def test_tyres_come_back_and_are_checked(profile, lap, trained, tmp_path):
    path = tmp_path / "t.json"
    learned = trained.mhe.tires.memory
    saved_state.save_tires(path, learned)
    pipeline = Pipeline(profile)
    pipeline.mhe.tires.restore(saved_state.load_tires(path, profile))
    run = play(pipeline, until(lap, 1))
    assert (
        peak_at(run, axle_loads(profile.vehicle, 30, 0)[0])[-1]
        == pytest.approx(learned.parameters[2], rel=0.015)
        != 1.5
    )
    assert run["max_slip_r"][-1] == learned.max_slips[1] > 0
    with pytest.raises(UserError, match="outside the profile's bounds"):
        saved_state.load_tires(path, load_profile("simulator", {"tires.front.upper": [11, 1.5, 1.5, 0.5, 0.01, 0.1]}))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"covariance": (-learned.covariance).tolist()}))
    with pytest.raises(UserError, match="not positive definite"):
        saved_state.load_tires(path, profile)
