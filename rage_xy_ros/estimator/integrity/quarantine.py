"""Keeps the calibration that a fault of the IMU or of all radars would have the estimator forget."""

from rage_xy_ros.core.samples import SECOND, LearnedValues

_FORGOTTEN, _AGREES = 1.5, 2.0  # times the deviation before; deviations within which the value is still the same
_AFTER_NS = 3 * SECOND  # by then the radar-inertial filter has got over the fault


class Quarantine:
    """That filter learns anew when scans keep fitting badly, and cannot know that a fault was the cause."""

    def __init__(self) -> None:
        self._used: LearnedValues = {}
        self._kept: set[str] = set()
        self._faulty_ns, self._active = -_AFTER_NS, False

    def review(self, faulty: bool, now_ns: int) -> None:
        self._faulty_ns = now_ns if faulty else self._faulty_ns
        self._active = 0 <= now_ns - self._faulty_ns < _AFTER_NS

    def __call__(self, learned: LearnedValues) -> LearnedValues:
        """The values to use. An earlier one stands until the new one is as good, or contradicts it."""
        kept = {}
        for name in self._used.keys() & learned.keys() if self._active else self._kept:
            old, new = self._used[name], learned[name]
            if new.std > _FORGOTTEN * old.std and abs(new.value - old.value) < _AGREES * new.std:
                kept[name] = old
        self._used, self._kept = learned | kept, set(kept)
        return self._used
