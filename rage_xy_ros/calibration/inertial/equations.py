"""The radar-inertial filter's equations: the IMU propagates the velocity through a block, and each scan measures it.

The velocity is that of the IMU's own place, so no yaw acceleration is needed. Every error of a sensor multiplies a
denoised copy of its signal, so that vibration is not taken for excitation.
"""

from functools import cache
from typing import NamedTuple

import casadi as ca

from rage_xy_ros.calibration.inertial.imu_blocks import BLOCK_S, STEP_S, STEPS
from rage_xy_ros.config.estimated import GYRO_DELAY, IMU_ANGLES, IMU_GAINS
from rage_xy_ros.core.samples import SharedNoise
from rage_xy_ros.models import tire, vehicle
from rage_xy_ros.models.radar import radar_velocity, scan_covariance
from rage_xy_ros.models.smooth import Expr, quadrature
from rage_xy_ros.solver.symbols import Symbols, function

MOVING = ("vx", "vy", "gx", "gy")
BIASES = ("bias_ax", "bias_ay", "bias_roll_rate", "bias_pitch_rate", "bias_yaw_rate")
SHARED = (
    *MOVING,
    *BIASES,
    *IMU_ANGLES,
    *IMU_GAINS,
    GYRO_DELAY,
    "gravity_share",
    "compliance",
    "softening",
    "axle_shift",
)
PER_RADAR = ("delay", "drift", "gain", "yaw")
DENOISED = ("ax", "ay", "az", "roll_rate", "pitch_rate", "yaw_rate", "vx_rate", "vy_rate", "yaw_accel")
RIG = ("has_accel", "has_tilt", "rate_variance", "axle_arm", "slip_per_mps2", "grip_per_slip", "slip_std")
SCAN: tuple[str, ...] = (
    "when",
    "x",
    "y",
    "z",
    "delay",
    "delay_std",
    "yaw",
    "gain_std",
    "noise_scale",
    "scans_in_block",
)
SCAN += SharedNoise._fields

_WITHIN_BLOCK_MPS = 0.008  # what the IMU's noise adds between the scans of one block
_CLEARLY_TILTED = 9.0  # variances of the vertical speed, beyond which it is the forward speed of a pitched radar
_CORRELATED_BLOCKS = 10.0  # the error of the rear axle's model lasts about a second
_CURVE_ERROR = 0.08  # share of the slip, and as much again at the tyre's peak and under 1 g of braking or drive
_SETTLING_S = 0.15  # relaxation and roll: so much of a change in the slip may not have happened yet


class Equations(NamedTuple):
    """Each takes SHARED, the block's means, sharp and DENOISED rows, and RIG."""

    propagate: ca.Function  # -> MOVING at the block's end; Jacobian
    scan: ca.Function  # and PER_RADAR, SCAN, a motion and the mount -> innovation; Jacobian; noise covariance
    rear_axle: ca.Function  # -> innovation, its deviation and the expected slip; Jacobian


class _Block:
    def __init__(self) -> None:
        self.x = Symbols(SHARED)
        self.rig = Symbols(RIG)
        self.means = ca.SX.sym("means", 6, STEPS)
        self.sharp = ca.SX.sym("sharp", 6, STEPS + 1)
        self.denoised = ca.SX.sym("denoised", len(DENOISED), STEPS + 1)
        self.arguments = [self.x.vector, self.means, self.sharp, self.denoised, self.rig.vector]
        states = [ca.vertcat(*(self.x[name] for name in MOVING))]
        for k in range(STEPS):
            start = self.denoised[:, k]
            end = self.denoised[:, k + 1]
            imu = self.corrected(self.means[:, k], (start + end) / 2, (end[5] - start[5]) / STEP_S)
            middle = states[-1] + STEP_S / 2 * self._rates(states[-1], imu)
            states.append(states[-1] + STEP_S * self._rates(middle, imu))
        self.states = ca.horzcat(*states)

    def corrected(self, imu: Expr, denoised: Expr, yaw_accel: Expr) -> Expr:
        """Gravity's share of a mount's error is constant, and is left to the biases."""
        x = self.x
        turn = ca.vertcat(*(self.x[name] for name in IMU_ANGLES))
        gains = ca.vertcat(x.imu_gain_ax, x.imu_gain_ay + x.gravity_share, 1, 1, 1, x.imu_gain_yaw_rate)
        biases = ca.vertcat(x.bias_ax, x.bias_ay, 0, x.bias_roll_rate, x.bias_pitch_rate, x.bias_yaw_rate)
        turned = ca.vertcat(ca.cross(turn, denoised[:3] - ca.DM([0, 0, vehicle.G])), ca.cross(turn, denoised[3:6]))
        measured = ca.vertcat(*[self.rig.has_accel] * 3, *[self.rig.has_tilt] * 2, 1)
        late = ca.vertcat(0, 0, 0, 0, 0, x.gyro_delay * yaw_accel)
        return measured * (imu - biases + (1 / gains - 1) * denoised[:6] + turned + late)

    def _rates(self, state: Expr, imu: Expr) -> Expr:
        """With no accelerometer, gx and gy are minus the velocity's own rates."""
        vx, vy, gx, gy = ca.vertsplit(state)
        ax, ay, _, roll_rate, pitch_rate, yaw_rate = ca.vertsplit(imu)
        velocity = vehicle.velocity_rates(vx, vy, ax - gx, ay - gy, self.rig.has_accel * yaw_rate)
        gravity = vehicle.gravity_rates(gx, gy, roll_rate, pitch_rate, yaw_rate)
        return ca.vertcat(*velocity, self.rig.has_accel * self.rig.has_tilt * ca.vertcat(*gravity))


