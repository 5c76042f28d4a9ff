"""A simulated run as the messages that a recorder would see, in order of arrival."""

import heapq
from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.messages.wire import get_stamp
from rage_xy_ros.tools.simulation.drives import MOTOR_JOINTS
from rage_xy_ros.tools.simulation.flaws import Flaws
from rage_xy_ros.tools.simulation.motion import STEP_NS, Moment, drive
from rage_xy_ros.tools.simulation.scenario import EPOCH_NS, RADARS, Scenario
from rage_xy_ros.tools.simulation.sensors import Sensors

IMU = "/imu"
JOINTS = "/joint_states"
SIGNALS = "/sim/signals"
TRUTH = "/sim/truth"
INS = "/ins/odometry"
MOTORS = "/motors"
WHEEL_TRUTH = "/sim/truth/wheels"
POSITION = "/position"
FUEL = "/fuel"
Message = tuple[str, Any, int]  # topic, content, arrival
_SCAN_TICKS = 30
_FUEL_TICKS = 250
_SCAN_AT = {round(phase * SECOND / STEP_NS): name for name, (_, _, phase) in RADARS.items()}


def radar_topic(name: str) -> str:
    return f"/radar/{name}/points"


def record(scenario: Scenario) -> Iterator[Message]:
    car_rng, sensor_rng, delay_rng = (np.random.default_rng([scenario.seed, stream]) for stream in range(3))
    sensors = Sensors(scenario, sensor_rng)
    order = count()
    flaws = scenario.actual_flaws
    in_flight: list[tuple[int, int, str, Any]] = []
    for now in drive(scenario, car_rng):
        if now.time < scenario.record_from_s:
            continue
        stamp_ns = EPOCH_NS + now.tick * STEP_NS
        for topic, message, delay_s in _measure(scenario, flaws, sensors, stamp_ns, now):
            arrival_ns = stamp_ns + round(delay_s * delay_rng.uniform(0.85, 1.15) * SECOND)
            arrival_ns = max(arrival_ns, get_stamp(message))  # nothing comes before it is stamped
            heapq.heappush(in_flight, (arrival_ns, next(order), topic, message))
        while in_flight and in_flight[0][0] <= stamp_ns:
            arrival_ns, _, topic, message = heapq.heappop(in_flight)
            yield topic, message, arrival_ns


def _measure(
    scenario: Scenario, flaws: Flaws, sensors: Sensors, stamp_ns: int, now: Moment
) -> Iterator[tuple[str, Any, float]]:
    late_ns = stamp_ns + round(flaws.signals_late_s * SECOND)
    if now.tick % 2 == 0:
        yield IMU, sensors.imu(stamp_ns, now), 0.001
    else:
        yield JOINTS, sensors.joints(late_ns, now), 0.002
    if now.tick % 5 == 3:
        yield SIGNALS, sensors.signals(late_ns, now), 0.002
    if now.tick % 5 == 3 and scenario.drive in MOTOR_JOINTS:
        yield MOTORS, sensors.motors(late_ns, now), 0.002
    if now.tick % 5 == 0 and scenario.wheel_truth:
        yield WHEEL_TRUTH, sensors.wheel_truth(stamp_ns, now), 0.0
    if now.tick % 5 == 0:
        yield TRUTH, sensors.truth(stamp_ns, now), 0.0
    if scenario.ins_hz and now.tick % round(SECOND / STEP_NS / scenario.ins_hz) == 1:
        yield INS, sensors.ins(stamp_ns, now), 0.04
    if scenario.position_hz and now.tick % round(SECOND / STEP_NS / scenario.position_hz) == 2:
        yield POSITION, sensors.position(stamp_ns, now), 0.05
    if scenario.services and now.tick % _FUEL_TICKS == 0:
        yield FUEL, sensors.fuel(stamp_ns, now), 0.002
    radar = _SCAN_AT.get(now.tick % _SCAN_TICKS)
    if radar and not any(start <= now.time < end for start, end in scenario.blackouts):
        late_ns = stamp_ns + round((flaws.radar_late_s.get(radar, 0) + flaws.radar_drift * now.time) * SECOND)
        yield radar_topic(radar), sensors.radar(radar, late_ns, now), scenario.radar_delay_s
