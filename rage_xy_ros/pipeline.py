"""The four stages chained in one process, wired as the launch files wire the nodes."""

from typing import Any

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import LearnedValues, Scan, ScanFit
from rage_xy_ros.estimator import MovingHorizonEstimator
from rage_xy_ros.radar.buffer import RadarBuffer
from rage_xy_ros.radar.calibration import RadarCalibration
from rage_xy_ros.sensors.mapping import Reading, by_topic, radar_readers, vehicle_readers
from rage_xy_ros.sensors.vehicle_input import VehicleInput


class Pipeline:
    def __init__(self, profile: Profile) -> None:
        self.health = Health()
        self.vehicle_input = VehicleInput(profile, self.health)
        self.buffer = RadarBuffer(profile, self.health)
        self.calibration = RadarCalibration(profile, self.health)
        self.mhe = MovingHorizonEstimator(profile, self.health)
        self.readers = by_topic([*vehicle_readers(profile), *radar_readers(profile)])
        self._parts: tuple[LearnedValues, LearnedValues] = ({}, {})
        self._learned: LearnedValues = {}

    @property
    def learned(self) -> LearnedValues:
        """The same object for as long as nothing new has been learned."""
        parts = (self.calibration.errors, self.mhe.car.learned)
        if any(part is not known for part, known in zip(parts, self._parts, strict=True)):
            self._parts, self._learned = parts, parts[0] | parts[1]
        return self._learned

    def add_message(self, topic: str, message: Any, arrival_ns: int) -> Estimate | None:
        """Raises UserError if the first message of a topic does not fit the profile."""
        estimate = None
        for reader in self.readers.get(topic, ()):
            sample = reader.read(message, arrival_ns, self.health)
            if isinstance(sample, Scan):
                self.add_scan(sample)
            elif sample:
                estimate = self.add_reading(sample) or estimate
        return estimate

    def add_reading(self, reading: Reading) -> Estimate | None:
        frame = self.vehicle_input.add(*reading)
        if frame is None:
            return None
        if self.calibration.advance(frame):
            self.buffer.set_sensor_errors(self.calibration.errors)
            self.mhe.set_sensor_errors(self.calibration.errors)
        self._pass_on(self.buffer.advance(frame))
        return self.mhe.update(frame)

    def add_scan(self, scan: Scan) -> None:
        self._pass_on(self.buffer.add(scan))

    def _pass_on(self, fits: list[ScanFit]) -> None:
        for fit in fits:
            self.mhe.add_fit(fit)
            if fit.bend:
                self.calibration.add_bend(fit.radar, fit.bend)
            if mount := self.calibration.add(fit):
                self.mhe.set_mount(mount)
