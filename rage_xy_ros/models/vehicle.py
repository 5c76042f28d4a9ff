"""The body: kinematics, slip angles, loads, balances and losses."""

import casadi as ca

from rage_xy_ros.config.car import Vehicle
from rage_xy_ros.models.smooth import Expr, clip, quadrature

G = 9.81
ROAD_TILT_NOISE = 0.25  # m/s2 per root second: how fast gravity shifts as a road tilts, where no gyro shows it
_CRAWL_MPS = 1.0
_STEEPEST = 0.8  # the tangent of a bank
_TURNING_MPS2 = 3.0  # the least turn that shows one
_BANK_ITERATIONS = 3


def velocity_rates(vx: Expr, vy: Expr, ax: Expr, ay: Expr, yaw_rate: Expr) -> tuple[Expr, Expr]:
    """Point-mass model; ax and ay are true accelerations, free of gravity."""
    return ax + yaw_rate * vy, ay - yaw_rate * vx


def gravity_rates(gx: Expr, gy: Expr, roll_rate: Expr, pitch_rate: Expr, yaw_rate: Expr) -> tuple[Expr, Expr]:
    """How the part of an accelerometer's reading that is due to gravity turns with the body."""
    gz = ca.sqrt(ca.fmax(G**2 - gx**2 - gy**2, (G / 2) ** 2))  # no road is steeper than 60 degrees
    return yaw_rate * gy - pitch_rate * gz, roll_rate * gz - yaw_rate * gx


def gravity_on_a_bank(az: Expr, turning: Expr) -> Expr:
    """Along y. A turn on a bank presses the car down: az is g cos, plus its tangent times yaw rate times speed."""
    tangent = 0.0
    for _ in range(_BANK_ITERATIONS):
        pressed = az - G / quadrature(1, tangent)
        tangent = clip(pressed / ca.fmax(ca.fabs(turning), _TURNING_MPS2), 0, _STEEPEST)
    return -clip(turning / _TURNING_MPS2, -1, 1) * G * tangent / quadrature(1, tangent)


def acceleration_at(position: list[float], ax: Expr, ay: Expr, yaw_rate: Expr, yaw_accel: Expr) -> tuple[Expr, Expr]:
    x, y, _ = position
    return ax - yaw_accel * y - yaw_rate**2 * x, ay + yaw_accel * x - yaw_rate**2 * y


def travel_angle(vx: Expr, vy: Expr) -> Expr:
    """atan(vy / |vx|), held finite at a standstill."""
    return ca.atan(vy / ca.fmax(ca.fabs(vx), _CRAWL_MPS))


def slip_angles(car: Vehicle, vx: Expr, vy: Expr, yaw_rate: Expr, steer: Expr) -> tuple[Expr, Expr]:
    rolling = ca.fmin(ca.fmax(vx / _CRAWL_MPS, -1), 1)  # a steered wheel at rest does not slip
    front = rolling * steer - travel_angle(vx, vy + car.lf_m * yaw_rate)
    return front, -travel_angle(vx, vy - car.lr_m * yaw_rate)


def axle_speeds(car: Vehicle, vx: Expr, vy: Expr, yaw_rate: Expr, steer: Expr) -> tuple[Expr, Expr]:
    """Speed of each axle's centre along its wheels."""
    return vx * ca.cos(steer) + (vy + car.lf_m * yaw_rate) * ca.sin(steer), vx


def dynamic_pressure(car: Vehicle, vx: Expr) -> Expr:
    return 0.5 * car.air_density_kgm3 * vx**2


def axle_loads(car: Vehicle, vx: Expr, ax: Expr, az: Expr = G) -> tuple[Expr, Expr]:
    """Static load, downforce and load transfer."""
    pressure = dynamic_pressure(car, vx)
    per_metre = car.mass_kg / car.wheelbase_m
    transfer = ax * car.cog_height_m
    return (
        per_metre * (az * car.lr_m - transfer) + pressure * car.lift_area_front_m2,
        per_metre * (az * car.lf_m + transfer) + pressure * car.lift_area_rear_m2,
    )


def load_split(car: Vehicle, axle: str, ay: Expr, front_share: Expr) -> Expr:
    """The right wheel's load less the left one's."""
    share = front_share if axle == "f" else 1 - front_share
    return 2 * share * car.mass_kg * ay * car.cog_height_m / car.track(axle)


def grip_per_mps2(car: Vehicle, axle: str, vx: Expr) -> Expr:
    """An axle's Fy / Fz for each m/s2 of steady lateral acceleration. Downforce lowers it, where the mass is known."""
    if not (car.mass_kg and car.lf_m):
        return 1 / G
    return axle_loads(car, 0, 0)[axle == "r"] / axle_loads(car, vx, 0)[axle == "r"] / G


def across_front_axle(fx_f: Expr, fy_f: Expr, steer: Expr) -> Expr:
    """The front tyres' force along the body's y axis."""
    return fy_f * ca.cos(steer) + fx_f * ca.sin(steer)


def steered_moment(car: Vehicle, fy_f: Expr, fz_f: Expr, ay: Expr, steer: Expr) -> Expr:
    """The outer front tyre carries more of the force, whose steered part points backwards and turns the car out."""
    half_track = car.track_front_m / 2
    off_centre = clip(car.mass_kg * ay * car.cog_height_m / 2 / fz_f, -half_track, half_track)
    return -fy_f * ca.sin(steer) * off_centre


def along_body(axle: str, steer: Expr) -> Expr:
    """The share of an axle's longitudinal force that lies along the body."""
    return ca.cos(steer) if axle == "f" else 1.0


def drive_moment(car: Vehicle, split_f: Expr, split_r: Expr, steer: Expr) -> Expr:
    """Of the longitudinal forces. Each split is the right wheel's less the left one's."""
    return (split_f * ca.cos(steer) * car.track_front_m + split_r * car.track_rear_m) / 2


def yaw_moment(car: Vehicle, front: Expr, fy_r: Expr, of_drive: Expr) -> Expr:
    aligning = car.pneumatic_trail_m * (front + fy_r)
    return front * car.lf_m - fy_r * car.lr_m + of_drive - aligning


def aero_drag(car: Vehicle, vx: Expr) -> Expr:
    return dynamic_pressure(car, vx) * car.drag_area_m2 * ca.sign(vx)


def rolling_loss(car: Vehicle, load: Expr, wheel_speed: Expr) -> Expr:
    """Opposes the rolling direction; wheel_speed is omega times radius."""
    fade = ca.exp(-2 / ca.fmax(ca.fabs(wheel_speed), 0.05))
    return car.rolling_resistance * load * fade * ca.sign(wheel_speed)


def cornering_loss(fy_f: Expr, fy_r: Expr, alpha_f: Expr, alpha_r: Expr) -> Expr:
    return fy_f * ca.sin(alpha_f) + fy_r * ca.sin(alpha_r)


def longitudinal_force(car: Vehicle, ax: Expr, vx: Expr, *losses: Expr) -> Expr:
    """The balance along x: what the tyres must give. `ax` is the specific force, so m ax includes the slope loss."""
    return car.mass_kg * ax + aero_drag(car, vx) + sum(losses)
