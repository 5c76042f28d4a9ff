"""The statuses of the forces. Each follows from its own inputs and deviation, and is no better than the motion's."""

from collections.abc import Set
from functools import lru_cache
from math import nan, radians
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import DRIVETRAIN_SIGNALS, LOADS, SECOND, WHEEL_SPEEDS
from rage_xy_ros.models.smooth import Expr, largest
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.solver.factor import STALE_S
from rage_xy_ros.solver.formulation import Formulation
from rage_xy_ros.solver.kernel import Recurrence
from rage_xy_ros.solver.problem import Problem
from rage_xy_ros.solver.symbols import Record, Symbols, function

_FORCE_STD = 0.1  # share of the weight with its downforce, beyond which a force is too uncertain
_TORQUE_EXCESS = 0.03  # share of the weight by which the torques may miss the acceleration, beyond the usual
_WHEELS_APART = 1.5  # deviations, between the rear wheels; sound ones stay under 1 for 99 % of the time
_CURVE_RMS = 3.0  # deviations, over some seconds of cornering; sound cars stay under 2, even as the rain starts
_STEERING_STD, _SLIP_SHARE = radians(0.75), 0.15  # a tenth of the slip at the limit; or that share of a larger slip
_ROLLING_MPS = 0.5  # below it there is no slip angle to be wrong
_HOLD_NS, _CORNER_NS = SECOND // 2, 2 * SECOND  # the second for the steering: near the limit, tyres no longer show it
_BUMP_S = 0.1  # an innovation that is over sooner may be a bump, and is held for that much less
_NO_SIGNALS = "a signal that it needs is unmapped, silent or excluded"
_NO_FIT = (
    "the slip angles and forces lie {:.0f} standard deviations from the best tyre curve; "
    "check the sensors' positions, vehicle.lf_m and lr_m, and that the gyro is not filtered"
)
LATERAL, LONGITUDINAL, TRACTION = range(3)
_place = Estimate._fields.index
_STATUSES = [_place(f"{name}_status") for name in ("lateral", "longitudinal", "traction")]
_STEERED = ("alpha_f", "fy_f", "fy_r", "fx_f", "grip_use_f", "grip_use_r")
_WITHHELD = (
    [_place(name + end) for name in _STEERED for end in ("", "_std")],
    [_place(name) for name in ("fx_rl", "fx_rr", "fx_rl_std", "fx_rr_std", "gamma", "delta_m")],
)


class ForceReasons(NamedTuple):
    """What lowers each beside the velocity's status; empty if nothing does."""

    lateral_status: str = ""
    longitudinal_status: str = ""
    traction_status: str = ""


_NO_REASONS = ForceReasons()


class _Check(NamedTuple):
    reason: str
    lowers: tuple[int, ...]
    fails: Expr
    hold_ns: Expr = 0


def _checks(e: Symbols, u: Record, weight: float) -> list[_Check]:
    """On the estimate `e` and the factors' inputs `u`. Where several fail, the last gives the reason."""
    most_std, allowed = _FORCE_STD * ca.fmax(weight, u.fz_f + u.fz_r), _SLIP_SHARE * ca.fabs(e.alpha_f)
    unsure = (e.vx > _ROLLING_MPS) * (u.steer_std + u.frozen_steer_error > ca.fmax(_STEERING_STD, allowed))
    misfit, lasting = u.steer_excess > _STEERING_STD / 2, _CORNER_NS * ca.fmin(u.steer_excess_s / _BUMP_S, 1)
    # In an engine cut, the acceleration gives the force.
    unexplained = (u.unexplained_torque > _TORQUE_EXCESS * weight) * (u.engine_cut == 0)
    apart = ca.fabs(u.rear_wheels_apart) > _WHEELS_APART
    across, along = (LATERAL, TRACTION), (LONGITUDINAL, TRACTION)
    return [
        _Check("the lateral forces are uncertain", across, ca.fmax(e.fy_f_std, e.fy_r_std) > most_std),
        _Check("the rear forces are uncertain", along, ca.fmax(e.fx_rl_std, e.fx_rr_std) > most_std),
        _Check("the steering angle is uncertain", (LATERAL,), unsure),
        _Check("the front tyres' force does not fit the steering angle", (LATERAL,), misfit, lasting),
        _Check("the engine and brake torques do not explain the acceleration", along, unexplained, _HOLD_NS),
        _Check("the rear wheel speeds differ by more than tyre slip explains", (LATERAL, *along), apart, _HOLD_NS),
        _Check(
            "a tyre curve does not fit the slip angles and forces",
            across,
            ca.fmax(u.curve_rms_f, u.curve_rms_r) > _CURVE_RMS,
        ),
    ]


