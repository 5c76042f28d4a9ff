"""Mounts, tyres and learned parameters that outlive a run: versioned, written atomically, checked on return."""

import hashlib
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import reduce
from math import degrees, isfinite, nan
from pathlib import Path
from time import time
from typing import Annotated, Any, Literal, TypeVar

import numpy as np

from rage_xy_ros.config.car import ASSUMED, SET_NAME, Pacejka
from rage_xy_ros.config.checks import InvalidError, Rule, build, is_unknown
from rage_xy_ros.config.estimated import Parameter, Parameters
from rage_xy_ros.config.inputs import Position
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.files import write_json
from rage_xy_ros.core.rotations import from_euler, from_euler_deg
from rage_xy_ros.core.samples import GripMap, Learned, LearnedValues, Mount, MountState, PitState, TireMemory

_SAME_SESSION_S = 120.0  # in which a node or the whole launch is started again; a crew could do little unseen
_Angle = Annotated[float, Rule(ge=-7, le=7)]
_Std = Annotated[float, Rule(gt=0, le=1)]
_TWELVE = Rule(min_length=12, max_length=12)
_Cells = Annotated[list[float], Rule(min_length=1)]
_Saved = TypeVar("_Saved")


@dataclass
class _SavedMount:
    topic: str
    position_m: Position
    nominal_yaw_deg: float
    yaw: _Angle
    pitch: _Angle
    roll: _Angle
    yaw_std: _Std
    pitch_std: _Std


@dataclass
class _SavedCalibration:
    format_version: Literal[1]
    radars: dict[str, _SavedMount]


@dataclass
class _Known:
    value: float
    std: Annotated[float, Rule(gt=0)]


@dataclass
class _SavedTires:
    format_version: Literal[1, 2]
    front: Pacejka
    rear: Pacejka
    covariance: Annotated[list[Annotated[list[float], _TWELVE]], _TWELVE]
    max_slips: Annotated[list[Annotated[float, Rule(ge=0, le=4)]], Rule(min_length=2, max_length=2)]
    others: dict[str, _Known] = field(default_factory=dict)  # from version 2


@dataclass
class _SavedMap:
    format_version: Literal[1]
    located_by: str
    origin_deg: Annotated[list[float], Rule(min_length=2, max_length=2)]
    length_m: Annotated[float, Rule(gt=0)]
    counter_at_m: Annotated[list[float], Rule(max_length=1)]
    cell_starts_m: _Cells
    grip: Annotated[list[Annotated[float, Rule(ge=0.01, le=10)]], Rule(max_length=limits.MAP_CELLS)]
    grip_std: list[_Std]
    trail_m: Annotated[list[float], Rule(min_length=3)]
    x: list[float]
    y: list[float]


@dataclass
class _SavedValue:
    value: float
    std: Annotated[float, Rule(ge=0)]
    basis: str


@dataclass
class _SavedValues:
    format_version: Literal[1]
    figures: dict[str, _SavedValue]


@dataclass
class _SavedPit:
    format_version: Literal[1]
    saved_at_s: float
    profile_mass_kg: float
    profile_tire_set: str
    mass_kg: Annotated[float, Rule(ge=0)]
    added_std_kg: Annotated[float, Rule(ge=0)]
    fuel_kg: Annotated[list[float], Rule(max_length=1)]
    tire_set: str


def _identity(profile: Profile, name: str) -> dict[str, Any]:
    radar = profile.sensors[name]
    return {"topic": radar.topic, "position_m": radar.position_m, "nominal_yaw_deg": radar.yaw_deg}


def save_calibration(path: Path, profile: Profile, mounts: Iterable[Mount]) -> None:
    angles = ("yaw", "pitch", "roll", "yaw_std", "pitch_std")
    radars = {
        mount.radar: _identity(profile, mount.radar) | {name: getattr(mount, name) for name in angles}
        for mount in mounts
        if mount.state != MountState.NOMINAL
    }
    write_json(path, {"format_version": 1, "radars": radars})


