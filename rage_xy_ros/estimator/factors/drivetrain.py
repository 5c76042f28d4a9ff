"""The rear wheels' longitudinal forces, from engine, brakes and differential, and from the car's acceleration."""

from collections.abc import Iterable, Iterator
from typing import Any

import casadi as ca

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.estimator.factors.base import CarSource
from rage_xy_ros.estimator.factors.rolling import SQUASH, spin_left
from rage_xy_ros.estimator.factors.torques import REAR_WHEELS
from rage_xy_ros.estimator.factors.vibration import measure_noise
from rage_xy_ros.models import drivetrain, vehicle
from rage_xy_ros.models.smooth import Expr, blend, clip, quadrature
from rage_xy_ros.solver.factor import STALE_S, Node, Solution, Step
from rage_xy_ros.solver.kernel import Symbols
from rage_xy_ros.solver.variables import Variable

# Forces are shares of the weight, and torques shares of weight times wheel radius. Walks are per root second.
_WHEEL_NOISE_RAD_S = 0.1  # a toothed ring's
_WHEEL_WALK_RAD_S = 100.0  # the wheel balances bind their speeds, so this only keeps them defined
_BALANCE_ERROR = 0.01  # bearings, wind and rolling resistance
_TORQUE_ERROR = 0.02  # share of an engine or brake torque: the ripple that its learned gain leaves
_CORNERING_ERROR = 0.01  # share of the front's lateral force: the steering's error turns it backwards
_BIAS_ERROR = 0.3  # share of the braking force, where only the profile's brake bias divides it
_BRAKE_SHARE_ERROR = 0.06  # of the rear's braking: the axles' pads warm up apart, and only their sum shows
_FORCE_WALK, _SPLIT_WALK = 0.15, 0.4  # with a steady pedal; the second is a share of the first
_GAMMA_WALK, _TRANSFER_WALK_M = 0.5, 0.1  # a differential locks within a few tenths of a second
_BRAKING_FROM = 0.01  # above the pressure sensors' noise
# Sampling blurs the moment of a quick change in torque, a gear shift above all.
_SHIFT_ERROR, _SHIFT_WALK = 0.5, 1.5  # shares of that change, in a balance and in the force's walk
_GAP_ERROR, _GAP_WALK = 3.0, 5.0  # times what the torques miss the acceleration by, so that the miss stays small
_CATCH_UP_S = 0.1  # within which a wheel's state may follow a leap of its signal, at no cost to its balance
_LOCKING_ERROR, _LOCKING_FLOOR = 0.15, 0.002  # share of the most that it can transfer; friction
# On a straight the wheels differ only by their radii. m/s; and per (m/s2)^2 across and per m/s2 of braking.
_STRAIGHT_MPS, _STRAIGHT_CORNERING, _STRAIGHT_BRAKING = 0.1, 0.15, 0.2
_INNER_SPIN = 0.08  # share of the speed per g across, by which the inner wheel may slip more on an open differential
_APART_OUTLIER = 6.0  # deviations; a larger difference is likelier a fault, and teaches the radii ever less
_APART_S = 0.2  # longer than a bump or a shift shakes one wheel
_SIDES = (("rl", -1), ("rr", 1))


def rear_wheel_forces(x: Symbols) -> tuple[Expr, Expr]:
    if "gamma" in x:
        return drivetrain.split_by_gamma(x.fx_r, x.gamma)
    return (x.fx_r - x.fx_split) / 2, (x.fx_r + x.fx_split) / 2


def _wheel_rate(u: Any, p: Symbols, wheel: str, side: int) -> Expr:
    """As measured, on the axle's mean radius."""
    return u.direction * ca.fabs(u[f"wheel_{wheel}"]) * (1 + side * p.rear_mismatch)


def front_force(profile: Profile, x: Symbols, p: Symbols, u: Symbols) -> Expr:
    """Longitudinal force of the front tyres; 0 where their brakes are not modelled."""
    if profile.drivetrain is None or "brake_gain_f" not in p:
        return 0.0
    brake = u.front_brakes_known * p.brake_gain_f * u.brake_f * u.brakes_grip
    rolling = vehicle.rolling_loss(profile.vehicle, u.fz_f, x.vx)
    return drivetrain.front_force(profile.vehicle, profile.drivetrain, x.ax, brake, rolling)


