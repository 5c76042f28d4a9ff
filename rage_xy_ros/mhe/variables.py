"""What the MHE estimates, given the sensors that a profile maps."""

from dataclasses import dataclass
from math import inf

import numpy as np

from rage_xy_ros.config.schema import Profile, Tire
from rage_xy_ros.core.samples import WHEEL_SPEEDS, Array
from rage_xy_ros.mhe.kernel import Symbols
from rage_xy_ros.models import tire
from rage_xy_ros.models.vehicle import G

AXLES = ("f", "r")
CURVES = {axle: tuple(f"pacejka_{axle}_{name}" for name in tire.PARAMETERS) for axle in AXLES}
TIRE_PARAMETERS = CURVES["f"] + CURVES["r"]


@dataclass(frozen=True)
class Variable:
    name: str
    std: float  # before any data
    initial: float = 0.0
    walk: float = 0.0  # of a parameter, per root second
    reverts: bool = False  # whether it drifts back to `initial` when nothing informs it
    reach: float = inf  # the largest step for which one linearisation is trusted
    lower: float = -inf
    upper: float = inf


class Group:
    """Variables in a fixed order. One that the car's sensors cannot inform is a constant."""

    def __init__(self, candidates: list[tuple[bool, Variable]]) -> None:
        self.variables = [variable for present, variable in candidates if present]
        self.index = {variable.name: i for i, variable in enumerate(self.variables)}
        self._constants = {variable.name: variable.initial for _, variable in candidates}

    def __len__(self) -> int:
        return len(self.variables)

    def symbols(self) -> Symbols:
        return Symbols(self.index, self._constants)

    def column(self, attribute: str) -> Array:
        return np.array([getattr(variable, attribute) for variable in self.variables], dtype=float)


def states(profile: Profile) -> Group:
    """One set per node. Velocity and yaw rate come first: the Doppler terms rely on it."""
    uses, weight = profile.estimator.uses, profile.vehicle.mass_kg * G
    gravity = uses("gravity") and bool(profile.imu.accel)
    rear = profile.has_rear_forces
    return Group(
        [
            (True, Variable("vx", 2.0, reach=1.0)),
            (True, Variable("vy", 2.0, reach=0.2)),
            (True, Variable("yaw_rate", 1.0, reach=0.1)),
            (True, Variable("ax", 20.0)),
            (True, Variable("ay", 20.0)),
            (gravity, Variable("gx", 0.4)),
            (gravity, Variable("gy", 0.4)),
            (profile.has_forces, Variable("fy_f", 2 * weight)),
            (profile.has_forces, Variable("fy_r", 2 * weight)),
            (rear, Variable("fx_r", 2 * weight, reach=inf if uses("free_split") else 0.05 * weight)),
            (rear and uses("free_split"), Variable("fx_split", 0.2 * weight)),
            (rear and not uses("free_split"), Variable("gamma", 0.3, 0.5, reach=0.1, lower=0, upper=1)),
            (rear, Variable("delta_m", 0.1 * weight)),
            (rear, Variable("omega_rl", 300.0, reach=5.0)),
            (rear, Variable("omega_rr", 300.0, reach=5.0)),
        ]
    )


def parameters(profile: Profile) -> Group:
    """One set per window: whatever changes too slowly to matter within it."""
    uses, car = profile.estimator.uses, profile.vehicle
    accel, tires = bool(profile.imu.accel), profile.has_tire_model
    tilt = accel and uses("gravity") and profile.imu.tilt_rates
    wheels = uses("wheel_odometry") and profile.maps(*WHEEL_SPEEDS)
    torques = profile.has_rear_forces and uses("torque_balance")
    radius, weight = car.wheel_radius_m, car.mass_kg * G
    bias_walk = 0.005 if uses("gravity") else 0.05  # without gravity states the bias has to follow the road
    return Group(
        [
            (accel, Variable("bias_ax", 0.2, walk=bias_walk)),
            (accel, Variable("bias_ay", 0.2, walk=bias_walk)),
            (True, Variable("bias_yaw_rate", 0.005, walk=1e-4)),
            (tilt, Variable("bias_roll_rate", 0.005, walk=1e-4)),
            (tilt, Variable("bias_pitch_rate", 0.005, walk=1e-4)),
            (wheels, Variable("wheel_radius_f", 0.02 * radius, radius, walk=2e-4 * radius)),
            (wheels, Variable("wheel_radius_r", 0.02 * radius, radius, walk=2e-4 * radius)),
            (profile.has_rear_forces and uses("wheel_speed_differential"), Variable("rear_mismatch", 0.003, walk=2e-5)),
            (torques, Variable("engine_gain", 0.08, 1.0, walk=0.03, reverts=True)),
            (torques, Variable("brake_gain_f", 0.05, 1.0, walk=0.01, reverts=True)),
            (torques, Variable("brake_gain_r", 0.05, 1.0, walk=0.01, reverts=True)),
            (torques, Variable("extra_drag", 0.015 * weight, walk=0.008 * weight, reverts=True)),
            (tires and uses("steering_offset"), Variable("steering_offset", 0.005, walk=3e-5, reach=0.005)),
            *((tires, variable) for variable in _curve("f", profile.tires.front)),
            *((tires, variable) for variable in _curve("r", profile.tires.rear)),
        ]
    )


def _curve(axle: str, settings: Tire) -> list[Variable]:
    b, _, d, *_ = settings.initial
    stds = (0.25 * b, 0.15, 0.2 * d, 0.3, 0.001, 0.01)
    walks = (0.005 * b, 0.003, 0.015 * d, 0.005, 2e-5, 3e-4)  # grip changes fastest
    return [
        Variable(name, std, initial, walk, reach=0.25 * std, lower=lower, upper=upper)
        for name, std, walk, initial, lower, upper in zip(
            CURVES[axle], stds, walks, settings.initial, settings.lower, settings.upper, strict=True
        )
    ]
