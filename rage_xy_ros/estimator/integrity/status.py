"""How far an estimate can be trusted, and why no further."""

from collections.abc import Set
from math import isfinite, radians
from operator import itemgetter
from typing import NamedTuple

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import STALE_AFTER_NS, Estimate, Status
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import SECOND, SIGNAL_INDEX, SIGNALS
from rage_xy_ros.estimator.factors.base import DELAY_STD, MOUNT_STD
from rage_xy_ros.estimator.integrity.alarms import HOLD_NS, Alarm, find_alarms
from rage_xy_ros.estimator.integrity.grades import Grades
from rage_xy_ros.estimator.integrity.reach import reach
from rage_xy_ros.estimator.integrity.signals import SignalMonitor
from rage_xy_ros.estimator.integrity.signs import SignReader, Signs
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.solver.factor import STALE_S
from rage_xy_ros.solver.window import Window

UNCONFIRMED_NS = 3 * SECOND // 10
_TORQUE_EXCESS = 0.03  # share of the weight by which the torques may miss the acceleration, beyond the usual
_WHEELS_APART = 1.5  # deviations, between the rear wheels; sound ones stay under 1 for 99 % of the time
_CURVE_MISFIT = 3.0  # deviations, RMS over some seconds of cornering; sound cars stay under 2, even as the rain starts
_MISSES = (
    "the curve misses its own points by {:.0f} deviations, so slip angles and forces do not go together; "
    "check the sensors' positions, vehicle.lf_m and lr_m, and that the gyro is not filtered"
)
_STEERING_KNOWN, _ROLLING_MPS = radians(0.75), 0.5  # a deviation that is a tenth of a slip at the limit; at rest, none
_SLIP_KNOWN = 0.1  # that share of a larger slip, as in a plough
_CORNER_NS = 2 * SECOND  # for which a steering angle stays in doubt: near the limit, the tyres no longer show it
JUST_STARTED = "the estimate has only just started"
_UNCERTAIN = "the velocity is uncertain"
_NO_SIGNALS = "a signal that it needs is unmapped, silent or excluded"
_IMBALANCE = "engine and brakes miss the acceleration"
_RADAR_DELAY_S = 0.1  # for which the IMU alone carries the velocity


def is_passing(reason: str) -> bool:
    """Whether a status is lowered only for want of knowledge, and not for distrust of the data."""
    return reason.startswith(_UNCERTAIN) or reason == JUST_STARTED


class ForceReasons(NamedTuple):
    """What lowers each beside the velocity's status; empty if nothing does."""

    lateral_status: str = ""
    longitudinal_status: str = ""
    traction_status: str = ""


def _in_doubt(signals: Set[str]) -> str:
    return f"silent or in doubt: {', '.join(sorted(signals))}" if signals else ""


