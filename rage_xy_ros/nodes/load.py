"""Whether a node gets the processor time that it needs."""

from pathlib import Path
from time import monotonic, thread_time

from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import SECOND

_SCHEDULER = Path("/proc/thread-self/schedstat")  # nanoseconds on a core, and waiting for one
_MOST_BUSY = 0.8  # share of the time; beyond it, a node's queues hardly ever drain
_CALM_S = 5.0  # after an overload, in which its backlog may still be draining


def _busy_s() -> float:
    try:
        return sum(map(int, _SCHEDULER.read_text().split()[:2])) / SECOND
    except (OSError, ValueError):
        return thread_time()


class LoadWatch:
    def __init__(self, health: Health) -> None:
        self._health = health
        self._then = monotonic()
        self._busy_s = _busy_s()
        self._share = 0.0
        self._overloaded = -_CALM_S

    def review(self) -> None:
        """Once a second. One busy second is no overload: a start has it."""
        now = monotonic()
        busy_s = _busy_s()
        before = self._share
        self._share = (busy_s - self._busy_s) / (now - self._then)
        self._then = now
        self._busy_s = busy_s
        if min(before, self._share) > _MOST_BUSY:
            self._overloaded = now
            self._health.note_overload(f"this node is busy {min(self._share, 1):.0%} of the time", None)
        self._health.overloaded = now - self._overloaded < _CALM_S
