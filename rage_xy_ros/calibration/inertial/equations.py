"""The radar-inertial filter's equations: the IMU carries the velocity through a block, and each scan checks it.

The velocity is that of the IMU's own place, so no yaw acceleration is needed. Every error of a sensor multiplies a
calm copy of its signal, so that vibration is not taken for excitation.
"""

from functools import cache
from typing import NamedTuple

import casadi as ca

from rage_xy_ros.calibration.inertial.imu_blocks import STEP_S, STEPS
from rage_xy_ros.config.figures import IMU_ANGLES, IMU_GAINS
from rage_xy_ros.models import vehicle
from rage_xy_ros.models.smooth import Expr, quadrature
from rage_xy_ros.solver.kernel import Symbols, function

MOVING = ("vx", "vy", "gx", "gy")
BIASES = ("bias_ax", "bias_ay", "bias_roll_rate", "bias_pitch_rate", "bias_yaw_rate")
REAR_AXLE = ("compliance", "softening", "axle_shift")
SHARED = (*MOVING, *BIASES, *IMU_ANGLES, *IMU_GAINS, *REAR_AXLE)
PER_RADAR = ("delay", "drift", "gain", "yaw")
CALM = ("ax", "ay", "az", "roll_rate", "pitch_rate", "yaw_rate", "vx_rate", "vy_rate", "yaw_accel")
RIG = ("has_accel", "has_tilt", "rate_variance", "axle_arm", "slip_per_mps2", "grip_per_slip", "slip_std")
SCAN = ("when", "x", "y", "z", "delay", "delay_std", "yaw", "scan_mps", "scan_rad", "lag", "gain_std", "widening")

_STAMP_JITTER_S = 0.0015  # a scan takes some milliseconds
_WITHIN_BLOCK_MPS = 0.008  # what the IMU's noise adds between the scans of one block
_SCANS_PER_BLOCK = 7.0  # of four radars, which share whatever is wrong with that block
_CLEARLY_TILTED = 9.0  # variances of the vertical speed, beyond which it is the forward speed of a pitched radar
# The rear axle's slip is a model, whose error lasts about a second.
_BLOCKS_PER_ERROR = 10.0
_CURVE_ERROR = 0.08  # share of the slip, and as much again at the tyre's peak and under 1 g of braking or drive
_SETTLING_S = 0.15  # relaxation and roll: so much of a change in the slip may not have happened yet


class Equations(NamedTuple):
    """Each takes the shared states, the block's means, sharp and calm rows, and the rig's figures."""

    carry: ca.Function  # -> the moving states at the block's end, and their derivatives
    scan: ca.Function  # and a radar's states, the scan's figures, motion and mount -> misfit, slopes, noise
    rear_axle: ca.Function  # -> misfit, its deviation and the expected slip; slopes


class _Block:
    def __init__(self) -> None:
        self.x, self.rig = Symbols(SHARED), Symbols(RIG)
        self.means, self.sharp = ca.SX.sym("means", 6, STEPS), ca.SX.sym("sharp", 6, STEPS + 1)
        self.calm = ca.SX.sym("calm", len(CALM), STEPS + 1)
        self.arguments = [self.x.vector, self.means, self.sharp, self.calm, self.rig.vector]
        states = [ca.vertcat(*(self.x[name] for name in MOVING))]
        for k in range(STEPS):
            imu = self.corrected(self.means[:, k], (self.calm[:, k] + self.calm[:, k + 1]) / 2)
            middle = states[-1] + STEP_S / 2 * self._rates(states[-1], imu)
            states.append(states[-1] + STEP_S * self._rates(middle, imu))
        self.states = ca.horzcat(*states)

    def corrected(self, imu: Expr, calm: Expr) -> Expr:
        """Gravity's share of a mount's error is constant, and is left to the biases."""
        x, turn = self.x, ca.vertcat(*(self.x[name] for name in IMU_ANGLES))
        gains = ca.vertcat(x.imu_gain_ax, x.imu_gain_ay, 1, 1, 1, x.imu_gain_yaw_rate)
        biases = ca.vertcat(x.bias_ax, x.bias_ay, 0, x.bias_roll_rate, x.bias_pitch_rate, x.bias_yaw_rate)
        turned = ca.vertcat(ca.cross(turn, calm[:3] - ca.DM([0, 0, vehicle.G])), ca.cross(turn, calm[3:6]))
        measured = ca.vertcat(*[self.rig.has_accel] * 3, *[self.rig.has_tilt] * 2, 1)
        return measured * (imu - biases + (1 / gains - 1) * calm[:6] + turned)

    def _rates(self, state: Expr, imu: Expr) -> Expr:
        """With no accelerometer, gx and gy are minus the velocity's own rates."""
        (vx, vy, gx, gy), (ax, ay, _, roll_rate, pitch_rate, yaw_rate) = ca.vertsplit(state), ca.vertsplit(imu)
        felt = self.rig.has_accel
        velocity = vehicle.velocity_rates(vx, vy, ax - gx, ay - gy, felt * yaw_rate)
        gravity = vehicle.gravity_rates(gx, gy, roll_rate, pitch_rate, yaw_rate)
        return ca.vertcat(*velocity, felt * self.rig.has_tilt * ca.vertcat(*gravity))


