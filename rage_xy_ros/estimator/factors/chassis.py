"""The axles' lateral forces, from the balances of lateral force and of yaw moment."""

from collections.abc import Iterator
from typing import Any

import casadi as ca

from rage_xy_ros.core.samples import AXLES
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.estimator.factors.drivetrain import force_split, undriven_force
from rage_xy_ros.estimator.factors.imu import uncalibrated_stds
from rage_xy_ros.estimator.factors.wheels import axle_is_live
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr, blend, clip, quadrature
from rage_xy_ros.solver.factor import Node, SettledStep, Solution, Step, inputs_of

# Shares of the weight.
_FORCE_STD = 2.0  # it may start in a corner, under downforce
_FORCE_NOISE = 1.0  # per root second; the balances bind the forces, so this only keeps them defined
_SIDE_WIND = 0.005  # what else pushes the car sideways
_FRONT_SHARE_ERROR = 0.3  # of the front's longitudinal force, where only a usual bias gives it
# Where their torques are not known, a driven axle's wheels may differ by these shares of its two forces.
_SPLIT_SHARE = 0.25  # as a differential makes them
_VECTORED_SHARE = 0.17  # the lateral one, as two motors may
_SCRUB_MPS = 0.5  # the least sideways slip that tells the front's drive
_DRIVE_S = 0.05  # smooths that
_BANK_SHARE = 0.6  # of the lateral bias, as a deviation
_STRAY_MOMENT = 0.006  # times the wheelbase: aligning moments, and front forces that differ left and right
# A rolled accelerometer reads gravity, which no tyre carries: its gain is 1 plus g times the roll per m/s2.
_MOST_ROLL_GAIN = 0.15  # 9 degrees per g
_ROLL_QUICKER_THAN_S = 0.5  # the body follows the acceleration at once; a road's bank changes more slowly
_ROLL_MEMORY_S = 120.0
_ROLL_PRIOR = 0.01  # (m/s2)^2 of such quick changes, on average, before the gain is half believed


