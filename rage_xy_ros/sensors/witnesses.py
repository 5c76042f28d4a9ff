"""What each signal should read, by physics, from signals that do not share its faults."""

from collections.abc import Iterator
from math import isnan, nan
from statistics import median
from typing import NamedTuple

import casadi as ca

from rage_xy_ros.config.schema import Drivetrain, Profile
from rage_xy_ros.models import drivetrain, vehicle
from rage_xy_ros.samples import BRAKES, LOADS, WHEEL_SPEEDS

_SLIP_PER_MPS2 = 0.003  # rad, roughly
_WHEEL_TOLERANCE = 0.06


class Testimony(NamedTuple):
    """A sound signal's ratio of measured to expected lies between `low` and `high`."""

    signal: str
    measured: float
    expected: float
    low: float
    high: float

    @property
    def ratio(self) -> float:
        return self.measured / self.expected

    @property
    def sound(self) -> bool:
        return self.low <= self.ratio <= self.high


class RadarMotion(NamedTuple):
    """The car's motion by the radars alone; NaN where they cannot tell."""

    speed: float = nan
    acceleration: float = nan
    yaw_rate: float = nan
    sideways: float = nan


class Witnesses:
    def __init__(self, profile: Profile) -> None:
        self._profile, self._car = profile, profile.vehicle
        self._train = profile.drivetrain if profile.has_rear_forces else None
        if self._train:
            self._drive = _drive_function(profile, self._train)

    def hear(self, means: dict[str, float], radar: RadarMotion, speed: float) -> list[Testimony]:
        """Compare the means of a short stretch. A signal that it does not exercise is left out.

        `speed` may be rough; it stands in for the radars' where only the size of a turn matters.
        """
        found = [Testimony("accel_z", means["accel_z"], vehicle.G, 0.3, 5)]
        if abs(radar.sideways) > 1.5 + 0.15 * abs(radar.speed):  # in a slide, none of the rules below holds
            speed, radar = nan, RadarMotion()
        if speed > 1.5:
            found += self._turning(means, radar, speed)
        if radar.speed > 3:
            found += self._speeds(means, radar)
            if self._train:
                found += self._torques(self._train, means, radar)
        return [item for item in found if not isnan(item.measured + item.expected)]

    def _speeds(self, means: dict[str, float], radar: RadarMotion) -> Iterator[Testimony]:
        car = self._car
        if abs(radar.acceleration) > 1.5:
            slope = 1.5 / abs(radar.acceleration)
            yield Testimony("accel_x", means["accel_x"], radar.acceleration, 0.6 - slope, 2 + slope)
        if car.wheel_radius_m:
            # The outer wheels run faster in a turn, and all slip under load.
            turning = 0 if isnan(means["gyro_z"]) else min(abs(means["gyro_z"]), 1) * car.track_rear_m / radar.speed
            loaded = 0.008 * abs(radar.acceleration) if abs(radar.acceleration) < 30 else 0.2
            slack = _WHEEL_TOLERANCE + 0.2 / radar.speed + turning + loaded
            for name in WHEEL_SPEEDS:
                item = Testimony(name, means[name], radar.speed / car.wheel_radius_m, 1 - slack, 1 + slack)
                if not _WHEEL_TOLERANCE < abs(item.ratio - 1) <= slack:  # in between proves nothing either way
                    yield item
        if self._profile.has_forces:
            front, rear = vehicle.axle_loads(car, radar.speed, 0)
            if abs(radar.acceleration) < 8 and not (
                abs(means["gyro_z"] * radar.speed) > 5 or abs(means["accel_y"]) > 5
            ):
                for name, load in zip(LOADS, (front, front, rear, rear), strict=True):
                    yield Testimony(name, means[name], load / 2, 0.4, 2.2)

    def _turning(self, means: dict[str, float], radar: RadarMotion, speed: float) -> Iterator[Testimony]:
        """Five ways to know the yaw rate; each is held against the median of all."""
        car = self._car
        per_yaw_rate = {"gyro_z": 1.0, "accel_y": speed, "steering": car.wheelbase_m / speed}
        rates = [means[name] / factor for name, factor in per_yaw_rate.items()] + [radar.yaw_rate]
        if car.track_front_m and car.track_rear_m:
            axle, track = ("f", car.track_front_m) if car.driven_axle == "rear" else ("r", car.track_rear_m)
            left, right = means[f"wheel_{axle}l"], means[f"wheel_{axle}r"]
            if left > 0 and right > 0 and abs(right - left) * speed < 0.5 * (right + left) * track:
                rates.append(2 * (right - left) / (right + left) * speed / track)
        rates = [rate for rate in rates if not isnan(rate)]
        # Two witnesses cannot outvote each other, but the radars have been checked against themselves.
        rate = median(rates) if len(rates) > 2 else radar.yaw_rate
        agreeing = sum(0.5 < other / rate < 2 for other in rates) if rate else 0
        clear = abs(rate) > 0.04 and abs(rate * speed) > min(1.5, 0.3 * speed) and 2 * agreeing > len(rates)
        if clear if len(rates) > 2 else len(rates) == 2 and abs(rate) > 0 and max(map(abs, rates)) > 0.12:
            yield Testimony("gyro_z", means["gyro_z"], rate, 0.4, 2.5)
            yield Testimony("accel_y", means["accel_y"], rate * speed, 0.3, 3)
            # Understeer raises the angle and oversteer lowers it, so only gross errors show.
            yield Testimony("steering", means["steering"], rate * per_yaw_rate["steering"], 0.1, 7)

    def _torques(self, train: Drivetrain, means: dict[str, float], radar: RadarMotion) -> Iterator[Testimony]:
        car = self._car
        drive = self._drive(means["gear"], means["engine_rpm"], means["throttle"], radar.speed)
        ratio, engine, drag = drive.nonzeros()
        needed = (car.mass_kg * radar.acceleration + drag) * car.wheel_radius_m
        noticeable = 0.3 * car.mass_kg * vehicle.G * car.wheel_radius_m
        if radar.speed > 10 and needed > noticeable:
            if ratio:
                rpm = radar.speed / car.wheel_radius_m * ratio * 60 / (2 * ca.pi)
                yield Testimony("engine_rpm", means["engine_rpm"], rpm, 0.8, 1.3)
                yield Testimony("throttle", engine, needed, 0.45, 1.8)
            yield Testimony("gear", float(ratio > 0) + 0 * means["gear"], 1.0, 0.5, 1.5)
        needed -= 0 if isnan(engine) else min(engine, 0)
        lateral = min(40, abs(means["accel_y"]))
        needed += car.mass_kg * lateral**2 * _SLIP_PER_MPS2 * car.wheel_radius_m  # cornering slows the car too
        if needed < -noticeable:
            shares = (train.brake_bias,) * 2 + (1 - train.brake_bias,) * 2
            for name, share in zip(BRAKES, shares, strict=True):
                yield Testimony(name, means[name], max(share, 0.05) * -needed / 2 / train.brake_gain_nm_pa, 0.2, 3)


def _drive_function(profile: Profile, train: Drivetrain) -> ca.Function:
    gear, rpm, throttle, speed = (ca.SX.sym(name) for name in ("gear", "rpm", "throttle", "speed"))
    engine = drivetrain.axle_torque(train, drivetrain.crank_torque(train, rpm, throttle, speed), gear)
    results = ca.vertcat(drivetrain.gear_ratio(train, gear), engine, vehicle.aero_drag(profile.vehicle, speed))
    return ca.Function("drive", [gear, rpm, throttle, speed], [results])
