"""The parity checks: each factor's parity residuals in each signal window, and their Jacobians for a correction."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.samples import SIGNAL_INDEX, SIGNALS, Array
from rage_xy_ros.estimator.factors.base import CarFactor, Conditions
from rage_xy_ros.estimator.factors.parity import RadarMotion, SignalWindow
from rage_xy_ros.estimator.integrity.isolation.signal_windows import COLUMNS, Summary
from rage_xy_ros.models.smooth import Expr
from rage_xy_ros.solver.formulation import Formulation
from rage_xy_ros.solver.kernel import Kernel
from rage_xy_ros.solver.problem import Problem
from rage_xy_ros.solver.symbols import Symbols, function

Mask = NDArray[np.bool_]
_KEPT = 300  # windows: about a straight and two corners
_FREE = 1.5  # deviations that any model is out by
FAILING = 4.0  # deviations that no sound one is out by


class Table(NamedTuple):
    """A row for each signal window. The first three have a column for each check, and the last five for each signal."""

    residual: Array
    below: Array  # one over its deviation, or 0
    above: Array
    slopes: Array  # of each residual along each signal
    mean: Array
    rate: Array
    low: Array
    high: Array
    zero: Array  # what has been learned of it

    def weights(self, residual: Array) -> Array:
        return np.where(residual < 0, self.below, self.above)

    def costs(self, residual: Array) -> Array:
        """From 0 for a check that holds to 1 for one that fails, by however much."""
        sizes = (np.abs(residual) * self.weights(residual) - _FREE) / (FAILING - _FREE)
        return np.asarray(np.minimum(np.maximum(sizes, 0), 1) ** 2)

    def effect(self, change: Array) -> Array:
        """On the residuals, of a change in the signals."""
        return np.asarray((self.slopes @ change[..., None])[..., 0])


class _Parity(NamedTuple):
    function: ca.Function
    about: list[tuple[str, ...]]
    involves: Mask  # checks by columns


class History:
    def __init__(self, problem: Problem, profile: Profile) -> None:
        parity = _parity(problem.formulation, profile.has_accelerometer, profile.imu.follows_gravity)
        self.about = parity.about
        self.involves = parity.involves
        count = len(self.about)
        index = problem.formulation.learned
        self._window = problem.window
        self._summary = np.zeros((len(Summary._fields), len(COLUMNS)))
        self._motion = np.zeros(len(RadarMotion._fields) + 1)
        self._results = np.zeros((3 + len(COLUMNS), count))
        arguments = [self._summary, self._motion, self._window.conditions, self._window.learned]
        self._sizes = np.zeros(count)
        self._if_dead = np.zeros(len(COLUMNS))
        self._kernel = Kernel(parity.function, arguments, [self._results, self._sizes, self._if_dead])
        self._rows = np.zeros((_KEPT, *self._results.shape))
        self._summaries = np.zeros((_KEPT, len(Summary._fields) + 1, len(COLUMNS)))
        self._offset = index["steering_offset"]
        self._failing = np.zeros((_KEPT, count), bool)
        self._added = 0
        self._tested = np.zeros(len(COLUMNS), bool)

    def add(self, summary: Summary, radar: RadarMotion, estimated_speed: float) -> Mask:
        """Returns which checks fail."""
        self._summary[:] = summary
        self._motion[:] = (*radar, estimated_speed)
        level = (radar.vx, radar.vx_rate)
        self._summary[:, len(SIGNALS) :] = (1, 1), level, (radar.vx_rate, 0), level, level
        self._kernel.run()
        row = self._added % _KEPT
        self._added = self._added + 1
        failing = self._sizes > FAILING
        self._rows[row] = self._results
        self._summaries[row, :-1] = self._summary
        self._failing[row] = failing
        self._summaries[row, -1, SIGNAL_INDEX["steering"]] = self._window.learned[self._offset]
        self._tested |= self._if_dead > FAILING
        return failing

    @property
    def untested(self) -> list[str]:
        """The signals that come, but could have been dead all along without any check failing."""
        heard = self.counts(_KEPT).any(axis=0)
        return [name for name, unknown in zip(SIGNALS, heard & ~self._tested, strict=False) if unknown]

    def _last(self, rows: int) -> NDArray[np.intp]:
        return np.arange(max(self._added - min(rows, _KEPT), 0), self._added) % _KEPT

    def failing(self, rows: int = _KEPT) -> Mask:
        return self._failing[self._last(rows)]

    def counts(self, rows: int) -> Array:
        """Of each signal's samples in the last windows."""
        return np.asarray(self._summaries[self._last(rows), 0])

    def touching(self, signals: Sequence[str] | set[str]) -> Mask:
        """The checks that any of these take part in."""
        return np.asarray(self.involves[:, [COLUMNS.index(name) for name in signals]].any(axis=1))

    def table(self, rows: int, checks: Mask, signals: Sequence[str]) -> Table:
        last = self._last(rows)
        columns = np.array([COLUMNS.index(name) for name in signals])
        results = self._rows[np.ix_(last, np.r_[:3, 3 + columns], checks)]
        summaries = self._summaries[last][:, 1:, columns]
        return Table(*results[:, :3].swapaxes(0, 1), results[:, 3:].swapaxes(1, 2), *summaries.swapaxes(0, 1))  # type: ignore[call-arg]

    def forget(self, checks: Mask) -> None:
        """What these checks have said is no evidence."""
        self._rows[:, 1:3, checks] = 0
        self._failing[:, checks] = False


