"""A draft corrected by the bag's driving, with what `rage-xy check` reads from the raw signals."""

from cmath import phase, rect
from collections.abc import Iterator
from contextlib import suppress
from math import degrees, inf, radians, remainder
from typing import Any

import numpy as np

from rage_xy_ros.config.inputs import Imu
from rage_xy_ros.config.loader import build_profile, flatten
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.rotations import from_euler_deg
from rage_xy_ros.core.samples import BRAKES
from rage_xy_ros.estimator.integrity.isolation.radars import gross_cause
from rage_xy_ros.estimator.integrity.isolation.units import unit_mistakes
from rage_xy_ros.recordings.recording import Recording
from rage_xy_ros.tools.bringup.draft import Draft, Noted, is_guess, is_open, measured, plain, unknown
from rage_xy_ros.tools.bringup.driving import STEP_S, Driving, if_shown, regress
from rage_xy_ros.tools.bringup.imu_axes import find_imu_axes
from rage_xy_ros.tools.bringup.orientation import Orientation
from rage_xy_ros.tools.bringup.path import gyro_advice
from rage_xy_ros.tools.bringup.survey import words_of
from rage_xy_ros.tools.bringup.timing import Timing
from rage_xy_ros.tools.bringup.traces import Traces, read_traces
from rage_xy_ros.tools.bringup.wrapping import wrap_advice

# So that a draft can be read before it is filled in. Nothing that is found rests on these.
_STAND_INS = dict.fromkeys(("lf_m", "lr_m", "track_front_m", "track_rear_m", "wheel_radius_m"), 1.0)
_STAND_INS |= {"mass_kg": 1000.0, "yaw_inertia_kgm2": 1000.0, "yaw_deg": 0.0}
_NEEDED_TO_READ = ("topic", "field", "doppler_field", "azimuth_scale")
_CONFIRMS_DEG = 3.0  # a stated yaw stays if it is this near that of straights
_SLIDES_DEG = 20.0  # or of corners
_ASKEW_STD_DEG = 2.0
_SIDES = {"front": 1, "back": -1, "rear": -1, "left": 1j, "right": -1j}  # where a radar of that name looks
_OPPOSITE = -0.5  # the cosine between two directions
# The largest reading of a signal, from where it shows the scale.
_SCALES = {"throttle": [(1.5, 0.01), (0.3, 1.0)]}
_SCALES |= {name: [(1e5, 1.0)] for name in (*BRAKES, "brake_front", "brake_rear")}


def correct(draft: Draft, bag: Recording, left_out: dict[str, str]) -> None:
    """Changes the draft where the driving shows better. Topics that prove to be no sensor go into `left_out`."""
    with suppress(UserError):  # a draft that cannot read the bag stays as it is, and `check` says why
        profile, driving = _read(draft, bag)
        if _set_wrap_periods(draft, profile, driving.traces):
            profile, driving = _read(draft, bag)
        if _set_yaw_gyro(draft, profile, driving):
            profile, driving = _read(draft, bag)
        if _set_imu(draft, profile, driving):
            profile, driving = _read(draft, bag)
        if not profile.imu.topic:
            _set_tilt_gyros(draft["imu"], profile.imu, driving)
            _note_steering_sign(draft["signals"], driving)
        _set_scales(draft["signals"], driving.traces)
        orientation = Orientation(driving, profile)
        for name, sensor in profile.sensors.items():
            section = draft[sensor.SECTION]
            if reason := _why_no_sensor(name, section[name], profile, driving, orientation):
                left_out[section.pop(name).get("topic", name)] = reason
            elif name in driving.velocities and _set_axes(section[name], name, driving, orientation):
                _set_mount(section[name], name, profile, orientation)


def _read(draft: Draft, bag: Recording) -> tuple[Profile, Driving]:
    profile = build_profile(dict(_readable(draft)), "the starter")
    traces = read_traces(bag, profile)
    Timing(traces, profile).align_clocks()
    return profile, Driving(traces, wheel_radius_m=None)


