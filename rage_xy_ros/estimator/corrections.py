"""Takes the learned errors out of each frame: the IMU's mount and gains, and the delays of gyros and signals."""

from collections.abc import Sequence
from math import hypot

import numpy as np

from rage_xy_ros.config.estimated import GYRO_DELAY, IMU_ANGLES, IMU_GAINS
from rage_xy_ros.core.rotations import from_euler
from rage_xy_ros.core.samples import IMU_SIGNALS, SECOND, Frame, LearnedValues, Sample, slack_ns
from rage_xy_ros.models.vehicle import G

_IMU = len(IMU_SIGNALS)
_GYROS = IMU_SIGNALS.index("gyro_x")
_IDENTITY = np.eye(3)
_AT_REST = (0, 0, G, 0, 0, 0)  # gravity's share of a mount's error is constant, and is left to the biases


class FrameCorrector:
    def __init__(self, step_ns: int, gyro_delay_s: float) -> None:
        self._stated_gyro_delay_s = self._gyro_delay_s = gyro_delay_s
        self.gyro_delay_error_s = 0.0  # the deviation of what is left of it
        self._slack_ns = slack_ns(step_ns)
        self._errors = np.zeros((_IMU, _IMU))
        self._early: list[Sample] = []
        self._now_ns = 0

    def set_imu(self, learned: LearnedValues) -> None:
        rotation = from_euler(*(learned[name].shrunk(0.0) if name in learned else 0.0 for name in IMU_ANGLES))
        x, y, yaw = (learned[name].shrunk(1.0) if name in learned else 1.0 for name in IMU_GAINS)
        self._errors[:3, :3] = rotation / (x, y, 1.0) - _IDENTITY
        self._errors[3:, 3:] = rotation / (1.0, 1.0, yaw) - _IDENTITY
        if delay := learned.get(GYRO_DELAY):
            self._gyro_delay_s = delay.if_significant(self._stated_gyro_delay_s)
            self.gyro_delay_error_s = hypot(delay.std, delay.value - self._gyro_delay_s)

    def __call__(self, frame: Frame, delay_s: float, imu: Sequence[float]) -> list[Sample]:
        """`imu` is the best that is known of each axis, since the mount's error mixes each into the others."""
        changes = self._errors.dot(np.subtract(imu, _AT_REST)).tolist()
        delay_ns = round(delay_s * SECOND)
        gyro_ns = round(self._gyro_delay_s * SECOND)
        samples = [
            (signal, stamp_ns - gyro_ns * (signal >= _GYROS), value + changes[signal])
            if signal < _IMU
            else (signal, stamp_ns - delay_ns, value)
            for signal, stamp_ns, value in frame.samples()
        ]
        return self._hold_back(samples, frame.stamp_ns) if self._early or min(delay_ns, gyro_ns) < 0 else samples

    def _hold_back(self, samples: list[Sample], now_ns: int) -> list[Sample]:
        """Signals that run ahead of the accelerometer wait for their step, unless time goes back."""
        samples = self._early + samples if self._now_ns < now_ns else samples
        due_ns = now_ns + self._slack_ns
        self._early = [sample for sample in samples if sample[1] > due_ns]
        self._now_ns = now_ns
        return [sample for sample in samples if sample[1] <= due_ns]
