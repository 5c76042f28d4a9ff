"""Bodywork in front of a radar bends each bearing by `bend * sin(2 azimuth)`.

Bent bearings fit no rigid motion exactly, so each scan shows the bend by itself, whatever the car does.
"""

from math import sqrt

import numpy as np

from rage_xy_ros.config.figures import Figure
from rage_xy_ros.core.algebra import inverse
from rage_xy_ros.core.samples import Array, Learned
from rage_xy_ros.radar.doppler import MIN_POINTS, Detections, Noise

_LEAST_POINTS = 3 * MIN_POINTS
_RIDGE = 1e-4 * np.eye(4)  # for a planar radar's vertical speed, and for a car at rest
_SAME_SCENERY = 4.0  # so many measurements see the same objects, and count as one
_OUTLIER = 3.0  # deviations, beyond which a measurement loses weight
_WALK = 1e-5  # rad per measurement: dirt and water on the cover
_MISFIT_SHARE = 0.05  # per measurement


def _turns(bearings: Array) -> Array:
    """sin(2 azimuth)."""
    x, y = bearings[0], bearings[1]
    turns: Array = 2.0 * x * y / (x * x + y * y + 1e-12)
    return turns


def unbent(detections: Detections, bend: float) -> Detections:
    if not bend:
        return detections
    bearings = detections.bearings.copy()
    x, y, angles = detections.bearings[0], detections.bearings[1], bend * _turns(bearings)
    cosines = 1.0 - 0.5 * angles * angles
    bearings[0], bearings[1] = cosines * x + angles * y, cosines * y - angles * x
    return Detections(bearings, detections.doppler, detections.period)


def remaining_bend(inliers: Detections, velocity: Array, noise: Noise) -> Learned | None:
    """Least squares on the velocity and the bend together."""
    bearings = inliers.bearings
    if bearings.shape[1] < _LEAST_POINTS:
        return None
    slopes = np.vstack((bearings, _turns(bearings) * (velocity[0] * bearings[1] - velocity[1] * bearings[0])))
    weighted = slopes / noise.variances(bearings, velocity)
    covariance = inverse(weighted.dot(slopes.T) + _RIDGE)[3]
    if not covariance[3] > 0:
        return None
    return Learned(-float(covariance @ (weighted @ inliers.residuals(velocity))), sqrt(covariance[3]))


class BendLearner:
    """A running mean of the scans' bends. Scans that scatter more than they claim lose weight."""

    def __init__(self, figure: Figure, start: Learned) -> None:
        self._figure, self._value, self._variance, self._misfit = figure, start.value, start.std**2, 1.0

    @property
    def learned(self) -> Learned:
        return self._figure.published(Learned(self._value, sqrt(self._variance)))

    def add(self, measured: Learned) -> None:
        figure, error = self._figure, measured.value - self._value
        self._variance = min(self._variance + _WALK**2, figure.std**2)
        size = error**2 / (self._variance + measured.std**2)
        self._misfit += _MISFIT_SHARE * (min(size, _OUTLIER**4) - self._misfit)
        noise = _SAME_SCENERY * measured.std**2 * max(1, self._misfit, size / _OUTLIER**2)
        gain = self._variance / (self._variance + noise)
        self._value = min(max(self._value + gain * error, figure.initial - figure.most), figure.initial + figure.most)
        self._variance *= 1 - gain
