"""Keeps the calibration that a fault of the IMU or of all radars would spoil, or have the estimator forget."""

from collections import deque
from math import hypot

from rage_xy_ros.core.samples import SECOND, LearnedValues

_FORGOTTEN, _AGREES = 1.5, 2.0  # times the deviation before; deviations within which the value is still the same
_AFTER_NS = 3 * SECOND  # by then the radar-inertial filter has got over the fault
_DISTRUSTED = 600  # of its reports, ten a second: a minute, in which driving undoes what a faulty IMU has taught it
_ONSET = 20  # of them, for which a fault may have gone unnoticed


class Quarantine:
    """That filter learns anew when scans keep fitting badly, and cannot know that a fault was the cause."""

    def __init__(self) -> None:
        self._used = deque[LearnedValues]([], _ONSET)
        self._kept: set[str] = set()
        self._before: LearnedValues = {}  # from before the IMU was excluded, while the filter's have not come back
        self._distrusted = 0
        self._faulty_ns, self._active, self._frozen = -_AFTER_NS, False, False

    def review(self, faulty: bool, imu_excluded: bool, now_ns: int) -> None:
        self._faulty_ns = now_ns if faulty else self._faulty_ns
        self._active, self._frozen = 0 <= now_ns - self._faulty_ns < _AFTER_NS, imu_excluded

    def __call__(self, learned: LearnedValues) -> LearnedValues:
        """The values to use. An earlier one stands until the new one is as good, or contradicts it."""
        if self._frozen and self._used:  # whatever it learns from such an IMU is wrong
            self._used = deque([self._used[0]], _ONSET)
            self._before, self._distrusted = self._used[0], _DISTRUSTED
            return learned | self._used[0]
        kept, last = self._spoilt(learned), self._used[-1] if self._used else {}
        for name in last.keys() & learned.keys() if self._active else self._kept:
            old, new = last[name], learned[name]
            if new.std > _FORGOTTEN * old.std and abs(new.value - old.value) < _AGREES * new.std:
                kept[name] = old
        self._used.append(learned | kept)
        self._kept = set(kept)
        return self._used[-1]

    def _spoilt(self, learned: LearnedValues) -> LearnedValues:
        """The earlier values of those that the filter still has from the faulty IMU."""
        self._distrusted -= 1
        self._before = {
            name: old
            for name, old in self._before.items()
            if self._distrusted > 0
            and abs(learned[name].value - old.value) > _AGREES * hypot(learned[name].std, old.std)
        }
        return dict(self._before)
