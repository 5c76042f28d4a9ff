"""The weighted residuals of one step, between the state `a` and the state `b` after it."""

from collections.abc import Iterator
from math import radians
from typing import NamedTuple

import casadi as ca

from rage_xy_ros.config.schema import Drivetrain, Profile
from rage_xy_ros.mhe.inputs import FIELDS, STALE_S
from rage_xy_ros.mhe.kernel import Symbols
from rage_xy_ros.mhe.variables import AXLES, CURVES, Group
from rage_xy_ros.models import drivetrain, tire, vehicle
from rage_xy_ros.models.smooth import Expr, blend


class Stage(NamedTuple):
    """One step's cost is |residuals|^2 / 2. Doppler is linear in the states and is added as numbers."""

    variables: list[Expr]  # a, b, parameters
    inputs: list[Expr]  # at a, at b
    residuals: Expr


def rear_wheel_forces(profile: Profile, x: Symbols) -> tuple[Expr, Expr]:
    if profile.estimator.uses("free_split"):
        return (x.fx_r - x.fx_split) / 2, (x.fx_r + x.fx_split) / 2
    return drivetrain.split_by_gamma(x.fx_r, x.gamma)


def build_stage(profile: Profile, states: Group, parameters: Group) -> Stage:
    step = _Step(profile, states, parameters)
    variables, inputs = [step.a.vector, step.b.vector, step.p.vector], [step.before.vector, step.u.vector]
    return Stage(variables, inputs, ca.vertcat(*step.residuals()))


