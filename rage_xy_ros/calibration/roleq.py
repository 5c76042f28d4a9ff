"""ROLEQ (Zhou et al., 2018) for one direction: the car's forward axis as a radar sees it."""

from math import cos, remainder, sin, tau

import numpy as np

from rage_xy_ros.core.rotations import from_euler, from_quaternion, to_euler
from rage_xy_ros.core.samples import Array


def correction(direction: Array) -> Array:
    """The smallest rotation that turns a unit vector onto +x.

    Quaternions that do so are the fixed points of W. One step q <- (W + I) q / 2 projects onto
    them, so starting from no rotation gives the nearest solution.
    """
    x, y, z = direction
    w = np.array([[x, 0, z, -y], [0, x, y, z], [z, y, -x, 0], [-y, z, 0, -x]])
    return from_quaternion(*(0.5 * (w + np.eye(4)) @ np.array([1.0, 0, 0, 0])).tolist())


def corrected_mount(nominal: tuple[float, float, float], direction: Array) -> tuple[float, float, float]:
    """Roll, pitch and yaw of a radar whose nominal mount puts straight travel along `direction`.

    Rotation about the car's x axis cannot be seen. It is chosen to leave the unobservable angle at
    its nominal value: roll for a radar that looks along the car, pitch for one that looks across.
    """
    roll, pitch, yaw = nominal
    rotation = correction(direction) @ from_euler(*nominal)
    for _ in range(4):
        angles = to_euler(rotation)
        about_x = remainder(angles[0] - roll, tau) * cos(yaw) - (angles[1] - pitch) * sin(yaw)
        rotation = from_euler(-about_x, 0, 0) @ rotation
    angles = to_euler(rotation)
    return roll + remainder(angles[0] - roll, tau), angles[1], yaw + remainder(angles[2] - yaw, tau)
