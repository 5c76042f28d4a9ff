"""The driven wheels' longitudinal forces, from their torque balances and from the car's acceleration."""

from collections.abc import Iterator
from typing import Any

import casadi as ca

from rage_xy_ros.core.samples import AXLES
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import CarFactor, upset
from rage_xy_ros.estimator.factors.differential import wheel_rate
from rage_xy_ros.estimator.factors.noise import measure_vibration
from rage_xy_ros.models import drivetrain, vehicle
from rage_xy_ros.models.smooth import Expr, blend, clip, quadrature, ramp
from rage_xy_ros.models.wheel import Wheel, wheels_of
from rage_xy_ros.solver.factor import STALE_S, Hypothesis, Node, Solution, Step, inputs_of

# Forces are shares of the weight, and torques shares of weight times wheel radius. Process noise is per root second.
_WHEEL_STD_RAD_S = 0.1  # a toothed ring's
_WHEEL_NOISE_RAD_S = 100.0  # the wheel balances bind their speeds, so this only keeps them defined
_BALANCE_ERROR = 0.01  # bearings, wind and rolling resistance
_TORQUE_ERROR = 0.02  # share of an engine or brake torque: the ripple that its estimated gain leaves
_CORNERING_ERROR = 0.01  # share of the front's lateral force: the steering's error turns it backwards
_BIAS_ERROR = 0.3  # share of the braking force, where only the profile's brake bias divides it
_BITE_STD = 0.03  # share by which it differs from the slow gain, beside that gain's own error
BIAS_STD = 0.055  # of the front's share of the braking: pads and adjusters differ, and only their sum shows
_SHARE_STD = 0.03  # of the drive, which a centre differential or one motor's own gain moves between the wheels
_DISPUTED_SHARE = 0.2  # of a force in dispute: each driven wheel has half of it, or none
_FORCE_NOISE = 0.15  # with a steady pedal
_SPLIT_NOISE = 0.4  # share of that
_GAMMA_NOISE = 0.5  # a differential locks within a few tenths of a second
_ROUGH_SHARE = 0.25  # of the balance's roughness that one wheel's force is out by
_BRAKING_FROM = 0.01  # above the pressure sensors' noise
# Sampling blurs the moment of a quick change in torque, a gear shift above all.
_SHIFT_ERROR = 0.5  # share of that change, in a balance
_SHIFT_NOISE = 1.5  # and in the force's process noise
_EXCESS_ERROR = 3.0  # times what the torques miss the acceleration by, in a balance
_EXCESS_NOISE = 5.0  # and in the force's process noise
_CUT = 0.3  # the drive that a limiter or a shift takes away
_CATCH_UP_S = 0.1  # within which a wheel's state may follow a jump of its signal, at no cost to its balance
_SPLIT_AT_REST = 0.1  # at a crawl no load moves sideways, so the two wheels pull alike
_ROLLING_MPS = (2.0, 4.0)  # where the crawl ends


def force_split(factor: CarFactor, axle: str, x: Any, u: Any) -> Expr:
    """The right wheel's longitudinal force less the left one's. It reads `undriven_split`."""
    if axle in factor.car.undriven:
        return u.undriven_split
    if f"gamma_{axle}" in x:
        return drivetrain.split_by_gamma(x[f"fx_{axle}"], x[f"gamma_{axle}"])
    return x[f"fx_split_{axle}"]


def total_force(factor: CarFactor, x: Any, p: Any, u: Any) -> Expr:
    """The longitudinal forces of all four tyres, along the body. It reads `applied_mass`, `drag_area` and `steer`."""
    return vehicle.longitudinal_force(factor.as_learned(u), x.ax, x.vx, p.extra_drag, x.fy_f * ca.sin(u.steer))


def _bite(factor: CarFactor, axle: str, p: Any, u: Any) -> Expr:
    """The passing factor on an axle's brake torque."""
    share = (axle == "f") - factor.train.brake_bias
    return 1 + p.brake_bite * u.brake_bite_std + share * p.brake_bite_ratio


