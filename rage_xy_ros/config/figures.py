"""The figures that are learned while driving, beside mounts and tyres: their priors, bounds and what shows each."""

from collections.abc import Iterator
from math import hypot, radians, sqrt
from typing import NamedTuple

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.health import Health
from rage_xy_ros.core.samples import WHEEL_SPEEDS, Learned, LearnedValues, RadarErrors

IMU_ANGLES = ("imu_roll", "imu_pitch", "imu_yaw")
IMU_GAINS = ("imu_gain_ax", "imu_gain_ay", "imu_gain_yaw_rate")
TORQUE_GAIN = "engine_torque_gain"
ENGINE_GAINS = tuple(f"engine_gain_{number}" for number in range(1, 6))
BEND_AS_GAIN = 0.8  # a bend that is not yet known acts like a gain of this many times itself
_RESTORED = 0.15  # share of the prior's deviation by which a figure may have changed while the car stood

_STEERING = tuple(f"signals.steering.{key}" for key in ("topic", "field", "scale", "offset"))
_BRAKING = "braking hard and pulling away again"
_CORNERS = "corners both ways, slow and fast"
_SPEED = "a straight at speed"


class Figure(NamedTuple):
    name: str
    unit: str
    initial: float  # what the profile says
    std: float  # 0 if the profile is to be taken at its word
    most: float  # by which it may differ from `initial`; more is a fault, and is not learned
    floor: float  # of its deviation: what the equations leave out, which no amount of driving removes
    keys: tuple[str, ...]  # of the profile, against which it is measured
    shown_by: str

    @property
    def prior(self) -> Learned:
        return Learned(self.initial, self.std)

    def is_at_bound(self, value: float) -> bool:
        return abs(value - self.initial) > 0.99 * self.most

    def published(self, known: Learned) -> Learned:
        """With the floor in its deviation. One that rests on its bound is not known at all."""
        std = self.std if self.is_at_bound(known.value) else min(hypot(known.std, self.floor), self.std)
        return Learned(known.value, std)

    def restored(self, saved: Learned) -> Learned:
        return Learned(saved.value, min(max(saved.std, _RESTORED * self.std), self.std))


Figures = dict[str, Figure]


def priors(figures: Figures) -> LearnedValues:
    return {name: figure.prior for name, figure in figures.items()}


def note_bounds(health: Health, figures: Figures, learned: LearnedValues, stamp_ns: int | None) -> None:
    for name, figure in figures.items():
        if figure.is_at_bound(learned[name].value):
            detail = (
                f"has reached {learned[name].value:.3g}, further from the profile than is learned; run rage-xy check"
            )
            health.note(name, "at_bound", detail, stamp_ns)


def sensor_figures(profile: Profile) -> Figures:
    """Learned by the calibration stage."""
    return _by_name([*_of_the_radars(profile), *_of_the_imu(profile)], profile.learns_sensors)


def car_figures(profile: Profile) -> Figures:
    """Learned beside the MHE."""
    uses = profile.estimator.uses
    figures = _by_name([*_of_the_chassis(profile), *_of_the_forces(profile)], uses("car_errors"))
    if profile.has_tire_model:
        std = radians(profile.uncertainty.steering_offset_deg)
        offset = Figure("steering_offset", "rad", 0.0, std, radians(8), radians(0.02), _STEERING, _SPEED)
        figures |= _by_name([offset], uses("steering_offset"))
    return figures


def radar_errors(profile: Profile, learned: LearnedValues, radar: str) -> RadarErrors:
    delay, gain, bend = (learned[f"radar_{radar}_{kind}"] for kind in ("delay", "gain", "bend"))
    return RadarErrors(delay, Learned(gain.value, hypot(own_gain_std(profile, gain), BEND_AS_GAIN * bend.std)))


def own_gain_std(profile: Profile, gain: Learned) -> float:
    """A radar's published deviation, less the part that all radars share."""
    return sqrt(max(gain.std**2 - profile.uncertainty.shared_doppler_gain**2, 0))


def engine_speeds(profile: Profile) -> list[float]:
    """Where the engine's gains hold, in rpm."""
    rpm = profile.drivetrain.engine_rpm if profile.drivetrain else [0.0, 1.0]
    return [float(speed) for speed in np.linspace(rpm[0], rpm[-1], len(ENGINE_GAINS))]


def _by_name(figures: list[Figure], learned: bool) -> Figures:
    return {figure.name: figure if learned else figure._replace(std=0.0) for figure in figures}


