"""Keeps the calibration that a fault of the IMU or of all radars would spoil, or have the estimator forget."""

from collections import deque

from rage_xy_ros.core.samples import SECOND, LearnedValues

_FORGOTTEN, _AGREES = 1.5, 2.0  # times the deviation before; deviations within which the value is still the same
_AFTER_NS = 3 * SECOND  # by then the radar-inertial filter has got over the fault
_ONSET = 20  # of its reports, ten a second, for which a fault may have gone unnoticed


class Quarantine:
    """That filter learns anew when scans keep fitting badly, and cannot know that a fault was the cause."""

    def __init__(self) -> None:
        self._used = deque[LearnedValues]([], _ONSET)
        self._kept: set[str] = set()
        self._faulty_ns, self._active, self._frozen = -_AFTER_NS, False, False

    def review(self, faulty: bool, imu_excluded: bool, now_ns: int) -> None:
        self._faulty_ns = now_ns if faulty else self._faulty_ns
        self._active, self._frozen = 0 <= now_ns - self._faulty_ns < _AFTER_NS, imu_excluded

    def __call__(self, learned: LearnedValues) -> LearnedValues:
        """The values to use. An earlier one stands until the new one is as good, or contradicts it."""
        if self._frozen and self._used:  # whatever it learns from such an IMU is wrong
            self._used = deque([self._used[0]], _ONSET)
            return learned | self._used[0]
        kept, last = {}, self._used[-1] if self._used else {}
        for name in last.keys() & learned.keys() if self._active else self._kept:
            old, new = last[name], learned[name]
            if new.std > _FORGOTTEN * old.std and abs(new.value - old.value) < _AGREES * new.std:
                kept[name] = old
        self._used.append(learned | kept)
        self._kept = set(kept)
        return self._used[-1]
