"""Telling a clock that runs fast or slow from one that only jitters or steps."""

from collections import deque

import numpy as np

from rage_xy_ros.core.samples import SECOND

_BLOCK_NS = SECOND // 2
_SPANS = (6, 12, 24, 48)  # blocks; so the slowest that is named is some hundred ppm, and slower ones are learned
_BEYOND_TICK_NS = 3_000_000  # by which a drift must exceed the sawtooth of a stamp against the clock's ticks
_STRAIGHT = 0.2  # share of the drift by which it may stray from a line; a step or a queue strays by more


class DriftWatch:
    """Follows one source's stamps against data time, by the promptest message of each block."""

    def __init__(self) -> None:
        self._blocks: deque[int] = deque(maxlen=_SPANS[-1])
        self._block = self._lead_ns = 0
        self.rate = 0.0  # s/s, by which its clock gains; 0 unless that is beyond doubt

    def add(self, stamp_ns: int, now_ns: int, tick_ns: int) -> None:
        """`tick_ns` is the step in which data time moves."""
        block, lead_ns = now_ns // _BLOCK_NS, stamp_ns - now_ns
        if block == self._block:
            if lead_ns > self._lead_ns:
                self._lead_ns = lead_ns
            return
        if block == self._block + 1:
            self._blocks.append(self._lead_ns)
        else:
            self._blocks.clear()
        self._block, self._lead_ns = block, lead_ns
        least_ns = tick_ns + _BEYOND_TICK_NS
        moved = self._blocks and max(self._blocks) - min(self._blocks) > least_ns
        self.rate = next(filter(None, (self._rate(span, least_ns) for span in _SPANS)), 0.0) if moved else 0.0

    def _rate(self, span: int, least_ns: int) -> float:
        if len(self._blocks) < span:
            return 0.0
        leads, places = np.array(self._blocks, float)[-span:], np.linspace(-0.5, 0.5, span)
        drift = float(places @ leads / (places @ places))
        strays = np.std(leads - drift * places)
        return drift / ((span - 1) * _BLOCK_NS) if abs(drift) > max(least_ns, 2 * strays / _STRAIGHT) else 0.0


def describe_drift(rate: float, who: str) -> str:
    side = "gain" if rate > 0 else "lose"
    return f"the stamps of {who} drift: they {side} {1e3 * abs(rate):.1f} ms a second on the IMU's; run rage-xy check"
