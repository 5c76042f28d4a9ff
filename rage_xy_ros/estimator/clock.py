"""Which sensor keeps the true time. The window runs on the IMU's, so with a late IMU every estimate is as late.

Only delays against the IMU can be learned. Each explanation of them is a Gaussian prior, weighed by how well it fits.
"""

from collections import deque
from math import erfc, hypot, log, sqrt
from sys import float_info
from typing import Any, NamedTuple

import numpy as np

from rage_xy_ros.config.estimated import GYRO_DELAY, SIGNALS_DELAY, Parameters
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.health import SEE_CHECK, Health
from rage_xy_ros.core.samples import SECOND, Array, Learned, LearnedValues

# Before any driving: all stamps are right; each input has its own offset; the velocity sensors share one; the IMU is
# late. The last two are equally likely, so that only the wheels can tell them apart.
_PRIOR = np.array([0.5, 0.3, 0.1, 0.1])
_ON_TIME_S = 0.003  # the deviation of stamps that are right
_SHARED_S = 0.05  # that of an IMU's filter, or of a clock
_OBSERVED = 0.02  # the least share of a delay's prior variance that the driving must have removed
_SURE = 0.99  # probability from which an explanation is named
_SLEW = 10  # steps in which the stamps may move by one, so that they keep rising
_NEGLIGIBLE_S = 0.001  # a hundredth of a metre a second under braking
_RATE_STEPS = 5  # over which an output's rate is taken: about the delay, and enough to average out vibration
_WITH_STD = [name for name in Estimate._fields if f"{name}_std" in Estimate._fields]
_VALUES, _STDS = ([Estimate._fields.index(name + suffix) for name in _WITH_STD] for suffix in ("", "_std"))


class Lateness(NamedTuple):
    probability: float = 0.0  # that the IMU is late
    delay: Learned = Learned(0.0, 0.0)  # s, by which the estimates then are

    @property
    def is_sure(self) -> bool:
        return self.probability > _SURE and not self.is_ruled_out

    @property
    def is_ruled_out(self) -> bool:
        return self.probability < 1 - _SURE or self.delay.value < 2 * _ON_TIME_S

    def error_s(self, setback_s: float) -> float:
        """The RMS error of a stamp that was set back by so much."""
        return sqrt(self.probability * (self.delay.value - setback_s) ** 2 + (1 - self.probability) * setback_s**2)


def lateness(delays: Parameters, learned: LearnedValues) -> Lateness:
    """Of the IMU, from the `delays` of the other inputs."""
    seen = [name for name, one in delays.items() if learned[name].std ** 2 < (1 - _OBSERVED) * one.std**2]
    sensors = np.array([name != SIGNALS_DELAY for name in seen], dtype=float)
    if not sensors.any():
        return Lateness()
    values, stds = np.array([learned[name] for name in seen]).T
    priors = np.array([delays[n].std for n in seen])
    # What the driving alone says of each. The velocity sensors' errors are the filter's own, which they share.
    kept = 1 - (stds / priors) ** 2
    measured = values / kept
    noise = stds / np.sqrt(kept)
    right = np.outer(sensors * noise, sensors * noise) + np.diag(_ON_TIME_S**2 + (1 - sensors) * noise**2)
    shared = _SHARED_S**2 * np.outer(sensors, sensors) + np.diag((1 - sensors) * priors**2)
    covariances = np.array([right, right + np.diag(priors**2), right + shared, right + _SHARED_S**2])
    inverses = np.linalg.inv(covariances)
    fits = -(inverses @ measured @ measured + np.linalg.slogdet(covariances)[1]) / 2
    # A filter only ever delays, so half of the last prior is impossible.
    gain = _SHARED_S**2 * inverses[-1].sum(axis=0)
    fits[-1] += log(erfc(gain.dot(measured) / (_SHARED_S * sqrt(2 - 2 * gain.sum()))) + float_info.min)
    odds = _PRIOR * np.exp(fits - fits.max())
    # The estimate follows the velocity sensors, so it is late only as far as their delays have been applied.
    weights = sensors / stds**2 / np.dot(sensors, stds**-2)
    delay = Learned(max(-float(weights.dot(values)), 0.0), float(weights.dot(stds)))
    return Lateness(odds.item(-1) / float(odds.sum()), delay)


class Clock:
    """Sets each estimate's stamp back to the time at which it holds."""

    def __init__(self, parameters: Parameters, step_ns: int, health: Health) -> None:
        others = (name for name in parameters if name.endswith("_delay") and name != GYRO_DELAY)
        self.delays = {name: parameters[name] for name in others if parameters[name].estimated}
        self._slew_ns = step_ns // _SLEW
        self._step_s = step_ns / SECOND
        self._health = health
        self._recent = deque[list[Any]](maxlen=_RATE_STEPS + 1)
        self.lateness = Lateness()
        self.setback_ns = 0
        self._target_ns = 0
        self.error_s = 0.0
        self.output_errors: Array | None = None  # that the newest stamp's error gives, if it matters

    def review(self, learned: LearnedValues, now_ns: int) -> None:
        self.lateness = late = lateness(self.delays, learned)
        likely = late.probability > 1 / 2 and not late.is_ruled_out
        self._target_ns = likely * round(late.delay.value * SECOND / self._slew_ns) * self._slew_ns
        self._report(late, likely, now_ns)

    def _report(self, late: Lateness, likely: bool, now_ns: int) -> None:
        size = f"values are {late.delay.value:.3f} s late"
        health = self._health
        if late.is_sure:
            health.withdraw("clock", "doubt")
            health.note("imu", "delayed", f"its {size}, so the estimates' stamps are set back{SEE_CHECK}", now_ns)
        elif likely:
            either = f"the IMU's {size}, or the velocity sensors' stamps as early"
            health.note("clock", "doubt", f"{either}; the estimates' stamps are set back, and allow for both", now_ns)
        elif late.is_ruled_out:
            health.withdraw("clock", "doubt")
            health.withdraw("imu", "delayed")

    def stamp(self, now_ns: int) -> int:
        """Once for each frame."""
        self.setback_ns += min(max(self._target_ns - self.setback_ns, -self._slew_ns), self._slew_ns)
        self.error_s = self.lateness.error_s(self.setback_ns / SECOND)
        self.output_errors = None
        return now_ns - self.setback_ns

    def allow_for_error(self, values: list[Any]) -> None:
        """Widens the deviations among an estimate's `values`, each by the stamp's error times that output's rate."""
        self._recent.append(values)
        if self.error_s > _NEGLIGIBLE_S:
            changes = np.nan_to_num([values[place] - self._recent[0][place] for place in _VALUES])
            self.output_errors = changes * self.error_s / (_RATE_STEPS * self._step_s)
            widen(values, self.output_errors)


def widen(values: list[Any], errors: Array) -> None:
    for place, error in zip(_STDS, errors.tolist(), strict=True):
        values[place] = hypot(values[place], error)
