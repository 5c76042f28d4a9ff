"""The diagnosis of failed parity checks: of every cause in every signal, the simplest that removes their residuals."""

from collections.abc import Collection, Generator, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import BRAKES, IMU_SIGNALS, LOADS, MOTORS, SIGNALS, WHEEL_MOTORS, WHEEL_SPEEDS, Array
from rage_xy_ros.estimator.integrity.isolation.causes import Cause, Kind, fitted_causes
from rage_xy_ros.estimator.integrity.isolation.history import History, Mask, Table
from rage_xy_ros.estimator.integrity.isolation.signal_windows import COLUMNS
from rage_xy_ros.estimator.integrity.isolation.units import is_near_a_unit, unit_mistakes

RADARS = COLUMNS[len(SIGNALS) :]
ACCEL = IMU_SIGNALS[:3]
GYRO = IMU_SIGNALS[3:]
UPSIDE_DOWN = ("accel_y", "accel_z", "gyro_y", "gyro_z")
_RESTFUL = frozenset(("gear", "throttle", *BRAKES, *MOTORS))  # rightly constant for much of a lap
_FITTED = 1.5  # the penalty for a value that is fitted
_UNUSUAL = 0.3  # and for what is merely less common
_ALIKE_NOISE = 5.0  # times, within which siblings in one unit shake alike
_ALIKE = 0.9  # within which two causes fit alike
_REMOVES = 0.5  # share of its checks' residual that a cause must remove; the windows at its onset are half sound
_EXPLAINS = 0.7  # share of the best score of all that a simple cause must reach
_RECENT = 50  # windows, whose residual a cause must explain even if it began later
_FEW = 3  # windows, of which one is likely calm
_LEAD = 20  # windows before the first failure


class Diagnosis(NamedTuple):
    cause: Cause
    alike: tuple[Cause, ...]  # others that fit as well
    failures: int  # windows that it explains
    std: float = 0.0  # of the cause's value; 0 unless that was fitted

    @property
    def suspects(self) -> set[str]:
        return {name for cause in (self.cause, *self.alike) for name in cause.signals}

    @property
    def is_clear(self) -> bool:
        """Whether it is plain which signal is at fault."""
        return all(set(other.signals) & set(self.cause.signals) for other in self.alike)


Searching = Generator[None, None, Diagnosis | None]  # it pauses after each cause that it tries


class _Trial(NamedTuple):
    score: float
    cause: Cause
    failures: int