def load_calibration(path: Path, profile: Profile) -> list[Mount]:
    mounts = []
    for name, saved in _read(path, _SavedCalibration).radars.items():
        if name not in profile.sensors or any(getattr(saved, k) != v for k, v in _identity(profile, name).items()):
            raise _refusal(path, f"radar {name} is not in this profile, or has another topic, position or yaw there")
        radar = profile.sensors[name]
        change = from_euler_deg(radar.roll_deg, radar.pitch_deg, radar.yaw_deg).T @ from_euler(
            saved.roll, saved.pitch, saved.yaw
        )
        angle = degrees(np.arccos(np.clip((np.trace(change) - 1) / 2, -1, 1)))
        if angle > profile.calibration.max_error_deg:
            raise _refusal(path, f"radar {name} is {angle:.0f} degrees from its mount in the profile")
        angles = (saved.yaw, saved.pitch, saved.roll, saved.yaw_std, saved.pitch_std)
        mounts.append(Mount(name, *angles, 0.0, MountState.RESTORED, 0))
    return mounts


def save_tires(path: Path, tires: TireMemory) -> None:
    front, rear = tires.parameters.reshape(2, -1).tolist()
    content = {
        "front": front,
        "rear": rear,
        "covariance": tires.covariance.tolist(),
        "max_slips": tires.max_slips.tolist(),
        "others": {name: known._asdict() for name, known in tires.others.items()},
    }
    write_json(path, {"format_version": 2, **content})


def load_tires(path: Path, profile: Profile) -> TireMemory:
    saved = _read(path, _SavedTires)
    front = profile.tires.front
    rear = profile.tires.rear
    parameters = np.array(saved.front + saved.rear)
    covariance = np.array(saved.covariance)
    if (parameters < front.lower + rear.lower).any() or (parameters > front.upper + rear.upper).any():
        raise _refusal(path, "a parameter is outside the profile's bounds")
    if not np.allclose(covariance, covariance.T) or np.linalg.eigvalsh(covariance).min() <= 0:
        raise _refusal(path, "the covariance is not positive definite")
    others = {name: Learned(known.value, known.std) for name, known in saved.others.items()}
    return TireMemory(parameters, covariance, np.array(saved.max_slips), others)


def save_map(path: Path, lap: GripMap) -> None:
    content = {
        "located_by": lap.located_by,
        "origin_deg": [lap.origin.imag, lap.origin.real],
        "length_m": round(lap.length, 2),
        "counter_at_m": [lap.line] * isfinite(lap.line),
        "cell_starts_m": lap.starts.round(2).tolist(),
        "grip": np.exp(lap.logs).round(4).tolist(),
        "grip_std": lap.stds.round(4).tolist(),
        "trail_m": lap.trail_distances.round(2).tolist(),
        "x": lap.trail.real.round(2).tolist(),
        "y": lap.trail.imag.round(2).tolist(),
    }
    write_json(path, {"format_version": 1, **content})


def load_map(path: Path, profile: Profile) -> GripMap:
    saved = _read(path, _SavedMap)
    if saved.located_by != profile.located_by:
        raise _refusal(path, "it was made with other signals under laps")
    for distances, *beside in ((saved.cell_starts_m, saved.grip, saved.grip_std), (saved.trail_m, saved.x, saved.y)):
        if any(len(one) != len(distances) for one in beside) or (np.diff([0, *distances, saved.length_m]) < 0).any():
            raise _refusal(path, "its lists differ in length, or its distances do not rise within the lap")
    return GripMap(
        length=saved.length_m,
        starts=np.array(saved.cell_starts_m),
        logs=np.log(saved.grip),
        stds=np.array(saved.grip_std),
        trail_distances=np.array(saved.trail_m),
        trail=np.array(saved.x) + 1j * np.array(saved.y),
        located_by=saved.located_by,
        origin=complex(*reversed(saved.origin_deg)),
        line=saved.counter_at_m[0] if saved.counter_at_m else nan,
    )


