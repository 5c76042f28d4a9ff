"""Keeps the samples of a signal out of the window while the other sensors contradict it."""

from collections import deque
from collections.abc import Collection
from math import inf, isnan, nan
from statistics import median

import numpy as np
from numpy.typing import NDArray

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import (
    DRIVETRAIN_SIGNALS,
    IMU_SIGNALS,
    SECOND,
    SIGNAL_INDEX,
    SIGNALS,
    Array,
    Frame,
    Learned,
)
from rage_xy_ros.supervision.cross_checks import CrossCheck, CrossChecks, RadarMotion
from rage_xy_ros.supervision.units import likely_mistake

_STRETCH_NS = SECOND // 10
_OFFSET_STDS = 3.0  # within which a steering angle that is off may just have an offset that is not learned yet
_FAILURES = 6  # a gear shift, a locked wheel or a flick of opposite lock is over sooner
# No car does more, whatever the other sensors say.
_RANGES = {"accel": 80, "gyro": 6, "steering": 1.0, "wheel": 3000, "gear": 20, "throttle": 1.2}
_RANGES |= {"engine": 30_000, "brake": 5e7, "load": 2e5}
_FULL_SIZE_M = 3.0  # the wheelbase for which those hold
# An IMU that is wrong on one of these axes is likely wrong on its neighbours, which nothing checks.
_TAINTS = {"accel_z": IMU_SIGNALS, "gyro_z": IMU_SIGNALS[3:]}


class RadarOdometry:
    """Speed, acceleration and yaw rate over short stretches, from believed scans and nothing else."""

    def __init__(self) -> None:
        self._terms, self._stamps = np.zeros((4, 3)), list[int]()
        self._last = (0.0, nan)
        self.sideways = 0.0

    def add(self, stamp_ns: int, terms: Array) -> None:
        self._terms += terms
        self._stamps.append(stamp_ns)

    def close_stretch(self, middle_ns: int) -> RadarMotion:
        """Scans come late, so the speed is carried forward to the middle of the signals' stretch."""
        if not self._stamps:
            return RadarMotion()
        covariance = np.linalg.inv(self._terms[:3] + 1e-3 * np.eye(3))
        speed, sideways, yaw_rate = (covariance @ self._terms[3]).tolist()
        self.sideways = sideways
        time = sum(self._stamps) / len(self._stamps) / SECOND
        since = time - self._last[0]
        acceleration = (speed - self._last[1]) / max(since, 0.05) if since < 0.6 else nan
        self._terms, self._stamps, self._last = np.zeros((4, 3)), [], (time, speed)
        speed += 0 if isnan(acceleration) else acceleration * (middle_ns / SECOND - time)
        if covariance[2, 2] > 0.04**2:
            return RadarMotion(speed, acceleration, nan, sideways)
        return RadarMotion(speed, acceleration - yaw_rate * sideways, yaw_rate, sideways)


