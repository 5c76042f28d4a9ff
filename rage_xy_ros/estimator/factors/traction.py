"""How the longitudinal force divides between the axles, and how much of its grip each uses. It has no residual."""

from collections.abc import Iterator
from typing import Any

import casadi as ca

from rage_xy_ros.estimator.factors.base import AXLES, CarFactor
from rage_xy_ros.estimator.factors.drivetrain import front_force, total_force
from rage_xy_ros.estimator.factors.loads import LOAD_ERROR
from rage_xy_ros.estimator.factors.tires import curve_outputs
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr, blend, quadrature, ramp
from rage_xy_ros.solver.factor import Node, Solution, inputs_of

_BRAKE_BIAS, _BRAKE_BIAS_ERROR = 0.62, 0.12  # the front's share, where the profile has none: race cars to road cars
_DRIVE_BIAS = {"front": 1.0, "rear": 0.0, "all": 0.4}  # the same of the drive
_DRIVE_BIAS_ERROR = 0.2  # where all wheels are driven
_RESISTANCE_ERROR = 0.02  # share of the weight: drag that the profile misses, and wind
_FITS = 2.0  # times that error, by which the torques may miss the balance before it counts as much as they
_FRONT_SHARE = 0.5  # of a braking force that the torques miss: either axle may have it
_SMOOTHING_S = 0.03  # of the accelerometer's vibration, which no tyre carries
_LEAST_FORCE_N = 1e-3  # keeps the size of a force differentiable at rest


class Traction(CarFactor):
    takes = inputs_of(
        Drivetrain="brake_bite_std",
        Loads="fz_f fz_r fz_model_error_f fz_model_error_r",
        Steering="steer",
        Tires="grip_f grip_r",
        Torques="rear_torques_known front_brakes_known front_brake_torque torque_excess torque_roughness",
    )

    def prepare(self, node: Node) -> None:
        """Without the car's mass, each axle is taken to carry half."""
        new, x = node.new, node.x
        new.drag_area = node.learned.drag_area
        new.applied_mass = node.learned.applied_mass
        if self.profile.has_forces:
            forces = self._forces(x, node.p, new, node.old.rear_torques_known)
            shares = [force / new[f"fz_{axle}"] for axle, force in zip(AXLES, forces, strict=True)]
        else:
            shares = [2 * ax / vehicle.G for ax in self._divide(x.ax)]
        for axle, share in zip(AXLES, shares, strict=True):
            new[f"fx_over_fz_{axle}"] = self.low_pass(node.old[f"fx_over_fz_{axle}"], share, _SMOOTHING_S)

    def _divide(self, total: Expr) -> tuple[Expr, Expr]:
        bias = self.train.brake_bias if self.profile.drivetrain else _BRAKE_BIAS
        front = bias * ca.fmin(total, 0) + _DRIVE_BIAS[self.car.driven_axle] * ca.fmax(total, 0)
        return front, total - front

    def _forces(self, x: Any, p: Any, u: Any, rear_known: Expr) -> tuple[Expr, Expr]:
        total = total_force(self, x, p, u)
        rear = blend(self._divide(total)[1], x.fx_r, rear_known)
        return (total - rear) / ca.cos(u.steer), rear

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        if not self.profile.has_tire_model:
            return
        x, p, u, all_driven = solution.x, solution.p, solution.u, self.car.driven_axle == "all"
        total, (front, rear) = total_force(self, x, p, u), self._forces(x, p, u, u.rear_torques_known)
        # A rolling wheel's force is small and known; a driven or braked one's rests on the resistances.
        resistance = _RESISTANCE_ERROR * self.weight
        of_drag = solution.learned.drag_area_std * vehicle.dynamic_pressure(self.car, x.vx)
        guess = quadrature(_BRAKE_BIAS_ERROR * ca.fmin(total, 0), resistance, of_drag)
        guess = quadrature((1 - u.rear_torques_known) * guess, all_driven * _DRIVE_BIAS_ERROR * ca.fmax(total, 0))
        if "brake_bite" in p:
            # The brakes' own torque is far less noisy than what the balance leaves, as long as it fits that balance.
            braking = ramp(u.front_brake_torque / self.radius, 0, resistance)
            missed = braking * quadrature(u.torque_excess, u.torque_roughness)
            by_brakes = u.rear_torques_known * u.front_brakes_known / (1 + (missed / resistance / _FITS) ** 2)
            front, guess = blend(front, front_force(self, x, p, u), by_brakes), quadrature(guess, _FRONT_SHARE * missed)
        if not all_driven:
            yield "fx_f", front
            yield "fx_f_std", solution.std(front, self.force_error(solution.learned) * front, guess, resistance / 4)
        for axle, fx in zip(AXLES, (front, rear), strict=True):
            curve = curve_outputs(self.profile, solution, axle)
            peak, peak_std = curve[f"peak_grip_{axle}"], curve[f"peak_grip_{axle}_std"]
            most = u[f"fz_{axle}"] * peak
            use = quadrature(fx, x[f"fy_{axle}"], _LEAST_FORCE_N) / most
            yield f"grip_use_{axle}", use
            yield f"grip_use_{axle}_std", solution.std(use, use * peak_std / peak, use * LOAD_ERROR, guess / most)
