"""The columns of any other radar message: an array of detections, an array for each field, or one detection."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import SECOND, Array
from rage_xy_ros.ingest.clouds import BadMessageError, check_size
from rage_xy_ros.ingest.fields import Getter, checked, getter

_PAUSE_NS = SECOND // 100  # between two scans; a CAN bus sends one scan's detections a millisecond or less apart
_LONGEST_NS = SECOND // 10  # that one scan takes to send


class DetectionColumns:
    def __init__(self, needed: Mapping[str, str], optional: set[str]) -> None:
        """`needed` gives each path the key that chose it."""
        self._needed = needed
        self._optional = optional
        self._getters: dict[str, Getter] = {}

    def __call__(self, detections: Any) -> Mapping[str, Array]:
        check_size(len(detections))
        if not len(detections):
            return {path: np.zeros(0) for path in self._needed}
        self._getters = self._getters or self._bind(detections[0])
        columns = {path: np.array(list(map(get, detections)), float).ravel() for path, get in self._getters.items()}
        if len(sizes := {len(column) for column in columns.values()}) > 1:
            raise BadMessageError(f"its arrays differ in length: {sorted(sizes)}; check the driver")
        check_size(*sizes)
        return columns

    def _bind(self, example: Any) -> dict[str, Getter]:
        getters = {path: checked(path, key, example, _numbers)[0] for path, key in self._needed.items()}
        shape = np.shape(next(iter(getters.values()))(example))
        for path in self._optional - getters.keys():
            with suppress(UserError):
                if checked(path, "", example, _numbers)[1].shape == shape:
                    getters[path] = getter(path)
        return getters


def _numbers(value: Any) -> Array:
    return np.asarray(value, float)


class Bursts:
    """Gathers the messages of a radar that sends one for each detection. A scan is whole when the next begins."""

    def __init__(self, identify: Getter | None) -> None:
        self._identify = identify
        self._messages: list[Any] = []
        self._ids: list[Any] = []
        self._first_ns = self._last_ns = 0

    def add(self, message: Any, stamp_ns: int) -> tuple[list[Any], int]:
        """Returns the messages of the scan before, if this one ends it, and its stamp."""
        own = self._identify(message) if self._identify else None
        whole = []
        first_ns = self._first_ns
        if not self._messages or self._begins_a_scan(own, stamp_ns):
            whole = self._messages
            self._messages = []
            self._ids = []
            self._first_ns = stamp_ns
        self._messages.append(message)
        self._ids += [] if own is None else [own]
        self._last_ns = stamp_ns
        return whole, first_ns

    def _begins_a_scan(self, own: Any, stamp_ns: int) -> bool:
        # A driver that leaves out empty tracks pauses within a scan too, but its numbers then go on rising.
        paused = abs(stamp_ns - self._last_ns) > _PAUSE_NS and not (self._ids and own > self._ids[-1])
        overlong = abs(stamp_ns - self._first_ns) > _LONGEST_NS or len(self._messages) >= limits.MESSAGES_PER_SCAN
        return paused or overlong or own in self._ids
