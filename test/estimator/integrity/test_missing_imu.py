"""What is left when the IMU, or an axis of it, is faulty: the others must lose nothing by it."""

import pytest

from harness.faults import SEVERE, SINGLE
from harness.runs import wrong_and_ok
from harness.signal_faults import SignalFault
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.tools.simulation.car import LF
from rage_xy_ros.tools.simulation.drives import profile_of
from rage_xy_ros.tools.simulation.recording import record
from rage_xy_ros.tools.simulation.scenario import Scenario
from support import watch

pytestmark = pytest.mark.long
# The car, the fault, and from when until when it lasts.
SPELLS = {
    "no accelerometer as four wheels brake": (3, "axle_motors", SINGLE["accel in g"], 64.14, 65.24),
    "a flipped axis of an IMU that is askew": (4, "wheel_motors", SEVERE["accel y flipped"], 61.92, 63.64),
    "tilt gyros in degrees, too briefly for a diagnosis": (1, "front", SEVERE["gyro in degrees"], 70.89, 71.43),
    "an IMU that comes right in a hard corner": (1, "front", SEVERE["imu upside down"], 93.25, 94.5),
    "no IMU while the car corners with its wheels straight": (2, "all", SEVERE["imu silent"], 84.09, 87.82),
    "a late accelerometer that has moved gravity": (11002, "all", SignalFault("delayed", "accel_x"), 77.55, 80.06),
    "models that stood in for the IMU in a stop": (11004, "wheel_motors", SEVERE["imu upside down"], 107.82, 109.93),
    "a flipped axis that is slow to show": (13003, "axle_motors", SEVERE["accel x flipped"], 107.99, 111.38),
    "a long silence": (12012, "all", SEVERE["imu silent"], 78.86, 86.32),
}


@pytest.mark.parametrize("name", SPELLS)
def test_it_is_ok_within_a_second_and_no_radar_is_blamed_after(name):
    seed, drive, fault, start, end = SPELLS[name]
    scenario = Scenario(seed, end + 2.1, hills_deg=2, drive=drive, wheel_truth=True)
    run, findings = watch(load_profile(profile_of(drive)), fault.inject(record(scenario), start, end))
    assert wrong_and_ok(run.between(start, end + 2), LF) == {}
    assert run.between(end + 1, end + 2).ok_share == 1
    assert "knocked" not in {cause for _, cause in findings}
