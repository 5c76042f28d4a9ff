"""Telling the gyro and the accelerometer by their messages: together, apart, or as single numbers."""

from math import degrees, hypot
from typing import Any

import numpy as np

from rage_xy_ros.core.rotations import to_euler
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.tools.bringup.draft import Draft, Noted, Surveyed, unknown
from rage_xy_ros.tools.bringup.recognise import POSITION, rounded, scalar, source
from rage_xy_ros.tools.bringup.survey import Stream, Survey

_ACCEL_FIELDS, _GYRO_FIELDS = ("linear_acceleration", "accel"), ("angular_velocity", "angularrate")
_YAW_RATE = r"yaw_?rate|gyro_z$"
_ACCELS = {"accel_x": r"acc\w*_(x$|lon)|lon\w*_acc|^ax$", "accel_y": r"acc\w*_(y$|lat)|lat\w*_acc|^ay$"}
_ONE_G = (0.85, 1.15)  # the size of gravity from a unit that reports in g
_Vector = tuple[Stream, str, list[Any]]  # its path, and its first values


def imu(survey: Survey) -> tuple[Draft, Draft]:
    """The section, and the signals that stand in for its accelerometer."""
    gyro = max(_vectors(survey, _GYRO_FIELDS), key=lambda found: found[0].rate_hz, default=None)
    if gyro is None:
        return _from_scalars(survey)
    stream, draft, rotation = gyro[0], source(gyro[0]) | {"gyro": gyro[1], "position_m": unknown(POSITION)}, np.eye(3)
    alike = [found for found in _vectors(survey, _ACCEL_FIELDS) if found[0].type == stream.type]
    accel = max(alike, key=lambda found: (found[0] is stream, found[0].rate_hz), default=None)
    if accel is None:
        draft |= {"accel": Noted("", "the messages mark it absent"), "position_m": Noted([0.0] * 3, "of no account")}
    if (pose := survey.pose(stream.frame)) is not None:
        rotation = pose[:3, :3]
        draft["position_m"] = Surveyed(rounded(pose[:3, 3]))
        draft["rpy_deg"] = Surveyed(rounded(map(degrees, to_euler(rotation))))
    if accel is None:
        return draft, {}
    draft |= {"accel": accel[1]} | ({} if accel[0] is stream else {"accel_topic": accel[0].topic})
    force = np.mean([(value.x, value.y, value.z) for value in accel[2]], axis=0)
    return draft | _by_gravity(float(rotation[2] @ force), hypot(*force)), {}


def _vectors(survey: Survey, paths: tuple[str, ...]) -> list[_Vector]:
    found = []
    for stream in survey.streams:
        for path in (path for path in paths if f"{path}.z" in stream.fields):
            given = (m for m in stream.firsts if m and getattr(m, f"{path}_covariance", [0])[0] != -1)
            if values := [getattr(message, path) for message in given]:
                found.append((stream, path, values))
    return found


def _by_gravity(up: float, size: float) -> Draft:
    if abs(up) < G / 3 and not (_ONE_G[0] < abs(up) and size < _ONE_G[1]) and size < 2 * G / 3:
        return {"gravity_removed": Noted(True, "it reads no gravity, so confirm which way its axes point")}
    scale = Noted([1.0, -1.0, -1.0], "gravity reads negative: taken for forward, right, down") if up < 0 else [1.0] * 3
    return {"accel_scale": scale, "gyro_scale": scale}


def _from_scalars(survey: Survey) -> tuple[Draft, Draft]:
    rate = scalar(survey, _YAW_RATE)
    if rate is None:
        return {"topic": unknown("no IMU was recognised"), "type": unknown("its message type")}, {}
    draft = source(rate[0]) | {"gyro": rate[1], "tilt_rates": False, "accel": "", "position_m": unknown(POSITION)}
    draft["gyro_scale"] = Noted([1.0] * 3, "the last one to rad/s, positive to the left; rage-xy check tests it")
    scale = Noted(1.0, "to m/s2, positive forward and to the left; rage-xy check tests it")
    found = {name: match for name, pattern in _ACCELS.items() if (match := scalar(survey, pattern))}
    signals = {name: source(stream) | {"field": path, "scale": scale} for name, (stream, path) in found.items()}
    return draft, signals if len(signals) == len(_ACCELS) else {}
