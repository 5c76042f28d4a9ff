"""Finding, merging, checking and writing profiles."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import yaml

from rage_xy_ros.config.checks import InvalidError, about, build, is_unknown
from rage_xy_ros.config.schema import FORMAT_VERSION, Profile
from rage_xy_ros.config.text import read_yaml
from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError, nearest
from rage_xy_ros.core.resources import PROFILES
from rage_xy_ros.core.samples import BRAKES

PLACEHOLDER = "FILL_IN"
Tree = dict[str, Any]
_AXLE_SIGNALS = {"brake_front": BRAKES[:2], "brake_rear": BRAKES[2:]}  # one pressure that stands for both wheels'


def shipped_profiles() -> list[str]:
    return sorted(path.stem for path in PROFILES.glob("*.yaml"))


def load_profile(name_or_file: str | Path, overrides: Mapping[str, Any] | None = None) -> Profile:
    """Load a shipped profile by name, or a file. Overrides have dotted keys."""
    return build_profile({"extends": str(name_or_file), **(overrides or {})}, str(name_or_file))


def extended_files(name_or_file: str | Path) -> list[Path]:
    """The files of a profile that loads: its own, and those that it extends."""
    files = [_locate(str(name_or_file), Path())]
    while parent := read_parameters(files[-1]).get("extends"):
        files.append(_locate(str(parent), files[-1].parent))
    return [file.resolve() for file in files]


def build_profile(parameters: Mapping[str, Any], origin: str) -> Profile:
    """Check parameters, given nested or with dotted keys, against the schema."""
    tree = _resolve(_nest(parameters, origin), origin, Path(), 0)
    _disable(tree, origin)
    unfilled = [name for name, value in flatten(tree) if PLACEHOLDER in str(value)]
    if unfilled:
        raise UserError(f"{origin}: replace {PLACEHOLDER} with a value at {', '.join(unfilled)}")
    version = str(tree.get("format_version"))
    if version.isdecimal() and float(version) > FORMAT_VERSION:
        raise UserError(f"{origin}: format_version: {version[:60]} is newer than this release; upgrade rage_xy_ros")
    try:
        return build(Profile, tree)
    except InvalidError as error:
        raise UserError(f"{origin}: {error}") from None


def dump_profile(profile: Profile) -> str:
    """The profile with every default written out, as a ROS parameter file."""
    tree = _nest({name: value for name, value, _ in describe(profile)}, "")
    return yaml.safe_dump({"/**": {"ros__parameters": tree}}, sort_keys=False, default_flow_style=None, width=110)


def describe(section: object, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    """Dotted key, value and description of every setting that has a value."""
    for name, value in vars(section).items():
        if is_dataclass(value):
            yield from describe(value, f"{prefix}{name}.")
        elif isinstance(value, dict):
            for entry, subsection in value.items():
                yield from describe(subsection, f"{prefix}{name}.{entry}.")
        elif value not in (None, []) and not is_unknown(section, name):
            yield prefix + name, value, about(section, name)


def flatten(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        if isinstance(value, dict) and value:
            yield from flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _nest(parameters: Mapping[str, Any], origin: str) -> Tree:
    tree: Tree = {}
    for dotted, value in flatten(parameters):
        *parents, leaf = dotted.split(".")
        if len(parents) > limits.PROFILE_DEPTH:
            raise UserError(f"{origin}: {dotted[:60]}: nested past the limit of {limits.PROFILE_DEPTH} levels")
        branch: Any = tree
        for parent in parents:
            branch = branch.setdefault(parent, {}) if isinstance(branch, dict) else None
        if not isinstance(branch, dict) or leaf in branch:
            raise UserError(f"{origin}: {dotted}: duplicate key; keep one")
        branch[leaf] = value
    return tree


def _resolve(tree: Tree, origin: str, folder: Path, depth: int) -> Tree:
    tree = _without_the_nodes_own(tree)
    _spell_out_axles(tree)
    parent = tree.pop("extends", None)
    if parent is None:
        return tree
    if depth > limits.PROFILE_CHAIN:
        raise UserError(f"{origin}: extends: more than {limits.PROFILE_CHAIN} deep; is there a loop?")
    path = _locate(str(parent), folder)
    return _merge(_resolve(read_parameters(path), str(path), path.parent, depth + 1), tree)


def _without_the_nodes_own(tree: Tree) -> Tree:
    """`ros2 param dump` writes the whole profile, and beside it ROS's parameters and the team's."""
    dumped = {"use_sim_time", "profile", "format_version"} <= tree.keys()
    return {entry.name: tree[entry.name] for entry in fields(Profile) if entry.name in tree} if dumped else tree


def _spell_out_axles(tree: Tree) -> None:
    signals = tree.get("signals")
    disabled = tree.get("disabled")
    for axle, wheels in _AXLE_SIGNALS.items():
        if isinstance(signals, dict) and axle in signals:
            shared = signals.pop(axle)
            tree["signals"] = signals = _merge(dict.fromkeys(wheels, shared), signals)
        if disabled == axle or (isinstance(disabled, list) and axle in disabled):
            others = [name for name in disabled if name != axle] if isinstance(disabled, list) else []
            tree["disabled"] = disabled = [*others, *wheels]


def _locate(name: str, folder: Path) -> Path:
    if name in shipped_profiles():
        return PROFILES / f"{name}.yaml"
    path = folder / os.path.expanduser(name)
    if not path.is_file():
        raise UserError(f"{path}: no such file or shipped profile; {nearest(name, shipped_profiles())}")
    return path


def read_parameters(path: Path) -> Tree:
    document = read_yaml(path)
    # Whatever node name heads the file, it serves all four nodes, under any name or namespace.
    while isinstance(document, dict) and len(document) == 1:
        [(name, document)] = document.items()
        if name == "ros__parameters" and isinstance(document, dict):
            return _nest(document, str(path))
    raise UserError(f"{path}: not a profile; put every key under one '/**:' and 'ros__parameters:'")


def _merge(base: Tree, changes: Tree) -> Tree:
    merged = dict(base)
    for name, value in changes.items():
        old = base.get(name)
        if isinstance(old, dict) and isinstance(value, dict):
            value = _merge(old, value)
        elif name == "disabled" and isinstance(old, list) and isinstance(value, list):
            value = old + value
        merged[name] = value
    return merged


def _disable(tree: Tree, origin: str) -> None:
    """Drop the sensors and signals named under `disabled`: ROS YAML has no way to delete a key."""
    names = tree.pop("disabled", [])
    groups = [tree[group] for group in ("radars", "velocities", "signals") if isinstance(tree.get(group), dict)]
    known = [name for group in groups for name in group]
    for name in names if isinstance(names, list) else [names]:
        if not known:
            raise UserError(f"{origin}: disabled: there is no radar or signal to drop; add extends: NAME_OR_FILE")
        if name not in known:
            raise UserError(f"{origin}: disabled: no radar or signal {name}; {nearest(str(name), known)}")
        for group in groups:
            group.pop(name, None)
