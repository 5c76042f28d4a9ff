"""Telling a log's channels by their names and units. Signs and axes are left to the driving."""

import re
from collections.abc import Iterable, Mapping
from math import radians, tau
from typing import NamedTuple

import numpy as np

from rage_xy_ros.core.samples import WHEELS
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.recordings.log import Channel, Log
from rage_xy_ros.tools.bringup.draft import Draft, Noted, assumed, unknown
from rage_xy_ros.tools.bringup.recognise import POSITION, STEERING_SCALE

# Units as patterns, each with its scale to SI.
_ANGLE = {"rad(ians?)?": 1.0, "deg(rees?)?|°": radians(1)}
_RATE = {"rad/s(ec)?": 1.0, "(deg|°)/s(ec)?|dps": radians(1), "rpm": tau / 60}
_ACCELERATION = {"m/s(\\^?2|²|/s)": 1.0, "g": G}
_SPEED = {"m/s|mps": 1.0, "km/?h|kph": 1 / 3.6, "mph": 0.44704, "kn(ots)?|kts": 0.514444}
_DEGREES = {"deg(rees?)?|°": 1.0, "min": 1 / 60, "min west": -1 / 60}
# Names as patterns of their letters and digits, the best first.
_PREFIX = "(chassis|body|imu|gps|gnss|veh(icle)?|car)?"
_GYRO = (
    "{turn}(rate|velocity)",
    "gyro(scope)?({turn}|{axis})|{axis}gyro",
    "angular(rate|velocity){axis}",
    "{axis}rateofrotation",
    "{turn}",
)
_ACCEL = (
    "{axis}acc(el|eleration)?|acc(el|eleration)?{axis}",
    "(acc(el|eleration)?|g(force)?)({way})|({way})(acc(el|eleration)?|g)",
)
_TURNS = ("roll", "pitch", "yaw")
_WAYS = ("lon(g|gitudinal)?|inline", "lat(eral)?", "vert(ical)?")
_STEERING = ("steer(ing|ed)?(wheel)?(angle|pos(ition)?)|swa", "steer(ing)?")
_WHEEL = "(wheel|whl)(angular)?(speed|spd)|wss?|speed"
_CORNER = {"fl": "frontleft", "fr": "frontright", "rl": "rearleft", "rr": "rearright"}
_OF_A_RECEIVER = "(gps|gnss)(ground)?(speed|velocity)|speed(gps|gnss)"
_COURSE = ("course(overground)?|bearing", "heading")
_COUNTER = ("lap(count(er)?|number|num|no)?", "currentlap")
_ONE_G = (0.8, 1.2)  # what an accelerometer with its gravity reads, most of the time
_TILT_BIAS = radians(5)  # per second; a tilt gyro with more is not calibrated


class Found(NamedTuple):
    channel: Channel
    scale: float | None  # None where the log states no unit

    @property
    def name(self) -> str:
        return self.channel.name

    @property
    def median(self) -> float:
        return float(np.median(self.channel.values)) * (self.scale or 1)


class Finder:
    def __init__(self, log: Log) -> None:
        changing = (one for one in log.series() if len(one.values) and np.ptp(one.values) > 0)
        self._channels = [(re.sub(r"[^a-z0-9]", "", one.name.rpartition(".")[2].lower()), one) for one in changing]

    def __call__(self, patterns: Iterable[str], units: Mapping[str, float]) -> Found | None:
        """A channel in another unit is something else, such as a yaw angle in place of its rate."""
        for pattern in patterns:
            for channel in (one for letters, one in self._channels if re.fullmatch(f"{_PREFIX}({pattern})", letters)):
                scale = next((to for unit, to in units.items() if re.fullmatch(unit, channel.unit.lower())), None)
                if scale or not (channel.unit and units):
                    return Found(channel, scale)
        return None


def table(log: Log) -> list[str]:
    lines = [f"{len(log.channels)} channels"]
    for name, unit, seconds, values in (one for one in log.series() if len(one.values)):
        rate = (len(seconds) - 1) / (np.ptp(seconds) or np.inf)
        lines.append(f"{name}  {rate:.1f} Hz  {values.min():.6g} to {values.max():.6g} {unit}".rstrip())
    return lines


