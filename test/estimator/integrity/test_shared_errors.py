"""Errors that no second sensor of the same kind would show. Each value is right, not ok, or within its deviations."""

import numpy as np
import pytest

from harness import faults
from harness.faults import ALL_RADARS, Fault
from harness.runs import rms, run
from harness.signal_faults import SignalFault
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.core.samples import LOADS, SECOND
from rage_xy_ros.messages.wire import get_stamp
from support import ns, until

pytestmark = pytest.mark.long


def misleading(result, name, status, wrong):
    """How many estimates are ok, and further out than both `wrong` and three deviations."""
    beyond = np.abs(result.error(name)) > np.maximum(wrong, 3 * result[f"{name}_std"])
    return np.sum(beyond & (result[status] == Status.OK))


@pytest.mark.parametrize("seconds", [-0.06, 0.05])
def test_all_radars_stamps_jump(profile, lap, seconds):
    jump = Fault(ALL_RADARS, faults.restamp(lambda stamp_ns: stamp_ns + round(seconds * SECOND)))
    result = run(profile, jump.inject(until(lap, 22), 14))
    assert result.between(1).axis_error.max() > 0.3
    assert misleading(result, "vx", "status", 0.15) <= 5


def test_all_radars_overshoot(profile, lap):
    def overshoot(message):
        gain = 1 + 0.01 * np.sin(np.pi * (get_stamp(message) - ns(15)) / 1.5 / SECOND)
        return faults.cloud(faults.times([1, 1, 1, gain, gain]))(message)

    result = run(profile, Fault(ALL_RADARS, overshoot).inject(until(lap, 18), 15.1, 16.6))
    assert result.between(1).axis_error.max() > 0.3
    assert misleading(result, "vx", "status", 0.15) <= 5


@pytest.mark.parametrize(
    "keys",
    [
        {"vehicle.mass_kg": 680.0},
        {"vehicle.mass_kg": 850.0},
        {"vehicle.lf_m": 1.55, "vehicle.lr_m": 1.565, "vehicle.origin_m": [-0.183, 0.0, 0.0]},
    ],
)
def test_a_wrong_mass_or_centre_of_gravity_is_learned_from_load_cells_and_else_allowed_for(lap, keys):
    with_cells, without = (
        run(load_profile("simulator", keys | {"disabled": disabled}), until(lap, 16)).between(8)
        for disabled in ([], list(LOADS))
    )
    assert rms(with_cells.error("fy_r")) < 0.8 * rms(without.error("fy_r"))
    assert misleading(with_cells, "fy_r", "lateral_status", 300) <= 15
    assert misleading(without, "fy_r", "lateral_status", 300) <= 15


def test_a_throttle_that_reads_high(profile, lap):
    result = run(profile, SignalFault("offset", "throttle", 0.2).inject(until(lap, 22)))
    assert misleading(result, "fx_rl", "longitudinal_status", 300) <= 40


def test_an_accelerometer_that_misses_the_start_of_braking(profile, lap):
    result = run(profile, SignalFault("delayed", "accel_x").inject(until(lap, 21), 18, 20))
    assert result.between(1).axis_error.max() > 0.6
    assert result.worst_ok_error < 0.5
