"""The Python API: samples in, estimates out, with no ROS.

`Estimator` chains, in one process, the four stages that the nodes run apart.
"""

from collections.abc import Mapping, Sequence
from math import nan

import numpy as np
from numpy.typing import ArrayLike

from rage_xy_ros.config.loader import load_profile
from rage_xy_ros.config.proportions import check_proportions
from rage_xy_ros.config.schema import FUEL, Profile
from rage_xy_ros.core.errors import UserError, nearest
from rage_xy_ros.core.estimate import Estimate, Status
from rage_xy_ros.core.health import Finding
from rage_xy_ros.core.samples import SIGNAL_INDEX, GripAhead, Learned, Mount, Scan
from rage_xy_ros.ingest.clouds import check_size
from rage_xy_ros.ingest.mapping import ACCEL_AXES, GYRO_AXES, IMU, LapReading, signals_source
from rage_xy_ros.ingest.velocities import measurement
from rage_xy_ros.pipeline import Pipeline

__all__ = [
    "Estimate",
    "Estimator",
    "Finding",
    "GripAhead",
    "Learned",
    "Mount",
    "Profile",
    "Status",
    "UserError",
    "load_profile",
]


class Estimator:
    """Give it samples in the order in which they arrived, already in SI units.

    The profile says which sensors exist, where they sit and what car they are on; its topics, field
    paths, scales and time offsets are not applied here.
    """

    def __init__(self, profile: Profile) -> None:
        check_proportions(profile.vehicle)
        self._profile = profile
        self._pipeline = Pipeline(profile)

    @property
    def mounts(self) -> dict[str, Mount]:
        """Each radar's orientation as calibrated so far."""
        return {mount.radar: mount for mount in self._pipeline.mhe.mounts}

    @property
    def learned(self) -> dict[str, Learned]:
        """The sensors' errors and the car's parameters so far, each with its deviation."""
        return dict(self._pipeline.learned)

    @property
    def findings(self) -> list[Finding]:
        """Each kind of trouble that an input has had."""
        return list(self._pipeline.health.findings.values())

    @property
    def grip_ahead(self) -> GripAhead:
        """The road's grip along the next 300 m, once a lap has closed."""
        return self._pipeline.mhe.tires.ahead

    def reset_grip(self) -> None:
        """Say that the grip is unknown, as when it starts to rain."""
        self._pipeline.mhe.tires.reset_grip()

    def set_mass(self, mass_kg: float) -> None:
        """Of the whole car as it now is."""
        self._pipeline.mhe.set_mass(mass_kg)

    def fit_tires(self, name: str) -> None:
        """Say which set is on the car. What was learned of each is kept apart."""
        self._pipeline.mhe.fit_tires(name)

    def add_laps(self, stamp_ns: int, values: Mapping[str, float]) -> None:
        """The position or the lap counter, by their names under the profile's `laps`."""
        for name in values.keys() - self._profile.laps.keys():
            raise UserError(f"the profile has no laps.{name}; {nearest(name, self._profile.laps)}")
        self._pipeline.add_laps(LapReading(int(stamp_ns), {name: float(value) for name, value in values.items()}))

    def add_imu(self, stamp_ns: int, accel: Sequence[float] | None, gyro: Sequence[float]) -> Estimate | None:
        """Specific force and angular rate, forward, left, up. Returns an estimate once per step."""
        axes = GYRO_AXES if accel is None else ACCEL_AXES + GYRO_AXES
        values = [float(value) for value in (*(() if accel is None else accel), *gyro)]
        if len(values) != len(axes) or len(gyro) != 3:
            raise UserError("accel and gyro need three values each; pass None for a missing accelerometer")
        return self._pipeline.add_reading((IMU, int(stamp_ns), axes, values))

    def add_signals(self, stamp_ns: int, values: Mapping[str, float]) -> Estimate | None:
        """Car signals by their names in the profile. Returns an estimate only while the IMU is silent."""
        for name in values.keys() - self._profile.signals.keys():
            raise UserError(f"the profile has no signal {name}; {nearest(name, self._profile.signals)}")
        if FUEL in values:
            self._pipeline.add_laps(LapReading(int(stamp_ns), {FUEL: float(values[FUEL])}))
        if not (values := {name: value for name, value in values.items() if name != FUEL}):
            return None
        indices = tuple(SIGNAL_INDEX[name] for name in values)
        return self._pipeline.add_reading(
            (signals_source(list(values)), int(stamp_ns), indices, [*map(float, values.values())])
        )

    def add_scan(self, radar: str, stamp_ns: int, points: ArrayLike, doppler: ArrayLike, period: float = 0.0) -> None:
        """n x 3 points with the boresight along +x, their range rates, and the wrap period if any."""
        if radar not in self._profile.radars:
            raise UserError(f"the profile has no radar {radar}; {nearest(radar, self._profile.radars)}")
        xyz = np.array(points, dtype=float)
        rates = np.array(doppler, dtype=float)
        if rates.ndim != 1 or (xyz.shape != (rates.size, 3) and xyz.size + rates.size):
            raise UserError(f"points have shape {xyz.shape} and doppler {rates.shape}; pass n x 3 and n")
        check_size(rates.size)
        period = period or self._profile.radars[radar].wrap_period_mps
        self._pipeline.add_scan(Scan(radar, int(stamp_ns), np.ascontiguousarray(xyz.reshape(-1, 3).T), rates, period))

    def add_velocity(
        self, name: str, stamp_ns: int, vx: float, vy: float = 0.0, std: float = 0.0, heading_deg: float = nan
    ) -> None:
        """In the sensor's axes, with the deviation that it states.

        With `speed_field` in its profile, `vx` is that speed, and with `course_field`, `vy` is that course.
        """
        if name not in (sensors := self._profile.velocities):
            raise UserError(f"the profile has no velocity sensor {name}; {nearest(name, sensors)}")
        sensor = sensors[name]
        heading = float(heading_deg) if sensors[name].heading_field else 0.0
        velocity = [float(vx)] if sensor.speed_field and not sensor.course_field else [float(vx), float(vy)]
        self._pipeline.add_scan(measurement(name, sensor, int(stamp_ns), velocity, (std**2, std**2), heading))
