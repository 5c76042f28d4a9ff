"""The active diagnoses: each follows repeated failures, is revised with more data, and is lifted once disproved."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import IMU_SIGNALS
from rage_xy_ros.estimator.integrity.isolation.causes import Kind
from rage_xy_ros.estimator.integrity.isolation.history import History, Mask
from rage_xy_ros.estimator.integrity.isolation.search import Diagnosis, Search, Searching
from rage_xy_ros.models.smooth import ramp

# In signal windows, ten to a second.
_REPEATED = 6  # failures for a diagnosis: a shift, a kerb or a flick is over sooner
_URGENT = 2  # while the IMU does harm
_PERSISTENT = 25  # failures, after which a diagnosis is given although it is unclear or names no simple cause
_MEMORY = 50  # in which that many must lie
_RETRY = 3  # between two searches for a first diagnosis
_REVISE = 40  # at most, for a better one
_DISPROOF = 3.0  # by which the signals must fit better without the cause than with it
_DOUBTFUL = 0.15  # their cost as they are, from which they show nothing: one check at 2.5 deviations
_TRIALS_PER_STEP = 20  # some milliseconds; most searches then end before the next window


@dataclass
class ActiveDiagnosis:
    diagnosis: Diagnosis
    failures: int  # so far
    revised: int  # that number at the last search
    disproof: float = 0.0

    @property
    def is_reported(self) -> bool:
        """Until then its signals are excluded, for safety, but no finding blames them."""
        simple = self.diagnosis.is_clear and self.diagnosis.cause.kind is not Kind.ERRATIC
        return self.failures >= (_REPEATED if simple else _PERSISTENT)


class Diagnoses:
    def __init__(self, profile: Profile, history: History) -> None:
        self._history = history
        self._search = Search(profile, history)
        self._of_the_imu = np.array([about[0] in IMU_SIGNALS for about in history.about])
        self.reset()

    def reset(self) -> None:
        self.active: list[ActiveDiagnosis] = []
        self._overturned: set[str] = set()
        self.open: Mask = np.ones(len(self._history.about), bool)  # checks of no signal that is excluded
        self._history.forget(self.open)
        self._searches: Iterator[None] = iter(())
        self._wait = 0
        self._excluded = set[str]()

    @property
    def signals(self) -> set[str]:
        return {name for one in self.active for name in one.diagnosis.cause.signals}

    def take_overturned(self) -> set[str]:
        """The signals that a diagnosis named until a better one cleared them, since the last call."""
        signals = self._overturned
        self._overturned = set()
        return signals

    def advance(self, failing: Mask, imu_suspected: bool) -> None:
        """Take the window that the history has just been given, after `finish`."""
        self._wait -= 1
        for one in list(self.active):
            self._review(one, failing)
        if (failing & self.open).any():
            self._judge(imu_suspected and bool((failing & self.open & self._of_the_imu).any()))
        self._close()

    def work_ahead(self) -> None:
        """A search takes several steps' time, so it is done bit by bit. Its diagnosis counts from the next window."""
        self._work(_TRIALS_PER_STEP)

    def finish(self) -> None:
        self._work(None)
        self._searches = iter(())
        self._close()

    def _work(self, trials: int | None) -> None:
        for _ in islice(self._searches, trials):
            pass

    def _close(self) -> None:
        if self.signals != self._excluded:
            self._excluded = self.signals
            self.open = ~self._history.touching(self._excluded)

    def _judge(self, urgent: bool) -> None:
        failures = np.asarray((self._history.failing() & self.open).any(axis=1))
        if failures.sum() < (_URGENT if urgent else _REPEATED) or (self._wait > 0 and not urgent):
            return
        self._wait = _RETRY
        lately = int(failures[-_MEMORY:].sum())
        self._searches = chain(self._searches, self._admit(self._search(self.open, self.signals), lately, urgent))
        if urgent:  # it cannot wait, even if this update is late for it
            self.finish()

    def _admit(self, searching: Searching, lately: int, urgent: bool) -> Iterator[None]:
        diagnosis = yield from searching
        if diagnosis is None:
            return
        failures = min(diagnosis.failures, lately) if diagnosis.cause.kind is Kind.ERRATIC else diagnosis.failures
        found = ActiveDiagnosis(diagnosis, failures, failures)
        at_once = urgent and diagnosis.failures >= _URGENT and diagnosis.cause.kind is not Kind.ERRATIC
        if found.is_reported or (at_once and diagnosis.cause.signals[0] in IMU_SIGNALS):
            self.active.append(found)
            self._overturn(found)

    def _overturn(self, newest: ActiveDiagnosis) -> None:
        """An earlier diagnosis falls if all its failures were in checks that the new culprit takes part in."""
        history = self._history
        failed = history.failing().any(axis=0)
        theirs = history.touching(newest.diagnosis.cause.signals)
        for one in self.active[:-1]:
            evidence = failed & history.touching(one.diagnosis.cause.signals)
            if evidence.any() and not (evidence & ~theirs).any():
                self.active.remove(one)
                self._overturned |= set(one.diagnosis.cause.signals)

    def lift(self, kind: Kind, signals: tuple[str, ...], most: float) -> bool:
        """Returns whether such a diagnosis was active, with a value no larger than `most`."""
        for one in self.active:
            if one.diagnosis.cause[:2] == (kind, signals) and abs(one.diagnosis.cause.value) <= most:
                self.active.remove(one)
                self._history.forget(self._history.touching(signals))
                self._close()
                return True
        return False

    def _review(self, one: ActiveDiagnosis, failing: Mask) -> None:
        history = self._history
        cause = one.diagnosis.cause
        others = self.signals - set(cause.signals)
        free = ~history.touching(others)
        own = history.touching(cause.signals) & free
        table = history.table(1, own, cause.signals)
        fails = bool((failing & own).any())
        as_it_is = float(table.costs(table.residual).sum())
        margin = float(cause.costs(table)[0]) - as_it_is
        # The cause may be the wrong one, and the signal is not shown to be sound; but a frozen one has thawed.
        if margin > 0 and cause.kind is not Kind.FROZEN:
            margin *= ramp(as_it_is, _DOUBTFUL, 0)
        one.failures = one.failures + fails
        one.disproof = 0.0 if fails else max(one.disproof + margin, 0)
        if one.disproof >= _DISPROOF:
            self.active.remove(one)
            history.forget(own)
        elif fails and one.failures - one.revised >= min(_REVISE, one.revised):
            one.revised = one.failures
            self._searches = chain(self._searches, self._revise(one, self._search(free, others)))

    def _revise(self, one: ActiveDiagnosis, searching: Searching) -> Iterator[None]:
        better = yield from searching
        if better and (better.cause.kind is not Kind.ERRATIC or better.failures >= _PERSISTENT):
            self._overturned |= set(one.diagnosis.cause.signals) - set(better.cause.signals)
            one.diagnosis = better
