"""Telling a clock that runs fast or slow from one that only jitters or steps."""

from collections import deque

import numpy as np

from rage_xy_ros.core.samples import SECOND

_BLOCK_NS = SECOND // 2
_SPANS = (6, 12, 24, 48, 96)  # blocks; so the slowest that is named is some hundred ppm, and slower ones are learned
_BEYOND_TICK_NS = 3_000_000  # by which a drift must exceed the sawtooth of a stamp against the clock's ticks
_CLEAR, _BETTER = 6.0, 0.6  # times the jitter that it must be; the share of the best step's misfit that it may leave


class DriftWatch:
    """Follows one source's stamps against data time, by the promptest message of each block."""

    def __init__(self) -> None:
        self._blocks: deque[int] = deque(maxlen=_SPANS[-1])
        self._block = self._lead_ns = self._unseen = 0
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
        rate = next(filter(None, (self._rate(span, least_ns) for span in _SPANS)), 0.0) if moved else 0.0
        self._unseen = 0 if rate else self._unseen + 1
        self.rate = rate or (self.rate if self._unseen < _SPANS[0] else 0.0)  # jitter may hide it for a moment

    def _rate(self, span: int, least_ns: int) -> float:
        if len(self._blocks) < span:
            return 0.0
        leads, places = np.array(self._blocks, float)[-span:], np.linspace(-0.5, 0.5, span)
        leads -= leads.mean()
        drift, before = float(places @ leads / (places @ places)), np.arange(1, span)
        off_line = float(np.sum((leads - drift * places) ** 2))
        off_step = leads @ leads - (leads.cumsum()[:-1] ** 2 * span / before / (span - before)).max()
        clear = abs(drift) > max(least_ns, _CLEAR * (off_line / span) ** 0.5) and off_line < _BETTER * off_step
        return drift / ((span - 1) * _BLOCK_NS) if clear else 0.0


def describe_drift(rate: float, who: str) -> str:
    side = "gain" if rate > 0 else "lose"
    return f"the stamps of {who} drift: they {side} {1e3 * abs(rate):.1f} ms a second on the IMU's; run rage-xy check"
