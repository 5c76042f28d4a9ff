"""What the car did, as far as its raw signals show it: no mount, position or mass is needed."""

from math import log
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import median_filter

from rage_xy_ros.core.samples import IMU_SIGNALS, WHEEL_SPEEDS, Array
from rage_xy_ros.estimator.integrity.isolation.units import unit_mistakes
from rage_xy_ros.models.losses import cauchy
from rage_xy_ros.tools.bringup.traces import Trace, Traces, grid, second_difference

STEP_S = 0.2
MOVING_MPS = 3.0
LEAST_STEPS = 10  # the fewest that say anything
AGREES = (0.5, 1.6)  # the ratio of two rough measures of one thing
# In deviations, which are too small by about three times, since neighbouring steps share their errors.
_SHOWS_A_SIGN = 5.0
_SHOWS_A_DIRECTION = 15.0
_SPAN_S = 1.0  # over which an acceleration is averaged: far longer than any delay between two sensors
PATH_SPAN_S = 3.0  # over which the path's turning is averaged: the sideslip changes little beside that
_FIX_GAP_S = 1.5  # allows for a receiver at 1 Hz
_METRES_PER_DEGREE = 111e3
_UNIT_WITHIN = 0.25  # of the logarithm; hills and wheelspin move a gain by less
_NEIGHBOURS = 15  # measurements
_STRAY_MPS = 0.5  # how far one may lie from their median
_STRAY = 0.05  # and as a share
_CAUCHY = 3.5  # the loss's width in median residuals, which keeps 95 % efficiency
_PASSES = 6  # and its reweightings


class Coefficients(NamedTuple):
    values: Array  # one for each cause
    stds: Array


def regress(effect: Array, *causes: Array) -> Coefficients:
    """Robust linear regression over the steps where all is finite. With too few of them, no deviation is finite."""
    known = np.isfinite(effect + sum(causes))
    rows = np.column_stack(causes)[known]
    effect = effect[known]
    values = np.zeros(len(causes))
    weights = np.ones(len(effect))
    if len(effect) < LEAST_STEPS or np.linalg.matrix_rank(rows) < len(causes):
        return Coefficients(values, np.full(len(causes), np.inf))
    for _ in range(_PASSES):
        solve = np.linalg.pinv(rows * weights[:, None])
        values = solve @ (effect * weights)
        residuals = np.abs(effect - rows @ values)
        scale = float(np.median(residuals)) + 1e-12
        weights = np.sqrt(cauchy((residuals / scale / _CAUCHY) ** 2))
    return Coefficients(values, 1.5 * scale * np.linalg.norm(solve, axis=1))


def if_shown(value: Array, std: Array, stds: float = _SHOWS_A_SIGN) -> Array:
    """Zeros, unless the number or vector stands out from its deviation."""
    return value * bool(np.linalg.norm(value) > stds * np.linalg.norm(std))


class Response(NamedTuple):
    """What the accelerometer's three axes read. A vector that the driving does not show is zero."""

    forward: Array  # per m/s2 by which the speed rises
    left: Array  # per m/s2 of speed times yaw rate
    at_rest: Array
    forward_std: float
    left_std: float


