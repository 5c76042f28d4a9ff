"""Signs, in the newest step alone, that the estimate may be going wrong.

A scan confirms the velocity of about 85 ms ago, and a faulty IMU can put it half a metre a second
out in less time than that. These checks cover the gap.
"""

from collections.abc import Callable, Iterator
from math import hypot
from typing import NamedTuple

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.samples import SECOND, WHEEL_SPEEDS
from rage_xy_ros.mhe.source import STALE_S
from rage_xy_ros.models.vehicle import G

HOLD_NS = SECOND // 2
_SLIDING_MPS2 = 12.0
_DRIFT_MPS = 0.25
_TIGHTEST_TURN_M = 2.0
_SHOCKS = {"accel_x_change": 20.0, "accel_y_change": 20.0, "gyro_z_change": 0.3}


class Alarm(NamedTuple):
    reason: str
    hold_ns: int = HOLD_NS  # for which the status stays below ok
    blames_imu: bool = False
    cause: str = ""  # if it is also a finding


def find_alarms(profile: Profile, e: Estimate, value: Callable[[str], float]) -> Iterator[Alarm]:
    """`value` gives the newest node's inputs by name."""
    speed, has_accel = hypot(e.vx, e.vy), value("accel_y_age") < STALE_S
    gyro = value("gyro_z") if value("gyro_z_age") < STALE_S else e.yaw_rate
    if e.vx < -0.1:
        yield Alarm("reversing, which looks the same as Doppler with the wrong sign")
    if has_accel and abs(value("accel_y") - gyro * e.vx) > _SLIDING_MPS2:
        yield Alarm("the gyro and the accelerometer disagree, or the car is sliding fast", HOLD_NS // 2)
    if abs(gyro) > 0.1 + abs(e.vx) / _TIGHTEST_TURN_M:
        yield Alarm("the yaw rate is too high for the speed", blames_imu=True)
    if any(abs(value(name)) > most for name, most in _SHOCKS.items()):
        yield Alarm("the IMU took a shock")
    rear_slip = abs(e.vy - profile.vehicle.lr_m * e.yaw_rate)
    explained = 3 * (abs(e.vx * e.fy_r) / e.stiffness_r + e.vy_std)  # NaN without a tyre model
    if abs(value("tire_drift")) > _DRIFT_MPS or rear_slip > _DRIFT_MPS + explained:
        yield Alarm("the IMU and the tyres disagree", blames_imu=True)
    if value("wheel_gap") > _DRIFT_MPS:
        yield Alarm("no axle turns at the estimated speed")
    if value("torque_excess") > 0.15 * G * profile.vehicle.mass_kg:
        yield Alarm("engine and brakes do not explain the acceleration")
    if speed < 0.5 and all(value(f"{name}_age") > STALE_S for name in WHEEL_SPEEDS):
        shaking = value("accel_x_variance") > (3 * profile.imu.accel_noise_mps2) ** 2
        if not has_accel or shaking or abs(gyro) > 0.05:
            reason = "the radars say at rest, but nothing confirms it; is Doppler ego-compensated?"
            yield Alarm(reason, 2 * SECOND, cause="at_rest")