@lru_cache(maxsize=8)
def _checking(formulation: Formulation, weight: float, torques: tuple[str, ...]) -> tuple[ca.Function, list[str]]:
    """(How much longer each check holds, outputs, inputs, the time passed) -> the same; what `grade` reads.

    The reasons come with it. The first is that of no check.
    """
    e, inputs, passed_ns = Symbols(formulation.layout.outputs), Symbols(formulation.inputs), ca.SX.sym("passed_ns")
    u = Record(inputs.or_zero)  # a rig may lack one
    checks = _checks(e, u, weight)
    old, new, reasons = ca.SX.sym("left_ns", len(checks)), [], [0, 0, 0]
    for k, check in enumerate(checks):
        new.append(ca.fmax(old[k] - passed_ns, ca.if_else(check.fails, check.hold_ns, -1)))
        for kind in check.lowers:
            reasons[kind] = ca.if_else(new[k] >= 0, k + 1, reasons[kind])
    live = (u.steering_age < STALE_S, largest(*(u[f"{name}_age"] for name in torques)) < STALE_S)
    results = [ca.vertcat(*new), ca.vertcat(*reasons, *live, u.curve_rms_f, u.curve_rms_r)]
    return function("checks", [old, e.vector, inputs.vector, passed_ns], results), ["", *(one.reason for one in checks)]


class ForceStatus:
    def __init__(self, profile: Profile, health: Health, problem: Problem) -> None:
        self._health, self._modelled = health, (profile.has_tire_model, profile.has_rear_forces)
        weight = G * profile.vehicle.mass_kg
        checking, self._reasons = _checking(problem.formulation, weight, profile.rear_force_signals)
        self._left_ns, self._passed_ns, self._graded_ns = np.zeros(checking.nnz_in(0)), np.zeros(1), 0
        self._check = Recurrence(checking, self._left_ns, [problem.outputs, problem.window.inputs[-1], self._passed_ns])
        # The rear wheels' speeds decide how the drive turns the car, and so how the axles share the lateral force.
        imu = {"accel_x", "accel_y", "accel_z", "gyro_z"}
        lateral = {*imu, "steering", *LOADS, *WHEEL_SPEEDS[2:] * profile.has_rear_forces}
        longitudinal = {*imu, "steering", *DRIVETRAIN_SIGNALS, *WHEEL_SPEEDS}
        traction = lateral | (longitudinal if profile.has_rear_forces else set(WHEEL_SPEEDS))
        self._inputs = (lateral, longitudinal, traction)
        self.start(0)

    def start(self, now_ns: int) -> None:
        self._left_ns.fill(-1)
        self._graded_ns, self.reasons = now_ns, _NO_REASONS

    def grade(self, now_ns: int, status: Status, doubted: Set[str], values: list[Any]) -> None:
        """Writes the statuses into the last solve's `values`, and NaN for what lacks a signal."""
        self._passed_ns[0], self._graded_ns = now_ns - self._graded_ns, now_ns
        *failed, steered, driven, front_rms, rear_rms = self._check()
        given = (self._modelled[LATERAL] and steered > 0, self._modelled[LONGITUDINAL] and driven > 0)
        for place in _STATUSES:
            values[place] = status
        self.reasons = _NO_REASONS
        if any(failed) or doubted or not all(given):
            self._lower([self._reasons[int(number)] for number in failed], doubted, given, values)
            for source, rms in (("tires_front", front_rms), ("tires_rear", rear_rms)):
                if rms > _CURVE_RMS:
                    self._health.note(source, "misfit", _NO_FIT.format(rms), now_ns)

    def _lower(self, reasons: list[str], doubted: Set[str], given: tuple[bool, bool], values: list[Any]) -> None:
        """`given`: whether the lateral and the longitudinal forces have their signals."""
        for kind, inputs in enumerate(self._inputs):
            if not inputs.isdisjoint(doubted):
                reasons[kind] = f"silent or in doubt: {', '.join(sorted(inputs & doubted))}"
        if self._modelled[LONGITUDINAL] and not all(given):
            reasons[LONGITUDINAL], reasons[TRACTION] = (reason or _NO_SIGNALS for reason in reasons[1:])
        for place, reason in zip(_STATUSES, reasons, strict=True):
            if reason:
                values[place] = max(values[place], Status.DEGRADED)
        for kind in (LATERAL, LONGITUDINAL):
            if not given[kind]:
                values[_STATUSES[kind]], reasons[kind] = Status.INVALID, _NO_SIGNALS
                for place in _WITHHELD[kind] * self._modelled[kind]:
                    values[place] = nan
        self.reasons = ForceReasons._make(reasons)
