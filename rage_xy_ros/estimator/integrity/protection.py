"""Protection levels: for each protected output, a quantile of its error over the weighted fault hypotheses."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from rage_xy_ros.core.samples import Array
from rage_xy_ros.solver.columns import ONSETS, Evidence

# Log likelihood. No model is exact enough to be surer, so beyond it a rival that fits nearly as well stays in play.
_SUREST = 15.0
_MISFIT = 0.3  # share of a fault's effect by which that may be out, since no real fault has exactly its column's shape
_NEGLIGIBLE = 1e-5  # weight
_SMALL = 0.3  # deviations; such an effect adds under 5 % to a level
_GRID = np.array([1, 1.1, 1.4, 2.5, 10])  # times a level that is known to be too low
_NEIGHBOURS = np.tri(ONSETS, k=1) - np.tri(ONSETS, k=-2)  # 1 for onsets next to each other


class _Faults(NamedTuple):
    """Gaussian errors, each of one output under one fault."""

    weights: Array
    means: Array
    spreads: Array

    def tails(self, levels: Array) -> Array:
        """The probability that each is there, and beyond its level. Its far side counts as its near one."""
        return np.asarray(2 * self.weights * ndtr((self.means - levels) / self.spreads))


def weigh(evidence: Evidence, probabilities: Array, compete: Array | float = 1.0) -> Array:
    """Of each column, against no fault and against its rivals: those that began at about the same time.

    The others explain other data, and a small old error must not hide a new fault. `compete` is 0 for two
    hypotheses that may well be true together.
    """
    net = evidence.log_likelihoods - evidence.excuses
    tempers = np.maximum((_NEIGHBOURS * net.max(axis=1)).max(axis=1) / _SUREST, 1)[:, None]
    rivals = _NEIGHBOURS.dot(np.exp(net / tempers)).dot(probabilities[:, None] * compete)
    against = np.maximum(rivals * np.exp(-evidence.log_likelihoods / tempers), probabilities)
    return np.asarray(probabilities / (against + np.exp(-np.maximum(net, -_SUREST))))


class Protection:
    """What the hypotheses say after one solve. With no fault, each output's level is its `multiple` of its `std`.

    The risk that is left beyond that is the same with faults.
    """

    def __init__(self, evidence: Evidence, weights: Array, stds: Array, multiples: Array) -> None:
        self._stds = stds
        self._weights = weights
        # A fault's effect on each output has this mean, unsigned, and this variance.
        self._means = np.abs(evidence.shifts * evidence.sizes)
        variances = evidence.shifts**2 * evidence.variances + (_MISFIT * self._means) ** 2
        # The rest count as no fault.
        matters = (self._weights > _NEGLIGIBLE) & (self._means**2 + variances > (_SMALL * stds[:, None, None]) ** 2)
        self._outputs, onsets, self._hypotheses = matters.nonzero()
        spreads = np.sqrt(variances[matters] + stds[self._outputs] ** 2)
        self._faults = _Faults(self._weights[onsets, self._hypotheses], self._means[matters], spreads)
        self.levels = self._quantiles(multiples)
        self.of_faults = self.levels - multiples * stds

    def _quantiles(self, multiples: Array) -> Array:
        faults = self._faults
        lowest = multiples * self._stds
        risks = 2 * ndtr(-multiples)
        alone = faults.means - faults.spreads * ndtri(np.minimum(risks[self._outputs] / 2 / faults.weights, 1))
        np.maximum.at(lowest, self._outputs, alone)
        tried = np.multiply.outer(_GRID, lowest)
        of_output = np.equal.outer(self._outputs, range(len(lowest)))
        # At half, or the least fault would raise the level above its multiple.
        no_fault = np.maximum(1 - faults.weights.dot(of_output), 0) * ndtr(-tried / self._stds)
        excess = np.log((no_fault + faults.tails(tried[:, self._outputs]).dot(of_output)) / risks + _NEGLIGIBLE)
        # Each interval counts whole while the risk is too high at its end, and else up to where that is just right.
        shares = np.minimum(np.maximum(excess[:-1], 0) / np.maximum(excess[:-1] - excess[1:], _NEGLIGIBLE), 1)
        return np.asarray(lowest + (shares * (tried[1:] - tried[:-1])).sum(axis=0))

    def culprit(self, output: int) -> int:
        """The hypothesis that does most to raise this output's level."""
        tails = self._faults.tails(self.levels[output]) * (self._outputs == output)
        return int(np.bincount(self._hypotheses, tails, 1).argmax())

    def expected(self, chosen: Array) -> Array:
        """Each output's mean error from the `chosen` hypotheses, around the onset that gives most."""
        by_onset = (self._means * self._weights).dot(chosen)
        totals = np.maximum(self._weights.dot(chosen).dot(_NEIGHBOURS), 1)
        return np.asarray((by_onset.dot(_NEIGHBOURS) / totals).max(axis=1))
