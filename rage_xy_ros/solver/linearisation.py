"""Each step's share of the normal equations, recomputed only when it has gone out of date."""

from functools import lru_cache

import casadi as ca
import numpy as np

from rage_xy_ros.core.samples import Array
from rage_xy_ros.solver.formulation import Formulation
from rage_xy_ros.solver.kernel import Kernel
from rage_xy_ros.solver.symbols import function
from rage_xy_ros.solver.window import RowShifter, Window

_STALE_SHARE = 0.25  # of a variable's linear range


class Linearisation:
    """`terms[k]` holds the nonzeros of step k's Hessian (lower half) and, as one more row, its gradient.

    The gradient is taken at zero, not at the present values, so that it stays valid while they move
    a little. Most of the window has settled, and only its newest steps need CasADi at each update.
    """

    def __init__(self, formulation: Formulation, window: Window, linear_range: Array) -> None:
        self._window = window
        normal = formulation.normal
        self.terms = np.zeros((window.steps, len(formulation.rows)))
        states = window.states
        inputs = window.inputs
        n = window.states.shape[1]
        self.columns = np.zeros((window.steps, *reversed(normal.size_out(1))))  # its share of each hypothesis' column
        self._kernels = [
            Kernel(normal, [states[k], states[k + 1], window.parameters, inputs[k + 1]], results)
            for k, results in enumerate(zip(self.terms, self.columns, strict=True))
        ]
        own = np.array([np.r_[k * n : (k + 2) * n, states.size : len(linear_range)] for k in range(window.steps)])
        self._watched = own[:, np.isfinite(linear_range[own[0]])]
        self._points = np.zeros(self._watched.shape)
        self._moves = np.zeros(window.steps)
        moves = _moves(tuple(linear_range), tuple(map(tuple, self._watched.tolist())))
        self._measure = Kernel(moves, [window.values, self._points], [self._moves])
        self.shift = RowShifter(self.terms, self.columns, self._points)

    def update(self, tolerance: float) -> int:
        """Returns the first step whose terms have changed."""
        first = self._window.take_changes()
        most = tolerance * _STALE_SHARE
        self._measure.run()
        stale = [*range(first, len(moves := self._moves.tolist()))]
        if max(moves) >= most:
            stale[:0] = [step for step in range(first) if moves[step] >= most]
        for step in stale:
            self._kernels[step].run()
            self._points[step] = self._window.values[self._watched[step]]
        return stale[0] if stale else len(self.terms)


@lru_cache(maxsize=16)
def _moves(linear_range: tuple[float, ...], watched: tuple[tuple[int, ...], ...]) -> ca.Function:
    """(values, those at which each step was linearised) -> how far each step has moved since, in linear ranges."""
    values = ca.SX.sym("values", len(linear_range))
    points = ca.SX.sym("points", len(watched[0]), len(watched))
    moves = ((values[list(own)] - points[:, k]) / np.take(linear_range, own) for k, own in enumerate(watched))
    return function("moves", [values, points], [ca.vertcat(*map(ca.norm_inf, moves))])
