"""What a pass over the recordings has learned, as keys of a profile."""

from collections.abc import Iterator, Sequence
from math import ceil, cos, degrees, hypot, log10, sin, sqrt
from statistics import mean
from typing import Any, NamedTuple

import numpy as np

from rage_xy_ros.calibration.extrinsics import RESTORED_STD
from rage_xy_ros.config.car import Drivetrain
from rage_xy_ros.config.estimated import (
    BRAKE_RATIO,
    CURVE_SHOWN,
    ENGINE_GAINS,
    GYRO_DELAY,
    IMU_ANGLES,
    IMU_GAINS,
    LOAD_TRANSFER,
    OBSERVED,
    PEAK_SHOWN,
    STRAIGHT,
    area_size,
    engine_speeds,
    own_gain_std,
    title_of,
)
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.estimate import Estimate
from rage_xy_ros.core.rotations import from_euler, from_euler_deg, nearest_axis, to_euler
from rage_xy_ros.core.samples import AXLES, CAR_SIGNALS, MOTORS, Learned, MountState
from rage_xy_ros.estimator.factors.curves import SENSITIVITY_STDS
from rage_xy_ros.models.drivetrain import axle_gain
from rage_xy_ros.models.tire import SENSITIVITIES
from rage_xy_ros.tools.bringup.playback import Playback

_ANGLE_SHOWN = 0.2  # share of a mount's angle that tilts the direction of travel
_DEGREES = degrees(1)


class Setting(NamedTuple):
    key: str
    value: Any  # a number or a list of them
    std: Any = None  # likewise; None for a prior


Groups = dict[str, list[Setting]]  # those that are taken or left together, by a title


def _rounded(key: str, value: Any, std: Any) -> Setting:
    """To a hundredth of the deviation, which is far finer than matters."""
    if isinstance(value, list):
        parts = [_rounded(key, *pair) for pair in zip(value, std, strict=True)]
        return Setting(key, [part.value for part in parts], [part.std for part in parts])
    return Setting(key, round(float(value), ceil(2 - log10(std)) if std else 9) + 0.0, float(f"{std:.2g}"))


