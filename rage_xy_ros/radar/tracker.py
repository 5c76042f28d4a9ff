"""Finding the rigid motions in one radar's scans: the road, and other cars."""

from math import sqrt

import numpy as np
from numpy.linalg import norm

from rage_xy_ros.config.inputs import Radar
from rage_xy_ros.core.algebra import quotient
from rage_xy_ros.core.rotations import from_euler_deg
from rage_xy_ros.core.samples import CRAWL_MPS, Array, Learned, Motion
from rage_xy_ros.radar.aliasing import GUESSES, LEAST_SPAN_MPS, fit_period
from rage_xy_ros.radar.distortion import remaining_bend
from rage_xy_ros.radar.doppler import MIN_POINTS, Detections, Mask, is_lopsided, refine, search, student_cost
from rage_xy_ros.radar.noise import PointNoise

_MOST_MOTIONS = 3
_LEAST_SHARE = 0.05
_EXPLAINED = 0.8  # with this share of the scan explained, the rest is taken for clutter
_TRACK_BASIN_MPS = 3.0
_SEARCH_BASIN_MPS = 1.0
_MEASURE_EVERY = 4  # scans
_BINS_EVERY = 5  # scans; odd, since the bins may alternate
_SIDEWAYS = 5.0  # times a sideways speed; a period shorter than that may be its cause
_FORWARD_ODDS = 5.0  # the prior log odds of forward travel
_COST_ERROR = 0.1  # the noise model's error, per point
_KEEPS_PACE = 0.2  # share of the speed
_TRAFFIC_ODDS = 2.0  # taking it for the road is worse than losing a scan
_NARROW = 0.96  # the squared length of the mean bearing; they then spread by 0.2 rad
_ENOUGH_INLIERS = 3 * MIN_POINTS  # inliers; fewer fit too well to show the noise, and may be unrelated cars
Fit = tuple[Motion, Mask]


