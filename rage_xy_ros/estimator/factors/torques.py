"""How well the torques of drives and brakes explain the car's acceleration. It has no residual in the window."""

from collections.abc import Iterator
from math import prod
from typing import Any

import casadi as ca

from rage_xy_ros.core.samples import AXLES, WHEEL_SPEEDS
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import CarFactor
from rage_xy_ros.estimator.factors.brakes import axle_brakes
from rage_xy_ros.estimator.factors.drives import axle_drive
from rage_xy_ros.estimator.factors.noise import roughness
from rage_xy_ros.estimator.factors.wheels import LOCKING_MPS2
from rage_xy_ros.models import drivetrain, vehicle
from rage_xy_ros.models.smooth import Expr, blend, largest, lookup, quadrature, ramp
from rage_xy_ros.solver.factor import STALE_S, Node, SettledStep, SlowResidual, inputs_of

_SLOW_FROM_S = (0.025, 0.1)  # the period from which holding a signal matters, and in full
_PERIOD_S = 1.0  # its memory
_HELD_ERROR = 0.5  # share of the torque
_HELD_FROM = 0.3  # of weight times radius, which a pedal may bring at any time
_SHIFT_MEMORY = 0.6  # per step: the driveline rings for a few
# The usual imbalance between the torques and the accelerometer. Any more takes the torques' weight away.
_USUAL_IMBALANCE = 0.06  # of the weight, for drag and slope
_USUAL_SHARE = 0.12  # of the torques, for their maps
_USUAL_STDS = 3.0  # that is so many deviations
_IMBALANCE_S = 0.05  # smooths the accelerometer
_STEADY_S = 0.3  # outlasts a gear shift
_SUSPECT_SHARE = 2.0  # times the braking, so that none is in dispute without it
_SUSPECT_S = 1.0  # after such an excess, or wheels that slip, for which the estimated gains may still be wrong
_CUT = 0.4  # share of the drive; if more is missing, a limiter or traction control has cut it, and the map is right
# The errors of the balance that do not average out.
_WIND = 0.012  # share of the weight
_ENGINE_ERROR = 0.03  # share of the drive's torque
_BRAKE_ERROR = 0.08  # share of the brakes' torque
_PART_THROTTLE_ERROR = 0.1  # share of the open throttle's torque, at half throttle
_BIAS_STD = 0.025  # of the profile's brake bias, which a driver may adjust
_BIAS_NOISE = 0.001  # per root second
_BIAS_ERROR = 0.03  # share of the braking by which its division wavers: the two circuits fill at different rates
_RESISTANCE_STD = 0.02  # share of the weight: rolling resistance, engine braking, and the accelerometer's bias


