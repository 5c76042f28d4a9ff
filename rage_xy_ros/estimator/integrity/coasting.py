"""How far a faulty IMU may have carried the velocity since a sensor last confirmed it.

The estimate's change in that time is held against what does without the IMU: the trend that was confirmed, each axle's
speed, and the rear tyres' slip. Only changes count, since a residual that stood while sensors confirmed the estimate is
its model's error. A change that lies between any two of them is explained. Where no model holds, as in a spin, only a
leap of the IMU's readings is suspect.
"""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.solver.window import Window

_TREND_NS = SECOND // 10  # over which the confirmed trend is taken
_CORRECTIONS_NS = SECOND // 6  # over which their rate is taken: some measurements of each sensor
_LONGEST_NS = 3 * SECOND // 10  # of coasting that is looked back on
_MOST_ACCEL_MPS2 = 35.0  # of any car
_KEPT = 400  # rows: twice what those need at the shortest step


class _Checks(NamedTuple):
    """The inputs that the factor `CrossChecks` sets; 0 on a rig that lacks one."""

    vx_by_f: float
    vx_by_f_valid: float
    vx_by_r: float
    vx_by_r_valid: float
    vy_by_tires: float
    vy_by_tires_valid: float
    undriven_lead: float
    rear_rolls: float
    torques_contradict: float
    ax_leap: float
    ay_leap: float


class _Row(NamedTuple):
    """Velocities are complex: forward, plus i times left."""

    stamp_ns: int
    velocity: complex
    carried: complex  # the sum of its changes, without the sensors' corrections
    leapt: complex  # the part of that which leaps of the IMU's readings have made
    checks: _Checks


def unexplained(errors: list[float]) -> float:
    """Each is the estimate less another value. Returns its distance from the interval that those span."""
    return max(min(errors), -max(errors), 0.0)


def _by_tires(old: _Checks, new: _Checks) -> list[float]:
    return [new.vy_by_tires - old.vy_by_tires] if old.vy_by_tires_valid and new.rear_rolls else []


class Coasting:
    def __init__(self, window: Window) -> None:
        self._window, self._inputs = window, window.inputs[-1]
        self._places = np.array([window.input_index.get(name, window.input_index["zero"]) for name in _Checks._fields])
        self.start()

    def start(self) -> None:
        self._rows: list[_Row] = []
        self._stamps_ns: list[int] = []  # theirs, to search in
        self._leaps = 0j

    @property
    def is_checked(self) -> tuple[bool, bool]:
        """Whether a model now holds vx, and vy."""
        checks = self._rows[-1].checks
        return bool(checks.vx_by_f_valid or checks.vx_by_r_valid), bool(checks.vy_by_tires_valid)

    def errors(self, now_ns: int, confirmed_ns: int) -> tuple[float, float]:
        """Of vx and vy. Call it once after each solve."""
        now = self._add(now_ns)
        then = self._at(max(confirmed_ns, now_ns - _LONGEST_NS))
        before = self._at(then.stamp_ns - _TREND_NS)
        ahead = (now_ns - then.stamp_ns) / max(then.stamp_ns - before.stamp_ns, _TREND_NS)
        trend = now.carried - then.carried - ahead * (then.carried - before.carried)
        leapt = now.leapt - then.leapt - ahead * (then.leapt - before.leapt)
        old, new = then.checks, now.checks
        along = [new.vx_by_f - old.vx_by_f] if old.vx_by_f_valid else []
        along += [new.vx_by_r - old.vx_by_r] if old.vx_by_r_valid else []
        most = abs(now.carried - then.carried) + _MOST_ACCEL_MPS2 * (now_ns - then.stamp_ns) / SECOND
        along = [change for change in along if abs(change) < most]  # the rest is a leap of the wheel's own
        # The trend misses whatever change the IMU does, so that needs two others against the estimate.
        missed = unexplained(along) if along else 0.0
        if not new.torques_contradict:
            missed = min(missed, new.undriven_lead) if len(along) > 1 and along[0] < 0 else 0.0
        step_s = self._window.step_ns / SECOND  # the checks lag a leap by that
        return (
            max(unexplained([trend.real, *(along or [leapt.real])]), abs(new.ax_leap) * step_s, missed),
            max(unexplained([trend.imag, *(_by_tires(old, new) or [leapt.imag])]), abs(new.ay_leap) * step_s),
        )

    def standing_errors(self, confirmed_ns: int) -> tuple[float, float]:
        """Of vx and vy, if the IMU is still out by what the sensors have lately had to correct."""
        now = self._rows[-1]
        then = self._at(now.stamp_ns - _CORRECTIONS_NS)
        corrected = now.velocity - then.velocity - (now.carried - then.carried)
        error = corrected * min(now.stamp_ns - confirmed_ns, _LONGEST_NS) / _CORRECTIONS_NS
        return abs(error.real), abs(error.imag)

    def lateral_drift(self) -> float:
        """How far vy has left the tyres over some delays of a sensor; 0 if they do not hold."""
        now = self._rows[-1]
        return sum(_by_tires(self._at(now.stamp_ns - _LONGEST_NS).checks, now.checks))

    def _add(self, now_ns: int) -> _Row:
        rows, states, checks = self._rows, self._window.states, _Checks._make(self._inputs[self._places].tolist())
        velocity = complex(states.item(-1, 0), states.item(-1, 1))
        last = rows[-1] if rows else _Row(now_ns, velocity, 0j, 0j, checks)
        self._leaps += complex(checks.ax_leap, checks.ay_leap)
        passed_ns = now_ns - last.stamp_ns
        before = -1 - min(max(round(passed_ns / self._window.step_ns), 0), len(states) - 1)
        carried = last.carried + velocity - complex(states.item(before, 0), states.item(before, 1))
        rows.append(_Row(now_ns, velocity, carried, last.leapt + self._leaps * passed_ns / SECOND, checks))
        self._stamps_ns.append(now_ns)
        if len(rows) > _KEPT:
            del rows[: _KEPT // 2 - 1], self._stamps_ns[: _KEPT // 2 - 1]
        return rows[-1]

    def _at(self, stamp_ns: int) -> _Row:
        return self._rows[bisect_right(self._stamps_ns, stamp_ns, 1) - 1]
