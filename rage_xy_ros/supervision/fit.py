"""The one record of how well a source fits: a robust RMS of its innovations, and the share of it that is used."""

from collections import defaultdict
from collections.abc import Sequence
from math import nan
from typing import NamedTuple

import numpy as np

from rage_xy_ros.core.samples import SECOND, Array

_KEPT = 0.95  # of the innovations; the largest are outliers, or the first moments of a run
_GAUSSIAN_RMS = 0.8711  # of the same share of a unit normal
_EDGES = np.geomspace(1e-3, 1e6, 1001)  # of a histogram, 2 % apart, so that an hour takes no more memory than a second
_SIZES = np.r_[0, np.sqrt(_EDGES[1:] * _EDGES[:-1]), _EDGES[-1]]
_MOST_ROWS = 1000


class Fit(NamedTuple):
    innovation_rms: float  # in units of the expected deviation, over all samples whether used or not
    used: float  # from 0 to 1: the mean share of their weight that they were given
    samples: int


class _Tally:
    def __init__(self) -> None:
        self.counts, self.used = np.zeros(len(_SIZES)), 0.0

    def add(self, innovations: Array, used: Array) -> None:
        known = ~np.isnan(innovations)
        self.counts += np.bincount(_EDGES.searchsorted(np.abs(innovations[known])), minlength=len(_SIZES))
        self.used += float(used[known].sum())

    @property
    def fit(self) -> Fit:
        total = self.counts.sum()
        if not total:
            return Fit(nan, nan, 0)
        kept = np.diff(np.minimum(self.counts.cumsum(), _KEPT * total), prepend=0)
        return Fit(float(np.sqrt(kept @ _SIZES**2 / kept.sum())) / _GAUSSIAN_RMS, float(self.used / total), int(total))


class FitLedger:
    """`recent` is renewed once in each second of data time."""

    def __init__(self, stepped: Sequence[str], others: Sequence[str]) -> None:
        self._stepped = list(stepped)
        self._totals = {name: _Tally() for name in (*others, *stepped)}
        self._rows, self._filled = np.zeros((_MOST_ROWS, 2 * len(stepped))), 0
        self._singles: dict[str, list[tuple[float, float]]] = defaultdict(list)
        self._second = 0
        self.recent: dict[str, Fit] = {}

    def add_step(self, reports: Array) -> None:
        """The innovations of the stepped sources, NaN where there is none, and then their weights."""
        self._rows[self._filled] = reports
        self._filled += 1
        if self._filled == _MOST_ROWS:
            self._close()

    def add(self, source: str, innovation: float, used: float) -> None:
        self._singles[source].append((innovation, used))

    def advance(self, now_ns: int) -> None:
        if now_ns // SECOND != self._second:
            self._second = now_ns // SECOND
            self._close()

    def overall(self) -> dict[str, Fit]:
        self._close()
        return {name: tally.fit for name, tally in self._totals.items()}

    def _close(self) -> None:
        recent = {name: _Tally() for name in self._totals}
        columns = self._rows[: self._filled].T
        for name, innovations, used in zip(self._stepped, columns, columns[len(self._stepped) :], strict=False):
            recent[name].add(innovations, used)
        for name, pairs in self._singles.items():
            recent[name].add(*np.array(pairs).T)
        for name, tally in recent.items():
            self._totals[name].counts += tally.counts
            self._totals[name].used += tally.used
        self.recent, self._filled = {name: tally.fit for name, tally in recent.items()}, 0
        self._singles.clear()
