"""Keeps the samples of a signal out of the window while its witnesses contradict it."""

from math import inf, isnan, nan

import numpy as np
from numpy.typing import NDArray

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.health import Health
from rage_xy_ros.samples import IMU_SIGNALS, SECOND, SIGNAL_INDEX, SIGNALS, Array, Frame
from rage_xy_ros.sensors.units import likely_mistake
from rage_xy_ros.sensors.witnesses import RadarMotion, Witnesses

_STRETCH_NS = SECOND // 5
_STRIKES = {"accel_z": 2, "gyro_z": 2, "accel_y": 2}
_DEFAULT_STRIKES = 4  # a gear shift, a locked wheel or a flick of opposite lock is over sooner
# No car does more, whatever the witnesses say.
_RANGES = {"accel": 80, "gyro": 6, "steering": 1.0, "wheel": 3000, "gear": 20, "throttle": 1.2}
_RANGES |= {"engine": 30_000, "brake": 5e7, "load": 2e5}
# An IMU that is wrong on one of these axes is likely wrong on its neighbours, which have no witness.
_TAINTS = {"accel_z": IMU_SIGNALS[:5], "gyro_z": IMU_SIGNALS[3:]}


class RadarOdometry:
    """Speed, acceleration and yaw rate over short stretches, from believed scans and nothing else."""

    def __init__(self) -> None:
        self._terms, self._stamps = np.zeros((4, 3)), list[int]()
        self._last = (0.0, nan)

    def add(self, stamp_ns: int, terms: Array) -> None:
        self._terms += terms
        self._stamps.append(stamp_ns)

    def close_stretch(self) -> RadarMotion:
        if not self._stamps:
            self._last = (0.0, nan)
            return RadarMotion()
        covariance = np.linalg.inv(self._terms[:3] + 1e-3 * np.eye(3))
        speed, _, yaw_rate = (covariance @ self._terms[3]).tolist()
        time = sum(self._stamps) / len(self._stamps) / SECOND
        acceleration = (speed - self._last[1]) / max(time - self._last[0], 0.05)
        self._terms, self._stamps, self._last = np.zeros((4, 3)), [], (time, speed)
        return RadarMotion(speed, acceleration, yaw_rate if covariance[2, 2] < 0.04**2 else nan)


class SignalMonitor:
    def __init__(self, profile: Profile, health: Health) -> None:
        self._profile, self._health = profile, health
        self._witnesses = Witnesses(profile)
        self._ranges = np.array([_RANGES[name.split("_")[0]] for name in SIGNALS], dtype=float)
        self._limits = self._ranges.copy()
        self._strikes = dict.fromkeys(SIGNALS, 0)
        self.blamed: set[str] = set()
        self.unsettled = False  # a signal has strikes against it, so nothing should be learned
        self.out_of_range_ns = 0
        self.start(0)

    def start(self, now_ns: int) -> None:
        self.odometry = RadarOdometry()
        self._sums, self._counts = np.zeros(len(SIGNALS)), np.zeros(len(SIGNALS))
        self._earlier = np.full(len(SIGNALS), nan)
        self._stretch_ns, self.out_of_range_ns = now_ns, 0

    def forgive(self) -> None:
        self._strikes = dict.fromkeys(SIGNALS, 0)
        self.blamed.clear()
        self._limits[:] = self._ranges

    def screen(self, frame: Frame) -> NDArray[np.bool_]:
        """Which of a frame's samples the window may have."""
        self._sums += frame.sums
        self._counts += frame.counts
        if frame.stamp_ns - self._stretch_ns >= _STRETCH_NS:
            self._review(frame.stamp_ns)
        allowed: NDArray[np.bool_] = np.abs(frame.values) < self._limits[frame.signals]
        if not allowed.all():
            for index in np.flatnonzero(np.abs(frame.values) >= self._ranges[frame.signals]):
                name = SIGNALS[frame.signals[index]]
                detail = f"reads {frame.values[index]:.4g}, which no car does; check its unit and {scale_key(name)}"
                self._health.note(name, "out_of_range", detail, frame.stamp_ns)
                self.out_of_range_ns = frame.stamp_ns
        return allowed

    def _review(self, now_ns: int) -> None:
        latest = self._sums / np.where(self._counts > 0, self._counts, nan)
        # Scans come about half a stretch late, so the signals are set back by as much.
        means = np.where(np.isnan(self._earlier), latest, (latest + self._earlier) / 2)
        self._earlier, self._stretch_ns = latest, now_ns
        self._sums.fill(0)
        self._counts.fill(0)
        self.unsettled = False
        for item in self._witnesses.hear(
            dict(zip(SIGNALS, means.tolist(), strict=True)), self.odometry.close_stretch()
        ):
            name, most = item.signal, _STRIKES.get(item.signal, _DEFAULT_STRIKES)
            self.unsettled |= not item.sound and name in ("steering", *IMU_SIGNALS)
            self._strikes[name] = min(max(self._strikes[name] + (-1 if item.sound else 1), 0), most)
            if self._strikes[name] == most and not isnan(item.ratio):
                self.blamed.add(name)
                _, cause = likely_mistake(name, item.ratio, self._profile.vehicle.wheel_radius_m)
                detail = f"reads {item.ratio:.3g} times what the other sensors imply; likely {cause}; check {scale_key(name)}"
                self._health.note(name, "contradicted", detail, now_ns)
            elif not self._strikes[name]:
                self.blamed.discard(name)
        self._limits[:] = self._ranges
        for name in self.blamed:
            self._limits[[SIGNAL_INDEX[tainted] for tainted in _TAINTS.get(name, (name,))]] = -inf


def scale_key(signal: str) -> str:
    return f"imu.{signal[:-2]}_scale" if signal in IMU_SIGNALS else f"signals.{signal}.scale"
