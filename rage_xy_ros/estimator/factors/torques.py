"""Engine and brake torques from the car's signals, and how well they explain its acceleration. It has no residual."""

from collections.abc import Iterator
from typing import Any

import casadi as ca

from rage_xy_ros.config.estimated import BRAKE_RATIO, ENGINE_GAINS, TORQUE_GAIN, engine_speeds
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.variables import Variable
from rage_xy_ros.estimator.factors.base import AXLES, CarFactor
from rage_xy_ros.estimator.factors.noise import roughness
from rage_xy_ros.estimator.factors.wheels import LOCKING_MPS2
from rage_xy_ros.models import drivetrain, vehicle
from rage_xy_ros.models.smooth import Expr, blend, largest, lookup, quadrature, ramp, smallest
from rage_xy_ros.solver.factor import STALE_S, Node, SettledStep, SlowResidual, inputs_of

REAR_WHEELS = ("wheel_rl", "wheel_rr")
_SLOW_FROM_S, _PERIOD_S = (0.025, 0.1), 1.0  # the period from which holding a signal matters, and in full; its memory
_HELD_ERROR, _HELD_FROM = 0.5, 0.3  # share of the torque; of weight times radius, which a pedal may bring at any time
_SHIFT_MEMORY = 0.6  # per step: the driveline rings for a few
# The usual imbalance between the torques and the accelerometer. Any more takes the torques' weight away.
_USUAL_IMBALANCE, _USUAL_SHARE = 0.06, 0.12  # of the weight, for drag and slope; of the torques, for their maps
_USUAL_STDS = 3.0  # that is so many deviations
_IMBALANCE_S, _STEADY_S = 0.05, 0.3  # smooths the accelerometer; outlasts a gear shift
_SUSPECT_SHARE = 2.0  # times the braking, so that none is in dispute without it
_DOUBT_S = 1.0  # after such an excess, or wheels that slip, for which the estimated gains may still be wrong
_CUT = 0.4  # share of the drive; if more is missing, a limiter or traction control has cut it, and the map is right
_CRAWL_MPS, _LOCKED = (0.5, 2.0), (0.5, 0.8)  # a wheel's speed, and its share of the car's, as it begins to roll freely
_ENGINE_NOISE, _BRAKE_NOISE = 0.001, 0.005  # of their gains, per root second: the air, and the pads' warmth
# The errors of the balance that do not average out.
_WIND, _ENGINE_ERROR, _BRAKE_ERROR = 0.012, 0.03, 0.08  # shares of the weight, and of each torque
_PART_THROTTLE_ERROR = 0.1  # share of the open throttle's torque, at half throttle
_BIAS_STD, _BIAS_NOISE = 0.025, 0.001  # of the profile's brake bias, which a driver may adjust; per root second
_BIAS_ERROR = 0.03  # share of the braking by which its division wavers: the two circuits fill at different rates
_RESISTANCE_STD = 0.02  # share of the weight: rolling resistance, engine braking, and the accelerometer's bias


def engine_gain(profile: Profile, signals: Any, known: Any, ending: str = "") -> Expr:
    """At the present engine speed; with the ending `_std`, its deviation."""
    if profile.maps("engine_torque"):
        return known[TORQUE_GAIN + ending]
    return lookup(signals.engine_rpm, engine_speeds(profile), [known[name + ending] for name in ENGINE_GAINS])


def brake_torque(profile: Profile, axle: str, known: Any, pressure: Expr) -> Expr:
    """With the gains as estimated."""
    assert profile.drivetrain
    gain = drivetrain.axle_gain(profile.drivetrain, axle, known.brake_gain, known[BRAKE_RATIO])
    return gain * drivetrain.brake_torque(profile.drivetrain, axle, pressure)


