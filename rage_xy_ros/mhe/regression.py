"""Learning the slow variables: a Kalman filter on the means of the sources' evidence over short blocks."""

import numpy as np

from rage_xy_ros.core.samples import Array
from rage_xy_ros.mhe.kernel import Kernel
from rage_xy_ros.mhe.problem import Problem
from rage_xy_ros.mhe.source import Evidence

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
    """`mean` and `covariance` are in the order of the formulation's slow variables."""

    def __init__(self, problem: Problem) -> None:
        formulation, slow = problem.formulation, problem.formulation.slow
        self.index, self._learned = slow.index, problem.window.learned
        self._places = [formulation.learned[name] for name in slow.index]
        self._lower, self._upper, self._stds = slow.column("lower"), slow.column("upper"), slow.column("std")
        self._steps, self._filled = max(round(_BLOCK_S / formulation.layout.step_s), 1), 0
        self._walks = slow.column("walk") ** 2 * self._steps * formulation.layout.step_s
        self._block = np.zeros((self._steps, formulation.evidence.size2_out(0), _SLOPES + len(slow)))
        self._kernels = [Kernel(formulation.evidence, problem.settled, [step]) for step in self._block if step.size]
        self._misfits = [_UNTRIED] * self._block.shape[1]
        self._rejections = [0] * self._block.shape[1]
        self.mean, self.covariance = slow.column("initial"), np.diag(self._stds**2)
        self._learned[self._places] = self.mean

    def replace(self, places: list[int], mean: Array, covariance: Array) -> None:
        self.covariance[places] = self.covariance[:, places] = 0
        self.mean[places], self.covariance[np.ix_(places, places)] = mean, covariance
        self._learned[self._places], self._filled = self.mean, 0

    def advance(self) -> bool:
        """Take the step that is about to leave the window. Returns whether it ended a block."""
        if not self._kernels:
            return False
        self._kernels[self._filled].run()
        self._filled = (self._filled + 1) % self._steps
        if self._filled:
            return False
        diagonal = np.einsum("ii->i", self.covariance)
        diagonal += np.minimum(self._walks, np.maximum(self._stds**2 - diagonal, 0))
        means, start = self._block.mean(axis=0), self.mean.copy()
        for number, usable in enumerate(self._block[:, :, _USABLE].min(axis=0).tolist()):
            if usable > 0:
                self._update(number, means[number], usable, start)
        self._learned[self._places] = self.mean
        return True

    def _update(self, number: int, evidence: Array, usable: float, start: Array) -> None:
        slopes, std = evidence[_SLOPES:], evidence.item(_STD)
        misfit = evidence.item(_MISFIT) + float(slopes @ (self.mean - start))
        slopes = slopes * (np.abs(slopes) * self._stds > _EXCITED * std)
        spread = self.covariance @ slopes
        expected, noise = float(slopes @ spread), self._misfits[number] * std**2
        size = misfit**2 / (expected + noise)
        self._rejections[number] = 0 if size < _FAULT**2 else self._rejections[number] + 1
        if self._rejections[number] == _REOPENED_AFTER:
            places = np.flatnonzero(slopes).tolist()
            self.replace(places, self.mean[places], np.diag(self._stds[places] ** 2))
        if self._rejections[number]:
            return
        share = (_LOSE if size > 1 else _REGAIN) * usable * noise / (expected + noise)
        self._misfits[number] = max(self._misfits[number] * (1 + share * (size - 1)), 1)
        if expected > _NEWS**2 * noise:
            variance = expected + _BLOCKS_PER_ERROR * noise * max(1, size / _OUTLIER**2) / usable
            self.mean[:] = np.clip(self.mean - spread * misfit / variance, self._lower, self._upper)
            self.covariance -= np.outer(spread, spread) / variance
