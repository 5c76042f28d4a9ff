"""A node's ROS parameters as a profile."""

import os
from collections.abc import Mapping
from dataclasses import fields
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from rage_xy_ros.config.loader import build_profile, flatten, read_parameters
from rage_xy_ros.config.proportions import check_proportions
from rage_xy_ros.config.schema import Profile
from rage_xy_ros.core.errors import UserError

PROFILE = "profile"
OVERRIDES_FILE = "overrides_file"
QOS_OVERRIDES = "qos_overrides."
_KEYS = (PROFILE, OVERRIDES_FILE, "extends", "disabled", "format_version")
_SECTIONS = [entry.name for entry in fields(Profile) if entry.name not in _KEYS]


class Settings(NamedTuple):
    profile: Profile
    qos_overrides: dict[str, Any]
    foreign: list[str]  # parameters that a team sets for all its nodes

    @property
    def warning(self) -> str:
        def hinted(name: str) -> str:
            first = name.partition(".")[0]
            close = get_close_matches(first, [*_SECTIONS, *_KEYS], n=1, cutoff=0.8)
            return f"{name} (did you mean {close[0]}?)" if close and close != [first] else name

        return f"ignoring parameters that are not ours: {', '.join(map(hinted, self.foreign))}" if self.foreign else ""


def is_ours(name: str) -> bool:
    """A plain `vehicle` is someone else's parameter, though `vehicle.anything` is ours."""
    first, dot, _ = name.partition(".")
    return first in _SECTIONS if dot else name in _KEYS


def _typed(value: Any) -> Any:
    """A file's values are text, and no schema of ours knows ROS's policies. Some are numbers or switches."""
    text = str(value).lower()
    return int(text) if text.isdecimal() else {"true": True, "false": False}.get(text, value)


def read_settings(parameters: Mapping[str, Any]) -> Settings:
    """The `profile` is the base, the `overrides_file` goes over it, and every other parameter over both."""
    given = dict(parameters)
    origin = base = str(given.pop(PROFILE, ""))
    if file := str(given.pop(OVERRIDES_FILE, "")):
        given = dict(flatten(read_parameters(Path(os.path.expanduser(file))))) | given
        origin = f"{base} with {file}" if base else file
    ours = {name: value for name, value in given.items() if is_ours(name)}
    if not (base or ours):
        raise UserError("no profile; pass -p profile:=NAME_OR_FILE, or a --params-file whose first key is /**")
    qos = {name: _typed(value) for name, value in given.items() if name.startswith(QOS_OVERRIDES)}
    profile = build_profile({"extends": base, **ours} if base else ours, origin or "parameters")
    check_proportions(profile.vehicle)
    return Settings(profile, qos, sorted(given.keys() - ours.keys() - qos.keys()))
