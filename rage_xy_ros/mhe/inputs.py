"""From one step's raw samples to the values and weights that its residuals need.

Weights depend on the estimate only through this function, which runs outside the solver, so each
solve is a plain least-squares problem.
"""

from typing import NamedTuple

import casadi as ca

from rage_xy_ros.config.schema import Drivetrain, Profile
from rage_xy_ros.core.samples import ENGINE, SIGNALS
from rage_xy_ros.mhe.kernel import Symbols, function
from rage_xy_ros.mhe.variables import AXLES, CURVES, TIRE_PARAMETERS, Group
from rage_xy_ros.models import drivetrain, tire, vehicle
from rage_xy_ros.models.smooth import Expr, blend, clip, quadrature, ramp

STALE_S = 0.1
NEVER_S = 1e3
_NOISY = ("accel_x", "accel_y", "gyro_x", "gyro_y", "gyro_z", "wheel_rl", "wheel_rr")
_WHEEL_NOISE_RAD_S = 0.1
_SLIP_STIFFNESS = 25.0  # Fx / Fz per unit of longitudinal slip; only corrects wheel odometry


class Conditions(NamedTuple):
    """What the supervisor knows and the window cannot."""

    learning: float = 0.0
    radars_at_rest: float = 0.0
    speed_std: float = 0.0


# fmt: off
FIELDS = (
    *SIGNALS, *(f"{name}_age" for name in SIGNALS),
    *(f"{name}_{part}" for name in _NOISY for part in ("change", "variance", "weight", "when")),
    *(f"{name}_{axle}" for axle in AXLES for name in (
        "fz", "fz_model", "fz_offset", "tire_weight", "tire_memory", "learn", "wheels", "wheels_weight")),
    *(f"held_{name}" for name in TIRE_PARAMETERS),
    "az", "steer", "steering_rate", "standstill", "direction", "velocity_weight",
    "crank", "engine", "brake_f", "shift", "torque_gap", "torque_doubt", "fx_walk",
    "spin_known", "spin_weight", "chassis_weight", "front_brakes_known",
    "wheel_gap", "tire_drift", "misfit_r", "straight_weight", "delta_m_lower", "delta_m_upper",
)
# fmt: on
INDEX = {name: index for index, name in enumerate(FIELDS)}


def inputs_function(profile: Profile, states: Group, parameters: Group) -> ca.Function:
    """(raw sums, previous inputs, previous state, parameters, conditions) -> inputs."""
    return _Inputs(profile, states, parameters).function()


