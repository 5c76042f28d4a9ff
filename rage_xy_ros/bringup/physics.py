"""Checks of signs, units and mounts. Each mends the traces, so that one fault does not hide the next."""

from collections import defaultdict
from collections.abc import Iterator
from math import atan2, degrees, hypot, radians

import numpy as np
from scipy.stats import theilslopes

from rage_xy_ros.bringup.advice import Advice
from rage_xy_ros.bringup.traces import Traces
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.rotations import from_euler, from_euler_deg
from rage_xy_ros.core.samples import IMU_SIGNALS, SIGNALS, WHEEL_SPEEDS, Array
from rage_xy_ros.radar.roleq import corrected_mount
from rage_xy_ros.supervision.cross_checks import CrossCheck, CrossChecks, RadarMotion
from rage_xy_ros.supervision.units import NO_GRAVITY, likely_mistake

STRETCH_S = 0.2
_MOVING_MPS = 3.0
_LEAST_STRETCHES = 4
_LEAST_STRAIGHT_S = 2.0


def _median(rows: list[Array], length: int) -> Array:
    """Across rows, ignoring NaN."""
    if not rows:
        return np.full(length, np.nan)
    return np.asarray(np.ma.median(np.ma.masked_invalid(rows), axis=0).filled(np.nan))


def _typical(values: Array) -> float:
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) >= _LEAST_STRETCHES else np.nan


