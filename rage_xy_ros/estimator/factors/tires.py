"""Each axle's Pacejka curve, which ties its lateral force to its slip angle.

Here the curve holds vy, as far as it has earned the weight. It is learned apart, in `identification/`, from
nodes that the radars have settled; only in the paper's formulation are its parameters in the window.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import casadi as ca

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.estimator.factors.base import AXLES, CarSource
from rage_xy_ros.estimator.factors.curves import CURVES, axle_parameters, steady_grip
from rage_xy_ros.estimator.factors.loads import LOAD_ERROR
from rage_xy_ros.estimator.factors.trust import earn, widening
from rage_xy_ros.models import tire, vehicle
from rage_xy_ros.models.smooth import Expr, blend, quadrature, ramp
from rage_xy_ros.solver.factor import STALE_S, Hindsight, Node, Solution, Step
from rage_xy_ros.solver.variables import Variable

# The curve's error, in Fy / Fz, as multiples of the profile's `tire_error`.
_ERROR_AT_ZERO, _ERROR_COMBINED = 0.35, 4.0  # camber and ply steer; times grip and the squared share of Fx
_SCRUB_MPS, _SCRUB_M = 0.01, 0.06  # sideways speed that gives no force at a crawl: creep, and per rad/s of turning
_ERROR_MISFIT = 0.5  # share of the present misfit, so that a wrong curve or steering angle cannot drag vy
_ERROR_LASTS_S = 1.0  # about one corner
_JITTER = 0.3  # share of that error which does not last: bumps, and the load's quick changes
_STEERING_LAG_S = 0.01  # compliance and filters: so much of the steering may not have acted yet
_QUICK_S, _SLOW_S = 0.03, 0.2  # between these lies the error that the IMU and the late radars cannot average out
_SHAKE_S = 0.025
_STEERED = {"f": 1.0, "r": 0.3}  # the rear feels quick steering too, through roll and load transfer
_QUICK_STEERING = (0.2, 0.6)  # that lag's error over the curve's, from where it starts to count to where in full
_UNSETTLED = 1.75  # times that error in a block that the curve learns from, where it does not average out
_ROLLING_MPS = (0.5, 1.5)  # below, a slip angle means nothing
_USED_S, _USED_MEMORY_S = 0.05, 20.0  # grip that is held so long has been used; it counts for a few corners
_LEAST_FORCE_N = 1e-3  # keeps the size of a force differentiable at rest
_EXTRAPOLATION = 0.3  # share of the way from the grip seen to the peak by which the curve's shape may mislead


class Tires(CarSource):
    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        self.active = profile.has_tire_model
        self._apart, self._lasting = self.uses("learning_apart"), self.uses("correlated_tire_error")

    def states(self) -> list[Variable]:
        """The part of the curve's error that lasts, in Fy / Fz."""
        return [Variable(f"tire_error_{axle}", std=1.0, estimated=self._lasting) for axle in AXLES]

    def parameters(self) -> Iterator[Variable]:
        for axle in AXLES if not self._apart else ():
            yield from (replace(v, lasting=True) for v in axle_parameters(self.profile, axle)[: len(CURVES[axle])])

    def _values(self, axle: str, p: Any, held: Any) -> dict[str, Expr]:
        variables = axle_parameters(self.profile, axle)
        if self._apart:
            return {v.name: held[v.name] for v in variables}
        return {v.name: v.initial for v in variables} | {name: p[name] for name in CURVES[axle]}

    def _slip(self, axle: str, x: Any, u: Any) -> Expr:
        return vehicle.slip_angles(self.car, x.vx, x.vy, x.yaw_rate, u.steer)[axle == "r"]

    def prepare(self, node: Node) -> None:
        x, new = node.x, node.new
        new.sway = self.profile.imu.tilt_rates * node.live("gyro_x") * new.gyro_x / ca.fmax(x.vx, _ROLLING_MPS[1])
        new.rolling = node.live("steering") * (node.old.steering_age < STALE_S) * ramp(x.vx, *_ROLLING_MPS)
        for axle in AXLES:
            grip = x[f"fy_{axle}"] / new[f"fz_{axle}"]
            peak = self._follow_curve(node, axle)
            self._weigh(node, axle, grip, peak)
            self._remember(node, axle, grip)

    def _follow_curve(self, node: Node, axle: str) -> Expr:
        """`built` is the Fy / Fz that the curve has built up by now. Returns the curve's peak."""
        new, old, values = node.new, node.old, self._values(axle, node.p, node.learned)
        for name in (*values, f"peak_grip_{axle}_std", f"slope_{axle}_std", f"curve_misfit_{axle}") * self._apart:
            new[name] = node.learned[name]
        curve = [values[name] for name in CURVES[axle]]
        new[f"slope_{axle}"] = tire.cornering_slope(curve)
        new[f"lag_{axle}"] = lag = tire.lag_s(values[f"relaxation_{axle}"], node.x.vx)
        steady = steady_grip(values, axle, self._slip(axle, node.x, old), new[f"pull_{axle}"], old.sway)
        share = ca.if_else(old.rolling > 0, self.dt / (lag + self.dt), 1)
        new[f"built_{axle}"] = blend(old[f"built_{axle}"], steady, share)
        return curve[2]

    def _weigh(self, node: Node, axle: str, grip: Expr, peak: Expr) -> None:
        x, new = node.x, node.new
        misfit, slope = grip - new[f"built_{axle}"], new[f"slope_{axle}"]
        scrub = slope * quadrature(_SCRUB_MPS, _SCRUB_M * x.yaw_rate) / ca.fmax(x.vx, 1)
        relative = quadrature(_ERROR_AT_ZERO, grip, _ERROR_COMBINED * grip * (new[f"pull_{axle}"] / peak) ** 2)
        unlearned = grip * new[f"slope_{axle}_std"] / slope if self._apart else 0
        unlearned = quadrature(unlearned, (axle == "f") * slope * new.steer_std)
        new[f"tire_std_{axle}"] = claimed = quadrature(self.profile.estimator.tire_error * relative, scrub)
        error = quadrature(quadrature(claimed, unlearned) * widening(node, f"tires_{axle}"), _ERROR_MISFIT * misfit)

        steering = new.steering_pace * slope * _STEERED[axle]  # Fy / Fz per second that the wheel asks for
        new[f"steered_{axle}"] = steered = _STEERING_LAG_S * ca.fabs(steering)
        unsettled = steered * widening(node, "steered")
        new[f"tire_weight_{axle}"] = new.rolling / quadrature((_JITTER if self._lasting else 1) * error, steered)
        new[f"tire_walk_{axle}"] = quadrature(error * (2 / _ERROR_LASTS_S) ** 0.5, unsettled / _SLOW_S**0.5)
        node.report(f"tires_{AXLES[axle]}", misfit / claimed, new.rolling, new.rolling * claimed / error)

    def _remember(self, node: Node, axle: str, grip: Expr) -> None:
        new, old = node.new, node.old
        misfit = grip - new[f"built_{axle}"]
        new[f"misfit_lately_{axle}"] = blend(old[f"misfit_lately_{axle}"], misfit, self.smoothing(_SHAKE_S))
        new[f"grip_{axle}"] = blend(old[f"grip_{axle}"], new.rolling * grip, self.smoothing(_USED_S))
        faded = (1 - self.smoothing(_USED_MEMORY_S)) * old[f"grip_used_{axle}"]
        new[f"grip_used_{axle}"] = ca.fmax(faded, ca.fabs(new[f"grip_{axle}"]))

    def _misfit(self, s: Step, axle: str) -> Expr:
        """The force lags the steady curve, so the curve stands for the force plus its lag times its rate."""
        u, force = s.u, f"fy_{axle}"
        steady = steady_grip(self._values(axle, s.p, u), axle, self._slip(axle, s.b, u), u[f"pull_{axle}"], u.sway)
        return (s.b[force] + u[f"lag_{axle}"] * s.rate(force)) / ca.fmax(u[f"fz_{axle}"], 1) - steady

    def residuals(self, s: Step) -> Iterator[Expr]:
        for axle in AXLES:
            error = f"tire_error_{axle}"
            yield (self._misfit(s, axle) - s.b[error]) * s.u[f"tire_weight_{axle}"]
            if self._lasting:
                yield (s.rate(error) + s.a[error] / _ERROR_LASTS_S) * self.dt**0.5 / s.u[f"tire_walk_{axle}"]

    def learn(self, view: Hindsight) -> None:
        old, new, u = view.old, view.new, view.u
        for axle in AXLES:
            # What `estimator/identification/tires.py` takes from each settled node.
            new[f"alpha_{axle}"], new[f"grip_{axle}"] = (
                self._slip(axle, view.b, u),
                view.b[f"fy_{axle}"] / u[f"fz_{axle}"],
            )
            new[f"pull_{axle}"] = u[f"pull_{axle}"]
            new[f"std_{axle}"] = quadrature(u[f"tire_std_{axle}"], _UNSETTLED * u[f"steered_{axle}"])
            if self.uses("earned_weights"):
                # Where the radars disagree among themselves, that much of the slip angle's error may be theirs.
                theirs = u[f"slope_{axle}"] * old.radar_scatter_y / ca.fmax(view.b.vx, _ROLLING_MPS[1])
                misfit = u.rolling * self._misfit(view, axle) / quadrature(u[f"tire_std_{axle}"], theirs)
                new[f"quick_{axle}"] = quick = blend(old[f"quick_{axle}"], misfit, self.smoothing(_QUICK_S))
                new[f"slow_{axle}"] = slow = blend(old[f"slow_{axle}"], misfit, self.smoothing(_SLOW_S))
                changing = (quick - slow) / (_SLOW_S / _ERROR_LASTS_S) ** 0.5  # about 1 if it lasts as is claimed
                present = view.conditions.radars_confirm * u.rolling
                earn(view, f"tires_{axle}", ca.fmax(ca.fabs(slow), ca.fabs(changing)), present)
                if axle == "f":  # quick steering is a regime of its own, of which a steady corner says nothing
                    steered = u.steered_f / u.tire_std_f
                    earn(view, "steered", quick / quadrature(1, steered), present * ramp(steered, *_QUICK_STEERING))
        new.steer_std = u.steer_std
        new.vx, new.sway, new.usable = view.b.vx, u.sway, u.rolling * view.conditions.learning

    def _shake(self, solution: Solution, axle: str, values: dict[str, Expr], alpha: Expr) -> Expr:
        """The part of Fy / Fz that is the IMU's vibration: a change in the misfit that is too quick for a tyre."""
        u = solution.u
        steady = steady_grip(values, axle, alpha, u[f"pull_{axle}"], u.sway)
        built = blend(u[f"built_{axle}"], steady, self.dt / (u[f"lag_{axle}"] + self.dt))
        misfit = solution.x[f"fy_{axle}"] / u[f"fz_{axle}"] - built
        return u.rolling * self._apart * (1 - self.smoothing(_SHAKE_S)) * (misfit - u[f"misfit_lately_{axle}"])

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        x, u = solution.x, solution.u
        steering = quadrature(u.steer_std, solution.learned.signals_delay_std * u.steering_pace)
        front, beside = self._slip("f", x, u), (solution.given["sideslip_beside"], steering * ramp(ca.fabs(x.vx), 0, 1))
        yield from (("alpha_f", front), ("alpha_f_std", solution.std(front, *beside)))
        for axle in AXLES:
            values, alpha, load = self._values(axle, solution.p, u), self._slip(axle, x, u), u[f"fz_{axle}"]
            curve = [values[name] for name in CURVES[axle]]
            peak, slope, peak_slip = curve[2], tire.cornering_slope(curve), tire.peak_slip(curve)
            if self._apart:
                peak_std, slope_std = u[f"peak_grip_{axle}_std"], u[f"slope_{axle}_std"]
                seen = solution.learned[f"max_slip_{axle}"]
            else:
                peak_std, slope_std = solution.std(peak), solution.std(slope)
                seen = ca.fmax(solution.last[f"max_slip_{axle}"], u.rolling * ca.fabs(alpha))
            unseen = peak - tire.magic_formula(ca.fmin(seen, peak_slip), [*curve[:4], 0, 0])
            exceeded = ca.fmax(u[f"grip_used_{axle}"] - peak, 0)
            yield f"fy_{axle}", x[f"fy_{axle}"] - self._shake(solution, axle, values, alpha) * load
            peak_std, given = quadrature(peak_std, _EXTRAPOLATION * unseen, exceeded), solution.given
            use = quadrature(given[f"along_{axle}"], x[f"fy_{axle}"], _LEAST_FORCE_N) / (load * peak)
            doubts = (use * peak_std / peak, use * LOAD_ERROR, given["fx_guess"] / (load * peak))
            yield from zip(CURVES[axle], curve, strict=True)
            yield from {
                f"peak_grip_{axle}": peak,
                f"peak_grip_{axle}_std": peak_std,
                f"grip_use_{axle}": use,
                f"grip_use_{axle}_std": solution.std(use, *doubts),
                f"stiffness_{axle}": slope * load,
                f"stiffness_{axle}_std": slope_std * load,
                f"peak_slip_{axle}": peak_slip,
                f"max_slip_{axle}": seen,
            }.items()
