"""The profile's mapping from topics to samples in SI units and body axes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from math import isfinite
from operator import add
from typing import Any, Generic, NamedTuple, TypeVar

from rage_xy_ros.config.inputs import ITSELF, Imu, Input, Radar, Signal, Velocity
from rage_xy_ros.config.schema import FUEL, Profile
from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.rotations import from_euler_deg
from rage_xy_ros.core.samples import IMU_SIGNALS, SIGNAL_INDEX, LapSignals, Scan, ScanFit
from rage_xy_ros.ingest.channels import Gatherer
from rage_xy_ros.ingest.clouds import BadMessageError
from rage_xy_ros.ingest.fields import Getter, rates_reader, signal_reader, stamp_reader, vector_reader
from rage_xy_ros.ingest.scans import ScanDecoder
from rage_xy_ros.ingest.velocities import VelocityDecoder
from rage_xy_ros.models.vehicle import G

IMU = "imu"
ACCELEROMETER = "imu_accel"
ACCEL_AXES = (0, 1, 2)
GYRO_AXES = (3, 4, 5)
# Source, stamp, signal indices and their values.
Reading = tuple[str, int, tuple[int, ...], list[float]]
Sample = TypeVar("Sample")


class Reader(ABC, Generic[Sample]):
    """Turns one topic's messages into samples."""

    is_stream = True  # whether silence is a fault

    def __init__(self, source: str, settings: Input, key: str, fields: Iterable[str] = ()) -> None:
        """Without a topic, the `fields` are the names of channels, and it reads rows of those."""
        self.channels = [] if settings.topic else [name for name in fields if name]
        self._gather = Gatherer(self.channels) if self.channels else None
        self.source = source
        self.type = settings.type
        self.key = key
        self.topic = settings.topic
        self.needs_arrival = settings.stamp == "arrival"
        self.keys = [key]
        self.time_offset_s = settings.time_offset_s
        self.inputs = [settings]
        self._stamp: Callable[[Any, int], int] | None = None
        self._worked = False

    def read(self, message: Any, arrival_ns: int, health: Health) -> Sample | None:
        """A mapping that has never worked is the profile's fault, and raises; later trouble is noted."""
        if self._gather and (message := self._gather(message)) is None:
            return None
        try:
            if self._stamp is None:
                self._bind(message)
                self._stamp = stamp_reader(self.inputs[0], self.key, message)
            stamp_ns = self._stamp(message, arrival_ns)
            before_the_log = self._gather and stamp_ns <= 0  # by a negative time offset
            sample = None if before_the_log else self._convert(message, stamp_ns)
        except (UserError, IndexError, AttributeError) as error:
            if not self._worked and not isinstance(error, BadMessageError):
                raise
            health.received[self.source] += 1
            health.note(self.source, "unreadable", str(error), None)
            return None
        self._worked = True
        return sample

    @abstractmethod
    def _bind(self, example: Any) -> None:
        """Check the profile's paths against a first message."""

    @abstractmethod
    def _convert(self, message: Any, stamp_ns: int) -> Sample | None: ...