class SignalMonitor:
    def __init__(self, profile: Profile, health: Health) -> None:
        self._profile, self._health = profile, health
        self._checks = CrossChecks(profile)
        self._ranges = np.array([_RANGES[name.split("_")[0]] for name in SIGNALS], dtype=float)
        # A smaller car turns faster, and its wheels too.
        small = [name.startswith(("gyro", "wheel", "engine")) for name in SIGNALS]
        self._ranges[small] *= max(1, _FULL_SIZE_M / profile.vehicle.length_m) ** 0.5
        self._limits = self._ranges.copy()
        self._failures = dict.fromkeys(SIGNALS, 0)
        self._ratios = {name: deque[float](maxlen=4 * _FAILURES) for name in SIGNALS}
        self.rejected: set[str] = set()
        self.unsettled = False  # a signal has just failed a check, so nothing should be learned
        self.out_of_range_ns = 0
        self.start(0)

    def start(self, now_ns: int) -> None:
        self.odometry = RadarOdometry()
        self._sums, self._counts = np.zeros(len(SIGNALS)), np.zeros(len(SIGNALS))
        self._stretch_ns, self.out_of_range_ns = now_ns, 0

    def reset(self) -> None:
        self._failures = dict.fromkeys(SIGNALS, 0)
        self.rejected.clear()
        self._limits[:] = self._ranges

    def screen(self, frame: Frame) -> NDArray[np.bool_]:
        """Which of a frame's samples the window may have."""
        self._sums += frame.sums
        self._counts += frame.counts
        sizes = np.abs(frame.values)
        allowed: NDArray[np.bool_] = sizes < self._limits[frame.signals]
        if np.count_nonzero(allowed) < len(allowed):
            for index in np.flatnonzero(sizes >= self._ranges[frame.signals]):
                name = SIGNALS[frame.signals[index]]
                detail = (
                    f"reads {frame.values[index]:.4g}, which no car does; check its unit and {self._scale_key(name)}"
                )
                self._health.note(name, "out_of_range", detail, frame.stamp_ns)
                if name not in DRIVETRAIN_SIGNALS:
                    self.out_of_range_ns = frame.stamp_ns
        return allowed

    def review(self, now_ns: int, speed: float, suspects: Collection[str], offset: Learned) -> list[int]:
        """Cross-check once per stretch; returns the signals that are newly shut out.

        `suspects` are already doing visible harm, so fewer failures reject them. `offset` is the steering's.
        """
        if now_ns - self._stretch_ns < _STRETCH_NS:
            return []
        means = dict(zip(SIGNALS, (self._sums / np.where(self._counts > 0, self._counts, nan)).tolist(), strict=True))
        self._stretch_ns, self.unsettled = now_ns, False
        self._sums.fill(0)
        self._counts.fill(0)
        before = self.rejected.copy()
        means["steering"] -= offset.value
        checks = self._checks.compare(means, self.odometry.close_stretch(now_ns - _STRETCH_NS // 2), speed)
        unlearned = _OFFSET_STDS * offset.std
        checks = [c for c in checks if c.signal != "steering" or c.sound or abs(c.measured - c.expected) > unlearned]
        for name in self._failures.keys() - self.rejected - {item.signal for item in checks}:
            self._failures[name] = max(self._failures[name] - 1, 0)  # failures must come close together
        for item in checks:
            self._count(item, item.signal in (*suspects, "accel_z"), now_ns)
        if self.rejected == before:
            return []
        were_open, self._limits = self._limits > 0, self._ranges.copy()
        for name in self.rejected:
            self._limits[[SIGNAL_INDEX[tainted] for tainted in _TAINTS.get(name, (name,))]] = -inf
        return [int(index) for index in np.flatnonzero(were_open & (self._limits < 0))]

    def _count(self, item: CrossCheck, hasty: bool, now_ns: int) -> None:
        name = item.signal
        if item.sound:
            self._failures[name] = max(self._failures[name] - 1, 0)
            if not self._failures[name]:
                self._ratios[name].clear()
                self.rejected.discard(name)
            return
        self.unsettled |= name in ("steering", *IMU_SIGNALS)
        hasty &= name != "accel_y" or abs(item.ratio) > 0.3  # yaw with no side force is how a spin begins
        self._ratios[name].append(item.ratio)
        self._failures[name] = min(self._failures[name] + (_FAILURES // 2 if hasty else 1), _FAILURES)
        if self._failures[name] == _FAILURES:
            self.rejected.add(name)
            ratio = median(self._ratios[name])
            _, cause = likely_mistake(name, ratio, self._profile.vehicle.wheel_radius_m)
            detail = f"reads {ratio:.3g} times what the other sensors imply ({cause}); check {self._scale_key(name)}"
            self._health.note(name, "contradicted", detail, now_ns)

    def _scale_key(self, signal: str) -> str:
        return f"signals.{signal}.scale" if self._profile.maps(signal) else f"imu.{signal[:-2]}_scale"
