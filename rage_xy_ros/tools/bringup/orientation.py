"""Each radar's gross faults, found without the estimator, which cannot start if all of them are wrong."""

from collections.abc import Iterator
from math import degrees, radians

import numpy as np
from scipy.integrate import cumulative_trapezoid

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.rotations import from_euler_deg
from rage_xy_ros.core.samples import WHEEL_SPEEDS, Array
from rage_xy_ros.estimator.integrity.isolation.radars import (
    RadarCause,
    Velocities,
    describe_cause,
    gross_cause,
    ratio_of,
)
from rage_xy_ros.estimator.integrity.isolation.units import unit_mistakes
from rage_xy_ros.tools.bringup.advice import Advice
from rage_xy_ros.tools.bringup.traces import Traces, grid, second_difference

_STEP_S, _MOVING_MPS, _LEAST = 0.2, 3.0, 10  # the last is the fewest steps that say anything
_EXCITED_MPS2, _EXCITED_MPS = 1.5, 0.1  # an acceleration, and a change in a sideways speed, that stand out from noise
_AGREES = (0.5, 1.6)  # between two rough measures of one thing
_LEARNED = radians(20)  # a smaller turn is left to the calibration
_WHEELS_STD = 0.03  # share of the speed by the wheels: their radius, and their slip
_SQUARE_DEG, _NEARLY_DEG = 45, 3  # a mount that is nearly a multiple of the first is that, and the rest is slip


def _median(rows: list[Array], length: int) -> Array:
    """Across rows, ignoring NaN."""
    return (
        np.ma.median(np.ma.masked_invalid(rows), axis=0).filled(np.nan) if rows and length else np.full(length, np.nan)
    )


class Orientation:
    """`mounts` turn each sound radar's velocity into the body's axes."""

    def __init__(self, traces: Traces, profile: Profile) -> None:
        self._profile, self._traces = profile, traces
        spans = [np.percentile(trace.times, (0.1, 99.9)) for trace in traces.radars.values()] or [np.zeros(2)]
        start, end = np.median(spans, axis=0).tolist()
        self._times = grid(start, end, _STEP_S)
        self._seen = {name: trace.at(self._times) for name, trace in traces.radars.items()}
        self._speed = self._car_speed()
        self.mounts: dict[str, Array] = {}

    def _signal(self, name: str) -> Array:
        trace = self._traces.signals.get(name)
        return trace.at(self._times)[:, 0] if trace else np.full(len(self._times), np.nan)

    def _car_speed(self) -> Array:
        """The wheels', unless the accelerometer sides with the radars."""
        count, radius = len(self._times), self._profile.vehicle.wheel_radius_m
        wheels = _median([np.abs(self._signal(name)) * radius for name in WHEEL_SPEEDS], count)
        radars = _median([np.linalg.norm(seen, axis=1) for seen in self._seen.values()], count)
        if count < _LEAST or not (wheels > 0).any():
            return radars
        accel = self._signal("accel_x")
        return radars if self._follows(radars, accel) and not self._follows(wheels, accel) else wheels

    @staticmethod
    def _follows(speed: Array, accel: Array) -> bool:
        rate = np.gradient(speed, _STEP_S)
        excited = np.isfinite(rate) & (np.abs(accel) > _EXCITED_MPS2)
        return bool(
            excited.sum() >= _LEAST and _AGREES[0] < np.median(np.abs(rate[excited] / accel[excited])) < _AGREES[1]
        )

    def _mount(self, name: str) -> Array:
        radar = self._profile.sensors[name]
        return from_euler_deg(radar.roll_deg, radar.pitch_deg, radar.yaw_deg)

    def _in_body(self, name: str, mount: Array) -> Velocities:
        x, y, _ = mount @ self._seen[name].T
        return np.asarray(x + 1j * y)

    def _ratio(self, name: str, mount: Array) -> complex | None:
        seen = self._in_body(name, mount)
        moving = np.isfinite(seen) & (self._speed > _MOVING_MPS)
        return ratio_of(seen[moving], self._speed[moving] + 0j) if moving.sum() >= _LEAST else None

    def advice(self) -> Iterator[Advice]:
        ratios = {name: ratio for name in self._seen if (ratio := self._ratio(name, self._mount(name))) is not None}
        for name, ratio in ratios.items():
            cause = gross_cause(self._profile, name, ratios)
            if (cause is None or cause.name not in ("at_rest", "scaled")) and self._is_mirrored(name, ratio):
                roll = 180 - -self._profile.sensors[name].roll_deg % 360
                yield Advice(
                    f"{self._profile.key_of(name)}.roll_deg",
                    describe_cause(self._profile, name, RadarCause("mirrored")),
                    roll,
                )
            elif cause is None or (cause.name == "mount" and abs(cause.value) < _LEARNED):
                self.mounts[name] = self._mount(name)
            elif cause.name != "swapped" or name < cause.other:
                yield self._remedy(name, cause)

    def _remedy(self, name: str, cause: RadarCause) -> Advice:
        radar, key, evidence = (
            self._profile.sensors[name],
            self._profile.key_of(name),
            describe_cause(self._profile, name, cause),
        )
        if cause.name == "swapped":
            other = {f"{self._profile.key_of(cause.other)}.topic": radar.topic}
            return Advice(f"{key}.topic", evidence, self._profile.sensors[cause.other].topic, other)
        if cause.name == "mount":
            yaw = (radar.yaw_deg + degrees(cause.value) + 180) % 360 - 180
            square = float(_SQUARE_DEG * round(yaw / _SQUARE_DEG))
            return Advice(
                f"{key}.yaw_deg", evidence, square if abs(yaw - square) < _NEARLY_DEG else yaw, std=_NEARLY_DEG
            )
        if cause.name == "at_rest":
            return Advice(f"{key}.doppler_field" if name in self._profile.radars else key, evidence)
        scale, fitted = radar.scale / (cause.value or -1), cause.value not in (0, *unit_mistakes("radar"))
        return Advice(f"{key}.{radar.PREFIX}scale", evidence, scale, std=_WHEELS_STD * abs(scale) if fitted else None)

    def _is_mirrored(self, name: str, ratio: complex) -> bool:
        """Whether its sideways speed changes against what the IMU reads, once its yaw is corrected."""
        signals, trace, profile = self._traces.signals, self._traces.radars[name], self._profile
        if not {"accel_y", "gyro_z"} <= signals.keys() or self._imu_is_mirrored():
            return False
        times, accel = signals["accel_y"].times, signals["accel_y"].values[:, 0]
        rate = np.interp(times, signals["gyro_z"].times, signals["gyro_z"].values[:, 0])
        x, y, _ = self._mount(name) @ trace.values.T
        seen = (x + 1j * y) * abs(ratio) / ratio
        ahead = profile.lever_arm(profile.sensors[name])[0] - profile.lever_arm(profile.imu)[0]
        change = cumulative_trapezoid(accel - rate * np.interp(times, trace.times, seen.real), times, initial=0)
        by_imu = second_difference(self._times, times, change + rate * ahead)
        by_radar = second_difference(self._times, trace.times, seen.imag)
        excited = np.abs(by_imu) > _EXCITED_MPS
        return bool(
            excited.sum() >= _LEAST and _AGREES[0] < np.median(-by_radar[excited] / by_imu[excited]) < _AGREES[1]
        )

    def _imu_is_mirrored(self) -> bool:
        """Then every radar would seem so."""
        steered = self._signal("steering") * self._signal("gyro_z")
        return bool(np.nansum(self._signal("accel_z")) < 0 or np.nansum(steered) < 0)