class ImuReader(Reader[Reading]):
    """Reads whichever of the two sensors a topic carries, and a message does not mark as absent."""

    def __init__(self, imu: Imu, source: str = IMU) -> None:
        settings = replace(imu, topic=imu.accel_topic) if source != IMU and imu.topic else imu
        fields = imu.gyro if source == IMU else imu.accel
        super().__init__(source, settings, IMU, [fields] if isinstance(fields, str) else fields)
        self._imu = imu
        rotation = from_euler_deg(*imu.rpy_deg)
        self._accel_axes = (rotation * imu.accel_scale).tolist()
        self._gyro_axes = (rotation * imu.gyro_scale).tolist()
        self._gyro_offset = (rotation @ imu.gyro_offset).tolist()

    def _bind(self, example: Any) -> None:
        imu = self._imu
        has_accel = imu.accel and (self.source == ACCELEROMETER) == imu.reads_accel_apart
        self._accel = vector_reader(imu.accel, "imu.accel", example) if has_accel else None
        self._gyro = rates_reader(imu, example) if self.source == IMU else None
        self._flagged = hasattr(example, "linear_acceleration_covariance")

    def _convert(self, message: Any, stamp_ns: int) -> Reading:
        axes: tuple[int, ...] = ()
        values: list[float] = []
        # sensor_msgs/Imu marks a missing sensor with a covariance of -1.
        if self._accel and not (self._flagged and message.linear_acceleration_covariance[0] == -1):
            axes = ACCEL_AXES
            values = _turn(self._accel_axes, self._accel(message))
            values[2] += G * self._imu.gravity_removed
        if self._gyro and not (self._flagged and message.angular_velocity_covariance[0] == -1):
            axes += GYRO_AXES
            values += map(add, _turn(self._gyro_axes, self._gyro(message)), self._gyro_offset)
        return self.source, stamp_ns, axes, values


def _turn(matrix: list[list[float]], vector: Any) -> list[float]:
    x, y, z = vector
    # Zeros are skipped so that NaN on one axis does not spread to the others.
    return [(a and a * x) + (b and b * y) + (c and c * z) for a, b, c in matrix]


class SignalReader(Reader[Reading]):
    """Reads the signals that share a topic and a stamp."""

    def __init__(self, signals: Mapping[str, Signal], index: Mapping[str, int], section: str) -> None:
        self._signals = {f"{section}.{name}": signal for name, signal in signals.items()}
        key, first = next(iter(self._signals.items()))
        super().__init__(signals_source(list(signals)), first, key, [signal.field for signal in signals.values()])
        self.keys = list(self._signals)
        self.inputs = list(signals.values())
        self._indices = tuple(index[name] for name in signals)

    def _bind(self, example: Any) -> None:
        self._readers: list[Getter] = [signal_reader(signal, key, example) for key, signal in self._signals.items()]

    def _convert(self, message: Any, stamp_ns: int) -> Reading:
        indices = self._indices
        values = [read(message) for read in self._readers]
        if None in values:
            indices = tuple(index for index, value in zip(indices, values, strict=True) if value is not None)
            values = [value for value in values if value is not None]
        return self.source, stamp_ns, indices, values


class LapReading(NamedTuple):
    stamp_ns: int
    values: dict[str, float]

    def over(self, signals: LapSignals) -> LapSignals:
        stamp: dict[str, Any] = {"position_ns": self.stamp_ns} if self.values.keys() - {"counter", FUEL} else {}
        return signals._replace(**{**self.values, **stamp})


class LapReader(Reader[LapReading]):
    """The motion does not rest on these signals, so a bad one must not cost the estimates."""

    def __init__(self, source: str, signals: SignalReader) -> None:
        super().__init__(source, signals.inputs[0], signals.key, signals.channels)
        self._signals = signals
        self.keys = signals.keys
        self.inputs = signals.inputs
        self._worked = True
        self.is_stream = self.keys not in (["laps.counter"], [f"signals.{FUEL}"])

    def read(self, message: Any, arrival_ns: int, health: Health) -> LapReading | None:
        reading = super().read(message, arrival_ns, health)
        health.received[self.source] += reading is not None
        return reading

    def _bind(self, example: Any) -> None:
        self._signals._bind(example)

    def _convert(self, message: Any, stamp_ns: int) -> LapReading:
        pairs = zip(*self._signals._convert(message, stamp_ns)[2:], strict=True)
        return LapReading(stamp_ns, {LapSignals._fields[at]: value for at, value in pairs if isfinite(value)})


