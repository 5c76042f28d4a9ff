"""Data time: one clock for all inputs, decided by their stamps and by majority."""

from collections import Counter, deque
from dataclasses import dataclass, field

from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.ingest.drift import DriftWatch
from rage_xy_ros.ingest.mapping import IMU

_AHEAD_NS = SECOND // 10
_BEHIND_NS = SECOND // 4
_TAKEOVER_NS = SECOND // 20  # of IMU silence, after which other inputs move the clock
_LEAST_TICK_NS = SECOND // 100  # a quicker IMU may still send its samples in bursts
_PERIOD_MEMORY = 0.99  # per sample, of the longest period that the IMU has lately had
_STRAYS_FOR_JUMP = 3
_MESSAGES_TO_START = 12
_VOTER_MEMORY = 40  # messages, after which a quiet source loses its vote


@dataclass
class _Voter:
    stamp_ns: int = 0
    heard_at: int = 0
    strays: int = 0
    stray_ns: int = 0
    imu_ns: int = 0  # the IMU's stamp when this source last saw it move
    since_ns: int = 0  # and its own stamp then
    drift: DriftWatch = field(default_factory=DriftWatch)
    drifting: bool = False


class DataClock:
    """Follows the IMU, but jumps only when most sources that are talking agree on the new time."""

    def __init__(self, health: Health) -> None:
        self.now_ns: int | None = None
        self._health = health
        self._voters: dict[str, _Voter] = {}
        self._messages = 0
        self.imu_ns = self._imu_period_ns = self._newest_imu_ns = self._usual_period_ns = 0
        self._unplaced: Counter[str] = Counter()  # strays that have not been named yet
        self._stamps: deque[int] = deque(maxlen=4 * _VOTER_MEMORY)

    def admit(self, source: str, stamp_ns: int) -> bool:
        """Whether a stamp is on the clock, which it may move."""
        voter = self._voters.get(source) or self._voters.setdefault(source, _Voter())
        self._messages += 1
        voter.stamp_ns = stamp_ns
        voter.heard_at = self._messages
        if self.now_ns is None or not -_BEHIND_NS <= stamp_ns - self.now_ns <= _AHEAD_NS:
            return self._stray(source, voter)
        voter.strays = 0
        self._stamps.append(stamp_ns)
        if self._unplaced:
            self._name_strays(self.now_ns)
        if source == IMU:
            self._watch_for_steps(stamp_ns)
            self._imu_period_ns = max(stamp_ns - self.imu_ns, _LEAST_TICK_NS)
            self.imu_ns = stamp_ns
        elif voter.imu_ns != self.imu_ns:
            voter.imu_ns = self.imu_ns
            voter.since_ns = stamp_ns
            voter.drift.add(stamp_ns, self.imu_ns, self._imu_period_ns)
            voter.drifting = voter.drift.drifts(self._health, source, self.imu_ns)
            return not voter.drifting
        elif stamp_ns - voter.since_ns < _TAKEOVER_NS:
            return not voter.drifting
        if stamp_ns > self.now_ns:
            self.now_ns = stamp_ns
        return True

    def _stray(self, source: str, voter: _Voter) -> bool:
        voter.strays = voter.strays + 1
        voter.stray_ns = voter.stamp_ns
        if self._messages >= _MESSAGES_TO_START and self._has_majority(voter.stamp_ns):
            if self.now_ns is not None:
                jump = (voter.stamp_ns - self.now_ns) / SECOND
                self._health.note("clock", "jump", f"time moved by {jump:+.3f} s", voter.stamp_ns)
            self.now_ns = voter.stamp_ns
            self.imu_ns = self._newest_imu_ns = self.now_ns if source == IMU else 0
            self._unplaced.clear()  # they were right
            for other in self._voters.values():
                other.strays = 0
                other.since_ns = voter.stamp_ns
            return True
        if self.now_ns is not None:
            self._unplaced[source] += 1
        return False

    def _name_strays(self, now_ns: int) -> None:
        """Once another input shows that the clock has stayed where it was. After a gap, all are strays at first."""
        for source, count in self._unplaced.items():
            detail = describe_offset(self._voters[source].stray_ns - now_ns)
            self._health.note(source, "off_clock", detail, now_ns, count)
        self._unplaced.clear()

    def _watch_for_steps(self, stamp_ns: int) -> None:
        """Of a clock that moves too little to make its inputs strays."""
        newest_ns = self._newest_imu_ns
        self._newest_imu_ns = max(self._newest_imu_ns, stamp_ns)
        skipped_ns = stamp_ns - newest_ns - self._usual_period_ns if newest_ns else 0
        if self.imu_ns < stamp_ns <= newest_ns - _LEAST_TICK_NS // 2:  # the second in a row, so no mere straggler
            self._health.note("clock", "jump", f"time moved by {(self.imu_ns - newest_ns) / SECOND:+.3f} s", stamp_ns)
            self.now_ns = self._newest_imu_ns = stamp_ns
        elif skipped_ns > self._usual_period_ns + _LEAST_TICK_NS and self._messages > _VOTER_MEMORY:
            margin_ns = skipped_ns // 3  # within which another input's stamp shows that only the IMU was silent
            if not any(newest_ns + margin_ns < at < stamp_ns - margin_ns for at in self._stamps):
                detail = f"all inputs skipped {skipped_ns / SECOND:.3f} s: the clock stepped, or messages were lost"
                self._health.note("clock", "gap", detail, stamp_ns)
        if newest_ns:
            self._usual_period_ns = max(
                min(stamp_ns - newest_ns, _AHEAD_NS), int(_PERIOD_MEMORY * self._usual_period_ns)
            )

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