def sections(log: Log) -> Draft:
    find = Finder(log)
    imu, signals = _imu(find)
    if steering := find(_STEERING, _ANGLE):
        how = f"to the road wheel's angle in rad: {steering.scale or 0:.6g} over the steering ratio"
        signals["steering"] = {"field": steering.name, "scale": unknown(how) if steering.scale else STEERING_SCALE}
    for wheel in WHEELS:
        corner = f"{wheel}|{wheel[::-1]}|{_CORNER[wheel]}"
        names = [f"({_WHEEL})({corner})|({corner})({_WHEEL})"]
        if found := find(names, _RATE | _SPEED):
            is_rate = any(re.fullmatch(unit, found.channel.unit.lower()) for unit in _RATE)
            how = f"{found.scale:.6g} over the wheels' radius" if found.scale else "1.0, or 1 over the radius for m/s"
            scale = _by_unit(found) if is_rate else unknown(f"to rad/s: {how}")
            signals[f"wheel_{wheel}"] = {"field": found.name, "scale": scale}
    laps = _laps(find)
    return {"imu": imu, "velocities": _velocities(find, "latitude" in laps, signals), "signals": signals, "laps": laps}


def _by_unit(found: Found, otherwise: str = "") -> Noted:
    if found.scale is None:
        return unknown(f"the log states no unit; {otherwise}")
    return Noted(round(found.scale, 9), f"it is in {found.channel.unit}")


def _imu(find: Finder) -> tuple[Draft, Draft]:
    """The section, and any accelerations that are signals."""
    words = [{"axis": axis, "turn": turn, "way": way} for axis, turn, way in zip("xyz", _TURNS, _WAYS, strict=True)]
    gyros = [find([pattern.format(**one) for pattern in _GYRO], _RATE) for one in words]
    accels = [find([pattern.format(**one) for pattern in _ACCEL], _ACCELERATION) for one in words]
    if (yaw := gyros[2]) is None:
        return {"gyro": unknown("no yaw rate was recognised; name its channel")}, {}
    imu: Draft = {"position_m": unknown(POSITION), "gyro": yaw.name, "accel": ""}
    sound = [one for one in gyros if one and (one is yaw or abs(one.median) < _TILT_BIAS)]
    imu |= {"gyro": [one.name for one in sound]} if len(sound) == len(gyros) else {"tilt_rates": False}
    imu["gyro_scale"] = assumed([round((one or yaw).scale or 1.0, 9) for one in gyros], "to rad/s")
    present = [one for one in accels if one]
    size = float(np.linalg.norm([one.median for one in present]))
    unit = G if _ONE_G[0] < size < _ONE_G[1] and not any(one.scale for one in present) else 1.0
    scales = [round(one.scale or unit, 9) for one in present]
    if len(present) == len(accels) and _ONE_G[0] < size * unit / G < _ONE_G[1]:
        return imu | {"accel": [one.name for one in present], "accel_scale": assumed(scales, "to m/s2")}, {}
    if not (accels[0] and accels[1]):
        return imu, {}
    how = "m/s2, positive forward and to the left"
    pairs = zip(("accel_x", "accel_y"), present, scales, strict=False)
    return imu, {name: {"field": one.name, "scale": assumed(scale, how)} for name, one, scale in pairs}


def _velocities(find: Finder, has_receiver: bool, signals: Draft) -> Draft:
    """A speed that is no receiver's comes from the wheels, and would only bear out their errors."""
    speed = find([_OF_A_RECEIVER], _SPEED)
    if not speed and (has_receiver or not any(name.startswith("wheel") for name in signals)):
        speed = find(["velocity", "(ground)?speed"], _SPEED)
    if not speed:
        return {}
    draft: Draft = {"speed_field": speed.name, "scale": _by_unit(speed, "to m/s: 1.0, or 0.277778 for km/h")}
    course = find(_COURSE, _DEGREES)
    if course and np.isin(course.channel.seconds, speed.channel.seconds).all():
        draft["course_field"] = assumed(course.name, "it is the direction of travel, and not where the car points")
    return {"gnss": draft | {"position_m": unknown(f"of the antenna: {POSITION}")}}


def _laps(find: Finder) -> Draft:
    laps: Draft = {"counter": {"field": counter.name}} if (counter := find(_COUNTER, {})) else {}
    latitude = find(["lat(itude)?"], _DEGREES)
    longitude = find(["lon(g|gitude)?"], _DEGREES)
    if latitude and longitude:
        for name, found in (("latitude", latitude), ("longitude", longitude)):
            laps[name] = {"field": found.name} | ({} if found.scale in (None, 1) else {"scale": _by_unit(found)})
    return laps
