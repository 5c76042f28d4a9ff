"""The statuses of the forces. Each follows from its own bound and inputs, and is no better than the motion's."""

from collections.abc import Callable, Iterator, Set
from math import inf, nan, radians
from typing import Any, NamedTuple

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.config.unused import missing_outputs
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import AXLES, CRAWL_MPS, DRIVETRAIN_SIGNALS, LOADS, SECOND, WHEEL_SPEEDS, WHEELS
from rage_xy_ros.estimator.factors.axles import BUMP_S
from rage_xy_ros.estimator.factors.catalogue import protected
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.solver.factor import STALE_S
from rage_xy_ros.solver.window import Window

_USUAL_LOAD_ERROR = 0.08  # share; a curve's deviation allows for so much, as from a known car with no load cells
_FORCE_LIMIT = 0.1  # share of the weight: with its downforce for a deviation, and without for what a fault may add
_DISPUTE_LIMIT = _FORCE_LIMIT / 2  # for a lateral force in dispute; usual errors take the rest
_TORQUE_EXCESS = 0.03  # share of the weight by which the torques may miss the acceleration, beyond the usual
_WHEELS_APART = 1.5  # deviations, between a differential's wheels; sound ones stay under 1 for 99 % of the time
CURVE_RMS = 3.0  # deviations, over some seconds of cornering; sound cars stay under 2, even as the rain starts
_SLIP_LIMIT = radians(0.75)  # a tenth of the slip at the limit
_SLIP_SHARE = 0.15  # or that share of a larger slip
_HOLD_NS = SECOND // 2  # for which a misfit lowers a status
_CORNER_NS = 2 * SECOND  # the same for the steering: near the limit, tyres no longer show it
_NO_SIGNALS = "a signal that it needs is silent or excluded"
_NO_FIT = (
    "the slip angles and forces lie {:.0f} standard deviations from the best tyre curve; "
    "check the sensors' positions, vehicle.lf_m and lr_m, and that the gyro is not filtered"
)
LATERAL, LONGITUDINAL, TRACTION = range(3)
_ACROSS = (LATERAL, TRACTION)
_ALONG = (LONGITUDINAL, TRACTION)
_place = Estimate._fields.index
_STATUS, *_STATUSES = (_place(f"{name}status") for name in ("", "lateral_", "longitudinal_", "traction_"))
_STEERED = ["alpha_f", "alpha_fl", "alpha_fr", "fx_f"]
_STEERED += [f"{kind}_{part}" for kind in ("fy", "grip_use") for part in (*AXLES, *WHEELS)]
_WITHHELD = (
    [_place(name + end) for name in _STEERED for end in ("", "_std")],
    [*(_place(f"fx_{wheel}{end}") for wheel in WHEELS for end in ("", "_std")), _place("gamma"), _place("delta_m")],
)


class ForceReasons(NamedTuple):
    """What lowers each beside the velocity's status; empty if nothing does."""

    lateral_status: str = ""
    longitudinal_status: str = ""
    traction_status: str = ""


class _Objection(NamedTuple):
    reason: str
    lowers: tuple[int, ...]
    hold_ns: int = 0


