"""The mistakes of unit that people make, by the factor with which they show."""

from math import log, pi

from rage_xy_ros.models.vehicle import G

_ROUGHLY = 0.06  # share of a factor's logarithm
_ANGLE = {180 / pi: "degrees, not radians", pi / 180: "converted from degrees twice"}
_MISTAKES: dict[str, dict[float, str]] = {
    "accel": {1 / G: "g, not m/s2", G: "scaled by g twice"},
    "gyro": _ANGLE,
    "steering": _ANGLE,
    "radar": {3.6: "km/h, not m/s", 100: "cm/s, not m/s"},
    "wheel": {60 / (2 * pi): "rpm, not rad/s", 180 / pi: "degrees a second, not rad/s"},
    "throttle": {100: "percent, not 0 to 1", 0.01: "divided by 100 twice"},
    "brake": {1e-5: "bar, not Pa", 1e-3: "kPa, not Pa", 1e-6: "MPa, not Pa", 1 / 6894.76: "psi, not Pa"},
    "load": {1 / G: "kgf, not N", G: "scaled by g twice", 1e-3: "kN, not N"},
    "engine_rpm": {2 * pi / 60: "rad/s, not rpm"},
}


def unit_mistakes(signal: str, wheel_radius_m: float = 0.0) -> dict[float, str]:
    mistakes = _MISTAKES.get(signal) or _MISTAKES.get(signal.split("_")[0], {})
    if signal.startswith("wheel") and wheel_radius_m:
        return mistakes | {wheel_radius_m: "m/s, not rad/s", 3.6 * wheel_radius_m: "km/h, not rad/s"}
    return mistakes


def is_near_a_unit(signal: str, factor: float, wheel_radius_m: float) -> bool:
    """The larger a mistake, the more roughly its factor shows."""
    return any(
        abs(log(abs(factor) / unit)) < _ROUGHLY * abs(log(unit)) for unit in unit_mistakes(signal, wheel_radius_m)
    )
