"""The rear wheels' longitudinal forces, from their torque balances and from the car's acceleration."""

from collections.abc import Iterator
from typing import Any

import casadi as ca

from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import CarFactor, upset
from rage_xy_ros.estimator.factors.differential import SIDES, wheel_rate
from rage_xy_ros.estimator.factors.noise import measure_vibration
from rage_xy_ros.estimator.factors.torques import REAR_WHEELS
from rage_xy_ros.models import drivetrain, vehicle
from rage_xy_ros.models.smooth import Expr, blend, clip, quadrature, ramp
from rage_xy_ros.solver.factor import STALE_S, Hypothesis, Node, Solution, Step, inputs_of

# Forces are shares of the weight, and torques shares of weight times wheel radius. Process noise is per root second.
_WHEEL_STD_RAD_S = 0.1  # a toothed ring's
_WHEEL_NOISE_RAD_S = 100.0  # the wheel balances bind their speeds, so this only keeps them defined
_BALANCE_ERROR = 0.01  # bearings, wind and rolling resistance
_TORQUE_ERROR = 0.02  # share of an engine or brake torque: the ripple that its estimated gain leaves
_CORNERING_ERROR = 0.01  # share of the front's lateral force: the steering's error turns it backwards
_BIAS_ERROR = 0.3  # share of the braking force, where only the profile's brake bias divides it
_BITE_STD = 0.03  # share by which it differs from the slow gain, beside that gain's own error
_BIAS_STD = 0.055  # of the front's share of the braking: pads and adjusters differ, and only their sum shows
_DISPUTED_SHARE = 0.2  # of a force in dispute: each rear wheel has half of it, or none
_FORCE_NOISE, _SPLIT_NOISE = 0.15, 0.4  # with a steady pedal; the second is a share of the first
_GAMMA_NOISE = 0.5  # a differential locks within a few tenths of a second
_ROUGH_SHARE = 0.25  # of the balance's roughness that one wheel's force is out by
_BRAKING_FROM = 0.01  # above the pressure sensors' noise
# Sampling blurs the moment of a quick change in torque, a gear shift above all.
_SHIFT_ERROR, _SHIFT_NOISE = 0.5, 1.5  # shares of that change, in a balance and in the force's process noise
_EXCESS_ERROR, _EXCESS_NOISE = 3.0, 5.0  # the same, times what the torques miss the acceleration by
_CUT = 0.3  # the drive that a limiter or a shift takes away
_CATCH_UP_S = 0.1  # within which a wheel's state may follow a jump of its signal, at no cost to its balance
_SPLIT_AT_REST, _ROLLING_MPS = 0.1, (2.0, 4.0)  # at a crawl no load moves sideways, so the two wheels pull alike


def rear_wheel_forces(x: Any) -> tuple[Expr, Expr]:
    if "gamma" in x:
        return drivetrain.split_by_gamma(x.fx_r, x.gamma)
    return (x.fx_r - x.fx_split) / 2, (x.fx_r + x.fx_split) / 2


def total_force(factor: CarFactor, x: Any, p: Any, u: Any) -> Expr:
    """The longitudinal forces of all four tyres, along the body. It reads `applied_mass`, `drag_area` and `steer`."""
    return vehicle.longitudinal_force(factor.as_learned(u), x.ax, x.vx, p.extra_drag, x.fy_f * ca.sin(u.steer))


def _bite(factor: CarFactor, axle: str, p: Any, u: Any) -> Expr:
    """The passing factor on an axle's brake torque."""
    share = (axle == "f") - factor.train.brake_bias
    return 1 + p.brake_bite * u.brake_bite_std + share * p.brake_bite_ratio


def front_force(factor: CarFactor, x: Any, p: Any, u: Any) -> Expr:
    """That of the front tyres; 0 where their brakes are not modelled.

    It reads `front_brake_torque`, `brake_bite_std` and `fz_f`.
    """
    if "brake_bite" not in p:
        return 0.0
    rolling = vehicle.rolling_loss(factor.car, u.fz_f, x.vx)
    return drivetrain.front_force(
        factor.car, factor.train, x.ax, _bite(factor, "f", p, u) * u.front_brake_torque, rolling
    )


