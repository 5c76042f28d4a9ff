"""A velocity sensor's messages as measurements, in the form that a radar's scan has once it is fitted."""

from cmath import rect
from collections.abc import Sequence
from math import atan2, hypot, isfinite, isqrt, nan, radians, sqrt
from typing import Any

import numpy as np

from rage_xy_ros.config.inputs import Velocity, VelocitySensor
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import CRAWL_MPS, Learned, Motion, ScanFit
from rage_xy_ros.ingest.fields import checked, numeric_paths

_TWISTS = ("twist.twist.linear", "twist.linear")  # of Odometry and TwistWithCovarianceStamped; of TwistStamped
_COVARIANCE = "twist.covariance"
_UNSEEN_MPS = 100.0  # the deviation of the vertical velocity
_SIDEWAYS = 0.2  # that of the velocity across a speed, as a share of it
_SIDEWAYS_MPS = 1.0  # and at rest
WORST_STD_MPS = 0.5  # a sensor that admits to more has lost its fix


def measurement(
    name: str,
    sensor: Velocity,
    stamp_ns: int,
    velocity: Sequence[float],
    variances: Sequence[float],
    heading_deg: float = 0.0,
) -> ScanFit:
    """`velocity` is along each of the sensor's axes; or the speed, and then any course.

    There is no motion if it is not finite or too uncertain.
    """
    along, across = (max(sensor.noise_mps**2, variance) for variance in variances)
    worst = along if sensor.speed_field else max(along, across)
    if not isfinite(sum(velocity) + heading_deg) or worst > WORST_STD_MPS**2:
        return ScanFit(name, stamp_ns, 1, [])
    if not (sensor.speed_only or sensor.is_over_a_map):
        return ScanFit(name, stamp_ns, 1, [_motion(velocity[0], velocity[1], along, across)])
    speed = abs(velocity[0]) if sensor.speed_field else hypot(*velocity)
    if sensor.heading_field:
        own = rect(speed, _course(sensor, velocity) - _from_east(heading_deg))
        across = worst + (speed * radians(sensor.heading_noise_deg)) ** 2
        return ScanFit(name, stamp_ns, 1, [_motion(own.real, own.imag, worst, across)])
    directed = sensor.gives_course and len(velocity) > 1 and speed > CRAWL_MPS
    course = Learned(_course(sensor, velocity), sqrt(worst) / speed) if directed else None
    return ScanFit(name, stamp_ns, 1, [speed_motion(speed, worst)], course=course)


def _from_east(compass_deg: float) -> float:
    return radians(90 - compass_deg)


def _course(sensor: Velocity, velocity: Sequence[float]) -> float:
    if sensor.speed_field:
        return _from_east(velocity[1])
    return atan2(velocity[1], velocity[0]) if sensor.axes == "enu" else atan2(velocity[0], velocity[1])


def _motion(vx: float, vy: float, along: float, across: float) -> Motion:
    return Motion(np.array([vx, vy, 0.0]), np.diag([along, across, _UNSEEN_MPS**2]), 1)


def speed_motion(speed: float, variance: float) -> Motion:
    return _motion(abs(speed), 0.0, variance, (_SIDEWAYS_MPS + _SIDEWAYS * abs(speed)) ** 2)


def is_speed(sensor: VelocitySensor, fit: ScanFit) -> bool:
    """Whether it leaves vy open. Its covariance says so, since a sensor may be a speed against its profile."""
    return isinstance(sensor, Velocity) and fit.motions[0].covariance.item(1, 1) >= _SIDEWAYS_MPS**2


class VelocityDecoder:
    def __init__(self, name: str, sensor: Velocity, example: Any) -> None:
        self._name = name
        self._sensor = sensor
        key = f"velocities.{name}"
        present = list(numeric_paths(example))
        paths = {field: path for field in ("speed_field", "vx_field", "vy_field") if (path := getattr(sensor, field))}
        if not paths:
            twist = next((path for path in _TWISTS if f"{path}.x" in present), None)
            if twist is None:
                fix = f"set vx_field and vy_field, or speed_field; choose from: {', '.join(present)}"
                raise UserError(f"{key}: the message holds no twist; {fix}")
            paths = {"vx_field": f"{twist}.x", "vy_field": f"{twist}.y"}
            if sensor.is_over_a_map:  # in a map's axes, a slope puts some of the speed into z
                paths["axes"] = f"{twist}.z"
        self._axes = [checked(path, f"{key}.{field}", example, float)[0] for field, path in paths.items()]
        path = sensor.covariance_field or _COVARIANCE * (f"{_COVARIANCE}[]" in present)
        self._covariance = checked(path, f"{key}.covariance_field", example, _variances)[0] if path else None
        self._valid, self._course, self._heading = (
            checked(path, f"{key}.{field}", example, float)[0] if (path := getattr(sensor, field)) else None
            for field in ("valid_field", "course_field", "heading_field")
        )

    def __call__(self, message: Any, stamp_ns: int) -> ScanFit:
        sensor = self._sensor
        velocity = [float(get(message)) * sensor.scale for get in self._axes]
        velocity += [float(self._course(message))] if self._course else []
        heading = float(self._heading(message)) if self._heading else 0.0
        variances = _variances(self._covariance(message)) if self._covariance else (0.0, 0.0)
        flag = float(self._valid(message)) if self._valid else 1.0
        valid = flag in sensor.valid_values if self._valid and sensor.valid_values else flag != 0
        scaled = [variance * sensor.scale**2 for variance in variances]
        return measurement(self._name, sensor, stamp_ns, velocity if valid else [nan], scaled, heading)


def _variances(covariance: Any) -> tuple[float, float]:
    """ROS marks a covariance that is not known with 0 or -1, which the least noise then overrules."""
    entries = np.asarray(covariance, float).ravel()
    side = isqrt(len(entries))
    if side**2 != len(entries):
        raise ValueError("not square")
    return entries.item(0), entries.item((side + 1) * (side > 1))
