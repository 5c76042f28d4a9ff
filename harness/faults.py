"""Faults of sensors and drivers, injected into the simulator's message stream."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from copy import copy
from dataclasses import dataclass, is_dataclass, replace
from math import degrees, inf, nan
from typing import Any

import numpy as np

from rage_xy_ros.core.samples import SECOND, Array
from rage_xy_ros.messages.wire import get_stamp, set_stamp
from rage_xy_ros.tools.simulation.recording import IMU, JOINTS, SIGNALS, Message, radar_topic
from rage_xy_ros.tools.simulation.scenario import EPOCH_NS, RADARS

Effect = Callable[[Any], list[Any]]  # from a copy of one message to what is sent in its place
Change = Callable[[Any], Any]
FRONT = (radar_topic("front"),)
ALL_RADARS = tuple(map(radar_topic, RADARS))


@dataclass(frozen=True)
class Fault:
    topics: tuple[str, ...]
    effect: Effect
    culprit: str = ""  # the source and cause that a finding must name
    cause: str = ""

    def inject(self, messages: Iterable[Message], start: float = -inf, end: float = inf) -> Iterator[Message]:
        for topic, message, arrival_ns in messages:
            if topic in self.topics and start <= (arrival_ns - EPOCH_NS) / SECOND < end:
                yield from ((topic, sent, arrival_ns) for sent in self.effect(copy_of(message)))
            else:
                yield topic, message, arrival_ns


def copy_of(message: Any) -> Any:
    """Several times quicker than deepcopy."""
    if is_dataclass(message):
        twin = copy(message)
        vars(twin).update({name: copy_of(value) for name, value in vars(message).items()})
        return twin
    return message.copy() if isinstance(message, np.ndarray | list) else message


def silence(_: Any) -> list[Any]:
    return []


def twice(message: Any) -> list[Any]:
    return [message, message]


def restamp(change: Callable[[int], int]) -> Effect:
    return lambda message: [set_stamp(message, change(get_stamp(message)))]


def drifting(topic: str, rate: float) -> Fault:
    """Its clock gains `rate` seconds a second."""
    return Fault((topic,), restamp(lambda ns: ns + round(rate * (ns - EPOCH_NS))), "clock", "drift")


def late_imu(seconds: float, parts: tuple[str, ...] = ("linear_acceleration", "angular_velocity")) -> Fault:
    """A filter holds these values back, under fresh stamps."""
    past = deque[Any]()

    def effect(message: Any) -> list[Any]:
        past.append(message)
        while get_stamp(message) - get_stamp(past[0]) > round(seconds * SECOND):
            past.popleft()
        return [replace(message, **{part: getattr(past[0], part) for part in parts})]

    return Fault((IMU,), effect, "imu", "delayed")


def field(name: str, change: Change, index: int | slice | None = None) -> Effect:
    def effect(message: Any) -> list[Any]:
        if index is None:
            setattr(message, name, change(getattr(message, name)))
        else:
            getattr(message, name)[index] = change(getattr(message, name)[index])
        return [message]

    return effect


def imu(change: Change, accel: str = "", gyro: str = "") -> Effect:
    def effect(message: Any) -> list[Any]:
        for vector, axes in ((message.linear_acceleration, accel), (message.angular_velocity, gyro)):
            for axis in axes:
                setattr(vector, axis, change(getattr(vector, axis)))
        return [message]

    return effect


def cloud(change: Callable[[Array], Array]) -> Effect:
    """`change` gets the table of x, y, z, doppler and wrap period."""

    def effect(message: Any) -> list[Any]:
        whole = message.data.view("<f4").reshape(-1, 6).astype(float)
        table = change(whole[:, :5])
        table = np.column_stack((table, np.resize(whole[:, 5], len(table)))).astype("<f4")
        message.width = len(table)
        message.row_step = table.nbytes
        message.data = table.reshape(-1).view(np.uint8)
        return [message]

    return effect


def times(factor: Any) -> Change:
    return lambda value: value * factor


def _turned(table: Array) -> Array:
    return np.column_stack((table[:, 1], -table[:, 0], table[:, 2:]))


_AHEAD = restamp(lambda ns: ns + 37 * SECOND)
_BOOT_TIME = restamp(lambda ns: ns - EPOCH_NS + 500 * SECOND)
_FLIPPED = cloud(times([1, 1, 1, -1, 1]))
_COMPENSATED = cloud(times([1, 1, 1, 0, 1]))

# The other sensors must carry the estimate through each of these.
SINGLE = {
    "radar flipped": Fault(FRONT, _FLIPPED, "radar_front", "flipped"),
    "radar ego-compensated": Fault(FRONT, _COMPENSATED, "radar_front", "no_road"),
    "radar turned 90 degrees": Fault(FRONT, cloud(_turned), "radar_front", "mount"),
    "radar in km/h": Fault(FRONT, cloud(times([1, 1, 1, 3.6, 3.6])), "radar_front", "scaled"),
    "radar 37 s ahead": Fault(FRONT, _AHEAD, "radar_front", "off_clock"),
    "radar on boot time": Fault(FRONT, _BOOT_TIME, "radar_front", "off_clock"),
    "radar 0.3 s late": Fault(FRONT, restamp(lambda ns: ns - 3 * SECOND // 10), "radar_front", "expired"),
    "radar stamps zero": Fault(FRONT, restamp(lambda _: 0), "radar_front", "no_stamp"),
    "radar NaN": Fault(FRONT, cloud(times(nan)), "radar_front", "bad_points"),
    "radar two points": Fault(FRONT, cloud(lambda table: table[:2]), "radar_front", "too_few_points"),
    "radar twice": Fault(FRONT, twice, "radar_front", "duplicate"),
    "radar silent": Fault(FRONT, silence, "radar_front", "silent"),
    "steering flipped": Fault((JOINTS,), field("position", times(-1), 0), "steering", "contradicted"),
    "steering in degrees": Fault((JOINTS,), field("position", degrees, 0), "steering", "contradicted"),
    "steering NaN": Fault((JOINTS,), field("position", times(nan), 0), "steering", "not_finite"),
    "wheel flipped": Fault((JOINTS,), field("velocity", times(-1), 3), "wheel_rl", "contradicted"),
    "wheel dead": Fault((JOINTS,), field("velocity", times(0), 1), "wheel_fl", "contradicted"),
    "wheels in km/h": Fault((JOINTS,), field("velocity", times(3.6 * 0.3085), slice(5)), "wheel_fl", "contradicted"),
    "wheels in rpm": Fault((JOINTS,), field("velocity", times(9.549), slice(5)), "wheel_rr", "contradicted"),
    "joints 37 s ahead": Fault((JOINTS,), _AHEAD, "steering..wheel_rr", "off_clock"),
    "joints silent": Fault((JOINTS,), silence, "steering", "silent"),
    "brakes in bar": Fault((SIGNALS,), field("brake_pressure", times(1e-5)), "brake_fl", "contradicted"),
    "brakes flipped": Fault((SIGNALS,), field("brake_pressure", times(-1)), "brake_rl", "contradicted"),
    "loads in kgf": Fault((SIGNALS,), field("wheel_load", times(1 / 9.81)), "load_fl", "contradicted"),
    "throttle in percent": Fault((SIGNALS,), field("throttle", times(100)), "throttle", "out_of_range"),
    "throttle dead": Fault((SIGNALS,), field("throttle", times(0)), "throttle", "contradicted"),
    "engine speed infinite": Fault((SIGNALS,), field("engine_rpm", times(inf)), "engine_rpm", "not_finite"),
    "stuck in neutral": Fault((SIGNALS,), field("gear", times(0)), "gear", "contradicted"),
    "drivetrain silent": Fault((SIGNALS,), silence, "throttle", "silent"),
    "imu twice": Fault((IMU,), twice, "imu", "duplicate"),
    "accel x NaN": Fault((IMU,), imu(times(nan), accel="x"), "accel_x", "not_finite"),
    "accel y NaN": Fault((IMU,), imu(times(nan), accel="y"), "accel_y", "not_finite"),
    "accel in g": Fault((IMU,), imu(times(1 / 9.81), accel="xyz"), "accel_z", "contradicted"),
    "gyro NaN": Fault((IMU,), imu(times(nan), gyro="z"), "gyro_z", "not_finite"),
}
# With these the estimate may be poor for a while or for good, but it must never be wrong and ok.
SEVERE = {
    "accel x flipped": Fault((IMU,), imu(times(-1), accel="x"), "accel_x", "contradicted"),
    "accel y flipped": Fault((IMU,), imu(times(-1), accel="y"), "accel_y", "contradicted"),
    "gyro flipped": Fault((IMU,), imu(times(-1), gyro="z"), "gyro_z", "contradicted"),
    "gyro dead": Fault((IMU,), imu(times(0), gyro="z"), "gyro_z", "contradicted"),
    "gyro in degrees": Fault((IMU,), imu(degrees, gyro="xyz"), "gyro_z", "contradicted"),
    "imu upside down": Fault((IMU,), imu(times(-1), accel="yz", gyro="yz"), "accel_z", "contradicted"),
    "imu 37 s ahead": Fault((IMU,), _AHEAD, "imu", "off_clock"),
    "imu silent": Fault((IMU,), silence, "gyro_z", "silent"),
    "all radars flipped": Fault(ALL_RADARS, _FLIPPED, "radar_left", "flipped"),
    "all radars ego-compensated": Fault(ALL_RADARS, _COMPENSATED, "radar_left", "at_rest"),
    "all radars turned 90 degrees": Fault(ALL_RADARS, cloud(_turned), "radar_left", "mount"),
    "all radars wrap with no period": Fault(ALL_RADARS, cloud(times([1, 1, 1, 1, 0])), "radar_left", "aliased"),
    "all radars silent": Fault(ALL_RADARS, silence, "radar_left", "silent"),
}
