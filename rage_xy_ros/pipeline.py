"""The four stages chained without ROS, wired as the launch files wire the nodes."""

from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from rage_xy_ros.calibration.radar_calibration import RadarCalibration
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core import limits
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import Frame, LapSignals, Learned, LearnedValues, Mount, ScanFit
from rage_xy_ros.estimator.mhe import MovingHorizonEstimator
from rage_xy_ros.ingest.mapping import LapReading, Reading, by_topic, lap_readers, sensor_readers, vehicle_readers
from rage_xy_ros.ingest.vehicle_input import VehicleInput
from rage_xy_ros.radar.buffer import Measured, RadarBuffer

Message = tuple[str, Any, int]  # its topic, itself, and its arrival in ns


class Step(NamedTuple):
    """A frame, and all that the MHE has been sent since the last."""

    frame: Frame
    fits: list[ScanFit]
    mounts: list[Mount]
    errors: LearnedValues | None
    lap_signals: LapSignals = LapSignals()

    def give(self, mhe: MovingHorizonEstimator) -> Estimate:
        mhe.lap_signals = self.lap_signals
        if self.errors is not None:
            mhe.set_sensor_errors(self.errors)
        for mount in self.mounts:
            mhe.set_mount(mount)
        for fit in self.fits:
            mhe.add_fit(fit)
        return mhe.update(self.frame)


class Calibrator(Protocol):
    """What the other stages ask of stage three."""

    errors: LearnedValues

    def advance(self, frame: Frame) -> bool: ...

    def add(self, fit: ScanFit) -> Mount | None: ...

    def add_bend(self, radar: str, measured: Learned) -> None: ...


class FrontEnd:
    """The first three stages. They owe nothing to the MHE, so they may run ahead of it."""

    def __init__(self, profile: Profile, health: Health, calibration: Calibrator | None = None) -> None:
        self._health = health
        self._vehicle_input = VehicleInput(profile, health)
        self._buffer = RadarBuffer(profile, health)
        self._calibration = calibration or RadarCalibration(profile, health)
        self.readers = by_topic([*vehicle_readers(profile), *sensor_readers(profile), *lap_readers(profile)])
        self._lap_signals = LapSignals()
        self._fits: deque[ScanFit] = deque(maxlen=limits.WAITING_SCANS)
        self._mounts: dict[str, Mount] = {}

    def add_messages(self, messages: Sequence[Message]) -> list[tuple[int, Step]]:
        """Each step comes with the place of the message that made it due.

        A stage takes them all before the next one does, since its code then stays in the processor's cache.
        Raises UserError if the first message of a topic does not fit the profile.
        """
        samples = [
            (place, reader.read(message, arrival_ns, self._health))
            for place, (topic, message, arrival_ns) in enumerate(messages)
            for reader in self.readers.get(topic, ())
        ]
        add = self._vehicle_input.add
        steps = []
        for place, sample in [
            (place, s if isinstance(s, Measured | LapReading) else add(*s)) for place, s in samples if s
        ]:
            if isinstance(sample, Frame):
                steps.append((place, self._advance(sample)))
            elif isinstance(sample, LapReading):
                self.add_laps(sample)
            elif sample:
                self.add_scan(sample)
        return steps

    def add_reading(self, reading: Reading) -> Step | None:
        frame = self._vehicle_input.add(*reading)
        return self._advance(frame) if frame else None

    def _advance(self, frame: Frame) -> Step:
        errors = None
        if self._calibration.advance(frame):
            errors = self._calibration.errors
            self._buffer.set_sensor_errors(errors)
        self._pass_on(self._buffer.advance(frame))
        step = Step(frame, list(self._fits), list(self._mounts.values()), errors, self._lap_signals)
        self._fits.clear()
        self._mounts.clear()
        return step

    def add_scan(self, scan: Measured) -> None:
        self._pass_on(self._buffer.add(scan))

    def add_laps(self, reading: LapReading) -> None:
        self._lap_signals = reading.over(self._lap_signals)

    def _pass_on(self, fits: list[ScanFit]) -> None:
        for fit in fits:
            self._fits.append(fit)
            if fit.bend:
                self._calibration.add_bend(fit.radar, fit.bend)
            if mount := self._calibration.add(fit):
                self._mounts[mount.radar] = mount


class Pipeline:
    def __init__(self, profile: Profile) -> None:
        self.health = Health()
        self.calibration = RadarCalibration(profile, self.health)
        self._front = FrontEnd(profile, self.health, self.calibration)
        self.mhe = MovingHorizonEstimator(profile, self.health)
        self.readers = self._front.readers

    @property
    def learned(self) -> LearnedValues:
        return self.calibration.errors | self.mhe.car.learned

    def add_message(self, topic: str, message: Any, arrival_ns: int) -> Estimate | None:
        estimate = None
        for _, step in self._front.add_messages([(topic, message, arrival_ns)]):
            estimate = step.give(self.mhe)
        return estimate

    def add_reading(self, reading: Reading) -> Estimate | None:
        step = self._front.add_reading(reading)
        return step.give(self.mhe) if step else None

    def add_scan(self, scan: Measured) -> None:
        self._front.add_scan(scan)

    def add_laps(self, reading: LapReading) -> None:
        self._front.add_laps(reading)