class Torques(CarFactor):
    takes = inputs_of(
        Brakes="""brake_torque_fl brake_torque_fr brake_torque_rl brake_torque_rr rolls_f rolls_r undriven_rolls
            undriven_brakes_known""",
        Drives="""axle_torque_f axle_torque_r torque_split_f torque_split_r gained_torque gained_torque_std
            crank_torque open_torque engaged""",
        Imu="accel_x_usual",
        Loads="fz_f fz_r",
        Steering="steer steer_std",
        Wheels="worst_wheel_gap",
    )

    def slow_parameters(self) -> Iterator[Variable]:
        yield Variable("brake_bias_error", _BIAS_STD, process_noise=_BIAS_NOISE)
        yield self.car_parameter("drag_area", otherwise=self.car.drag_area_m2)
        yield Variable("resistance", _RESISTANCE_STD * self.weight)  # N

    def prepare(self, node: Node) -> None:
        new = node.new
        old = node.old
        new.drive_torque = new.axle_torque_f + new.axle_torque_r
        new.torques_live = node.live(*self.profile.drives.signals)
        new.torques_known = new.torques_live * prod(new[f"rolls_{axle}"] for axle in self.car.driven)
        for axle in AXLES:
            braked = drivetrain.brake_torque(self.train, axle, new[f"brake_{axle}l"] - old[f"brake_{axle}l"])
            driven = (ca.fabs(new[name] - old[name]) / 2 for name in (f"axle_torque_{axle}", f"torque_split_{axle}"))
            change = (axle in self.car.driven) * (sum(driven) + ca.fabs(braked))
            new[f"torque_change_{axle}"] = _SHIFT_MEMORY * old[f"torque_change_{axle}"] + change
        new.torque_change = new.torque_change_f + new.torque_change_r
        self._sampling_error(node)
        self._check_balance(node)

    def _brake_torque(self, u: Any, known: Any) -> Expr:
        """Of all four wheels."""
        brakes = axle_brakes(self.profile, u, known)
        driven = self.car.driven
        by_bias = sum(brakes[axle] for axle in driven) / sum(map(self.train.brake_share, driven))
        return blend(by_bias, sum(brakes.values()), u.undriven_brakes_known)

    def _sampling_error(self, node: Node) -> None:
        """A slow signal is held from one sample to the next, and a whole gear shift may lie between the two."""
        new = node.new
        signals = [name for name in self.profile.drives.signals if name not in WHEEL_SPEEDS]
        age = ca.fmin(largest(*(new[f"{name}_age"] for name in signals)), STALE_S)
        new.torque_period = ca.fmax(age * (age < STALE_S), self.low_pass(node.old.torque_period, 0, _PERIOD_S))
        torque = ca.fabs(new.drive_torque) + self._brake_torque(new, node.learned)
        torque = ca.fmax(torque, _HELD_FROM * self.weight * self.radius)
        new.sampling_error = _HELD_ERROR * torque * ramp(new.torque_period, *_SLOW_FROM_S)

    def _imbalance(self, x: Any, u: Any, known: Any, ax: Expr) -> Expr:
        """The force that the acceleration needs, less what engine and brakes give."""
        rolling = vehicle.rolling_loss(self.car, u.fz_f + u.fz_r, x.vx)
        force = vehicle.longitudinal_force(self.as_learned(known), ax, x.vx, x.fy_f * u.steer, rolling)
        needed = drivetrain.force_driving(self.car, self.train, force, ax)
        drive = sum(axle_drive(self.profile, axle, u, known)[0] for axle in AXLES)
        return needed - (drive - self._brake_torque(u, known)) / self.radius

    def _check_balance(self, node: Node) -> None:
        """`torque_excess` acts at once, long before fault isolation can name a signal."""
        new = node.new
        old = node.old
        known = node.learned
        brakes = self._brake_torque(node.new, node.learned)
        present = node.live("accel_x") * old.torques_known
        imbalance = present * self._imbalance(node.x, new, known, new.accel_x)
        new.imbalance = self.low_pass(old.imbalance, imbalance, _IMBALANCE_S)
        # An ignition cut is over before any mean shows it, and must not pass for the accelerometer's bias.
        new.steady_imbalance = self.low_pass(old.steady_imbalance, imbalance, _STEADY_S)
        vibration = _USUAL_STDS * self.car.mass_kg * ca.sqrt(new.accel_x_usual)
        new.imbalance_jump = ca.fmax(ca.fabs(imbalance - new.steady_imbalance) - vibration - _WIND * self.weight, 0)
        of_gains = quadrature(new.gained_torque_std, known.brake_gain_std * brakes)
        torques = ca.fmax(_USUAL_SHARE * (ca.fabs(new.drive_torque) + brakes), _USUAL_STDS * of_gains)
        usual = _USUAL_IMBALANCE * self.weight + (torques + new.torque_change + new.sampling_error) / self.radius
        new.torque_excess = ca.fmax(ca.fabs(new.imbalance) - usual, 0)
        smoothed_vibration = vibration / _USUAL_STDS * (self.dt / _IMBALANCE_S) ** 0.5
        new.torque_roughness = roughness(node, self.dt, "imbalance", new.imbalance, smoothed_vibration, sound=1)
        new.unexplained_torque = new.torque_excess - _USUAL_STDS * new.torque_roughness
        new.driving = new.drive_torque > brakes
        # A wrong gain of all brakes spares each axle's share. A false drive, or an axle that brakes unseen, does not.
        front, rear = axle_brakes(self.profile, new, known).values()
        off_bias = new.undriven_brakes_known * ca.fabs(front / self.train.brake_bias - front - rear)
        suspect = ca.fmin(off_bias + new.gained_torque, _SUSPECT_SHARE * brakes) / self.radius
        # With one source of torque, the acceleration gives its force. Of several, any one may be out by all of it.
        several = len(self.profile.drives.motors()) + bool(self.profile.drives.engine_axles) > 1
        new.disputed_force = ca.fabs(new.imbalance) if several else ca.fmin(ca.fabs(new.imbalance), suspect)
        new.disputed_lateral = largest(*(self._disputed_moment(axle, new) for axle in AXLES)) / self.car.wheelbase_m
        new.drive_cut = (new.torque_excess > 0) * (new.imbalance < 0) * new.driving
        new.engine_cut = new.drive_cut * (not several)
        missing = -new.imbalance * self.radius / ca.fmax(new.drive_torque, 1)
        new.delivered_share = 1 - new.engine_cut * ca.fmin(missing, 1)  # of the torque that is signalled
        # Tyres at their limit give less than the brakes ask for, or than the drive does if all of them spin.
        # An engine's limiter shakes four driven wheels too, and leaves none to bear the torques out.
        locking = (new.imbalance > 0) * (new.accel_x < -LOCKING_MPS2)
        at_the_limit = (new.accel_x > -LOCKING_MPS2) * (quadrature(new.accel_x, new.accel_y) > LOCKING_MPS2)
        spinning = ca.fmax(new.drive_cut * at_the_limit, new.engine_cut) * (not self.car.undriven)
        new.against_accelerometer = (new.torque_excess > 0) * (1 - locking) * (1 - spinning)
        vague = of_gains > _USUAL_IMBALANCE * self.weight * self.radius
        suspected = ca.fmax(ca.fmax(new.torque_excess, new.worst_wheel_gap) > 0, vague)
        new.drivetrain_suspect = ca.fmax(self.low_pass(old.drivetrain_suspect, 0, _SUSPECT_S), suspected)
        node.report("drivetrain", _USUAL_STDS * new.imbalance / usual, present, new.torque_excess == 0)

    def _disputed_moment(self, axle: str, u: Any) -> Expr:
        """The imbalance may lie with one wheel, if that has a motor or a brake that reads unlike its neighbour's."""
        unequal = ca.fabs(u[f"brake_torque_{axle}r"] - u[f"brake_torque_{axle}l"]) / self.radius
        most = ca.inf if len(self.profile.drives.motors(axle)) > 1 else unequal
        return ca.fmin(ca.fabs(u.imbalance), most) * self.car.track(axle) / 2

    def slow_residuals(self, s: SettledStep) -> Iterator[SlowResidual]:
        b = s.b
        u = s.u
        known = s.learned
        train = self.train
        ax = u.accel_x - s.p.bias_ax + self.profile.lever_arm(self.profile.imu)[0] * b.yaw_rate**2
        by_map = "throttle" in self.profile.drives.engine_signals
        opened = lookup(u.throttle, train.throttle, train.throttle_share) if by_map else 1.0
        engine = u.drive_torque * quadrature(_ENGINE_ERROR, 4 * _PART_THROTTLE_ERROR * (1 - opened))
        torques = quadrature(engine, _BRAKE_ERROR * self._brake_torque(u, known), u.torque_change, u.sampling_error / 4)
        std = quadrature(
            _WIND * self.weight, torques / self.radius, b.fy_f * u.steer_std, b.fy_f * u.steer / 4, u.imbalance_jump
        )
        weight = s.conditions.learning * s.live("accel_x") * u.torques_known * u.undriven_rolls
        weight *= 1 - u.drive_cut * (u.imbalance * self.radius < -_CUT * u.drive_torque)
        weight *= (u.worst_wheel_gap < 0) * (b.vx > train.clutch_speed_mps)
        unapplied = (known.added_mass - known.applied_added_mass) * ax
        yield SlowResidual(self._imbalance(b, u, known, ax) + known.resistance + unapplied, std, weight)
        # The deceleration shows only the sum of the axles' gains. Their ratio rests on the profile's brake bias.
        front, rear = axle_brakes(self.profile, u, known).values()
        std = quadrature(_WIND * self.weight * self.radius, _BIAS_ERROR * (front + rear))
        residual = front - (train.brake_bias + known.brake_bias_error) * (front + rear)
        yield SlowResidual(residual, std, weight * u.undriven_brakes_known)
