"""How the longitudinal force divides between the axles. It has no residual: wheels and tyres use it."""

from collections.abc import Iterator
from typing import Any

import casadi as ca

from rage_xy_ros.estimator.factors.base import AXLES, CarSource
from rage_xy_ros.estimator.factors.drivetrain import front_force
from rage_xy_ros.estimator.factors.torques import drag
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr, blend, quadrature
from rage_xy_ros.solver.factor import Node, Solution
from rage_xy_ros.solver.kernel import Symbols

_BRAKE_BIAS, _BRAKE_BIAS_ERROR = 0.62, 0.12  # the front's share, where the profile has none: race cars to road cars
_DRIVE_BIAS = {"front": 1.0, "rear": 0.0, "all": 0.4}  # the same of the drive
_DRIVE_BIAS_ERROR = 0.2  # where all wheels are driven
_RESISTANCE_ERROR = 0.02  # share of the weight: drag that the profile misses, and wind
_SMOOTHING_S = 0.03  # of the accelerometer's vibration, which no tyre carries


class Traction(CarSource):
    def prepare(self, node: Node) -> None:
        """`pull` is Fx / Fz. Without the car's mass, each axle is taken to carry half."""
        new, x = node.new, node.x
        if self.profile.has_forces:
            new.drag = drag(self.car, node.learned, x.vx)
            forces = self._forces(x, node.p, new, node.old.spin_known if "fx_r" in x else 0)
            pulls = [force / new[f"fz_{axle}"] for axle, force in zip(AXLES, forces, strict=True)]
        else:
            pulls = [2 * share / vehicle.G for share in self._divide(x.ax)]
        for axle, pull in zip(AXLES, pulls, strict=True):
            new[f"pull_{axle}"] = blend(node.old[f"pull_{axle}"], pull, self.smoothing(_SMOOTHING_S))

    def _divide(self, total: Expr) -> tuple[Expr, Expr]:
        bias = self.profile.drivetrain.brake_bias if self.profile.drivetrain else _BRAKE_BIAS
        front = bias * ca.fmin(total, 0) + _DRIVE_BIAS[self.car.driven_axle] * ca.fmax(total, 0)
        return front, total - front

    def _total(self, x: Symbols, p: Symbols, u: Any) -> Expr:
        return self.car.mass_kg * x.ax + u.drag + p.extra_drag + x.fy_f * ca.sin(u.steer)

    def _forces(self, x: Symbols, p: Symbols, u: Any, rear_known: Expr) -> tuple[Expr, Expr]:
        total = self._total(x, p, u)
        rear = blend(self._divide(total)[1], x.fx_r, rear_known)
        return (total - rear) / ca.cos(u.steer), rear

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        if not self.profile.has_tire_model:
            return
        x, p, u = solution.x, solution.p, solution.u
        rear_known = u.spin_known if "fx_r" in x else 0
        front, rear = self._forces(x, p, u, rear_known)
        braking = ca.fmin(self._total(x, p, u), 0)
        # A rolling wheel's force is small and known; a driven or braked one's rests on the resistances.
        guess = (1 - rear_known) * quadrature(_BRAKE_BIAS_ERROR * braking, _RESISTANCE_ERROR * self.weight)
        all_driven = self.car.driven_axle == "all"
        guess = quadrature(guess, all_driven * _DRIVE_BIAS_ERROR * ca.fmax(self._total(x, p, u), 0))
        if "brake_gain_f" in p:  # the brakes' own torque is far less noisy than what the balance leaves
            front = blend(front, front_force(self.profile, x, p, u), rear_known * u.front_brakes_known)
        if not all_driven:
            yield "fx_f", front
            yield "fx_f_std", solution.std(front, self.force_error * front, guess, _RESISTANCE_ERROR / 4 * self.weight)
        yield "along_f", front
        yield "along_r", rear
        yield "fx_guess", guess
