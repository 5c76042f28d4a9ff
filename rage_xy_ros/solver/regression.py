"""Learning the slow variables: a Kalman filter on the means of the sources' evidence over short blocks."""

from math import sqrt

import numpy as np

from rage_xy_ros.core.samples import Array, Learned
from rage_xy_ros.solver.factor import Evidence
from rage_xy_ros.solver.kalman import SlowFilter
from rage_xy_ros.solver.kernel import Kernel
from rage_xy_ros.solver.problem import Problem

_BLOCK_S = 0.2  # long enough for vibration to average out of the slopes, which it would bias
_BLOCKS_PER_ERROR = 4.0  # an equation's error lasts, so this many count as one
_MISFIT, _STD, _USABLE, _SLOPES = range(len(Evidence._fields) + 1)
# Both in deviations of the equation. Driving that shows nothing new would only teach the noise in its slopes.
_EXCITED = 0.3  # by how much a variable's whole prior must move it
_NEWS = 0.1  # how uncertain its prediction must still be
_OUTLIER, _FAULT = 2.0, 6.0  # deviations, from which a block loses weight, and from which it has none
_REOPENED_AFTER = 5  # such blocks in a row; then what was learned or restored no longer holds
_UNTRIED = 6.0  # times the variance that an equation claims, until it has been seen to fit
_LOSE, _REGAIN = 0.15, 0.05  # shares per block, by which that factor follows its misfit


class Regression:
    """The filter holds the formulation's slow variables, in their order."""

    def __init__(self, problem: Problem) -> None:
        formulation, slow = problem.formulation, problem.formulation.slow
        self.index, self._learned = slow.index, problem.window.learned
        self._places = np.array([formulation.learned[name] for name in slow.index])
        self._steps, self._filled = max(round(_BLOCK_S / formulation.layout.step_s), 1), 0
        self._filter = SlowFilter(slow, self._steps * formulation.layout.step_s)
        self._block = np.zeros((self._steps, formulation.evidence.size2_out(0), _SLOPES + len(slow)))
        self._kernels = [Kernel(formulation.evidence, problem.settled, [step]) for step in self._block if step.size]
        self._misfits = [_UNTRIED] * self._block.shape[1]
        self._rejections = [0] * self._block.shape[1]
        self._learned[self._places] = self._filter.mean

    def __getitem__(self, name: str) -> Learned:
        at = self.index[name]
        return Learned(self._filter.mean.item(at), sqrt(max(self._filter.variances.item(at), 0)))

    def replace(self, places: list[int], mean: Array, covariance: Array) -> None:
        self._filter.replace(places, mean, covariance)
        self._learned[self._places], self._filled = self._filter.mean, 0

    def advance(self) -> bool:
        """Take the step that is about to leave the window. Returns whether it ended a block."""
        if not self._kernels:
            return False
        self._kernels[self._filled].run()
        self._filled = (self._filled + 1) % self._steps
        if not self._filled:
            self._take_block()
        return not self._filled

    def _take_block(self) -> None:
        belief, means = self._filter, self._block.sum(axis=0) / self._steps
        belief.wander()
        slopes, start = means[:, _SLOPES:], belief.mean.copy()
        telling = slopes * (np.abs(slopes) * belief.stds > _EXCITED * means[:, _STD, None])
        for number, usable in enumerate(self._block[:, :, _USABLE].min(axis=0).tolist()):
            if usable > 0:
                misfit = means.item(number, _MISFIT) + float(slopes[number].dot(belief.mean - start))
                self._update(number, misfit, means.item(number, _STD), telling[number], usable)
        self._learned[self._places] = belief.mean

    def _update(self, number: int, misfit: float, std: float, slopes: Array, usable: float) -> None:
        belief = self._filter
        spread = belief.covariance.dot(slopes)
        expected, noise = float(slopes.dot(spread)), self._misfits[number] * std**2
        size = misfit**2 / (expected + noise)
        self._rejections[number] = 0 if size < _FAULT**2 else self._rejections[number] + 1
        if self._rejections[number] == _REOPENED_AFTER:
            places = np.flatnonzero(slopes).tolist()
            belief.replace(places, belief.mean[places], np.diag(belief.stds[places] ** 2))
        if self._rejections[number]:
            return
        share = (_LOSE if size > 1 else _REGAIN) * usable * noise / (expected + noise)
        self._misfits[number] = max(self._misfits[number] * (1 + share * (size - 1)), 1)
        if expected > _NEWS**2 * noise:
            belief.correct(spread, -misfit, expected + _BLOCKS_PER_ERROR * noise * max(1, size / _OUTLIER**2) / usable)