@lru_cache(maxsize=8)
def _parity(formulation: Formulation, *rig: bool) -> _Parity:
    count, given, rate, low, high, mean, spread = (Symbols(COLUMNS) for _ in range(7))
    radar = Symbols(RadarMotion._fields)
    conditions = Symbols(Conditions._fields)
    learned = Symbols(formulation.learned)
    view = SignalWindow(mean, given, rate, spread, radar, conditions, learned, ca.SX.sym("speed"), *rig)
    factors = [factor for factor in formulation.factors if isinstance(factor, CarFactor)]
    checks = [check for factor in factors for check in factor.parity_residuals(view)]
    residuals = ca.vertcat(*(check.value for check in checks))
    slopes = ca.jacobian(residuals, mean.vector)
    involves = np.array(ca.DM(slopes.sparsity(), 1).full(), bool)
    weights = []
    for check, row in zip(checks, involves, strict=True):
        usable = (check.usable > 0) * (ca.mmin(count.vector[np.flatnonzero(row).tolist()]) > 0)
        weights.append(ca.horzcat(usable / check.below, usable / check.above))
    results = ca.horzcat(residuals, ca.vertcat(*weights), slopes)
    results = ca.substitute(
        ca.densify(results), ca.vertcat(mean.vector, spread.vector), ca.vertcat(given.vector, high.vector - low.vector)
    )
    summary = ca.vertcat(*(part.vector for part in (count, given, rate, low, high)))
    motion = ca.vertcat(radar.vector, view.estimated_speed)
    kernel = function("parity", [summary, motion, conditions.vector, learned.vector], _judged(results, given.vector))
    return _Parity(kernel, [check.about for check in checks], involves)


def _judged(results: Expr, means: Expr) -> list[Expr]:
    """The results, 0 where not finite; in deviations, each residual, and the most that a dead signal would give."""
    results = ca.vertcat(*(ca.if_else(ca.sumsqr(row) < ca.inf, row, 0) for row in ca.vertsplit(results)))
    residual, below, above, slopes = ca.horzsplit(results, [0, 1, 2, 3, results.size2()])
    if_dead = [column * mean for column, mean in zip(ca.horzsplit(slopes), ca.vertsplit(means), strict=True)]
    most = (ca.mmax(ca.fmax(effect * below, -effect * above)) for effect in map(ca.sparsify, if_dead))
    return [results, ca.fmax(-residual * below, residual * above), ca.vertcat(*most)]