class Grader:
    def __init__(self, profile: Profile, health: Health, window: Window, signals: SignalMonitor) -> None:
        self._profile, self._health, self._window, self._signals = profile, health, window, signals
        self._has_tires, self._has_rear_forces = profile.has_tire_model, profile.has_rear_forces
        self._torque_ages = itemgetter(*(SIGNAL_INDEX[name] for name in profile.rear_force_signals))
        self._signs, self._curves_miss = SignReader(window), False
        self._held_until_ns, self._held_for = 0, ""
        self._silent: set[str] = set()
        self._doubted: set[str] = set()
        self._reach = reach(profile, self._doubted)
        self._started_ns = self._torques_ns = self._split_ns = self._steering_ns = self._imu_alarm_ns = 0
        self._needed = {"gyro_z"}  # and every signal that has ever spoken
        self.reason, self.force_reasons = "no input yet", ForceReasons()
        self.velocity_sound = False

    def start(self, now_ns: int) -> None:
        self._started_ns, self.velocity_sound = now_ns, False
        self._held_until_ns = self._torques_ns = self._split_ns = self._steering_ns = self._imu_alarm_ns = 0

    def raise_alarm(self, alarm: Alarm, now_ns: int) -> None:
        if now_ns + alarm.hold_ns > self._held_until_ns:
            self._held_until_ns, self._held_for = now_ns + alarm.hold_ns, alarm.reason
        if alarm.blames_imu:
            self._imu_alarm_ns = now_ns
        if alarm.cause:
            self._health.note("estimator", alarm.cause, alarm.reason, now_ns)

    def fail(self, reason: str, now_ns: int) -> None:
        """There is no estimate to grade."""
        self.raise_alarm(Alarm(reason), now_ns)
        self.reason = reason

    def suspects_imu(self, now_ns: int) -> bool:
        """Whether the latest alarms point at it."""
        return now_ns - self._imu_alarm_ns < HOLD_NS

    def review(self, now_ns: int) -> None:
        """Name the silent signals. One that never spoke is absent, which alone degrades nothing."""
        live = {name for name, age in zip(SIGNALS, self._window.ages.tolist(), strict=True) if age < STALE_S}
        self._needed |= live
        self._silent = silent = self._needed - live
        if now_ns - self._started_ns > SECOND:
            silent = silent | self._profile.signals.keys() - live
        if silent and now_ns - self._started_ns > STALE_S * SECOND:
            self._name_silent(silent, now_ns)

    def _name_silent(self, silent: set[str], now_ns: int) -> None:
        for name in sorted(silent):
            if not self._signals.is_heard(name):
                topic = self._profile.topic_of(name)
                self._health.note(name, "silent", f"no usable sample comes from {topic}", now_ns)

    def grade(self, estimate: Estimate, imu_ns: int, scan_ns: int, radar_fault: str) -> Grades:
        """`imu_ns` and `scan_ns` are the last IMU sample and the last believed scan."""
        now_ns, ages = estimate.stamp_ns, self._window.ages.tolist()
        if (doubted := self._signals.doubted | self._silent) != self._doubted:
            self._doubted, self._reach = doubted, reach(self._profile, doubted)
        self._read_signs(estimate)
        status, self.reason = self._velocity_status(estimate, imu_ns, scan_ns)
        self.velocity_sound = status == Status.OK or (status == Status.DEGRADED and self.reason.startswith(_UNCERTAIN))
        if status == Status.OK and (fault := self._fault() or radar_fault):
            status, self.reason = Status.DEGRADED, fault
        lateral = self._has_tires and ages[SIGNAL_INDEX["steering"]] < STALE_S
        longitudinal = self._has_rear_forces and max(self._torque_ages(ages)) < STALE_S
        steering = lateral and estimate.vx > _ROLLING_MPS and now_ns < self._steering_ns
        steering_doubt = "the steering angle is uncertain" * steering
        split = "the rear wheels' speeds differ as no tyres would" * (now_ns < self._split_ns)  # it turns the car too
        missing = self._has_rear_forces and not (lateral and longitudinal)
        torques = split or _NO_SIGNALS * missing or _IMBALANCE * (self._has_rear_forces and now_ns < self._torques_ns)
        curves, doubts = "a tyre curve misses its own points" * self._curves_miss, self._reach
        self.force_reasons = across, along, traction = ForceReasons(
            _in_doubt(doubts.lateral) or steering_doubt or split or curves if lateral else _NO_SIGNALS,
            _in_doubt(doubts.longitudinal) or torques if longitudinal else _NO_SIGNALS,
            _in_doubt(doubts.traction) or torques or curves,
        )
        lowered = max(status, Status.DEGRADED)
        return Grades(
            status,
            (lowered if across else status) if lateral else Status.INVALID,
            (lowered if along else status) if longitudinal else Status.INVALID,
            lowered if traction else status,
            self._has_tires and not lateral,
            self._has_rear_forces and not longitudinal,
        )

    def _fault(self) -> str:
        if contradicted := self._reach.velocity and self._reach.velocity & self._signals.doubted:
            return f"contradicted by the other sensors: {', '.join(sorted(contradicted))}"
        return "an input has fallen silent" if self._reach.velocity else ""

    def _velocity_status(self, e: Estimate, imu_ns: int, scan_ns: int) -> tuple[Status, str]:
        now_ns, settings, std = e.stamp_ns, self._profile.estimator, max(e.vx_std, e.vy_std)
        if now_ns - imu_ns > STALE_AFTER_NS:
            return Status.INVALID, "the IMU is silent"
        if not (std < settings.invalid_std_mps and isfinite(e.vx + e.vy + e.yaw_rate + e.ax + e.ay + e.vy_std)):
            return Status.INVALID, "the velocity is too uncertain"
        if now_ns - scan_ns > UNCONFIRMED_NS:
            return Status.DEGRADED, "no radar confirms the velocity"
        if now_ns < self._held_until_ns:
            return Status.DEGRADED, self._held_for
        if std > settings.ok_std_mps:
            return Status.DEGRADED, f"{_UNCERTAIN}: {self._why_uncertain(e, std)}"
        return Status.OK, ""

    def _why_uncertain(self, e: Estimate, std: float) -> str:
        if self._window.conditions[MOUNT_STD] * abs(e.vx) > std / 2:
            return "the radars' mounts are not calibrated yet"
        if self._window.conditions[DELAY_STD] * max(abs(e.ax), abs(e.ay - e.yaw_rate * e.vx)) > std / 2:
            return "the radars' delays are not learned yet"
        if self._window.ages[SIGNAL_INDEX["accel_y"]] >= STALE_S:
            return "no accelerometer carries it from scan to scan"
        if max(e.ax_std, e.ay_std) * _RADAR_DELAY_S > std / 2:
            return "the IMU shakes"
        return "the radars' scans are few or noisy"

    def _read_signs(self, estimate: Estimate) -> None:
        now_ns, signs = estimate.stamp_ns, self._signs()
        for alarm in find_alarms(self._profile, estimate, signs):
            self.raise_alarm(alarm, now_ns)
        if signs.torque_excess > _TORQUE_EXCESS * G * self._profile.vehicle.mass_kg:
            self._torques_ns = now_ns + HOLD_NS
        if abs(signs.rear_wheels_apart) > _WHEELS_APART:
            self._split_ns = now_ns + HOLD_NS
        if signs.steer_excess > _STEERING_KNOWN / 2:
            self._steering_ns = now_ns + _CORNER_NS
        elif signs.steer_std + signs.steer_missed > max(_STEERING_KNOWN, _SLIP_KNOWN * abs(estimate.alpha_f)):
            self._steering_ns = max(self._steering_ns, now_ns + 1)
        self._curves_miss = max(signs.curve_rms_f, signs.curve_rms_r) > _CURVE_MISFIT
        if self._curves_miss:
            self._name_curves(signs, now_ns)

    def _name_curves(self, signs: Signs, now_ns: int) -> None:
        for source, misfit in (("tires_front", signs.curve_rms_f), ("tires_rear", signs.curve_rms_r)):
            if misfit > _CURVE_MISFIT:
                self._health.note(source, "misfit", _MISSES.format(misfit), now_ns)
