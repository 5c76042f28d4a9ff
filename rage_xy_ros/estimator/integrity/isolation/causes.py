"""The ways in which a signal goes wrong: how each is fitted to the parity residuals, and what it leaves of them."""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from rage_xy_ros.core.algebra import quotient
from rage_xy_ros.core.samples import MOTORS, SECOND, Array
from rage_xy_ros.estimator.integrity.isolation.history import FAILING, Table
from rage_xy_ros.estimator.integrity.isolation.signal_windows import EVERY_NS
from rage_xy_ros.models.vehicle import G

_SIGNED = ("accel_x", "accel_y", "gyro_x", "gyro_y", "gyro_z", "steering", "engine_torque", *MOTORS)
_STEADY = 0.1  # share of its error within which a stuck signal's noise stays
_LONGEST_DELAY_S = 1.0  # beyond it, a window's rate says nothing of the value
_LEAST_TURN = 0.35  # rad; a smaller one could not make a check fail
_BROKEN = 0.5  # the cost of a window that a cause rules out; less than 1, as one at its onset is half sound
_STEP = 0.01  # a share of a value, for its derivative
_BEST_FEW = 0.9  # a quantile
_ANYTHING = 0.1  # the cost of each window in which a cause may choose the true value freely


class Kind(str, Enum):
    FROZEN = "frozen"  # at the value
    STUCK = "stuck"  # near the value, with noise
    SWAPPED = "swapped"
    OFFSET = "offset"  # by the value
    SCALE = "scale"  # it reads the value times the truth
    FLIPPED = "flipped"
    SIGN_LOST = "sign_lost"
    WRAPPED = "wrapped"  # what is negative reads higher by the value
    TURNED = "turned"  # two axes, by the value
    NO_GRAVITY = "no_gravity"
    DELAYED = "delayed"  # by the value
    ERRATIC = "erratic"  # no simple cause fits


