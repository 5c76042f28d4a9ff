"""Signs, in the newest step alone, that the estimate may be going wrong.

A scan confirms the velocity of about 85 ms ago, and a faulty IMU can put it half a metre a second
out in less time than that. These checks cover the gap.
"""

from collections.abc import Callable, Iterator
from math import hypot, sqrt
from typing import NamedTuple

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.samples import SECOND, WHEEL_SPEEDS
from rage_xy_ros.mhe.source import STALE_S
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.sources.radar import Candidate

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
_WHEELS_OFF_MPS = 0.15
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
        self._last = [0, 0]

    def is_lasting(self, scan: Candidate) -> bool:
        if scan.innovation > _TRAFFIC_STDS:
            return False
        last, pairs = self._last, zip(scan.errors, scan.spread, strict=True)
        self._last = [
            (error > 0) - (error < 0) if abs(error) > max(_PULL_MPS, _PULL_STDS * std) else 0 for error, std in pairs
        ]
        return any(now and now == then for now, then in zip(self._last, last, strict=True))


def find_alarms(profile: Profile, e: Estimate, value: Callable[[str], float]) -> Iterator[Alarm]:
    """`value` gives the newest node's inputs by name."""
    yield from _of_the_imu(profile, e, value)
    if e.vx < _REVERSING_MPS:
        yield Alarm("reversing, which looks the same as Doppler with the wrong sign")
    if value("wheel_gap") > _DRIFT_MPS:
        yield Alarm("no axle turns at the estimated speed")
    if value("worst_wheel_gap") > _DRIFT_MPS and value("accel_y_age") >= STALE_S:
        yield Alarm("wheels spin or lock, and no accelerometer would show a slide")
    # While an axle turns at the estimated speed, it is the drivetrain's model that is wrong and not the accelerometer.
    if (
        value("nearest_axle") > _WHEELS_OFF_MPS
        and value("torque_excess") > _TORQUE_EXCESS * G * profile.vehicle.mass_kg
    ):
        yield Alarm("engine and brakes do not explain the acceleration")
    if hypot(e.vx, e.vy) < _AT_REST_MPS and all(value(f"{name}_age") > STALE_S for name in WHEEL_SPEEDS):
        shaking = value("accel_x_variance") > (3 * profile.imu.accel_noise_mps2) ** 2
        if value("accel_y_age") >= STALE_S or shaking or abs(e.yaw_rate) > _AT_REST_RAD_S:
            reason = "the radars say at rest, but nothing confirms it; is Doppler ego-compensated?"
            yield Alarm(reason, 2 * SECOND, cause="at_rest")


def _of_the_imu(profile: Profile, e: Estimate, value: Callable[[str], float]) -> Iterator[Alarm]:
    def vibration(name: str) -> float:
        return _SHOCK_STDS * sqrt(value(f"{name}_usual"))

    length = profile.vehicle.length_m
    gyro = value("gyro_z") if value("gyro_z_age") < STALE_S else e.yaw_rate
    sideways = abs(value("accel_y") - gyro * e.vx) - vibration("accel_y") - vibration("gyro_z") * abs(e.vx)
    if value("accel_y_age") < STALE_S and sideways > _SLIDING_MPS2:
        yield Alarm("the gyro and the accelerometer disagree, or the car is sliding fast", HOLD_NS // 2)
    if abs(gyro) - vibration("gyro_z") > _YAW_AT_REST_RAD_S + hypot(e.vx, e.vy) / (_TIGHTEST_TURN * length):
        yield Alarm("the yaw rate is too high for the speed", blames_imu=True)
    shocks = {"accel_x": _SHOCK_MPS2, "accel_y": _SHOCK_MPS2, "gyro_z": _SHOCK_MPS / length}
    if any(abs(value(f"{name}_change")) > most + 2 * vibration(name) for name, most in shocks.items()):
        yield Alarm("the IMU took a shock")
    slipping = value("rear_slip_excess") - _SLIP_STDS * e.vy_std
    at_odds = value("force_excess") > _FORCE_EXCESS * G * profile.vehicle.mass_kg
    if at_odds or max(abs(value("tire_drift")), slipping) > _DRIFT_MPS + value("tire_drift_usual"):
        yield Alarm("the IMU and the tyres disagree, or a slide is starting", blames_imu=True)
