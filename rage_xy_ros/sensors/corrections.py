"""Takes the learned errors out of each frame: the IMU's mount and gains, and the delay of the car's signals."""

import numpy as np

from rage_xy_ros.config.figures import IMU_ANGLES, IMU_GAINS
from rage_xy_ros.core.rotations import from_euler
from rage_xy_ros.core.samples import IMU_SIGNALS, SECOND, SIGNALS, Frame, LearnedValues, slack_ns
from rage_xy_ros.models.vehicle import G

_IMU = len(IMU_SIGNALS)
_AT_REST = (0, 0, G, 0, 0, 0)  # gravity's share of a mount's error is constant, and is left to the biases
_LARGEST = (80.0,) * 3 + (12.0,) * 3  # m/s2 and rad/s; a faulty axis must not spoil the others


class FrameCorrector:
    def __init__(self, step_ns: int) -> None:
        self._slack_ns = slack_ns(step_ns)
        self._errors = np.zeros((len(SIGNALS), _IMU))
        self._early: Frame | None = None

    def set_imu(self, learned: LearnedValues) -> None:
        rotation = from_euler(*(learned[name].shrunk(0.0) if name in learned else 0.0 for name in IMU_ANGLES))
        x, y, yaw = (learned[name].shrunk(1.0) if name in learned else 1.0 for name in IMU_GAINS)
        self._errors[:3, :3] = rotation / [x, y, 1] - np.eye(3)
        self._errors[3:_IMU, 3:] = rotation / [1, 1, yaw] - np.eye(3)

    def __call__(self, frame: Frame, delay_s: float) -> Frame:
        signals, axes = frame.signals, zip(frame.means, _AT_REST, _LARGEST, strict=False)
        moving = [mean - rest if mean is not None and abs(mean) < most else 0.0 for mean, rest, most in axes]
        stamps = frame.stamps_ns - (signals >= _IMU) * round(delay_s * SECOND) if delay_s else frame.stamps_ns
        frame = Frame(
            frame.stamp_ns, signals, stamps, frame.values + self._errors.dot(moving).take(signals), frame.imu_ns
        )
        return frame if self._early is None and delay_s >= 0 else self._hold_back(frame)

    def _hold_back(self, frame: Frame) -> Frame:
        """Signals that run ahead of the IMU wait for their step."""
        frames = [self._early, frame] if self._early and self._early.stamp_ns < frame.stamp_ns else [frame]
        signals, stamps, values = (
            np.concatenate([getattr(one, part) for one in frames]) for part in ("signals", "stamps_ns", "values")
        )
        due = stamps <= frame.stamp_ns + self._slack_ns
        self._early = None if due.all() else Frame(frame.stamp_ns, signals[~due], stamps[~due], values[~due])
        return Frame(frame.stamp_ns, signals[due], stamps[due], values[due], frame.imu_ns)
