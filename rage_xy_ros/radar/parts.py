"""Joining the messages over which a driver has split one scan. They share its stamp."""

from collections import deque

import numpy as np

from rage_xy_ros.core import limits
from rage_xy_ros.core.samples import SECOND, Scan

_WAIT_NS = SECOND // 50  # for a part that was lost; a driver sends them back to back
_REMEMBERED = 8  # scans
_MOVING_MPS = 0.3  # at rest, a radar may rightly see just the same again


class ScanParts:
    """A scan is whole once it has as many parts as the last ones had, so one that is never split never waits."""

    def __init__(self) -> None:
        self._seen: dict[int, list[int]] = {}  # by stamp, a hash of each part
        self._counts = deque([1], maxlen=_REMEMBERED // 2)
        self._parts: list[Scan] = []
        self._since_ns = 0
        self._first_points = b""
        self._points_vary = False

    def is_repeat(self, part: Scan) -> bool:
        seen = self._seen.get(part.stamp_ns, [])
        return len(seen) >= limits.PARTS_PER_SCAN or _fingerprint(part) in seen

    def is_stale(self, part: Scan) -> bool:
        """Whether it is an earlier scan under a new stamp. Made-up scans that never change their points are not."""
        if _fingerprint(part) in (
            one for stamp_ns, seen in self._seen.items() if stamp_ns != part.stamp_ns for one in seen
        ):
            return self._points_vary and bool(np.abs(part.doppler).max(initial=0) > _MOVING_MPS)
        if not self._points_vary and part.stamp_ns not in self._seen:
            points = self._first_points
            self._first_points = part.points[:, :4].tobytes()
            self._points_vary = bool(points) and points != self._first_points
        return False

    def add(self, part: Scan, now_ns: int) -> list[Scan]:
        """Returns the scans that are now whole."""
        whole = self._join() if self._parts and self._parts[0].stamp_ns != part.stamp_ns else []
        if part.stamp_ns not in self._seen:
            self._counts.append(0)
        seen = self._seen.setdefault(part.stamp_ns, [])
        seen.append(_fingerprint(part))
        if len(self._seen) > _REMEMBERED:
            del self._seen[next(iter(self._seen))]
        self._counts[-1] = len(seen)
        self._since_ns = now_ns
        self._parts.append(part)
        return whole + (self._join() if len(seen) >= max(self._counts) else [])

    def overdue(self, now_ns: int) -> list[Scan]:
        return self._join() if self._parts and abs(now_ns - self._since_ns) > _WAIT_NS else []

    def _join(self) -> list[Scan]:
        parts = self._parts
        self._parts = []
        if len(parts) == 1:
            return parts
        points = np.hstack([part.points for part in parts])
        doppler = np.concatenate([part.doppler for part in parts])
        period = np.concatenate([np.broadcast_to(part.period, part.doppler.shape) for part in parts])
        strengths = [part.strength for part in parts if part.strength is not None]
        strength = np.concatenate(strengths) if len(strengths) == len(parts) else None
        return [parts[0]._replace(points=points, doppler=doppler, period=period, strength=strength)]


def _fingerprint(part: Scan) -> int:
    return hash((part.points[:, :4].tobytes(), part.doppler[:16].tobytes(), len(part.doppler)))
