"""The statuses of the forces. Each follows from its own inputs and deviation, and is no better than the motion's."""

from collections.abc import Iterator, Set
from math import nan, radians
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import DRIVETRAIN_SIGNALS, LOADS, SECOND, SIGNAL_INDEX, WHEEL_SPEEDS
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.solver.factor import STALE_S
from rage_xy_ros.solver.window import Window

_FORCE_STD = 0.1  # share of the weight with its downforce, beyond which a force is too uncertain
_TORQUE_EXCESS = 0.03  # share of the weight by which the torques may miss the acceleration, beyond the usual
_WHEELS_APART = 1.5  # deviations, between the rear wheels; sound ones stay under 1 for 99 % of the time
_CURVE_RMS = 3.0  # deviations, over some seconds of cornering; sound cars stay under 2, even as the rain starts
_STEERING_STD, _SLIP_SHARE = radians(0.75), 0.15  # a tenth of the slip at the limit; or that share of a larger slip
_ROLLING_MPS = 0.5  # below it there is no slip angle to be wrong
_HOLD_NS, _CORNER_NS = SECOND // 2, 2 * SECOND  # the second for the steering: near the limit, tyres no longer show it
_BUMP_S = 0.1  # an innovation that is over sooner may be a bump, and is held for that much less
_NO_SIGNALS = "a signal that it needs is unmapped, silent or excluded"
_MISSES = (
    "the curve misses its own points by {:.0f} deviations, so slip angles and forces do not go together; "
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


class _Residuals(NamedTuple):
    """Inputs that the factors set; 0 on a rig that lacks one."""

    fz_f: float
    fz_r: float
    torque_miss: float
    engine_cut: float
    rear_wheels_apart: float
    steer_std: float
    steer_missed: float
    steer_excess: float
    steer_excess_s: float
    curve_rms_f: float
    curve_rms_r: float


class ForceStatus:
    def __init__(self, profile: Profile, health: Health, window: Window) -> None:
        self._health, self._window, self._weight = health, window, G * profile.vehicle.mass_kg
        self._modelled = profile.has_tire_model, profile.has_rear_forces
        self._torque_ages = itemgetter(*(SIGNAL_INDEX[name] for name in profile.rear_force_signals))
        self._places = np.array(
            [window.input_index.get(name, window.input_index["zero"]) for name in _Residuals._fields]
        )
        # The rear wheels' speeds decide how the drive turns the car, and so how the axles share the lateral force.
        imu = {"accel_x", "accel_y", "accel_z", "gyro_z"}
        lateral = {*imu, "steering", *LOADS, *WHEEL_SPEEDS[2:] * profile.has_rear_forces}
        longitudinal = {*imu, "steering", *DRIVETRAIN_SIGNALS, *WHEEL_SPEEDS}
        traction = lateral | (longitudinal if profile.has_rear_forces else set(WHEEL_SPEEDS))
        self._inputs = (lateral, longitudinal, traction)
        self.start()

    def start(self) -> None:
        self._held: dict[str, tuple[int, tuple[int, ...]]] = {}  # by reason: until when, and for which statuses
        self.reasons = ForceReasons()

    def grade(self, estimate: Estimate, status: Status, doubted: Set[str], values: list[Any]) -> None:
        """Writes the statuses into an estimate's `values`, and NaN for what lacks a signal."""
        now_ns, ages, reasons = estimate.stamp_ns, self._window.ages.tolist(), ["", "", ""]
        for reason, hold_ns, lowered in self._failed_checks(estimate):
            self._held[reason] = max(now_ns + hold_ns, self._held.get(reason, (0,))[0]), lowered
        for reason, (until_ns, lowered) in self._held.items():
            for kind in lowered if now_ns <= until_ns else ():
                reasons[kind] = reason
        for kind, inputs in enumerate(self._inputs if doubted else ()):
            if not inputs.isdisjoint(doubted):
                reasons[kind] = f"silent or in doubt: {', '.join(sorted(inputs & doubted))}"
        steered = self._modelled[LATERAL] and ages[SIGNAL_INDEX["steering"]] < STALE_S
        driven = self._modelled[LONGITUDINAL] and max(self._torque_ages(ages)) < STALE_S
        if self._modelled[LONGITUDINAL] and not (steered and driven):
            reasons[LONGITUDINAL], reasons[TRACTION] = (reason or _NO_SIGNALS for reason in reasons[1:])
        for place, reason in zip(_STATUSES, reasons, strict=True):
            values[place] = max(status, Status.DEGRADED) if reason else status
        for kind, given in enumerate((steered, driven)):
            if not given:
                values[_STATUSES[kind]], reasons[kind] = Status.INVALID, _NO_SIGNALS
                for place in _WITHHELD[kind] * self._modelled[kind]:
                    values[place] = nan
        self.reasons = ForceReasons._make(reasons)

    def _failed_checks(self, e: Estimate) -> Iterator[tuple[str, int, tuple[int, ...]]]:
        """Each is a reason, for how long it holds, and the statuses that it lowers."""
        u = _Residuals._make(self._window.inputs[-1][self._places].tolist())
        most_std = _FORCE_STD * max(self._weight, u.fz_f + u.fz_r)
        if max(e.fy_f_std, e.fy_r_std) > most_std:
            yield "the lateral forces are uncertain", 0, (LATERAL, TRACTION)
        if max(e.fx_rl_std, e.fx_rr_std) > most_std:
            yield "the rear forces are uncertain", 0, (LONGITUDINAL, TRACTION)
        allowed = max(_STEERING_STD, _SLIP_SHARE * abs(e.alpha_f))
        if e.vx > _ROLLING_MPS and u.steer_std + u.steer_missed > allowed:
            yield "the steering angle is uncertain", 0, (LATERAL,)
        if u.steer_excess > _STEERING_STD / 2:
            hold_ns = round(_CORNER_NS * min(u.steer_excess_s / _BUMP_S, 1))
            yield "the front tyres' force does not fit the steering angle", hold_ns, (LATERAL,)
        if u.torque_miss > _TORQUE_EXCESS * self._weight and not u.engine_cut:  # the acceleration gives the force
            yield "engine and brakes miss the acceleration", _HOLD_NS, (LONGITUDINAL, TRACTION)
        if abs(u.rear_wheels_apart) > _WHEELS_APART:
            yield "the rear wheels' speeds differ as no tyres would", _HOLD_NS, (LATERAL, LONGITUDINAL, TRACTION)
        for source, rms in (("tires_front", u.curve_rms_f), ("tires_rear", u.curve_rms_r)):
            if rms > _CURVE_RMS:
                self._health.note(source, "misfit", _MISSES.format(rms), e.stamp_ns)
                yield "a tyre curve misses its own points", 0, (LATERAL, TRACTION)
