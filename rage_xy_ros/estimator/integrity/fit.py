"""The one record of how well a source fits: a robust RMS of its innovations, and the share of it that is used."""

from collections.abc import Sequence
from math import nan, sqrt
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


def _fits(counts: np.ndarray, used: Array) -> list[Fit]:
    """`counts` holds a histogram for each source."""
    filled = counts.any(axis=0)
    counts = counts[:, filled]
    sizes = _SIZES[filled]
    totals = counts.sum(axis=1)
    below = counts.cumsum(axis=1)
    kept = np.minimum(below, _KEPT * totals[:, None]) - np.minimum(below - counts, _KEPT * totals[:, None])
    return [
        Fit(sqrt(squares / (_KEPT * total)) / _GAUSSIAN_RMS, weight / total, int(total)) if total else Fit(nan, nan, 0)
        for squares, weight, total in zip(kept.dot(sizes**2).tolist(), used.tolist(), totals.tolist(), strict=True)
    ]


class FitLedger:
    """`recent` is renewed once in each second of data time."""

    def __init__(self, stepped: Sequence[str], others: Sequence[str]) -> None:
        self._numbers = {name: number for number, name in enumerate(dict.fromkeys((*others, *stepped)))}
        self._counts = np.zeros((len(self._numbers), len(_SIZES)), int)
        self._used = np.zeros(len(self._numbers))
        # An entry is a source's number, an innovation and its weight.
        self._rows = np.zeros((_MOST_ROWS, 3, len(stepped)))
        self._filled = 0
        self._rows[:, 0] = [self._numbers[name] for name in stepped]
        self._reports = self._rows.reshape(_MOST_ROWS, -1)[:, len(stepped) :]
        self._singles: list[float] = []
        self._second = 0
        self.recent: dict[str, Fit] = {}

    def add_step(self, reports: Array) -> None:
        """The innovations of the stepped sources, NaN where there is none, and then their weights."""
        self._reports[self._filled] = reports
        self._filled += 1
        if self._filled == _MOST_ROWS:
            self._close()

    def add(self, source: str, innovation: float, used: float) -> None:
        self._singles += self._numbers[source], innovation, used

    def advance(self, now_ns: int) -> None:
        if now_ns // SECOND != self._second:
            self._second = now_ns // SECOND
            self._close()

    def overall(self) -> dict[str, Fit]:
        self._close()
        return dict(zip(self._numbers, _fits(self._counts, self._used), strict=True))

    def _close(self) -> None:
        stepped = self._rows[: self._filled].swapaxes(0, 1).reshape(3, -1)
        entries = np.hstack((stepped, np.array(self._singles).reshape(-1, 3).T))
        numbers, innovations, weights = entries[:, ~np.isnan(entries[1])]
        sources = numbers.astype(int)
        cells = sources * len(_SIZES) + _EDGES.searchsorted(np.abs(innovations))
        counts = np.bincount(cells, minlength=self._counts.size).reshape(self._counts.shape)
        used = np.asarray(np.bincount(sources, weights, len(self._used)), float)
        self._counts += counts
        self._used += used
        self.recent = dict(zip(self._numbers, _fits(counts, used), strict=True))
        self._singles = []
        self._filled = 0
