"""What each signal should read, by physics, from signals that do not share its faults."""

from collections.abc import Iterator
from math import inf, isnan, nan
from statistics import median, median_high, median_low
from typing import NamedTuple

import casadi as ca

from rage_xy_ros.config.schema import Drivetrain, Profile
from rage_xy_ros.core.samples import BRAKES, LOADS, WHEEL_SPEEDS
from rage_xy_ros.models import drivetrain, vehicle

_SLIP_PER_MPS2 = 0.003  # rad, roughly
_WHEEL_TOLERANCE = 0.06
_SLIDE_MPS, _SLIDE_SHARE = 0.2, 0.15  # of sideways speed: the radars' noise, and a slip angle past any tyre's peak
_SETTLING_STRETCHES = 5  # a slide passes through zero slip as it swings the other way
_LOCKING_MPS2, _SPINNING_MPS2 = 3.0, 0.5  # from which wheels may lock, or driven ones spin, even on a wet road
_WEAKEST_ENGINE = 0.45  # times its map: the bound of what is learned
_MOST_SPIN = 5.0  # times the speed; more is a wrong unit
# Understeer raises the steering angle and oversteer lowers it, so only its gross errors show.
_TURN_LIMITS = {"gyro_z": (0.3, 3.0), "accel_y": (0.2, 3.5), "steering": (0.1, 7.0)}


class CrossCheck(NamedTuple):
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


