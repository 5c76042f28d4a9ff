"""Telling an IMU axis that has stopped, clipped or frozen, from one that rightly repeats its value."""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from math import log

from rage_xy_ros.core.samples import IMU_SIGNALS

_REMEMBERED = 48  # samples, by which an axis's usual behaviour is judged
_LEAST = 8  # the fewest that will do
_UNLIKELY = 19.0  # minus the logarithm of a run's chance: once in days by luck, and five repeats of a noisy axis
_QUANTA = 3.5  # a quantised axis creeps up to its true peak, and a stopped one arrives in larger steps
_ROUNDING = 1e-6  # share of a value that is single precision's doing, and no quantum


class Repeats:
    """Watches one source."""

    def __init__(self) -> None:
        self._recent: deque[tuple[Sequence[int], list[float]]] = deque(maxlen=_REMEMBERED)
        self._last = [0.0] * len(IMU_SIGNALS)
        self._stopped: set[int] = set()

    def stopped(self, axes: Sequence[int], values: list[float], at_speed: bool = False) -> list[int]:
        """Take one message; returns the axes that have stopped. Many units rightly report zero at rest."""
        last = self._last
        repeated = []
        for axis, value in zip(axes, values, strict=True):
            if value == last[axis] and (value or at_speed):
                repeated.append(axis)
            last[axis] = value
        self._recent.append((axes, values))
        if not (repeated or self._stopped):
            return repeated
        stopped = [axis for axis in repeated if axis in self._stopped or self._is_unlikely(axis)]
        self._stopped = self._stopped.difference(axes).union(stopped)
        return stopped

    def _is_unlikely(self, axis: int) -> bool:
        series = [values[axes.index(axis)] for axes, values in self._recent if axis in axes]
        steps = [abs(b - a) for a, b in pairwise(series)]
        run = 0
        while steps and not steps[-1]:
            steps.pop()
            run += 1
        moves = [step for step in steps if step > 0]
        if len(moves) < _LEAST:
            return False
        chance = (len(steps) - len(moves) + 1) / (len(steps) + 1)
        sizes = (*moves, *(abs(b - a) for a, b in pairwise(moves)))
        quantum = min((size for size in sizes if size > _ROUNDING * abs(series[-1])), default=0.0)
        return -run * log(chance) > _UNLIKELY and max(steps[-2:]) > _QUANTA * quantum
