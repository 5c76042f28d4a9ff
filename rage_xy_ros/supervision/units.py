"""The mistakes of sign and unit that people make, by the ratio in which they show."""

from math import log, pi

from rage_xy_ros.models.vehicle import G

NO_GRAVITY = 0.05  # share of it; half of what an accelerometer in g reads
_ANGLE = {180 / pi: "degrees, not radians", pi / 180: "converted from degrees twice"}
_MISTAKES: dict[str, dict[float, str]] = {
    "accel": {1 / G: "g, not m/s2", G: "scaled by g twice"},
    "gyro": _ANGLE,
    "steering": _ANGLE,
    "doppler": {3.6: "km/h, not m/s", 100: "cm/s, not m/s"},
    "wheel": {60 / (2 * pi): "rpm, not rad/s", 180 / pi: "degrees a second, not rad/s"},
    "brake": {1e-5: "bar, not Pa", 1e-3: "kPa, not Pa", 1e-6: "MPa, not Pa", 1 / 6894.76: "psi, not Pa"},
    "load": {1 / G: "kgf, not N", G: "scaled by g twice", 1e-3: "kN, not N"},
    "engine": {2 * pi / 60: "rad/s, not rpm"},
}
# How far, as a logarithm, a measured ratio may lie from the mistake that it is taken for.
_ROUGHNESS = {"wheel": 0.05, "doppler": 0.1, "engine": 0.1, "throttle": 0.3, "steering": 1.1, "brake": 1.1}


def likely_mistake(signal: str, ratio: float, wheel_radius_m: float = 0.0) -> tuple[float, str]:
    """The exact ratio that a rough one most likely stands for, and its cause."""
    mistakes = {1.0: ""} | _MISTAKES.get(signal.split("_")[0], {})
    if signal.startswith("wheel") and wheel_radius_m:
        mistakes |= {wheel_radius_m: "m/s, not rad/s", 3.6 * wheel_radius_m: "km/h, not rad/s"}
    size = abs(ratio)
    if signal == "accel_z" and size < NO_GRAVITY:
        return 0.0, "gravity is removed: set imu.gravity_removed to true; or the axis is dead"
    if size < 1e-8:
        return ratio, "it is stuck at zero"
    exact = min(mistakes, key=lambda known: abs(log(size / known)))
    if abs(log(size / exact)) > _ROUGHNESS.get(signal.split("_")[0], 0.8):
        return ratio, "a wrong scale or a stuck sensor"
    causes = [f"likely {mistakes[exact]}"] if mistakes[exact] else []
    if ratio < 0:
        causes.append("the IMU is upside down" if signal == "accel_z" else "the sign is flipped")
    return (exact if ratio > 0 else -exact), " and ".join(causes) or "a small error of scale"
