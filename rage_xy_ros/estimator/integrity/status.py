"""The status of the motion: its protection level, held against the alert limit."""

from collections.abc import Set
from math import hypot, isfinite, sqrt
from typing import NamedTuple

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import STALE_AFTER_NS, Estimate, Status
from rage_xy_ros.core.samples import SECOND, SIGNAL_INDEX, WHEEL_SPEEDS
from rage_xy_ros.estimator.factors.base import DELAY_STD, MOUNT_STD
from rage_xy_ros.estimator.integrity.isolation.descriptions import source_of
from rage_xy_ros.estimator.integrity.isolation.search import GYRO, RADARS
from rage_xy_ros.solver.factor import STALE_S
from rage_xy_ros.solver.window import Window

_RADAR_DELAY_S = 0.1  # for which the IMU alone carries the velocity
_ANY_SPEED_MPS = 100.0
_AT_REST_MPS = 0.5
_AT_REST_RAD_S = 0.05
_QUIET_STDS = 3.0  # of the accelerometer's own noise
_UPSIDE_DOWN_MPS2 = 13.0  # by which the vertical axis is below gravity: more than in a jump
_QUIET_NS = 2 * SECOND  # for which the IMU must have been
_HIDDEN_MPS = 0.5  # an error that wheels and tyres would not show
_HIDDEN_SHARE = 0.02  # share of the speed that is added to that
REVERSING = "reversing before any forward drive, which looks the same as a velocity with the wrong sign"
AT_REST = "the radars say at rest, but nothing confirms it; is Doppler ego-compensated?"
NO_VY = "no sensor measures vy; map a radar, a course, or vx and vy"
NOISE = "the velocity is uncertain"
JUST_STARTED = "the estimate has only just started"


class Term(NamedTuple):
    """A part of the protection level."""

    error: float  # m/s
    reason: str


def unwatched(e: Estimate, reason: str) -> Term:
    """What the estimate may be out by while no velocity sensor can be relied on."""
    return Term(_HIDDEN_MPS + _HIDDEN_SHARE * hypot(e.vx, e.vy), reason)


def is_transient(reason: str) -> bool:
    """Whether a status is lowered only for want of knowledge, and not for distrust of the data."""
    return reason.startswith(NOISE) or reason == JUST_STARTED


class MotionStatus:
    def __init__(self, profile: Profile, window: Window) -> None:
        self._profile = profile
        self._window = window
        self._unsteady_ns = -_QUIET_NS

    def shared_fault(self, e: Estimate, failing: Set[str], seen_moving: bool) -> Term:
        """The error that a gross fault of all velocity sensors would leave, where there is a sign of one.

        The `failing` signals are contradicted, while it is not yet known that they are the faulty ones.
        """
        wheels = failing & set(WHEEL_SPEEDS)
        vital = failing & {*GYRO, *RADARS} | (wheels if len(wheels) > len(self._profile.wheels()) / 2 else set())
        if names := sorted({source_of(self._profile, name) for name in vital}):
            return unwatched(e, f"contradicted by the other sensors: {', '.join(names)}")
        if self._input("pressed") < -_UPSIDE_DOWN_MPS2:  # its y and its yaw gyro then bear each other out
            return unwatched(e, "the IMU reads as if it were upside down")
        if seen_moving:
            return Term(0.0, "")
        if hypot(e.vx, e.vy) < _AT_REST_MPS and not self._shows_rest(e):
            self._unsteady_ns = e.stamp_ns
        if self.rest_is_suspect(e.stamp_ns):
            return Term(_ANY_SPEED_MPS, AT_REST if self._profile.radars else "nothing confirms that the car is at rest")
        return Term(2 * max(-e.vx, 0.0), REVERSING)

    def rest_is_suspect(self, now_ns: int) -> bool:
        return 0 <= now_ns - self._unsteady_ns < _QUIET_NS

    def _shows_rest(self, e: Estimate) -> bool:
        """Whether anything but the radars could."""
        quiet = self._input("accel_x_variance") < (_QUIET_STDS * self._profile.imu.accel_noise_mps2) ** 2
        by_imu = self._is_live("accel_y") and quiet and abs(e.yaw_rate) < _AT_REST_RAD_S
        return by_imu or self._input("wheels_age") < STALE_S

    def __call__(
        self, e: Estimate, bound: Term, alert_limit: float, imu_ns: int, stamp_error_s: float
    ) -> tuple[Status, str]:
        """The estimate's deviations are those that driving can lower."""
        settings = self._profile.estimator
        std = max(e.vx_std, e.vy_std)
        if e.stamp_ns - imu_ns > STALE_AFTER_NS:
            return Status.INVALID, "the IMU is silent"
        if not (std < settings.invalid_std_mps and isfinite(e.vx + e.vy + e.yaw_rate + e.ax + e.ay + e.vy_std)):
            return Status.INVALID, "the velocity is too uncertain"
        exceeded = not bound.error <= alert_limit
        if exceeded and bound.reason != NOISE:
            return Status.DEGRADED, bound.reason
        if exceeded or 0 < settings.ok_std_mps < std:
            return Status.DEGRADED, f"{NOISE}: {self._why_uncertain(e, std, stamp_error_s)}"
        return Status.OK, ""

    def _why_uncertain(self, e: Estimate, std: float, stamp_error_s: float) -> str:
        if not (self._profile.measures_vy or self._profile.receivers):
            return NO_VY
        if self._window.conditions[MOUNT_STD] * abs(e.vx) > std / 2:
            return "the sensors' mounts are not calibrated yet"
        timing_std = hypot(self._window.conditions[DELAY_STD], stamp_error_s)
        if timing_std * max(abs(e.ax), abs(e.ay - e.yaw_rate * e.vx)) > std / 2:
            return "the sensors' delays are not learned yet"
        if not self._is_live("accel_y"):
            return "there is no accelerometer to bridge the time between scans"
        vibration = max(self._input("accel_x_variance"), self._input("accel_y_variance"))
        if sqrt(vibration * self._profile.estimator.step_s * _RADAR_DELAY_S) > std / 2:
            return "the IMU vibrates strongly"
        return "the measurements of velocity are few or noisy"

    def _is_live(self, signal: str) -> bool:
        return bool(self._window.ages[SIGNAL_INDEX[signal]] < STALE_S)

    def _input(self, name: str) -> float:
        return float(self._window.inputs.item(-1, self._window.input_index[name]))
