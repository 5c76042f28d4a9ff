"""What passes between the four stages. SI units; x forward, y left, z up; time in integer ns."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

SECOND = 1_000_000_000
_DOUBTFUL = 0.7  # deviations; a learned change of this size is half applied
WHEELS = ("fl", "fr", "rl", "rr")
IMU_SIGNALS = ("accel_x", "accel_y", "accel_z", "gyro_x", "gyro_y", "gyro_z")
WHEEL_SPEEDS = tuple(f"wheel_{wheel}" for wheel in WHEELS)
BRAKES = tuple(f"brake_{wheel}" for wheel in WHEELS)
LOADS = tuple(f"load_{wheel}" for wheel in WHEELS)
ENGINE = ("gear", "throttle", "engine_rpm")
DRIVETRAIN_SIGNALS = frozenset((*ENGINE, *BRAKES, "engine_torque"))  # the velocity does not rest on these
CAR_SIGNALS = ("steering", *WHEEL_SPEEDS, *ENGINE, *BRAKES, *LOADS, "engine_torque")
# The order is part of VehicleInput.msg: append only.
SIGNALS = IMU_SIGNALS + CAR_SIGNALS
SIGNAL_INDEX = {name: index for index, name in enumerate(SIGNALS)}


def slack_ns(step_ns: int) -> int:
    """A sample this close to a tick counts as on it, so that jitter does not cost a whole step."""
    return step_ns // 20


@dataclass
class Frame:
    """One tick of the estimator's clock, with the samples that became due since the last."""

    stamp_ns: int
    signals: NDArray[np.uint8]
    stamps_ns: NDArray[np.int64]
    values: Array
    imu_ns: int = 0  # the newest IMU sample so far, due or not

    @cached_property
    def counts(self) -> NDArray[np.intp]:
        return np.bincount(self.signals, minlength=len(SIGNALS))

    @cached_property
    def sums(self) -> Array:
        return np.asarray(np.bincount(self.signals, self.values, len(SIGNALS)), dtype=float)

    def mean(self, name: str) -> float | None:
        index = SIGNAL_INDEX[name]
        count = self.counts.item(index)
        return self.sums.item(index) / count if count else None

    def wheel_speed(self, radius_m: float) -> float | None:
        rates = [rate for name in WHEEL_SPEEDS if (rate := self.mean(name)) is not None]
        return abs(median(rates)) * radius_m if rates else None


class Scan(NamedTuple):
    """Detections in the sensor frame with the boresight along +x; Doppler is positive receding."""

    radar: str
    stamp_ns: int
    points: Array  # 3 x n
    doppler: Array
    period: Array | float  # of the Doppler wrap; 0 where there is none


class Motion(NamedTuple):
    """The sensor's velocity, in its own frame, relative to one rigid group of detections."""

    velocity: Array
    covariance: Array
    inliers: int


class Learned(NamedTuple):
    value: float
    std: float

    def shrunk(self, towards: float) -> float:
        """The value as far as it is beyond doubt, so that a profile that was right is not spoilt by noise."""
        change = self.value - towards
        return towards + change * change**2 / (change**2 + (_DOUBTFUL * self.std) ** 2) if change else towards


LearnedValues = dict[str, Learned]  # by the names of `config/figures.py`


class RadarErrors(NamedTuple):
    """What the estimator must allow for in one radar's scans."""

    delay: Learned  # s, by which its stamps are late
    gain: Learned  # of its speed; the deviation is that against the other radars


class ScanFit(NamedTuple):
    """A scan reduced to the motions in it, best supported first. One of them may be the road."""

    radar: str
    stamp_ns: int
    points: int
    motions: list[Motion]
    bend: Learned | None = None  # of its bearings, where that was measured


class MountState(IntEnum):
    NOMINAL = 0
    RESTORED = 1
    LEARNING = 2
    CALIBRATED = 3


class Mount(NamedTuple):
    """A radar's orientation: yaw, then pitch, then roll about the boresight."""

    radar: str
    yaw: float
    pitch: float
    roll: float
    yaw_std: float
    pitch_std: float
    progress: float
    state: MountState
    confirmed_ns: int  # the last scan on a straight that agreed


class TireMemory(NamedTuple):
    """All that is known of the tyres: the twelve parameters, their covariance and the slips seen."""

    parameters: Array
    covariance: Array
    max_slips: Array
