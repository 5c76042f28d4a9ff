"""Sensor-to-body rotations: yaw, then pitch, then roll.

These run for every change of a mount, and scipy's take 20 to 100 times as long, and a seventh of a second to import.
"""

from math import asin, atan2, cos, radians, sin

import numpy as np

from rage_xy_ros.core.samples import Array


def from_euler(roll: float, pitch: float, yaw: float) -> Array:
    cr = cos(roll)
    sr = sin(roll)
    cp = cos(pitch)
    sp = sin(pitch)
    cy = cos(yaw)
    sy = sin(yaw)
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )


def from_euler_deg(roll: float, pitch: float, yaw: float) -> Array:
    # Rounding makes right angles exact.
    return from_euler(radians(roll), radians(pitch), radians(yaw)).round(15)


def from_quaternion(w: float, x: float, y: float, z: float) -> Array:
    """Of any length but zero."""
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    return np.asarray(np.eye(3) + 2 * (w * cross + cross @ cross) / (w * w + x * x + y * y + z * z))


def nearest_axis(rotation: Array, body_axis: int) -> int:
    """The sensor's own axis that points most nearly along one of the body's."""
    return int(np.abs(rotation[body_axis]).argmax())


def to_euler(rotation: Array) -> tuple[float, float, float]:
    pitch = -asin(min(1.0, max(-1.0, rotation[2, 0])))
    return atan2(rotation[2, 1], rotation[2, 2]), pitch, atan2(rotation[1, 0], rotation[0, 0])
