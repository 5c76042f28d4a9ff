"""Each step's share of the normal equations, recomputed only when it has gone out of date."""

import numpy as np

from rage_xy_ros.core.samples import Array
from rage_xy_ros.mhe.formulation import Formulation
from rage_xy_ros.mhe.kernel import Kernel
from rage_xy_ros.mhe.window import Window, drop_first_row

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
        own = np.array([np.r_[k * n : (k + 2) * n, states.size : len(reach)] for k in range(window.steps)])
        self._watched = own[:, np.isfinite(reach[own[0]])]
        self._slack = _STALE_SHARE * reach[self._watched]
        self._points = np.zeros(self._watched.shape)

    def update(self, tolerance: float) -> int:
        """Returns the first step whose terms, these or the direct ones, have changed."""
        (first, direct), points = self._window.take_changes(), self._window.values.take(self._watched)
        moved = (np.abs(points - self._points) >= tolerance * self._slack).nonzero()[0].tolist()
        stale = {*moved, *range(first, len(points))}
        for step in stale:
            self._kernels[step].run()
            self._points[step] = points[step]
        return min((direct, *stale))

    def shift(self) -> None:
        drop_first_row(self.terms)
        drop_first_row(self._points)
