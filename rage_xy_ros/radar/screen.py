"""Which of a scan's points may be the road: the finite ones, in the profile's field of view, beyond the car itself."""

from math import radians

import numpy as np

from rage_xy_ros.config.inputs import Radar
from rage_xy_ros.core.samples import Array, Scan
from rage_xy_ros.radar.doppler import LEAST_PERIOD_MPS, Detections

_MIN_RANGE_M = 0.05
_ABSURD = 1e6  # of a range, a Doppler or a period
_UNIT = 1e-6  # a point so near to unit length is a bare bearing, and has no range
_ONES = np.ones(3)


class Screen:
    def __init__(self, radar: Radar, car_length_m: float) -> None:
        """The car's own returns, and their echoes, lie within about its length of the sensor."""
        self._nearest = radar.min_range_m or car_length_m
        self._furthest = radar.max_range_m or _ABSURD
        self._view = tuple(map(radians, radar.azimuth_range_deg)) if np.ptp(radar.azimuth_range_deg) < 360 else None
        self.bad_points = 0  # in the last scan

    def __call__(self, scan: Scan) -> Detections:
        points = scan.points
        period = _shared(scan.period)
        with np.errstate(all="ignore"):
            distance = np.sqrt(_ONES.dot(points * points))
            good = (distance > _MIN_RANGE_M) & (distance + np.abs(scan.doppler) < _ABSURD)
            if isinstance(period, np.ndarray):
                good &= (period > LEAST_PERIOD_MPS) & (period < _ABSURD)
            detections = Detections(points / distance, scan.doppler, period, _features(distance, scan.strength))
        self.bad_points = len(good) - int(np.count_nonzero(good))
        good &= ((distance > self._nearest) | (np.abs(distance - 1) < _UNIT)) & (distance < self._furthest)
        if self._view:
            azimuth = np.arctan2(points[1], points[0])
            good &= (azimuth >= self._view[0]) & (azimuth <= self._view[1])
        return detections if np.count_nonzero(good) == len(good) else detections.only(good.nonzero()[0])


def _shared(period: Array | float) -> Array | float:
    """One number, if all points have the same."""
    if isinstance(period, np.ndarray) and len(period):
        least = period.item(period.argmin())
        return least if least == period.item(period.argmax()) and 0 <= least < _ABSURD else period
    return period


def _features(distance: Array, strength: Array | None) -> Array:
    features = np.zeros((2, len(distance)))
    np.log(distance, features[0])
    if strength is not None:
        np.copyto(features[1], strength, where=np.abs(strength) < _ABSURD**2)
    return features