class FitResult:
    """`settings` change the profile that the pass ran with. `unobserved` pairs a title with the manoeuvre needed.

    A value counts as observed if its deviation is below this `share` of its prior's.
    """

    def __init__(self, profile: Profile, playback: Playback, last: Estimate, share: float = OBSERVED) -> None:
        self._profile = profile
        self._playback = playback
        self._last = last
        self._share = share
        self._parameters = playback.parameters
        self._known = dict(playback.learned)
        for name in (f"{profile.source(sensor)}_gain" for sensor in profile.sensors):
            self._known[name] = self._known[name]._replace(std=own_gain_std(profile, self._known[name]))
        learnable = {name: parameter for name, parameter in self._parameters.items() if parameter.estimated}
        self._observed = {name: one for name, one in learnable.items() if one.is_observed(self._known[name], share)}
        self._late = playback.mhe.clock.lateness
        delays = playback.mhe.clock.delays
        if not self._late.is_ruled_out:  # moving the others onto the IMU's time would hide that it is late
            self._observed = {name: one for name, one in self._observed.items() if name not in delays}
        self.unobserved = [(one.title, one.manoeuvre) for name, one in learnable.items() if name not in self._observed]
        self.has_moved = any(abs(self._known[n].value - one.initial) > one.std for n, one in self._observed.items())
        self.has_moved |= self._late.is_sure
        self.groups: Groups = {
            "the velocity sensors' values": [*self._radars()],
            "the IMU's values": [*self._imu()],
            "the signals' values": [*self._signals()],
            "the values of body and drivetrain": [*self._body()],
            "the tyre curves": [*self._tires()],
        }
        self.settings = [setting for group in self.groups.values() for setting in group]

    def _prior(self, key: str, names: Sequence[str], scale: float = 1.0) -> Iterator[Setting]:
        """One key is the prior of all these, so the least known decides."""
        learned = (name for name in names if name in self._parameters)
        stds = [self._parameters[name].restored(self._known[name], still_holds=True).std for name in learned]
        yield Setting(key, float(f"{scale * max(stds):.2g}"))

    def _moved(self, name: str) -> Learned:
        """What is not observed stays as the profile has it."""
        return self._known[name] if name in self._observed else self._parameters[name].prior

    def _radars(self) -> Iterator[Setting]:
        for mount in self._playback.mounts:
            radar = self._profile.sensors[mount.radar]
            key = self._profile.key_of(mount.radar)
            own = self._profile.source(mount.radar)
            if mount.state != MountState.NOMINAL and degrees(mount.yaw_std) < self._share * radar.mount_std_deg:
                yield _rounded(f"{key}.yaw_deg", degrees(mount.yaw), degrees(mount.yaw_std))
                # A turn about the direction of travel does not show: roll for a radar that looks along the car.
                for angle, seen in (("pitch", cos(mount.yaw)), ("roll", sin(mount.yaw))):
                    if abs(seen) > _ANGLE_SHOWN and degrees(mount.pitch_std) < self._share * radar.mount_std_deg:
                        value = (degrees(getattr(mount, angle)) + 180) % 360 - 180
                        yield _rounded(f"{key}.{angle}_deg", value, degrees(mount.pitch_std) / abs(seen))
                yield Setting(f"{key}.mount_std_deg", round(degrees(max(mount.yaw_std, RESTORED_STD)), 2))
            elif self._profile.calibration.enabled and not radar.speed_only:
                self.unobserved.append((f"{title_of(self._profile, mount.radar)} mount", STRAIGHT))
            for kind, value_key, prior_key, start, scale in (
                ("delay", "time_offset_s", "delay_std_s", radar.time_offset_s, -1.0),
                ("gain", f"{radar.PREFIX}gain", f"{radar.PREFIX}gain_std", 0.0, 1.0),
                ("bend", "bend_deg", "bend_std_deg", 0.0, _DEGREES),
            ):
                if (name := f"{own}_{kind}") in self._observed:
                    value, std = self._known[name]
                    yield _rounded(f"{key}.{value_key}", start + scale * value, abs(scale) * std)
                    yield from self._prior(f"{key}.{prior_key}", [name], abs(scale))

    def _imu(self) -> Iterator[Setting]:
        imu = self._profile.imu
        mounted = from_euler_deg(*self._profile.imu.rpy_deg)
        if self._late.is_sure:
            delay, std = self._late.delay
            mapped = self._profile.signals
            yield _rounded("imu.time_offset_s", imu.time_offset_s - delay, std)
            for name in mapped.keys() - CAR_SIGNALS:
                yield _rounded(f"signals.{name}.time_offset_s", mapped[name].time_offset_s - delay, std)
        if GYRO_DELAY in self._observed:
            yield _rounded("imu.gyro_delay_s", *self._known[GYRO_DELAY])
            yield from self._prior("imu.gyro_delay_std_s", [GYRO_DELAY])
        if self._observed.keys() & IMU_ANGLES:
            angles, stds = zip(
                *(self._moved(n) if n in self._parameters else (0.0, 0.0) for n in IMU_ANGLES), strict=True
            )
            turned = to_euler(from_euler(*angles) @ mounted)
            yield _rounded("imu.rpy_deg", [*map(degrees, turned)], [*map(degrees, stds)])
            yield from self._prior("imu.mount_std_deg", IMU_ANGLES, _DEGREES)
        for key, axes in (("accel_scale", {0: IMU_GAINS[0], 1: IMU_GAINS[1]}), ("gyro_scale", {2: IMU_GAINS[2]})):
            scales = list(getattr(imu, key))
            spreads = [0.0] * 3
            for axis, name in axes.items():
                if name in self._observed and (imu.accel or key == "gyro_scale"):
                    nearest = nearest_axis(mounted, axis)
                    scales[nearest] /= self._known[name].value
                    spreads[nearest] = abs(scales[nearest]) * self._known[name].std
            if any(spreads):
                yield _rounded(f"imu.{key}", scales, spreads)
        if self._observed.keys() & IMU_GAINS:
            yield from self._prior("imu.gain_std", IMU_GAINS)

    def _rescaled(self, name: str, factor: float, std: float) -> Iterator[Setting]:
        signal = self._profile.signals[name]
        for key, value in (("scale", signal.scale), ("offset", signal.offset)):
            if value:
                yield _rounded(f"signals.{name}.{key}", factor * value, abs(value) * std)

    def _signals(self) -> Iterator[Setting]:
        if "signals_delay" in self._observed:
            delay, std = self._known["signals_delay"]
            for name, signal in self._profile.signals.items():
                if name in CAR_SIGNALS:
                    yield _rounded(f"signals.{name}.time_offset_s", signal.time_offset_s - delay, std)
            yield from self._prior("uncertainty.signals_delay_s", ["signals_delay"])
        for name, parameter in (("accel_x", IMU_GAINS[0]), ("accel_y", IMU_GAINS[1])):
            if self._profile.maps(name) and parameter in self._observed:
                yield from self._rescaled(name, 1 / self._known[parameter].value, self._known[parameter].std)
        if self._observed.keys() & {"steering_gain", "steering_offset"}:
            steering, gain, offset = (
                self._profile.signals["steering"],
                *map(self._moved, ("steering_gain", "steering_offset")),
            )
            yield _rounded("signals.steering.offset", (steering.offset - offset.value) / gain.value, offset.std)
            yield from self._prior("uncertainty.steering_offset_deg", ["steering_offset"], _DEGREES)
            if "steering_gain" in self._observed:
                scale = steering.scale / gain.value
                yield _rounded("signals.steering.scale", scale, abs(scale) * gain.std / gain.value)
                yield from self._prior("uncertainty.steering_gain", ["steering_gain"])

    def _body(self) -> Iterator[Setting]:
        car = self._profile.vehicle
        last = self._last
        radius = self._profile.vehicle.wheel_radius_m
        if "tire_growth" in self._observed:
            yield _rounded("vehicle.tire_growth", *self._known["tire_growth"])
            yield from self._prior("uncertainty.tire_growth", ["tire_growth"])
        radii = {f"wheel_radius_{axle}": getattr(last, f"wheel_radius_{axle}") for axle in AXLES}
        if radii := {name: value for name, value in radii.items() if np.isfinite(value)}:
            radius = mean(radii.values())
            apart = max(radii.values()) - min(radii.values())
            spread = sqrt(np.diag(self._playback.mhe.problem.moments(list(radii))[1]).mean())
            shared = radius * self._profile.uncertainty.shared_doppler_gain
            yield _rounded("vehicle.wheel_radius_m", radius, hypot(spread, apart / 2, shared))
        areas = {"drag": {"drag_area": "drag_area_m2"}}
        areas["downforce"] = {f"lift_area_{axle}": f"lift_area_{word}_m2" for axle, word in AXLES.items()}
        for prior, keys in areas.items():
            observed = [name for name in keys if name in self._observed]
            yield from (_rounded(f"vehicle.{keys[name]}", *self._known[name]) for name in observed)
            if observed:
                size = area_size(self._profile, self._known[observed[0]].value)
                yield from self._prior(f"uncertainty.{prior}", list(keys), 1 / size)
        if LOAD_TRANSFER in self._observed:
            yield _rounded(f"vehicle.{LOAD_TRANSFER}", *self._known[LOAD_TRANSFER])
        yield from self._torques(radius / car.wheel_radius_m if radius else 1.0)

    def _torques(self, grown: float) -> Iterator[Setting]:
        """The driving shows forces, so the torques go with the new radius."""
        train = self._profile.drivetrain
        if train and "brake_gain" in self._observed:
            yield from self._brakes(train, grown)
        measured = {f"{name}_gain": name for name in ("engine_torque", *MOTORS)}
        for gain in filter(self._observed.__contains__, measured):
            yield from self._rescaled(measured[gain], *(grown * part for part in self._known[gain]))
        if train and self._observed.keys() & ENGINE_GAINS:
            parts = zip(*(self._known[name] for name in ENGINE_GAINS), strict=True)
            gains = (np.interp(train.engine_rpm, engine_speeds(self._profile), part) for part in parts)
            torques, stds = ((grown * gain * train.full_torque_nm).tolist() for gain in gains)
            yield _rounded("drivetrain.full_torque_nm", torques, [abs(std) for std in stds])
        if self._observed.keys() & {*measured, *ENGINE_GAINS}:
            yield from self._prior("uncertainty.engine", [*measured, *ENGINE_GAINS])

    def _brakes(self, train: Drivetrain, grown: float) -> Iterator[Setting]:
        """One gain serves both axles until the driving has shown that they differ."""
        overall, std = self._known["brake_gain"]
        ratio = self._known.get(BRAKE_RATIO, Learned(1.0, 0.0))
        differ = BRAKE_RATIO in self._observed and abs(ratio.value - 1) > ratio.std
        keys = {"f": "brake_gain_nm_pa", "r": "brake_gain_rear_nm_pa"}
        for axle in keys if differ or train.brake_gain_rear_nm_pa else "f":
            gain = grown * train.brake_gain(axle) * axle_gain(train, axle, overall, ratio.value if differ else 1.0)
            yield _rounded(f"drivetrain.{keys[axle]}", gain, gain * hypot(std / overall, differ * ratio.std / 2))
        yield from self._prior("uncertainty.brakes", ["brake_gain", BRAKE_RATIO])

    def _tires(self) -> Iterator[Setting]:
        """On the driest road of the recordings. Their priors stay wide, since the weather changes them."""
        if not self._profile.has_tire_model:
            return
        grip = self._playback.grip
        last = self._last._asdict()
        memory = grip.tires if grip else self._playback.mhe.tires.memory
        curves = memory.parameters.reshape(2, -1)
        stds = np.sqrt(np.diag(memory.covariance)).reshape(2, -1)
        for (axle, word), curve, spread in zip(AXLES.items(), curves, stds, strict=True):
            reached = last[f"max_slip_{axle}"] / last[f"peak_slip_{axle}"]
            bounds = getattr(self._profile.tires, word)
            if reached > CURVE_SHOWN:
                spread[2] = last[f"peak_grip_{axle}_std"]
                setting = _rounded(f"tires.{word}.initial", curve.tolist(), spread.tolist())
                yield setting._replace(value=np.clip(setting.value, bounds.lower, bounds.upper).tolist())
            for name, prior in zip(SENSITIVITIES, SENSITIVITY_STDS, strict=True):
                if 0 < (std := last[f"{name}_{axle}_std"]) < self._share * prior:
                    yield _rounded(f"tires.{word}.{name}", last[f"{name}_{axle}"], std)
            if not reached > PEAK_SHOWN:
                self.unobserved.append((f"the {word} tyres' peak grip", "Drive corners at the limit of grip"))