class RadarReader(Reader[Scan]):
    def __init__(self, name: str, radar: Radar) -> None:
        if radar.detections == ITSELF:  # a whole burst must be able to wait
            radar = replace(radar, qos_depth=max(radar.qos_depth, limits.WAITING_SCANS))
        super().__init__(f"{radar.KIND}_{name}", radar, f"{radar.SECTION}.{name}")
        self._name = name
        self._radar = radar

    def _bind(self, example: Any) -> None:
        self._decode = ScanDecoder(self._name, self._radar, example)

    def _convert(self, message: Any, stamp_ns: int) -> Scan | None:
        return self._decode(message, stamp_ns)


class VelocityReader(Reader[ScanFit]):
    def __init__(self, name: str, sensor: Velocity) -> None:
        fields = [path for key, path in vars(sensor).items() if key.endswith("_field")]
        super().__init__(f"{sensor.KIND}_{name}", sensor, f"{sensor.SECTION}.{name}", fields)
        self._name = name
        self._sensor = sensor

    def _bind(self, example: Any) -> None:
        self._decode = VelocityDecoder(self._name, self._sensor, example)

    def _convert(self, message: Any, stamp_ns: int) -> ScanFit:
        return self._decode(message, stamp_ns)


def signals_source(names: list[str]) -> str:
    """The name under which one message's signals are counted."""
    return "+".join(names) if len(names) < 3 else f"{names[0]}..{names[-1]}"


def topics_by_source(profile: Profile) -> dict[str, str]:
    readers: list[Reader[Any]] = [*vehicle_readers(profile), *sensor_readers(profile)]
    return {name: profile.topic_of(name) for name in (*IMU_SIGNALS, *profile.signals)} | {
        r.source: r.topic for r in readers
    }


def signal_readers(
    signals: Mapping[str, Signal], index: Mapping[str, int] = SIGNAL_INDEX, section: str = "signals"
) -> list[SignalReader]:
    groups: dict[tuple[str, str, float], dict[str, Signal]] = {}
    for name, signal in signals.items():
        groups.setdefault((signal.topic or signal.field, signal.stamp, signal.time_offset_s), {})[name] = signal
    return [SignalReader(group, index, section) for group in groups.values()]


def vehicle_readers(profile: Profile) -> list[Reader[Reading]]:
    sources = [IMU, ACCELEROMETER] if profile.imu.reads_accel_apart else [IMU]
    return [*(ImuReader(profile.imu, source) for source in sources), *signal_readers(profile.framed_signals)]


def lap_readers(profile: Profile) -> list[Reader[Any]]:
    """And the fuel's."""
    index = {name: number for number, name in enumerate(LapSignals._fields)}
    fuel = signal_readers({FUEL: profile.signals[FUEL]} if profile.maps(FUEL) else {}, index)
    of_laps = [LapReader("laps", reader) for reader in signal_readers(profile.laps, index, "laps")]
    return [*of_laps, *(LapReader(FUEL, reader) for reader in fuel)]


def sensor_readers(profile: Profile) -> list[Reader[Any]]:
    """Of the radars and the other velocity sensors."""
    radars = [RadarReader(name, radar) for name, radar in profile.radars.items()]
    return [*radars, *(VelocityReader(name, sensor) for name, sensor in profile.velocities.items())]


def channels_by_key(profile: Profile) -> dict[str, list[str]]:
    """Of the inputs that have no topic."""
    readers: list[Reader[Any]] = [*vehicle_readers(profile), *sensor_readers(profile), *lap_readers(profile)]
    wanted: dict[str, list[str]] = {}
    for reader in (reader for reader in readers if reader.channels):
        wanted.setdefault(reader.key, []).extend(reader.channels)
    return wanted


def absolute(topic: str) -> str:
    """A topic's name in a bag; a relative one is taken to be in the root namespace."""
    return "/" + topic.lstrip("~/")


def by_topic(readers: Iterable[Reader[Any]]) -> dict[str, list[Reader[Any]]]:
    groups: dict[str, list[Reader[Any]]] = {}
    for reader in readers:
        groups.setdefault(absolute(reader.topic), []).append(reader)
    return groups
