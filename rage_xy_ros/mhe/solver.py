"""Gauss-Newton with bounds. The nodes are eliminated one by one, oldest first, and only from the first that changed."""

from math import inf

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dpotrf, dtrtri

from rage_xy_ros.core.samples import Array
from rage_xy_ros.mhe.arrival import Prior, SolveError
from rage_xy_ros.mhe.formulation import Formulation
from rage_xy_ros.mhe.linearisation import Linearisation
from rage_xy_ros.mhe.window import Window

_PIN = 1e7  # stiffness of an active bound, relative to the variable's own curvature
_ACTIVE_SET_ROUNDS = 6


class Solver:
    """Works in place on a window. A cost x' H x / 2 + g' x is held as the lower half of H, with g as one more row."""

    def __init__(self, formulation: Formulation, window: Window) -> None:
        states, parameters = formulation.states, formulation.parameters
        reach = np.r_[np.tile(states.column("reach"), window.steps + 1), parameters.column("reach")]
        self._window, self._per_reach = window, 1 / reach
        self._steps = Linearisation(formulation, window, reach)
        self._n, self._m = n, m = len(states), len(parameters)
        self._targets = self._plan_assembly()
        self._held: dict[int, float] = {}  # the bound on which each active variable rests

        self._prior: Prior | None = None
        self._costs: list[Array] = []  # on each node and the parameters, of all that came before it
        self._gains: list[Array] = []  # each node's best value, from the next one's row of `_solution`
        self._solution = np.ones((window.steps + 1, n + m + 1))  # a node, the parameters and 1
        self._backwards = list(zip(self._solution[:0:-1], self._solution[-2::-1, :n], strict=True))
        self._root = np.zeros((n + m, n + m))

    def _plan_assembly(self) -> np.ndarray:
        """Where a step's terms, its direct terms and the cost before it go in the blocks of `_eliminate`."""
        n, last, chosen = self._n, 2 * self._n + self._m, self._window.direct_states
        moving, before = np.r_[chosen, n + chosen, last], np.r_[:n, 2 * n : last + 1]
        direct = moving[np.indices(self._window.direct[0].shape).reshape(2, -1)]
        cost = before[np.indices((len(before), len(before))).reshape(2, -1)[::-1]]
        rows, columns = np.hstack(([self._steps.rows, self._steps.columns], direct, cost))
        rest = last + 1 - n
        blocks = [columns * n + rows, n * n + columns * rest + rows - n, n * (n + rest) + (columns - n) * rest + rows - n]
        return np.select([rows < columns, rows < n, columns < n], [n * (n + rest) + rest * rest, *blocks[:2]], blocks[2])

    def solve(self, prior: Prior, max_iterations: int, tolerance: float = 1.0) -> int:
        """Improve the window's values; returns the iterations used. A failed step changes nothing."""
        window = self._window
        for iteration in range(1, max_iterations + 1):
            self._refresh(prior, tolerance)
            values = self._bounded_minimum()
            moves = np.abs(values - window.values) * self._per_reach
            window.values[:] = values
            if moves[moves.argmax()] < tolerance:
                return iteration
        return max_iterations

    def _refresh(self, prior: Prior, tolerance: float) -> None:
        if prior is not self._prior:
            cost = np.zeros((len(prior.gradient) + 1,) * 2, order="F")
            cost[:-1, :-1], cost[-1, :-1] = prior
            self._prior, self._costs, self._gains = prior, [cost], []
        self._reopen(self._steps.update(tolerance))

    def _reopen(self, node: int) -> None:
        del self._costs[node + 1 :], self._gains[node:]

    def _bounded_minimum(self) -> Array:
        """Primal-dual active set: a stiff spring holds each active variable, until it would pull it inwards."""
        window = self._window
        for _ in range(_ACTIVE_SET_ROUNDS):
            values = self._minimum()
            if not values.dot(values) < inf:
                raise SolveError("the step is not finite")
            within = np.minimum(np.maximum(values, window.lower), window.upper)
            held = {index: within.item(index) for index in (within != values).nonzero()[0].tolist()}
            if held == self._held:
                break
            self._reopen(min(held.items() ^ self._held.items())[0] // self._n)
            self._held = held
        return within

    def _minimum(self) -> Array:
        n, solution, steps = self._n, self._solution, self._window.steps
        self._eliminate_up_to(steps)
        self._root, gain, _ = self._eliminate_newest(n + self._m)
        solution[-1, :n], solution[:, n:-1] = gain[:n, 0], gain[n:, 0]
        for gain, (later, node) in zip(reversed(self._gains), self._backwards, strict=True):
            gain.dot(later, node)
        return np.concatenate((solution[:, :n].ravel(), solution[0, n:-1]))

    def _eliminate_up_to(self, node: int) -> None:
        n, rest, terms, direct = self._n, len(self._costs[0]), self._steps.terms, self._window.direct
        first, second, end = n * n, n * (n + rest), n * (n + rest) + rest * rest
        for step in range(len(self._gains), node):
            parts = np.concatenate((terms[step], direct[step].ravel(), self._costs[step].ravel("F")))
            joint = np.bincount(self._targets, parts, end)
            own, coupling = joint[:first].reshape(n, n).T, joint[first:second].reshape(n, rest).T
            if self._held:
                self._pin(own, coupling, step * n, n)
            _, gain, cost = _eliminate(own, coupling, joint[second:end].reshape(rest, rest).T)
            self._gains.append(gain)
            self._costs.append(cost)

    def _eliminate_newest(self, pinned: int) -> tuple[Array, Array, Array]:
        """With the parameters. Only so many of these variables are held at their bounds."""
        cost = self._costs[-1]
        own, coupling = cost[:-1, :-1].copy("F"), cost[-1:, :-1].copy()
        self._pin(own, coupling, self._window.steps * self._n, pinned)
        return _eliminate(own, coupling, cost[-1:, -1:].copy())

    def _pin(self, own: Array, coupling: Array, first: int, count: int) -> None:
        """Add the springs of the leading variables, which are so many of the window's from `first` on."""
        for index, bound in self._held.items():
            if 0 <= (at := index - first) < count:
                stiffness = _PIN * own[at, at]
                own[at, at] += stiffness
                coupling[-1, at] -= stiffness * bound

    def covariance(self) -> Array:
        """Of the newest state and the parameters, as the last solve found it."""
        root = self._root
        if max(self._held, default=0) >= self._window.states.size:  # a parameter on a bound is no better known for that
            root = self._eliminate_newest(self._n)[0]
        return np.asarray(dgemm(1.0, root, root, trans_a=1))

    def marginalised(self, prior: Prior) -> Prior:
        """The prior on the second state and the parameters that replaces the first state and step."""
        if prior is not self._prior or self._window.has_changes:
            self._refresh(prior, 1.0)
        self._eliminate_up_to(1)
        cost = self._costs[1]
        if not abs(cost.item(-1, -1)) < inf:
            raise SolveError("the oldest state cannot be marginalised")
        return Prior(cost[:-1, :-1], cost[-1, :-1])

    def shift(self, marginalised: Prior | None) -> None:
        """Follow a window that has moved on. The eliminations still hold if its prior is the one from above."""
        n, size = self._n, self._window.states.size
        self._steps.shift()
        self._prior = marginalised
        del self._costs[:1], self._gains[:1]
        if held := self._held:  # the new node starts as the one before it
            self._held = {index - n: bound for index, bound in held.items() if n <= index < size}
            self._held |= {index: bound for index, bound in held.items() if index >= size - n}


def _eliminate(own: Array, coupling: Array, rest: Array) -> tuple[Array, Array, Array]:
    """Minimise a cost, given as three blocks that are overwritten, over its leading variables.

    Gives the inverse of their Cholesky factor, their best values as a function of the rest, and the cost that is left.
    At these sizes, inverting the factor is quicker than solving with it.
    """
    factor, failed = dpotrf(own, lower=1, overwrite_a=1)
    if failed:
        raise SolveError("the normal equations are not positive definite")
    root = dtrtri(factor, lower=1, overwrite_c=1)[0]
    scaled = dgemm(1.0, coupling, root, trans_b=1)
    return root, dgemm(-1.0, scaled, root).T, dgemm(-1.0, scaled, scaled, 1.0, rest, trans_b=1, overwrite_c=1)
