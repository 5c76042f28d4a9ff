"""The arrival cost: what the measurements that have left the window still say."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from rage_xy_ros.core.samples import Array
from rage_xy_ros.core.variables import Group


class SolveError(ArithmeticError):
    """The window's numbers admit no solution."""


class Prior(NamedTuple):
    """The cost x' information x / 2 + gradient' x, on the first state and the parameters."""

    information: Array  # only its lower half is read
    gradient: Array

    @classmethod
    def from_moments(cls, mean: Array, covariance: Array) -> "Prior":
        information = invert(covariance)
        return cls(information, -information @ mean)

    def moments(self) -> tuple[Array, Array]:
        factor, mean, failed = lapack.dposv(self.information, -self.gradient, lower=1)
        if failed:
            raise SolveError("the prior is not positive definite")
        return mean, symmetric(invert_factor(factor))


class ParameterWalk:
    """The parameters' random walk. No variance grows past the one that it started with."""

    def __init__(self, parameters: Group) -> None:
        self._initial = parameters.column("initial")
        self._reverts = parameters.column("mean_reverting")
        self._variance = parameters.column("std") ** 2
        self._rate = parameters.column("process_noise") ** 2

    def _share(self, seconds: float) -> Array:
        """Of the way to the starting variance."""
        return np.asarray(-np.expm1(-self._rate * seconds / self._variance))

    def kept(self, size: int, seconds: float) -> Array:
        """The diagonal of the walk's transition matrix, for the state and the parameters."""
        return np.concatenate((np.ones(size - len(self._rate)), np.sqrt(1 - self._reverts * self._share(seconds))))

    def __call__(self, prior: Prior, seconds: float) -> Prior:
        mean, covariance = prior.moments()
        own = np.arange(len(mean) - len(self._rate), len(mean))
        kept = self.kept(len(mean), seconds)
        share = self._share(seconds)
        mean[own] = self._initial + kept[own] * (mean[own] - self._initial)
        covariance *= kept * kept[:, None]
        covariance[own, own] += share * np.maximum(self._variance - (1 - self._reverts) * covariance[own, own], 0)
        return Prior.from_moments(mean, covariance)


def invert(matrix: Array) -> Array:
    factor, failed = lapack.dpotrf(matrix, lower=1)
    if failed:
        raise SolveError("the prior is not positive definite")
    return symmetric(invert_factor(factor))


def invert_factor(factor: Array) -> Array:
    """The lower half of the inverse of the matrix with this Cholesky factor."""
    inverse: Array = lapack.dpotri(factor, lower=1)[0]
    return inverse


def symmetric(lower: Array) -> Array:
    return np.where(_lower_half(len(lower)), lower, lower.T)


@cache
def _lower_half(size: int) -> NDArray[np.bool_]:
    return np.tri(size, dtype=bool)
