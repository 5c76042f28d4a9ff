"""One scan's cost in the window."""

import numpy as np
import pytest

from rage_xy_ros.calibration.extrinsics import nominal_mount
from rage_xy_ros.core.samples import Learned, Motion, RadarErrors, ScanFit
from rage_xy_ros.estimator.factors.catalogue import formulate
from rage_xy_ros.estimator.factors.radar import DopplerModel, ScanScales
from rage_xy_ros.solver.problem import Problem

SPEED = 60.0


@pytest.mark.parametrize("scales", [(1, 1), (1, 1.3), (2.5, 1.2)])
def test_a_narrow_scan_that_is_far_out_along_its_vague_direction_does_not_pull(profile, scales):
    problem = Problem(formulate(profile), marginalise=True, max_iterations=1)
    problem.window.states[:, 0] = SPEED
    model = DopplerModel(profile, problem)
    mount = nominal_mount("front", profile.radars["front"])._replace(yaw_std=1e-4, pitch_std=1e-4)
    model.set_mount(mount)
    vague = np.array([0.6, 0.8, 0.0])
    motion = Motion(np.array([SPEED, 0, 0]) + 100 * vague, 0.1**2 * np.eye(3) + 100**2 * np.outer(vague, vague), 4)
    exact = RadarErrors(Learned(0.0, 0.0), Learned(1.0, 0.0))
    [scan] = model.compare(ScanFit("front", 0, 4, [motion]), mount, exact, ScanScales(1, 1, *scales))
    pull = scan.information[3] - scan.information[:3] @ [SPEED, 0, 0]
    information = np.linalg.eigvalsh(scan.information[:2, :2]).max()
    assert scan.nis < 3
    assert np.linalg.norm(pull[:2]) < 2 * np.sqrt(information)  # as a residual of two deviations would
