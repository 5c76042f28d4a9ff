"""Finding the rigid motions in one radar's scans: the road, and other cars."""

from math import radians

import numpy as np

from rage_xy_ros.config.inputs import Radar
from rage_xy_ros.core.rotations import from_euler_deg
from rage_xy_ros.core.samples import Array, Learned, Motion
from rage_xy_ros.radar.distortion import remaining_bend
from rage_xy_ros.radar.doppler import MIN_POINTS, Detections, Mask, Noise, refine, search

_MOST_MOTIONS = 3
_LEAST_SHARE = 0.05
_EXPLAINED = 0.8  # with this share of the scan explained, the rest is taken for clutter
_TRACK_BASIN_MPS = 3.0
_SEARCH_BASIN_MPS = 1.0
_MEASURE_EVERY, _MEASURE_SHARE = 4, 0.2  # scans; so the noise settles in a few seconds
_PRIOR_POINTS = 5  # a sparse scan moves it less
_NOISE_RANGES = ((0.4, 1.0), (1.0, 5.0))  # times the profile's Doppler and azimuth; more would let traffic in


class MotionTracker:
    """Offers every motion it finds: the largest is not always the road, and the MHE knows best."""

    def __init__(self, radar: Radar) -> None:
        self._noise = self._claimed = Noise(radar.doppler_noise_mps, radians(radar.azimuth_noise_deg))
        self._scans = 0
        self._forward = from_euler_deg(radar.roll_deg, radar.pitch_deg, radar.yaw_deg)[0]
        self._last: Array | None = None
        self._widest = 0.0
        self.bend: Learned | None = None  # what remains of it in the last scan, if that was measured

    def motions(self, detections: Detections, speed_hint: float | None, seed: int) -> list[Motion]:
        total = len(detections.doppler)
        least = max(MIN_POINTS, _LEAST_SHARE * total)
        found: list[Motion] = []
        fit = (
            None if self._last is None else refine(detections, self._last, self._noise, self._claimed, _TRACK_BASIN_MPS)
        )
        if fit is None or fit[0].inliers < 0.5 * total:
            fits = (fit, self._search(detections, speed_hint, seed))
            fit = max(filter(None, fits), key=lambda fit: fit[0].inliers, default=None)
        self._scans += 1
        self.bend = None
        if fit is not None and self._scans % _MEASURE_EVERY == 0:
            best = detections.only(fit[1].nonzero()[0])
            self._measure_noise(best, fit[0].velocity)
            self.bend = remaining_bend(best, fit[0].velocity, self._noise)
        while fit is not None and fit[0].inliers >= least:
            motion, inliers = fit
            found.append(motion)
            left = len(inliers) - motion.inliers
            if len(found) == _MOST_MOTIONS or left < max(least, (1 - _EXPLAINED) * total):
                break
            detections = detections.only((~inliers).nonzero()[0])
            fit = self._search(detections, speed_hint, seed)
        found.sort(key=lambda motion: -motion.inliers)
        self._last = found[0].velocity if found else None
        return found

    def _measure_noise(self, inliers: Detections, velocity: Array) -> None:
        """Follows how the noise divides between Doppler and bearing, which decides what points a fit should lean on."""
        variances = self._noise.variances(inliers.bearings, velocity)
        excess, of_doppler = inliers.residuals(velocity) ** 2 / variances - 1, self._noise.doppler_mps**2 / variances
        learned = []
        for now, claimed, share, (low, high) in zip(
            self._noise, self._claimed, (of_doppler, 1 - of_doppler), _NOISE_RANGES, strict=True
        ):
            step = _MEASURE_SHARE * float(share @ excess) / (float(share.sum()) + _PRIOR_POINTS)
            learned.append(min(max(now * (1 + step), low * claimed), high * claimed))
        self._noise = Noise(*learned)

    def hidden_period(self, detections: Detections, found: list[Motion], seed: int) -> float:
        """The period with which Doppler wraps though none is configured, or 0."""
        best, total = found[0].inliers if found else 0, len(detections.doppler)
        if best > 0.7 * total or total < 10 * MIN_POINTS or np.any(detections.period):
            return 0.0
        low, high = detections.doppler.min(), detections.doppler.max()
        if high - low < 5 or abs(high + low) > 0.1 * (high - low):  # wrapped values fill a band about 0
            return 0.0
        fit = self._search(detections._replace(period=float(high - low)), None, seed)
        if fit is None or fit[0].inliers < best + 0.2 * total:
            return 0.0
        self._widest = max(self._widest, float(high - low))
        return self._widest

    def _search(self, detections: Detections, speed_hint: float | None, seed: int) -> tuple[Motion, Mask] | None:
        start = search(detections, self._forward, speed_hint, seed)
        return refine(detections, start, self._noise, self._claimed, _SEARCH_BASIN_MPS)