def _readable(draft: Draft) -> Iterator[tuple[str, Any]]:
    entries = {key: entry for key, entry in flatten(draft) if entry != {} and not key.startswith("output.")}
    gaps = [key.rpartition(".") for key, entry in entries.items() if is_open(entry)]
    unreadable = tuple(f"{section}." for section, _, name in gaps if name in _NEEDED_TO_READ)
    for number, (key, entry) in enumerate(entries.items()):
        name = key.rpartition(".")[2]
        if key.startswith(unreadable) or name == "axes":  # in a map's axes, only the speed would be read
            continue
        if not is_open(entry):
            yield key, plain(entry)
        elif name == "position_m":
            yield key, [number / len(entries) * 20, 0.0, 0.0]  # apart, or they would be one radar
        elif name in _STAND_INS:
            yield key, _STAND_INS[name]


def _set_wrap_periods(draft: Draft, profile: Profile, traces: Traces) -> bool:
    found = list(wrap_advice(profile, traces.scans))
    for advice in found:
        for key, value in advice.settings.items():
            _, name, own = key.split(".")
            draft["radars"][name][own] = measured(value, "Doppler wraps so")
    return bool(found)


def _set_imu(draft: Draft, profile: Profile, driving: Driving) -> bool:
    if (axes := find_imu_axes(driving, profile.imu)) is None:
        return False
    found = axes._asdict()
    if not profile.imu.accel:  # single numbers, for which only the signs can be said
        if any(found.pop("rpy_deg")):
            return False
        shown = driving.response(driving.speed)[:2]
        signs = found.pop("accel_scale")
        for name, sign, response in zip(("accel_x", "accel_y"), signs, shown, strict=False):
            if response.any():
                scale = sign * profile.signals[name].scale
                draft["signals"][name]["scale"] = measured(scale, "m/s2, positive forward and to the left")
    changed = {
        key: value for key, value in found.items() if not np.allclose(value, getattr(profile.imu, key), atol=0.1)
    }
    confirmed = {key: value for key, value in found.items() if is_guess(draft["imu"].get(key))}
    draft["imu"] |= {
        key: measured(value, "it gives forward, left, up in SI units") for key, value in (confirmed | changed).items()
    }
    if any(angle % 90 for angle in changed.get("rpy_deg", ())):
        draft["imu"]["mount_std_deg"] = measured(_ASKEW_STD_DEG, "it shows an odd angle only roughly")
    return bool(changed) or axes.accel_scale != profile.imu.accel_scale


def _set_yaw_gyro(draft: Draft, profile: Profile, driving: Driving) -> bool:
    """Only for channels. A message's axes belong together, and turn as one."""
    if profile.imu.topic:
        return False
    for advice in gyro_advice(driving, profile.imu):
        for key, value in advice.settings.items():
            draft["imu"][key.removeprefix("imu.")] = measured(value, advice.evidence)
        return True
    if is_reversed := driving.yaw_axis == 2 and driving.left_turn_sign() < 0:
        x, y, z = profile.imu.gyro_scale
        draft["imu"]["gyro_scale"] = measured([x, y, -z], "the outer wheels turn faster")
    return is_reversed


def _set_tilt_gyros(own: Draft, imu: Imu, driving: Driving) -> None:
    """A logger gives each any sign. The body rolls out of a turn, and dives under braking."""
    if not imu.tilt_rates:
        return
    scale = list(imu.gyro_scale)
    rotation = from_euler_deg(*imu.rpy_deg)
    for axis, (rate, accel, sense) in enumerate((("gyro_x", "accel_y", 1), ("gyro_y", "accel_x", -1))):
        leaning = sense * driving.rate_of(driving.mean(accel, STEP_S))
        values, stds = regress(driving.mean(rate), leaning, driving.yaw_rate, np.ones(len(leaning)))
        if not (sign := float(np.sign(if_shown(values[0], stds[0])))):
            own["tilt_rates"] = Noted(False, "the driving does not show their signs; set those, and then true")
            return
        scale[np.abs(rotation[axis]).argmax()] *= sign
    own["gyro_scale"] = measured(scale, "it gives forward, left, up in SI units")


