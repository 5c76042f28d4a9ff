"""A velocity sensor's messages as measurements, in the form that a radar's scan has once it is fitted."""

from collections.abc import Sequence
from math import hypot, isfinite, isqrt, nan
from typing import Any

import numpy as np

from rage_xy_ros.config.inputs import Velocity, VelocitySensor
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import Motion, ScanFit
from rage_xy_ros.ingest.fields import checked, numeric_paths

_TWISTS = ("twist.twist.linear", "twist.linear")  # of Odometry and TwistWithCovarianceStamped; of TwistStamped
_COVARIANCE = "twist.covariance"
_UNSEEN_MPS = 100.0  # the deviation of the vertical velocity
_SIDEWAYS, _SIDEWAYS_MPS = 0.2, 1.0  # that of the velocity across a speed: a share of it, and at rest
WORST_STD_MPS = 0.5  # a sensor that admits to more has lost its fix


def measurement(
    name: str, sensor: Velocity, stamp_ns: int, velocity: Sequence[float], variances: Sequence[float]
) -> ScanFit:
    """`velocity` is along each of the sensor's axes. There is no motion if it is not finite or too uncertain."""
    along, across = (max(sensor.noise_mps**2, variance) for variance in variances)
    worst = along if sensor.speed_field else max(along, across)
    if not isfinite(sum(velocity)) or worst > WORST_STD_MPS**2:
        return ScanFit(name, stamp_ns, 1, [])
    if sensor.speed_only:
        return ScanFit(name, stamp_ns, 1, [speed_motion(hypot(*velocity), worst)])
    return ScanFit(name, stamp_ns, 1, [_motion(velocity[0], velocity[1], along, across)])


def _motion(vx: float, vy: float, along: float, across: float) -> Motion:
    return Motion(np.array([vx, vy, 0.0]), np.diag([along, across, _UNSEEN_MPS**2]), 1)


def speed_motion(speed: float, variance: float) -> Motion:
    return _motion(abs(speed), 0.0, variance, (_SIDEWAYS_MPS + _SIDEWAYS * abs(speed)) ** 2)


def is_speed(sensor: VelocitySensor, fit: ScanFit) -> bool:
    """Whether it leaves vy open. Its covariance says so, since a sensor may be a speed against its profile."""
    return isinstance(sensor, Velocity) and fit.motions[0].covariance.item(1, 1) >= _SIDEWAYS_MPS**2


class VelocityDecoder:
    def __init__(self, name: str, sensor: Velocity, example: Any) -> None:
        self._name, self._sensor, key = name, sensor, f"velocities.{name}"
        present = list(numeric_paths(example))
        paths = {field: path for field in ("speed_field", "vx_field", "vy_field") if (path := getattr(sensor, field))}
        if not paths:
            twist = next((path for path in _TWISTS if f"{path}.x" in present), None)
            if twist is None:
                fix = f"set vx_field and vy_field, or speed_field; choose from: {', '.join(present)}"
                raise UserError(f"{key}: the message holds no twist; {fix}")
            paths = {"vx_field": f"{twist}.x", "vy_field": f"{twist}.y"}
            if sensor.speed_only:  # in a map's axes, a slope puts some of the speed into z
                paths["axes"] = f"{twist}.z"
        self._axes = [checked(path, f"{key}.{field}", example, float)[0] for field, path in paths.items()]
        path = sensor.covariance_field or _COVARIANCE * (f"{_COVARIANCE}[]" in present)
        self._covariance = checked(path, f"{key}.covariance_field", example, _variances)[0] if path else None
        path = sensor.valid_field
        self._valid = checked(path, f"{key}.valid_field", example, float)[0] if path else None

    def __call__(self, message: Any, stamp_ns: int) -> ScanFit:
        sensor = self._sensor
        velocity = [float(get(message)) * sensor.scale for get in self._axes]
        variances = _variances(self._covariance(message)) if self._covariance else (0.0, 0.0)
        flag = float(self._valid(message)) if self._valid else 1.0
        valid = flag in sensor.valid_values if self._valid and sensor.valid_values else flag != 0
        scaled = [variance * sensor.scale**2 for variance in variances]
        return measurement(self._name, sensor, stamp_ns, velocity if valid else [nan], scaled)


def _variances(covariance: Any) -> tuple[float, float]:
    """ROS marks a covariance that is not known with 0 or -1, which the least noise then overrules."""
    entries = np.asarray(covariance, float).ravel()
    side = isqrt(len(entries))
    if side**2 != len(entries):
        raise ValueError("not square")
    return entries.item(0), entries.item((side + 1) * (side > 1))
