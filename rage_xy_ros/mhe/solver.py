"""Gauss-Newton with bounds, on normal equations that are a band of states with a border of parameters."""

from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy.linalg import lapack

from rage_xy_ros.mhe.arrival import Prior, SolveError, invert_factor
from rage_xy_ros.mhe.kernel import Kernel, function
from rage_xy_ros.mhe.residuals import Stage
from rage_xy_ros.mhe.window import Window
from rage_xy_ros.samples import Array

_PIN = 1e7  # stiffness of an active bound, relative to the variable's own curvature
_ACTIVE_SET_ROUNDS = 6


class _Factors(NamedTuple):
    band: Array  # Cholesky factor of the states' block
    border: Array  # the border and the gradient, after forward substitution
    corner: Array  # Cholesky factor of the parameters' Schur complement


class Solver:
    """Works in place on a window. CasADi gives each step's normal equations; LAPACK does the rest."""

    def __init__(self, stage: Stage, window: Window, reach: Array) -> None:
        self._window, self._reach = window, reach
        nodes, n = window.states.shape
        m = len(window.parameters)
        self._n, self._m, self._size = n, m, nodes * n
        normal, self._rows, self._columns = _normal_equations(stage)
        count = (nodes - 1) * len(self._rows)
        self._values = np.zeros(count + (n + m) * (n + m + 1))
        self._steps = self._values[:count].reshape(nodes - 1, -1)
        self._prior_terms = self._values[count:].reshape(n + m + 1, n + m)
        mapped = normal.map("steps", "serial", nodes - 1, [2], [])
        arguments = [window.states[:-1], window.states[1:], window.parameters]
        self._evaluate = Kernel(
            mapped, [*arguments, window.inputs[:-1], window.inputs[1:], window.doppler], [self._steps]
        )
        self._plan_assembly(nodes)
        self._oldest = np.r_[:n, self._size : self._size + m]
        self._point = window.values.copy()
        self._sides = np.zeros(len(window.values), np.int8)  # -1 at the lower bound, 1 at the upper
        self._pins = np.zeros(len(window.values))
        self._tail = np.zeros((n + m, n + m), order="F")
        self._lower_half = np.tril_indices(n)
        self._factors: _Factors

    def _plan_assembly(self, nodes: int) -> None:
        """Where each number that CasADi or the prior gives is added in LAPACK's storage."""
        n, m, size = self._n, self._m, self._size
        of_step = [np.r_[k * n : (k + 2) * n, size : size + m + 1] for k in range(nodes - 1)]
        of_prior = np.r_[:n, size : size + m + 1]
        prior_rows, prior_columns = np.indices((n + m + 1, n + m)).reshape(2, -1)
        rows = np.concatenate([*(index[self._rows] for index in of_step), of_prior[prior_rows]])
        columns = np.concatenate([*(index[self._columns] for index in of_step), of_prior[prior_columns]])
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
            self.linearise(prior)
            step = self._bounded_step()
            largest = np.abs(step / self._reach).max()
            if not np.isfinite(largest):
                raise SolveError("the step is not finite")
            np.minimum(np.maximum(window.values + step, window.lower), window.upper, out=window.values)
            if largest < tolerance:
                return iteration
        return max_iterations

    def linearise(self, prior: Prior) -> None:
        self._point[:] = self._window.values
        self._evaluate.run()
        self._prior_terms[:-1] = prior.information
        self._prior_terms[-1] = prior.gradient_at(self._point[self._oldest])

    def _bounded_step(self) -> Array:
        """Primal-dual active set: a stiff spring holds each active variable, until it would pull it outwards."""
        lower, upper = self._window.lower - self._point, self._window.upper - self._point
        for _ in range(_ACTIVE_SET_ROUNDS):
            system = np.asarray(np.bincount(self._targets, self._values, self._unused + 1), dtype=float)
            self._pins.fill(0)
            active = self._sides.nonzero()[0]
            if len(active):
                self._pins[active] = pins = _PIN * system[self._diagonal[active]]
                system[self._diagonal[active]] += pins
                system[self._gradient[active]] -= pins * np.where(self._sides[active] < 0, lower[active], upper[active])
            step = self._newton_step(system)
            sides = (step > upper).view(np.int8) - (step < lower).view(np.int8)
            if sides.tobytes() == self._sides.tobytes():
                break
            self._sides = sides
        return step

    def _newton_step(self, system: Array) -> Array:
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
        rows, columns = self._lower_half
        tail[rows, columns] = band[rows - columns, columns + self._size - n]
        tail[n:, :n] = border[-n:, :-1].T
        tail[n:, n:] = corner
        pins = self._pins[self._size :]
        if pins.any():  # a parameter that rests on a bound is no better known for that
            corner = np.tril(corner)
            tail[n:, n:] = lapack.dpotrf(corner @ corner.T - np.diag(pins), lower=1)[0]
        return invert_factor(tail)

    def marginalised(self) -> Prior:
        """The prior on the second state and the parameters that replaces the first state and step."""
        n, m = self._n, self._m
        joint = np.zeros((2 * n + m + 1, 2 * n + m + 1))  # the gradient is the last row
        joint[self._rows, self._columns] = self._steps[0]
        terms = self._prior_terms
        joint[:n, :n] += terms[:n, :n]
        joint[2 * n :, :n] += terms[n:, :n]
        joint[2 * n :, 2 * n : -1] += terms[n:, n:]
        for index in self._pins[:n].nonzero()[0]:
            joint[index, index] += self._pins[index]
            joint[-1, index] -= self._pins[index] * (self._window.values[index] - self._point[index])
        factor, failed = lapack.dpotrf(joint[:n, :n], lower=1)
        coupling, _ = lapack.dtrtrs(factor, joint[n:, :n].T, lower=1)
        rest = joint[n:, n:] - coupling.T @ coupling
        if failed or not np.isfinite(rest.sum()):
            raise SolveError("the oldest state cannot be marginalised")
        point = np.concatenate((self._point[n : 2 * n], self._point[self._size :]))
        return Prior.from_lower(rest[:-1, :-1], rest[-1, :-1], point)

    def shift(self) -> None:
        """Keep the active set in step with a window that has moved on."""
        self._sides[: self._size - self._n] = self._sides[self._n : self._size]


def _normal_equations(stage: Stage) -> tuple[ca.Function, np.ndarray, np.ndarray]:
    """A function for the nonzeros of one step's Hessian (lower half) and gradient (one more row)."""
    variables = ca.vertcat(*stage.variables)
    jacobian, select = ca.jacobian(stage.residuals, variables), ca.jacobian(stage.moving, variables)
    hessian = jacobian.T @ jacobian + select.T @ stage.information @ select
    gradient = jacobian.T @ stage.residuals + select.T @ (stage.information @ stage.moving - stage.pull)
    entries = ca.vertcat(ca.tril(hessian), gradient.T)
    rows, columns = entries.sparsity().get_triplet()
    normal = function("normal", [*stage.variables, *stage.data], [ca.vertcat(*entries.nonzeros())])
    return normal, np.array(rows), np.array(columns)
