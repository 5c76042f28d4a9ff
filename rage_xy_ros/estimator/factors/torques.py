"""Engine and brake torques from the car's signals, how well they explain its acceleration, and what that teaches."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import casadi as ca

from rage_xy_ros.config.car import Vehicle
from rage_xy_ros.config.figures import ENGINE_GAINS, TORQUE_GAIN, engine_speeds
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.estimator.factors.base import CarSource
from rage_xy_ros.models import drivetrain, vehicle
from rage_xy_ros.models.smooth import Expr, blend, lookup, quadrature, ramp
from rage_xy_ros.solver.factor import STALE_S, Evidence, Hindsight, Node
from rage_xy_ros.solver.variables import Variable

REAR_WHEELS, FRONT_WHEELS = ("wheel_rl", "wheel_rr"), ("wheel_fl", "wheel_fr")
_SLOW_FROM_S, _PERIOD_S = (0.025, 0.1), 1.0  # the period from which holding a signal matters, and in full; its memory
_HELD_ERROR, _HELD_FROM = 0.5, 0.3  # share of the torque; of weight times radius, which a pedal may bring at any time
_SHIFT_MEMORY = 0.6  # per step: the driveline rings for a few
# What engine and brakes miss the accelerometer by, beyond their usual errors, takes their weight away.
_USUAL_GAP, _USUAL_GAP_SHARE = 0.06, 0.12  # of the weight, for drag and slope; of the torques, for their maps
_USUAL_STDS = 3.0  # a usual gap is so many deviations
_GAP_S = 0.05  # smooths the accelerometer
_DOUBT_S = 1.0  # after such an excess, or wheels that slip, for which the learned gains may still be astray
_CRAWL_MPS, _LOCKED = (0.5, 2.0), (0.5, 0.8)  # a wheel's speed, and its share of the car's, as it begins to roll freely
_ENGINE_WALK, _BRAKE_WALK = 0.001, 0.005  # per root second: the air, and the pads' warmth
# The lasting errors of the balance.
_WIND, _ENGINE_ERROR, _BRAKE_ERROR = 0.012, 0.03, 0.08  # shares of the weight, and of each torque
_PART_THROTTLE_ERROR = 0.1  # share of the open throttle's torque, at half throttle
_RESISTANCE_STD = 0.02  # share of the weight: rolling resistance, engine braking, and the accelerometer's bias


def drag(car: Vehicle, learned: Any, vx: Expr) -> Expr:
    return vehicle.aero_drag(replace(car, drag_area_m2=learned.drag_area), vx)


def engine_gain(profile: Profile, signals: Any, learned: Any, ending: str = "") -> Expr:
    """At the present engine speed; with the ending `_std`, its deviation."""
    if profile.maps("engine_torque"):
        return learned[TORQUE_GAIN + ending]
    return lookup(signals.engine_rpm, engine_speeds(profile), [learned[name + ending] for name in ENGINE_GAINS])


def rolling_freely(node: Node, radius: float, wheels: tuple[str, str]) -> Expr:
    """0 for wheels that stand or are locked: their brakes hold less than the pressure says."""
    slowest, vx = ca.fmin(*(ca.fabs(node.new[name]) for name in wheels)) * radius, node.x.vx
    return ramp(slowest, *_CRAWL_MPS) * ramp(slowest / ca.fmax(vx, 1), *_LOCKED) * (vx > 0)


class Torques(CarSource):
    """It has no residual: the drivetrain uses it."""

    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        self.active, self.radius = profile.has_rear_forces, self.car.wheel_radius_m
        self._measured = profile.maps("engine_torque")
        if profile.drivetrain:
            self.train = profile.drivetrain

    def slow(self) -> Iterator[Variable]:
        yield from (
            self.figure(name, _ENGINE_WALK, otherwise=1.0)
            for name in ([TORQUE_GAIN] if self._measured else ENGINE_GAINS)
        )
        yield self.figure("brake_gain", _BRAKE_WALK, otherwise=1.0)
        yield self.figure("drag_area", otherwise=self.car.drag_area_m2)
        yield Variable("resistance", _RESISTANCE_STD * self.weight)  # N

    def _engine(self, u: Any, learned: Any) -> Expr:
        """At the axle. The gains scale the part that the throttle adds."""
        return drivetrain.axle_torque(
            self.train, u.crank + (engine_gain(self.profile, u, learned) - 1) * u.opened, u.engaged
        )

    def prepare(self, node: Node) -> None:
        new, old, train, learned = node.new, node.old, self.train, node.learned
        self._crank(node)
        new.engine, new.brake_gain = self._engine(new, learned), learned.brake_gain
        new.engine_std = engine_gain(self.profile, new, learned, "_std") * drivetrain.axle_torque(
            train, ca.fabs(new.opened), new.engaged
        )
        new.brake_f = new.brake_gain * drivetrain.brake_torque(train, new.brake_fl + new.brake_fr)
        new.brakes_grip = ca.tanh(node.x.vx)  # against the travel, and not at rest
        new.front_brakes_known = node.live("brake_fl", "brake_fr")
        rear_brakes = drivetrain.brake_torque(train, new.brake_rl - old.brake_rl)
        new.shift = _SHIFT_MEMORY * old.shift + ca.fabs(new.engine - old.engine) / 2 + ca.fabs(rear_brakes)
        new.spin_known = node.live(*self.profile.rear_force_signals) * rolling_freely(node, self.radius, REAR_WHEELS)
        fronts = self.profile.maps(*FRONT_WHEELS)
        new.fronts_roll = rolling_freely(node, self.radius, FRONT_WHEELS) if fronts else 1.0
        self._held(node)
        self._judge(node)

    def _held(self, node: Node) -> None:
        """A slow signal is held from one sample to the next, and a whole shift may lie between the two."""
        new, signals = node.new, [name for name in self.profile.rear_force_signals if name not in REAR_WHEELS]
        age = ca.fmin(ca.mmax(ca.vertcat(*(new[f"{name}_age"] for name in signals))), STALE_S)
        new.torque_period = ca.fmax(age * (age < STALE_S), (1 - self.smoothing(_PERIOD_S)) * node.old.torque_period)
        lately = ca.fmax(ca.fabs(new.engine) + self._brakes(new, node.learned), _HELD_FROM * self.weight * self.radius)
        new.held_torque = _HELD_ERROR * lately * ramp(new.torque_period, *_SLOW_FROM_S)

    def _crank(self, node: Node) -> None:
        new, old, train = node.new, node.old, self.train
        new.engaged = new.gear if self.profile.maps("gear") else 1.0
        crank = opened = new.engine_torque
        if not self._measured:
            crank = drivetrain.crank_torque(train, new.engine_rpm, new.throttle, ca.fabs(node.x.vx))
            opened = drivetrain.open_torque(train, new.engine_rpm, new.throttle)
        share = 1.0 if self._measured else self.dt / (train.torque_lag_s + self.dt)
        new.crank, new.opened = blend(old.crank, crank, share), blend(old.opened, opened, share)

    def _brakes(self, u: Any, learned: Any) -> Expr:
        pressures = u.front_brakes_known * (u.brake_fl + u.brake_fr) + u.brake_rl + u.brake_rr
        known = blend(1 - self.train.brake_bias, 1, u.front_brakes_known)
        return learned.brake_gain * drivetrain.brake_torque(self.train, pressures) / known

    def _gap(self, x: Any, u: Any, learned: Any, ax: Expr) -> Expr:
        """The force that the acceleration needs, beyond what engine and brakes give."""
        loss = drag(self.car, learned, x.vx) + x.fy_f * u.steer + vehicle.rolling_loss(self.car, u.fz_f + u.fz_r, x.vx)
        needed = drivetrain.rear_force_driving(self.car, self.train, ax, loss)
        return needed - (self._engine(u, learned) - self._brakes(u, learned)) / self.radius

    def _judge(self, node: Node) -> None:
        """`torque_excess` acts at once, long before the supervisor can name a faulty signal."""
        new, old, learned, brakes = node.new, node.old, node.learned, self._brakes(node.new, node.learned)
        known = node.live("accel_x") * old.spin_known
        gap = known * self._gap(node.x, new, learned, new.accel_x)
        new.torque_gap = blend(old.torque_gap, gap, self.smoothing(_GAP_S))
        unlearned = quadrature(new.engine_std, learned.brake_gain_std * brakes)
        torques = ca.fmax(_USUAL_GAP_SHARE * (ca.fabs(new.engine) + brakes), _USUAL_STDS * unlearned)
        torques += new.shift + new.held_torque
        usual = _USUAL_GAP * self.weight + torques / self.radius
        new.torque_excess = ca.fmax(ca.fabs(new.torque_gap) - usual, 0)
        faded = (1 - self.smoothing(_DOUBT_S)) * old.drivetrain_doubt
        doubted = (ca.fmax(new.torque_excess, new.worst_wheel_gap) > 0) + (
            unlearned > _USUAL_GAP * self.weight * self.radius
        )
        new.drivetrain_doubt = ca.fmax(faded, doubted > 0)
        node.report("drivetrain", _USUAL_STDS * new.torque_gap / usual, known, new.torque_excess == 0)

    def evidence(self, view: Hindsight) -> Iterator[Evidence]:
        b, u, known = view.b, view.u, view.old
        felt = u.accel_x - view.p.bias_ax + self.profile.lever_arm(self.profile.imu)[0] * b.yaw_rate**2
        opened = 1.0 if self._measured else lookup(u.throttle, self.train.throttle, self.train.throttle_share)
        engine = u.engine * quadrature(_ENGINE_ERROR, 4 * _PART_THROTTLE_ERROR * (1 - opened))
        torques = quadrature(engine, _BRAKE_ERROR * self._brakes(u, known), u.shift, u.held_torque / 4)
        std = quadrature(_WIND * self.weight, torques / self.radius, b.fy_f * u.steer_std, b.fy_f * u.steer / 4)
        usable = (
            view.conditions.learning * view.live("accel_x") * u.spin_known * u.fronts_roll * (u.worst_wheel_gap < 0)
        )
        usable *= b.vx > self.train.clutch_speed_mps
        yield Evidence(self._gap(b, u, known, felt) + known.resistance, std, usable)
