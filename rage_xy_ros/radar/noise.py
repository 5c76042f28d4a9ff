"""One radar's point noise, learned from its residuals: in Doppler, in bearing, by range and strength, and its bins."""

from collections import deque
from math import radians, sqrt

import numpy as np

from rage_xy_ros.config.inputs import Radar
from rage_xy_ros.core.samples import Array, Motion
from rage_xy_ros.models.radar import CORRELATED_SCANS
from rage_xy_ros.radar.doppler import Detections, Noise, student_weights

_SHARE = 0.2  # of the way to what one scan shows, so the noise settles in a few seconds
_SLOPE_SHARE = 0.1
_PRIOR_POINTS = 5  # a sparse scan moves it less
_LEAST = (0.2, 0.5)  # times the profile's noise; made-up scans have none, and no mount is exact
_MOST = Noise(0.4, radians(3))  # unless the profile has more; beyond it, traffic would pass for the road
_NOISY = 3.0  # times the profile's Doppler noise, from which a radar is named
_MOST_LOG_SCALE = 2.0
_SAME = 1e-6  # the variance of a feature that all points share
_LEAST_VALUES = 6  # different Doppler values that show the bins
_OFF_BIN = 0.1  # the share of one by which they may miss
_IDENTITY = np.eye(3)


class PointNoise:
    def __init__(self, radar: Radar) -> None:
        self.usual = claimed = Noise(radar.doppler_noise_mps, radians(radar.azimuth_noise_deg))
        self._noisy_mps = _NOISY * claimed.doppler_mps
        self._ranges = [(k * one, max(one, most)) for k, one, most in zip(_LEAST, claimed, _MOST, strict=True)]
        self._slopes = np.zeros(2)  # of the logarithm of the variance, along the features
        self._centre = np.zeros(2)
        self._bins = deque([0.0], maxlen=3)  # their width may alternate with the wrap period

    @property
    def is_noisy(self) -> bool:
        return self.usual.doppler_mps > self._noisy_mps

    def with_variance_scales(self, detections: Detections) -> Detections:
        log_scale = self._slopes.dot(detections.features) - self._slopes.dot(self._centre)
        bounded = np.minimum(np.maximum(log_scale, -_MOST_LOG_SCALE), _MOST_LOG_SCALE)
        return detections._replace(variance_scale=np.exp(bounded))

    def learn(self, inliers: Detections, velocity: Array) -> None:
        """A step towards the most likely values."""
        variances = self.usual.variances(inliers, velocity)
        squares = inliers.residuals(velocity) ** 2 / variances
        count = len(variances)
        excess = student_weights(squares) * squares * count / (count - 2) - 1
        of_doppler = self.usual.doppler_mps**2 * inliers.variance_scale / variances
        learned = []
        in_a_bin = (max(self._bins) / sqrt(12), 0.0)
        for now, share, (low, high), least in zip(
            self.usual, (of_doppler, 1 - of_doppler), self._ranges, in_a_bin, strict=True
        ):
            step = _SHARE * float(share @ excess) / (float(share.sum()) + _PRIOR_POINTS)
            learned.append(max(min(now * (1 + step), high), low, least))
        self.usual = Noise(*learned)
        mean = inliers.features.sum(axis=1) / count
        self._centre += (_SHARE if self._centre.any() else 1) * (mean - self._centre)
        about = inliers.features - self._centre[:, None]
        spread = (about * about).sum(axis=1) * (1 + 4 * _PRIOR_POINTS / count) + _SAME * count
        slopes = self._slopes + _SLOPE_SHARE * about.dot(excess - excess.sum() / count) / spread
        most = np.sqrt(count / spread)  # a factor of e for one deviation of the feature
        # Near points may fit better, but a few objects give them, whose errors no residual shows. So they never gain.
        self._slopes = np.clip(slopes, -most, most * (0, 1))

    def measure_bins(self, doppler: Array) -> None:
        values = np.unique(doppler)
        if len(values) >= _LEAST_VALUES:
            steps = np.diff(values)
            bins = steps / steps.min()
            self._bins.append(float(steps.min()) * (np.abs(bins - np.rint(bins)).max() < _OFF_BIN))

    def with_bins(self, motion: Motion) -> Motion:
        """At a crawl all points fall into a few bins, so their rounding averages out neither in a scan nor in time."""
        if not (width := max(self._bins)):
            return motion
        variance = CORRELATED_SCANS * width**2 / 12 / (1 + motion.velocity.dot(motion.velocity) / width**2) ** 1.5
        return Motion(motion.velocity, motion.covariance + variance * _IDENTITY, motion.inliers)