def undriven_force(factor: CarFactor, x: Any, p: Any, u: Any) -> Expr:
    """That of the undriven tyres; 0 where there are none, or their brakes are not modelled.

    It reads `undriven_brake_torque`, `brake_bite_std` and their `fz`.
    """
    if not (axle := factor.car.undriven) or "brake_bite" not in p:
        return 0.0
    rolling = vehicle.rolling_loss(factor.car, u[f"fz_{axle}"], x.vx)
    brake = _bite(factor, axle, p, u) * u.undriven_brake_torque
    return drivetrain.undriven_force(factor.car, factor.train, axle, x.ax, brake, rolling)


class Drivetrain(CarFactor):
    takes = inputs_of(
        Brakes="""brake_torque_fl brake_torque_fr brake_torque_rl brake_torque_rr brake_direction rolls_f rolls_r
            undriven_rolls undriven_brakes_known undriven_brake_limit undriven_brake_torque""",
        Differential="split_error_f split_error_r",
        Drives="axle_torque_f axle_torque_r torque_split_f torque_split_r gained_torque gained_torque_std",
        Loads="fz_f fz_r fz_split_f fz_split_r",
        Motion="direction",
        Steering="steer",
        Torques="""torque_change_f torque_change_r torque_excess imbalance_jump torque_roughness sampling_error driving
            disputed_force engine_cut imbalance torques_live""",
        Traction="drag_area applied_mass front_share",
    )

    def states(self) -> Iterator[Variable]:
        weight = self.weight
        for axle in AXLES:
            driven = axle in self.car.driven
            free = self.uses("free_split") or axle not in self.profile.drives.differentials
            # N: of both wheels, and right minus left, as a locked differential or two motors make it.
            yield Variable(f"fx_{axle}", 2 * weight, linear_range=ca.inf if free else 0.05 * weight, estimated=driven)
            yield Variable(f"fx_split_{axle}", 0.2 * weight, estimated=driven and free)
            yield Variable(f"gamma_{axle}", 0.3, 0.5, linear_range=0.1, lower=0, upper=1, estimated=driven and not free)
            for wheel in wheels_of(axle):
                yield Variable(f"omega_{wheel}", 300.0, linear_range=5.0, estimated=driven)  # rad/s: any speed

    def parameters(self) -> Iterator[Variable]:
        """The gains here are short-lived errors, on top of the slow parameters of `Drives` and `Brakes`."""
        for name, std, initial, noise in (
            ("engine_gain", 0.05, 1.0, 0.02),  # a map's error differs from gear to gear
            ("brake_bite", 1.0, 0.0, 1.0),  # in deviations: the pads' friction changes within one stop
            ("brake_bite_ratio", 0.04, 0.0, 0.008),  # the front's less the rear's
            ("extra_drag", 0.015 * self.weight, 0.0, 0.008 * self.weight),  # N: wind, or a tow
        ):
            yield Variable(name, std, initial, noise, mean_reverting=True, estimated=self.uses("torque_balance"))

    def prepare(self, node: Node) -> None:
        new = node.new
        old = node.old
        x = node.x
        weight = self.weight
        for wheel in wheels_of(self.car.driven):
            measure_vibration(node, f"wheel_{wheel}", _WHEEL_STD_RAD_S, self.uses("adaptive_noise"))
        new.brake_bite_std = quadrature(_BITE_STD, node.learned.brake_gain_std)
        new.split_std = weight * blend(_SPLIT_AT_REST, 1, ramp(quadrature(x.vx, x.vy), *_ROLLING_MPS))
        missed = ca.fmax(new.torque_excess, new.imbalance_jump)
        for axle in self.car.driven:
            self._weigh_wheels(node, axle, missed)
        braking = new.undriven_brake_limit / self.radius
        by_bias = bool(self.car.undriven) * (1 - new.undriven_brakes_known * self.uses("torque_balance"))
        new.balance_weight = 1 / quadrature(
            _BALANCE_ERROR * weight,
            _TORQUE_ERROR * braking,
            _SHIFT_ERROR * (braking - old.undriven_brake_limit / self.radius),
            _CORNERING_ERROR * x.fy_f,
            braking * (1 - new.undriven_rolls),
            by_bias * _BIAS_ERROR * self.car.mass_kg * ca.fmin(x.ax, 0),
            _EXCESS_ERROR * missed * (x.ax < 0) * (1 - new.driving) * bool(self.car.undriven),
        )
        if not self.car.undriven:
            unknown = (1 - new.torques_live * new.rolls_f) * (1 - new.torques_live * new.rolls_r)
            new.division_weight = unknown / quadrature(_BALANCE_ERROR * weight, _BIAS_ERROR * (x.fx_f + x.fx_r))

    def _weigh_wheels(self, node: Node, axle: str, missed: Expr) -> None:
        new = node.new
        old = node.old
        weight = self.weight
        radius = self.radius
        change = new[f"torque_change_{axle}"]
        # After a jump of the wheel speeds, the gains must not have to supply the torque that brings the states there.
        jumps = (wheel_rate(new, node.p, wheel) - node.x[f"omega_{wheel}"] for wheel in wheels_of(axle))
        catching_up = self.train.wheel_inertia(axle) * quadrature(*jumps) / _CATCH_UP_S
        ripple = _TORQUE_ERROR * new[f"axle_torque_{axle}"]
        usual = quadrature(_BALANCE_ERROR * weight * radius, ripple, _SHIFT_ERROR * change)
        known = new.torques_live * new[f"rolls_{axle}"]
        spin = known / quadrature(usual, _EXCESS_ERROR * missed * radius, catching_up)
        # What is missed may lie with one wheel only if it has a motor, or a brake that gives less or reads otherwise.
        unequal = ca.fabs(new[f"brake_torque_{axle}r"] - new[f"brake_torque_{axle}l"]) / radius
        one_sided = ca.fmax(new.imbalance > 0, axle not in self.profile.drives.differentials)
        of_one = _EXCESS_ERROR * ca.if_else(one_sided, missed, ca.fmin(missed, unequal)) * radius
        new[f"spin_weight_{axle}"] = known / quadrature(usual, of_one, catching_up)
        held = new.sampling_error * (STALE_S / self.dt) ** 0.5  # so that the steps of one sample count as one
        new[f"drive_weight_{axle}"] = spin / quadrature(1, spin * held)
        shifting = quadrature(_SHIFT_NOISE * change, new.sampling_error / 2) / radius / self.dt**0.5
        unknown = weight * (1 - old.torques_live * old[f"rolls_{axle}"])
        new[f"fx_noise_{axle}"] = quadrature(_FORCE_NOISE * weight, shifting, unknown, _EXCESS_NOISE * missed)

    def residuals(self, s: Step) -> Iterator[Expr]:
        u = s.u
        b = s.b
        for axle in self.car.driven:
            noise = u[f"fx_noise_{axle}"]
            split = f"fx_split_{axle}"
            noises = {f"fx_{axle}": noise, split: _SPLIT_NOISE * noise, f"gamma_{axle}": _GAMMA_NOISE}
            noises |= {f"omega_{wheel}": _WHEEL_NOISE_RAD_S for wheel in wheels_of(axle)}
            yield from (s.random_walk(name, noise) for name, noise in noises.items() if name in b)
            yield from self.wheel_balances(s, axle)
            if split in b:
                yield b[split] / u.split_std  # keeps it defined while the wheel balances are off
        yield self.driven_force(s)
        if not self.car.undriven:  # and this keeps the axles' shares defined
            yield (b.fx_f - u.front_share * (b.fx_f + b.fx_r)) * u.division_weight

    def hypotheses(self, s: Step) -> Iterator[Hypothesis]:
        cut = _CUT * self.weight * self.radius / len(self.car.driven)
        yield upset("engine", "cut", inputs={f"axle_torque_{axle}": cut for axle in self.car.driven})

    def _force(self, wheel: Wheel, x: Any, u: Any) -> Expr:
        return wheel.part(x[f"fx_{wheel.axle}"], force_split(self, wheel.axle, x, u))

    def wheel_balances(self, s: Step, axle: str) -> Iterator[Expr]:
        u = s.u
        p = s.p
        b = s.b
        errors = []
        transfer = p.engine_gain * u[f"torque_split_{axle}"] + b[f"delta_m_{axle}"]
        for wheel in wheels_of(axle):
            omega = f"omega_{wheel}"
            signal = f"wheel_{wheel}"
            yield (s.at(omega, u[f"{signal}_when"]) - wheel_rate(u, p, wheel)) * u[f"{signal}_weight"]
            drive = wheel.part(p.engine_gain * u[f"axle_torque_{axle}"], transfer)
            brake = _bite(self, axle, p, u) * u[f"brake_torque_{wheel}"]
            rolling = vehicle.rolling_loss(self.car, wheel.part(u[f"fz_{axle}"], u[f"fz_split_{axle}"]), b.vx)
            moment = drivetrain.wheel_moment(drive, brake, self._force(wheel, b, u) + rolling, self.radius)
            errors.append(self.train.wheel_inertia(axle) * s.rate(omega) - moment)
        # An error of the drive's torque is common to both wheels, and leaves their difference as sure as it was.
        yield (errors[1] + errors[0]) / 2**0.5 * u[f"drive_weight_{axle}"]
        yield (errors[1] - errors[0]) / 2**0.5 * u[f"spin_weight_{axle}"]

    def driven_force(self, s: Step) -> Expr:
        u = s.u
        b = s.b
        car = self.car
        train = self.train
        cornering = vehicle.cornering_loss(b.fy_f, b.fy_r, *vehicle.slip_angles(car, b.vx, b.vy, b.yaw_rate, u.steer))
        rolling = vehicle.rolling_loss(car, u.fz_f + u.fz_r, b.vx)
        total = vehicle.longitudinal_force(self.as_learned(u), b.ax, b.vx, s.p.extra_drag, rolling, cornering)
        brakes = sum(u[f"brake_torque_{wheel}"] for wheel in wheels_of(car.driven))
        braking = brakes > _BRAKING_FROM * self.weight * self.radius
        driving = drivetrain.force_driving(car, train, total, b.ax - b.gx)
        force = ca.if_else(braking, drivetrain.force_braking(train, car.driven, total), driving)
        if self.uses("torque_balance"):
            undriven = undriven_force(self, b, s.p, u) * vehicle.along_body(car.undriven, u.steer)
            force = ca.if_else(braking * (1 - u.undriven_brakes_known), force, total_force(self, b, s.p, u) - undriven)
        return (
            sum(b[f"fx_{axle}"] * vehicle.along_body(axle, u.steer) for axle in car.driven) - force
        ) * u.balance_weight

    def _correlated_error(self, axle: str, u: Any) -> Expr:
        """Of each wheel's force."""
        own = u.brake_direction * u[f"brake_torque_{axle}l"] / self.radius
        braking = own / self.train.brake_share(axle)  # of one side of the car
        missed = _DISPUTED_SHARE * ca.fmax(u.disputed_force, u.driving * (1 - u.engine_cut) * ca.fabs(u.imbalance))
        shared = not self.car.undriven or axle not in self.profile.drives.differentials
        of_share = shared * _SHARE_STD * u.gained_torque / self.radius / 2
        if axle not in self.profile.drives.differentials:
            missed *= 2  # one wheel may have all of it
            of_share = quadrature(of_share, u.gained_torque_std / self.radius / len(self.profile.drives.motors()))
        rough = _ROUGH_SHARE * u.torque_roughness
        return quadrature(u[f"split_error_{axle}"] / 2, BIAS_STD * braking, missed, rough, of_share)

    def outputs(self, solution: Solution) -> Iterator[tuple[str, Expr]]:
        for wheel in wheels_of(self.car.driven):
            force = self._force(wheel, solution.x, solution.u)
            correlated = self._correlated_error(wheel.axle, solution.u)
            yield f"fx_{wheel}", force
            yield f"fx_{wheel}_std", solution.std(force, self.force_error(solution.learned) * force, correlated)
        if "r" in self.profile.drives.differentials:
            yield "delta_m", solution.x.delta_m_r

    def derived_outputs(self, solution: Solution, outputs: Any) -> Iterator[tuple[str, Expr]]:
        left = outputs.fx_rl
        right = outputs.fx_rr
        yield "gamma", clip(0.5 + (left - right) * (left + right) / (2 * quadrature(left + right, 1) ** 2), 0, 1)
