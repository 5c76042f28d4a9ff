"""Data time: one clock for all inputs, decided by their stamps and by majority."""

from dataclasses import dataclass, field

from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.ingest.drift import DriftWatch, describe_drift
from rage_xy_ros.ingest.mapping import IMU

_AHEAD_NS = SECOND // 10
_BEHIND_NS = SECOND // 4
_TAKEOVER_NS = SECOND // 20  # of IMU silence, after which other inputs move the clock
_LEAST_TICK_NS = SECOND // 100  # a quicker IMU may still send its samples in bursts
_STRAYS_FOR_JUMP = 3
_MESSAGES_TO_START = 12
_VOTER_MEMORY = 40  # messages, after which a quiet source loses its vote


@dataclass
class _Voter:
    stamp_ns: int = 0
    heard_at: int = 0
    strays: int = 0
    imu_ns: int = 0  # the IMU's stamp when this source last saw it move
    since_ns: int = 0  # and its own stamp then
    drift: DriftWatch = field(default_factory=DriftWatch)


class DataClock:
    """Follows the IMU, but jumps only when most sources that are talking agree on the new time."""

    def __init__(self, health: Health) -> None:
        self.now_ns: int | None = None
        self._health = health
        self._voters: dict[str, _Voter] = {}
        self._messages = 0
        self.imu_ns = self._imu_period_ns = 0

    def admit(self, source: str, stamp_ns: int) -> bool:
        """Whether a stamp is on the clock, which it may move."""
        voter = self._voters.get(source) or self._voters.setdefault(source, _Voter())
        self._messages += 1
        voter.stamp_ns, voter.heard_at = stamp_ns, self._messages
        if self.now_ns is None or not -_BEHIND_NS <= stamp_ns - self.now_ns <= _AHEAD_NS:
            return self._stray(source, voter)
        voter.strays = 0
        if source == IMU:
            self._imu_period_ns, self.imu_ns = max(stamp_ns - self.imu_ns, _LEAST_TICK_NS), stamp_ns
        elif voter.imu_ns != self.imu_ns:
            voter.imu_ns, voter.since_ns = self.imu_ns, stamp_ns
            voter.drift.add(stamp_ns, self.imu_ns, self._imu_period_ns)
            if voter.drift.rate:  # either clock may be the wrong one
                self._health.note("clock", "drift", describe_drift(voter.drift.rate, source), self.imu_ns)
            return not voter.drift.rate
        elif stamp_ns - voter.since_ns < _TAKEOVER_NS:
            return not voter.drift.rate
        if stamp_ns > self.now_ns:
            self.now_ns = stamp_ns
        return True

    def _stray(self, source: str, voter: _Voter) -> bool:
        voter.strays += 1
        if self._messages >= _MESSAGES_TO_START and self._has_majority(voter.stamp_ns):
            if self.now_ns is not None:
                jump = (voter.stamp_ns - self.now_ns) / SECOND
                self._health.note("clock", "jump", f"time moved by {jump:+.3f} s", voter.stamp_ns)
            self.now_ns = voter.stamp_ns
            self.imu_ns = self.now_ns if source == IMU else 0
            for other in self._voters.values():
                other.strays, other.since_ns = 0, voter.stamp_ns
            return True
        if self.now_ns is not None:
            self._health.note(source, "off_clock", describe_offset(voter.stamp_ns - self.now_ns), self.now_ns)
        return False

    def _has_majority(self, stamp_ns: int) -> bool:
        balance = 0.0
        for source, voter in self._voters.items():
            if self._messages - voter.heard_at <= _VOTER_MEMORY:
                agrees = voter.strays >= _STRAYS_FOR_JUMP and abs(voter.stamp_ns - stamp_ns) <= _BEHIND_NS
                balance += (1.5 if source == IMU else 1) * (1 if agrees else -1)  # the IMU breaks ties
        return balance > 0


def describe_offset(offset_ns: int) -> str:
    side = "ahead of" if offset_ns > 0 else "behind"
    seconds = offset_ns / SECOND
    return (
        f"stamped {abs(seconds):.3f} s {side} the other inputs; if it is on another clock, "
        f"add about {-seconds:.2f} to its time_offset_s"
    )
