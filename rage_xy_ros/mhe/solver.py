"""Gauss-Newton with bounds, on normal equations that are a band of states with a border of parameters."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from rage_xy_ros.core.samples import Array
from rage_xy_ros.mhe.arrival import Prior, SolveError, invert_factor
from rage_xy_ros.mhe.formulation import Formulation
from rage_xy_ros.mhe.linearisation import Linearisation
from rage_xy_ros.mhe.window import Window

_PIN = 1e7  # stiffness of an active bound, relative to the variable's own curvature
_ACTIVE_SET_ROUNDS = 6


class _Factors(NamedTuple):
    band: Array  # Cholesky factor of the states' block
    border: Array  # the border and the gradient, after forward substitution
    corner: Array  # Cholesky factor of the parameters' Schur complement


class Solver:
    """Works in place on a window. Every cost is held as x' H x / 2 + g' x, with g as a last row of H."""

    def __init__(self, formulation: Formulation, window: Window) -> None:
        states, parameters = formulation.states, formulation.parameters
        reach = np.r_[np.tile(states.column("reach"), window.steps + 1), parameters.column("reach")]
        self._window, self._per_reach = window, 1 / reach
        self._steps = Linearisation(formulation, window, reach)
        n, m = window.states.shape[1], len(window.parameters)
        self._n, self._m, self._size = n, m, window.states.size
        self._plan_assembly()
        self._sides = np.zeros(len(reach), np.int8)  # -1 at the lower bound, 1 at the upper
        self._pins = np.zeros(len(reach))
        self._tail = np.zeros((n + m, n + m), order="F")
        rows, columns = np.nonzero(np.tri(n) - np.tri(n, k=-self._width))
        self._newest, self._newest_in_band = (rows, columns), (rows - columns, columns + self._size - n)
        self._factors: _Factors

    def _plan_assembly(self) -> None:
        """Where each number of the steps, the direct terms and the prior is added in LAPACK's storage."""
        n, m, size, steps = self._n, self._m, self._size, self._steps
        # Positions among one step's variables: both states, the parameters, the gradient.
        chosen = self._window.direct_states
        moving, oldest = np.r_[chosen, n + chosen, 2 * n + m], np.r_[:n, 2 * n : 2 * n + m + 1]
        direct = moving[np.indices(self._window.direct[0].shape).reshape(2, -1)]
        prior = oldest[np.indices((n + m + 1, n + m)).reshape(2, -1)]
        entries = np.array([steps.rows, steps.columns])
        self._oldest_targets = np.array([2 * n + m + 1, 1]) @ np.hstack((entries, direct, prior))
        places = np.c_[steps.variables, np.full(len(steps.variables), size + m)]
        rows, columns = np.hstack([*(at[entries] for at in places), *(at[direct] for at in places), places[0][prior]])
        self._width = int((rows - columns)[rows < size].max()) + 1
        self._border_at = self._width * size
        self._corner_at = self._border_at + (m + 1) * size
        self._unused = self._corner_at + (m + 1) ** 2
        self._targets = np.select(
            [rows < columns, rows < size, columns < size],
            [self._unused, columns * self._width + rows - columns, self._border_at + (rows - size) * size + columns],
            self._corner_at + (columns - size) * (m + 1) + rows - size,
        )
        own = np.arange(m)
        self._diagonal = np.r_[np.arange(size) * self._width, self._corner_at + own * (m + 2)]
        self._gradient = np.r_[self._border_at + m * size + np.arange(size), self._corner_at + own * (m + 1) + m]

    def solve(self, prior: Prior, max_iterations: int, tolerance: float = 1.0) -> int:
        """Improve the window's values; returns the iterations used. A failed step changes nothing."""
        window = self._window
        for iteration in range(1, max_iterations + 1):
            self._steps.update(tolerance)
            values = self._bounded_minimum(np.concatenate((self._steps.terms, window.direct, *prior), axis=None))
            largest = np.abs((values - window.values) * self._per_reach).max()
            if not largest < np.inf:
                raise SolveError("the step is not finite")
            np.minimum(np.maximum(values, window.lower), window.upper, out=window.values)
            if largest < tolerance:
                return iteration
        return max_iterations

    def _bounded_minimum(self, terms: Array) -> Array:
        """Primal-dual active set: a stiff spring holds each active variable, until it would pull it outwards."""
        lower, upper = self._window.lower, self._window.upper
        for _ in range(_ACTIVE_SET_ROUNDS):
            system = np.asarray(np.bincount(self._targets, terms, self._unused + 1), dtype=float)
            self._pins.fill(0)
            active = self._sides.nonzero()[0]
            if len(active):
                self._pins[active] = pins = _PIN * system[self._diagonal[active]]
                system[self._diagonal[active]] += pins
                system[self._gradient[active]] -= pins * np.where(self._sides[active] < 0, lower[active], upper[active])
            values = self._minimum(system)
            sides = (values > upper).view(np.int8) - (values < lower).view(np.int8)
            if sides.tobytes() == self._sides.tobytes():
                break
            self._sides = sides
        return values

    def _minimum(self, system: Array) -> Array:
        m, size = self._m, self._size
        band = system[: self._border_at].reshape(size, self._width).T
        border = system[self._border_at : self._corner_at].reshape(m + 1, size).T
        corner = system[self._corner_at : self._unused].reshape(m + 1, m + 1).T
        band, failed = lapack.dpbtrf(band, lower=1, overwrite_ab=1)
        border, _ = lapack.dtbtrs(band, border, uplo="L", overwrite_b=1)
        corner = corner - border.T @ border
        factor, parameters, also_failed = lapack.dposv(corner[:m, :m], -corner[m, :m], lower=1)
        if failed or also_failed:
            raise SolveError("the normal equations are not positive definite")
        states, _ = lapack.dtbtrs(band, -border[:, m] - border[:, :m] @ parameters, uplo="L", trans="T")
        self._factors = _Factors(band, border, factor)
        return np.concatenate((states, parameters))

    def covariance(self) -> Array:
        """Of the newest state and the parameters, as the last solve found it; lower triangle only."""
        n, tail = self._n, self._tail
        band, border, corner = self._factors
        tail[self._newest] = band[self._newest_in_band]
        tail[n:, :n] = border[-n:, :-1].T
        tail[n:, n:] = corner
        pins = self._pins[self._size :]
        if np.count_nonzero(pins):  # a parameter that rests on a bound is no better known for that
            corner = np.tril(corner)
            tail[n:, n:] = lapack.dpotrf(corner @ corner.T - np.diag(pins), lower=1)[0]
        return invert_factor(tail)

    def marginalised(self, prior: Prior) -> Prior:
        """The prior on the second state and the parameters that replaces the first state and step."""
        n, window = self._n, self._window
        if window.has_changes:
            self._steps.update(1.0)
        side = 2 * n + self._m + 1
        terms = np.concatenate((self._steps.terms[0], window.direct[0], *prior), axis=None)
        joint = np.bincount(self._oldest_targets, terms, side * side).reshape(side, side)
        for index in self._pins[:n].nonzero()[0]:
            joint[index, index] += self._pins[index]
            joint[-1, index] -= self._pins[index] * window.values[index]
        factor, failed = lapack.dpotrf(joint[:n, :n], lower=1)
        coupling, _ = lapack.dtrtrs(factor, joint[n:, :n].T, lower=1)
        rest = joint[n:, n:] - coupling.T @ coupling
        if failed or not np.isfinite(rest[-1, -1]):
            raise SolveError("the oldest state cannot be marginalised")
        return Prior(rest[:-1, :-1], rest[-1, :-1])

    def shift(self) -> None:
        """Follow a window that has moved on."""
        self._steps.shift()
        self._sides[: self._size - self._n] = self._sides[self._n : self._size]
        self._pins[: self._size - self._n] = self._pins[self._n : self._size]