def _scan(block: _Block) -> ca.Function:
    radar = Symbols(PER_RADAR)
    s = Symbols(SCAN)
    own = ca.SX.sym("velocity", 3)
    own_covariance = ca.SX.sym("covariance", 3, 3)
    rotation = ca.SX.sym("rotation", 3, 3)
    velocity = rotation @ own
    covariance = rotation @ own_covariance @ rotation.T + s.gain_std**2 * velocity @ velocity.T
    shares = ca.vertcat(*(ca.fmax(1 - ca.fabs(s.when - k), 0) for k in range(STEPS + 1)))
    denoised = block.denoised @ shares
    arm = ca.vertcat(s.x, s.y, s.z)
    rates = block.corrected(block.sharp @ shares, denoised, denoised[8])[3:]
    changing = radar_velocity(arm, denoised[6:8], ca.vertcat(0, 0, denoised[8]))
    model = radar.gain * (radar_velocity(arm, block.states[:2, :] @ shares, rates) - (radar.delay - s.delay) * changing)
    cos = ca.cos(radar.yaw - s.yaw)
    sin = ca.sin(radar.yaw - s.yaw)
    model = ca.vertcat(cos * model[0] + sin * model[1], cos * model[1] - sin * model[0])

    tilted = ca.fmax(velocity[2] ** 2 - _CLEARLY_TILTED * (covariance[2, 2] + s.scan_mps**2), 0)
    measured = ca.vertcat(ca.sign(velocity[0]) * ca.sqrt(velocity[0] ** 2 + tilted), velocity[1])
    lever = ca.vertcat(-s.y, s.x)
    # While the time offset is uncertain, a change of the acceleration makes its Jacobian uncertain too,
    # alike for all scans of the block.
    change = block.denoised[6:9, -1] - block.denoised[6:9, 0]
    jerk = ca.sqrt(s.scans_in_block) * quadrature(change[0], change[1], ca.norm_2(lever) * change[2])
    noise = scan_covariance(covariance, measured, changing, rates[2], s)[:2, :2]
    of_gyro = block.rig.rate_variance * lever @ lever.T
    noise += (_WITHIN_BLOCK_MPS**2 + (jerk * s.delay_std) ** 2) * ca.SX.eye(2) + of_gyro
    jacobian = ca.jacobian(model, ca.vertcat(block.x.vector, radar.vector))
    arguments = [*block.arguments, radar.vector, s.vector, own, own_covariance, rotation]
    return function("scan", arguments, [measured - model, jacobian.T, s.noise_scale**2 * noise])


def _rear_axle(block: _Block) -> ca.Function:
    """The rear axle slips in proportion to the lateral force. That alone says where the car points."""
    x = block.x
    rig = block.rig
    middle = block.denoised[:, STEPS // 2]
    imu = block.corrected(ca.sum2(block.means) / STEPS, middle, middle[8])
    vx, vy = ca.vertsplit(ca.sum2(block.states[:2, :]) / (STEPS + 1))

    def linear_slip(denoised: Expr) -> Expr:
        return rig.slip_per_mps2 * ca.if_else(rig.has_accel, denoised[1], denoised[5] * vx)

    linear = linear_slip(middle)
    used = (linear_slip(middle) * rig.grip_per_slip) ** 2
    expected = tire.slip_angle_for(x.compliance * linear, x.softening, used)
    model = (vy - rig.axle_arm * imu[5] - x.axle_shift * middle[5]) / ca.fmax(vx, 1) + expected
    unsettled = _SETTLING_S * (linear_slip(block.denoised[:, -1]) - linear_slip(block.denoised[:, 0])) / BLOCK_S
    curve = _CURVE_ERROR * linear * (1 + used + ca.fabs(middle[6]) / vehicle.G)
    turning_in = rig.slip_per_mps2 * rig.axle_arm * middle[8]
    std = _CORRELATED_BLOCKS**0.5 * quadrature(rig.slip_std, curve, unsettled, turning_in)
    return function("rear_axle", block.arguments, [ca.vertcat(-model, std, linear), ca.jacobian(model, x.vector).T])


@cache
def equations() -> Equations:
    block = _Block()
    end = block.states[:, -1]
    propagate = function("propagate", block.arguments, [end, ca.jacobian(end, block.x.vector).T])
    return Equations(propagate, _scan(block), _rear_axle(block))