class Driving:
    """Every series is on one grid of `times`, and NaN where it is not known."""

    def __init__(self, traces: Traces, wheel_radius_m: float | None) -> None:
        self.traces = traces
        self.sensors = {name: _without_strays(trace) for name, trace in traces.radars.items()}
        timed = (traces.radars or traces.signals).values()
        spans = [np.percentile(trace.times, (0.1, 99.9)) for trace in timed] or [np.zeros(2)]
        start, end = np.median(spans, axis=0).tolist()
        self.times = grid(start, end, STEP_S)
        self.velocities = {name: trace.at(self.times) for name, trace in self.sensors.items()}
        self._accels = [self.mean(name) for name in IMU_SIGNALS[:3]]
        rates = [self.mean(name) for name in IMU_SIGNALS[3:]]
        self.yaw_axis = int(np.argmax([np.nansum(rate**2) for rate in rates]))  # a car turns more than it tilts
        self.yaw_rate = rates[self.yaw_axis]
        self.speed = self._speed(wheel_radius_m)
        self.moving = self.speed > MOVING_MPS
        self.path_rate = self._path_rate()

    def _path_rate(self) -> Array:
        """How quickly the path by GNSS turns to the left."""
        places = self.traces.places

        def direction(times: Array) -> Array:
            if "course" in places:
                course = places["course"]
                return Trace(course.times, np.exp(1j * course.values)).at(times, _FIX_GAP_S)[:, 0]
            if "latitude" not in places:
                return times * np.nan
            after, before = (
                [places[name].at(times + side * _SPAN_S / 2, _FIX_GAP_S)[:, 0] for name in ("longitude", "latitude")]
                for side in (1, -1)
            )
            chord = (after[0] - before[0]) * np.cos(np.radians(after[1])) + 1j * (after[1] - before[1])
            return np.where(np.abs(chord) * _METRES_PER_DEGREE > MOVING_MPS * _SPAN_S, chord, np.nan)

        after, before = (direction(self.times + side * PATH_SPAN_S / 2) for side in (1, -1))
        return np.asarray(np.angle(after * before.conj()) / PATH_SPAN_S)

    def mean(self, name: str, span_s: float = _SPAN_S) -> Array:
        """Of a signal, round each step."""
        if (trace := self.traces.signals.get(name)) is None:
            return np.full(len(self.times), np.nan)
        integral = cumulative_trapezoid(trace.values, trace.times, axis=0, initial=0)
        return self.rate(Trace(trace.times, integral), span_s)

    def rate(self, trace: Trace, span_s: float = _SPAN_S) -> Array:
        return np.asarray(trace.at(self.times + span_s / 2) - trace.at(self.times - span_s / 2))[:, 0] / span_s

    def rate_of(self, series: Array) -> Array:
        return self.rate(Trace(self.times, series[:, None])) if len(series) > 1 else series * np.nan

    def change(self, times: Array, values: Array) -> Array:
        """The second difference of a series, while the car moves."""
        return np.where(self.moving, second_difference(self.times, times, values), np.nan)

    def integrated(self, times: Array, rate: Array) -> Array:
        """The same of the series that has this rate."""
        return self.change(times, cumulative_trapezoid(rate, times, initial=0))

    def planar_imu(self) -> tuple[Array, ...]:
        """Times, and at them accel_x, accel_y and gyro_z."""
        forward, sideways, yaw_rate = (self.traces.signals[name] for name in ("accel_x", "accel_y", "gyro_z"))
        values = (np.interp(sideways.times, one.times, one.values[:, 0]) for one in (forward, sideways, yaw_rate))
        return sideways.times, *values

    def response(self, speed: Array) -> Response:
        rising = np.where(speed > 0, self.rate_of(speed), np.nan)
        turning = speed * self.yaw_rate
        causes = (rising, turning, np.ones(len(speed)))
        of_slip = (turning**2, turning * rising)  # sideslip grows with the turning, and turns both off their axes
        fits = [regress(accel, *causes, *of_slip) for accel in self._accels if np.isfinite(accel).any()]
        values, stds = np.zeros((2, len(causes), 3))
        for axis, fit in enumerate(fits):
            values[:, axis] = fit.values[: len(causes)]
            stds[:, axis] = fit.stds[: len(causes)]
        forward, left, at_rest = (if_shown(*pair, _SHOWS_A_DIRECTION) for pair in zip(values, stds, strict=True))
        return Response(forward, left, at_rest, *np.linalg.norm(stds[:2], axis=1).tolist())

    def _speed(self, wheel_radius_m: float | None) -> Array:
        """The wheels', unless the accelerometer sides with the velocity sensors."""
        wheels = self.median([np.abs(self.mean(name, STEP_S)) for name in WHEEL_SPEEDS])
        speeds = (np.linalg.norm(velocity, axis=1) for velocity in self.velocities.values())
        sensors = self.median([self._in_mps(speed) for speed in speeds if np.sum(speed > MOVING_MPS) >= LEAST_STEPS])
        if not (wheels > 0).any():
            return sensors
        if wheel_radius_m is None:
            rolling = (sensors > MOVING_MPS) & (wheels > 0)
            wheel_radius_m = (
                float(np.median(sensors[rolling] / wheels[rolling])) if rolling.any() else self._gain(wheels)
            )
        follows = [AGREES[0] < self._gain(speed) < AGREES[1] for speed in (sensors, wheels * wheel_radius_m)]
        return sensors if follows == [True, False] else wheels * wheel_radius_m

    def _gain(self, speed: Array) -> float:
        """What turns it into m/s, by the accelerometer; 0 if that does not show."""
        return float(np.linalg.norm(self.response(speed).forward))

    def _in_mps(self, speed: Array) -> Array:
        gain = self._gain(speed)
        return speed / next((unit for unit in unit_mistakes("radar") if is_near(gain * unit, 1)), 1.0)

    def median(self, rows: list[Array]) -> Array:
        """Across rows, ignoring NaN."""
        if not (rows and len(self.times)):
            return np.full(len(self.times), np.nan)
        return np.asarray(np.ma.median(np.ma.masked_invalid(rows), axis=0).filled(np.nan))

    def left_turn_sign(self) -> float:
        """Of `yaw_rate` in a left turn, by the right wheels' lead or by the path; 0 if neither shows it."""
        lead = self.median([np.abs(self.mean(f"wheel_{a}r")) - np.abs(self.mean(f"wheel_{a}l")) for a in "fr"])
        fits = (
            regress(np.where(self.moving, one, np.nan), self.yaw_rate, self.speed) for one in (lead, self.path_rate)
        )
        return next(filter(None, (float(np.sign(if_shown(values[0], stds[0]))) for values, stds in fits)), 0.0)


def _without_strays(trace: Trace) -> Trace:
    """A few scans of traffic, or chance fits beside open ground."""
    usual = median_filter(trace.values, (_NEIGHBOURS, 1), mode="nearest")
    kept = np.linalg.norm(trace.values - usual, axis=1) < _STRAY_MPS + _STRAY * np.linalg.norm(usual, axis=1)
    return Trace(trace.times[kept], trace.values[kept]) if kept.sum() > _NEIGHBOURS else trace


def is_near(factor: float, unit: float) -> bool:
    return factor > 0 and abs(log(factor / unit)) < _UNIT_WITHIN
