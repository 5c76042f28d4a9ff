"""Which verdicts stand: each follows lasting failures, is revised with more data, and is lifted once disproved."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import IMU_SIGNALS
from rage_xy_ros.estimator.integrity.isolation.causes import Kind
from rage_xy_ros.estimator.integrity.isolation.history import History, Mask
from rage_xy_ros.estimator.integrity.isolation.search import Search, Searching, Verdict

# In signal windows, ten to a second.
_LASTING, _HASTY = 6, 2  # failures for a verdict: a shift, a kerb or a flick is over sooner; while the IMU does harm
_STUBBORN = 25  # failures, after which a verdict is given although it is unclear or names no simple cause
_MEMORY = 50  # in which that many must lie
_RETRY, _REVISE = 3, 40  # between two searches for a first verdict; at most, for a better one
_DISPROOF = 3.0  # by which the signals must fit better without the cause than with it
_TRIALS_PER_STEP = 20  # some milliseconds; most searches then end before the next window


@dataclass
class Standing:
    verdict: Verdict
    failures: int  # so far
    revised: int  # that number at the last search
    disproof: float = 0.0

    @property
    def is_named(self) -> bool:
        """One that is not has only shut its signals out, for safety."""
        simple = self.verdict.is_clear and self.verdict.cause.kind is not Kind.ERRATIC
        return self.failures >= (_LASTING if simple else _STUBBORN)


class Verdicts:
    def __init__(self, profile: Profile, history: History) -> None:
        self._history, self._search = history, Search(profile, history)
        self._of_the_imu = np.array([about[0] in IMU_SIGNALS for about in history.about])
        self.reset()

    def reset(self) -> None:
        self.standing: list[Standing] = []
        self._overturned: set[str] = set()
        self.open: Mask = np.ones(len(self._history.about), bool)  # checks of no signal that is shut out
        self._history.forget(self.open)
        self._searches: Iterator[None] = iter(())
        self._wait, self._shut = 0, set[str]()

    @property
    def signals(self) -> set[str]:
        return {name for one in self.standing for name in one.verdict.cause.signals}

    def take_overturned(self) -> set[str]:
        """The signals that a verdict named until a better one cleared them, since the last call."""
        signals, self._overturned = self._overturned, set()
        return signals

    def advance(self, failing: Mask, imu_suspected: bool) -> None:
        """Take the window that the history has just been given, after `finish`."""
        self._wait -= 1
        for one in list(self.standing):
            self._review(one, failing)
        if (failing & self.open).any():
            self._judge(imu_suspected and bool((failing & self.open & self._of_the_imu).any()))
        self._close()

    def work_ahead(self) -> None:
        """A search takes several steps' time, so it is done bit by bit. Its verdict counts from the next window."""
        self._work(_TRIALS_PER_STEP)

    def finish(self) -> None:
        self._work(None)
        self._searches = iter(())
        self._close()

    def _work(self, trials: int | None) -> None:
        for _ in islice(self._searches, trials):
            pass

    def _close(self) -> None:
        if self.signals != self._shut:
            self._shut = self.signals
            self.open = ~self._history.touching(self._shut)

    def _judge(self, hasty: bool) -> None:
        failures = np.asarray((self._history.failing() & self.open).any(axis=1))
        if failures.sum() < (_HASTY if hasty else _LASTING) or (self._wait > 0 and not hasty):
            return
        self._wait, lately = _RETRY, int(failures[-_MEMORY:].sum())
        self._searches = chain(self._searches, self._admit(self._search(self.open, self.signals), lately, hasty))
        if hasty:  # it cannot wait, even if this update is late for it
            self.finish()

    def _admit(self, searching: Searching, lately: int, hasty: bool) -> Iterator[None]:
        verdict = yield from searching
        if verdict is None:
            return
        failures = min(verdict.failures, lately) if verdict.cause.kind is Kind.ERRATIC else verdict.failures
        found = Standing(verdict, failures, failures)
        urgent = hasty and verdict.failures >= _HASTY and verdict.cause.kind is not Kind.ERRATIC
        if found.is_named or (urgent and verdict.cause.signals[0] in IMU_SIGNALS):
            self.standing.append(found)
            self._overturn(found)

    def _overturn(self, newest: Standing) -> None:
        """An earlier verdict falls if all its failures were in checks that the new culprit takes part in."""
        history = self._history
        failed, theirs = history.failing().any(axis=0), history.touching(newest.verdict.cause.signals)
        for one in self.standing[:-1]:
            evidence = failed & history.touching(one.verdict.cause.signals)
            if evidence.any() and not (evidence & ~theirs).any():
                self.standing.remove(one)
                self._overturned |= set(one.verdict.cause.signals)

    def lift(self, kind: Kind, signals: tuple[str, ...], most: float) -> bool:
        """Returns whether such a verdict stood, with a value no larger than `most`."""
        for one in self.standing:
            if one.verdict.cause[:2] == (kind, signals) and abs(one.verdict.cause.value) <= most:
                self.standing.remove(one)
                self._history.forget(self._history.touching(signals))
                self._close()
                return True
        return False

    def _review(self, one: Standing, failing: Mask) -> None:
        history, cause = self._history, one.verdict.cause
        others = self.signals - set(cause.signals)
        free = ~history.touching(others)
        own = history.touching(cause.signals) & free
        table = history.table(1, own, cause.signals)
        fails = bool((failing & own).any())
        as_it_is = float(table.costs(table.residual).sum())
        margin = float(cause.costs(table)[0]) - as_it_is
        # The cause may be the wrong one, and the signal is not shown to be sound; but a frozen one has thawed.
        if as_it_is and cause.kind is not Kind.FROZEN:
            margin = min(margin, 0)
        one.failures, one.disproof = one.failures + fails, 0.0 if fails else max(one.disproof + margin, 0)
        if one.disproof >= _DISPROOF:
            self.standing.remove(one)
            history.forget(own)
        elif fails and one.failures - one.revised >= min(_REVISE, one.revised):
            one.revised = one.failures
            self._searches = chain(self._searches, self._revise(one, self._search(free, others)))

    def _revise(self, one: Standing, searching: Searching) -> Iterator[None]:
        better = yield from searching
        if better and (better.cause.kind is not Kind.ERRATIC or better.failures >= _STUBBORN):
            self._overturned |= set(one.verdict.cause.signals) - set(better.cause.signals)
            one.verdict = better
