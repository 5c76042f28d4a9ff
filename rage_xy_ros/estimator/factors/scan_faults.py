"""How radars and other velocity sensors may be faulty. It has no residual: each scan adds its cost as numbers."""

from collections.abc import Iterator, Sequence
from math import inf, radians

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import Array
from rage_xy_ros.estimator.factors.base import FAULT, RARE, UPSET, CarFactor
from rage_xy_ros.estimator.factors.radar import RADAR_STATES, Candidate
from rage_xy_ros.solver.factor import Hypothesis, Step

ALL_RADARS = "radars"  # which share a make, a driver and a clock
_SPEED_MPS = 0.5  # a tracker's overshoot
_YAW = radians(0.9)  # a knock, or the error of an INS's heading
_DELAY_S = 0.05  # a change of the time master
_RISE_S = 2.0  # in which a drift reaches some times that
_CLEAR = 4.0  # deviations
_MANOEUVRES_S = 8.0  # from one corner or stop to the next, where alone a delay or a sign shows

# Each is the error of the velocity along x and y, as a matrix on: 1, that velocity, and its rate.
_SPEED = _SPEED_MPS * np.array([[1, 0, 0, 0, 0], [0, 0, 0, 0, 0]])
_TURN = _YAW * np.array([[0, 0, -1, 0, 0], [0, 1, 0, 0, 0]])
_SHAPES = {
    "speed": _SPEED,
    "direction": _TURN,
    "speed's drift": 3 * _SPEED,
    "direction's drift": 2 * _TURN,
    "delay": _DELAY_S * np.array([[0, 0, 0, 1, 0], [0, 0, 0, 0, 1]]),
    "lateral sign": np.array([[0, 0, 0, 0, 0], [0, 0, 1, 0, 0]]),
}


class ScanFaults(CarFactor):
    def hypotheses(self, s: Step) -> Iterator[Hypothesis]:
        several = self.profile.radars if len(self.profile.radars) > 1 else {}
        alone = [self.profile.source(name) for name in self.profile.sensors if name not in several]
        # Otherwise every hill would pass for a slow change in the speed's error.
        sees_slope = self.profile.wheels() or self.profile.imu.follows_gravity
        # One among several is often misled by its scene, and moves the estimate little; two steps stand for all that.
        for source in map(self.profile.source, several):
            yield Hypothesis(source, "speed", UPSET, harmful=FAULT / UPSET)
            yield Hypothesis(source, "direction", UPSET, harmful=FAULT / UPSET)
        for source in alone + [ALL_RADARS] * bool(several):
            yield Hypothesis(source, "speed", FAULT, oldest_s=inf if sees_slope else _RISE_S)
            if sees_slope:
                yield Hypothesis(source, "speed's drift", RARE, rise_s=_RISE_S)
            yield Hypothesis(source, "delay", FAULT, memory_s=_MANOEUVRES_S)
        for source in alone:
            yield Hypothesis(source, "direction", FAULT)
            yield Hypothesis(source, "direction's drift", RARE, rise_s=_RISE_S)
            yield Hypothesis(source, "lateral sign", FAULT, memory_s=_MANOEUVRES_S)
        if several:  # they have a mount each
            oldest_s = inf if self.profile.has_tire_model else _RISE_S  # only the tyres go on showing it
            yield Hypothesis(ALL_RADARS, "direction", FAULT * UPSET, oldest_s=oldest_s)


class ScanMoves:
    """How each hypothesis would change one sensor's measurements."""

    def __init__(self, profile: Profile, hypotheses: Sequence[Hypothesis], sensor: str) -> None:
        self._matrices = np.zeros((len(RADAR_STATES), len(hypotheses), _SPEED.shape[1]))
        for place, one in enumerate(hypotheses):
            is_own = one.source == profile.source(sensor) or (one.source == ALL_RADARS and sensor in profile.radars)
            if is_own and not one.inputs:
                self._matrices[:2, place] = _SHAPES[one.shape]

    def __call__(self, scan: Candidate) -> Array:
        along, across = scan.measured
        across *= abs(across) > _CLEAR * scan.noise_std[1]  # or a wrong sign would explain the noise on a straight
        return np.asarray(self._matrices @ (1, along, across, *scan.rate))