class Physics:
    """Works on the means of short stretches. A radar's speed needs neither its sign nor its mount."""

    def __init__(self, traces: Traces, profile: Profile) -> None:
        self._traces, self._profile = traces, profile
        every = [*traces.signals.values(), *traces.radars.values()]
        starts, ends = ([float(np.percentile(trace.times, share)) for trace in every] or [0.0] for share in (0.1, 99.9))
        self._edges = np.median(starts) + np.arange(0, min(np.median(ends) - np.median(starts), 700), STRETCH_S)
        self._times = self._edges[1:] - STRETCH_S / 2
        self._means = {name: self._mean(name) for name in SIGNALS}
        self._radars = {name: trace.at(self._times) for name, trace in traces.radars.items()}
        self.mounts: dict[str, Array] = {}
        self._factors = dict.fromkeys(SIGNALS, 1.0)  # by which each signal reads wrong
        self._evidence: dict[str, str] = {}
        self._inexact: set[str] = set()
        self.untested = set(traces.signals) - {"gyro_x", "gyro_y"}

    def _mean(self, name: str) -> Array:
        if name not in self._traces.signals or not len(self._times):
            return np.full(len(self._times), np.nan)
        trace = self._traces.signals[name]
        counts, sums = (np.histogram(trace.times, self._edges, weights=w)[0] for w in (None, trace.values[:, 0]))
        return np.asarray(sums / np.where(counts > 0, counts, np.nan))

    @property
    def _speed(self) -> Array:
        return _median([np.linalg.norm(velocity, axis=1) for velocity in self._radars.values()], len(self._times))

    def _rate(self, series: Array) -> Array:
        return np.asarray(np.gradient(series, STRETCH_S)) if len(series) > 1 else series * np.nan

    def advice(self) -> list[Advice]:
        found = [*self._gravity(), *self._doppler_units()]
        # Rough mounts first: which stretches are straight depends on the IMU's heading, which needs them.
        list(self._radar_mounts(np.zeros(len(self._times), bool)))
        found += self._imu_heading()
        self._gross_units()
        found += self._radar_mounts(self._straight())
        for _ in range(3):
            if not self._mend_worst_signals():
                break
        self._steering_ratio()
        return [*found, *self._scale_advice(), *self._straights()]

    def _mend(self, name: str, factor: float, evidence: str) -> None:
        self._evidence.setdefault(name, evidence)
        if abs(factor) < 1e-8:
            self._factors[name], self._means[name] = 0.0, self._means[name] * np.nan
        elif self._factors[name]:
            self._factors[name] *= factor
            self._means[name] = self._means[name] / factor
            if name in self._traces.signals:
                self._traces.signals[name].values /= factor

    def _gravity(self) -> Iterator[Advice]:
        ratio = _typical(self._means["accel_z"]) / 9.81
        if self._profile.imu.gravity_removed and abs(ratio - 2) < 2 * NO_GRAVITY:
            yield Advice("imu.gravity_removed", "the accelerometer does read gravity", "false")
        elif abs(ratio) < NO_GRAVITY:
            self._means["accel_z"] = self._means["accel_z"] + 9.81
            yield Advice("imu.gravity_removed", "the accelerometer reads no gravity", "true")
        elif ratio < 0.5 or ratio > 3:
            exact, cause = likely_mistake("accel_z", ratio)
            evidence = f"gravity reads {9.81 * ratio:.2f} m/s2 ({cause})"
            for name, factor in zip(IMU_SIGNALS, (abs(exact), exact, exact), strict=False):
                self._mend(name, factor, evidence)
            for name in ("gyro_y", "gyro_z") if exact < 0 else ():
                self._mend(name, -1, evidence)

    def _doppler_units(self) -> Iterator[Advice]:
        """Each radar's speed against the wheels', unless the accelerometer sides with the radar."""
        radius = self._profile.vehicle.wheel_radius_m
        wheels = _median([np.abs(self._means[name]) * radius for name in WHEEL_SPEEDS], len(self._times))
        felt, consensus = self._means["accel_x"], self._speed
        lively = np.abs(felt) > 1.5
        for name, velocity in list(self._radars.items()):
            speed = np.linalg.norm(velocity, axis=1)
            references = [np.where(other > _MOVING_MPS, other, np.nan) for other in (wheels, consensus)]
            by_wheels, by_radars = (_typical(speed / other) for other in references)
            by_accel = _typical(np.abs(self._rate(speed)[lively] / felt[lively]))
            ratio = next((r for r in (by_wheels, by_accel, by_radars) if np.isfinite(r)), 1.0)
            if 0.8 < ratio < 1.25 or 0.5 < by_accel < 1.6:
                continue
            radar = self._profile.radars[name]
            if ratio < 0.15:
                del self._radars[name]
                yield Advice(
                    f"radars.{name}.doppler_field", "reads no motion: it is ego-compensated; map the raw range rate"
                )
            else:
                exact, cause = likely_mistake("doppler", ratio)
                self._radars[name] = velocity / exact
                self._traces.radars[name].values /= exact
                evidence = f"its speed is {ratio:.3g} times the car's ({cause})"
                yield Advice(f"radars.{name}.doppler_scale", evidence, radar.doppler_scale / exact)

    def _straight(self) -> np.ndarray:
        """The gyro's unit is not known yet, so it has no say where the accelerometer can speak."""
        speed, felt = self._speed, self._means["accel_y"]
        lateral = np.abs(np.where(np.isnan(felt), self._means["gyro_z"] * speed, felt))
        settings = self._profile.calibration
        return np.asarray(
            (speed > settings.min_speed_mps) & (lateral < np.minimum(settings.max_lateral_mps2, 0.05 * speed))
        )

    def _radar_mounts(self, straight: np.ndarray) -> Iterator[Advice]:
        precise = straight.sum() >= _LEAST_STRETCHES
        for name, velocity in self._radars.items():
            radar, key = self._profile.radars[name], f"radars.{name}"
            nominal = (radians(radar.roll_deg), radians(radar.pitch_deg), radians(radar.yaw_deg))
            body = (velocity @ from_euler(*nominal).T)[straight if precise else self._speed > _MOVING_MPS]
            direction = np.array([_typical(axis) for axis in body.T / (np.linalg.norm(body, axis=1) + 1e-9)])
            if not np.isfinite(direction).all():
                continue
            sign = -1 if direction[0] < -0.9 else 1
            if sign < 0:
                evidence = "the car seems to drive backwards: Doppler has the wrong sign, or yaw_deg is half a turn out"
                yield Advice(f"{key}.doppler_scale", evidence, -radar.doppler_scale)
            x, y, z = sign * direction / np.linalg.norm(direction)
            coarse = atan2(y, x) if hypot(y, z) > 0.5 or x < 0 else 0.0
            angles = corrected_mount((*nominal[:2], nominal[2] - coarse), from_euler(0, 0, -coarse) @ (x, y, z))
            self.mounts[name] = sign * from_euler(*angles)
            for axis, old, new in zip(("roll", "pitch", "yaw"), nominal, angles, strict=True):
                if abs(degrees(new - old)) > (2 * radar.mount_std_deg if precise else 20):
                    value = round((degrees(new) + 180) % 360 - 180, 2)
                    yield Advice(
                        f"{key}.{axis}_deg", f"the mount is {degrees(new - old):+.1f} degrees from the profile's", value
                    )

    def _radar_yaw_rate(self) -> Array:
        """By least squares over the radars, where they are far enough apart to show it."""
        rows, seen = [], []
        for name, mount in self.mounts.items():
            x, y, _ = self._profile.lever_arm(self._profile.radars[name])
            rows += [(1, 0, -y), (0, 1, x)]
            seen += list((self._radars[name] @ mount.T).T[:2])
        if len(rows) < 4 or np.linalg.svd(rows, compute_uv=False)[-1] < 0.3:
            return np.full(len(self._times), np.nan)
        return np.asarray(np.linalg.pinv(rows)[2] @ np.array(seen))

    def _imu_heading(self) -> Iterator[Advice]:
        """An accelerometer that is turned by a quarter: no signs can mend that."""
        speed = self._speed
        expected = self._rate(speed) + 1j * speed * self._radar_yaw_rate()
        felt = self._means["accel_x"] + 1j * self._means["accel_y"]
        known = np.isfinite(expected + felt)
        match = np.sum(expected[known] * felt[known].conj())
        strength = abs(match) / (np.linalg.norm(expected[known]) * np.linalg.norm(felt[known]) + 1e-9)
        turn = degrees(np.angle(match))
        if strength > 0.9 and 30 < abs(turn) < 150:
            turned = felt * np.exp(1j * radians(turn))
            self._means["accel_x"], self._means["accel_y"] = turned.real, turned.imag
            roll, pitch, yaw = self._profile.imu.rpy_deg
            yield Advice(
                "imu.rpy_deg", f"the IMU is turned by {turn:.0f} degrees", [roll, pitch, float(round(yaw + turn))]
            )

    def _mend_worst_signals(self) -> bool:
        checks, speed = CrossChecks(self._profile), self._speed
        motions = np.column_stack((speed, self._rate(speed), self._radar_yaw_rate())).tolist()
        results: dict[str, list[CrossCheck]] = defaultdict(list)
        for values, motion in zip(np.column_stack(list(self._means.values())).tolist(), motions, strict=True):
            for item in checks.compare(dict(zip(SIGNALS, values, strict=True)), RadarMotion(*motion), motion[0]):
                results[item.signal].append(item)
        results = {name: items for name, items in results.items() if len(items) >= _LEAST_STRETCHES}
        self.untested -= results.keys()
        faulty = [name for name, items in results.items() if 2 * sum(item.sound for item in items) < len(items)]
        for name in faulty:
            ratio = _typical(np.array([item.ratio for item in results[name]]))
            if name == "throttle":  # its cross-check speaks of torque; the signal's own range says more
                ratio = float(np.nanmax(self._means[name])) if abs(np.nanmax(self._means[name])) < 0.05 else 0.0
            exact, cause = likely_mistake(name, ratio, self._profile.vehicle.wheel_radius_m)
            if exact == ratio:  # no known mistake
                self._inexact.add(name)
                exact *= abs(ratio) > 0.05 or name not in IMU_SIGNALS  # no scale revives a dead axis
            evidence = f"{name} reads {ratio:.3g} times what the other sensors imply ({cause})"
            self._mend(
                name,
                exact,
                evidence if ratio or name != "throttle" else "the engine map at this throttle misses the acceleration",
            )
            for other in ("gyro_x", "gyro_y") if name == "gyro_z" and exact else ():
                self._mend(other, abs(exact), evidence)
                self.untested.add(f"the sign of {other}")
        return bool(faulty)

    def _steering_ratio(self) -> None:
        """Steering is a kinematic part, whose gain must be 1, plus understeer, which grows with speed squared."""
        speed, rate, steer = self._speed, self._means["gyro_z"], self._means["steering"]
        usable = np.isfinite(rate + steer) & (speed > _MOVING_MPS) & (np.abs(rate) > 0.08)
        if usable.sum() < 2 * _LEAST_STRETCHES:
            return
        speed, ratios = speed[usable], (steer * speed)[usable] / rate[usable] / self._profile.vehicle.wheelbase_m
        mended = self._factors["steering"] != 1
        gain, tolerance = float(np.median(ratios)), 4.0
        if np.percentile(speed, 90) > 1.6 * np.percentile(speed, 10):  # only then can the two parts be told apart
            every = len(speed) // 500 + 1
            gain, tolerance = float(theilslopes(ratios[::every], speed[::every] ** 2)[1]), 1.3 if mended else 2.0
        if "steering" in self._inexact or not 1 / tolerance < gain < tolerance:
            self._mend(
                "steering", gain, f"steering reads about {gain:.3g} times the road wheels' angle; check its ratio"
            )

    def _gross_units(self) -> None:
        """Two mistakes so large that they need no vote."""
        if np.nanmax(np.r_[0, self._means["throttle"]]) > 1.5:
            self._mend("throttle", 100, "throttle exceeds 1 (likely percent)")
        felt = np.where(np.abs(self._means["accel_y"]) > 1.5, self._means["accel_y"], np.nan)
        if 25 < _typical(np.abs(self._means["gyro_z"] * self._speed / felt)) < 130:
            for name in IMU_SIGNALS[3:]:
                self._mend(name, degrees(1), "the gyro reads about 57 times too much (likely degrees, not radians)")

    def _scale_advice(self) -> Iterator[Advice]:
        imu = self._profile.imu
        sensor_axes = np.abs(from_euler_deg(*imu.rpy_deg)).argmax(axis=0)
        for key, names, scale in (
            ("accel", IMU_SIGNALS[:3], imu.accel_scale),
            ("gyro", IMU_SIGNALS[3:], imu.gyro_scale),
        ):
            factors = [self._factors[names[axis]] for axis in sensor_axes]
            if factors != [1, 1, 1] and not self._profile.maps(names[0]):
                evidence = "; ".join(dict.fromkeys(self._evidence[name] for name in names if self._factors[name] != 1))
                value = [old / factor for old, factor in zip(scale, factors, strict=True)] if all(factors) else None
                yield Advice(f"imu.{key}_scale", evidence, value)
        for name, signal in self._profile.signals.items():
            if (factor := self._factors[name]) != 1:
                yield Advice(f"signals.{name}.scale", self._evidence[name], signal.scale / factor if factor else None)

    def _straights(self) -> Iterator[Advice]:
        seconds = STRETCH_S * self._straight().sum()
        if self._profile.calibration.enabled and self._radars and seconds < _LEAST_STRAIGHT_S:
            speed = self._profile.calibration.min_speed_mps
            evidence = (
                f"only {seconds:.1f} s of straight driving above {speed:g} m/s; record {_LEAST_STRAIGHT_S:g} s or more"
            )
            yield Advice("calibration.enabled", f"{evidence}, or, if the mounts are surveyed, do without", "false")
