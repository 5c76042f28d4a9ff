"""How the longitudinal force divides between the axles, and how much of its grip each uses. It has no residual."""

from collections.abc import Iterator
from typing import Any

import casadi as ca

from rage_xy_ros.config.checks import is_unknown
from rage_xy_ros.core.samples import AXLES
from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.estimator.factors.curves import curve_outputs
from rage_xy_ros.estimator.factors.drivetrain import BIAS_STD, force_split, total_force, undriven_force
from rage_xy_ros.estimator.factors.loads import LOAD_ERROR
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr, blend, quadrature, ramp
from rage_xy_ros.models.wheel import wheels_of
from rage_xy_ros.solver.factor import Node, SettledStep, Solution, inputs_of

_BRAKE_BIAS = 0.62  # the front's share, where the profile has none
_BRAKE_BIAS_ERROR = 0.12  # from race cars to road cars
_DRIVE_BIAS = 0.4  # the same of the drive, where all wheels are driven
_DRIVE_BIAS_ERROR = 0.2
_RESISTANCE_ERROR = 0.02  # share of the weight: drag that the profile misses, and wind
_FITS = 2.0  # times that error, by which the torques may miss the balance before it counts as much as they
_UNDRIVEN_SHARE = 0.5  # of a braking force that the torques miss: either axle may have it
_SMOOTHING_S = 0.03  # of the accelerometer's vibration, which no tyre carries
_LEAST_FORCE_N = 1e-3  # keeps the size of a force differentiable at rest


