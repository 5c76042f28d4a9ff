"""The settings that would undo a diagnosis's cause."""

from math import copysign, degrees
from typing import Any

import numpy as np

from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.rotations import from_euler, from_euler_deg, nearest_axis, to_euler
from rage_xy_ros.core.samples import IMU_SIGNALS
from rage_xy_ros.estimator.integrity.isolation.causes import Cause, Kind
from rage_xy_ros.estimator.integrity.isolation.descriptions import describe, key_of
from rage_xy_ros.estimator.integrity.isolation.search import RADARS, Diagnosis
from rage_xy_ros.models.vehicle import G
from rage_xy_ros.tools.bringup.advice import Advice

Settings = dict[str, Any]
_MAPPING = ("topic", "type", "stamp", "field", "joint")
_ROUGHLY = 0.3  # share within which an offset is gravity's


def remedies(profile: Profile, diagnosis: Diagnosis) -> list[Advice]:
    cause = diagnosis.cause
    first = diagnosis.cause.signals[0]
    evidence = describe(profile, diagnosis, first, name_key=False)
    settings = _settings(profile, cause) if diagnosis.is_clear else {}
    if not settings:
        key = f"signals.{first}" if profile.maps(first) else _key_of_all(profile) if first in RADARS else "imu"
        return [Advice(key, evidence)]
    if cause.kind is Kind.SWAPPED:
        key = next(iter(settings))
        return [Advice(key, evidence, settings.pop(key), settings)]
    moved = _settings(profile, cause._replace(value=cause.value + copysign(diagnosis.std, cause.value)))
    stds = {key: np.abs(np.subtract(moved[key], settings[key])) for key in moved if diagnosis.std and key in settings}
    stds = {key: std.tolist() for key, std in stds.items() if std.any()}
    return [Advice(key, evidence, value, std=stds.get(key)) for key, value in settings.items()]


def _key_of_all(profile: Profile) -> str:
    return "radars" if profile.radars else "velocities"


def _settings(profile: Profile, cause: Cause) -> Settings:
    kind, signals, value = cause
    if signals == RADARS:
        sensors = profile.sensors if kind in (Kind.SCALE, Kind.FLIPPED) else {}
        return {f"{profile.key_of(name)}.{one.PREFIX}scale": one.scale / value for name, one in sensors.items()}
    if not profile.maps(*signals):
        return _of_the_imu(profile, cause)
    mapped = {name: profile.signals[name] for name in signals}
    match kind:
        case Kind.SCALE | Kind.FLIPPED:
            parts = (
                (name, part, getattr(signal, part)) for name, signal in mapped.items() for part in ("scale", "offset")
            )
            return {f"signals.{name}.{part}": old / value for name, part, old in parts if old}
        case Kind.OFFSET:
            value = round(value) if signals == ("gear",) else value
            return {f"signals.{name}.offset": signal.offset - value for name, signal in mapped.items()}
        case Kind.DELAYED:
            return {f"signals.{n}.time_offset_s": round(s.time_offset_s - value, 2) for n, s in mapped.items()}
        case Kind.SWAPPED:
            pairs = zip(signals, np.roll(signals, len(signals) // 2), strict=True)
            parts = ((name, part, getattr(mapped[other], part)) for name, other in pairs for part in _MAPPING)
            return {f"signals.{name}.{part}": new for name, part, new in parts if new != getattr(mapped[name], part)}
    return {}


def _of_the_imu(profile: Profile, cause: Cause) -> Settings:
    kind, signals, value = cause
    imu = profile.imu
    mounted = from_euler_deg(*imu.rpy_deg)
    if kind in (Kind.SCALE, Kind.FLIPPED):
        settings: Settings = {}
        for name in signals:
            key = key_of(profile, name, "scale")
            scales = settings.setdefault(key, list(getattr(imu, key.partition(".")[2])))
            scales[nearest_axis(mounted, IMU_SIGNALS.index(name) % 3)] /= value
        return settings
    if kind is Kind.TURNED:
        return {"imu.rpy_deg": [float(round(degrees(angle))) for angle in to_euler(from_euler(0, 0, value) @ mounted)]}
    if kind is Kind.NO_GRAVITY and not imu.gravity_removed:
        return {"imu.gravity_removed": True}
    if (
        signals == ("accel_z",)
        and imu.gravity_removed
        and abs(value / (G if kind is Kind.OFFSET else 2) - 1) < _ROUGHLY
    ):
        return {"imu.gravity_removed": False}
    return {}