class _Inputs:
    def __init__(self, profile: Profile, states: Group, parameters: Group) -> None:
        self.profile, self.car = profile, profile.vehicle
        self.uses, self.dt = profile.estimator.uses, profile.estimator.step_s
        self.counts, self.sums, self.times = (Symbols(SIGNALS) for _ in range(3))
        self.old, self.x, self.p = Symbols(FIELDS), states.symbols(), parameters.symbols()
        self.conditions = Symbols(Conditions._fields)
        self.new: dict[str, Expr] = dict.fromkeys(FIELDS, 0.0)

    def function(self) -> ca.Function:
        self.hold_signals()
        self.measure_noise()
        self.steering()
        self.motion()
        if self.profile.has_forces:
            self.loads()
        self.wheel_odometry()
        if self.profile.has_rear_forces and self.profile.drivetrain:
            self.torques(self.profile.drivetrain)
            self.differential(self.profile.drivetrain)
        if self.profile.has_tire_model:
            self.tires()
        raw = ca.vertcat(self.counts.vector, self.sums.vector, self.times.vector)
        arguments = [raw, self.old.vector, self.x.vector, self.p.vector, self.conditions.vector]
        return function("inputs", arguments, [ca.vertcat(*(self.new[name] for name in FIELDS))])

    def live(self, *names: str) -> Expr:
        return ca.mmax(ca.vertcat(*(self.new[f"{name}_age"] for name in names))) < STALE_S

    def when(self, name: str) -> Expr:
        """Where in the step the signal's samples lie on average, from 0 to 1."""
        return self.times[name] / ca.fmax(self.counts[name], 1)

    def hold_signals(self) -> None:
        for name in SIGNALS:
            heard, age = self.counts[name] > 0, f"{name}_age"
            self.new[name] = ca.if_else(heard, self.sums[name] / ca.fmax(self.counts[name], 1), self.old[name])
            self.new[age] = ca.if_else(heard, (1 - self.when(name)) * self.dt, self.old[age] + self.dt)

    def measure_noise(self) -> None:
        """Vibration from second differences: it rises at once on a kerb and dies away slowly."""
        imu = self.profile.imu
        floors = {"accel": imu.accel_noise_mps2, "gyro": imu.gyro_noise_rad_s, "wheel": _WHEEL_NOISE_RAD_S}
        for name in _NOISY:
            count, floor = self.counts[name], floors[name.split("_")[0]] ** 2
            follows = (count > 0) * (self.old[f"{name}_age"] < STALE_S)
            change = ca.if_else(follows, self.new[name] - self.old[name], self.old[f"{name}_change"])
            seen = count * (change - self.old[f"{name}_change"]) ** 2 / 6
            known = self.old[f"{name}_variance"]
            variance = blend(known, seen, follows * ca.if_else(seen > 8 * (known + floor), 0.3, 0.06))
            if not self.uses("adaptive_noise"):
                variance = 15 * floor
            self.new[f"{name}_change"], self.new[f"{name}_variance"] = change, variance
            self.new[f"{name}_weight"] = ca.sqrt(count / (variance + floor))
            self.new[f"{name}_when"] = self.when(name)

    def steering(self) -> None:
        """The road-wheel angle at the node: extrapolated, or kinematic while the signal is missing."""
        new, old = self.new, self.old
        apart = ca.fmax(old.steering_age + self.dt - new["steering_age"], self.dt / 2)
        rate = clip((new["steering"] - old.steering) / apart, -2, 2)
        new["steering_rate"] = ca.if_else(self.counts["steering"] > 0, rate, old.steering_rate)
        measured = new["steering"] + new["steering_rate"] * ca.fmin(new["steering_age"], 2 * self.dt)
        kinematic = vehicle.travel_angle(self.x.vx, self.car.wheelbase_m * self.x.yaw_rate)
        new["steer"] = ca.if_else(self.live("steering"), measured, kinematic)

    def motion(self) -> None:
        x, new = self.x, self.new
        turning = sum(self.live(name) * ca.fabs(new[name]) for name in ("wheel_fl", "wheel_fr", "wheel_rl", "wheel_rr"))
        still = (quadrature(x.vx, x.vy) < 0.08) * (ca.fabs(x.yaw_rate) < 0.03) * (ca.fabs(x.ax - x.gx) < 0.3)
        new["standstill"] = self.conditions.radars_at_rest * still * (turning < 0.4)
        new["direction"] = ca.if_else(x.vx < -0.05, -1, 1)
        # An accelerometer's scale error grows with the load on it.
        walk = self.profile.estimator.velocity_walk * quadrature(1, x.ax / 15, x.ay / 15)
        new["velocity_weight"] = 1 / (walk * self.dt**0.5)

    def loads(self) -> None:
        """The load model follows quick changes; load cells, where they exist, correct its level."""
        new, old, smoothing = self.new, self.old, min(1.0, 10 * self.dt)
        first = old.fz_model_f == 0
        az = ca.if_else(self.live("accel_z"), clip(new["accel_z"], 0, 4 * vehicle.G), vehicle.G)
        new["az"] = ca.if_else(first, vehicle.G, blend(old.az, az, smoothing / 2))
        least = 0.05 * self.car.mass_kg * vehicle.G
        for axle, load in zip(AXLES, vehicle.axle_loads(self.car, self.x.vx, self.x.ax, new["az"]), strict=True):
            model = blend(old[f"fz_model_{axle}"], load, ca.if_else(first, 1, min(1.0, 5 * smoothing)))
            cells = (f"load_{axle}l", f"load_{axle}r")
            excess = self.live(*cells) * (new[cells[0]] + new[cells[1]] - model)
            offset = blend(old[f"fz_offset_{axle}"], clip(excess, -model / 2, model / 2), smoothing)
            new[f"fz_model_{axle}"], new[f"fz_offset_{axle}"] = model, offset
            new[f"fz_{axle}"] = ca.fmax(model + offset, least)

    def longitudinal_use(self, axle: str) -> Expr:
        """Roughly Fx / Fz on an axle, from the acceleration alone."""
        car, x = self.car, self.x
        demand = x.ax + (vehicle.aero_drag(car, x.vx) / car.mass_kg if car.mass_kg else 0)
        load = self.new[f"fz_{axle}"] / car.mass_kg if self.profile.has_forces else vehicle.G / 2
        return (ca.fmin(demand, 0) / 2 + (car.driven_axle[0] == axle) * ca.fmax(demand, 0)) / load

    def wheel_odometry(self) -> None:
        x, new = self.x, self.new
        speeds = vehicle.axle_speeds(self.car, x.vx + self.dt * x.ax, x.vy, x.yaw_rate, new["steer"])
        gaps = []
        for axle, speed in zip(AXLES, speeds, strict=True):
            left, right = f"wheel_{axle}l", f"wheel_{axle}r"
            slip = self.longitudinal_use(axle) / _SLIP_STIFFNESS
            omega = new["direction"] * (ca.fabs(new[left]) + ca.fabs(new[right])) / 2 / (1 + clip(slip, -0.1, 0.1))
            std = quadrature(0.2, 0.002 * x.vx, 4 * slip * x.vx, 0.001 * x.ay * x.vx)
            # A locked or spinning wheel loses its say.
            gap = ca.fabs(omega * self.p[f"wheel_radius_{axle}"] - speed)
            misfit = gap / (0.3 + 0.02 * ca.fabs(x.vx) + 3 * self.conditions.speed_std)
            gaps.append(self.live(left, right) * (gap - (0.02 + ca.fabs(slip)) * ca.fabs(x.vx)))
            heard = (self.counts[left] > 0) * (self.counts[right] > 0)
            new[f"wheels_{axle}"], new[f"wheels_weight_{axle}"] = omega, heard / (std * (1 + misfit**4))
        new["wheel_gap"] = ca.fmin(*gaps)  # m/s by which even the better axle is out, beyond its slip

    def torques(self, train: Drivetrain) -> None:
        x, new, old, car = self.x, self.new, self.old, self.car
        weight, radius, speed = car.mass_kg * vehicle.G, car.wheel_radius_m, ca.fabs(x.vx)
        crank = drivetrain.crank_torque(train, new["engine_rpm"], new["throttle"], speed)
        new["crank"] = blend(old.crank, crank, self.dt / (train.torque_lag_s + self.dt))
        new["engine"] = drivetrain.axle_torque(train, new["crank"], new["gear"])
        new["brake_f"] = drivetrain.brake_torque(train, new["brake_fl"] + new["brake_fr"])
        new["front_brakes_known"] = self.live("brake_fl", "brake_fr")
        # Sampling blurs the moment of a quick change in torque, a gear shift above all.
        rear_brakes = drivetrain.brake_torque(train, new["brake_rl"] - old.brake_rl)
        new["shift"] = 0.6 * old.shift + ca.fabs(new["engine"] - old.engine) / 2 + ca.fabs(rear_brakes)
        doubt = self.torque_doubt(train)
        std = quadrature(0.01 * weight * radius, 0.02 * new["engine"], 0.5 * new["shift"], 3 * doubt * radius)
        new["fx_walk"] = quadrature(
            0.15 * weight, 1.5 * new["shift"] / radius / self.dt**0.5, weight * (1 - old.spin_known), 5 * doubt
        )
        rear_wheels = ("wheel_rl", "wheel_rr")
        known = self.live(*ENGINE, "brake_rl", "brake_rr", *rear_wheels)
        new["spin_known"] = known * self.rolling(*rear_wheels)
        new["spin_weight"] = new["spin_known"] / std
        braking = new["brake_f"] / radius
        locked = (
            braking * (1 - self.rolling("wheel_fl", "wheel_fr")) if self.profile.maps("wheel_fl", "wheel_fr") else 0
        )
        by_bias = 1 - new["front_brakes_known"] * self.uses("torque_balance")
        guess = by_bias * 0.3 * car.mass_kg * ca.fmin(x.ax, 0)
        terms = (
            0.02 * braking,
            0.5 * (new["brake_f"] - old.brake_f) / radius,
            0.01 * x.fy_f,
            locked,
            guess,
            3 * doubt * (x.ax < 0),
        )
        new["chassis_weight"] = 1 / quadrature(0.01 * weight, *terms)

    def torque_doubt(self, train: Drivetrain) -> Expr:
        """The force by which engine and brakes miss the accelerometer, beyond their usual errors.

        It takes their weight away at once, long before the monitor can name a faulty signal.
        """
        new, car = self.new, self.car
        brakes = new["brake_f"] + drivetrain.brake_torque(train, new["brake_rl"] + new["brake_rr"])
        brakes /= blend(1 - train.brake_bias, 1, new["front_brakes_known"])
        loss = vehicle.aero_drag(car, self.x.vx) + self.x.fy_f * new["steer"]
        loss += vehicle.rolling_loss(car, new["fz_f"] + new["fz_r"], self.x.vx)
        gap = (
            drivetrain.rear_force_driving(car, train, new["accel_x"], loss)
            - (new["engine"] - brakes) / car.wheel_radius_m
        )
        new["torque_gap"] = blend(
            self.old.torque_gap, self.live("accel_x") * self.old.spin_known * gap, min(1.0, 20 * self.dt)
        )
        usual = 0.06 * car.mass_kg * vehicle.G + 0.12 * (ca.fabs(new["engine"]) + brakes) / car.wheel_radius_m
        new["torque_doubt"] = ca.fmax(ca.fabs(new["torque_gap"]) - usual - new["shift"] / car.wheel_radius_m, 0)
        return new["torque_doubt"]

    def rolling(self, *wheels: str) -> Expr:
        """0 for wheels that stand or are locked: their brakes hold less than the pressure says."""
        slowest = ca.fmin(*(ca.fabs(self.new[name]) for name in wheels)) * self.car.wheel_radius_m
        return ramp(slowest, 0.5, 2) * ramp(slowest / ca.fmax(self.x.vx, 1), 0.5, 0.8) * (self.x.vx > 0)

    def differential(self, train: Drivetrain) -> None:
        x, new = self.x, self.new
        if self.uses("wheel_speed_differential"):
            most = drivetrain.locking_torque(train, new["engine"]) + new["shift"]
            new["delta_m_lower"], new["delta_m_upper"] = -most, most
            std = quadrature(0.1, 0.15 * x.ay**2, 0.2 * ca.fmin(x.ax, 0))
            new["straight_weight"] = self.live("wheel_rl", "wheel_rr") * self.conditions.learning / std
        else:
            transfer = drivetrain.transfer_by_yaw_rate(train, new["engine"], x.yaw_rate)
            new["delta_m_lower"], new["delta_m_upper"] = ca.fmin(0, transfer), ca.fmax(0, transfer)

    def tires(self) -> None:
        x, new, old, settings = self.x, self.new, self.old, self.profile.estimator
        slips = vehicle.slip_angles(self.car, x.vx, x.vy, x.yaw_rate, old.steer - self.p.steering_offset)
        for axle, alpha in zip(AXLES, slips, strict=True):
            curve = [self.p[name] for name in CURVES[axle]]
            new |= {f"held_{name}": value for name, value in zip(CURVES[axle], curve, strict=True)}
            load = new[f"fz_{axle}"]
            grip = x[f"fy_{axle}"] / load
            misfit = grip - tire.magic_formula(alpha, curve)
            combined = ca.fabs(self.longitudinal_use(axle)) / curve[2]
            scrub = (
                tire.cornering_slope(curve) * 0.02 * quadrature(0.5, 3 * x.yaw_rate) / ca.fmax(x.vx, 1)
            )  # at a crawl
            error = quadrature(
                settings.tire_error * quadrature(0.35, grip, 12 * grip * combined**2), 0.5 * misfit, scrub
            )
            # Slip built within one step has not reached the force yet, and may be a glitch.
            steered = (new["steer"] - old.steer) * tire.cornering_slope(curve) * (axle == "f")
            jitter = quadrature(0.002, 0.2 * steered, 0.5 * grip * (1 - old[f"fz_{axle}"] / load))
            memory = 1 - self.dt / 1.0 if self.uses("correlated_tire_error") else 0.0
            std = quadrature(error * (1 - memory**2) ** 0.5, jitter)
            new[f"tire_memory_{axle}"] = memory
            new[f"tire_weight_{axle}"] = (
                self.live("steering") * (old.steering_age < STALE_S) * ramp(x.vx, 0.5, 1.5) / std
            )
            if axle == "r":
                # How far vy has left the rear tyres behind within about one radar delay, in m/s.
                moved = (old.tire_weight_r > 0) * (misfit - old.misfit_r) * x.vx / tire.cornering_slope(curve)
                new["misfit_r"], new["tire_drift"] = misfit, (1 - self.dt / 0.2) * old.tire_drift + moved
            excited = ramp(ca.fabs(grip) / curve[2], 0.08, 0.15) * ramp(x.vx, 6, 9) * ramp(combined, 0.5, 0.35)
            plausible = ca.fabs(misfit) < 0.1 + 0.8 * ca.fabs(grip)
            new[f"learn_{axle}"] = self.conditions.learning * excited * plausible if self.uses("tire_gating") else 1
