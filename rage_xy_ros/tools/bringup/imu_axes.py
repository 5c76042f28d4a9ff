"""The IMU's axes, signs and gyro unit: gravity is up, speeding up is forward, and a left turn pulls to the left."""

from cmath import phase
from math import degrees, pi, radians, remainder, tau
from typing import NamedTuple

import numpy as np

from rage_xy_ros.config.inputs import Imu
from rage_xy_ros.core.rotations import from_euler, from_euler_deg, to_euler
from rage_xy_ros.core.samples import Array
from rage_xy_ros.tools.bringup.driving import Driving, is_near

_SQUARE_RAD = radians(6)  # sideslip and hills turn what is found by less, so within this a mount is taken as square
_CLEAR_STDS = 5.0
# By the axis that points up, and its sign: roll and pitch in degrees.
_LEVELLING = {(0, 1): (0, -90), (0, -1): (0, 90), (1, 1): (90, 0), (1, -1): (-90, 0), (2, 1): (0, 0), (2, -1): (180, 0)}


class ImuAxes(NamedTuple):
    """The values of the keys of these names."""

    rpy_deg: list[float]
    accel_scale: list[float]
    gyro_scale: list[float]


def find_imu_axes(driving: Driving, imu: Imu) -> ImuAxes | None:
    """`driving` was read with `imu`. None if it shows too little."""
    forward, left, at_rest, *stds = driving.response(driving.speed)
    if not (forward.any() or left.any()):
        return None
    has_gravity = bool(imu.accel) and not imu.gravity_removed
    axis = driving.yaw_axis if left.any() else int(np.abs(at_rest).argmax()) if has_gravity else 2
    turn_sign = driving.left_turn_sign() if left.any() else 0.0
    up_sign = int(has_gravity * np.sign(at_rest[axis]) or turn_sign or 1)
    level = from_euler_deg(*_LEVELLING[axis, up_sign], 0)
    ahead, leftward = (complex(*(level @ vector)[:2]) for vector in (forward, left * (turn_sign or up_sign)))

    # Axes that no rotation mends have one wrong sign. It is taken to be the one that leaves the smaller turn.
    signs = np.ones(3)
    if (leftward * ahead.conjugate()).imag < 0:
        signs[int(ahead.real > 0)] = -1
        ahead, leftward = (complex(signs[0] * one.real, signs[1] * one.imag) for one in (ahead, leftward))
    turn = _turn([ahead, leftward / 1j], stds)

    levelled = level @ from_euler_deg(*imu.rpy_deg)
    gyro_signs = np.array([1, 1, (turn_sign or up_sign) * up_sign])
    unit = radians(1) if is_near(abs(leftward), radians(1)) else 1.0
    accel_scale, gyro_scale = (_own(levelled, one) for one in (signs, gyro_signs))
    return _keys(from_euler(0, 0, turn) @ levelled, accel_scale * imu.accel_scale, unit * gyro_scale * imu.gyro_scale)


def _turn(directions: list[complex], stds: list[float]) -> float:
    """What brings these onto x. It is a whole number of right angles, unless each one clearly says otherwise."""
    shown = [(one, std / abs(one)) for one, std in zip(directions, stds, strict=True) if one]
    turn = -phase(sum(one / abs(one) / spread**2 for one, spread in shown))
    square = turn - remainder(turn, pi / 2)
    apart = [(abs(remainder(phase(one) + square, tau)), spread) for one, spread in shown]
    is_clear = any(off > _SQUARE_RAD + _CLEAR_STDS * spread for off, spread in apart)
    return turn if is_clear and all(off > _SQUARE_RAD for off, _ in apart) else square


def _own(rotation: Array, signs: Array) -> Array:
    """Signs along the body's axes, for the sensor's own."""
    return np.asarray(signs[np.abs(rotation).argmax(axis=0)])


def _keys(rotation: Array, accel_scale: Array, gyro_scale: Array) -> ImuAxes:
    """Half a turn is written as signs, as people know it from forward, right, down."""
    if np.allclose(np.abs(np.diag(rotation)), 1):
        signs = np.sign(np.diag(rotation))
        rotation = np.eye(3)
        accel_scale = signs * accel_scale
        gyro_scale = signs * gyro_scale
    if np.isclose(abs(rotation[2, 0]), 1):  # with x up or down, roll and yaw are one turn
        angles = (0.0, -np.sign(rotation[2, 0]) * pi / 2, np.arctan2(-rotation[0, 1], rotation[1, 1]))
    else:
        angles = to_euler(rotation)
    rpy_deg = [round(degrees(angle), 1) + 0.0 for angle in angles]
    return ImuAxes(rpy_deg, accel_scale.round(9).tolist(), gyro_scale.round(9).tolist())