class Torques(CarFactor):
    takes = inputs_of(Imu="accel_x_usual", Loads="fz_f fz_r", Steering="steer steer_std", Wheels="worst_wheel_gap")

    def slow_parameters(self) -> Iterator[Variable]:
        for name in [TORQUE_GAIN] if self.profile.maps("engine_torque") else ENGINE_GAINS:
            yield self.car_parameter(name, _ENGINE_NOISE, otherwise=1.0)
        yield self.car_parameter("brake_gain", _BRAKE_NOISE, otherwise=1.0)
        yield self.car_parameter(BRAKE_RATIO, _BRAKE_NOISE, otherwise=1.0)
        yield Variable("brake_bias_error", _BIAS_STD, process_noise=_BIAS_NOISE)
        yield self.car_parameter("drag_area", otherwise=self.car.drag_area_m2)
        yield Variable("resistance", _RESISTANCE_STD * self.weight)  # N

    def prepare(self, node: Node) -> None:
        new, old, train, known = node.new, node.old, self.train, node.learned
        self._crank_torque(node)
        new.axle_torque = self._axle_torque(new, known)
        for wheel in ("rl", "rr"):
            new[f"brake_torque_{wheel}"] = brake_torque(self.profile, "r", known, new[f"brake_{wheel}"])
        new.front_brakes_known = node.live("brake_fl", "brake_fr")
        new.front_brake_limit = brake_torque(self.profile, "f", known, new.brake_fl + new.brake_fr)
        new.brake_direction = ca.tanh(node.x.vx)  # against the travel, and none at rest
        new.front_brake_torque = new.front_brakes_known * new.front_brake_limit * new.brake_direction
        rear_brakes = drivetrain.brake_torque(train, "r", new.brake_rl - old.brake_rl)
        change = ca.fabs(new.axle_torque - old.axle_torque) / 2 + ca.fabs(rear_brakes)
        new.torque_change = _SHIFT_MEMORY * old.torque_change + change
        new.rear_torques_known = node.live(*self.profile.rear_force_signals) * self._rolling_freely(node, REAR_WHEELS)
        new.fronts_roll = self._rolling_freely(node, fronts) if (fronts := self.profile.wheels("f")) else 1.0
        self._sampling_error(node)
        self._check_balance(node)

    def _crank_torque(self, node: Node) -> None:
        """`open_torque` is the part that the throttle adds, which the engine's gains scale."""
        new, old, train = node.new, node.old, self.train
        new.engaged = new.gear if self.profile.maps("gear") else 1.0
        if self.profile.maps("engine_torque"):
            new.crank_torque = new.open_torque = new.engine_torque
            return
        crank = drivetrain.crank_torque(train, new.engine_rpm, new.throttle, ca.fabs(node.x.vx))
        opened, lag = drivetrain.open_torque(train, new.engine_rpm, new.throttle), train.torque_lag_s + self.dt
        new.crank_torque = self.low_pass(old.crank_torque, crank, lag)
        new.open_torque = self.low_pass(old.open_torque, opened, lag)

    def _axle_torque(self, u: Any, known: Any) -> Expr:
        crank = u.crank_torque + (engine_gain(self.profile, u, known) - 1) * u.open_torque
        return drivetrain.axle_torque(self.train, crank, u.engaged)

    def _brake_torque(self, u: Any, known: Any) -> Expr:
        """Of all four wheels."""
        front, rear = self._axle_brakes(u, known)
        return blend(rear / (1 - self.train.brake_bias), front + rear, u.front_brakes_known)

    def _axle_brakes(self, u: Any, known: Any) -> list[Expr]:
        return [brake_torque(self.profile, axle, known, u[f"brake_{axle}l"] + u[f"brake_{axle}r"]) for axle in AXLES]

    def _rolling_freely(self, node: Node, wheels: tuple[str, ...]) -> Expr:
        """0 for wheels that stand or are locked: their brakes hold less than the pressure says."""
        slowest, vx = smallest(*(ca.fabs(node.new[name]) for name in wheels)) * self.radius, node.x.vx
        return ramp(slowest, *_CRAWL_MPS) * ramp(slowest / ca.fmax(vx, 1), *_LOCKED) * (vx > 0)

    def _sampling_error(self, node: Node) -> None:
        """A slow signal is held from one sample to the next, and a whole gear shift may lie between the two."""
        new, signals = node.new, [name for name in self.profile.rear_force_signals if name not in REAR_WHEELS]
        age = ca.fmin(largest(*(new[f"{name}_age"] for name in signals)), STALE_S)
        new.torque_period = ca.fmax(age * (age < STALE_S), self.low_pass(node.old.torque_period, 0, _PERIOD_S))
        torque = ca.fabs(new.axle_torque) + self._brake_torque(new, node.learned)
        torque = ca.fmax(torque, _HELD_FROM * self.weight * self.radius)
        new.sampling_error = _HELD_ERROR * torque * ramp(new.torque_period, *_SLOW_FROM_S)

    def _imbalance(self, x: Any, u: Any, known: Any, ax: Expr) -> Expr:
        """The force that the acceleration needs, less what engine and brakes give."""
        rolling = vehicle.rolling_loss(self.car, u.fz_f + u.fz_r, x.vx)
        force = vehicle.longitudinal_force(self.as_learned(known), ax, x.vx, x.fy_f * u.steer, rolling)
        needed = drivetrain.rear_force_driving(self.car, self.train, force, ax)
        return needed - (self._axle_torque(u, known) - self._brake_torque(u, known)) / self.radius

    def _check_balance(self, node: Node) -> None:
        """`torque_excess` acts at once, long before fault isolation can name a signal."""
        new, old, known, brakes = node.new, node.old, node.learned, self._brake_torque(node.new, node.learned)
        present = node.live("accel_x") * old.rear_torques_known
        imbalance = present * self._imbalance(node.x, new, known, new.accel_x)
        new.imbalance = self.low_pass(old.imbalance, imbalance, _IMBALANCE_S)
        # An ignition cut is over before any mean shows it, and must not pass for the accelerometer's bias.
        new.steady_imbalance = self.low_pass(old.steady_imbalance, imbalance, _STEADY_S)
        vibration = _USUAL_STDS * self.car.mass_kg * ca.sqrt(new.accel_x_usual)
        new.imbalance_jump = ca.fmax(ca.fabs(imbalance - new.steady_imbalance) - vibration - _WIND * self.weight, 0)
        opened = drivetrain.axle_torque(self.train, ca.fabs(new.open_torque), new.engaged)
        of_gains = quadrature(engine_gain(self.profile, new, known, "_std") * opened, known.brake_gain_std * brakes)
        torques = ca.fmax(_USUAL_SHARE * (ca.fabs(new.axle_torque) + brakes), _USUAL_STDS * of_gains)
        usual = _USUAL_IMBALANCE * self.weight + (torques + new.torque_change + new.sampling_error) / self.radius
        new.torque_excess = ca.fmax(ca.fabs(new.imbalance) - usual, 0)
        smoothed_vibration = vibration / _USUAL_STDS * (self.dt / _IMBALANCE_S) ** 0.5
        new.torque_roughness = roughness(node, self.dt, "imbalance", new.imbalance, smoothed_vibration)
        new.unexplained_torque = new.torque_excess - _USUAL_STDS * new.torque_roughness
        new.driving = new.axle_torque > brakes
        # A wrong gain of all brakes spares the rear force. A false drive, or a rear axle that brakes unseen, does not.
        front, rear = self._axle_brakes(new, known)
        off_bias = new.front_brakes_known * ca.fabs(front / self.train.brake_bias - front - rear)
        suspect = ca.fmin(off_bias + opened, _SUSPECT_SHARE * brakes) / self.radius
        new.disputed_force = ca.fmin(ca.fabs(new.imbalance), suspect)
        new.engine_cut = (new.torque_excess > 0) * (new.imbalance < 0) * new.driving
        # Tyres at their limit give less than the brakes ask for.
        locking = (new.imbalance > 0) * (new.accel_x < -LOCKING_MPS2)
        new.against_accelerometer = (new.torque_excess > 0) * (1 - locking)
        vague = of_gains > _USUAL_IMBALANCE * self.weight * self.radius
        doubted = ca.fmax(ca.fmax(new.torque_excess, new.worst_wheel_gap) > 0, vague)
        new.drivetrain_doubt = ca.fmax(self.low_pass(old.drivetrain_doubt, 0, _DOUBT_S), doubted)
        node.report("drivetrain", _USUAL_STDS * new.imbalance / usual, present, new.torque_excess == 0)

    def slow_residuals(self, s: SettledStep) -> Iterator[SlowResidual]:
        b, u, known, train = s.b, s.u, s.learned, self.train
        ax = u.accel_x - s.p.bias_ax + self.profile.lever_arm(self.profile.imu)[0] * b.yaw_rate**2
        opened = 1.0 if self.profile.maps("engine_torque") else lookup(u.throttle, train.throttle, train.throttle_share)
        engine = u.axle_torque * quadrature(_ENGINE_ERROR, 4 * _PART_THROTTLE_ERROR * (1 - opened))
        torques = quadrature(engine, _BRAKE_ERROR * self._brake_torque(u, known), u.torque_change, u.sampling_error / 4)
        std = quadrature(
            _WIND * self.weight, torques / self.radius, b.fy_f * u.steer_std, b.fy_f * u.steer / 4, u.imbalance_jump
        )
        weight = s.conditions.learning * s.live("accel_x") * u.rear_torques_known * u.fronts_roll
        weight *= 1 - u.engine_cut * (u.imbalance * self.radius < -_CUT * u.axle_torque)
        weight *= (u.worst_wheel_gap < 0) * (b.vx > train.clutch_speed_mps)
        yield SlowResidual(self._imbalance(b, u, known, ax) + known.resistance, std, weight)
        # The deceleration shows only the sum of the axles' gains. Their ratio rests on the profile's brake bias.
        front, rear = self._axle_brakes(u, known)
        std = quadrature(_WIND * self.weight * self.radius, _BIAS_ERROR * (front + rear))
        residual = front - (train.brake_bias + known.brake_bias_error) * (front + rear)
        yield SlowResidual(residual, std, weight * u.front_brakes_known)
