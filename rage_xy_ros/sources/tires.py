"""Each axle's Pacejka curve, which ties its lateral force to its slip angle."""

from collections.abc import Iterator

import casadi as ca

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.mhe.source import STALE_S, Node, Solution, Step
from rage_xy_ros.mhe.variables import Variable
from rage_xy_ros.models import tire, vehicle
from rage_xy_ros.models.smooth import Expr, blend, quadrature, ramp
from rage_xy_ros.sources.base import AXLES, CarSource

CURVES = {axle: tuple(f"pacejka_{axle}_{name}" for name in tire.PARAMETERS) for axle in AXLES}
TIRE_PARAMETERS = CURVES["f"] + CURVES["r"]
# B, C, D, E, Sh, Sv. Those of B and D are shares of their initial values.
_STDS = (0.25, 0.15, 0.2, 0.3, 0.001, 0.01)  # how tyres differ
_WALKS = (0.005, 0.003, 0.015, 0.005, 2e-5, 3e-4)  # per root second; grip changes fastest
_REACH = 0.25  # of a deviation
# The curve's error, as multiples of the profile's `tire_error`.
_ERROR_AT_ZERO, _ERROR_COMBINED = 0.35, 12.0  # camber and ply steer; times grip and the squared share of Fx
_ERROR_MISFIT = 0.5  # share of the present misfit, so that a wrong curve cannot drag vy
_SCRUB_MPS, _SCRUB_M = 0.01, 0.06  # sideways speed that gives no force at a crawl: creep, and per rad/s of turning
_ERROR_LASTS_S = 1.0  # about one corner
# Its change within one step, in Fy / Fz. Slip built in a step has not reached the force yet, and may be a glitch.
_JITTER, _JITTER_STEERED, _JITTER_LOAD = 0.002, 0.2, 0.5
_ROLLING_MPS = (0.5, 1.5)  # below, a slip angle means nothing
_DRIFT_MEMORY_S = 0.2  # about two radar delays
# Each pair is where learning starts and where it is in full.
_LEARN_GRIP, _LEARN_MPS, _LEARN_COMBINED = (0.08, 0.15), (6.0, 9.0), (0.5, 0.35)
_PLAUSIBLE, _PLAUSIBLE_SHARE = 0.1, 0.8  # a larger misfit is a faulty signal


class Tires(CarSource):
    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        self.active = profile.has_tire_model

    def parameters(self) -> Iterator[Variable]:
        for axle, word in AXLES.items():
            curve = getattr(self.profile.tires, word)
            scales = (curve.initial[0], 1, curve.initial[2], 1, 1, 1)
            for i, (name, scale) in enumerate(zip(CURVES[axle], scales, strict=True)):
                std, bounds = scale * _STDS[i], (curve.lower[i], curve.upper[i])
                yield Variable(
                    name, std, curve.initial[i], scale * _WALKS[i], False, _REACH * std, *bounds, lasting=True
                )

    def prepare(self, node: Node) -> None:
        x, new, old = node.x, node.new, node.old
        slips = vehicle.slip_angles(self.car, x.vx, x.vy, x.yaw_rate, old.steer - node.p.steering_offset)
        for axle, alpha in zip(AXLES, slips, strict=True):
            curve = [node.p[name] for name in CURVES[axle]]
            for name, value in zip(CURVES[axle], curve, strict=True):
                new[f"held_{name}"] = value
            load, slope = new[f"fz_{axle}"], tire.cornering_slope(curve)
            grip = x[f"fy_{axle}"] / load
            misfit, combined = grip - tire.magic_formula(alpha, curve), ca.fabs(new[f"pull_{axle}"]) / curve[2]
            scrub = slope * quadrature(_SCRUB_MPS, _SCRUB_M * x.yaw_rate) / ca.fmax(x.vx, 1)
            relative = quadrature(_ERROR_AT_ZERO, grip, _ERROR_COMBINED * grip * combined**2)
            expected = quadrature(self.profile.estimator.tire_error * relative, scrub)
            steered = (new.steer - old.steer) * slope * (axle == "f")
            jitter = quadrature(
                _JITTER, _JITTER_STEERED * steered, _JITTER_LOAD * grip * (1 - old[f"fz_{axle}"] / load)
            )
            error = quadrature(expected, _ERROR_MISFIT * misfit)
            rolling = node.live("steering") * (old.steering_age < STALE_S) * ramp(x.vx, *_ROLLING_MPS)
            new[f"tire_weight_{axle}"] = rolling / quadrature(error * (1 - self._memory**2) ** 0.5, jitter)
            node.report(f"tires_{AXLES[axle]}", misfit / expected, rolling, rolling * expected / error)
            if axle == "r":  # how far vy has lately left the rear tyres behind, in m/s
                moved = (old.tire_weight_r > 0) * (misfit - old.misfit_r) * x.vx / slope
                new.misfit_r, new.tire_drift = misfit, (1 - self.smoothing(_DRIFT_MEMORY_S)) * old.tire_drift + moved
            excited = ramp(ca.fabs(grip) / curve[2], *_LEARN_GRIP) * ramp(x.vx, *_LEARN_MPS)
            excited *= ramp(combined, *_LEARN_COMBINED)
            plausible = ca.fabs(misfit) < _PLAUSIBLE + _PLAUSIBLE_SHARE * ca.fabs(grip)
            new[f"learn_{axle}"] = node.conditions.learning * excited * plausible if self.uses("tire_gating") else 1

    @property
    def _memory(self) -> float:
        return 1 - self.dt / _ERROR_LASTS_S if self.uses("correlated_tire_error") else 0.0

    def residuals(self, s: Step) -> Iterator[Expr]:
        """The curve's error is slow, so what is penalised is mostly its change within the step."""
        for side, axle in enumerate(AXLES):
            curve = [blend(s.u[f"held_{name}"], s.p[name], s.u[f"learn_{axle}"]) for name in CURVES[axle]]
            errors = []
            for x, inputs in ((s.a, s.before), (s.b, s.u)):
                alpha = vehicle.slip_angles(self.car, x.vx, x.vy, x.yaw_rate, inputs.steer - s.p.steering_offset)[side]
                errors.append(x[f"fy_{axle}"] / ca.fmax(inputs[f"fz_{axle}"], 1) - tire.magic_formula(alpha, curve))
            yield (errors[1] - self._memory * errors[0]) * s.u[f"tire_weight_{axle}"]

    def outputs(self, solution: Solution) -> dict[str, Expr]:
        x, p, u = solution.x, solution.p, solution.u
        out: dict[str, Expr] = {}
        slips = vehicle.slip_angles(self.car, x.vx, x.vy, x.yaw_rate, u.steer - p.steering_offset)
        for axle, alpha in zip(AXLES, slips, strict=True):
            curve = [p[name] for name in CURVES[axle]]
            stiffness = tire.cornering_slope(curve) * u[f"fz_{axle}"]
            learned_from = (u[f"learn_{axle}"] > 0.5) * ca.fabs(alpha)
            out |= {
                f"alpha_{axle}": alpha,
                f"peak_grip_{axle}": curve[2],
                f"peak_grip_{axle}_std": solution.std(curve[2]),
                f"stiffness_{axle}": stiffness,
                f"stiffness_{axle}_std": solution.std(stiffness),
                f"peak_slip_{axle}": tire.peak_slip(curve),
                f"max_slip_{axle}": ca.fmax(solution.last[f"max_slip_{axle}"], learned_from),
            }
        return out
