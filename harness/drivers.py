"""A simulated drive, published as real drivers fill their messages."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
from rosbags.typesys import get_types_from_msg
from rosbags.typesys.store import Typestore
from scipy.integrate import cumulative_trapezoid

from harness.faults import copy_of
from harness.runs import truth_of
from rage_xy_ros.bags.types import known_types, new_message
from rage_xy_ros.core.samples import SECOND, Array
from rage_xy_ros.messages.wire import get_stamp
from rage_xy_ros.tools.simulation.recording import IMU, INS, Message, radar_topic
from rage_xy_ros.tools.simulation.scenario import EPOCH_NS
from rage_xy_ros.tools.simulation.sensors import cloud, header, vector

_HEADER = "std_msgs/Header header"
_ARS548, _SRR520 = (f"continental_msgs/msg/Continental{model}Detection" for model in ("Ars548", "Srr520"))
OPTICAL = "kistler_msgs/msg/Velocity"
# Only the fields that are read.
_DEFINITIONS = {
    "radar_msgs/msg/RadarTrack": ["geometry_msgs/Point position", "geometry_msgs/Vector3 velocity"],
    "radar_msgs/msg/RadarTracks": [_HEADER, "RadarTrack[] tracks"],
    _ARS548: [f"float32 {name}" for name in ("range", "azimuth_angle", "elevation_angle", "range_rate")],
    f"{_ARS548}List": [_HEADER, "ContinentalArs548Detection[] detections"],
    _SRR520: [f"float32 {name}" for name in ("range", "azimuth_angle", "range_rate")],
    f"{_SRR520}List": [_HEADER, "float32 v_ambiguous", "ContinentalSrr520Detection[] detections"],
    OPTICAL: [_HEADER, "float32 vel_x", "float32 vel_y"],
}
_TRACKS_PER_SCAN = 30


@cache
def store() -> Typestore:
    types = known_types.__wrapped__()  # a fresh one, to add to
    for kind, lines in _DEFINITIONS.items():
        types.register(get_types_from_msg("\n".join(lines), kind))
    return types


def make(kind: str, *values: Any) -> Any:
    return store().types[kind](*values)


def on_topics(messages: Iterable[Message], *topics: str) -> list[Message]:
    return [message for message in messages if message[0] in topics]


def _scans(messages: Iterable[Message], radar: str) -> Iterator[tuple[Any, Array, Array, int]]:
    """Each one's header, points, rows of range, azimuth, elevation and range rate, and arrival."""
    for _, message, arrival_ns in on_topics(messages, radar_topic(radar)):
        table = message.data.view("<f4").reshape(-1, len(message.fields)).astype(float)
        points = table[:, :3]
        rates = table[:, 3]
        ranges = np.linalg.norm(points, axis=1)
        polar = (ranges, np.arctan2(points[:, 1], points[:, 0]), np.arcsin(points[:, 2] / ranges), rates)
        yield message.header, points, np.column_stack(polar), arrival_ns


def ars548(messages: Iterable[Message], radar: str) -> Iterator[Message]:
    """As nebula publishes it: every scan three times, and its objects with their velocities over the ground."""
    root = f"/sensing/radar/{radar}"
    for head, points, rows, at in _scans(messages, radar):
        yield f"{root}/continental_detections", make(f"{_ARS548}List", head, [make(_ARS548, *row) for row in rows]), at
        returns = [make("radar_msgs/msg/RadarReturn", *row, 0.0) for row in rows[len(rows) // 10 :]]  # the valid ones
        yield f"{root}/scan_raw", make("radar_msgs/msg/RadarScan", head, returns), at
        columns = dict(zip("xyz", points.T, strict=True))
        yield f"{root}/detection_points", cloud(_ns(head), head.frame_id, columns | {"range_rate": rows[:, 3]}), at
        yield f"{root}/object_points", cloud(_ns(head), "base_link", columns), at
        yield f"{root}/objects_raw", _standing_tracks(head, points), at


def _ns(head: Any) -> int:
    return int(head.stamp.sec * SECOND + head.stamp.nanosec)


def _standing_tracks(head: Any, points: Array) -> Any:
    places = (make("geometry_msgs/msg/Point", *point) for point in points[:_TRACKS_PER_SCAN])
    tracks = [make("radar_msgs/msg/RadarTrack", place, vector(np.zeros(3))) for place in places]
    return make("radar_msgs/msg/RadarTracks", header(_ns(head), "base_link"), tracks)


def srr520(messages: Iterable[Message], radar: str, periods: Callable[[int], float]) -> Iterator[Message]:
    """It is planar. Each scan wraps with the period that its number gives, which its list states."""
    for number, (head, _, rows, at) in enumerate(_scans(messages, radar)):
        period = periods(number)
        ranges, azimuths, elevations, rates = rows.T
        rates = rates / np.cos(elevations)
        rates -= period * np.rint(rates / period)
        detections = [make(_SRR520, *row) for row in zip(ranges, azimuths, rates, strict=True)]
        yield (
            f"/sensing/radar/{radar}/near_continental_detections",
            make(f"{_SRR520}List", head, period, detections),
            at,
        )


def imu_in_axes(messages: Iterable[Message], accel: Array, gyro: Array, topic: str = IMU) -> Iterator[Message]:
    """The matrices take the body's axes to those that are published."""
    for _, message, at in on_topics(messages, IMU):
        message = copy_of(message)
        for name, matrix in (("linear_acceleration", accel), ("angular_velocity", gyro)):
            value = getattr(message, name)
            setattr(message, name, vector(matrix @ (value.x, value.y, value.z)))
        yield topic, message, at


def velocities(messages: list[Message]) -> Iterator[tuple[int, complex, float, int]]:
    """The GNSS/INS's stamp, its vx + i vy, the car's true heading, and the arrival."""
    truth = truth_of(messages)
    headings = cumulative_trapezoid(truth["yaw_rate"], truth["t"], initial=0)
    for _, message, at in on_topics(messages, INS):
        stamp_ns = get_stamp(message)
        linear = message.twist.twist.linear
        heading = float(np.interp((stamp_ns - EPOCH_NS) / SECOND, truth["t"], headings))
        yield stamp_ns, complex(linear.x, linear.y), heading, at


def twists(messages: list[Message], topic: str, change: Callable[[complex, float], complex]) -> Iterator[Message]:
    """`change` takes the velocity and the heading."""
    for stamp_ns, velocity, heading, at in velocities(messages):
        twist = new_message("geometry_msgs/msg/TwistStamped", header=header(stamp_ns))
        sent = change(velocity, heading)
        twist.twist.linear = vector(np.array([sent.real, sent.imag, 0]))
        yield topic, twist, at
