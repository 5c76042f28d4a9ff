"""Robust fits of a sensor's velocity to Doppler: v_d = -b . v for each static detection."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rage_xy_ros.core.algebra import inverse
from rage_xy_ros.core.samples import Array, Motion, Scan

MIN_POINTS = 4
_MIN_RANGE_M = 0.05
_MIN_SPREAD = 1e-5  # variance of the unit bearings
_TOP_SPEED_MPS = 110.0
_RIDGE = 1e-4 * np.eye(3)  # a direction that the scan cannot see gets a deviation of 100 m/s
_CUTOFF = 4.685  # Tukey's, in standard deviations
_ONES = np.ones(3)
_ABSURD = 1e6  # of a range, a Doppler or a period
_LEAST_PERIOD_MPS = 1e-3  # far below any Doppler bin: it stands for no wrap
_DRAWS, _JUDGES = 160, 96

Mask = NDArray[np.bool_]


class Detections(NamedTuple):
    bearings: Array  # 3 x n unit vectors
    doppler: Array
    period: Array | float

    def only(self, chosen: NDArray[np.intp]) -> "Detections":
        period = self.period[chosen] if isinstance(self.period, np.ndarray) else self.period
        return Detections(self.bearings.take(chosen, axis=1), self.doppler[chosen], period)

    def residuals(self, velocity: Array) -> Array:
        return wrap(velocity.dot(self.bearings) + self.doppler, self.period)


class Noise(NamedTuple):
    """Of one detection."""

    doppler_mps: float
    azimuth_rad: float

    def variances(self, bearings: Array, velocity: Array) -> Array:
        """A bearing error matters most where the sensor moves across the line of sight."""
        vx, vy, _ = velocity.tolist()
        across: Array = np.array((self.azimuth_rad * vy, -self.azimuth_rad * vx, 0.0)).dot(bearings)
        return across * across + self.doppler_mps**2


def wrap(residuals: Array, period: Array | float) -> Array:
    """De-aliasing: the residual nearest zero among those a whole number of periods apart."""
    if isinstance(period, np.ndarray) or period > _LEAST_PERIOD_MPS:
        residuals -= period * np.rint(residuals / period)
    return residuals


def usable_detections(scan: Scan) -> Detections:
    """Bearings of the finite detections away from the origin."""
    points, period = scan.points, scan.period
    with np.errstate(all="ignore"):
        distance = np.sqrt(_ONES.dot(points * points))
        good = (distance > _MIN_RANGE_M) & (distance + np.abs(scan.doppler) < _ABSURD)
        if isinstance(period, np.ndarray):
            if len(period) and period[period.argmin()] == period[period.argmax()] and 0 <= period[0] < _ABSURD:
                period = float(period[0])
            else:
                good &= (period > _LEAST_PERIOD_MPS) & (period < _ABSURD)
        detections = Detections(points / distance, scan.doppler, period)
    return detections if np.count_nonzero(good) == len(good) else detections.only(good.nonzero()[0])


def has_spread(detections: Detections) -> bool:
    total = detections.bearings.sum(axis=1)
    return bool(1 - total.dot(total) / len(detections.doppler) ** 2 > _MIN_SPREAD)


def refine(
    detections: Detections, start: Array, noise: Noise, claimed: Noise, basin: float
) -> tuple[Motion, Mask] | None:
    """Reweighted least squares from a start up to about `basin` m/s off. Also gives the inliers.

    The points are weighed by `noise`, but the covariance is that of `claimed`, by which the MHE measures the radar.
    """
    bearings, velocity = detections.bearings, start
    precision = 1.0 / noise.variances(bearings, start)
    tight = precision / _CUTOFF**2
    for closeness in (np.minimum(tight, basin**-2), tight * 0.4, tight):
        residuals = detections.residuals(velocity)
        weights = np.maximum(1.0 - residuals * residuals * closeness, 0.0)
        weighted = bearings * (weights * weights * precision)
        covariance = inverse(weighted.dot(bearings.T) + _RIDGE)
        velocity = velocity - covariance.dot(weighted.dot(residuals))
    inliers = weights > 0.0
    count = int(np.count_nonzero(inliers))
    if count < MIN_POINTS or not velocity.dot(velocity) < (2 * _TOP_SPEED_MPS) ** 2:
        return None
    if noise != claimed:
        spread = (weighted * (precision * claimed.variances(bearings, start))).dot(bearings.T) + _RIDGE
        covariance = covariance.dot(spread).dot(covariance)
    return Motion(velocity, covariance, count), inliers


def search(detections: Detections, forward: Array, speed_hint: float | None, seed: int) -> Array:
    """The velocity with the largest consensus, by random triples over all wrap counts.

    Each triple is unwrapped about a guessed speed along `forward`; the spread of bearings then
    tells the right guess from the wrong ones.
    """
    rng = np.random.default_rng(seed)
    count = len(detections.doppler)
    speeds = rng.uniform(-_TOP_SPEED_MPS, _TOP_SPEED_MPS, _DRAWS)
    if speed_hint is not None:
        speeds[: _DRAWS // 4] = speed_hint
    guesses = speeds[:, None] * forward
    triples = detections.only(rng.integers(0, count, (_DRAWS, 3)))
    rows = triples.bearings.transpose(1, 2, 0)
    residual = wrap(np.einsum("dij,dj->di", rows, guesses) + triples.doppler, triples.period)
    columns = rows.transpose(0, 2, 1)
    velocities = guesses - np.linalg.solve(columns @ rows + 0.01 * _RIDGE, columns @ residual[..., None])[..., 0]
    if not detections.bearings[2].any():
        velocities[:, 2] = 0
    judges = detections.only(rng.permutation(count)[:_JUDGES])
    costs = np.minimum(judges.residuals(velocities) ** 2, 0.25).sum(axis=1)
    best: Array = velocities[np.argmin(costs)]
    return best