def _note_steering_sign(signals: Draft, driving: Driving) -> None:
    values, stds = regress(driving.mean("steering"), driving.yaw_rate, np.ones(len(driving.times)))
    if "steering" in signals and (lean := float(if_shown(values[0], stds[0]))):
        sign = "positive" if lean > 0 else "negative"
        signals["steering"]["scale"] = unknown(f"{signals['steering']['scale'].comment}; by the driving, it is {sign}")


def _set_scales(signals: Draft, traces: Traces) -> None:
    for name in signals.keys() & _SCALES.keys():
        trace = traces.signals.get({"brake_front": "brake_fl", "brake_rear": "brake_rl"}.get(name, name))
        if trace and is_open(signals[name].get("scale")):
            largest = float(np.percentile(trace.values, 99))
            for scale in [scale for least, scale in _SCALES[name] if largest > least][:1]:
                signals[name]["scale"] = measured(scale, f"it reads up to {largest:.3g}")


def _why_no_sensor(name: str, own: Draft, profile: Profile, driving: Driving, orientation: Orientation) -> str:
    if original := driving.traces.originals.get(name):
        return f"it is the sensor {original} again"
    cause = gross_cause(profile, name, orientation.ratios) if name in orientation.ratios else None
    if cause and cause.name == "at_rest":
        return "it reads no motion while the car drives, as velocities over the ground do"
    if "doppler_y_field" in own and name not in orientation.ratios and "objects" in words_of(own["topic"]):
        return "this driver gives its objects' velocities over the ground, which is no Doppler"
    return ""


def _set_axes(own: Draft, name: str, driving: Driving, orientation: Orientation) -> bool:
    """Returns whether it has a direction on the car."""
    if "axes" not in own:
        return name in orientation.ratios and "speed_field" not in own
    velocity = driving.velocities[name][driving.moving]
    if len(velocity) and np.nanmax(np.abs(velocity[:, 1]), initial=0) == 0:
        own["axes"] = measured("car", "its vy is always exactly 0, so it counts as a speed alone")
    elif axes := orientation.axes(name):
        turns = "does not turn with the heading" if axes == "car" else "turns with the heading"
        own["axes"] = measured(axes, f"its direction {turns}")
    return plain(own["axes"]) == "car" and name in orientation.ratios


def _set_mount(own: Draft, name: str, profile: Profile, orientation: Orientation) -> None:
    sensor = profile.sensors[name]
    cause = gross_cause(profile, name, orientation.ratios)
    scale = sensor.scale
    if cause and cause.name == "scaled":
        if cause.value not in unit_mistakes("radar"):
            return
        scale /= cause.value
    turn = orientation.turn_on_straights(name)
    yaw = sensor.yaw_deg + degrees(-phase(orientation.ratios[name]) if turn is None else turn)
    if (mirrored := orientation.is_mirrored(name)) is not None:
        roll = remainder(sensor.roll_deg + 180 * mirrored, 360)
        if mirrored or is_guess(own.get("roll_deg")):
            own["roll_deg"] = measured(abs(roll), "180 if its y points to the right")
        yaw = -yaw if mirrored else yaw
    stated = not is_open(own.get("yaw_deg"))
    expected = rect(1, radians(sensor.yaw_deg)) if stated else sum(_SIDES.get(w, 0) for w in words_of(sensor.topic))
    if name in profile.radars and expected and (rect(1, radians(yaw)) / expected * abs(expected)).real < _OPPOSITE:
        scale = -scale  # Doppler of the wrong sign looks like half a turn
        yaw = yaw + 180
    yaw = round(remainder(yaw, 360), 1) + 0.0
    off = abs(remainder(yaw - sensor.yaw_deg, 360)) if stated else inf
    if turn is not None and off > _CONFIRMS_DEG:
        own["yaw_deg"] = measured(yaw, "0 ahead, 90 to the left")
    elif off > _SLIDES_DEG:
        own["yaw_deg"] = unknown(f"0 ahead, 90 to the left; with no straight in the bag, it seems to be near {yaw:.0f}")
    if scale != sensor.scale or expected:
        own[f"{sensor.PREFIX}scale"] = measured(round(scale, 6), "to m/s")
