"""Engine, motors, brakes, differentials, and the wheels that they turn."""

import casadi as ca

from rage_xy_ros.config.car import Drivetrain, Vehicle
from rage_xy_ros.models.smooth import Expr, blend, lookup, ramp

_FULL_ENGAGEMENT_RAD_S = 0.1
_SPOOL_NM = 10_000.0  # more than any tyres can put through it


def gear_ratio(train: Drivetrain, gear: Expr) -> Expr:
    """Crank to axle; 0 in neutral and in any gear that the profile does not list."""
    ratios = enumerate(train.gear_ratios, start=1)
    return train.final_drive * sum(ratio * (ca.floor(gear + 0.5) == number) for number, ratio in ratios)


def crank_torque(train: Drivetrain, rpm: Expr, throttle: Expr, speed: Expr) -> Expr:
    """The engine map."""
    clutch = ramp(speed, train.clutch_speed_mps / 2, train.clutch_speed_mps)
    closed = clutch * lookup(rpm, train.engine_rpm, train.closed_torque_nm)
    full = lookup(rpm, train.engine_rpm, train.full_torque_nm)
    return blend(closed, full, lookup(throttle, train.throttle, train.throttle_share))


def open_torque(train: Drivetrain, rpm: Expr, throttle: Expr) -> Expr:
    """The part of that which is in proportion to the full-throttle curve."""
    return lookup(rpm, train.engine_rpm, train.full_torque_nm) * lookup(throttle, train.throttle, train.throttle_share)


def axle_torque(train: Drivetrain, crank: Expr, gear: Expr) -> Expr:
    return crank * gear_ratio(train, gear) * train.efficiency


def motor_torque(train: Drivetrain, shaft: Expr) -> Expr:
    """At the wheels. While the motor brakes, the gears' losses add to its torque."""
    return shaft * train.final_drive * ca.if_else(shaft > 0, train.efficiency, 1 / train.efficiency)


def brake_torque(train: Drivetrain, axle: str, pressure: Expr) -> Expr:
    return train.brake_gain(axle) * pressure


def axle_gain(train: Drivetrain, axle: str, overall: Expr, ratio: Expr) -> Expr:
    """One axle's factor on its brakes' torque. The `ratio` of the front's to the rear's leaves their sum as it is."""
    return overall * blend(1, ratio, axle == "f") / blend(1, ratio, train.brake_bias)


def locking_torque(train: Drivetrain, kind: str, engine: Expr, added: float = 0.0) -> Expr:
    """The most torque that a differential of this kind can move between the wheels.

    The paper takes the larger of preload and ramp; the share `added` of the smaller comes on top.
    """
    if kind != "limited_slip":
        return _SPOOL_NM * (kind == "spool")
    epsilon = ca.if_else(engine > 0, train.locking_drive, train.locking_coast)
    of_ramp = epsilon * ca.fabs(engine)
    return ca.fmax(train.preload_nm, of_ramp) + added * ca.fmin(train.preload_nm, of_ramp)


def transfer_by_yaw_rate(most: Expr, yaw_rate: Expr) -> Expr:
    """The paper's rule: engagement grows with the yaw rate, which also gives the sign."""
    engagement = ramp(ca.fabs(yaw_rate), 0, _FULL_ENGAGEMENT_RAD_S)
    return engagement * most * ca.sign(yaw_rate)


def transfer_by_wheel_speeds(train: Drivetrain, most: Expr, difference: Expr) -> Expr:
    """Torque flows to the slower wheel. `difference` is the left one's speed less the right one's."""
    return most * ca.tanh(difference / train.locking_slip_rad_s)


def split_by_tires(fx: Expr, stiffness: Expr, loaded: Expr, slip_difference: Expr) -> Expr:
    """Right minus left, of two tyres with `fx` and the slip `stiffness` between them.

    `loaded` is the right one's stiffness less the left one's, as a share of both.
    """
    return loaded * fx + stiffness * (1 - loaded**2) * slip_difference / 2


def split_by_gamma(fx: Expr, gamma: Expr) -> Expr:
    """Right minus left, where the left wheel has the share `gamma` of the axle's force."""
    return (1 - 2 * gamma) * fx


def wheel_moment(drive: Expr, brake: Expr, fx: Expr, radius: Expr) -> Expr:
    """What spins one wheel up: inertia times its angular acceleration."""
    return drive - brake - fx * radius


def force_driving(car: Vehicle, train: Drivetrain, force: Expr, ax: Expr) -> Expr:
    """What engine and brakes must give for this `longitudinal_force`: they also spin up the four wheels."""
    return force + 2 * (train.wheel_inertia_front_kgm2 + train.wheel_inertia_rear_kgm2) * ax / car.wheel_radius_m**2


def force_braking(train: Drivetrain, axles: str, force: Expr) -> Expr:
    """These axles' part of it, by the brake bias."""
    return sum(map(train.brake_share, axles)) * force


def undriven_force(car: Vehicle, train: Drivetrain, axle: str, ax: Expr, brake: Expr, rolling: Expr) -> Expr:
    """Longitudinal force of the two undriven wheels, from their own torque balance."""
    radius = car.wheel_radius_m
    return -(brake + 2 * train.wheel_inertia(axle) * ax / radius) / radius - rolling
