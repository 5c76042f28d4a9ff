"""A Kalman filter's belief in variables that only wander, and are measured one equation at a time."""

from collections.abc import Sequence

import numpy as np

from rage_xy_ros.core.samples import Array
from rage_xy_ros.solver.variables import Group


class SlowFilter:
    """Its arrays never move. `variances` is the diagonal of `covariance`."""

    def __init__(self, group: Group, block_s: float) -> None:
        self.initial, self.stds = group.column("initial"), group.column("std")
        self.lower, self.upper = group.column("lower"), group.column("upper")
        self._widest, self._walks = self.stds**2, group.column("walk") ** 2 * block_s
        self.mean, self.covariance = self.initial.copy(), np.diag(self._widest)
        self.variances = self.covariance.ravel()[:: len(group) + 1]

    def replace(self, places: Sequence[int], mean: Array, covariance: Array) -> None:
        self.covariance[places] = self.covariance[:, places] = 0
        self.mean[places], self.covariance[np.ix_(places, places)] = mean, covariance

    def wander(self) -> None:
        """For one block. No variance grows past the one that it started with."""
        self.variances += np.minimum(self._walks, np.maximum(self._widest - self.variances, 0.0))

    def correct(self, spread: Array, innovation: float, variance: float) -> None:
        """`spread` is the covariance times the equation's slopes, and `variance` is the innovation's."""
        gain = spread / variance
        np.minimum(np.maximum(self.mean + gain * innovation, self.lower), self.upper, out=self.mean)
        self.covariance -= gain[:, None] * spread
