"""Telling a clock that runs fast or slow from one that only jitters or steps, and from a queue that backs up."""

from collections import deque
from collections.abc import Sequence
from math import sqrt
from statistics import fmean

import numpy as np

from rage_xy_ros.core import limits
from rage_xy_ros.core.health import SEE_CHECK, Health
from rage_xy_ros.core.samples import SECOND

MOST_DRIFT = 0.015  # s/s; no clock is further out, and a queue that cannot keep up falls behind far more quickly
_BLOCK_NS = SECOND // 2
_SPANS = (6, 12, 24, 48, 96)  # blocks; so the slowest that is named is some hundred ppm, and slower ones are learned
_BEYOND_TICK_NS = 3_000_000  # by which a drift must exceed the sawtooth of a stamp against the clock's ticks
_CHANCE_SPAN = 14  # blocks, of which so few may line up by chance across the whole jitter of their messages
_USUAL = 0.8  # the quantile of jitter and ticks to allow for: they may beat against the messages for seconds
_CLEAR = 6.0  # times the scatter that it must be
_BETTER = 0.6  # the share of the best step's residual that it may leave


class DriftWatch:
    """Follows one source's stamps against data time, by the promptest message of each block."""

    def __init__(self) -> None:
        self._blocks: deque[tuple[int, int, int]] = deque(maxlen=_SPANS[-1])  # lead, jitter and tick
        self._block = self._tick_ns = self._unseen = 0
        self._leads_ns = [0]
        self.rate = 0.0  # s/s, by which its clock gains; 0 unless that is significant

    def add(self, stamp_ns: int, now_ns: int, tick_ns: int) -> None:
        """`tick_ns` is the step in which data time has last moved."""
        if now_ns // _BLOCK_NS != self._block:
            self._close(now_ns // _BLOCK_NS)
        if len(self._leads_ns) < limits.WAITING_SAMPLES:
            self._leads_ns.append(stamp_ns - now_ns)
        if tick_ns > self._tick_ns:
            self._tick_ns = tick_ns

    def drifts(self, health: Health, who: str, now_ns: int) -> bool:
        """Whether its clock or the IMU's does. Names that, or an overload."""
        if not self.rate:
            return False
        pace = f"{'gain' if self.rate > 0 else 'lose'} {1e3 * abs(self.rate):.1f} ms a second on the IMU's"
        if health.overloaded or abs(self.rate) > MOST_DRIFT:
            health.note_overload(f"the messages of {who} {pace}", now_ns)
            return False
        health.note("clock", "drift", f"the stamps of {who} drift: they {pace}{SEE_CHECK}", now_ns)
        return True

    def _close(self, block: int) -> None:
        lead_ns = max(self._leads_ns)
        blocks = self._blocks
        blocks.append((lead_ns, lead_ns - min(self._leads_ns), self._tick_ns))
        if block != self._block + 1:
            blocks.clear()
        self._block = block
        self._leads_ns = []
        self._tick_ns = 0
        moved = blocks and max(blocks)[0] - min(blocks)[0] > blocks[-1][2] + _BEYOND_TICK_NS
        rate = self._rate() if moved else 0.0
        self._unseen = 0 if rate else self._unseen + 1
        self.rate = rate or (self.rate if self._unseen < _SPANS[0] else 0.0)  # jitter may hide it for a moment

    def _rate(self) -> float:
        """Over the shortest span that shows one."""
        leads, jitters, ticks = zip(*self._blocks, strict=True)
        jitter, tick = (sorted(sizes)[round(_USUAL * (len(sizes) - 1))] for sizes in (jitters, ticks))
        for span in (span for span in _SPANS if span <= len(leads)):
            if drift := _drift(leads[-span:], max(tick + _BEYOND_TICK_NS, jitter * _CHANCE_SPAN / span)):
                return drift / ((span - 1) * _BLOCK_NS)
        return 0.0


def _drift(leads_ns: Sequence[int], least_ns: float) -> float:
    """From the first to the last, if it is large enough, and a line fits clearly better than a step."""
    span = len(leads_ns)
    drift = sum((k - (span - 1) / 2) * lead for k, lead in enumerate(leads_ns)) * 12 / (span * (span + 1))
    if abs(drift) <= least_ns:
        return 0.0
    leads = np.subtract(leads_ns, fmean(leads_ns))
    before = np.arange(1, span)
    off_line = float(np.sum((leads - drift * np.linspace(-0.5, 0.5, span)) ** 2))
    off_step = leads @ leads - (leads.cumsum()[:-1] ** 2 * span / before / (span - before)).max()
    return drift if abs(drift) > _CLEAR * sqrt(off_line / span) and off_line < _BETTER * off_step else 0.0