def save_pit(path: Path, profile: Profile, state: PitState) -> None:
    started_from = {"profile_mass_kg": profile.vehicle.mass_kg, "profile_tire_set": profile.tires.set}
    content = state._asdict() | {"fuel_kg": [state.fuel_kg] * isfinite(state.fuel_kg)}
    write_json(path, {"format_version": 1, "saved_at_s": time(), **started_from, **content})


def load_pit(path: Path, profile: Profile) -> PitState | None:
    """None if it is of an earlier session, or the profile has since been given another mass or set."""
    saved = _read(path, _SavedPit)
    if (saved.profile_mass_kg, saved.profile_tire_set) != (profile.vehicle.mass_kg, profile.tires.set):
        return None
    if saved.tire_set and not re.fullmatch(SET_NAME, saved.tire_set):
        raise _refusal(path, "tire_set is no name for a set")
    state = PitState(saved.mass_kg, saved.added_std_kg, saved.fuel_kg[0] if saved.fuel_kg else nan, saved.tire_set)
    return state if abs(time() - saved.saved_at_s) < _SAME_SESSION_S else None


def beside_calibration(profile: Profile, kind: str) -> str:
    """The name of the file for one kind of learned parameters; empty if nothing is kept."""
    name = profile.calibration.file
    return name and f"{name.removesuffix('.json')}.{kind}.json"


def tire_file(profile: Profile, tire_set: str) -> str:
    """The name of that set's file; empty if nothing is kept."""
    name = profile.estimator.tire_file * profile.has_tire_model
    return f"{name.removesuffix('.json')}.{tire_set}.json" if name and tire_set else name


def _basis(profile: Profile, parameter: Parameter) -> str:
    """A parameter corrects some keys of the profile, and means nothing once they have changed."""

    def part(section: Any, name: str) -> Any:
        if isinstance(section, dict):
            return section.get(name)
        left_out = name in ASSUMED and is_unknown(section, name)
        return 0.0 if left_out else getattr(section, name)  # as version 1 of the file has it

    values = [reduce(part, key.split("."), profile) for key in parameter.keys]
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]


def save_parameters(path: Path, profile: Profile, parameters: Parameters, learned: LearnedValues) -> None:
    saved = {name: known._asdict() | {"basis": _basis(profile, parameters[name])} for name, known in learned.items()}
    write_json(path, {"format_version": 1, "figures": saved})


def load_parameters(path: Path, profile: Profile, parameters: Parameters) -> LearnedValues:
    """Those that this profile learns, and that were saved with the same keys."""
    learned = {}
    for name, saved in _read(path, _SavedValues).figures.items():
        parameter = parameters.get(name)
        if parameter and parameter.estimated and saved.basis == _basis(profile, parameter):
            if not abs(saved.value - parameter.initial) <= 1.001 * parameter.max_error:
                raise _refusal(path, f"{name} is further from the profile than is ever learned")
            if not parameter.is_at_bound(saved.value):
                learned[name] = Learned(saved.value, saved.std)
    return learned


def _read(path: Path, model: type[_Saved]) -> _Saved:
    try:
        with path.open("rb") as file:
            raw = file.read(limits.FILE_BYTES + 1)
        if len(raw) > limits.FILE_BYTES:
            raise _refusal(path, f"it is larger than the limit of {limits.FILE_BYTES} bytes")
        return build(model, json.loads(raw))
    except InvalidError as error:
        raise _refusal(path, str(error)) from None
    except (OSError, ValueError, RecursionError) as error:
        raise _refusal(path, f"it is cut off or unreadable ({error})") from None


def _refusal(path: Path, cause: str) -> UserError:
    return UserError(f"{path}: refused and left as it is: {cause}; move it away to save a new one")