class Search:
    def __init__(self, profile: Profile, history: History) -> None:
        self._history = history
        self._radius = profile.vehicle.wheel_radius_m
        tested = {name for name, involved in zip(COLUMNS, history.involves.T, strict=True) if involved.any()}
        groups = [(name,) for name in SIGNALS] + [RADARS, ACCEL[:2], ACCEL, GYRO, UPSIDE_DOWN, MOTORS[-2:]]
        swaps: list[tuple[str, ...]] = [*combinations(ACCEL, 2), *combinations(GYRO, 2)]
        for fl, fr, rl, rr in (WHEEL_SPEEDS, BRAKES, LOADS, WHEEL_MOTORS):
            groups += [(fl, fr), (rl, rr), (fl, rl), (fr, rr), (fl, fr, rl, rr)]
            swaps += [*combinations((fl, fr, rl, rr), 2), (fl, fr, rl, rr), (fl, rl, fr, rr), (fl, fr, rr, rl)]
        self._groups, self._swaps = ([one for one in kind if tested.issuperset(one)] for kind in (groups, swaps))

    def __call__(self, checks: Mask, excluded: Collection[str]) -> Searching:
        """On the newest failures among these checks, as the history holds them now."""
        failing = self._history.failing() & checks
        tables = {}
        for signals in dict.fromkeys((*self._groups, *self._swaps)):
            own = self._history.touching(signals) & checks
            if (failing[-1] & own).any() and set(signals).isdisjoint(excluded):
                rows = len(failing) - int(failing[:, own].any(axis=1).argmax()) + _LEAD
                tables[signals] = self._history.table(rows, own, signals)
        return self._try_all(tables)

    def _try_all(self, tables: dict[tuple[str, ...], Table]) -> Searching:
        trials = []
        for signals, table in tables.items():
            before = table.costs(table.residual)[::-1]
            costs = before.sum(axis=1)
            fails = np.asarray((before == 1).any(axis=1))
            for cause in self._causes(table, signals):
                trials.append(self._try(table, cause, costs, fails))
                yield
        diagnosis = _diagnosis(sorted(filter(None, trials), key=lambda trial: -trial.score))
        if diagnosis is None or not self._is_fitted(diagnosis.cause):
            return diagnosis
        return diagnosis._replace(std=diagnosis.cause.std(tables[diagnosis.cause.signals]))

    def _is_fitted(self, cause: Cause) -> bool:
        if cause.kind is Kind.SCALE:
            return abs(cause.value) not in unit_mistakes(cause.signals[0], self._radius)
        return cause.kind in (Kind.OFFSET, Kind.DELAYED, Kind.TURNED)

    def _causes(self, table: Table, signals: tuple[str, ...]) -> Iterator[Cause]:
        if signals in self._swaps:
            yield Cause(Kind.SWAPPED, signals)
        if signals in self._groups:
            yield Cause(Kind.FLIPPED, signals, -1.0)
        if signals in self._groups and signals != UPSIDE_DOWN:
            yield Cause(Kind.ERRATIC, signals)
            for factor in unit_mistakes(signals[0], self._radius):
                yield from (Cause(Kind.SCALE, signals, sign * factor) for sign in (1, -1))
            for cause in fitted_causes(table, signals):
                if not (cause.kind is Kind.SCALE and is_near_a_unit(signals[0], cause.value, self._radius)):
                    yield cause

    def _penalty(self, table: Table, cause: Cause) -> float:
        """How much less likely it is held to be than the simplest, in failures of one check in one window."""
        kind, signals, value = cause
        several = _UNUSUAL * (len(signals) > 1)
        match kind:
            case Kind.FROZEN if signals[0] not in _RESTFUL or (signals[0] in BRAKES and value):
                return several - 1
            case Kind.FLIPPED:
                return -_UNUSUAL if signals == UPSIDE_DOWN else several
            case Kind.SWAPPED:
                return (_FITTED + _UNUSUAL) * (len(signals) > 2)
            case Kind.NO_GRAVITY:
                return _UNUSUAL
            case Kind.SIGN_LOST:  # noise about zero would have crossed it
                rectified = 0 <= table.low.min() <= np.median(table.high - table.low) / 10
                return several + (-_UNUSUAL if rectified else 2 * _UNUSUAL)
            case Kind.WRAPPED:  # an offset jumps once, which shows in two windows
                jumps = np.count_nonzero(table.high - table.low > value / 2)
                return several if jumps > 2 else several + _FITTED + _UNUSUAL
            case Kind.SCALE if cause.is_vague(table):
                return several + 2 * _FITTED
            case Kind.SCALE if abs(value) in unit_mistakes(signals[0], self._radius):
                # A family shares its unit, and then its noise too.
                noises = (table.high - table.low)[-_FEW:].min(axis=0)
                shared = len(signals) > 2 and noises.max() <= _ALIKE_NOISE * noises.min()
                return (value < 0) + (0 if shared else _UNUSUAL + several)
            case Kind.ERRATIC:
                return _FITTED * len(signals)
        return several + _FITTED + (kind in (Kind.DELAYED, Kind.SCALE) and value < 0)

    def _try(self, table: Table, cause: Cause, costs: Array, fails: Mask) -> _Trial | None:
        """From the onset that suits the cause best. `costs` and `fails` are the windows' without it, newest first."""
        gains = (costs - cause.costs(table)[::-1]).cumsum()
        since = int(gains.argmax()) + 1
        if gains[since - 1] <= _REMOVES * costs[: max(since, _RECENT)].sum():
            return None
        return _Trial(gains[since - 1] - self._penalty(table, cause), cause, int(fails[:since].sum()))


def _diagnosis(trials: list[_Trial]) -> Diagnosis | None:
    """They come best first. The cause is ERRATIC if no simple one explains the failures."""
    if not trials:
        return None
    simple = [trial for trial in trials if trial.cause.kind is not Kind.ERRATIC]
    best, *others = simple if simple and simple[0].score > _EXPLAINS * trials[0].score else trials
    alike = {(t.cause.kind, t.cause.signals): t.cause for t in reversed(others) if t.score > best.score - _ALIKE}
    alike.pop((best.cause.kind, best.cause.signals), None)
    return Diagnosis(best.cause, tuple(reversed(alike.values())), best.failures)
