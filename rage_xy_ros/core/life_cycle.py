"""The one life cycle of every input: a velocity sensor, an axis of the IMU, or one of the car's signals."""

from collections import deque
from enum import Enum, auto
from math import inf

from rage_xy_ros.core.samples import SECOND

PATIENCE = 3  # failures in a row; one or two may be a single wrong scan
STRIKES = 8  # times that the others outvote it, after which it is set aside
# An input that has to put the estimate right this often, with no other on its side, is itself at fault.
_RESETS = 3
_RESETS_NS = 10 * SECOND


class Phase(Enum):
    SILENT = auto()  # it has not spoken yet, or has timed out
    SOUND = auto()
    SUSPECT = auto()  # it has just failed a test, and is still believed
    FAILING = auto()  # it keeps failing, and it is not yet known whether it or the others are at fault
    SET_ASIDE = auto()  # it is, so it has no vote until it passes a stricter test


class LifeCycle:
    def __init__(self, timeout_ns: int, hold_ns: int = 0, patience: int = PATIENCE) -> None:
        """After a failure it is not sound for `hold_ns`, whatever it passes meanwhile."""
        self._timeout_ns = timeout_ns
        self._hold_ns = hold_ns
        self._patience = patience
        self.heard_ns = self.passed_ns = self._failed_ns = self._failing_ns = -inf
        self.failures = self._strikes = 0
        self._resets_ns = deque([-inf] * _RESETS, _RESETS)

    def phase(self, now_ns: int) -> Phase:
        if self.is_set_aside:
            return Phase.SET_ASIDE
        if self.failures >= self._patience or 0 <= now_ns - self._failing_ns < self._hold_ns:
            return Phase.FAILING
        if self.failures or 0 <= now_ns - self._failed_ns < self._hold_ns:
            return Phase.SUSPECT
        return Phase.SOUND if self.is_live(now_ns) else Phase.SILENT

    def is_live(self, now_ns: int) -> bool:
        return now_ns - self.heard_ns < self._timeout_ns

    @property
    def is_set_aside(self) -> bool:
        return self._strikes >= STRIKES

    def passes(self, stamp_ns: int) -> None:
        self.passed_ns = stamp_ns
        self.failures = self._strikes = 0

    def fails(self, stamp_ns: int, outvoted: bool = False) -> None:
        self._failed_ns = stamp_ns
        self.failures += 1
        self._strikes += outvoted
        if self.failures >= self._patience:
            self._failing_ns = stamp_ns

    def excuse(self) -> None:
        """Its failures were not its own fault, or say nothing against the estimate."""
        self.failures = 0

    def judge(self, stamp_ns: int, failed: bool, excluded: bool) -> None:
        """For an input that is set aside for as long as fault isolation has `excluded` it, and never by a vote."""
        if failed:
            self.fails(stamp_ns)
        else:
            self.passes(stamp_ns)
        self._strikes = STRIKES * excluded
        if excluded:  # so it comes back as a suspect: a late signal fits again whenever the car is steady
            self._failed_ns = stamp_ns

    def may_reset(self, now_ns: int) -> bool:
        """The estimate, on its word alone."""
        return now_ns - self._resets_ns[0] > _RESETS_NS

    def resets(self, now_ns: int) -> None:
        self._resets_ns.append(now_ns)
