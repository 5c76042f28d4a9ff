"""What passes between the four stages. SI units; x forward, y left, z up; time in integer ns."""

from collections.abc import Iterator
from enum import IntEnum
from math import atan2, nan, sin
from statistics import median
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

SECOND = 1_000_000_000
_OTHER_DAY_NS = 12 * 3600 * SECOND
CRAWL_MPS = 1.0  # below it, a toothed ring may hold its last speed or read zero
_SIGNIFICANT = 3.0  # deviations; it is tested ten times a second, and the wrong choice is tens of milliseconds out
_DOUBTFUL = 0.7  # deviations; a learned change of this size is half applied
AXLES = {"f": "front", "r": "rear"}
WHEELS = ("fl", "fr", "rl", "rr")
IMU_SIGNALS = ("accel_x", "accel_y", "accel_z", "gyro_x", "gyro_y", "gyro_z")
WHEEL_SPEEDS = tuple(f"wheel_{wheel}" for wheel in WHEELS)
BRAKES = tuple(f"brake_{wheel}" for wheel in WHEELS)
LOADS = tuple(f"load_{wheel}" for wheel in WHEELS)
ENGINE = ("gear", "throttle", "engine_rpm")
WHEEL_MOTORS = tuple(f"torque_{wheel}" for wheel in WHEELS)
MOTORS = (*WHEEL_MOTORS, "torque_front", "torque_rear")
DRIVETRAIN_SIGNALS = frozenset((*ENGINE, *BRAKES, "engine_torque", *MOTORS))  # the velocity does not rest on these
CAR_SIGNALS = ("steering", *WHEEL_SPEEDS, *ENGINE, *BRAKES, *LOADS, "engine_torque", *MOTORS)
# The order is part of VehicleInput.msg: append only.
SIGNALS = IMU_SIGNALS + CAR_SIGNALS
SIGNAL_INDEX = {name: index for index, name in enumerate(SIGNALS)}
_WHEELS = slice(SIGNAL_INDEX["wheel_fl"], SIGNAL_INDEX["wheel_rr"] + 1)


def slack_ns(step_ns: int) -> int:
    """A sample this close to a tick counts as on it, so that jitter does not cost a whole step."""
    return step_ns // 20


def elapsed_s(earlier_ns: Any, later_ns: Any, otherwise_ns: int = 0) -> Any:
    """Between two rows, or arrays of them. A gap counts; a clock that went back, or to another day, does not."""
    step_ns = later_ns - earlier_ns
    passed = (step_ns > 0) & (step_ns < _OTHER_DAY_NS)
    return (otherwise_ns + passed * (step_ns - otherwise_ns)) / SECOND


Sample = tuple[int, int, float]  # a place in SIGNALS, a stamp and a value. For so few, lists are quicker than arrays.


class Frame:
    """One tick of the estimator's clock, with the samples that became due since the last."""

    __slots__ = ("_means", "imu_ns", "signals", "stamp_ns", "stamps_ns", "values")

    def __init__(
        self, stamp_ns: int, signals: NDArray[np.uint8], stamps_ns: NDArray[np.int64], values: Array, imu_ns: int = 0
    ) -> None:
        self.stamp_ns = stamp_ns
        self.signals = signals
        self.stamps_ns = stamps_ns
        self.values = values
        self.imu_ns = imu_ns  # the newest IMU sample so far, due or not
        self._means: list[float | None] = []

    def __reduce__(self) -> tuple[object, ...]:
        """As bytes, which pickle several times quicker than arrays."""
        arrays = (self.signals.tobytes(), self.stamps_ns.tobytes(), self.values.tobytes())
        return frame_from_buffers, (self.stamp_ns, *arrays, self.imu_ns), (None, {"_means": self._means})

    def samples(self) -> Iterator[Sample]:
        return zip(self.signals.tolist(), self.stamps_ns.tolist(), self.values.tolist(), strict=True)

    @property
    def means(self) -> list[float | None]:
        """Of each signal; None for one that has no sample."""
        if not self._means:
            sums = [0.0] * len(SIGNALS)
            counts = [0] * len(SIGNALS)
            for signal, value in zip(self.signals.tolist(), self.values.tolist(), strict=True):
                sums[signal] += value
                counts[signal] += 1
            self._means = [total / count if count else None for total, count in zip(sums, counts, strict=True)]
        return self._means

    def mean(self, name: str) -> float | None:
        return self.means[SIGNAL_INDEX[name]]

    def wheel_speed(self, radius_m: float) -> float | None:
        rates = [rate for rate in self.means[_WHEELS] if rate is not None]
        return abs(median(rates)) * radius_m if rates else None


