"""How far a faulty IMU may have carried the velocity since a sensor last confirmed it.

The estimate's change in that time is held against what does without the IMU: the trend that was confirmed, each axle's
speed, and the rear tyres' slip. Only changes count, since a residual that stood while sensors confirmed the estimate is
its model's error. A change that lies between any two of them is explained. Where no model holds, as in a spin, only a
jump of the IMU's readings is suspect.
"""

from bisect import bisect_right
from collections.abc import Iterable
from functools import lru_cache
from math import inf
from typing import NamedTuple

import casadi as ca
import numpy as np

from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.models.smooth import Expr, clip, largest, quadrature
from rage_xy_ros.solver.kernel import Kernel
from rage_xy_ros.solver.symbols import Symbols, function
from rage_xy_ros.solver.window import Window

_TREND_NS = SECOND // 10  # over which the confirmed trend is taken
_CORRECTIONS_NS = SECOND // 6  # over which their rate is taken: some measurements of each sensor
_LONGEST_NS = 3 * SECOND // 10  # of coasting that is looked back on
_MOST_ACCEL_MPS2 = 35.0  # of any car
_KEPT = 400  # rows: twice what those need at the shortest step

# The inputs that the factor `CrossChecks` sets; 0 on a rig that lacks one.
_CHECKS = (
    *("vx_by_f", "vx_by_f_valid", "vx_by_r", "vx_by_r_valid", "vy_by_tires", "vy_by_tires_valid"),
    *("undriven_lead", "rear_rolls", "torques_contradict", "ax_jump", "ay_jump"),
)
_SUMS = (
    "propagated",  # of the velocity's changes, without the sensors' corrections
    "jumps",  # of the IMU's readings
    "from_jumps",  # the part of `propagated` that those have made
)
_ROW = ("time_ns", "vx", "vy", *(f"{name}_{axis}" for name in _SUMS for axis in "xy"), *_CHECKS)


class Drift(NamedTuple):
    """Of the velocity along x or y, in m/s."""

    coasted: Expr  # since a sensor last confirmed it
    standing: Expr  # if the IMU is still out by what the sensors have lately had to correct
    from_model: Expr  # over some delays of a sensor; 0 if no model tells
    is_checked: Expr  # whether a model now holds it


