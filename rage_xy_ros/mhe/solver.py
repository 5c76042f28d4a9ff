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
        """Where a step's terms, its direct terms and the cost before it go, among both nodes and the parameters."""
        n, last, chosen = self._n, 2 * self._n + self._m, self._window.direct_states
        moving, before = np.r_[chosen, n + chosen, last], np.r_[:n, 2 * n : last + 1]
        direct = moving[np.indices(self._window.direct[0].shape).reshape(2, -1)]
        cost = before[np.indices((len(before), len(before))).reshape(2, -1)[::-1]]
        rows, columns = np.hstack(([self._steps.rows, self._steps.columns], direct, cost))
        return np.asarray(columns * (last + 1) + rows)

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
        self._root, gain, _ = _eliminate(self._pinned(self._costs[steps], steps * n, n + self._m), n + self._m)
        solution[-1, :n], solution[:, n:-1] = gain[:n, 0], gain[n:, 0]
        for gain, (later, node) in zip(reversed(self._gains), self._backwards, strict=True):
            gain.dot(later, node)
        return np.concatenate((solution[:, :n].ravel(), solution[0, n:-1]))

    def _eliminate_up_to(self, node: int) -> None:
        n, terms, direct = self._n, self._steps.terms, self._window.direct
        side = 2 * n + self._m + 1
        for step in range(len(self._gains), node):
            parts = np.concatenate((terms[step], direct[step].ravel(), self._costs[step].ravel("F")))
            joint = np.bincount(self._targets, parts, side * side).reshape(side, side).T
            _, gain, cost = _eliminate(self._pinned(joint, step * n, n), n)
            self._gains.append(gain)
            self._costs.append(cost)

    def _pinned(self, cost: Array, first: int, count: int) -> Array:
        """With the springs of its leading variables, which are so many of the window's from `first` on."""
        for index, bound in self._held.items():
            if 0 <= (at := index - first) < count:
                cost, stiffness = cost.copy(), _PIN * cost[at, at]
                cost[at, at] += stiffness
                cost[-1, at] -= stiffness * bound
        return cost

    def covariance(self) -> Array:
        """Of the newest state and the parameters, as the last solve found it."""
        n, root = self._n, self._root
        if max(self._held, default=0) >= self._window.states.size:  # a parameter on a bound is no better known for that
            root = _eliminate(self._pinned(self._costs[-1], self._window.steps * n, n), n + self._m)[0]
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


def _eliminate(cost: Array, count: int) -> tuple[Array, Array, Array]:
    """Minimise over the leading variables.

    Gives the inverse of their Cholesky factor, their best values as a function of the rest, and the cost that is left.
    At these sizes, inverting the factor is quicker than solving with it.
    """
    factor, failed = dpotrf(cost[:count, :count], 1)
    if failed:
        raise SolveError("the normal equations are not positive definite")
    root = dtrtri(factor, 1)[0]
    coupling = dgemm(1.0, root, cost[count:, :count], trans_b=1)
    gain = dgemm(-1.0, root, coupling, trans_a=1)
    return root, gain, dgemm(-1.0, coupling, coupling, 1.0, cost[count:, count:], trans_a=1)
