"""The findings on signals: the active diagnoses, and signals that are too slow."""

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import STALE_AFTER_NS
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import IMU_SIGNALS, SECOND, SIGNALS
from rage_xy_ros.estimator.integrity.isolation.descriptions import describe, source_of
from rage_xy_ros.estimator.integrity.isolation.diagnoses import Diagnoses
from rage_xy_ros.estimator.integrity.isolation.history import History
from rage_xy_ros.estimator.integrity.isolation.search import Diagnosis
from rage_xy_ros.estimator.integrity.isolation.signal_windows import WINDOW_NS
from rage_xy_ros.solver.factor import STALE_S

_RATE_WINDOWS = 12  # over which a rate is counted: enough for one sample at 1 Hz
_LEAST_HZ = np.array([SECOND / STALE_AFTER_NS if name in IMU_SIGNALS else 1 / STALE_S for name in SIGNALS])
_ENOUGH_HZ = [20 if name in IMU_SIGNALS else 10 for name in SIGNALS]


class SignalFindings:
    def __init__(self, profile: Profile, health: Health) -> None:
        self._profile = profile
        self._health = health
        self.last: dict[str, Diagnosis] = {}  # on each signal that has had one
        self._suspects: set[str] = set()

    def report(self, diagnoses: Diagnoses, failed: set[str], now_ns: int) -> None:
        """Those that have only `failed` a check are not blamed: a model that is out of its range fails so too."""
        if failed:
            self._suspects |= failed
            detail = f"at times these did not fit the other signals: {', '.join(sorted(self._suspects))}"
            self._health.note("estimator", "doubt", detail, now_ns)
        reported = [one.diagnosis for one in diagnoses.active if one.is_reported]
        cleared = diagnoses.take_overturned()
        for diagnosis in reported:
            # It replaces the whole of an earlier one that named its signals, or could not rule them out.
            cleared |= {name for name, old in self.last.items() if not old.suspects.isdisjoint(diagnosis.cause.signals)}
        for name in (cleared - diagnoses.signals) & self.last.keys():
            self._health.withdraw(source_of(self._profile, name), "contradicted")
            del self.last[name]
        for diagnosis in reported:
            for name in diagnosis.cause.signals:
                self.last[name] = diagnosis
                detail = describe(self._profile, diagnosis, name)
                self._health.note(
                    source_of(self._profile, name), "contradicted", detail, now_ns, verdict=diagnosis.cause.kind.value
                )

    def slow(self, history: History, now_ns: int) -> set[str]:
        """Those that are so in two spans running, which one that has just started or stopped is not."""
        counts = history.counts(2 * _RATE_WINDOWS)[:, : len(SIGNALS)]
        most = counts.max(axis=0)
        sparse = (most > 0) & (most <= _LEAST_HZ * WINDOW_NS / SECOND + 1)
        if len(counts) < 2 * _RATE_WINDOWS or not sparse.any():
            return set()
        rates = counts.reshape(2, _RATE_WINDOWS, -1).mean(axis=1) * SECOND / WINDOW_NS
        slow = np.flatnonzero(sparse & (rates.min(axis=0) > 0) & (rates.max(axis=0) < _LEAST_HZ))
        for index in slow:
            detail = f"is too slow: it comes at {rates[:, index].mean():.1f} Hz; it needs {_ENOUGH_HZ[index]} Hz"
            self._health.withdraw(SIGNALS[index], "silent")
            self._health.note(SIGNALS[index], "too_slow", detail, now_ns)
        return {SIGNALS[index] for index in slow}
