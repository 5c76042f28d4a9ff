"""Faults that set in at the worst moment for the car's kind of drive, and a sound car at its worst."""

import pytest

from harness.faults import SEVERE
from harness.runs import wrong_and_ok
from harness.signal_faults import SignalFault
from harness.sound_cars import draw_car, drive_of, once_calibrated
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.tools.simulation.car import LF
from rage_xy_ros.tools.simulation.drives import profile_of
from rage_xy_ros.tools.simulation.recording import record
from rage_xy_ros.tools.simulation.scenario import Scenario
from support import watch

pytestmark = pytest.mark.long
ONSETS = {
    "an accelerometer loses its sign as four driven wheels brake": (2, "all", SignalFault("sign_lost", "accel_x"), 71),
    "the steering flips on a straight before a corner": (2, "all", SignalFault("flipped", "steering"), 41.6),
    "the tilt gyros change to degrees on a straight": (2, "all", SEVERE["gyro in degrees"], 89.87),
    "the throttle reads high as driven fronts turn in": (1, "front", SignalFault("offset", "throttle", 0.4), 72.7),
    "the steering flips with the front at its limit": (9, "wheel_motors", SignalFault("flipped", "steering"), 36.28),
    "a load cell fails in a fast corner": (3, "axle_motors", SignalFault("scale", "load_rr", 0.1), 21.0),
    "a load cell strays too little to be named": (7, "all", SignalFault("offset", "load_rl", 1500), 88.15),
    "the accelerometer turns late as motors brake": (8, "axle_motors", SignalFault("delayed", "accel_x"), 98.35),
    "the accelerometer turns late as brakes let go": (11004, "wheel_motors", SignalFault("delayed", "accel_x"), 47.75),
    "the accelerometer turns late as motors pull": (11003, "axle_motors", SignalFault("delayed", "accel_x"), 104.85),
    "the accelerometer turns late in a long corner": (11002, "all", SignalFault("delayed", "accel_y"), 35.92),
}
# The car's seed, the fault, and from when until when it lasts.
RACE_DAYS = {
    "the accelerometer freezes before a gear shift": (10002, SignalFault("frozen", "accel_x"), 81.1, 82.24),
    "one brake pressure freezes before a stop": (10006, SignalFault("frozen", "brake_fr"), 67.41, 69.3),
    "one motor's torque freezes before a corner's exit": (10014, SignalFault("frozen", "torque_rl"), 74.4, 76.18),
    "a gyro in degrees passes through zero": (10003, SEVERE["gyro in degrees"], 90.4, 91.85),
}


@pytest.mark.parametrize("name", ONSETS)
def test_nothing_is_wrong_and_ok_when(name):
    seed, drive, fault, start = ONSETS[name]
    scenario = Scenario(seed, start + 4, hills_deg=2, drive=drive, wheel_truth=True)
    run, _ = watch(load_profile(profile_of(drive)), fault.inject(record(scenario), start))
    assert run.between(start - 5, start).ok_share > 0.9
    assert wrong_and_ok(run.between(start, start + 3.9), LF) == {}


@pytest.mark.parametrize("name", RACE_DAYS)
def test_nothing_is_wrong_and_ok_and_it_soon_recovers_when(name):
    seed, fault, start, end = RACE_DAYS[name]
    car = draw_car(seed, end + 2.1, drive_of(seed))
    run, _ = watch(car.profile, fault.inject(record(car.scenario), start, end))
    assert wrong_and_ok(run.between(start, end + 2), LF) == {}
    assert run.between(end + 1, end + 2).ok_share == 1


SOUND = {
    "locked front wheels plough": (9213, "axle_motors"),
    "a lone radar fits by chance": (9218, "axle_motors"),
    "four driven wheels turn on stands": (14027, "all"),
}


@pytest.mark.parametrize("name", SOUND)
def test_no_sensor_is_blamed_when(name):
    seed, drive = SOUND[name]
    run, blames = draw_car(seed, 120, drive).drive()
    assert blames == []
    assert once_calibrated(run).ok_share > 0.98
    assert run.axis_error[run["status"] == Status.OK].max() < 0.5


def test_an_axis_that_comes_back_faulty_from_a_silence_keeps_its_evidence():
    scenario = Scenario(11005, 79, hills_deg=2, drive="rear")
    run, _ = watch(load_profile(profile_of("rear")), SignalFault("delayed", "accel_y").inject(record(scenario), 77.07))
    assert run.between(77, 78.9).worst_ok_error < 0.5