class ForceStatus:
    def __init__(self, profile: Profile, health: Health, window: Window) -> None:
        self._health = health
        self._window = window
        self._weight = G * profile.vehicle.mass_kg
        self._protected = list(protected(profile))
        self._needed = (("steering",), profile.drives.signals)
        self._modelled = (profile.has_tire_model, profile.has_drive_forces)
        self._missing = missing_outputs(profile)
        self._differentials = list(profile.drives.differentials)
        self._driven_stds = [_place(f"{name}_std") for name in self._protected if name.startswith("fx")]
        # These decide how the drive turns the car, and so how the axles share the lateral force.
        turning = {*profile.drives.motors(), *(name for axle in self._differentials for name in profile.wheels(axle))}
        imu = {"accel_x", "accel_y", "accel_z", "gyro_z"}
        lateral = {*imu, "steering", *LOADS, *(turning if profile.has_drive_forces else ())}
        longitudinal = {*imu, "steering", *DRIVETRAIN_SIGNALS, *WHEEL_SPEEDS}
        traction = lateral | (longitudinal if profile.has_drive_forces else set(WHEEL_SPEEDS))
        self._inputs = (lateral, longitudinal, traction)
        self.start()

    def start(self) -> None:
        self._held = [("", -inf)] * len(_STATUSES)  # each status's reason, and until when
        self.reasons = ForceReasons()

    def grade(
        self, e: Estimate, suspects: Set[str], of_faults: list[float], culprit: Callable[[int], str], values: list[Any]
    ) -> None:
        """Writes the statuses into the last solve's `values`, and NaN for what lacks a signal.

        `of_faults` is what faults add to each protected output's level, and `culprit` names the worst for one.
        """
        for objection in (*self._bounds(e, of_faults, culprit), *self._misfits(e)):
            for kind in objection.lowers:
                self._held[kind] = objection.reason, max(self._held[kind][1], e.stamp_ns + objection.hold_ns)
        reasons = [reason * (e.stamp_ns <= until_ns) for reason, until_ns in self._held]
        for kind, inputs in enumerate(self._inputs):
            if not inputs.isdisjoint(suspects):
                reasons[kind] = f"silent or suspect: {', '.join(sorted(inputs & suspects))}"
        modelled = self._modelled
        needed = self._needed
        given = [modelled[k] and all(self._input(f"{name}_age") < STALE_S for name in needed[k]) for k in (0, 1)]
        if modelled[LONGITUDINAL] and not all(given):
            reasons[LONGITUDINAL], reasons[TRACTION] = (reason or _NO_SIGNALS for reason in reasons[1:])
        for place, reason in zip(_STATUSES, reasons, strict=True):
            values[place] = max(values[_STATUS], Status.DEGRADED if reason else Status.OK)
        for kind in (kind for kind in (LATERAL, LONGITUDINAL) if not given[kind]):
            values[_STATUSES[kind]] = Status.INVALID
            reasons[kind] = self._missing.get(ForceReasons._fields[kind], _NO_SIGNALS)
            for place in _WITHHELD[kind] * modelled[kind]:
                values[place] = nan
        self.reasons = ForceReasons._make(reasons)

    def _bounds(self, e: Estimate, of_faults: list[float], culprit: Callable[[int], str]) -> Iterator[_Objection]:
        most_std = _FORCE_LIMIT * max(self._weight, self._input("fz_f") + self._input("fz_r"))
        most_slip = max(_SLIP_LIMIT, _SLIP_SHARE * abs(e.alpha_f)) if e.vx > CRAWL_MPS else inf
        if max(e.fy_f_std, e.fy_r_std) > most_std:
            yield _Objection("the lateral forces are uncertain", _ACROSS)
        if max(self._input(f"fz_disputed_{axle}") for axle in AXLES) / 2 > most_std:
            yield _Objection("the load cells have left the loads that the motion gives", _ACROSS)
        if max(e[place] for place in self._driven_stds) > most_std:
            yield _Objection("the longitudinal forces are uncertain", _ALONG)
        if self._input("steer_std") + self._input("frozen_steer_error") > most_slip:
            yield _Objection("the steering angle is uncertain", (LATERAL,))
        for output, (name, error) in enumerate(zip(self._protected, of_faults, strict=True)):
            if name[0] != "v" and error > (most_slip if name[0] == "a" else _FORCE_LIMIT * self._weight):
                yield _Objection(culprit(output), _ALONG if name.startswith("fx") else _ACROSS)

    def _misfits(self, e: Estimate) -> Iterator[_Objection]:
        """Gross ones, whose models have lost their weight in the window, so that no column shows them."""
        if self._input("steer_jumped"):
            yield _Objection("the steering angle has jumped", (LATERAL,), _CORNER_NS)
        if self._input("steer_excess") > _SLIP_LIMIT / 2:
            hold_ns = round(_CORNER_NS * min(self._input("steer_excess_s") / BUMP_S, 1))
            yield _Objection("the front tyres' force does not fit the steering angle", (LATERAL,), hold_ns)
        # In an engine cut, the acceleration gives the force.
        unexplained = self._input("unexplained_torque") * (not self._input("engine_cut"))
        if unexplained > _TORQUE_EXCESS * self._weight or self._input("disputed_force") > _FORCE_LIMIT * self._weight:
            yield _Objection("the drive and brake torques do not explain the acceleration", _ALONG, _HOLD_NS)
        if abs(self._input("disputed_gy")) > _DISPUTE_LIMIT * G:
            yield _Objection("the lateral acceleration does not fit the motion and the tilt gyros", _ACROSS)
        if self._input("disputed_lateral") > _DISPUTE_LIMIT * self._weight:
            yield _Objection("one wheel's torque may be wrong, and with it the yaw moment", _ACROSS, _HOLD_NS)
        for axle in self._differentials:
            if abs(self._input(f"wheels_apart_{axle}")) > _WHEELS_APART:
                reason = f"the {AXLES[axle]} wheel speeds differ by more than tyre slip explains"
                yield _Objection(reason, (LATERAL, *_ALONG), _HOLD_NS)
        for axle, word in AXLES.items():
            # A load that the profile leaves open, as by unknown downforce, scatters the points of a sound tyre too.
            of_load = self._input(f"fz_model_error_{axle}") / _USUAL_LOAD_ERROR
            if (rms := self._input(f"curve_rms_{axle}")) > CURVE_RMS * max(of_load, 1):
                self._health.note(f"tires_{word}", "misfit", _NO_FIT.format(rms), e.stamp_ns)
                yield _Objection("a tyre curve does not fit the slip angles and forces", _ACROSS)

    def _input(self, name: str) -> float:
        """0 on a rig that lacks it."""
        place = self._window.input_index.get(name)
        return 0.0 if place is None else self._window.inputs.item(-1, place)