def _of_the_radars(profile: Profile) -> Iterator[Figure]:
    for name, radar in profile.radars.items():
        own, key = f"radar_{name}", f"radars.{name}"
        clocks = (f"{key}.topic", f"{key}.stamp", f"{key}.time_offset_s", "imu.stamp", "imu.time_offset_s")
        yield Figure(f"{own}_delay", "s", 0.0, radar.delay_std_s, 0.13, 5e-4, clocks, _BRAKING)
        scales = (f"{key}.topic", f"{key}.doppler_scale", f"{key}.doppler_gain")
        yield Figure(f"{own}_gain", "", radar.doppler_gain, radar.doppler_gain_std, 0.012, 1e-4, scales, _SPEED)
        bend, std = radians(radar.bend_deg), radians(radar.bend_std_deg)
        floor = radians(0.01) + 10 * radians(radar.azimuth_noise_deg) ** 2  # noisy bearings bias it
        yield Figure(f"{own}_bend", "rad", bend, std, radians(1.5), floor, (f"{key}.topic", f"{key}.bend_deg"), _SPEED)


def _of_the_imu(profile: Profile) -> Iterator[Figure]:
    imu = profile.imu
    keys: tuple[str, ...] = ("imu.topic", "imu.rpy_deg", "imu.accel_scale", "imu.gyro_scale")
    keys += tuple(f"signals.{name}.scale" for name in ("accel_x", "accel_y") if profile.maps(name))
    # Roll and pitch show as the yaw rate's share in the other two gyros.
    for name in IMU_ANGLES[0 if imu.follows_gravity else 2 :] if imu.accel else ():
        yield Figure(name, "rad", 0.0, radians(imu.mount_std_deg), radians(4), radians(0.04), keys, _CORNERS)
    for name, shown_by in list(zip(IMU_GAINS, (_BRAKING, _CORNERS, _CORNERS), strict=True))[
        0 if profile.has_accelerometer else 2 :
    ]:
        yield Figure(name, "", 1.0, imu.gain_std, 0.05, 0.0015, keys, shown_by)


def _of_the_chassis(profile: Profile) -> Iterator[Figure]:
    car, stds = profile.vehicle, profile.uncertainty
    if profile.maps(*WHEEL_SPEEDS) or profile.has_rear_forces:
        clocks = ("signals.wheel_rl.stamp", "signals.wheel_rl.time_offset_s", "imu.stamp", "imu.time_offset_s")
        yield Figure("signals_delay", "s", 0.0, stds.signals_delay_s, 0.07, 0.002, clocks, _BRAKING)
    if profile.maps(*WHEEL_SPEEDS):
        keys = ("vehicle.tire_growth",)
        yield Figure("tire_growth", "", car.tire_growth, stds.tire_growth, 0.04, 0.001, keys, _SPEED)
    if profile.has_tire_model:
        most = max(0.3, 2.3 * stds.steering_gain)  # a wider prior is of no use within the usual bound
        yield Figure("steering_gain", "", 1.0, stds.steering_gain, most, 0.004, _STEERING, _CORNERS)


def _of_the_forces(profile: Profile) -> Iterator[Figure]:
    car, stds = profile.vehicle, profile.uncertainty
    for axle, side in (("f", "front"), ("r", "rear")):
        if profile.has_forces and profile.maps(f"load_{axle}l", f"load_{axle}r"):
            key = f"lift_area_{side}_m2"
            yield _area(f"lift_area_{axle}", getattr(car, key), stds.downforce, profile, key, _SPEED)
    if profile.has_rear_forces:
        yield _area("drag_area", car.drag_area_m2, stds.drag, profile, "drag_area_m2", "coasting from top speed")
        force = ("vehicle.mass_kg", "vehicle.wheel_radius_m")
        keys: tuple[str, ...] = (*force, "drivetrain.brake_gain_nm_pa", "signals.brake_rl.scale")
        yield Figure("brake_gain", "", 1.0, stds.brakes, 0.5, 0.02, keys, "braking hard")
        if profile.maps("engine_torque"):
            keys = (*force, "signals.engine_torque.scale", "drivetrain.gear_ratios", "drivetrain.final_drive")
            yield Figure(TORQUE_GAIN, "", 1.0, stds.engine, 0.55, 0.02, keys, "full throttle")
            return
        engine = ("engine_rpm", "full_torque_nm", "throttle_share", "gear_ratios", "final_drive", "efficiency")
        keys = (*force, *(f"drivetrain.{key}" for key in engine))
        for name, rpm in zip(ENGINE_GAINS, engine_speeds(profile), strict=True):
            yield Figure(name, "", 1.0, stds.engine, 0.55, 0.02, keys, f"full throttle through {rpm:.0f} rpm")


def _area(name: str, area: float, share: float, profile: Profile, key: str, shown_by: str) -> Figure:
    size = max(abs(area), 0.1 * profile.vehicle.length_m**2)  # a profile may give 0; 1 m2 for a full-size car
    return Figure(name, "m2", area, share * size, size, 0.02 * size, (f"vehicle.{key}", "vehicle.mass_kg"), shown_by)