class Cause(NamedTuple):
    kind: Kind
    signals: tuple[str, ...]  # for a swap, the first half is exchanged with the second
    value: float = 0.0

    def costs(self, table: Table) -> Array:
        """Of each window, if this is so. The table's signals are the cause's."""
        if self.kind is Kind.SIGN_LOST:
            kept, negated = (_total(table, table.effect(factor * table.mean)) for factor in (0, -2))
            return np.where((table.low >= 0).all(axis=1), np.minimum(kept, negated), kept + _BROKEN)
        if self.kind in (Kind.FROZEN, Kind.STUCK, Kind.ERRATIC):
            return self._free_costs(table)
        costs = _total(table, table.effect(self._change(table)))
        if self.kind in (Kind.SCALE, Kind.FLIPPED) and table.zero.any():  # which may have been learned with the fault
            about_zero = _total(table, table.effect(self._change(table._replace(mean=table.mean - table.zero))))
            return min(costs, about_zero, key=np.sum)
        if self.kind is Kind.WRAPPED:  # a window that holds both ends of the range has no mean to speak of
            straddles = (np.abs((table.high - table.low) / self.value - 1) < _STEADY).any(axis=1)
            return np.where(straddles, 0, costs + _BROKEN * (table.low < 0).any(axis=1))
        return costs

    def is_vague(self, table: Table) -> bool:
        """Of a scale: whether the truth may as well be zero, so that nothing shows the factor."""
        failing = _total(table, 0) >= 1
        zeroed = _total(table, table.effect(-table.mean))
        return bool((zeroed - self.costs(table))[failing].sum() < 1)

    def std(self, table: Table) -> float:
        """Of a fitted value. A model's error lasts, so all the windows together are no better than the best few."""
        step = _STEP * (abs(self.value) or 1)
        slopes = table.effect(self._replace(value=self.value + step)._change(table) - self._change(table)) / step
        # Where a residual is one-sided, its wider side says how far the value could be out.
        sharpness = np.abs(slopes * np.minimum(table.below, table.above)).max(axis=1)
        return float(quotient(1.0, float(np.quantile(sharpness, _BEST_FEW)), abs(self.value)))

    def _change(self, table: Table) -> Array:
        """What would make the signals true."""
        mean = table.mean
        value = self.value
        match self.kind:
            case Kind.SWAPPED:
                return np.roll(mean, len(self.signals) // 2, axis=1) - mean
            case Kind.OFFSET | Kind.NO_GRAVITY:
                return np.full_like(mean, -value)
            case Kind.SCALE | Kind.FLIPPED:
                return mean * (1 / value - 1)
            case Kind.WRAPPED:
                return np.where(mean > value / 2, -value, 0.0)
            case Kind.TURNED:
                return np.asarray(mean * (np.cos(value) - 1) + _quarter_turn(mean) * np.sin(value))
        return _later(table, value) - mean

    def _free_costs(self, table: Table) -> Array:
        change = implied_change(table)
        corrected = _total(table, table.effect(change))
        still = (table.low == table.high).all(axis=1)
        tested = (table.below + table.above).any(axis=1)
        if self.kind is Kind.ERRATIC:
            return corrected + _ANYTHING * tested
        if self.kind is Kind.STUCK:
            still = np.abs(table.mean[:, 0] - self.value) <= _STEADY * np.abs(change).max()
            return np.where(still, corrected + _ANYTHING / 2 * (np.abs(change[:, 0]) > 0), _total(table, 0) + _BROKEN)
        touches = (table.low[:, 0] == self.value) | (table.high[:, 0] == self.value)  # as the window at its onset does
        return np.where(touches, corrected + _ANYTHING * ~still, _total(table, 0) + _BROKEN)


def _total(table: Table, effect: Array | float) -> Array:
    return np.asarray(table.costs(table.residual + effect).sum(axis=1))


def _later(table: Table, seconds: float) -> Array:
    """Each signal that much later; beyond the table, by its rate."""
    wanted = np.arange(len(table.mean)) + seconds * SECOND / EVERY_NS
    rows = np.minimum(np.maximum(wanted.round(), 0), len(wanted) - 1).astype(int)
    return np.asarray(table.mean[rows] + table.rate[rows] * (wanted - rows)[:, None] * EVERY_NS / SECOND)


def _quarter_turn(pairs: Array) -> Array:
    return np.asarray(pairs[:, ::-1] * (-1, 1))


def implied_change(table: Table) -> Array:
    """In each window that fails, what the other signals ask of these: least squares, with each one-sided weight."""
    change = np.zeros_like(table.mean)
    residual = table.residual
    rows = np.flatnonzero(table.costs(residual).any(axis=1))
    part = Table(*(column[rows] for column in table))
    weights = part.weights(part.residual)
    for _ in range(3):
        weighted = part.slopes * weights[..., None]
        normal = weighted.swapaxes(1, 2) @ weighted
        np.einsum("rii->ri", normal)[:] *= 1 + 1e-6
        np.einsum("rii->ri", normal)[:] += 1e-30
        change[rows] = -np.linalg.solve(normal, weighted.swapaxes(1, 2) @ (part.residual * weights)[..., None])[..., 0]
        # A limit that was overstepped keeps its weight, or the next round would overstep it again.
        now = part.weights(part.residual + part.effect(change[rows]))
        weights = np.where(now > 0, now, weights)
    return change


def _fitted(table: Table, basis: Array) -> float:
    """How much of this change in the signals best removes the failures: a weighted median, then least squares."""
    effect = table.effect(basis)
    weights = table.weights(table.residual)
    needed = quotient(-table.residual, effect, np.nan)
    failing = (np.abs(table.residual) * weights > FAILING) & ~np.isnan(needed)
    if not failing.any():
        return 0.0
    amounts = needed[failing]
    sizes = np.abs(table.residual * np.minimum(table.below, table.above))
    order = amounts.argsort()
    votes = (np.minimum(sizes[failing], 4 * FAILING) + 1)[order].cumsum()
    amount = float(amounts[order[votes.searchsorted(votes[-1] / 2)]])
    left = table.residual + amount * effect
    weights = (failing * table.weights(left)) ** 2 * (table.costs(left) < 1)
    return amount - float(quotient((weights * effect * left).sum(), (weights * effect * effect).sum()))


def fitted_causes(table: Table, signals: tuple[str, ...]) -> Iterator[Cause]:
    """Each kind that has a value, with the value that suits these signals' residual best."""
    mean = table.mean
    if (table.low[-1] == table.high[-1]).all():
        yield Cause(Kind.FROZEN, signals, table.low.item(-1, 0))
    elif len(signals) == 1:
        yield Cause(Kind.STUCK, signals, mean.item(-1, 0))
    if offset := _fitted(table, np.ones_like(mean)):
        yield Cause(Kind.OFFSET, signals, -offset)
    bases = (mean, mean - table.zero)[: 1 + table.zero.any()]
    for scale in {quotient(1.0, 1 + _fitted(table, basis), 1.0) for basis in bases} - {1}:
        yield Cause(Kind.SCALE, signals, scale)
    if 0 < abs(delay := _fitted(table, table.rate)) < _LONGEST_DELAY_S:
        left = table.residual + table.effect(_later(table, delay) - mean)
        delay += _fitted(
            table._replace(residual=left), (_later(table, delay + 0.05) - _later(table, delay - 0.05)) / 0.1
        )
        yield from (Cause(Kind.DELAYED, signals, share * delay) for share in (1, 0.7, 1.3))
    if signals[0] in _SIGNED and (table.low[-1] >= 0).all():
        yield Cause(Kind.SIGN_LOST, signals)
        if (period := -_fitted(table, 1.0 * (table.low > table.high.max() / 2))) > 0:
            yield Cause(Kind.WRAPPED, signals, period)
    if signals == ("accel_z",):
        yield Cause(Kind.NO_GRAVITY, signals, -G)
    if signals == ("accel_x", "accel_y"):
        true = mean + implied_change(table)
        if abs(turn := float(np.arctan2((_quarter_turn(mean) * true).sum(), (mean * true).sum()))) > _LEAST_TURN:
            yield Cause(Kind.TURNED, signals, turn)