class MotionTracker:
    """Offers every motion it finds: the largest is not always the road, and the MHE knows best."""

    def __init__(self, radar: Radar) -> None:
        self.noise = PointNoise(radar)
        self._periods = radar.wrap_periods_mps
        self.forward = from_euler_deg(radar.roll_deg, radar.pitch_deg, radar.yaw_deg)[0]
        self._scans = self._guesses = 0
        self._last: Array | None = None
        self._speed: float | None = None  # forward, in the last scan that had a motion
        self.bend: Learned | None = None  # what remains of it in the last scan, if that was measured

    def motions(self, detections: Detections, speed_hint: float | None, seed: int) -> list[Motion]:
        total = len(detections.doppler)
        least = max(MIN_POINTS, _LEAST_SHARE * total)
        if self._scans % _BINS_EVERY == 0:
            self.noise.measure_bins(detections.doppler)
        detections, fit = self._largest(self.noise.with_variance_scales(detections), speed_hint, seed)
        found: list[Motion] = []
        self._scans = self._scans + 1
        self.bend = None
        if fit and self._scans % _MEASURE_EVERY == 0 and self._shows_the_noise(detections, fit[0], speed_hint):
            best = detections.only(fit[1].nonzero()[0])
            self.noise.learn(best, fit[0].velocity)
            self.bend = remaining_bend(best, fit[0].velocity, self.noise.usual)
        while fit is not None and fit[0].inliers >= least:
            motion, inliers = fit
            found.append(self.noise.with_bins(motion))
            left = len(inliers) - motion.inliers
            if len(found) == _MOST_MOTIONS or left < max(least, (1 - _EXPLAINED) * total):
                break
            detections = detections.only((~inliers).nonzero()[0])
            fit = self._search(detections, speed_hint, seed)
        found.sort(key=lambda motion: -motion.inliers)
        self._last = found[0].velocity if found else None
        self._speed = float(found[0].velocity.dot(self.forward)) if found else self._speed
        return found

    def _shows_the_noise(self, detections: Detections, motion: Motion, speed_hint: float | None) -> bool:
        """Only a clear view of the road does. Noise that was learned from spray would let ever more of it in."""
        if motion.inliers <= max(len(detections.doppler) / 4, _ENOUGH_INLIERS):
            return False
        rolls_so = speed_hint is None or abs(norm(motion.velocity) - speed_hint) < _KEEPS_PACE * speed_hint + CRAWL_MPS
        return bool(rolls_so) and not is_lopsided(detections, motion.velocity, self.noise.usual)

    def _largest(self, detections: Detections, speed_hint: float | None, seed: int) -> tuple[Detections, Fit | None]:
        """The best supported motion, and the detections with whichever of the radar's periods gives it."""
        options = [detections._replace(period=period) for period in self._periods] or [detections]
        last = self._last
        fits = [(one, refine(one, last, self.noise.usual, _TRACK_BASIN_MPS)) for one in options if last is not None]
        tracked = len(fits)
        if 2 * max(map(_support, fits), default=0) < len(detections.doppler):
            fits += [(one, self._search(one, speed_hint, seed)) for one in options]
        detections, fit = max(fits, key=_support)
        if fit is None or isinstance(detections.period, np.ndarray) or not detections.period:
            return detections, fit
        found_anew = not any(fit is known for _, known in fits[:tracked])
        too_fast = speed_hint is not None and norm(fit[0].velocity) > speed_hint  # traffic is slow, and stays tracked
        expected = self._speed if speed_hint is None else speed_hint
        return detections, self._unwrapped(detections, fit, expected if found_anew or too_fast else None)

    def _unwrapped(self, detections: Detections, fit: Fit, speed: float | None) -> Fit:
        """A narrow scan fits nearly as well with whole periods added along its bearing.

        Forward travel, at that speed or at any, is preferred. A car that keeps pace is preferred to that.
        """
        bearing = detections.bearings.dot(fit[1]) / fit[0].inliers
        margin = _FORWARD_ODDS + _COST_ERROR * fit[0].inliers
        velocity = fit[0].velocity
        off = velocity - (velocity.dot(self.forward) if speed is None else speed) * self.forward
        if detections.period < _SIDEWAYS * sqrt(off.dot(off)):
            shown = bearing - (speed is None) * bearing.dot(self.forward) * self.forward
            fit = self._alias(detections, fit, quotient(off.dot(shown), shown.dot(shown)) * bearing, margin)
        if bearing.dot(bearing) > _NARROW:
            slow = self._alias(detections, fit, fit[0].velocity.dot(bearing) * bearing, _TRAFFIC_ODDS)
            fit = slow if norm(slow[0].velocity) < _KEEPS_PACE * norm(fit[0].velocity) else fit
        return fit

    def _alias(self, detections: Detections, fit: Fit, less: Array, margin: float) -> Fit:
        """The fit with the whole periods in `less` taken off, if its cost is at most `margin` larger."""
        size = sqrt(less.dot(less))
        velocity = fit[0].velocity
        noise = self.noise.usual
        whole = detections.period * round(size / float(detections.period))
        alias = refine(detections, velocity - whole / size * less, noise, _TRACK_BASIN_MPS) if whole else None
        if alias is None:
            return fit
        own = detections.only(fit[1].nonzero()[0])
        return (
            alias if student_cost(own, alias[0].velocity, noise) < student_cost(own, velocity, noise) + margin else fit
        )

    def hidden_period(self, detections: Detections, found: list[Motion], seed: int) -> float:
        """The period with which Doppler wraps though none is configured, or 0."""
        best = found[0].inliers if found else 0
        total = len(detections.doppler)
        if best > _EXPLAINED * total or total < 10 * MIN_POINTS or self._periods or np.any(detections.period):
            return 0.0
        low = detections.doppler.min()
        high = detections.doppler.max()
        if high - low < LEAST_SPAN_MPS or abs(high + low) > 0.2 * (high - low):  # wrapped values fill a band about 0
            return 0.0
        guess = (high - low) * GUESSES[self._guesses % len(GUESSES)]
        fit = fit_period(detections, guess, self.noise.usual, self.forward, seed)
        if fit is None or fit.inliers < max(best + (1 - _EXPLAINED) * total, total / 2):
            self._guesses += 1
            return 0.0
        return fit.period

    def _search(self, detections: Detections, speed_hint: float | None, seed: int) -> Fit | None:
        start = search(detections, self.forward, speed_hint, seed)
        return refine(detections, start, self.noise.usual, _SEARCH_BASIN_MPS)


def _support(option: tuple[Detections, Fit | None]) -> int:
    return option[1][0].inliers if option[1] else 0
