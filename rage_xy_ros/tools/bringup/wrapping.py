"""The periods with which each radar's Doppler wraps, fitted to a sample of its scans."""

from collections.abc import Iterator
from math import sqrt

import numpy as np

from rage_xy_ros.config.inputs import Radar
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import Scan
from rage_xy_ros.radar.aliasing import GUESSES, LEAST_SPAN_MPS, PeriodFit, fit_period
from rage_xy_ros.radar.doppler import MIN_POINTS, Detections
from rage_xy_ros.radar.screen import Screen
from rage_xy_ros.radar.tracker import MotionTracker
from rage_xy_ros.tools.bringup.advice import Advice

_MOST_TRIED = 200  # scans of one radar
_ENOUGH = 100  # those that show a period
_FEWEST = 4  # and those for each period
_WIDE = 0.6  # share of the widest span of values; a scan with less does not reach across a wrap
_EXPLAINED = 0.85  # share of a scan, beyond which no unknown wrap can lie in it
_BETTER = 1.1  # times the inliers that another period must give
_SAME = 0.02  # share, within which two periods are one
_TOLERANCE_MPS = 0.02  # by which a configured period may be out


def wrap_advice(profile: Profile, samples: dict[str, list[Scan]]) -> Iterator[Advice]:
    for name, scans in samples.items():
        radar = profile.radars[name]
        periods = _distinct(list(_fits(radar, Screen(radar, profile.vehicle.length_m), scans)))
        # Each scan's own period is as the radar gave it, or one of the profile's.
        given = [*radar.wrap_periods_mps, *{float(np.median(scan.period)) for scan in scans if len(scan.doppler)}]
        if all(any(abs(value - one) < _TOLERANCE_MPS + 3 * std for one in given) for value, std in periods):
            continue
        values, stds = np.transpose(periods).tolist()
        key = f"radars.{name}"
        unset = {"wrap_field": "", "wrap_periods_mps": []} if len(values) == 1 else {"wrap_field": ""}
        beside = {f"{key}.{other}": empty for other, empty in unset.items() if getattr(radar, other)}
        if len(values) == 1:
            yield Advice(f"{key}.wrap_period_mps", "Doppler wraps (or name its wrap_field)", values[0], beside, stds[0])
        else:
            yield Advice(f"{key}.wrap_periods_mps", "Doppler wraps, with a period that changes", values, beside, stds)


def _fits(radar: Radar, screen: Screen, scans: list[Scan]) -> Iterator[PeriodFit]:
    """The period that each scan shows, if it shows one."""
    screened = [one for one in map(screen, scans) if len(one.doppler) >= 3 * MIN_POINTS]
    least = max(_WIDE * max((float(np.ptp(one.doppler)) for one in screened), default=0), LEAST_SPAN_MPS)
    wide = [one for one in screened if np.ptp(one.doppler) > least]
    found = 0
    for seed in np.random.default_rng(0).permutation(len(wide))[:_MOST_TRIED].tolist():
        if found < _ENOUGH and (fit := _fit(radar, wide[seed], seed)):
            found += 1
            yield fit


def _fit(radar: Radar, detections: Detections, seed: int) -> PeriodFit | None:
    tracker = MotionTracker(radar)
    total = len(detections.doppler)
    explained = max((motion.inliers for motion in tracker.motions(detections, None, seed)), default=0)
    given = radar.wrap_periods_mps or [period for period in [float(np.median(detections.period))] if period]

    def best(guesses: list[float], least: float) -> PeriodFit | None:
        fits = (fit_period(detections, guess, tracker.noise.usual, tracker.forward, seed) for guess in guesses)
        return max((fit for fit in fits if fit and fit.inliers > least), key=lambda fit: fit.inliers, default=None)

    near = best(given, max(total / 2, explained / _BETTER))
    if (explained := max(explained, near.inliers if near else 0)) > _EXPLAINED * total:
        return near
    span = float(np.ptp(detections.doppler))
    return best([span * factor for factor in GUESSES], max(total / 2, _BETTER * explained)) or near


def _distinct(fits: list[PeriodFit]) -> list[tuple[float, float]]:
    """Each period that enough scans show, and its deviation."""
    values = np.sort([fit.period for fit in fits])
    groups = np.split(values, np.flatnonzero(np.diff(values) > _SAME * values[1:]) + 1)
    periods = []
    for group in (group for group in groups if len(group) >= max(_FEWEST, len(fits) / 8)):
        centre = float(np.median(group))
        own, stds = np.array([fit[:2] for fit in fits if group[0] <= fit.period <= group[-1]]).T
        weights = 1 / np.maximum(stds, np.abs(own - centre) / 2) ** 2
        periods.append((float(weights @ own / weights.sum()), sqrt(2 / weights.sum())))
    return periods