class Traction(CarFactor):
    takes = inputs_of(
        Brakes="undriven_brakes_known undriven_brake_torque undriven_split undriven_split_std",
        Drivetrain="brake_bite_std",
        Loads="fz_f fz_r fz_split_f fz_split_r fz_model_error_f fz_model_error_r",
        Steering="steer",
        Tires="grip_f grip_r",
        Torques="torques_known torques_live torque_excess torque_roughness",
    )

    def prepare(self, node: Node) -> None:
        """Without the car's mass, each axle is taken to carry half."""
        new = node.new
        x = node.x
        new.drag_area = node.learned.drag_area
        new.applied_mass = node.learned.applied_mass
        new.front_share = self._front_share(x.fx_f + x.fx_r)
        if self.profile.has_forces:
            forces = self._forces(x, node.p, new, self._known(node.old))
            shares = {axle: force / new[f"fz_{axle}"] for axle, force in forces.items()}
        else:
            shares = {axle: 2 * ax / vehicle.G for axle, ax in self._divide(x.ax).items()}
        for axle, share in shares.items():
            new[f"fx_over_fz_{axle}"] = self.low_pass(node.old[f"fx_over_fz_{axle}"], share, _SMOOTHING_S)

    def _front_share(self, total: Expr) -> Expr:
        """As far as the profile tells it."""
        of_brakes = self.train.brake_bias if self.profile.drivetrain else _BRAKE_BIAS
        of_drive = _DRIVE_BIAS
        if self.car.undriven:
            of_drive = float(self.car.driven == "f")
        elif self.profile.drivetrain and not is_unknown(self.train, "drive_bias"):
            of_drive = self.train.drive_bias
        return ca.if_else(total < 0, of_brakes, of_drive)

    def _divide(self, total: Expr) -> dict[str, Expr]:
        front = self._front_share(total) * total
        return {"f": front, "r": total - front}

    def _known(self, u: Any) -> Expr:
        """How far the driven axles' states hold. Of two, one that rolls is enough."""
        return u.torques_known if self.car.undriven else u.torques_live

    def _forces(self, x: Any, p: Any, u: Any, known: Expr) -> dict[str, Expr]:
        """An undriven axle has what the balance leaves."""
        total = total_force(self, x, p, u)
        along = {axle: vehicle.along_body(axle, u.steer) for axle in AXLES}
        forces = {axle: blend(part / along[axle], x[f"fx_{axle}"], known) for axle, part in self._divide(total).items()}
        for axle in self.car.undriven:
            forces[axle] = (total - forces[self.car.driven] * along[self.car.driven]) / along[axle]
        return forces

    def adapt(self, s: SettledStep) -> None:
        """Each wheel's Fx / Fz, from which its longitudinal curve is identified; with no deviation if it is unknown."""
        forces, guess = self._published(s.b, s.p, s.u, s.learned) if self.profile.has_drive_forces else ({}, 0.0)
        for wheel in wheels_of("fr"):
            axle = wheel.axle
            traction = 0.0
            std = 0.0
            if forces:
                load = ca.fmax(wheel.part(s.u[f"fz_{axle}"], s.u[f"fz_split_{axle}"]), _LEAST_FORCE_N)
                traction = wheel.part(forces[axle], force_split(self, axle, s.b, s.u)) / load
                std = self._known(s.u) * quadrature(guess / 2, _RESISTANCE_ERROR * self.weight / 4) / load
            s.updated[f"settled_traction_{wheel}"] = traction
            s.updated[f"settled_traction_std_{wheel}"] = std

    def _published(self, x: Any, p: Any, u: Any, learned: Any) -> tuple[dict[str, Expr], Expr]:
        """Each axle's force, and the deviation of their division."""
        total = total_force(self, x, p, u)
        forces = self._forces(x, p, u, self._known(u))
        # A rolling wheel's force is small and known; a driven or braked one's rests on the resistances.
        resistance = _RESISTANCE_ERROR * self.weight
        of_drag = learned.drag_area_std * vehicle.dynamic_pressure(self.car, x.vx)
        of_drive = (not self.car.undriven) * _DRIVE_BIAS_ERROR * ca.fmax(total, 0)
        guess = (1 - self._known(u)) * quadrature(_BRAKE_BIAS_ERROR * ca.fmin(total, 0), resistance, of_drag, of_drive)
        for axle in self.car.undriven if "brake_bite" in p else ():
            # The brakes' own torque is far less noisy than what the balance leaves, as long as it fits that balance.
            braking = ramp(u.undriven_brake_torque / self.radius, 0, resistance)
            missed = braking * quadrature(u.torque_excess, u.torque_roughness)
            by_brakes = u.torques_known * u.undriven_brakes_known / (1 + (missed / resistance / _FITS) ** 2)
            forces[axle] = blend(forces[axle], undriven_force(self, x, p, u), by_brakes)
            guess = quadrature(guess, _UNDRIVEN_SHARE * missed)
        return forces, guess

    def _std(self, solution: Solution, force: Expr, *more: Expr) -> Expr:
        return solution.std(
            force, self.force_error(solution.learned) * force, _RESISTANCE_ERROR * self.weight / 4, *more
        )

    def _undriven_wheels(self, solution: Solution, axle: str, force: Expr, guess: Expr) -> Iterator[tuple[str, Expr]]:
        u = solution.u
        share = self.train.brake_share(axle)
        of_bias = blend(_BRAKE_BIAS_ERROR, BIAS_STD, u.undriven_brakes_known) * ca.fmin(force, 0) / max(share, BIAS_STD)
        std = self._std(solution, force, guess, of_bias, u.undriven_split_std) / 2
        for wheel in wheels_of(axle):
            yield f"fx_{wheel}", wheel.part(force, u.undriven_split)
            yield f"fx_{wheel}_std", std

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        if not self.profile.has_forces:
            return
        x = solution.x
        u = solution.u
        forces, guess = self._published(x, solution.p, u, solution.learned)
        for axle in self.car.undriven if self.profile.has_drive_forces else ():
            yield from self._undriven_wheels(solution, axle, forces[axle], guess)
        if not self.profile.has_tire_model:
            return
        if "f" in self.car.undriven or (self.car.undriven and not self.profile.has_drive_forces):
            yield "fx_f", forces["f"]
            yield "fx_f_std", self._std(solution, forces["f"], guess)
        for axle, fx in forces.items():
            curve = curve_outputs(self.profile, solution, axle)
            peak = curve[f"peak_grip_{axle}"]
            peak_std = curve[f"peak_grip_{axle}_std"]
            most = u[f"fz_{axle}"] * peak
            use = quadrature(fx, x[f"fy_{axle}"], _LEAST_FORCE_N) / most
            yield f"grip_use_{axle}", use
            yield f"grip_use_{axle}_std", solution.std(use, use * peak_std / peak, use * LOAD_ERROR, guess / most)

    def derived_outputs(self, solution: Solution, outputs: Any) -> Iterator[tuple[str, Expr]]:
        """Driven front wheels have forces of their own. Their errors are mostly the same."""
        if self.profile.has_tire_model and self.profile.has_drive_forces and "f" in self.car.driven:
            forces, guess = self._published(solution.x, solution.p, solution.u, solution.learned)
            yield "fx_f", forces["f"]
            own = self._known(solution.u) * (outputs.fx_fl_std + outputs.fx_fr_std)
            yield "fx_f_std", ca.fmax(self._std(solution, forces["f"], guess), own)