class Drivetrain(CarSource):
    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        self.active, self.radius = profile.has_rear_forces, self.car.wheel_radius_m
        if profile.drivetrain:
            self.train = profile.drivetrain

    def states(self) -> list[Variable]:
        weight, free = self.weight, self.uses("free_split")
        return [
            # N, of both wheels: it may start under full braking
            Variable("fx_r", std=2 * weight, reach=ca.inf if free else 0.05 * weight),
            Variable("fx_split", std=0.2 * weight, estimated=free),  # N, right minus left: a locked differential's
            Variable("gamma", std=0.3, initial=0.5, reach=0.1, lower=0, upper=1, estimated=not free),  # any share
            Variable("delta_m", std=0.1 * weight),  # Nm: that split at a wheel's radius, and some more
            Variable("omega_rl", std=300.0, reach=5.0),  # rad/s: any speed
            Variable("omega_rr", std=300.0, reach=5.0),
        ]

    def parameters(self) -> list[Variable]:
        """The gains are what comes and goes, on top of those that `estimator/factors/torques.py` learns for good."""

        def error(name: str, std: float, initial: float, walk: float) -> Variable:
            return Variable(name, std, initial, walk, reverts=True, estimated=self.uses("torque_balance"))

        mismatch = self.uses("wheel_speed_differential")
        return [
            Variable("rear_mismatch", std=0.003, walk=2e-5, estimated=mismatch),  # of two tyres' radii from one batch
            error("engine_gain", std=0.05, initial=1.0, walk=0.02),  # a map's error differs from gear to gear
            error("brake_gain_f", std=0.03, initial=1.0, walk=0.006),  # pads bite by temperature
            error("brake_gain_r", std=0.03, initial=1.0, walk=0.006),
            error("extra_drag", std=0.015 * self.weight, initial=0.0, walk=0.008 * self.weight),  # N: wind, a tow
        ]

    def prepare(self, node: Node) -> None:
        for name in REAR_WHEELS:
            measure_noise(node, name, _WHEEL_NOISE_RAD_S, self.uses("adaptive_noise"))
        self._weights(node)
        self._locking(node)

    def _weights(self, node: Node) -> None:
        new, old, x, weight, radius = node.new, node.old, node.x, self.weight, self.radius
        excess = _GAP_ERROR * new.torque_excess
        usual = quadrature(_BALANCE_ERROR * weight * radius, _TORQUE_ERROR * new.engine, _SHIFT_ERROR * new.shift)
        new.spin_weight = new.spin_known / quadrature(usual, excess * radius, self._catching_up(node))
        lasting = new.held_torque * (STALE_S / self.dt) ** 0.5  # so that the steps of one sample count as one
        new.drive_weight = new.spin_weight / quadrature(1, new.spin_weight * lasting)
        shifting = quadrature(_SHIFT_WALK * new.shift, new.held_torque / 2) / radius / self.dt**0.5
        new.fx_walk = quadrature(
            _FORCE_WALK * weight, shifting, weight * (1 - old.spin_known), _GAP_WALK * new.torque_excess
        )
        braking = new.brake_f / radius
        by_bias = 1 - new.front_brakes_known * self.uses("torque_balance")
        new.balance_weight = 1 / quadrature(
            _BALANCE_ERROR * weight,
            _TORQUE_ERROR * braking,
            _SHIFT_ERROR * (new.brake_f - old.brake_f) / radius,
            _CORNERING_ERROR * x.fy_f,
            braking * (1 - new.fronts_roll),
            by_bias * _BIAS_ERROR * self.car.mass_kg * ca.fmin(x.ax, 0),
            excess * (x.ax < 0),
        )

    def _catching_up(self, node: Node) -> Expr:
        """The torque that would bring the wheels to their signals. After a leap, the gains would have to supply it."""
        gaps = (_wheel_rate(node.new, node.p, wheel, side) - node.x[f"omega_{wheel}"] for wheel, side in _SIDES)
        return self.train.wheel_inertia_rear_kgm2 * quadrature(*gaps) / _CATCH_UP_S

    def _locking(self, node: Node) -> None:
        new, x = node.new, node.x
        if self.uses("wheel_speed_differential"):
            most = drivetrain.locking_torque(self.train, new.engine) + new.shift
            node.bound("delta_m", -most, most)
            std = quadrature(_STRAIGHT_MPS, _STRAIGHT_CORNERING * x.ay**2, _STRAIGHT_BRAKING * ca.fmin(x.ax, 0))
            size = node.live(*REAR_WHEELS) * self._deviations_apart(node)
            new.rear_wheels_apart = blend(node.old.rear_wheels_apart, size, self.smoothing(_APART_S))
            usable = node.live(*REAR_WHEELS) * node.conditions.learning
            new.straight_weight = usable / std / quadrature(1, size / _APART_OUTLIER)
        else:
            transfer = drivetrain.transfer_by_yaw_rate(self.train, new.engine, x.yaw_rate)
            node.bound("delta_m", ca.fmin(0, transfer), ca.fmax(0, transfer))

    def _deviations_apart(self, node: Node) -> Expr:
        """Of the measured wheels. In a corner the inner one may slip much more, and the outer only seem to."""
        new, x = node.new, node.x
        left, right = (_wheel_rate(new, node.p, wheel, side) for wheel, side in _SIDES)
        apart = self._apart(left, right, x.yaw_rate)
        locked = (apart * x.yaw_rate < 0) * x.yaw_rate * self.car.track_rear_m  # both then turn alike
        share = ca.if_else(apart * x.ay * x.fx_r < 0, _INNER_SPIN * spin_left(self.profile), SQUASH)
        braking = _STRAIGHT_BRAKING * ca.fmin(x.ax, 0)
        return apart / quadrature(_STRAIGHT_MPS, braking, locked, share * x.vx * x.ay / vehicle.G)

    def _apart(self, left: Expr, right: Expr, yaw_rate: Expr) -> Expr:
        """m/s by which the rear wheels differ, beyond what the turn makes."""
        return (right - left) * self.radius - yaw_rate * self.car.track_rear_m

    def residuals(self, s: Step) -> Iterator[Expr]:
        walks = {"fx_r": s.u.fx_walk, "fx_split": _SPLIT_WALK * s.u.fx_walk, "gamma": _GAMMA_WALK}
        walks["delta_m"] = _TRANSFER_WALK_M * self.weight
        walks["omega_rl"] = walks["omega_rr"] = _WHEEL_WALK_RAD_S
        yield from (s.walk(name, walk) for name, walk in walks.items() if name in s.b)
        yield from self.wheel_balances(s)
        yield self.rear_force(s)
        yield from self.differential(s)

    def wheel_balances(self, s: Step) -> Iterator[Expr]:
        u, p, b, errors = s.u, s.p, s.b, []
        rolling = vehicle.rolling_loss(self.car, u.fz_r / 2, b.vx)
        for (wheel, side), fx in zip(_SIDES, rear_wheel_forces(b), strict=True):
            omega, signal = f"omega_{wheel}", f"wheel_{wheel}"
            measured = _wheel_rate(u, p, wheel, side)
            yield (s.at(omega, u[f"{signal}_when"]) - measured) * u[f"{signal}_weight"]
            drive = (p.engine_gain * u.engine + side * b.delta_m) / 2
            brake = p.brake_gain_r * u.brake_gain * drivetrain.brake_torque(self.train, u[f"brake_{wheel}"])
            moment = drivetrain.wheel_moment(drive, brake, fx + rolling, self.radius)
            errors.append(self.train.wheel_inertia_rear_kgm2 * s.rate(omega) - moment)
        # An error of the engine's torque is common to both wheels, and leaves their difference as sure as it was.
        yield (errors[1] + errors[0]) / 2**0.5 * u.drive_weight
        yield (errors[1] - errors[0]) / 2**0.5 * u.spin_weight

    def rear_force(self, s: Step) -> Expr:
        u, b, car, train = s.u, s.b, self.car, self.train
        ax = b.ax - b.gx  # the true acceleration, so that the slope counts once
        resistance = u.drag + vehicle.slope_loss(car, b.gx) + s.p.extra_drag
        slips = vehicle.slip_angles(car, b.vx, b.vy, b.yaw_rate, u.steer)
        loss = resistance + vehicle.rolling_loss(car, u.fz_f + u.fz_r, b.vx)
        loss += vehicle.cornering_loss(b.fy_f, b.fy_r, *slips)
        braking = drivetrain.brake_torque(train, u.brake_rl + u.brake_rr) > _BRAKING_FROM * self.weight * self.radius
        force = ca.if_else(
            braking,
            drivetrain.rear_force_braking(car, train, ax, loss),
            drivetrain.rear_force_driving(car, train, ax, loss),
        )
        if self.uses("torque_balance"):
            front = front_force(self.profile, b, s.p, u) * ca.cos(u.steer) - b.fy_f * ca.sin(u.steer)
            force = ca.if_else(braking * (1 - u.front_brakes_known), force, car.mass_kg * ax + resistance - front)
        return (b.fx_r - force) * u.balance_weight

    def differential(self, s: Step) -> Iterator[Expr]:
        u, b = s.u, s.b
        if "fx_split" in b:
            yield b.fx_split / self.weight  # keeps it defined while the wheel balances are off
        if self.uses("wheel_speed_differential"):
            transfer = drivetrain.transfer_by_wheel_speeds(self.train, u.engine, b.omega_rl, b.omega_rr)
            std = _LOCKING_ERROR * u.delta_m_upper + _LOCKING_FLOOR * self.weight * self.radius
            yield (b.delta_m - transfer) / std
            yield self._apart(b.omega_rl, b.omega_rr, b.yaw_rate) * u.straight_weight
        else:
            yield b.delta_m / (self.weight * self.radius)

    def outputs(self, solution: Solution) -> Iterable[tuple[str, Expr]]:
        x, u = solution.x, solution.u
        left, right = rear_wheel_forces(x)
        out = {"fx_rl": left, "fx_rr": right}
        moved = self.profile.uncertainty.differential * x.delta_m / 2 / self.radius
        braked = _BRAKE_SHARE_ERROR * u.brake_gain * drivetrain.brake_torque(self.train, u.brake_rl) / self.radius
        beside = quadrature(moved, braked * u.brakes_grip)
        out |= {f"{name}_std": solution.std(force, self.force_error * force, beside) for name, force in out.items()}
        gamma = 0.5 + (left - right) * x.fx_r / (2 * quadrature(x.fx_r, 1) ** 2)
        return (out | {"gamma": clip(gamma, 0, 1), "delta_m": x.delta_m}).items()
