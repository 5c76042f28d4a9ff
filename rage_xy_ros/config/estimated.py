"""The parameters that are estimated while driving, beside mounts and tyres: their priors, bounds and excitation."""

from collections.abc import Iterator
from math import hypot, radians, sqrt
from typing import NamedTuple

import numpy as np

from rage_xy_ros.config.inputs import Radar
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.health import SEE_CHECK, Health
from rage_xy_ros.core.samples import BRAKES, LOADS, Learned, LearnedValues, RadarErrors
from rage_xy_ros.core.variables import Variable

IMU_ANGLES = ("imu_roll", "imu_pitch", "imu_yaw")
IMU_GAINS = ("imu_gain_ax", "imu_gain_ay", "imu_gain_yaw_rate")
GYRO_DELAY = "gyro_delay"
SIGNALS_DELAY = "signals_delay"
TORQUE_GAIN = "engine_torque_gain"
BRAKE_RATIO = "brake_gain_ratio"
LOAD_TRANSFER = "load_transfer_front"
ENGINE_GAINS = tuple(f"engine_gain_{number}" for number in range(1, 6))
BEND_AS_GAIN = 0.8  # an azimuth distortion that is not yet known acts like a gain of this many times itself
STRAIGHT = "Drive a straight at speed"
CORNERS = "Drive corners both ways, slow and fast"
_BRAKING = "Brake hard and pull away again"
_POWER = "Use full throttle"
OBSERVED = 0.7  # share of its prior deviation below which the driving has observed a parameter: half its variance
CURVE_SHOWN = 0.15  # share of the peak's slip that the driving must have reached to show the curve
PEAK_SHOWN = 0.6  # and to show the peak
_NONE = Learned(0.0, 0.0)  # only a radar has a bend
_ASSUMED_STDS = 3.0  # how much further from a value that was only assumed the truth may lie
_STATED_TRANSFER = 0.03  # the deviation of a share that springs and bars give; tyres and frame flex too
_UNDERSTEER_AS_GAIN = 0.02  # a change of the balance with speed passes for a steering ratio, alike in every lap
_RESTORED = 0.15  # share of the prior's deviation by which a parameter may have changed while the car stood
_MENDED = 0.5  # share of its distance from the profile, which so lies within two deviations


class Parameter(NamedTuple):
    name: str
    title: str  # for people
    unit: str
    initial: float  # what the profile says
    std: float  # 0 if the profile is to be taken at its word
    max_error: float  # by which it may differ from `initial`; more is a fault, and is not learned
    min_std: float  # what the equations leave out, which no amount of driving removes
    keys: tuple[str, ...]  # of the profile, which it corrects
    manoeuvre: str  # that makes it observable
    estimated: bool = True  # if not, its prior only widens the noise of what depends on it

    @property
    def prior(self) -> Learned:
        return Learned(self.initial, self.std)

    def variable(self, process_noise: float) -> Variable:
        lower = self.initial - self.max_error
        upper = self.initial + self.max_error
        return Variable(self.name, self.estimated * self.std, self.initial, process_noise, lower=lower, upper=upper)

    def is_at_bound(self, value: float) -> bool:
        return abs(value - self.initial) > 0.99 * self.max_error

    def is_observed(self, known: Learned, share: float = OBSERVED) -> bool:
        return known.std < share * self.std or self.is_at_bound(known.value)

    def published(self, known: Learned) -> Learned:
        """With `min_std` in its deviation. One that rests on its bound is not known at all."""
        unknown = self.is_at_bound(known.value) or not self.estimated
        return Learned(known.value, self.std if unknown else min(hypot(known.std, self.min_std), self.std))

    def restored(self, saved: Learned, still_holds: bool = False) -> Learned:
        """Between two runs, whatever made it differ from the profile may have been mended."""
        mended = 0.0 if still_holds else _MENDED * abs(saved.value - self.initial)
        return Learned(saved.value, min(max(saved.std, _RESTORED * self.std, mended), self.std))


Parameters = dict[str, Parameter]


def priors(parameters: Parameters) -> LearnedValues:
    return {name: parameter.prior for name, parameter in parameters.items()}


