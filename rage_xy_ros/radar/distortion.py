"""Azimuth distortion: bodywork in front of a radar bends each bearing by `bend * sin(2 azimuth)`.

Bent bearings fit no rigid motion exactly, so each scan shows the bend by itself, whatever the car does.
"""

from math import sqrt

import numpy as np

from rage_xy_ros.core.algebra import inverse
from rage_xy_ros.core.samples import Array, Learned
from rage_xy_ros.radar.doppler import MIN_POINTS, RIDGE, Detections, Noise, student_weights

_LEAST_POINTS = 3 * MIN_POINTS
_RIDGE = RIDGE * np.eye(4)  # for a planar radar's vertical speed, and for a car at rest


def _turns(bearings: Array) -> Array:
    """sin(2 azimuth)."""
    x = bearings[0]
    y = bearings[1]
    turns: Array = 2.0 * x * y / (x * x + y * y + 1e-12)
    return turns


def _turned_back(bearings: Array, angles: Array) -> Array:
    """Each by its own small angle of azimuth."""
    x, y, z = bearings
    cosines = 1.0 - 0.5 * angles * angles
    return np.array((cosines * x + angles * y, cosines * y - angles * x, z))


def unbent(detections: Detections, bend: float) -> Detections:
    if not bend:
        return detections
    return detections._replace(bearings=_turned_back(detections.bearings, bend * _turns(detections.bearings)))


def bend_slopes(bearings: Array, velocity: Array) -> Array:
    """Of the residuals."""
    slopes: Array = _turns(bearings) * (velocity[0] * bearings[1] - velocity[1] * bearings[0])
    return slopes


def remaining_bend(inliers: Detections, velocity: Array, noise: Noise) -> Learned | None:
    """Total least squares on the velocity and the bend together."""
    if len(inliers.doppler) < _LEAST_POINTS:
        return None
    residuals = inliers.residuals(velocity)
    variances = noise.variances(inliers, velocity)
    # Slopes at the measured bearings would share the residuals' noise, which in a narrow view passes for a large bend.
    covariances = noise.azimuth_rad * noise.across(inliers.bearings, velocity) * inliers.variance_scale
    bearings = _turned_back(inliers.bearings, covariances * residuals / variances)
    slopes = np.vstack((bearings, bend_slopes(bearings, velocity)))
    weighted = slopes * (student_weights(residuals * residuals / variances) / variances)
    covariance = inverse(weighted.dot(slopes.T) + _RIDGE)[3]
    if not covariance[3] > 0:
        return None
    return Learned(-float(covariance @ (weighted @ residuals)), sqrt(covariance[3]))
