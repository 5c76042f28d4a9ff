"""One GNSS antenna: its course, with the heading as a state."""

from copy import deepcopy
from dataclasses import replace
from functools import cache
from math import radians

import numpy as np
import pytest

from harness.receivers import GNSS, SENSOR_SETS, with_antenna
from harness.runs import rms, run
from rage_xy_ros.config.inputs import Velocity
from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.core.estimate import Status
from rage_xy_ros.ingest.velocities import measurement
from rage_xy_ros.messages.wire import get_stamp, set_stamp
from rage_xy_ros.tools.simulation.recording import record
from support import LAP, blames, ns, until, watch

COMPASS = {"speed_field": "speed", "course_field": "course", "position_m": [0, 0, 0]}
EAST_NORTH = {"vx_field": "a", "vy_field": "b", "position_m": [0, 0, 0]}


@cache
def driven(late_s=0.0):
    messages = with_antenna(list(record(replace(LAP, ins_hz=20, points_per_scan=60))))
    for _, message, _ in (one for one in messages if one[0] == GNSS):
        set_stamp(message, get_stamp(message) + round(late_s * 1e9))
    return messages


def rig(name, **more):
    return load_profile("simulator_ins", SENSOR_SETS[name] | more)


def turned(messages, angle_of, start, end=99):
    for topic, message, arrival in messages:
        if topic == GNSS and ns(start) <= arrival < ns(end):
            linear = (message := deepcopy(message)).twist.linear
            velocity = complex(linear.x, linear.y) * np.exp(1j * angle_of((arrival - ns(start)) / 1e9))
            linear.x = velocity.real
            linear.y = velocity.imag
        yield topic, message, arrival


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        (COMPASS, [20, 60]),
        (EAST_NORTH | {"axes": "enu"}, [300**0.5, 10]),
        (EAST_NORTH | {"axes": "ned"}, [10, 300**0.5]),
    ],
)
def test_each_way_to_say_20_mps_at_60_degrees_from_north_gives_one_course(keys, values):
    fit = measurement("gnss", Velocity(**keys), 1, values, (0, 0))
    assert fit.motions[0].velocity[0] == pytest.approx(20)
    assert fit.course == pytest.approx((radians(30), 0.03 / 20))


def test_two_antennas_give_vx_and_vy():
    """The car points north, and travels 3 degrees to the left of that."""
    fit = measurement("gnss", Velocity(**COMPASS, heading_field="heading"), 1, [20, 357], (0, 0), 0.0)
    assert fit.motions[0].velocity[:2] == pytest.approx([20 * np.cos(radians(3)), 20 * np.sin(radians(3))])
    assert fit.course is None


def test_a_receiver_that_stands_has_no_course():
    assert measurement("gnss", Velocity(**COMPASS), 1, [0.02, 123], (0, 0)).course is None


def test_one_antenna_gives_the_sideslip():
    """The first corner is degraded, since the gyro's gain is not known until it has ended."""
    result, findings = watch(rig("One antenna"), driven())
    assert not blames(findings)
    assert result.between(15).ok_share > 0.95
    assert rms(result.between(5).error("vy")) < 0.1
    assert not result.unbounded.any()


@pytest.mark.long
def test_the_course_beats_the_speed_alone_where_the_profiles_tyres_are_wrong():
    soft = {f"tires.{axle}.initial": [6, 1.5, 1.5, 0, 0, 0] for axle in ("front", "rear")}
    errors = [
        rms(run(rig(name, **soft), driven()).between(18).error("vy")) for name in ("One antenna", "A speed alone")
    ]
    assert errors[0] < errors[1] / 2


@pytest.mark.long
def test_a_late_course_is_no_sideslip():
    result = run(rig("One antenna"), driven(late_s=0.05))
    assert rms(result.between(18).error("vy")) < 0.1
    assert not result.unbounded.any()


@pytest.mark.long
@pytest.mark.parametrize("name", ["One antenna", "Four radars and one antenna"])
@pytest.mark.parametrize(
    "angle_of",
    [lambda _: radians(1), lambda _: radians(20), lambda t: radians(0.7) * t, lambda t: -0.3 * t],
    ids=["small step", "large step", "drift", "turning away"],
)
def test_a_faulty_course_stays_within_the_protection_level_and_ok_comes_back(name, angle_of):
    result = run(rig(name), turned(driven(), angle_of, 11, 16))
    assert not result.unbounded.any()
    assert result.between(23.5).ok_share > 0.9


def test_a_car_with_wheels_alone_runs_and_is_never_ok():
    result, findings = watch(rig("Wheels alone"), until(driven(), 14))
    moving = result.between(5)
    assert not blames(findings)
    assert np.all(moving["status"] == Status.DEGRADED)
    assert rms(moving.error("vx")) < 0.5
    assert not result.unbounded.any()
