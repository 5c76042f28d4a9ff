"""Signs, in the newest step alone, that the estimate may be going wrong.

A scan confirms the velocity of about 85 ms ago, and a faulty IMU can put it half a metre a second
out in less time than that. These checks cover the gap.
"""

from collections.abc import Iterator
from math import hypot, sqrt
from typing import NamedTuple

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.estimator.factors.radar import Candidate
from rage_xy_ros.estimator.integrity.signs import Signs
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.solver.factor import STALE_S

HOLD_NS = SECOND // 2
_REVERSING_MPS = -0.1
_SLIDING_MPS2 = 12.0  # sideways speed that builds faster than this is 1 m/s out before a scan can tell
_DRIFT_MPS = 0.25  # half of what must never be marked ok
_TIGHTEST_TURN = 0.6  # radius over wheelbase, which a car reaches only when it pivots in a drift
_YAW_AT_REST_RAD_S = 0.1
# A step's change in the acceleration, and in yaw rate times wheelbase; and the deviations of vibration beyond it.
_SHOCK_MPS2, _SHOCK_MPS, _SHOCK_STDS = 20.0, 0.45, 3.0
_PULL_MPS, _PULL_STDS = 0.08, 2.5  # an error that grows with the square of time is then 0.4 m/s by the newest step
_TRAFFIC_STDS = 20.0  # a motion so far off is not the road
_ACCEL_ERROR_MPS2 = 1.0  # a tenth of a metre a second within a radar's delay
_SLIP_STDS = 3.0
_TORQUE_EXCESS, _FORCE_EXCESS = 0.15, 0.05  # shares of the weight
_AT_REST_MPS, _AT_REST_RAD_S = 0.5, 0.05


class Alarm(NamedTuple):
    reason: str
    hold_ns: int = HOLD_NS  # for which the status stays below ok
    blames_imu: bool = False
    cause: str = ""  # if it is also a finding


class RadarPull:
    """Tells when two scans in a row find the estimate out the same way. By now it is further out than they know."""

    def __init__(self) -> None:
        self._last = (0, 0)

    def is_lasting(self, scan: Candidate) -> bool:
        if scan.innovation_rms > _TRAFFIC_STDS:
            return False
        (last_x, last_y), (x, y) = self._last, map(_side, scan.innovation, scan.innovation_std)
        self._last = x, y
        return x * last_x > 0 or y * last_y > 0


def _side(error: float, std: float) -> int:
    return (error > 0) - (error < 0) if abs(error) > max(_PULL_MPS, _PULL_STDS * std) else 0


def find_alarms(profile: Profile, e: Estimate, u: Signs) -> Iterator[Alarm]:
    yield from _of_the_imu(profile, e, u)
    if e.vx < _REVERSING_MPS:
        yield Alarm("reversing, which looks the same as Doppler with the wrong sign")
    if u.wheel_gap > _DRIFT_MPS:
        yield Alarm("no axle turns at the estimated speed")
    if u.worst_wheel_gap > _DRIFT_MPS and u.accel_y_age >= STALE_S:
        yield Alarm("wheels spin or lock, and no accelerometer would show a slide")
    # While the wheels follow the estimate, it is the drivetrain's model that is wrong and not the accelerometer.
    unconfirmed = u.accel_x_error > _ACCEL_ERROR_MPS2 or u.wheels_age > STALE_S
    if unconfirmed and u.torque_excess > _TORQUE_EXCESS * G * profile.vehicle.mass_kg:
        yield Alarm("engine and brakes do not explain the acceleration")
    if hypot(e.vx, e.vy) < _AT_REST_MPS and u.wheels_age > STALE_S:
        shaking = u.accel_x_variance > (_SHOCK_STDS * profile.imu.accel_noise_mps2) ** 2
        if u.accel_y_age >= STALE_S or shaking or abs(e.yaw_rate) > _AT_REST_RAD_S:
            reason = "the radars say at rest, but nothing confirms it; is Doppler ego-compensated?"
            yield Alarm(reason, 2 * SECOND, cause="at_rest")


def _of_the_imu(profile: Profile, e: Estimate, u: Signs) -> Iterator[Alarm]:
    along, across = _SHOCK_STDS * sqrt(u.accel_x_usual), _SHOCK_STDS * sqrt(u.accel_y_usual)
    turning = _SHOCK_STDS * sqrt(u.gyro_z_usual)
    length, gyro = profile.vehicle.length_m, u.gyro_z if u.gyro_z_age < STALE_S else e.yaw_rate
    if u.accel_y_age < STALE_S and abs(u.accel_y - gyro * e.vx) - across - turning * abs(e.vx) > _SLIDING_MPS2:
        yield Alarm("the gyro and the accelerometer disagree, or the car is sliding fast", HOLD_NS // 2)
    if abs(gyro) - turning > _YAW_AT_REST_RAD_S + hypot(e.vx, e.vy) / (_TIGHTEST_TURN * length):
        yield Alarm("the yaw rate is too high for the speed", blames_imu=True)
    jolt = max(abs(u.accel_x_change) - 2 * along, abs(u.accel_y_change) - 2 * across)
    if jolt > _SHOCK_MPS2 or abs(u.gyro_z_change) - 2 * turning > _SHOCK_MPS / length:
        yield Alarm("the IMU took a shock")
    slipping = u.rear_slip_excess - _SLIP_STDS * e.vy_std
    at_odds = u.force_excess > _FORCE_EXCESS * G * profile.vehicle.mass_kg
    if at_odds or max(abs(u.tire_drift), slipping) > _DRIFT_MPS + u.tire_drift_usual:
        yield Alarm("the IMU and the tyres disagree, or a slide is starting", blames_imu=True)