def note_bounds(health: Health, parameters: Parameters, learned: LearnedValues, stamp_ns: int | None) -> None:
    for name, (value, _) in learned.items():
        if (parameter := parameters[name]).is_at_bound(value):
            size = f"{value:.3g} {parameter.unit}".strip()
            detail = f"{parameter.title} has reached {size}, which is as far from the profile as it may go{SEE_CHECK}"
            health.note(name, "at_bound", detail, stamp_ns)


def sensor_parameters(profile: Profile) -> Parameters:
    """Estimated by the calibration stage."""
    return _by_name(profile, [*_of_the_velocity_sensors(profile), *_of_the_imu(profile)], profile.learns_sensors)


def car_parameters(profile: Profile) -> Parameters:
    """Estimated beside the MHE."""
    uses = profile.estimator.uses
    stds = profile.uncertainty
    keys = tuple(f"signals.steering.{key}" for key in ("topic", "field", "scale", "offset"))
    most = max(0.3, 2.3 * stds.steering_gain)  # a wider prior is of no use within the usual bound
    sizes = (1.0, stds.steering_gain, most, _UNDERSTEER_AS_GAIN)
    gain = Parameter("steering_gain", "the steering ratio", "", *sizes, keys, CORNERS)
    sizes = (0.0, radians(stds.steering_offset_deg), radians(8), radians(0.02))
    offset = Parameter("steering_offset", "the steering's zero", "rad", *sizes, keys, STRAIGHT)
    others = [*_of_the_wheels(profile), *[gain] * profile.has_tire_model, *_of_the_forces(profile)]
    found = _by_name(profile, others, uses("car_errors")) | _of_the_loads(profile)
    found |= _by_name(profile, [offset] * profile.has_tire_model, uses("steering_offset"))
    return found | _by_name(profile, list(_of_the_brakes_balance(profile)), uses("car_errors"))


def radar_errors(profile: Profile, learned: LearnedValues, sensor: str) -> RadarErrors:
    delay, gain, bend = (learned.get(f"{profile.source(sensor)}_{kind}", _NONE) for kind in ("delay", "gain", "bend"))
    return RadarErrors(delay, Learned(gain.value, hypot(own_gain_std(profile, gain), BEND_AS_GAIN * bend.std)))


def own_gain_std(profile: Profile, gain: Learned) -> float:
    """A radar's published deviation, less the part that all radars share."""
    return sqrt(max(gain.std**2 - profile.uncertainty.shared_doppler_gain**2, 0))


def engine_speeds(profile: Profile) -> list[float]:
    """Where the engine's gains hold, in rpm."""
    rpm = profile.drivetrain.engine_rpm if profile.drivetrain else [0.0, 1.0]
    return [float(speed) for speed in np.linspace(rpm[0], rpm[-1], len(ENGINE_GAINS))]


def _keeps_priors(profile: Profile, learned: bool) -> bool:
    """Turning learning off takes the profile at its word. The paper's formulation has no such choice."""
    return learned or profile.estimator.formulation == "paper"


def _by_name(profile: Profile, parameters: list[Parameter], wanted: bool) -> Parameters:
    kept = _keeps_priors(profile, wanted)
    return {one.name: one._replace(std=kept * one.std, estimated=wanted and one.std > 0) for one in parameters}


def _of_the_velocity_sensors(profile: Profile) -> Iterator[Parameter]:
    for name, sensor in profile.sensors.items():
        own = profile.source(name)
        key = profile.key_of(name)
        of = title_of(profile, name)
        keys: tuple[str, ...] = (f"{key}.topic", f"{key}.stamp", f"{key}.time_offset_s")
        keys += ("imu.stamp", "imu.time_offset_s")
        yield Parameter(f"{own}_delay", f"{of} time offset", "s", 0.0, sensor.delay_std_s, 0.2, 5e-4, keys, _BRAKING)
        keys = (f"{key}.topic", f"{key}.{sensor.PREFIX}scale", f"{key}.{sensor.PREFIX}gain")
        most = 0.012 if isinstance(sensor, Radar) else 0.05  # an optical sensor's height sets its gain
        yield Parameter(f"{own}_gain", f"{of} gain", "", sensor.gain, sensor.gain_std, most, 1e-4, keys, STRAIGHT)
        if isinstance(sensor, Radar):
            least = radians(0.01) + 10 * radians(sensor.azimuth_noise_deg) ** 2  # noisy bearings bias it
            sizes = (radians(sensor.bend_deg), radians(sensor.bend_std_deg), radians(3), least)
            keys = (f"{key}.topic", f"{key}.bend_deg")
            yield Parameter(f"{own}_bend", f"{of} azimuth distortion", "rad", *sizes, keys, STRAIGHT)