class Coasting:
    """Keeps a row for each solve. `compared` holds the numbers of a `CoastingRows`."""

    def __init__(self, window: Window) -> None:
        self._rows, self.compared = np.zeros((_KEPT, len(_ROW))), np.zeros((CoastingRows.COUNT, len(_ROW)))
        self._passed_ns, self._newest = np.zeros(1), np.zeros(len(_ROW))
        row = _next_row(window.states.shape, tuple(window.input_index), window.step_ns)
        arguments = [self.compared[0], window.states, window.inputs[-1], self._passed_ns]
        self._next_row = Kernel(row, arguments, [self._newest])
        self._stamps_ns: list[int] = []

    def start(self) -> None:
        self._stamps_ns.clear()
        self.compared.fill(0)

    def advance(self, now_ns: int, confirmed_ns: int) -> None:
        """Call it once after each solve."""
        stamps = self._stamps_ns
        self._passed_ns[0] = now_ns - stamps[-1] if stamps else 0
        self._next_row.run()
        if len(stamps) == _KEPT:
            self._rows[: _KEPT // 2] = self._rows[_KEPT // 2 :]
            del stamps[: _KEPT // 2]
        self._rows[now := len(stamps)] = self._newest
        stamps.append(now_ns)
        oldest = bisect_right(stamps, now_ns - _LONGEST_NS, 1) - 1
        then = bisect_right(stamps, confirmed_ns, oldest + 1) - 1
        before = bisect_right(stamps, stamps[then] - _TREND_NS, 1) - 1
        lately = bisect_right(stamps, now_ns - _CORRECTIONS_NS, 1) - 1
        self._rows.take((now, then, before, lately, oldest), 0, self.compared, "clip")


@lru_cache(maxsize=8)
def _next_row(shape: tuple[int, int], inputs: tuple[str, ...], step_ns: int) -> ca.Function:
    last, u, passed_ns = Symbols(_ROW), Symbols(inputs), ca.SX.sym("passed_ns")
    nodes, states = shape[0], ca.SX.sym("states", *reversed(shape))
    row = {name: u.or_zero(name) for name in _CHECKS} | {"time_ns": last.time_ns + passed_ns}
    steps_ago = clip(ca.floor(passed_ns / step_ns + 0.5), 0, nodes - 1)
    for k, axis in enumerate("xy"):
        row[f"v{axis}"], at_last_row = states[k, -1], sum((steps_ago == n) * states[k, -1 - n] for n in range(nodes))
        row[f"propagated_{axis}"] = last[f"propagated_{axis}"] + states[k, -1] - at_last_row
        row[f"jumps_{axis}"] = jumps = last[f"jumps_{axis}"] + row[f"a{axis}_jump"]
        row[f"from_jumps_{axis}"] = last[f"from_jumps_{axis}"] + jumps * passed_ns / SECOND
    return function("coasting", [last.vector, states, u.vector, passed_ns], [ca.vertcat(*map(row.get, _ROW))])


class CoastingRows:
    """As symbols: the newest, the last confirmed, and those a trend before it, lately, and as long ago as counts."""

    COUNT = 5

    def __init__(self, step_ns: int, unconfirmed_ns: Expr) -> None:
        rows = [Symbols(_ROW) for _ in range(self.COUNT)]
        self._now, self._then, self._before, self._lately, self._oldest = rows
        self.vector = ca.vertcat(*(row.vector for row in rows))
        self._step_s, self._unconfirmed_ns = step_ns / SECOND, unconfirmed_ns

    def along_x(self) -> Drift:
        now, then = self._now, self._then
        propagated = quadrature(now.propagated_x - then.propagated_x, now.propagated_y - then.propagated_y)
        most = propagated + _MOST_ACCEL_MPS2 * (now.time_ns - then.time_ns) / SECOND  # more is the wheel's own jump
        changes = {name: now[name] - then[name] for name in ("vx_by_f", "vx_by_r")}
        axles = [(change, then[f"{name}_valid"] * (ca.fabs(change) < most)) for name, change in changes.items()]
        (front, has_front), (_, has_rear) = axles
        # The trend misses whatever change the IMU does, so that needs two others against the estimate.
        missed = ca.if_else(has_front + has_rear, _unexplained(axles), 0)
        by_both_axles = has_front * has_rear * (front < 0) * ca.fmin(missed, now.undriven_lead)
        coasted = ca.fmax(self._coasted("x", axles), ca.if_else(now.torques_contradict, missed, by_both_axles))
        return Drift(coasted, self._standing("x"), 0, now.vx_by_f_valid + now.vx_by_r_valid)

    def along_y(self) -> Drift:
        now = self._now
        recent, (change, holds) = (
            (now.vy_by_tires - old.vy_by_tires, old.vy_by_tires_valid * now.rear_rolls)
            for old in (self._then, self._oldest)
        )
        return Drift(self._coasted("y", [recent]), self._standing("y"), holds * change, now.vy_by_tires_valid)

    def _coasted(self, axis: str, by_models: list[tuple[Expr, Expr]]) -> Expr:
        now, then, before = self._now, self._then, self._before
        ahead = (now.time_ns - then.time_ns) / ca.fmax(then.time_ns - before.time_ns, _TREND_NS)
        trend, from_jumps = (
            now[name] - then[name] - ahead * (then[name] - before[name])
            for name in (f"propagated_{axis}", f"from_jumps_{axis}")
        )
        error = _unexplained([(trend, 1), *by_models, (from_jumps, sum(holds for _, holds in by_models) == 0)])
        return ca.fmax(error, ca.fabs(now[f"a{axis}_jump"]) * self._step_s)  # the checks lag a jump by one step

    def _standing(self, axis: str) -> Expr:
        moved, propagated = (self._now[name] - self._lately[name] for name in (f"v{axis}", f"propagated_{axis}"))
        return ca.fabs((moved - propagated) * ca.fmin(self._unconfirmed_ns, _LONGEST_NS) / _CORRECTIONS_NS)


def _unexplained(errors: Iterable[tuple[Expr, Expr]]) -> Expr:
    """Each is the estimate less another value, and whether that holds. Returns its distance from their interval."""
    below, above = zip(*((ca.if_else(holds, -e, -inf), ca.if_else(holds, e, -inf)) for e, holds in errors), strict=True)
    return largest(-largest(*below), -largest(*above), 0)
