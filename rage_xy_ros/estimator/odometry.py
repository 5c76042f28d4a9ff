"""Dead reckoning: the pose in the plane, from the estimated velocity and yaw rate alone."""

from math import cos, hypot, isfinite, sin, sqrt

import numpy as np

from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.samples import Array, elapsed_s

_LONGEST_S = 0.25  # between estimates; a longer step is a gap
_GAP_STEPS = 20  # in which its arc is followed
_STEPPED = 0.15  # the probability that a gap was only the clock's
_AT_REST = (0.0, 0.0, 0.0)
_COASTING_S = 2.0  # for which the last motion stands in while there is none, as at a restart
_COASTING_MPS2 = 10.0  # by which it may change meanwhile
_COASTING_RAD_S2 = 1.0
_VELOCITY_LASTS_S = 5.0  # their errors: a mount's and a gain's
_YAW_RATE_LASTS_S = 15.0  # a gyro's bias


class Odometer:
    """The pose of the centre of gravity starts from zero, and is never corrected. The heading is not wrapped."""

    def __init__(self) -> None:
        self.x = self.y = self.heading = self._distance = 0.0
        self._moments = (0.0,) * 6  # the covariance's upper half, row by row
        self._motion = _AT_REST
        self._stds = (0.0, 0.0)
        self._stamp_ns: int | None = None
        self._unknown_s = 0.0

    @property
    def covariance(self) -> Array:
        xx, xy, xh, yy, yh, hh = self._moments
        return np.array([[xx, xy, xh], [xy, yy, yh], [xh, yh, hh]])

    def advance(self, e: Estimate, yaw_rate_error: float) -> tuple[float, ...]:
        """`yaw_rate_error` is what lasts. Returns x, y and the heading, their deviations, and the distance."""
        dt = 0.0 if self._stamp_ns is None else float(elapsed_s(self._stamp_ns, e.stamp_ns))
        self._stamp_ns = e.stamp_ns
        if dt > _LONGEST_S:
            self._cross_gap(dt)
            dt = 0.0
        if isfinite(e.vx + e.vy + e.yaw_rate):
            level_x = _level(e.slope)
            level_y = _level(e.bank)
            self._stds = (hypot(e.vx_std, e.vy_std), yaw_rate_error)
            self._unknown_s = 0.0
            self._move((e.vx * level_x, e.vy * level_y, e.yaw_rate / level_x / level_y), dt)
        else:
            self._coast(dt)
        xx, _, _, yy, _, hh = self._moments
        return self.x, self.y, self.heading, sqrt(xx), sqrt(yy), sqrt(hh), self._distance

    def _cross_gap(self, seconds: float) -> None:
        """Data were lost, and the car went on. The deviations also allow for a clock that only stepped."""
        start = np.array([self.x, self.y, self.heading])
        coasted_s = min(seconds, _COASTING_S)
        for _ in range(_GAP_STEPS):
            self._coast(coasted_s / _GAP_STEPS)
        way = np.array([self.x, self.y, self.heading]) - start
        self._motion = self._motion if seconds <= _COASTING_S else _AT_REST
        self._coast(seconds - coasted_s)
        self._moments = tuple((self.covariance + _STEPPED * np.outer(way, way))[np.triu_indices(3)].tolist())

    def _coast(self, dt: float) -> None:
        self._unknown_s += dt
        self._move(self._motion if self._unknown_s < _COASTING_S else _AT_REST, dt)

    def _move(self, now: tuple[float, float, float], dt: float) -> None:
        before = self._motion
        self._motion = now
        vx = (before[0] + now[0]) / 2
        vy = (before[1] + now[1]) / 2
        yaw_rate = (before[2] + now[2]) / 2
        c = cos(middle := self.heading + yaw_rate * dt / 2)
        s = sin(middle)
        dx = (c * vx - s * vy) * dt
        dy = (s * vx + c * vy) * dt
        self.x = self.x + dx
        self.y = self.y + dy
        self.heading = self.heading + yaw_rate * dt
        self._distance += hypot(dx, dy)
        self._widen(dx, dy, dt)

    def _widen(self, dx: float, dy: float, dt: float) -> None:
        """F P F' + Q, written out: an error of the heading turns the step (dx, dy)."""
        unknown_s = min(self._unknown_s, _COASTING_S)
        xx, xy, xh, yy, yh, hh = self._moments
        moving = 2 * _VELOCITY_LASTS_S * dt * (self._stds[0] + _COASTING_MPS2 * unknown_s) ** 2
        turning = 2 * dt * (_YAW_RATE_LASTS_S * self._stds[1] ** 2 + unknown_s * (_COASTING_RAD_S2 * unknown_s) ** 2)
        new_xh = xh - dy * hh
        new_yh = yh + dx * hh
        xx = xx - dy * (xh + new_xh) + moving
        yy = yy + dx * (yh + new_yh) + moving
        self._moments = (xx, xy - dy * yh + dx * new_xh, new_xh, yy, new_yh, hh + turning)


def _level(angle: float) -> float:
    """The share of a motion that lies in the plane. A rig that cannot estimate the angle gives NaN."""
    return cos(angle) if isfinite(angle) else 1.0
