"""Each fault hypothesis as a column of the linearised window, eliminated beside the gradient.

A column f is the derivative of the residuals r by the fault's size. With their Jacobian J, it is held as J'f, then f'r
with all variables at zero, then f'f. Each hypothesis has a few columns, whose onsets lie ever further apart with age.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dgemm

from rage_xy_ros.core.samples import Array
from rage_xy_ros.solver.arrival import Prior, symmetric
from rage_xy_ros.solver.factor import Hypothesis

ONSETS = 9  # the last but one is about a second old, and the last may be of any age
_CROSS = -2
_SQUARE = -1
_RULED_OUT = -50.0  # a log likelihood
_LONG_AGO = 1e6  # steps


class Evidence(NamedTuple):
    """For each onset, youngest first, and each hypothesis. A size is in deviations of its prior."""

    log_likelihoods: Array  # against no fault
    excuses: Array  # how much of that its twin takes away
    sizes: Array  # the most likely, given the fault
    variances: Array  # of those
    shifts: Array  # of each output, for each unit of size


class Columns:
    """A column's number is its slot times the number of hypotheses and twins, plus its own among those."""

    def __init__(
        self, steps: int, states: int, parameters: int, hypotheses: Sequence[Hypothesis], step_s: float
    ) -> None:
        self._twinned = np.flatnonzero([bool(one.twin) for one in hypotheses])
        self._owners = np.r_[: len(hypotheses), self._twinned]  # a twin has the onsets of its fault
        self._states = states
        self._faults = len(hypotheses)
        self._rise = np.array([step_s / max(one.rise_s, step_s) for one in hypotheses])[self._owners]  # in each step
        self._lasts = np.array([1 if one.jumps else np.inf for one in hypotheses])[self._owners]  # steps
        self._memories_s = np.tile(np.array([one.memory_s for one in hypotheses])[self._owners], ONSETS)
        self._oldest = np.array([one.oldest_s / step_s for one in hypotheses])[self._owners]  # steps
        self._onsets = np.zeros((ONSETS, len(self._owners)))  # the step in which each began
        # Each node's rows: what the node before it has absorbed, and then the columns of all steps so far.
        self._rows = deque(np.zeros((steps + 1, 2 * states + parameters + 2, self._onsets.size)))
        self._on_node = deque(rows[states:] for rows in self._rows)
        self._by_age = np.arange(self._onsets.size).reshape(ONSETS, -1)
        self._likelihoods = np.zeros((ONSETS, len(hypotheses)))  # by age
        self._newest_activity = np.zeros(self._onsets.shape)
        self._shifts = 0
        self.longest_memory_s = np.inf  # lowered while a fault is known, whose traces would pass for others
        self.clear()

    def clear(self, hypotheses: Sequence[int] | None = None) -> None:
        """Any of these faults, or of all, may have been there all along."""
        chosen = np.isin(self._owners, self._owners if hypotheses is None else hypotheses)
        self._on_node[0][:, np.tile(chosen, ONSETS)] = 0
        self._onsets[:, chosen] = -_LONG_AGO

    def _activity(self, first: int, count: int) -> Array:
        """The share of its size that each fault has in these steps."""
        ages = np.arange(first + 1.0, first + 1 + count)[:, None, None] - self._onsets
        return np.asarray(np.minimum(np.maximum(ages * self._rise, 0), ages <= self._lasts))

    def eliminate(self, first: int, terms: Array, roots: Array, scaled: Array) -> None:
        """Some steps from the `first` on. The `terms` are by hypothesis; the factors are the solver's."""
        n = self._states
        activity = self._activity(first, len(terms))
        # The rows of a node become those that it absorbs, and what the rest gain.
        passing = np.concatenate((roots, -scaled @ roots), axis=1)
        own = passing @ terms[:, :n]
        own[:, n:] += terms[:, n:_SQUARE]
        squares = (terms[:, _SQUARE, None] * activity * activity).reshape(len(terms), -1)
        self._on_node[first][:, self._onsets.ravel() >= first] = 0  # their slots have been used anew
        for step, active in enumerate(activity):
            before = self._on_node[first + step]
            rows = self._rows[first + step + 1]
            np.multiply(own[step, :, None], active, out=rows[:_SQUARE].reshape(-1, *active.shape))
            dgemm(1.0, before[:n].T, passing[step].T, 1.0, rows[:_SQUARE].T, overwrite_c=True)  # adds in place
            np.subtract(squares[step], _dots(rows[:n], rows[:n]), out=rows[_SQUARE])
            rows[2 * n :] += before[n:]
        self._newest_activity = activity[-1]

    def evidence(self, mean: Array, covariance: Array, by_variable: Array, by_hypothesis: Array) -> Evidence:
        """On some outputs of the newest node, from its moments and from their derivatives; youngest onset first."""
        information, score, shifts = _net(self._on_node[-1], mean, covariance)
        variances = 1 / (information[self._by_age] + 1)
        sizes = score[self._by_age] * variances
        likelihoods = (sizes**2 / variances + np.log(variances)) / 2
        likelihoods[len(self._on_node) - self._onsets.take(self._by_age) > self._oldest] = _RULED_OUT
        self._likelihoods = likelihoods[:, : self._faults]
        of_twins = likelihoods[:, self._faults :]
        excuses = np.zeros(self._likelihoods.shape)
        excuses[:, self._twinned] = np.logaddexp(0, of_twins)
        faults = self._by_age[:, : self._faults]
        through_inputs = by_hypothesis[:, None] * self._newest_activity.take(faults)
        shifts = by_variable.dot(shifts).take(faults, axis=1) + through_inputs
        return Evidence(self._likelihoods, excuses, sizes[:, : self._faults], variances[:, : self._faults], shifts)

    def shift(self) -> None:
        """Of two neighbours in age the likelier stays, and the other's slot starts anew in the newest step."""
        self._rows.rotate(-1)
        self._on_node.rotate(-1)
        self._onsets -= 1
        self._shifts += 1
        # The youngest two meet in every second step, the next two in every fourth, and so on.
        rank = min((self._shifts & -self._shifts).bit_length() - 1, ONSETS - 2)
        younger, older = self._by_age[rank : rank + 2]
        likelihoods = self._likelihoods
        kept = np.where((likelihoods[rank] > likelihoods[rank + 1])[self._owners], younger, older)
        freed = younger + older - kept
        self._by_age[: rank + 2] = np.concatenate(([freed], self._by_age[:rank], [kept]))
        self._onsets.put(freed, len(self._on_node) - 2)

    def rebase(self, old: tuple[Array, Array], new: Prior, seconds: float) -> None:
        """The prior had the `old` moments. Each fault moves the new one as far, and its evidence fades."""
        kept = np.exp(-seconds / np.minimum(self._memories_s, self.longest_memory_s))
        oldest = self._on_node[0]
        information, score, shifts = _net(self._on_node[0], *old)
        oldest[:_CROSS] = -symmetric(new.information).dot(shifts)
        oldest[_CROSS] = kept * score - new.gradient.dot(shifts)
        oldest[_SQUARE] = kept * information - _dots(oldest[:_CROSS], shifts)


def _dots(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->j", first, second)  # type: ignore[no-any-return]


def _net(columns: Array, mean: Array, covariance: Array) -> tuple[Array, Array, Array]:
    """Each column's information, score and shift of the variables, with those at their best."""
    coupling = columns[:_CROSS]
    shifts = (-covariance).dot(coupling)
    information = np.maximum(columns[_SQUARE] + _dots(coupling, shifts), 0)
    return information, columns[_CROSS] + mean.dot(coupling), shifts
