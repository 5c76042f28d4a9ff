"""The estimated motion at another point of the car, with its covariance."""

from cmath import rect
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.samples import SECOND, Array

# These messages have no status, so a degraded estimate's deviations grow until so many reach its protection level.
_LEVEL_STDS = 3.0
_BUILDS_UP_S = 1.0  # in which an error of the acceleration would give such a one of the velocity
_LEVER_M = 10.0  # the same of the yaw rate: a second's travel in a slow corner
_SPAN_NS = 4 * SECOND // 100  # of the yaw rate's difference: shorter is noisier, longer lags
_YAW_JERK = 10.0  # rad/s3 in a quick turn-in, which that lag turns into error
_UNKNOWN_YAW_ACCEL = 3.0  # rad/s2, its deviation until two estimates give it


class PointMotion(NamedTuple):
    velocity: Array  # vx, vy, yaw rate
    velocity_covariance: Array
    acceleration: Array  # ax, ay
    acceleration_covariance: Array


class Transfer:
    """A rigid body in the plane: roll and pitch are not estimated, so the point's height is of no account."""

    def __init__(self, position_m: Sequence[float]) -> None:
        self._arm = np.array(position_m[:2])
        self._across = np.array([-position_m[1], position_m[0]])
        self._jacobian = np.eye(3)
        self._jacobian[:2, 2] = self._across
        self._recent: deque[Estimate] = deque()

    def __call__(self, e: Estimate, with_yaw_rate: Array) -> PointMotion:
        """`with_yaw_rate` holds the covariances of vx and vy with the yaw rate."""
        xr, yr = with_yaw_rate.tolist()
        xy = e.vx_vy_covariance
        least = 0.0 if e.status == Status.OK else e.protection_level / _LEVEL_STDS
        xx = max(e.vx_std, least) ** 2
        yy = max(e.vy_std, least) ** 2
        turning = max(e.yaw_rate_std, least / _LEVER_M) ** 2
        velocity = np.array([e.vx, e.vy, e.yaw_rate])
        covariance = np.array([[xx, xy, xr], [xy, yy, yr], [xr, yr, turning]])
        acceleration = np.array([e.ax, e.ay], float)
        spread = np.diag(np.fmax([e.ax_std, e.ay_std], least / _BUILDS_UP_S) ** 2)
        if not self._arm.any():
            return PointMotion(velocity, covariance, acceleration, spread)
        yaw_accel, variance = self._yaw_acceleration(e)
        acceleration += yaw_accel * self._across - e.yaw_rate**2 * self._arm
        spread += variance * np.outer(self._across, self._across)
        spread += 4 * e.yaw_rate**2 * turning * np.outer(self._arm, self._arm)
        jacobian = self._jacobian
        return PointMotion(jacobian @ velocity, jacobian @ covariance @ jacobian.T, acceleration, spread)

    def _yaw_acceleration(self, e: Estimate) -> tuple[float, float]:
        recent = self._recent
        if recent and not 0 < e.stamp_ns - recent[-1].stamp_ns <= 2 * _SPAN_NS:
            recent.clear()
        recent.append(e)
        while len(recent) > 2 and e.stamp_ns - recent[1].stamp_ns >= _SPAN_NS:
            recent.popleft()
        if len(recent) == 1:
            return 0.0, _UNKNOWN_YAW_ACCEL**2
        old = recent[0]
        seconds = (e.stamp_ns - recent[0].stamp_ns) / SECOND
        noise = (e.yaw_rate_std**2 + old.yaw_rate_std**2) / seconds**2
        return (e.yaw_rate - old.yaw_rate) / seconds, noise + (_YAW_JERK * seconds / 2) ** 2


def pose_at(e: Estimate, covariance: Array, position_m: Sequence[float]) -> tuple[complex, Array]:
    """Of a point of the car, from where that point started; and the covariance of x, y and the heading."""
    arm = complex(*position_m[:2])
    turned = arm * rect(1, e.heading)
    jacobian = np.array([[1, 0, -turned.imag], [0, 1, turned.real], [0, 0, 1]])
    return complex(e.x, e.y) + turned - arm, jacobian @ covariance @ jacobian.T
