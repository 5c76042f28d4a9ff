"""A diagnosis as one line: the cause, and what to look at."""

from math import degrees

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.estimator.integrity.isolation.causes import Cause, Kind
from rage_xy_ros.estimator.integrity.isolation.search import RADARS, UPSIDE_DOWN, Diagnosis
from rage_xy_ros.estimator.integrity.isolation.units import unit_mistakes

_MOST_ALIKE = 2
_SENSOR = "check the sensor and its driver"
_FIXES = {
    Kind.SWAPPED: "exchange their fields or their plugs",
    Kind.SIGN_LOST: "map a field that has its sign",
    Kind.WRAPPED: "decode it as a signed number",
    Kind.NO_GRAVITY: "imu.gravity_removed should be true",
}
_KEYS = {
    Kind.OFFSET: "offset",
    Kind.SCALE: "scale",
    Kind.FLIPPED: "scale",
    Kind.DELAYED: "time_offset_s",
    Kind.TURNED: "rpy_deg",
}


def source_of(profile: Profile, signal: str) -> str:
    """As findings name it. The speed of `RADARS` is that of whichever velocity sensors the car has."""
    if signal not in RADARS:
        return signal
    if len(profile.sensors) == 1 and profile.velocities:
        return profile.source(*profile.velocities)
    return "radars" if profile.radars else "velocities"


def key_of(profile: Profile, signal: str, name: str) -> str:
    """The profile's key that holds a signal's scale, offset, time offset or angles; empty if there is none."""
    if profile.maps(signal) and name != "rpy_deg":
        return f"signals.{signal}.{name}"
    keys = {"scale": f"imu.{signal[:-2]}_scale", "time_offset_s": "imu.time_offset_s", "rpy_deg": "imu.rpy_deg"}
    return "" if signal in RADARS else keys.get(name, "")


def describe(profile: Profile, diagnosis: Diagnosis, signal: str, name_key: bool = True) -> str:
    """`name_key` is for a reader who is not told a value for the key anyway."""
    cause = diagnosis.cause
    rivals = [other for other in diagnosis.alike if other.kind != cause.kind or not {*other.signals} & {*cause.signals}]
    if rivals:
        listed = ", or ".join(_statement(profile, one) for one in (cause, *rivals[:_MOST_ALIKE]))
        return f"several causes fit alike: {listed}; more varied driving would tell them apart"
    key = key_of(profile, signal, _KEYS[cause.kind]) if cause.kind in _KEYS else ""
    if key:
        return _statement(profile, cause) + f"; check {key}" * name_key
    return f"{_statement(profile, cause)}; {_FIXES.get(cause.kind, _SENSOR)}"


def _statement(profile: Profile, cause: Cause) -> str:
    kind, signals, value = cause
    who = f"the speed from {source_of(profile, signals[0])}" if signals == RADARS else "+".join(signals)
    half = len(signals) // 2
    unit = unit_mistakes(signals[0], profile.vehicle.wheel_radius_m).get(abs(value))
    mistakes = " and ".join([f"likely {unit}" if unit else "a wrong scale", *["a flipped sign"] * (value < 0)])
    return {
        Kind.FROZEN: f"{who} is frozen at {value:.4g}" + " (dead)" * (value == 0),
        Kind.STUCK: f"{who} is stuck near {value:.3g}, or dead",
        Kind.SWAPPED: f"{'+'.join(signals[:half])} and {'+'.join(signals[half:])} are swapped",
        Kind.OFFSET: f"{who} has an offset of {value:+.3g}",
        Kind.SCALE: f"{who} reads {value:.3g} times the truth ({mistakes})",
        Kind.FLIPPED: "the IMU is upside down" if signals == UPSIDE_DOWN else f"the sign of {who} is flipped",
        Kind.SIGN_LOST: f"{who} has lost its sign",
        Kind.WRAPPED: f"{who} wraps as an unsigned number, by {value:.4g}",
        Kind.TURNED: f"the accelerometer is turned by {degrees(value):.0f} degrees",
        Kind.NO_GRAVITY: "gravity is removed from the accelerometer",
        Kind.DELAYED: f"{who} has a delay of {value:.2f} s",
        Kind.ERRATIC: f"{who} disagrees with the other sensors, and no simple cause fits",
    }[kind]
