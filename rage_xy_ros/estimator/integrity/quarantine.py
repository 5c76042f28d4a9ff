"""Keeps the calibration that a fault of the IMU or of all radars would spoil, or have the estimator forget."""

from collections import deque
from math import hypot

from rage_xy_ros.core.life_cycle import Phase
from rage_xy_ros.core.samples import Learned, LearnedValues

_FORGOTTEN = 1.5  # times the deviation before
_AGREES = 2.0  # deviations within which the value is still the same
_DISTRUSTED = 600  # of its reports, ten a second: a minute, in which driving undoes what a faulty IMU has taught it
_ONSET = 20  # of them, for which a fault may have gone unnoticed


class Quarantine:
    """That filter learns anew when scans keep fitting badly, and cannot know that a fault was the cause."""

    def __init__(self) -> None:
        self._used: LearnedValues = {}
        self._calm = deque[LearnedValues]([], _ONSET)  # those that were last used while nothing was suspect
        self._kept: set[str] = set()
        self._before: LearnedValues = {}  # from before the trouble that last had the IMU excluded
        self._distrusted = 0

    def __call__(self, learned: LearnedValues, imu: Phase) -> LearnedValues:
        """The values to use. An earlier one stands until the new one is as good, or contradicts it."""
        if imu is Phase.SET_ASIDE and self._calm:  # whatever it learns from such an IMU is wrong
            self._before = self._calm[0]
            self._distrusted = _DISTRUSTED
            self._calm = deque([self._before], _ONSET)
            self._used = learned | self._before
            return self._used
        kept = self._corrupted(learned)
        calm = imu in (Phase.SOUND, Phase.SILENT)
        for name in self._kept if calm else self._used.keys() & learned.keys():
            old = self._used[name]
            new = learned[name]
            if new.std > _FORGOTTEN * old.std and abs(new.value - old.value) < _AGREES * new.std:
                kept[name] = old
        self._used = learned | kept
        self._kept = set(kept)
        if calm:
            self._calm.append(self._used)
        return self._used

    def _corrupted(self, learned: LearnedValues) -> LearnedValues:
        """The earlier values of those that the filter may still have from the faulty IMU.

        Each is judged anew every time: one that agrees now may be on its way to a wrong value.
        """
        self._distrusted = max(self._distrusted - 1, 0)
        before = self._before if self._distrusted else {}
        return {name: old for name, old in before.items() if not _is_back(learned[name], old)}


def _is_back(new: Learned, old: Learned) -> bool:
    return new.std <= _FORGOTTEN * old.std and abs(new.value - old.value) <= _AGREES * hypot(new.std, old.std)
