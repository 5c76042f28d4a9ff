"""Telling the gyro and the accelerometer by their messages: together, apart, or as single numbers."""

from math import degrees, hypot
from typing import Any

import numpy as np

from rage_xy_ros.core.rotations import to_euler
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.tools.bringup.draft import Draft, Noted, Surveyed, assumed, unknown
from rage_xy_ros.tools.bringup.recognise import ANYWHERE, POSITION, channels, named, position, rounded, source
from rage_xy_ros.tools.bringup.survey import Stream, Survey, words_of

_ACCEL_FIELDS = ("linear_acceleration", "accel")
_GYRO_FIELDS = ("angular_velocity", "angularrate")
_YAW_RATE = r"yaw_?rate|gyro_z$"
_ACCELS = {"accel_x": r"acc\w*_(x$|lon\w*)|lon\w*_acc\w*|^ax$", "accel_y": r"acc\w*_(y$|lat\w*)|lat\w*_acc\w*|^ay$"}
_ONE_G = (0.85, 1.15)  # the size of gravity from a unit that reports in g
_Vector = tuple[Stream, str, list[Any]]  # its path, and its first values


def imu(survey: Survey) -> tuple[Draft, Draft]:
    """The section, and the signals that stand in for its accelerometer."""
    gyro = max(_vectors(survey, _GYRO_FIELDS), key=lambda found: found[0].rate_hz, default=None)
    if gyro is None:
        return _from_scalars(survey)
    stream = gyro[0]
    pose = survey.pose(gyro[0].frame)
    draft = source(stream) | {"gyro": gyro[1], "position_m": position(survey, stream.frame)}
    rotation = np.eye(3) if pose is None else pose[:3, :3]
    draft["rpy_deg"] = _usual_axes(stream) if pose is None else Surveyed(rounded(map(degrees, to_euler(rotation))))
    alike = [found for found in _vectors(survey, _ACCEL_FIELDS) if found[0].type == stream.type]
    accel = max(alike, key=lambda found: (found[0] is stream, found[0].rate_hz), default=None)
    if accel is None:
        draft["accel"] = Noted("", "the messages mark it absent")
        return draft | ({"position_m": ANYWHERE} if pose is None else {}), {}
    draft |= {"accel": accel[1]} | ({} if accel[0] is stream else {"accel_topic": accel[0].topic})
    force = np.mean([(value.x, value.y, value.z) for value in accel[2]], axis=0)
    return draft | _by_gravity(float(rotation[2] @ force), hypot(*force)), {}


def _usual_axes(stream: Stream) -> Noted:
    """Until the driving shows them."""
    if stream.kind == "Imu" and words_of(stream.topic)[-2:] == ["vectornav", "imu"]:
        return assumed([0.0, 0.0, -90.0], "by default, this driver has x to the right and y forward")
    return assumed([0.0] * 3, "x points forward")


def _vectors(survey: Survey, paths: tuple[str, ...]) -> list[_Vector]:
    found = []
    for stream in survey.measured:
        for path in (path for path in paths if f"{path}.z" in stream.fields):
            given = (m for m in stream.firsts if m and getattr(m, f"{path}_covariance", [0])[0] != -1)
            if values := [getattr(message, path) for message in given]:
                found.append((stream, path, values))
    return found


def _by_gravity(up: float, size: float) -> Draft:
    unit = G if _ONE_G[0] < abs(up) and size < _ONE_G[1] else 1.0
    if unit * abs(up) < G / 3:
        if size < 2 * G / 3:
            return {"gravity_removed": Noted(True, "it reads no gravity")}
        return {"rpy_deg": unknown("roll, pitch and yaw of its axes on the car; its z does not point up or down")}
    signs = [1.0, -1.0, -1.0] if up < 0 else [1.0] * 3
    about = f"gravity reads {up:.1f}" + ", so z points down" * (up < 0)
    return {"accel_scale": Noted([unit * sign for sign in signs], about), "gyro_scale": assumed(signs, "rad/s")}


def _from_scalars(survey: Survey) -> tuple[Draft, Draft]:
    listed = channels(survey)
    if (rate := named(listed, _YAW_RATE)) is None:
        return {"topic": unknown("no IMU was recognised"), "type": unknown("its message type")}, {}
    draft = source(rate.stream) | {"gyro": rate.path, "tilt_rates": False, "accel": "", "position_m": unknown(POSITION)}
    draft["gyro_scale"] = assumed([1.0] * 3, "rad/s, positive to the left; only the last one counts")
    scale = assumed(1.0, "m/s2, positive forward and to the left")
    found = {name: named(listed, pattern) for name, pattern in _ACCELS.items()}
    signals = {name: channel.draft | {"scale": scale} for name, channel in found.items() if channel}
    return draft, signals if len(signals) == len(_ACCELS) else {}
