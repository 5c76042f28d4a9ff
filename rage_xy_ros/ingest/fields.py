"""Reading values out of any message, from rclpy or rosbags alike, by path."""

import re
from collections.abc import Callable, Iterator
from numbers import Real
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np

from rage_xy_ros.config.inputs import Imu, Input, Signal, Vector
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.ingest.channels import Channels

Getter = Callable[[Any], Any]
_STEP = re.compile(r"\.?([A-Za-z]\w*)|\[(\d+)\]")


def field_names(message: Any) -> list[str]:
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    return [name for name in getattr(message, "__dataclass_fields__", ()) if name[0].islower()]


def numeric_paths(message: Any, prefix: str = "") -> Iterator[str]:
    """Paths of the numbers in a message; an array is listed once, by its name."""
    for name in field_names(message):
        value = getattr(message, name)
        if field_names(value):
            yield from numeric_paths(value, f"{prefix}{name}.")
        elif not isinstance(value, str):
            yield prefix + name + ("" if isinstance(value, Real) else "[]")


def getter(path: str) -> Getter:
    if re.fullmatch(r"[A-Za-z]\w*(\.[A-Za-z]\w*)*", path):
        return attrgetter(path)
    if _STEP.sub("", path):
        raise AttributeError(path)
    steps = _STEP.findall(path)

    def get(value: Any) -> Any:
        for name, index in steps:
            value = getattr(value, name) if name else value[int(index)]
        return value

    return get


def checked(path: str, key: str, example: Any, convert: Getter = lambda value: value) -> tuple[Getter, Any]:
    """A getter, tried on an example, and what it gave."""
    try:
        get = itemgetter(path) if isinstance(example, Channels) else getter(path)
        return get, convert(get(example))
    except (AttributeError, LookupError, TypeError, ValueError):
        present = ", ".join(numeric_paths(example))
        raise UserError(f"{key}: the message has no usable {path!r}; choose from: {present}") from None


def stamp_reader(source: Input, key: str, example: Any) -> Callable[[Any, int], int]:
    """Gives a message's time from the message and its arrival; 0 if it has none."""
    offset = source.time_offset_ns
    if source.stamp == "arrival" or not source.topic:
        return lambda _, arrival_ns: arrival_ns + offset
    get, _ = checked(source.stamp, f"{key}.stamp", example, _nanoseconds)

    def read(message: Any, _: int) -> int:
        stamp = _nanoseconds(get(message))
        return stamp and stamp + offset

    return read


def _nanoseconds(stamp: Any) -> int:
    if type(stamp) is int:
        return stamp
    if isinstance(stamp, float):
        return round(stamp * SECOND) if abs(stamp) < 9e9 else 0
    return int(stamp.sec * SECOND + stamp.nanosec)


def signal_reader(signal: Signal, key: str, example: Any) -> Callable[[Any], float | None]:
    """Gives the scaled value, or None from a JointState that lacks the joint."""
    scale = signal.scale
    offset = signal.offset
    joint = signal.joint
    if not joint:
        get, _ = checked(signal.field, f"{key}.field", example, float)
        return lambda message: float(get(message)) * scale + offset
    checked("name", f"{key}.joint", example, list)
    get, _ = checked(signal.field, f"{key}.field", example, len)

    def read(message: Any) -> float | None:
        try:
            return float(get(message)[message.name.index(joint)]) * scale + offset
        except (ValueError, IndexError):
            return None

    return read


def vector_reader(path: Vector, key: str, example: Any) -> Getter:
    """Gives three numbers from a Vector3, an array or three paths."""
    if not isinstance(path, str):
        axes = [checked(one, key, example, float)[0] for one in path]
        return lambda message: [float(get(message)) for get in axes]
    if isinstance(example, Channels):
        raise UserError(f"{key}: {path!r} is one channel; list three, as [X, Y, Z]")
    get, value = checked(path, key, example)
    if hasattr(value, "z"):
        xyz = attrgetter("x", "y", "z")
        return lambda message: xyz(get(message))
    checked(path, key, example, lambda array: np.asarray(array, dtype=float).reshape(3))
    return get


def rates_reader(imu: Imu, example: Any) -> Getter:
    """As `vector_reader`; a single number is the yaw rate."""
    get, value = checked(imu.gyro, "imu.gyro", example) if isinstance(imu.gyro, str) else (float, None)
    if not isinstance(value, Real):
        return vector_reader(imu.gyro, "imu.gyro", example)
    if imu.tilt_rates:
        raise UserError(f"imu.gyro: {imu.gyro!r} is the yaw rate alone; set imu.tilt_rates to false")
    return lambda message: (0.0, 0.0, float(get(message)))