class Chassis(CarFactor):
    takes = inputs_of(
        Brakes="undriven_brake_torque undriven_brakes_known undriven_rolls undriven_split undriven_split_std",
        Differential="split_error_f split_error_r",
        Drivetrain="brake_bite_std",
        Imu="gyro_z_weight",
        Loads="fz_f fz_r",
        Steering="steer",
        Tires="rolling tire_innovation_f tire_innovation_r smooth_innovation_f smooth_innovation_r",
        Torques="torques_known",
        Traction="applied_mass fx_over_fz_f fx_over_fz_r",
        Wheels="unslipped_innovation_f",
    )

    def states(self) -> list[Variable]:
        return [Variable(f"fy_{axle}", _FORCE_STD * self.weight) for axle in AXLES]

    def prepare(self, node: Node) -> None:
        """Its innovation is the gyro's, against the yaw rate that the forces predict."""
        x = node.x
        car = self.car
        new = node.new
        known = node.learned
        new.roll_gain = clip(known.roll_product / (known.roll_square + _ROLL_PRIOR), 0, _MOST_ROLL_GAIN)
        new.weight_shift_m = known.applied_weight_shift * car.wheelbase_m
        new.steered_moment = vehicle.steered_moment(car, x.fy_f, new.fz_f, x.ay, new.steer)
        # A tyre's force opposes its slip, so the wheels' speed tells how much of the drive a steered axle takes.
        sideways = x.vx * ca.sin(new.steer) - (x.vy + car.lf_m * x.yaw_rate) * ca.cos(new.steer)
        across = ca.fmax(ca.fabs(sideways), _SCRUB_MPS)
        drive = axle_is_live(self.profile, node, "f") * ca.fabs(x.fy_f) * new.unslipped_innovation_f / across
        new.front_drive = self.low_pass(node.old.front_drive, ca.fmax(drive, 0), _DRIVE_S)
        front = vehicle.across_front_axle(0, x.fy_f, new.steer)
        moment = vehicle.yaw_moment(car, front, x.fy_r, self._drive_moment(x, new)) - new.weight_shift_m * (
            front + x.fy_r
        )
        yaw_accel = moment / car.yaw_inertia_kgm2
        expected = x.yaw_rate + node.p.bias_yaw_rate + node.samples.when("gyro_z") * self.dt * yaw_accel
        stray = _STRAY_MOMENT * self.weight * car.wheelbase_m / car.yaw_inertia_kgm2 * self.dt
        std = quadrature(1 / ca.fmax(new.gyro_z_weight, 1e-6), stray)
        node.report("chassis", (new.gyro_z - expected) / std, node.samples.counts.gyro_z, 1)

    def _drive_moment(self, x: Any, u: Any) -> Expr:
        front, rear = (force_split(self, axle, x, u) for axle in AXLES)
        return vehicle.drive_moment(self.car, front, rear, u.steer)

    def _drive_moment_std(self, x: Any, u: Any) -> Expr:
        """What the covariance does not know of. Motors on both axles would turn the car the same way."""
        car = self.car
        moments = []
        vectored = 0.0
        for axle in AXLES:
            arm = (car.track(axle) or car.wheelbase_m / 2) / 2
            if axle in car.undriven:
                moments.append(arm * u.undriven_split_std)
                continue
            unknown = arm * (1 - u.torques_known)
            moments += [
                arm * u[f"split_error_{axle}"],
                unknown * _SPLIT_SHARE * u[f"fx_over_fz_{axle}"] * u[f"fz_{axle}"],
            ]
            vectored += unknown * self.profile.drives.may_vector(axle) * _VECTORED_SHARE * x[f"fy_{axle}"]
        return quadrature(vectored, *moments)

    def _front_force(self, x: Any, p: Any, u: Any) -> tuple[Expr, Expr]:
        """Along the steered wheels, and its deviation: by their torques while those tell it, or else by the balance."""
        known = u.torques_known
        by_torques = x.fx_f
        if "f" in self.car.undriven:
            known = u.undriven_brakes_known * u.undriven_rolls * ("brake_bite" in p)
            by_torques = undriven_force(self, x, p, u)
        guess = u.fx_over_fz_f * u.fz_f
        used = guess if self.car.undriven else ca.fmin(guess, u.front_drive)
        return blend(used, by_torques, known), (1 - known) * quadrature(_FRONT_SHARE_ERROR * used, (guess - used) / 2)

    def residuals(self, s: Step) -> Iterator[Expr]:
        car = self.car
        b = s.b
        fx_f, _ = self._front_force(s.b, s.p, s.u)
        front = vehicle.across_front_axle(fx_f, b.fy_f, s.u.steer)
        yield (s.u.applied_mass * b.ay / (1 + s.u.roll_gain) - front - b.fy_r) / (_SIDE_WIND * self.weight)
        mean_front = vehicle.across_front_axle(fx_f, s.at("fy_f"), s.u.steer)
        moment = vehicle.yaw_moment(car, mean_front, s.at("fy_r"), self._drive_moment(b, s.u)) + s.u.steered_moment
        moment -= s.u.weight_shift_m * (mean_front + s.at("fy_r"))
        yield (car.yaw_inertia_kgm2 * s.rate("yaw_rate") - moment) / (_STRAY_MOMENT * self.weight * car.wheelbase_m)
        yield from (s.random_walk(f"fy_{axle}", _FORCE_NOISE * self.weight) for axle in AXLES)

    def adapt(self, s: SettledStep) -> None:
        """The roll gain: a regression of the quick changes in gravity along y on those in the acceleration."""
        old = s.learned
        new = s.updated
        quick = {}
        share = self.dt / _ROLL_MEMORY_S * s.conditions.learning * (self.uses("body_roll") and "bias_roll_rate" in s.p)
        for name, value in (("gy", s.b.gy), ("ay", s.b.ay - s.b.gy)):
            new[f"slow_{name}"] = self.low_pass(old[f"slow_{name}"], value, _ROLL_QUICKER_THAN_S)
            quick[name] = value - new[f"slow_{name}"]
        new.roll_product = blend(old.roll_product, quick["gy"] * quick["ay"], share)
        new.roll_square = blend(old.roll_square, quick["ay"] ** 2, share)

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        x = solution.x
        u = solution.u
        car = self.car
        stds = self.profile.uncertainty
        # Errors of the centre of gravity and of the yaw inertia move force from one axle to the other.
        turning_in = vehicle.yaw_moment(car, x.fy_f, x.fy_r, self._drive_moment(x, u)) / car.wheelbase_m
        moved = quadrature(solution.learned.applied_weight_shift_std * (x.fy_f + x.fy_r), stds.yaw_inertia * turning_in)
        moved = quadrature(moved, self._drive_moment_std(x, u) / car.wheelbase_m)
        # With no tilt gyros, the bias may be the gravity of a banking that was underestimated.
        of_bank = _BANK_SHARE * solution.p.bias_ay * ("bias_roll_rate" not in solution.p)
        misread = car.mass_kg / 2 * quadrature(uncalibrated_stds(x, solution.learned)[1], of_bank)
        steered = self._front_force(x, solution.p, u)[1] * ca.tan(u.steer)
        for axle, own in (("f", steered), ("r", 0)) if self.profile.has_tire_model else ():
            # The gyro takes some steps to show which axle has just lost its grip.
            sudden = (u[f"tire_innovation_{axle}"] - u[f"smooth_innovation_{axle}"]) * u[f"fz_{axle}"] * u.rolling
            force = x[f"fy_{axle}"]
            yield (
                f"fy_{axle}_std",
                solution.std(force, self.force_error(solution.learned) * force, moved, misread, own, sudden),
            )