class Drivetrain(CarFactor):
    takes = inputs_of(
        Differential="split_error",
        Loads="fz_f fz_r",
        Motion="direction",
        Steering="steer",
        Torques="""axle_torque torque_change torque_excess imbalance_jump torque_roughness sampling_error driving
            disputed_force engine_cut imbalance rear_torques_known brake_torque_rl brake_torque_rr brake_direction
            front_brake_limit front_brake_torque front_brakes_known fronts_roll""",
        Traction="drag_area applied_mass",
    )

    def states(self) -> list[Variable]:
        weight, free = self.weight, self.uses("free_split")
        return [
            Variable("fx_r", std=2 * weight, linear_range=ca.inf if free else 0.05 * weight),  # N, of both wheels
            Variable("fx_split", std=0.2 * weight, estimated=free),  # N, right minus left: a locked differential's
            Variable("gamma", std=0.3, initial=0.5, linear_range=0.1, lower=0, upper=1, estimated=not free),
            Variable("omega_rl", std=300.0, linear_range=5.0),  # rad/s: any speed
            Variable("omega_rr", std=300.0, linear_range=5.0),
        ]

    def parameters(self) -> Iterator[Variable]:
        """The gains here are short-lived errors, on top of the slow parameters of `Torques`."""
        for name, std, initial, noise in (
            ("engine_gain", 0.05, 1.0, 0.02),  # a map's error differs from gear to gear
            ("brake_bite", 1.0, 0.0, 1.0),  # in deviations: the pads' friction changes within one stop
            ("brake_bite_ratio", 0.04, 0.0, 0.008),  # the front's less the rear's
            ("extra_drag", 0.015 * self.weight, 0.0, 0.008 * self.weight),  # N: wind, or a tow
        ):
            yield Variable(name, std, initial, noise, mean_reverting=True, estimated=self.uses("torque_balance"))

    def prepare(self, node: Node) -> None:
        for name in REAR_WHEELS:
            measure_vibration(node, name, _WHEEL_STD_RAD_S, self.uses("adaptive_noise"))
        node.new.brake_bite_std = quadrature(_BITE_STD, node.learned.brake_gain_std)
        self._weigh(node)

    def _weigh(self, node: Node) -> None:
        new, old, x, weight, radius = node.new, node.old, node.x, self.weight, self.radius
        # After a jump of the wheel speeds, the gains must not have to supply the torque that brings the states there.
        jumps = (wheel_rate(new, node.p, wheel, side) - x[f"omega_{wheel}"] for wheel, side in SIDES)
        catching_up = self.train.wheel_inertia_rear_kgm2 * quadrature(*jumps) / _CATCH_UP_S
        missed = ca.fmax(new.torque_excess, new.imbalance_jump)
        excess, shift = _EXCESS_ERROR * missed, _SHIFT_ERROR * new.torque_change
        usual = quadrature(_BALANCE_ERROR * weight * radius, _TORQUE_ERROR * new.axle_torque, shift)
        new.spin_weight = new.rear_torques_known / quadrature(usual, excess * radius, catching_up)
        held = new.sampling_error * (STALE_S / self.dt) ** 0.5  # so that the steps of one sample count as one
        new.drive_weight = new.spin_weight / quadrature(1, new.spin_weight * held)
        shifting = quadrature(_SHIFT_NOISE * new.torque_change, new.sampling_error / 2) / radius / self.dt**0.5
        new.split_std = weight * blend(_SPLIT_AT_REST, 1, ramp(quadrature(x.vx, x.vy), *_ROLLING_MPS))
        unknown = weight * (1 - old.rear_torques_known)
        new.fx_noise = quadrature(_FORCE_NOISE * weight, shifting, unknown, _EXCESS_NOISE * missed)
        braking, by_bias = new.front_brake_limit / radius, 1 - new.front_brakes_known * self.uses("torque_balance")
        new.balance_weight = 1 / quadrature(
            _BALANCE_ERROR * weight,
            _TORQUE_ERROR * braking,
            _SHIFT_ERROR * (braking - old.front_brake_limit / radius),
            _CORNERING_ERROR * x.fy_f,
            braking * (1 - new.fronts_roll),
            by_bias * _BIAS_ERROR * self.car.mass_kg * ca.fmin(x.ax, 0),
            excess * (x.ax < 0) * (1 - new.driving),
        )

    def residuals(self, s: Step) -> Iterator[Expr]:
        noises = {"fx_r": s.u.fx_noise, "fx_split": _SPLIT_NOISE * s.u.fx_noise, "gamma": _GAMMA_NOISE}
        noises["omega_rl"] = noises["omega_rr"] = _WHEEL_NOISE_RAD_S
        yield from (s.random_walk(name, noise) for name, noise in noises.items() if name in s.b)
        yield from (*self.wheel_balances(s), self.rear_force(s))
        if "fx_split" in s.b:
            yield s.b.fx_split / s.u.split_std  # keeps it defined while the wheel balances are off

    def hypotheses(self, s: Step) -> Iterator[Hypothesis]:
        yield upset("engine", "cut", inputs={"axle_torque": _CUT * self.weight * self.radius})

    def wheel_balances(self, s: Step) -> Iterator[Expr]:
        u, p, b, errors = s.u, s.p, s.b, []
        rolling = vehicle.rolling_loss(self.car, u.fz_r / 2, b.vx)
        for (wheel, side), fx in zip(SIDES, rear_wheel_forces(b), strict=True):
            omega, signal = f"omega_{wheel}", f"wheel_{wheel}"
            yield (s.at(omega, u[f"{signal}_when"]) - wheel_rate(u, p, wheel, side)) * u[f"{signal}_weight"]
            drive = (p.engine_gain * u.axle_torque + side * b.delta_m) / 2
            brake = _bite(self, "r", p, u) * u[f"brake_torque_{wheel}"]
            moment = drivetrain.wheel_moment(drive, brake, fx + rolling, self.radius)
            errors.append(self.train.wheel_inertia_rear_kgm2 * s.rate(omega) - moment)
        # An error of the engine's torque is common to both wheels, and leaves their difference as sure as it was.
        yield (errors[1] + errors[0]) / 2**0.5 * u.drive_weight
        yield (errors[1] - errors[0]) / 2**0.5 * u.spin_weight

    def rear_force(self, s: Step) -> Expr:
        u, b, car, train = s.u, s.b, self.car, self.train
        cornering = vehicle.cornering_loss(b.fy_f, b.fy_r, *vehicle.slip_angles(car, b.vx, b.vy, b.yaw_rate, u.steer))
        rolling = vehicle.rolling_loss(car, u.fz_f + u.fz_r, b.vx)
        total = vehicle.longitudinal_force(self.as_learned(u), b.ax, b.vx, s.p.extra_drag, rolling, cornering)
        braking = u.brake_torque_rl + u.brake_torque_rr > _BRAKING_FROM * self.weight * self.radius
        driving = drivetrain.rear_force_driving(car, train, total, b.ax - b.gx)
        force = ca.if_else(braking, drivetrain.rear_force_braking(train, total), driving)
        if self.uses("torque_balance"):
            rest = total_force(self, b, s.p, u) - front_force(self, b, s.p, u) * ca.cos(u.steer)
            force = ca.if_else(braking * (1 - u.front_brakes_known), force, rest)
        return (b.fx_r - force) * u.balance_weight

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        x, u, (left, right) = solution.x, solution.u, rear_wheel_forces(solution.x)
        braking = u.brake_direction * u.brake_torque_rl / self.radius / (1 - self.train.brake_bias)  # of one side
        missed = _DISPUTED_SHARE * ca.fmax(u.disputed_force, u.driving * (1 - u.engine_cut) * ca.fabs(u.imbalance))
        lasting = quadrature(u.split_error / 2, _BIAS_STD * braking, missed, _ROUGH_SHARE * u.torque_roughness)
        for name, force in (("fx_rl", left), ("fx_rr", right)):
            yield name, force
            yield f"{name}_std", solution.std(force, self.force_error(solution.learned) * force, lasting)
        yield "gamma", clip(0.5 + (left - right) * x.fx_r / (2 * quadrature(x.fx_r, 1) ** 2), 0, 1)
        yield "delta_m", x.delta_m