def frame_from_buffers(stamp_ns: int, signals: Any, stamps_ns: Any, values: Any, imu_ns: int) -> Frame:
    arrays = np.frombuffer(signals, np.uint8), np.frombuffer(stamps_ns, np.int64), np.frombuffer(values)
    return Frame(stamp_ns, *arrays, imu_ns)


class Scan(NamedTuple):
    """Detections in the sensor frame with the boresight along +x; Doppler is positive receding."""

    radar: str
    stamp_ns: int
    points: Array  # 3 x n
    doppler: Array
    period: Array | float  # of the Doppler wrap; 0 where there is none
    strength: Array | None = None  # of each return, in any unit


class Motion(NamedTuple):
    """The sensor's velocity, in its own frame, relative to one rigid group of detections."""

    velocity: Array
    covariance: Array
    inliers: int


class Learned(NamedTuple):
    value: float
    std: float

    def shrunk(self, towards: float) -> float:
        """The value as far as it is significant, so that a profile that was right is not spoilt by noise."""
        change = self.value - towards
        return towards + change * sin(atan2(change, _DOUBTFUL * self.std)) ** 2

    def if_significant(self, otherwise: float) -> float:
        """For a time offset. One that may be none is not applied, since each late sample reopens a step."""
        return self.value if abs(self.value - otherwise) > _SIGNIFICANT * self.std else otherwise


LearnedValues = dict[str, Learned]  # by the names of `config/estimated.py`


class RadarErrors(NamedTuple):
    """What the estimator must allow for in one radar's scans."""

    delay: Learned  # s, by which its stamps are late
    gain: Learned  # of its speed; the deviation is that against the other radars


class SharedNoise(NamedTuple):
    """What a measurement's own covariance leaves out, since all its points share it."""

    scan_mps: float
    scan_rad: float  # of its direction
    turn_noise_m: float = 0.0  # m/s for each rad/s of yaw rate


class ScanFit(NamedTuple):
    """A scan reduced to the motions in it, best supported first. One of them may be the road.

    Any other velocity sensor's measurement has this form too, with one motion and its name as `radar`.
    """

    radar: str
    stamp_ns: int
    points: int
    motions: list[Motion]
    bend: Learned | None = None  # of its bearings, where that was measured
    course: Learned | None = None  # rad from east towards north, of a receiver that moves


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
    """All that is known of the tyres: both axles' six Pacejka parameters, their covariance, and the slips seen."""

    parameters: Array
    covariance: Array
    max_slips: Array
    others: LearnedValues = {}  # noqa: RUF012  # the rest of `models.tire.Tire`, by field and axle


class PitState(NamedTuple):
    """How the car left its last stop."""

    mass_kg: float
    added_std_kg: float  # of what stops have added, where nobody told it
    fuel_kg: float  # in that mass; NaN without a gauge
    tire_set: str


class LapSignals(NamedTuple):
    """The latest of the profile's `laps`, and of its fuel."""

    counter: float = nan
    x: float = nan
    y: float = nan
    latitude: float = nan
    longitude: float = nan
    fuel: float = nan
    position_ns: int = 0


class GripAhead(NamedTuple):
    """The road's factor on the tyres' peak, at points ahead. There are none while the car is not on a closed lap."""

    lap_distance: float = nan
    distance: Array = np.zeros(0)
    x: Array = np.zeros(0)
    y: Array = np.zeros(0)
    grip: Array = np.zeros(0)
    grip_std: Array = np.zeros(0)


class GripMap(NamedTuple):
    """A closed lap, in cells. Distances are from its start; places are complex, in metres."""

    length: float
    starts: Array
    logs: Array  # of each cell's grip over the usual road's
    stds: Array
    trail_distances: Array
    trail: Array
    located_by: str  # `xy`, `geodetic`, `counter` or `path`
    origin: complex  # of a geodetic trail: longitude and latitude
    line: float  # the distance at which the lap counter ticks; NaN if none has
