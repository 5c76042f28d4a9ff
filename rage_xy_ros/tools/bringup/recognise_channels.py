"""Telling a car's signals, and those for the laps, by names that say what they are."""

from collections.abc import Iterator
from math import tau

from rage_xy_ros.core.samples import MOTORS
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.tools.bringup.draft import Draft, Noted, assumed, unknown
from rage_xy_ros.tools.bringup.recognise import (
    MOTOR_SCALE,
    STEERING_SCALE,
    WHEEL_WORDS,
    Channel,
    channels,
    named,
    source,
)
from rage_xy_ros.tools.bringup.survey import Survey

_PRESSURE = ("brakes?", "press(ure)?s?")
_MOTOR = ("^(?!.*(brake|steer)).*torques?",)
_TORQUE = "(engine|motor|ice|crank)_?(actual_)?torque"
# The words that a name must hold, as patterns.
_OF_THE_CAR = {
    "steering": ("steer(ing)?(_wheel|_tire)?(_angle(_rad|_deg)?)?$",),
    "gear": ("gear(_position|_number|_actual|_current)?$",),
    "throttle": ("(throttle|tps|(accel(erator)?|gas)_pedal)(_pos(ition)?|_actual|_percent|_pct)?$",),
    "engine_rpm": ("^rpm$|(engine|motor)_(rpm|speed)",),
    "engine_torque": (_TORQUE,),
}
_OF_A_WHEEL = {
    "wheel": ("wheels?|wss", "speeds?"),
    "brake": _PRESSURE,
    "load": ("wheel|tire|tyre", "loads?"),
    "torque": _MOTOR,
}
# Each signal's unit, and its scale by the word with which a name may state another.
_UNITS: dict[str, tuple[str, dict[str, float]]] = {
    "throttle": ("0 to 1: 1.0, or 0.01 for per cent", {"percent|pct": 0.01}),
    "engine_rpm": ("rpm", {"rpm": 1.0, "rad_s": 60 / tau}),
    "wheel": ("rad/s: 1.0, or 1 over the radius for m/s", {"rad_s|radps": 1.0, "rpm": tau / 60}),
    "brake": ("Pa: 1.0, or 1.0e+5 for bar", {"pa": 1.0, "kpa": 1e3, "bar": 1e5, "mpa": 1e6, "psi": 6894.76}),
    "load": ("N: 1.0, or 9.81 for kg", {"n": 1.0, "kn": 1e3, "kgf?": G}),
}
_FIXED = {
    "steering": {"scale": STEERING_SCALE},
    "gear": {"offset": assumed(0.0, "0 is neutral, and 1 is first gear")},
    "engine_torque": {"scale": assumed(1.0, "Nm at the crank or the motor's shaft")},
}


def signals(survey: Survey) -> Draft:
    listed = channels(survey)
    drafts = {}
    for name, patterns in _wanted():
        if channel := named(listed, *patterns):
            drafts[name] = channel.draft | _scale(name, channel)
            if channel.path.endswith("]"):
                drafts[name]["field"] = assumed(channel.path, "the order is fl, fr, rl, rr")
    for axle in ("front", "rear"):
        per_wheel = any(name.startswith(f"torque_{axle[0]}") for name in drafts)
        if not per_wheel and (channel := named(listed, *_MOTOR, f"{axle}|{axle[0]}")):
            drafts[f"torque_{axle}"] = channel.draft | MOTOR_SCALE
        per_wheel = any(name.startswith(f"brake_{axle[0]}") for name in drafts)
        if not per_wheel and (channel := named(listed, *_PRESSURE, f"{axle}|{axle[0]}")):
            drafts[f"brake_{axle}"] = channel.draft | _scale("brake", channel)
    return drafts


def _wanted() -> Iterator[tuple[str, tuple[str, ...]]]:
    yield from _OF_THE_CAR.items()
    for kind, patterns in _OF_A_WHEEL.items():
        for wheel, (axle, side) in WHEEL_WORDS.items():
            yield f"{kind}_{wheel}", (*patterns, f"{wheel}|{wheel[::-1]}|{axle}_{side}|{side}_{axle}")


def _scale(name: str, channel: Channel) -> Draft:
    if name in MOTORS:
        return MOTOR_SCALE
    if name in _FIXED:
        return _FIXED[name]
    unit, scales = _UNITS.get(name) or _UNITS[name.partition("_")[0]]
    stated = (Noted(round(scale, 6), "by its name") for word, scale in scales.items() if named([channel], word))
    return {"scale": next(stated, unknown(f"to {unit}"))}


def laps(survey: Survey) -> Draft:
    if counter := named(channels(survey), "^lap$|lap_?(count(er)?|number|num)"):
        return {"counter": counter.draft}
    fixes = [stream for stream in survey.measured if stream.kind == "NavSatFix"]
    fix = max(fixes, key=lambda stream: stream.rate_hz, default=None)
    return {name: source(fix) | {"field": name} for name in ("latitude", "longitude")} if fix else {}
