"""The period with which Doppler wraps, from a scan whose points lie on both sides of a wrap."""

from typing import NamedTuple

import numpy as np

from rage_xy_ros.core.algebra import inverse
from rage_xy_ros.core.samples import Array
from rage_xy_ros.radar.distortion import bend_slopes
from rage_xy_ros.radar.doppler import MIN_POINTS, RIDGE, Detections, Noise, search, student_weights

GUESSES = np.geomspace(1.0, 1.3, 12).tolist()  # times the span of a scan's values, which may not reach the band's ends
LEAST_SPAN_MPS = 5.0  # no radar on a car wraps sooner
_BASINS_MPS = (0.4, 0.2, 0.1, 0.0, 0.0)  # added to the noise, pass by pass
_OTHER_SIDE = 0.05  # share of the inliers that must lie beyond a wrap; clutter puts fewer there
_EDGE_STDS = 3.0
_BEND_RAD = 0.03  # the most that any cover bends a bearing


class PeriodFit(NamedTuple):
    period: float
    std: float
    inliers: int


def fit_period(detections: Detections, guess: float, noise: Noise, forward: Array, seed: int) -> PeriodFit | None:
    """Least squares on the velocity, the period and the bend together."""
    bearings = detections.bearings
    velocity = search(detections._replace(period=guess), forward, None, seed)
    bends = bend_slopes(bearings, velocity)
    slopes = np.vstack((bearings, bends, np.zeros(len(bends))))
    values = np.array([*velocity, 0.0, guess])
    ridge = np.diag([RIDGE, RIDGE, RIDGE, _BEND_RAD**-2, RIDGE])
    centre = (detections.doppler.max() + detections.doppler.min()) / 2
    for basin in _BASINS_MPS:
        unwrapped = values[:4].dot(slopes[:4]) + detections.doppler
        slopes[4] = -np.rint(unwrapped / values[4])
        residuals = unwrapped + values[4] * slopes[4]
        variances = noise.variances(detections, values[:3])
        weights = student_weights(residuals * residuals / (variances + basin**2))
        # Near an end of the band, a point's noise decides on which side it falls, and would pass for the period.
        clear = np.abs(detections.doppler - residuals - centre) < values[4] / 2 - _EDGE_STDS * np.sqrt(variances)
        weighted = slopes * (clear * weights / (variances + basin**2))
        covariance = inverse(weighted.dot(slopes.T) + ridge)
        values -= covariance.dot(weighted.dot(residuals))
        if not guess / 2 < values[4] < 2 * guess:
            return None
    _, counts = np.unique(slopes[4, weights > 0], return_counts=True)
    inliers = int(counts.sum())
    if inliers - counts.max(initial=0) < max(MIN_POINTS, _OTHER_SIDE * inliers):
        return None
    return PeriodFit(float(values[4]), float(np.sqrt(covariance[4, 4])), inliers)
