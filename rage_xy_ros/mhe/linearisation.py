"""Each step's share of the normal equations, recomputed only when it has gone out of date."""

import numpy as np

from rage_xy_ros.core.samples import Array
from rage_xy_ros.mhe.formulation import Formulation
from rage_xy_ros.mhe.kernel import Kernel
from rage_xy_ros.mhe.window import Window

_STALE_SHARE = 0.25  # of a variable's reach


class Linearisation:
    """`terms[k]` holds the nonzeros of step k's Hessian (lower half) and, as one more row, its gradient.

    The gradient is taken at zero, not at the present values, so that it stays valid while they move
    a little. Most of the window has settled, and only its newest steps need CasADi at each update.
    """

    def __init__(self, formulation: Formulation, window: Window, reach: Array) -> None:
        self._window = window
        normal, self.rows, self.columns = formulation.normal, formulation.rows, formulation.columns
        self.terms = np.zeros((window.steps, len(self.rows)))
        states, inputs, n = window.states, window.inputs, window.states.shape[1]
        self._kernels = [
            Kernel(normal, [states[k], states[k + 1], window.parameters, inputs[k + 1]], [self.terms[k]])
            for k in range(window.steps)
        ]
        self.variables = np.array([np.r_[k * n : (k + 2) * n, states.size : len(reach)] for k in range(window.steps)])
        self._watched = self.variables[:, np.isfinite(reach[self.variables[0]])]
        self._slack = _STALE_SHARE * reach[self._watched[0]]
        self._points = np.full(self._watched.shape, np.nan)

    def update(self, tolerance: float) -> None:
        points = self._window.values[self._watched]
        fresh = (np.abs(points - self._points) < tolerance * self._slack).all(axis=1)
        fresh[self._window.take_changes() :] = False
        for step in (~fresh).nonzero()[0].tolist():
            self._kernels[step].run()
            self._points[step] = points[step]

    def shift(self) -> None:
        self.terms[:-1], self._points[:-1] = self.terms[1:], self._points[1:]