def _scan(block: _Block) -> ca.Function:
    radar, s = Symbols(PER_RADAR), Symbols(SCAN)
    own, spread, rotation = ca.SX.sym("velocity", 3), ca.SX.sym("covariance", 3, 3), ca.SX.sym("rotation", 3, 3)
    velocity = rotation @ own
    covariance = rotation @ spread @ rotation.T + s.gain_std**2 * velocity @ velocity.T
    shares = ca.vertcat(*(ca.fmax(1 - ca.fabs(s.when - k), 0) for k in range(STEPS + 1)))
    calm, arm = block.calm @ shares, ca.vertcat(s.x, s.y, s.z)
    rates = block.corrected(block.sharp @ shares, calm)[3:]
    model = vehicle.velocity_at(arm, ca.vertcat(block.states[:2, :] @ shares, 0), rates)[:2]
    changing = vehicle.velocity_at(arm, ca.vertcat(calm[6:8], 0), ca.vertcat(0, 0, calm[8]))[:2]
    model = radar.gain * (model - (radar.delay - s.delay) * changing)
    turn = radar.yaw - s.yaw
    model = ca.vertcat(
        ca.cos(turn) * model[0] + ca.sin(turn) * model[1], ca.cos(turn) * model[1] - ca.sin(turn) * model[0]
    )

    tilted = ca.fmax(velocity[2] ** 2 - _CLEARLY_TILTED * (covariance[2, 2] + s.scan_mps**2), 0)
    measured = ca.vertcat(ca.sign(velocity[0]) * ca.sqrt(velocity[0] ** 2 + tilted), velocity[1])
    sideways, lever = ca.vertcat(-measured[1], measured[0]), ca.vertcat(-s.y, s.x)
    # While the delay is uncertain, a change of the acceleration makes its slope uncertain too.
    change = block.calm[6:9, -1] - block.calm[6:9, 0]
    jerk = _SCANS_PER_BLOCK**0.5 * quadrature(change[0], change[1], ca.norm_2(lever) * change[2])
    level = s.scan_mps**2 + (s.lag * rates[2]) ** 2 + _WITHIN_BLOCK_MPS**2 + (jerk * s.delay_std) ** 2
    noise = covariance[:2, :2] + level * ca.SX.eye(2) + s.scan_rad**2 * sideways @ sideways.T
    noise += _STAMP_JITTER_S**2 * changing @ changing.T + block.rig.rate_variance * lever @ lever.T
    slopes = ca.jacobian(model, ca.vertcat(block.x.vector, radar.vector))
    arguments = [*block.arguments, radar.vector, s.vector, own, spread, rotation]
    return function("scan", arguments, [measured - model, slopes.T, s.widening**2 * noise])


def _rear_axle(block: _Block) -> ca.Function:
    """The rear axle slips in proportion to the lateral force. That alone says where the car points."""
    x, rig, calm = block.x, block.rig, block.calm[:, STEPS // 2]
    imu = block.corrected(ca.sum2(block.means) / STEPS, calm)
    vx, vy = ca.vertsplit(ca.sum2(block.states[:2, :]) / (STEPS + 1))

    def slip(calm: Expr) -> Expr:
        return rig.slip_per_mps2 * ca.if_else(rig.has_accel, calm[1], calm[5] * vx)

    linear, grip = slip(calm), slip(calm) * rig.grip_per_slip
    expected = linear * (x.compliance + x.softening * grip**2)
    model = (vy - rig.axle_arm * imu[5] - x.axle_shift * calm[5]) / ca.fmax(vx, 1) + expected
    unsettled = _SETTLING_S * (slip(block.calm[:, -1]) - slip(block.calm[:, 0])) / (STEPS * STEP_S)
    curve = _CURVE_ERROR * linear * (1 + grip**2 + ca.fabs(calm[6]) / vehicle.G)
    turning_in = rig.slip_per_mps2 * rig.axle_arm * calm[8]
    std = _BLOCKS_PER_ERROR**0.5 * quadrature(rig.slip_std, curve, unsettled, turning_in)
    return function("rear_axle", block.arguments, [ca.vertcat(-model, std, linear), ca.jacobian(model, x.vector).T])


@cache
def equations() -> Equations:
    block = _Block()
    end = block.states[:, -1]
    carry = function("carry", block.arguments, [end, ca.jacobian(end, block.x.vector).T])
    return Equations(carry, _scan(block), _rear_axle(block))