def title_of(profile: Profile, sensor: str) -> str:
    return f"{'radar' if sensor in profile.radars else 'velocity sensor'} {sensor}'s"


def _of_the_imu(profile: Profile) -> Iterator[Parameter]:
    imu = profile.imu
    sizes = (0.0, radians(profile.imu.mount_std_deg), radians(4), radians(0.04))
    keys: tuple[str, ...] = ("imu.topic", "imu.rpy_deg", "imu.accel_scale", "imu.gyro_scale")
    keys += tuple(f"signals.{name}.scale" for name in ("accel_x", "accel_y") if profile.maps(name))
    # Roll and pitch show as the yaw rate's share in the other two gyros.
    for name in IMU_ANGLES[0 if imu.follows_gravity else 2 :] if imu.accel else ():
        yield Parameter(name, f"the IMU's {name[4:]} on the car", "rad", *sizes, keys, CORNERS)
    for name in IMU_GAINS[0 if profile.has_accelerometer else 2 :]:
        title = f"the IMU's gain in {name[9:].replace('_', ' ')}"
        manoeuvre = _BRAKING if "ax" in name else CORNERS
        yield Parameter(name, title, "", 1.0, imu.gain_std, 0.05, 0.0015, keys, manoeuvre)
    if profile.has_accelerometer:  # 6 cm of error in a sensor's position pass for 2 ms at 30 m/s
        sizes = (imu.gyro_delay_s, imu.gyro_delay_std_s, 0.15, 0.002)
        keys = ("imu.topic", "imu.gyro_delay_s", "imu.position_m")
        yield Parameter(GYRO_DELAY, "the gyros' delay against the accelerometer", "s", *sizes, keys, CORNERS)


def _of_the_wheels(profile: Profile) -> Iterator[Parameter]:
    if profile.wheels():
        timed = f"signals.{(profile.wheels('r') or profile.wheels())[0]}"
        keys = (f"{timed}.stamp", f"{timed}.time_offset_s", "imu.stamp", "imu.time_offset_s")
        std = profile.uncertainty.signals_delay_s
        least = 0.002 if profile.vehicle.undriven else 0.008  # with no wheel that rolls freely, slip passes for it
        yield Parameter(SIGNALS_DELAY, "the signals' time offset", "s", 0.0, std, 0.07, least, keys, _BRAKING)
        sizes = (profile.vehicle.tire_growth, profile.uncertainty.tire_growth, 0.04, 0.001)
        yield Parameter("tire_growth", "the tyres' growth with speed", "", *sizes, ("vehicle.tire_growth",), STRAIGHT)


