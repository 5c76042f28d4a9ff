"""Each axle's Pacejka curve, which ties its lateral force to its slip angle.

Here the curve constrains vy. Its parameters are identified apart, in `estimator/grip/`, from nodes that the
radars have settled; only in the paper's formulation are they in the window.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import casadi as ca

from rage_xy_ros.core.samples import AXLES
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import CarFactor, upset
from rage_xy_ros.estimator.factors.curves import (
    CURVES,
    curve_outputs,
    curve_parameters,
    load_ratio,
    quality_of,
    tire_of,
)
from rage_xy_ros.estimator.factors.motion import letting_go
from rage_xy_ros.estimator.factors.noise import noise_scale, update_noise_scale
from rage_xy_ros.estimator.factors.wheels import axle_is_live
from rage_xy_ros.models import tire, vehicle
from rage_xy_ros.models.losses import cauchy
from rage_xy_ros.models.smooth import Expr, clip, quadrature, ramp
from rage_xy_ros.solver.factor import STALE_S, Hypothesis, Node, SettledStep, Solution, Step, inputs_of

# The curve's error, in Fy / Fz, as multiples of the profile's `tire_error`.
_ERROR_AT_ZERO = 0.35  # camber and ply steer
_ERROR_COMBINED = 4.0  # times Fy / Fz and the squared share of Fx
_SCRUB_MPS = 0.01  # creep: lateral speed that gives no force at a crawl
_SCRUB_M = 0.06  # the same, per rad/s of turning
_OUTLIER = 2.0  # deviations at which the curve has half its weight, so that a wrong curve or steering cannot drag vy
_CORRELATION_S = 1.0  # of that error: about one corner
_WHITE = 0.3  # share of it that is not correlated: bumps, and the load's quick changes
_STEERING_LAG_S = 0.01  # compliance and filters: so much of the steering may not have acted yet
_QUICK_S = 0.03  # the IMU averages out a quicker error
_SLOW_S = 0.2  # and the late radars a slower one
_INNOVATION_S = 0.025  # smooths it, and still shows a fault at once
_VIBRATION_S = 0.08  # a quicker change in it is the IMU's vibration
_VIBRATION_STDS = 3.0  # unless it is larger than this
_STEERED = {"f": 1.0, "r": 0.3}  # the rear feels quick steering too, through roll and load transfer
_QUICK_STEERING = (0.2, 0.6)  # that lag's error over the curve's, from where it starts to count to where in full
_ROLLING_MPS = (0.5, 1.5)  # below, a slip angle means nothing
_SLIDING_MPS = (3.0, 10.0)  # from which a car may slide at all
_SPINNING = (0.1, 0.4)  # slip along the wheel, from which it loses lateral force, and at which it may have lost all
_GRIP_LOST = 0.3  # in Fy / Fz, at once: a kerb, or a damp patch
_GRIP_S = 0.05  # smooths Fy / Fz
_SHOWS_THE_PEAK = (0.2, 0.5)  # shares of the peak, from which a corner starts to and does in full
_CORNERS_S = 300.0  # for which the curve remembers a corner: some laps


class Tires(CarFactor):
    """`grip` is Fy / Fz throughout."""

    takes = inputs_of(
        Loads="fz_f fz_r fz_split_f fz_split_r fz_model_error_f fz_model_error_r fz_disputed_f fz_disputed_r",
        Steering="steer steer_std steering_rate",
        Traction="fx_over_fz_f fx_over_fz_r",
        Wheels="unslipped_innovation_f unslipped_innovation_r",
    )

    def states(self) -> list[Variable]:
        """The correlated part of the curve's error, as a Gauss-Markov process."""
        return [Variable(f"tire_error_{axle}", std=1.0, estimated=self.uses("correlated_tire_error")) for axle in AXLES]

    def parameters(self) -> Iterator[Variable]:
        for axle in () if self.uses("learning_apart") else AXLES:
            yield from (replace(v, persistent=True) for v in curve_parameters(self.profile, axle))

    def _slip(self, axle: str, x: Any, u: Any) -> Expr:
        return vehicle.slip_angles(self.car, x.vx, x.vy, x.yaw_rate, u.steer)[axle == "r"]

    def _steady(self, axle: str, x: Any, p: Any, u: Any) -> Expr:
        source = u if self.uses("learning_apart") else p
        alpha = self._slip(axle, x, u) - u[f"roll_slip_{axle}"]
        return tire.magic_formula(alpha, [source[name] for name in CURVES[axle]]) * u[f"lateral_share_{axle}"]

    def prepare(self, node: Node) -> None:
        x = node.x
        new = node.new
        old = node.old
        roll_rate = self.profile.imu.tilt_rates * node.live("gyro_x") * new.gyro_x
        new.roll_per_metre = roll_rate / ca.fmax(x.vx, _ROLLING_MPS[1])
        new.rolling = node.live("steering") * (old.steering_age < STALE_S) * ramp(x.vx, *_ROLLING_MPS)
        new.transient_noise_scale = noise_scale(node, "transient")
        for axle in AXLES:
            grip = x[f"fy_{axle}"] / new[f"fz_{axle}"]
            curve = self._prepare_curve(node, axle)
            alpha = self._slip(axle, x, old) - old[f"roll_slip_{axle}"]
            steady = tire.magic_formula(alpha, curve) * new[f"lateral_share_{axle}"]
            lag = new[f"lag_{axle}"]
            lagged = tire.relaxed(old[f"lagged_grip_{axle}"], steady, (old.rolling > 0) * lag, self.dt)
            new[f"lagged_grip_{axle}"] = lagged
            new[f"off_curve_{axle}"] = 0.0  # for a hypothesis to move
            new[f"tire_innovation_{axle}"] = self.low_pass(old[f"tire_innovation_{axle}"], grip - lagged, _INNOVATION_S)
            new[f"smooth_innovation_{axle}"] = self.low_pass(
                old[f"smooth_innovation_{axle}"], grip - lagged, _VIBRATION_S
            )
            new[f"grip_{axle}"] = self.low_pass(old[f"grip_{axle}"], new.rolling * grip, _GRIP_S)
            self._weigh(node, axle, grip, curve[2])

    def _prepare_curve(self, node: Node, axle: str) -> list[Expr]:
        """That of the two wheels together, at their present loads."""
        new = node.new
        wheel = tire_of(self.profile, axle, node.p, node.learned)
        ratio = load_ratio(self.profile, axle, new[f"fz_{axle}"])
        quality = quality_of(self.profile, axle, node.learned)
        curve = wheel.curve(ratio, new[f"fz_split_{axle}"] / new[f"fz_{axle}"])
        for name, value in zip(CURVES[axle], curve, strict=True):
            new[name] = value
        new[f"slope_{axle}"] = slope = tire.cornering_slope(curve)
        new[f"slope_std_{axle}"] = slope * quality["slope_std"]
        new[f"peak_std_{axle}"] = curve[2] * quality["peak_std"]
        new[f"curve_rms_{axle}"] = quality["curve_rms"]
        new[f"lag_{axle}"] = tire.lag_s(wheel.relaxation, node.x.vx)
        new[f"roll_slip_{axle}"] = wheel.roll_lever * new.roll_per_metre
        alpha = self._slip(axle, node.x, node.old)
        new[f"lateral_share_{axle}"] = wheel.lateral_share(new[f"fx_over_fz_{axle}"], alpha, ratio)
        return curve

    def _weigh(self, node: Node, axle: str, grip: Expr, peak: Expr) -> None:
        x = node.x
        new = node.new
        innovation = grip - new[f"lagged_grip_{axle}"]
        slope = new[f"slope_{axle}"]
        scrub = slope * quadrature(_SCRUB_MPS, _SCRUB_M * x.yaw_rate) / ca.fmax(x.vx, 1)
        relative = quadrature(_ERROR_AT_ZERO, grip, _ERROR_COMBINED * grip * (new[f"fx_over_fz_{axle}"] / peak) ** 2)
        spin = axle_is_live(self.profile, node, axle) * new[f"unslipped_innovation_{axle}"] / ca.fmax(x.vx, self.length)
        lost = new[f"lagged_grip_{axle}"] * ramp(ca.fabs(spin), *_SPINNING)
        new[f"tire_std_{axle}"] = claimed = quadrature(self.profile.estimator.tire_error * relative, scrub, lost)
        new[f"tire_noise_scale_{axle}"] = scale = noise_scale(node, f"tires_{axle}")
        unknown = quadrature(claimed, grip * new[f"slope_std_{axle}"] / slope, (axle == "f") * slope * new.steer_std)
        error = unknown * scale / cauchy((innovation / (_OUTLIER * unknown * scale)) ** 2) ** 0.5

        new[f"transient_std_{axle}"] = transient = _STEERING_LAG_S * ca.fabs(new.steering_rate * slope) * _STEERED[axle]
        # With no state for the correlated error, the samples of one window count as one.
        white = error * (_WHITE if self.uses("correlated_tire_error") else self.profile.estimator.intervals**0.5)
        new[f"tire_weight_{axle}"] = new.rolling / quadrature(white, transient)
        # Tyres that lose their grip make the IMU suspect too, so the scans must decide between the two.
        disputed = slope * letting_go(node.conditions.disputed_vy) * ramp(x.vx, *_SLIDING_MPS) / ca.fmax(x.vx, 1)
        unsettled = transient * new.transient_noise_scale / _SLOW_S**0.5
        new[f"tire_noise_{axle}"] = quadrature(error * (2 / _CORRELATION_S) ** 0.5, unsettled, disputed)
        node.report(f"tires_{AXLES[axle]}", innovation / claimed, new.rolling, new.rolling * claimed / error)

    def _residual(self, s: Step, axle: str) -> Expr:
        """The force lags the steady curve, so the curve stands for the force plus its lag times its rate."""
        force = s.b[f"fy_{axle}"] + s.u[f"lag_{axle}"] * s.rate(f"fy_{axle}")
        return force / ca.fmax(s.u[f"fz_{axle}"], 1) - self._steady(axle, s.b, s.p, s.u)

    def residuals(self, s: Step) -> Iterator[Expr]:
        for axle in AXLES:
            error = f"tire_error_{axle}"
            yield (self._residual(s, axle) - s.b[error] + s.u[f"off_curve_{axle}"]) * s.u[f"tire_weight_{axle}"]
            if error in s.b:
                yield (s.rate(error) + s.a[error] / _CORRELATION_S) * self.dt**0.5 / s.u[f"tire_noise_{axle}"]

    def hypotheses(self, s: Step) -> Iterator[Hypothesis]:
        for axle in AXLES:
            yield upset(f"tires_{AXLES[axle]}", "grip", jumps={f"tire_error_{axle}": _GRIP_LOST})
            off_curve = {f"off_curve_{axle}": _GRIP_LOST}
            yield upset(f"tires_{AXLES[axle]}", "curve", inputs=off_curve, rise_s=_SLOW_S, memory_s=_CORRELATION_S)

    def adapt(self, s: SettledStep) -> None:
        old = s.learned
        new = s.updated
        u = s.u
        # Where only the tyres give vy its level, a misfit is no reason to trust them less: it would then stay.
        weight = s.conditions.radars_confirm * u.rolling * self.uses("earned_weights") * self.profile.measures_vy
        for axle in AXLES:
            # Where the radars disagree among themselves, that much of the slip angle's error may be theirs.
            of_radars = u[f"slope_{axle}"] * old.radar_scatter / ca.fmax(s.b.vx, _ROLLING_MPS[1])
            residual = u.rolling * self._residual(s, axle) / quadrature(u[f"tire_std_{axle}"], of_radars)
            new[f"quick_{axle}"] = quick = self.low_pass(old[f"quick_{axle}"], residual, _QUICK_S)
            new[f"slow_{axle}"] = slow = self.low_pass(old[f"slow_{axle}"], residual, _SLOW_S)
            changing = (quick - slow) / (_SLOW_S / _CORRELATION_S) ** 0.5  # about 1 if it is as correlated as claimed
            update_noise_scale(s, f"tires_{axle}", ca.fmax(ca.fabs(slow), ca.fabs(changing)), weight)
            cornering = ramp(ca.fabs(u[f"grip_{axle}"]) / u[CURVES[axle][2]], *_SHOWS_THE_PEAK)
            remembered = self.low_pass(old[f"cornering_load_error_{axle}"], 0, _CORNERS_S)
            new[f"cornering_load_error_{axle}"] = ca.fmax(remembered, cornering * u[f"fz_model_error_{axle}"])
            for name, value in self._sample(s, axle).items():
                new[f"settled_{name}_{axle}"] = value
        new.settled_vx = s.b.vx
        new.settled_roll_per_metre = u.roll_per_metre
        new.settled_usable = u.rolling * s.conditions.learning
        # Quick steering is a regime of its own, of which a steady corner says nothing.
        transient = u.transient_std_f / u.tire_std_f
        weight *= ramp(transient, *_QUICK_STEERING)
        update_noise_scale(s, "transient", new.quick_f / quadrature(1, transient), weight)

    def _sample(self, s: SettledStep, axle: str) -> dict[str, Expr]:
        """What the identification takes from each settled node."""
        return {
            "alpha": self._slip(axle, s.b, s.u),
            "grip": s.b[f"fy_{axle}"] / s.u[f"fz_{axle}"],
            "fx_over_fz": s.u[f"fx_over_fz_{axle}"],
            "std": quadrature(s.u[f"tire_std_{axle}"], s.u.transient_noise_scale * s.u[f"transient_std_{axle}"]),
            "load_ratio": load_ratio(self.profile, axle, s.u[f"fz_{axle}"]),
            "transfer": s.u[f"fz_split_{axle}"] / s.u[f"fz_{axle}"],
            "alpha_std": quadrature(s.conditions.mount_std, (axle == "f") * s.u.steer_std),
        }

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        x = solution.x
        u = solution.u
        for axle in AXLES:
            steady = self._steady(axle, x, solution.p, u)
            load = u[f"fz_{axle}"]
            innovation = x[f"fy_{axle}"] / load - tire.relaxed(
                u[f"lagged_grip_{axle}"], steady, u[f"lag_{axle}"], self.dt
            )
            vibration = self.low_pass(innovation - u[f"smooth_innovation_{axle}"], 0, _VIBRATION_S) * load
            std = solution.std(x[f"fy_{axle}"])
            # A faulty load cell moves the curve's force by about its own error, which would pass for vibration.
            most = _VIBRATION_STDS * std * cauchy((u[f"fz_disputed_{axle}"] / std) ** 2)
            yield f"fy_{axle}", x[f"fy_{axle}"] - u.rolling * self.uses("learning_apart") * clip(vibration, -most, most)
            curve = curve_outputs(self.profile, solution, axle)
            if not self.uses("learning_apart"):
                slip = u.rolling * ca.fabs(self._slip(axle, x, u))
                curve[f"max_slip_{axle}"] = ca.fmax(curve[f"max_slip_{axle}"], slip)
            yield from ((name, value) for name, value in curve.items() if name not in solution.p)
        if self.uses("learning_apart"):
            yield from ((name, solution.learned[name]) for name in ("road_grip", "road_grip_std"))