class _Step:
    def __init__(self, profile: Profile, states: Group, parameters: Group) -> None:
        self.profile, self.car = profile, profile.vehicle
        self.uses, self.dt = profile.estimator.uses, profile.estimator.step_s
        self.states, self.parameters = states.index, parameters.index
        self.a, self.b, self.p = states.symbols(), states.symbols(), parameters.symbols()
        self.before, self.u = Symbols(FIELDS), Symbols(FIELDS)
        self.weight = self.car.mass_kg * vehicle.G
        self.steer = self.u.steer - self.p.steering_offset

    def residuals(self) -> Iterator[Expr]:
        yield from self.kinematics()
        yield from self.random_walks()
        yield from self.imu()
        yield from self.zero_velocity()
        if "gx" in self.states:
            yield from self.gravity()
        if "wheel_radius_f" in self.parameters:
            yield from self.wheel_odometry()
        if self.profile.has_forces:
            yield from self.lateral_balances()
        if self.profile.has_tire_model:
            yield from self.tire_curves()
        if self.profile.has_rear_forces and self.profile.drivetrain:
            yield from self.wheel_balances(self.profile.drivetrain)
            yield self.rear_force(self.profile.drivetrain)
            yield from self.differential(self.profile.drivetrain)

    def at(self, name: str, when: Expr = 0.5) -> Expr:
        return blend(self.a[name], self.b[name], when)

    def rate(self, name: str) -> Expr:
        return (self.b[name] - self.a[name]) / self.dt

    def kinematics(self) -> Iterator[Expr]:
        ax, ay = self.at("ax") - self.at("gx"), self.at("ay") - self.at("gy")
        rates = vehicle.velocity_rates(self.at("vx"), self.at("vy"), ax, ay, self.at("yaw_rate"))
        for name, rate in zip(("vx", "vy"), rates, strict=True):
            yield (self.rate(name) - rate) * self.dt * self.u.velocity_weight
        # With no accelerometer to say otherwise, the rear axle's sideways speed changes slowly.
        slip_walk = 0.15 * self.profile.estimator.acceleration_walk
        blind = (self.u.accel_y_age > STALE_S) * (self.u.tire_weight_r == 0)
        yield blind * (self.rate("vy") - self.car.lr_m * self.rate("yaw_rate")) * self.dt**0.5 / slip_walk
        if (slip_std := radians(self.profile.estimator.rear_slip_std_deg)) and not self.profile.has_tire_model:
            yield vehicle.slip_angles(self.car, self.b.vx, self.b.vy, self.b.yaw_rate, 0)[1] / slip_std

    def random_walks(self) -> Iterator[Expr]:
        """Per root second. Where a balance also binds a state, its walk only keeps it defined."""
        weight, jerk = self.weight, self.profile.estimator.acceleration_walk
        walks = {"ax": jerk, "ay": jerk, "yaw_rate": 0.5, "fy_f": weight, "fy_r": weight, "fx_r": self.u.fx_walk}
        walks |= {
            "fx_split": 0.4 * self.u.fx_walk,
            "gamma": 0.5,
            "delta_m": 0.1 * weight,
            "omega_rl": 100,
            "omega_rr": 100,
        }
        for name, walk in walks.items():
            if name in self.states:
                yield self.rate(name) * self.dt**0.5 / walk

    def imu(self) -> Iterator[Expr]:
        u, p = self.u, self.p
        yield (self.at("yaw_rate", u.gyro_z_when) + p.bias_yaw_rate - u.gyro_z) * u.gyro_z_weight
        if self.profile.imu.accel:
            arm = self.profile.lever_arm(self.profile.imu) if self.uses("imu_lever_arm") else [0.0, 0.0, 0.0]
            ax, ay = self.at("ax", u.accel_x_when), self.at("ay", u.accel_y_when)
            ax, ay = vehicle.acceleration_at(arm, ax, ay, self.at("yaw_rate"), self.rate("yaw_rate"))
            yield (ax + p.bias_ax - u.accel_x) * u.accel_x_weight
            yield (ay + p.bias_ay - u.accel_y) * u.accel_y_weight

    def zero_velocity(self) -> Iterator[Expr]:
        for name, std in (("vx", 0.02), ("vy", 0.02), ("yaw_rate", 0.002)):
            yield self.u.standstill * self.b[name] / std

    def gravity(self) -> Iterator[Expr]:
        u, p = self.u, self.p
        measured = (u.gyro_x_age < STALE_S) * (u.gyro_y_age < STALE_S) if self.profile.imu.tilt_rates else 0
        roll_rate, pitch_rate = u.gyro_x - p.bias_roll_rate, u.gyro_y - p.bias_pitch_rate
        rates = vehicle.gravity_rates(self.at("gx"), self.at("gy"), roll_rate, pitch_rate, self.at("yaw_rate"))
        for name, rate, gyro in zip(("gx", "gy"), rates, ("gyro_y", "gyro_x"), strict=True):
            gyro_walk = vehicle.G**2 * u[f"{gyro}_variance"] * self.dt / 2
            walk = ca.sqrt(blend(0.25**2, 0.008**2 + gyro_walk, measured))
            yield (self.rate(name) - measured * rate) * self.dt**0.5 / walk
            # Roads are level on average. Without tilt rates, only that tells gravity from a bias.
            yield self.b[name] * self.dt**0.5 / (10 if self.profile.imu.tilt_rates else 0.4)

    def wheel_odometry(self) -> Iterator[Expr]:
        when = self.u.wheel_rl_when
        speeds = vehicle.axle_speeds(self.car, self.at("vx", when), self.b.vy, self.b.yaw_rate, self.u.steer)
        for axle, speed in zip(AXLES, speeds, strict=True):
            yield (self.u[f"wheels_{axle}"] * self.p[f"wheel_radius_{axle}"] - speed) * self.u[f"wheels_weight_{axle}"]

    def front_force(self) -> Expr:
        """Longitudinal force of the front tyres, which steering turns sideways."""
        train, b = self.profile.drivetrain, self.b
        if train is None or "brake_gain_f" not in self.parameters:
            return 0.0
        brake = self.u.front_brakes_known * self.p.brake_gain_f * self.u.brake_f * ca.tanh(self.a.vx)
        return drivetrain.front_force(self.car, train, b.ax, brake, vehicle.rolling_loss(self.car, self.u.fz_f, b.vx))

    def lateral_balances(self) -> Iterator[Expr]:
        car, b, fx_f = self.car, self.b, self.front_force()
        front = vehicle.across_front_axle(fx_f, b.fy_f, self.u.steer)
        yield (car.mass_kg * b.ay - front - b.fy_r) / (0.005 * self.weight)
        mean_front = vehicle.across_front_axle(fx_f, self.at("fy_f"), self.u.steer)
        moment = vehicle.yaw_moment(car, mean_front, self.at("fy_r"), *rear_wheel_forces(self.profile, b))
        yield (car.yaw_inertia_kgm2 * self.rate("yaw_rate") - moment) / (0.006 * self.weight * car.wheelbase_m)

    def tire_curves(self) -> Iterator[Expr]:
        """The curve's error is slow, so what is penalised is mostly its change within the step."""
        u = self.u
        for side, axle in enumerate(AXLES):
            curve = [blend(u[f"held_{name}"], self.p[name], u[f"learn_{axle}"]) for name in CURVES[axle]]
            errors = []
            for x, inputs in ((self.a, self.before), (self.b, u)):
                alpha = vehicle.slip_angles(self.car, x.vx, x.vy, x.yaw_rate, inputs.steer - self.p.steering_offset)
                load = ca.fmax(inputs[f"fz_{axle}"], 1)
                errors.append(x[f"fy_{axle}"] / load - tire.magic_formula(alpha[side], curve))
            yield (errors[1] - u[f"tire_memory_{axle}"] * errors[0]) * u[f"tire_weight_{axle}"]

    def wheel_balances(self, train: Drivetrain) -> Iterator[Expr]:
        u, p, b, car = self.u, self.p, self.b, self.car
        rolling = vehicle.rolling_loss(car, u.fz_r / 2, b.vx)
        for wheel, side, fx in zip(("rl", "rr"), (-1, 1), rear_wheel_forces(self.profile, b), strict=True):
            omega, signal = f"omega_{wheel}", f"wheel_{wheel}"
            measured = u.direction * ca.fabs(u[signal]) * (1 + side * p.rear_mismatch)
            yield (self.at(omega, u[f"{signal}_when"]) - measured) * u[f"{signal}_weight"]
            drive = (p.engine_gain * u.engine + side * b.delta_m) / 2
            brake = p.brake_gain_r * drivetrain.brake_torque(train, u[f"brake_{wheel}"])
            moment = drivetrain.wheel_moment(drive, brake, fx + rolling, car.wheel_radius_m)
            yield (train.wheel_inertia_rear_kgm2 * self.rate(omega) - moment) * u.spin_weight

    def rear_force(self, train: Drivetrain) -> Expr:
        u, b, car = self.u, self.b, self.car
        ax = b.ax - b.gx  # the true acceleration, so that the slope counts once
        resistance = vehicle.aero_drag(car, b.vx) + vehicle.slope_loss(car, b.gx) + self.p.extra_drag
        slips = vehicle.slip_angles(car, b.vx, b.vy, b.yaw_rate, self.steer)
        loss = (
            resistance
            + vehicle.rolling_loss(car, u.fz_f + u.fz_r, b.vx)
            + vehicle.cornering_loss(b.fy_f, b.fy_r, *slips)
        )
        braking = drivetrain.brake_torque(train, u.brake_rl + u.brake_rr) > 0.01 * self.weight * car.wheel_radius_m
        force = ca.if_else(
            braking,
            drivetrain.rear_force_braking(car, train, ax, loss),
            drivetrain.rear_force_driving(car, train, ax, loss),
        )
        if self.uses("torque_balance"):
            front = self.front_force() * ca.cos(u.steer) - b.fy_f * ca.sin(u.steer)
            balance = car.mass_kg * ax + resistance - front
            force = ca.if_else(braking * (1 - u.front_brakes_known), force, balance)
        return (b.fx_r - force) * u.chassis_weight

    def differential(self, train: Drivetrain) -> Iterator[Expr]:
        u, b, car = self.u, self.b, self.car
        if "fx_split" in self.states:
            yield b.fx_split / self.weight  # keeps it defined while the wheel balances are off
        if self.uses("wheel_speed_differential"):
            transfer = drivetrain.transfer_by_wheel_speeds(train, u.engine, b.omega_rl, b.omega_rr)
            yield (b.delta_m - transfer) / (0.15 * u.delta_m_upper + 0.002 * self.weight * car.wheel_radius_m)
            # On a straight the wheels differ only by their radii.
            yield ((b.omega_rr - b.omega_rl) * car.wheel_radius_m - b.yaw_rate * car.track_rear_m) * u.straight_weight
        else:
            yield b.delta_m / (self.weight * car.wheel_radius_m)