def _of_the_forces(profile: Profile) -> Iterator[Parameter]:
    stds = profile.uncertainty
    force = ("vehicle.mass_kg", "vehicle.wheel_radius_m")
    if not profile.has_drive_forces:
        return
    braked = f"signals.brake_{profile.vehicle.driven[-1]}l.scale"
    keys: tuple[str, ...] = (*force, "drivetrain.brake_gain_nm_pa", braked)
    if profile.drivetrain and profile.drivetrain.brake_gain_rear_nm_pa:  # else files that lack the key still hold
        keys += ("drivetrain.brake_gain_rear_nm_pa",)
    yield Parameter("brake_gain", "brake torque", "", 1.0, stds.brakes, 0.5, 0.02, keys, _BRAKING)
    for name in profile.drives.motors():
        keys = (*force, f"signals.{name}.scale", "drivetrain.final_drive", "drivetrain.efficiency")
        yield Parameter(f"{name}_gain", f"the gain of {name}", "", 1.0, stds.engine, 0.55, 0.02, keys, _POWER)
    if not profile.drives.engine_axles:
        return
    if profile.maps("engine_torque"):
        keys = (*force, "signals.engine_torque.scale", "drivetrain.gear_ratios", "drivetrain.final_drive")
        yield Parameter(TORQUE_GAIN, "engine torque", "", 1.0, stds.engine, 0.55, 0.02, keys, _POWER)
        return
    engine = ("engine_rpm", "full_torque_nm", "throttle_share", "gear_ratios", "final_drive", "efficiency")
    keys = (*force, *(f"drivetrain.{key}" for key in engine))
    manoeuvre = "Use full throttle at those revs"
    for name, rpm in zip(ENGINE_GAINS, engine_speeds(profile), strict=True):
        yield Parameter(name, f"engine torque near {rpm:.0f} rpm", "", 1.0, stds.engine, 0.55, 0.02, keys, manoeuvre)


def _of_the_brakes_balance(profile: Profile) -> Iterator[Parameter]:
    if profile.has_drive_forces and profile.maps(*BRAKES):
        keys = tuple(f"drivetrain.brake_{key}" for key in ("gain_nm_pa", "gain_rear_nm_pa", "bias"))
        keys += ("signals.brake_fl.scale", "signals.brake_rl.scale")
        title = "the front brakes' gain against the rear's"
        std = profile.uncertainty.brakes
        yield Parameter(BRAKE_RATIO, title, "", 1.0, std, 0.6, 0.02, keys, _BRAKING)


def _of_the_loads(profile: Profile) -> Parameters:
    """Every force rests on these. Where the rig cannot learn one, its prior widens the deviations for good."""
    stds = profile.uncertainty
    found = []
    for axle, side in (("f", "front"), ("r", "rear")):
        lift = _area(profile, f"lift_area_{axle}", f"{side} downforce", f"lift_area_{side}_m2", stds.downforce)
        found.append(lift._replace(estimated=profile.maps(f"load_{axle}l", f"load_{axle}r")))
    drag = _area(profile, "drag_area", "drag", "drag_area_m2", stds.drag)
    found.append(drag._replace(manoeuvre="Coast from top speed", estimated=profile.has_drive_forces))
    found.append(_load_transfer(profile))
    learns = profile.estimator.uses("car_errors")
    found = [one._replace(estimated=one.estimated and learns and one.std > 0) for one in found]
    return {one.name: one for one in found if profile.has_forces}


def _load_transfer(profile: Profile) -> Parameter:
    """One axle's load cells cannot tell it from the centre of gravity's height."""
    share, std = profile.vehicle.assumption(LOAD_TRANSFER) or (profile.vehicle.load_transfer_front, _STATED_TRANSFER)
    title = "the front's share of lateral load transfer"
    keys = (f"vehicle.{LOAD_TRANSFER}",)
    seen = profile.maps(*LOADS) and profile.has_tracks
    return Parameter(LOAD_TRANSFER, title, "", share, std, 0.35, 0.01, keys, CORNERS, estimated=seen)


def area_size(profile: Profile, area_m2: float) -> float:
    """What `uncertainty.drag` and `downforce` are shares of. A profile may give 0; 1 m2 for a full-size car."""
    return max(abs(area_m2), 0.1 * profile.vehicle.length_m**2)


def _area(profile: Profile, name: str, title: str, key: str, share: float) -> Parameter:
    area = getattr(profile.vehicle.assumed(), key)
    keys = (f"vehicle.{key}", "vehicle.mass_kg")
    size = area_size(profile, area)
    if assumption := profile.vehicle.assumption(key):
        std = assumption.std
        max_error = size + _ASSUMED_STDS * assumption.std
    else:
        std = share * size * _keeps_priors(profile, profile.estimator.uses("car_errors"))
        max_error = size
    return Parameter(name, title, "m2", area, std, max_error, 0.02 * size, keys, STRAIGHT)
