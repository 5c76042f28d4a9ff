"""Robust fits of a sensor's velocity to Doppler: v_d = -b . v for each static detection."""

from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rage_xy_ros.core.algebra import inverse
from rage_xy_ros.core.samples import Array, Motion
from rage_xy_ros.models.losses import cauchy

MIN_POINTS = 4
LEAST_PERIOD_MPS = 1e-3  # far below any Doppler bin: it stands for no wrap
RIDGE = 1e-4  # a direction that the scan cannot see gets a deviation of 100 m/s
_MIN_SPREAD = 1e-5  # variance of the unit bearings
_TOP_SPEED_MPS = 110.0
_RIDGE = RIDGE * np.eye(3)
_TAILS = 4.0  # degrees of freedom of Student's t; real residuals have 1.4 to 3.6, and their furthest are cut off
_CUTOFF = 5.5  # of a residual, in units of its scale
_FLANK = 3.0  # times the cutoff, within which the other points tell how many may have fitted by chance
_CHANCE_WEIGHT = 0.5  # of each such point, as a chance inlier
_LITTLE = 0.1  # a share of the information
_LOPSIDED = 2.5  # deviations of a fair coin's count
_PRIOR_POINTS = 10  # for which the usual noise counts beside a scan's own residuals
_DRAWS = 160
_JUDGES = 96

Mask = NDArray[np.bool_]


class Detections(NamedTuple):
    bearings: Array  # 3 x n unit vectors
    doppler: Array
    period: Array | float
    features: Array  # 2 x n: the logarithm of the range, and the strength
    variance_scale: Array | float = 1.0  # the variance of each, over that of a usual one

    def only(self, chosen: NDArray[np.intp]) -> "Detections":
        return Detections._make(part.take(chosen, axis=-1) if isinstance(part, np.ndarray) else part for part in self)

    def residuals(self, velocity: Array) -> Array:
        return wrap(velocity.dot(self.bearings) + self.doppler, self.period)


class Noise(NamedTuple):
    """The scales of a usual detection's errors."""

    doppler_mps: float
    azimuth_rad: float

    def across(self, bearings: Array, velocity: Array) -> Array:
        """What a bearing's error does to its residual: most where the sensor moves across the line of sight."""
        vx, vy, _ = velocity.tolist()
        across: Array = np.array((self.azimuth_rad * vy, -self.azimuth_rad * vx, 0.0)).dot(bearings)
        return across

    def variances(self, detections: Detections, velocity: Array) -> Array:
        across = self.across(detections.bearings, velocity)
        return (across * across + self.doppler_mps**2) * detections.variance_scale


def student_weights(squares: Array) -> Array:
    """Of residuals, squared in units of their scale. Their mean is 1 on noise of that scale."""
    weights: Array = (1 + 1 / _TAILS) * cauchy(squares / _TAILS) * (squares < _CUTOFF**2)
    return weights


def student_cost(detections: Detections, velocity: Array, noise: Noise) -> float:
    """The negative log likelihood by Student's t, but for a constant."""
    variances = noise.variances(detections, velocity)
    squares = detections.residuals(velocity) ** 2 / variances
    return float(np.sum(np.log(variances) + (_TAILS + 1) * np.log1p(squares / _TAILS))) / 2


def wrap(residuals: Array, period: Array | float) -> Array:
    """De-aliasing: the residual nearest zero among those a whole number of periods apart."""
    if isinstance(period, np.ndarray) or period > LEAST_PERIOD_MPS:
        residuals -= period * np.rint(residuals / period)
    return residuals


def has_spread(detections: Detections) -> bool:
    total = detections.bearings.sum(axis=1)
    return bool(1 - total.dot(total) / len(detections.doppler) ** 2 > _MIN_SPREAD)


def refine(detections: Detections, start: Array, noise: Noise, basin: float) -> tuple[Motion, Mask] | None:
    """Reweighted least squares from a start up to about `basin` m/s off. Also gives the inliers.

    There is no motion if as many points might have fitted by chance, as in spray.
    """
    bearings = detections.bearings
    velocity = start
    precision = 1.0 / noise.variances(detections, start)
    for closeness in (np.minimum(precision, (_CUTOFF / basin) ** 2), precision * 0.3, precision):
        residuals = detections.residuals(velocity)
        squares = residuals * residuals * closeness
        weights = student_weights(squares)
        weighted = bearings * (weights * precision)
        covariance = inverse(weighted.dot(bearings.T) + _RIDGE)
        velocity = velocity - covariance.dot(weighted.dot(residuals))
    inliers = weights > 0.0
    count = int(np.count_nonzero(inliers))
    flank = (squares < (_FLANK * _CUTOFF) ** 2) ^ inliers
    by_chance = np.count_nonzero(flank) / (_FLANK - 1)
    if count < MIN_POINTS + by_chance + 2 * sqrt(by_chance) or not velocity.dot(velocity) < (2 * _TOP_SPEED_MPS) ** 2:
        return None
    # Noisy bearings seem wider spread than they are, which biases a narrow scan. This is total least squares' step.
    weighted_squares = weights * squares
    across = noise.across(bearings, velocity)
    x, y, _ = bearings.dot(weighted_squares * precision * detections.variance_scale * across).tolist()
    bias = covariance.dot((-y * noise.azimuth_rad, x * noise.azimuth_rad, 0.0))
    excess = (float(weighted_squares.sum()) + _PRIOR_POINTS) / (count - 3 + _PRIOR_POINTS)
    if by_chance:
        covariance = _less_chance(covariance, (bearings * (flank * precision)).dot(bearings.T) * _CHANCE_WEIGHT)
    covariance *= excess * (_TAILS + 3) / (_TAILS + 1)
    return Motion(velocity + bias, covariance + bias[:, None] * bias, count), inliers


def is_lopsided(detections: Detections, velocity: Array, noise: Noise) -> bool:
    """Whether the points just outside a motion lie to one side of it, as spray's do and noise's do not."""
    sizes = detections.residuals(velocity) / np.sqrt(noise.variances(detections, velocity))
    sides = np.sign(sizes[(np.abs(sizes) > _CUTOFF / 2) & (np.abs(sizes) < _FLANK * _CUTOFF)])
    return bool(sides.sum() ** 2 > _LOPSIDED**2 * len(sides))


def _less_chance(covariance: Array, chance: Array) -> Array:
    """Without the information that chance inliers gave. Beside a narrow strip of road, they may give most of it."""
    if covariance.ravel().dot(chance.ravel()) < _LITTLE:
        return covariance
    root = np.linalg.cholesky(covariance)
    shares, axes = np.linalg.eigh(root.T @ chance @ root)
    widened = root @ axes / np.maximum(1 - shares, _LITTLE)
    return np.asarray(widened @ widened.T)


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
