"""Telling two publishers on one topic by their values, which a recording keeps where it keeps no sender."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

CHECK_EVERY = 32  # messages; an even number, so that each check starts with the same publisher
_APART = 4.0  # times the scatter within each of two interleaved series, by which they must differ
_CHECKS = 5  # in a row and with one sign; a vibration near half the sampling rate beats, and changes its sign


class Interleaving:
    """Watches one source."""

    def __init__(self) -> None:
        self._runs: dict[int, int] = {}  # by signal; signed

    def is_found(self, messages: Iterable[tuple[int, Sequence[int], list[float]]]) -> bool:
        """Take the last few of every `CHECK_EVERY` messages: stamps, signals and values."""
        _, signals, rows = zip(*messages, strict=True)
        if any(own != signals[0] for own in signals):  # the halves of an IMU rightly take turns
            return False
        for signal, series in zip(signals[0], zip(*rows, strict=True), strict=True):
            gaps = [first - second for first, second in zip(series[::2], series[1::2], strict=False)]
            scatter = max(abs(b - a) for half in (series[::2], series[1::2]) for a, b in pairwise(half))
            side = (min(gaps) > _APART * scatter) - (max(gaps) < -_APART * scatter)
            run = self._runs.get(signal, 0)
            self._runs[signal] = run + side if run * side > 0 else side
        return any(abs(run) >= _CHECKS for run in self._runs.values())