class CrossChecks:
    def __init__(self, profile: Profile) -> None:
        self._profile, self._car = profile, profile.vehicle
        self._settling = 0
        self._train = profile.drivetrain if profile.has_rear_forces else None
        if self._train:
            self._drive = _drive_function(profile, self._train)

    def compare(self, means: dict[str, float], radar: RadarMotion, speed: float) -> list[CrossCheck]:
        """Compare the means of a short stretch. A signal that it does not exercise is left out.

        `speed` may be rough; it stands in for the radars' where only the size of a turn matters.
        """
        found = [CrossCheck("accel_z", means["accel_z"], vehicle.G, 0.2, 5)]
        # The centre of gravity of a car that grips moves sideways only as it turns.
        turning = 0 if isnan(means["gyro_z"]) else abs(means["gyro_z"]) * self._car.lr_m
        gripping = _SLIDE_MPS + _SLIDE_SHARE * abs(radar.speed) + min(turning, _SLIDE_SHARE * abs(radar.speed))
        sliding = abs(radar.sideways) > gripping
        self._settling = _SETTLING_STRETCHES if sliding else max(self._settling - 1, 0)
        if self._settling:  # in a slide, none of the rules below holds
            speed, radar = nan, RadarMotion()
        if speed > 1.5:
            found += self._turning(means, radar, speed)
        if radar.speed > 3:
            found += self._speeds(means, radar)
            if self._train:
                found += self._torques(self._train, means, radar)
        return [item for item in found if not isnan(item.measured + item.expected)]

    def _speeds(self, means: dict[str, float], radar: RadarMotion) -> Iterator[CrossCheck]:
        car = self._car
        if abs(radar.acceleration) > 1.5:
            # Where the radars cannot tell the yaw rate, their acceleration still holds its product with vy.
            turning = abs(means["gyro_z"] * radar.sideways) if isnan(radar.yaw_rate) else 0
            slope = (1.5 + (0 if isnan(turning) else 2 * turning)) / abs(radar.acceleration)
            yield CrossCheck("accel_x", means["accel_x"], radar.acceleration, 0.6 - slope, 2 + slope)
        if car.wheel_radius_m:
            # The outer wheels run faster in a turn, and all slip under load.
            turning = 0 if isnan(means["gyro_z"]) else min(abs(means["gyro_z"]), 1) * car.track_rear_m / radar.speed
            loaded = 0.008 * abs(radar.acceleration) if abs(radar.acceleration) < 30 else 0.2
            slack = _WHEEL_TOLERANCE + 0.2 / radar.speed + turning + loaded
            for name in WHEEL_SPEEDS:
                item = CrossCheck(name, means[name], radar.speed / car.wheel_radius_m, 1 - slack, 1 + slack)
                locked = 0 <= item.ratio < item.low and radar.acceleration < -_LOCKING_MPS2
                driven = car.driven_axle[0] in (name[-2], "a") and not radar.acceleration < -_SPINNING_MPS2
                spinning = driven and item.high < item.ratio < _MOST_SPIN and self._may_spin(means, radar)
                # Slip proves nothing either way.
                if not (locked or spinning or _WHEEL_TOLERANCE < abs(item.ratio - 1) <= slack):
                    yield item
        if self._profile.has_forces:
            front, rear = vehicle.axle_loads(car, radar.speed, 0)
            sideways = (means["gyro_z"] * radar.speed, means["accel_y"])
            if abs(radar.acceleration) < 8 and max((abs(a) for a in sideways if not isnan(a)), default=inf) < 5:
                for name, load in zip(LOADS, (front, front, rear, rear), strict=True):
                    yield CrossCheck(name, means[name], load / 2, 0.4, 2.2)

    def _may_spin(self, means: dict[str, float], radar: RadarMotion) -> bool:
        return radar.acceleration > _SPINNING_MPS2 or abs(means["gyro_z"] * radar.speed) > _LOCKING_MPS2

    def _turning(self, means: dict[str, float], radar: RadarMotion, speed: float) -> Iterator[CrossCheck]:
        """Five ways to know the yaw rate; each signal is held against the others, where they agree."""
        per_yaw_rate = {"gyro_z": 1.0, "accel_y": speed, "steering": self._car.wheelbase_m / speed}
        rates = {name: means[name] / factor for name, factor in per_yaw_rate.items()}
        rates |= {"radars": radar.yaw_rate, "wheels": self._wheel_yaw_rate(means, speed)}
        rates = {name: rate for name, rate in rates.items() if not isnan(rate)}
        noises = {"radars": 0.06, "wheels": 0.03 + 0.004 * speed}  # below these, the two abstain
        least = max(0.03, min(1.5, 0.3 * speed) / speed)
        for name, (low, high) in _TURN_LIMITS.items():
            others = {other: rate for other, rate in rates.items() if other != name}
            if name not in rates or not others:
                continue
            if name == "gyro_z" and abs(rates[name]) > 5 * max(0.03, *map(abs, others.values())):
                yield CrossCheck(name, means[name], median(others.values()) or 1e-6, low, high)
                continue
            votes = [rate for other, rate in others.items() if abs(rate) >= noises.get(other, 0)]
            rate = min(median_low(votes), median_high(votes), key=abs) if votes else 0
            if abs(rate) < least:
                continue
            agreeing = sum(1 / 3 < vote / rate < 3 for vote in votes)
            # A lone sensor cannot outvote a signal, unless it is the radars, which check each other.
            if (agreeing > 1 and 2 * agreeing > len(votes)) or (others.keys() == {"radars"} and abs(rate) > 0.12):
                yield CrossCheck(name, means[name], rate * per_yaw_rate[name], low, high)

    def _wheel_yaw_rate(self, means: dict[str, float], speed: float) -> float:
        car = self._car
        axle, track = ("f", car.track_front_m) if car.driven_axle != "front" else ("r", car.track_rear_m)
        left, right = means[f"wheel_{axle}l"], means[f"wheel_{axle}r"]
        rate = 2 * (right - left) / (right + left) * speed / track if track and left > 0 and right > 0 else nan
        return rate if abs(rate) < 1.5 else nan  # more than that is a locked wheel

    def _torques(self, train: Drivetrain, means: dict[str, float], radar: RadarMotion) -> Iterator[CrossCheck]:
        car = self._car
        cause = "engine_torque" if self._profile.maps("engine_torque") else "throttle"
        gear = means["gear"] if self._profile.maps("gear") else 1
        drive = self._drive(gear, means["engine_rpm"], means[cause], radar.speed)
        ratio, engine, drag = drive.nonzeros()
        needed = (car.mass_kg * radar.acceleration + drag) * car.wheel_radius_m
        noticeable = 0.3 * car.mass_kg * vehicle.G * car.wheel_radius_m
        if radar.speed > 10 and needed > noticeable:
            if ratio:
                rpm = radar.speed / car.wheel_radius_m * ratio * 60 / (2 * ca.pi)
                # Spinning wheels take the engine with them, and waste its torque.
                spin = max(1, (means["wheel_rl"] + means["wheel_rr"]) / 2 * car.wheel_radius_m / radar.speed)
                yield CrossCheck("engine_rpm", means["engine_rpm"], rpm, 0.8, 1.3 * spin)
                weakest = max(1 - 2 * self._profile.uncertainty.engine, _WEAKEST_ENGINE)
                yield CrossCheck(
                    cause,
                    engine,
                    needed,
                    0.45 * weakest,
                    1.8 / weakest if spin < 1 + 2 * _WHEEL_TOLERANCE else inf,
                )
            yield CrossCheck("gear", float(ratio > 0) + 0 * means["gear"], 1.0, 0.5, 1.5)
        needed -= 0 if isnan(engine) else min(engine, 0)
        lateral = min(40, abs(means["accel_y"]))
        needed += car.mass_kg * lateral**2 * _SLIP_PER_MPS2 * car.wheel_radius_m  # cornering slows the car too
        if needed < -noticeable:
            shares = (train.brake_bias,) * 2 + (1 - train.brake_bias,) * 2
            for name, share in zip(BRAKES, shares, strict=True):
                yield CrossCheck(name, means[name], max(share, 0.05) * -needed / 2 / train.brake_gain_nm_pa, 0.2, 3)


def _drive_function(profile: Profile, train: Drivetrain) -> ca.Function:
    """`effort` is the throttle, or the torque where that is measured."""
    gear, rpm, effort, speed = (ca.SX.sym(name) for name in ("gear", "rpm", "effort", "speed"))
    crank = effort if profile.maps("engine_torque") else drivetrain.crank_torque(train, rpm, effort, speed)
    engine = drivetrain.axle_torque(train, crank, gear)
    results = ca.vertcat(drivetrain.gear_ratio(train, gear), engine, vehicle.aero_drag(profile.vehicle, speed))
    return ca.Function("drive", [gear, rpm, effort, speed], [results])
