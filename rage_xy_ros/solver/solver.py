"""Gauss-Newton with bounds. The nodes are eliminated one by one, oldest first, and only from the first that changed."""

from collections.abc import Sequence
from math import inf

import numpy as np

from rage_xy_ros.core.samples import Array
from rage_xy_ros.solver.arrival import Prior, SolveError
from rage_xy_ros.solver.columns import Columns, Evidence
from rage_xy_ros.solver.elimination import FREE, bounding, elimination, packed_cells
from rage_xy_ros.solver.formulation import Formulation
from rage_xy_ros.solver.kernel import Kernel
from rage_xy_ros.solver.linearisation import Linearisation
from rage_xy_ros.solver.window import RowShifter, Window

_ACTIVE_SET_ROUNDS = 6


class Solver:
    """Works in place on a window, and holds its arrival cost."""

    def __init__(self, formulation: Formulation, window: Window) -> None:
        states = formulation.states
        parameters = formulation.parameters
        linear_range = np.r_[
            np.tile(states.column("linear_range"), window.steps + 1), parameters.column("linear_range")
        ]
        self._window = window
        self._steps = Linearisation(formulation, window, linear_range)
        self._n, self._m, self._size = n, m, _ = len(states), len(parameters), window.states.size
        terms = tuple(formulation.rows.tolist()), tuple(formulation.columns.tolist())
        equations = elimination(window.steps, n, m, terms, tuple(window.direct_states.tolist()))

        self._cells = packed_cells(n + m)
        self._parts = [tuple(map(np.array, cells)) for cells in equations.parts]
        self._costs = np.zeros((window.steps + 1, len(self._cells[0])))  # on each node, of all that came before it
        self._factors = np.zeros((window.steps, equations.step.nnz_out(1)))
        self._eliminated = 0  # the steps for which those two are up to date
        self._held, self._wanted = np.full((2, len(linear_range)), FREE)  # the active bounds, and the next
        self._all_free = self._held[self._size :].tobytes()
        self._minimum = np.zeros(len(linear_range))
        self._within = np.zeros(len(linear_range))
        self._move = np.zeros(1)
        self.covariance = np.zeros((n + m, n + m))  # of the newest state and the parameters

        self.columns = Columns(window.steps, n, m, formulation.hypotheses, formulation.layout.step_s)
        self._columns_eliminated = 0
        self._direct_rows = np.r_[window.direct_states, window.direct_states + n, -2, -1]

        costs = self._costs
        factors = self._factors
        held = self._held[: self._size].reshape(-1, n)
        self._move_up = RowShifter(costs, factors, held)
        self._forwards = [
            Kernel(equations.step, [terms, window.direct[k], costs[k], held[k]], [costs[k + 1], factors[k]])
            for k, terms in enumerate(self._steps.terms)
        ]
        self._newest = Kernel(
            equations.newest, [costs[-1], self._held[-n - m :]], [self._minimum[-n - m :], self.covariance]
        )
        self._backwards = Kernel(equations.back, [factors, self._minimum[-n - m :]], [self._minimum[: -n - m]])
        bounds = [self._minimum, window.values, window.lower, window.upper]
        self._bound = Kernel(bounding(tuple(linear_range)), bounds, [self._within, self._wanted, self._move])

    @property
    def prior(self) -> Prior:
        cost = np.zeros((self._n + self._m + 1,) * 2)
        cost[self._cells] = self._costs[0]
        return Prior(cost[:-1, :-1], cost[-1, :-1])

    @prior.setter
    def prior(self, prior: Prior) -> None:
        cost = np.zeros((self._n + self._m + 1,) * 2)
        cost[:-1, :-1], cost[-1, :-1] = prior
        self._costs[0] = cost[self._cells]
        self._eliminated = 0

    def solve(self, max_iterations: int, tolerance: float = 1.0) -> int:
        """Improve the window's values; returns the iterations used. A failed step changes none of them."""
        iterations = 0
        move = inf
        while iterations < max_iterations and move >= tolerance:
            self._refresh(tolerance)
            iterations = iterations + 1
            move = self._find_bounded_minimum()
            self._window.values[:] = self._within
        if self._held[self._size :].tobytes() != self._all_free:  # a parameter on a bound is no better known for that
            held = self._held.copy()
            self._held[self._size :] = FREE
            self._newest.run()
            self._held[:] = held
        return iterations

    def _refresh(self, tolerance: float) -> None:
        self._eliminated = min(self._eliminated, self._steps.update(tolerance), self._window.take_direct_changes())

    def _find_bounded_minimum(self) -> float:
        """Primal-dual active set: a spring holds each active variable, until it would pull it outwards."""
        for _ in range(_ACTIVE_SET_ROUNDS):
            self._eliminate(self._window.steps)
            self._newest.run()
            self._backwards.run()
            self._bound.run()
            if not self._move.item() < inf:
                raise SolveError("the normal equations have no finite solution")
            if self._wanted.tobytes() == self._held.tobytes():
                break
            self._eliminated = min(self._eliminated, int((self._wanted != self._held).argmax()) // self._n)
            self._held[:] = self._wanted
        return self._move.item()

    def _eliminate(self, steps: int) -> None:
        while self._eliminated < steps:
            self._forwards[self._eliminated].run()
            self._columns_eliminated = min(self._columns_eliminated, self._eliminated)
            self._eliminated += 1

    def _eliminate_columns(self, steps: int) -> None:
        """Only once the iterations are over, since the solution does not depend on them."""
        if (first := self._columns_eliminated) >= steps:
            return
        terms = self._steps.columns[first:steps].copy()
        direct = self._window.direct_columns[first:steps]
        terms[:, self._direct_rows, : direct.shape[-1]] += direct
        self.columns.eliminate(first, terms, *self._unpacked(self._factors[first:steps]))
        self._columns_eliminated = steps

    def clear_columns(self, hypotheses: Sequence[int] | None = None) -> None:
        self.columns.clear(hypotheses)
        self._columns_eliminated = 0

    def evidence(self, by_variable: Array, by_hypothesis: Array) -> Evidence:
        """After a solve, on the outputs that have these derivatives."""
        self._eliminate_columns(self._window.steps)
        return self.columns.evidence(self._minimum[-self._n - self._m :], self.covariance, by_variable, by_hypothesis)

    def work_ahead(self) -> None:
        """Eliminate all but the newest step, which has no samples yet."""
        self._eliminated = min(self._eliminated, self._window.take_direct_changes())
        self._eliminate(self._window.steps - 1)
        self._eliminate_columns(self._window.steps - 1)

    def marginalise(self) -> None:
        """Make ready for `shift` the prior that replaces the first state and step."""
        if self._window.has_changes:
            self._refresh(1.0)
        self._eliminate(1)
        self._eliminate_columns(1)
        if not abs(self._costs.item(1, -1)) < inf:
            raise SolveError("the oldest state cannot be marginalised")

    @property
    def oldest_factors(self) -> Array:
        """After `marginalise`: what `conditionals` needs of the state that leaves."""
        return np.array(self._factors[0])

    def conditionals(self, factors: Array) -> tuple[Array, Array]:
        """For each row: a state as a matrix times (the next, the parameters, 1), and its covariance about that."""
        root, scaled = self._unpacked(factors)
        return -(scaled @ root).swapaxes(1, 2), root.swapaxes(1, 2) @ root

    def _unpacked(self, factors: Array) -> tuple[Array, Array]:
        n = self._n
        in_root, in_scaled = self._parts
        root = np.zeros((len(factors), n, n))
        scaled = np.zeros((len(factors), n + self._m + 1, n))
        root[:, in_root[0], in_root[1]] = factors[:, : len(in_root[0])]
        scaled[:, in_scaled[0], in_scaled[1]] = factors[:, len(in_root[0]) :]
        return root, scaled

    def shift(self) -> None:
        """Follow a window that has moved on."""
        self._move_up()
        self._steps.shift()
        self.columns.shift()
        self._eliminated -= 1
        self._columns_eliminated = max(self._columns_eliminated - 1, 0)
