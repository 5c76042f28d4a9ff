"""Each velocity sensor's axes and gross faults, found without the estimator, which cannot start if all are wrong."""

from collections.abc import Iterator
from math import degrees, radians

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.rotations import from_euler_deg
from rage_xy_ros.core.samples import Array
from rage_xy_ros.estimator.integrity.isolation.radars import (
    RadarCause,
    Velocities,
    describe_cause,
    gross_cause,
    ratio_of,
)
from rage_xy_ros.estimator.integrity.isolation.units import unit_mistakes
from rage_xy_ros.tools.bringup.advice import Advice
from rage_xy_ros.tools.bringup.driving import AGREES, LEAST_STEPS, STEP_S, Driving, if_shown, regress

_LEARNED = radians(20)  # a smaller turn is left to the calibration
_WHEELS_STD = 0.03  # share of the speed by the wheels: their radius, and their slip
_SQUARE_DEG = 45  # mounts are mostly multiples of this
_NEARLY_DEG = 3  # a smaller difference from one is slip
_TURNING_RAD_S = 0.1  # far more than a gyro's bias, or than the sideslip changes by in a steady corner
_STRAIGHT_RAD_S = 0.03  # within these two, a sensor travels within half a degree of straight ahead
_STRAIGHT_MPS2 = 1.0
_MAP_AXES = {"enu": "east and north", "ned": "north and east"}


class Orientation:
    """`ratios` are what each sensor reads of the car's velocity. `mounts` turn a sound one's into the body's axes."""

    def __init__(self, driving: Driving, profile: Profile) -> None:
        self._profile = profile
        self._driving = driving
        ratios = {name: self._ratio(name) for name in driving.velocities if self.axes(name) not in _MAP_AXES}
        self.ratios = {name: ratio for name, ratio in ratios.items() if ratio is not None}
        self.mounts: dict[str, Array] = {}

    def _mount(self, name: str) -> Array:
        sensor = self._profile.sensors[name]
        return from_euler_deg(sensor.roll_deg, sensor.pitch_deg, sensor.yaw_deg)

    def _in_body(self, name: str) -> Velocities:
        """NaN while the car stands."""
        x, y, _ = self._mount(name) @ self._driving.velocities[name].T
        return np.where(self._driving.moving, x + 1j * y, np.nan)

    def _ratio(self, name: str) -> complex | None:
        seen = self._in_body(name)
        known = np.isfinite(seen)
        return ratio_of(seen[known], self._driving.speed[known] + 0j) if known.sum() >= LEAST_STEPS else None

    def axes(self, name: str) -> str | None:
        """`car`; or `enu` or `ned`, if its direction turns with the heading. None without corners."""
        if name in self._profile.radars:
            return "car"
        seen = self._in_body(name)
        yaw_rate = self._driving.mean("gyro_z", STEP_S)[1:]
        turned = np.angle(seen[1:] * seen[:-1].conj()) / STEP_S
        cornering = np.isfinite(turned) & (np.abs(yaw_rate) > _TURNING_RAD_S)
        if cornering.sum() < LEAST_STEPS:
            return None
        share = float(np.median(turned[cornering] / yaw_rate[cornering]))
        return "car" if abs(share) < AGREES[0] / 2 else "enu" if share > 0 else "ned"

    def turn_on_straights(self, name: str) -> float | None:
        """In rad, what its mount's yaw lacks. None without straights."""
        yaw_rate = np.abs(self._driving.yaw_rate)
        roughly = self.ratios[name]
        straight = (yaw_rate < _STRAIGHT_RAD_S) & (yaw_rate * self._driving.speed < _STRAIGHT_MPS2)
        directions = np.angle(self._in_body(name) * roughly.conjugate())[straight]
        directions = directions[np.isfinite(directions)]
        return -float(np.angle(roughly) + np.median(directions)) if len(directions) >= LEAST_STEPS else None

    def advice(self) -> Iterator[Advice]:
        for name in self._driving.velocities:
            if (axes := self.axes(name)) in _MAP_AXES:
                key = f"{self._profile.key_of(name)}.axes"
                words = _MAP_AXES[axes]
                yield Advice(key, f"its velocity turns with the heading, so it is {words}; give this key {axes}")
        for name in self.ratios:
            cause = gross_cause(self._profile, name, self.ratios)
            if (cause is None or cause.name not in ("at_rest", "scaled")) and self.is_mirrored(name):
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
        radar = self._profile.sensors[name]
        key = self._profile.key_of(name)
        evidence = describe_cause(self._profile, name, cause)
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
        scale = radar.scale / (cause.value or -1)
        fitted = cause.value not in (0, *unit_mistakes("radar"))
        return Advice(f"{key}.{radar.PREFIX}scale", evidence, scale, std=_WHEELS_STD * abs(scale) if fitted else None)

    def is_mirrored(self, name: str) -> bool | None:
        """Whether its sideways speed changes against what the IMU reads. None if the driving does not show it."""
        driving = self._driving
        if not self.imu_is_upright():
            return None
        trace = driving.sensors[name]
        times, forward, sideways, yaw_rate = driving.planar_imu()
        x, y, _ = self._mount(name) @ trace.values.T
        seen = (x + 1j * y) / self.ratios[name]
        turning = yaw_rate * np.interp(times, trace.times, np.abs(seen))
        # The other causes stand for the body's roll and the IMU's gains; for the IMU's yaw; and for its lever arm.
        by_imu = [driving.integrated(times, rate) for rate in (sideways - turning, turning, forward)]
        arm = driving.change(driving.times, driving.mean("gyro_z", STEP_S))
        values, stds = regress(driving.change(trace.times, seen.imag), *by_imu, arm)
        follows = float(if_shown(values[0], stds[0]))
        return follows < 0 if AGREES[0] < abs(follows) < AGREES[1] else None

    def imu_is_upright(self) -> bool:
        """Were it mirrored, or its gyro and accelerometer at odds, every sensor would seem so."""
        driving = self._driving
        response = driving.response(driving.speed)
        steered = np.nansum(driving.mean("steering") * driving.yaw_rate)
        turns_left = (driving.left_turn_sign() or steered) >= 0
        upright = driving.yaw_axis == 2 and response.at_rest.item(2) >= 0
        return bool(upright and turns_left and AGREES[0] < response.left.item(1) < AGREES[1])
