"""Plain data checked against dataclasses.

The distributions that ROS 2 runs on ship pydantic 1 and PyPI ships 2, so no one version could serve a team's workspace.
"""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import MISSING, dataclass, field, fields, is_dataclass
from functools import cache
from math import inf, isfinite
from types import UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from rage_xy_ros.core.errors import nearest

Section = TypeVar("Section")
Path = tuple[object, ...]
_TRUE = ("true", "yes", "on", "1", "t", "y")
_FALSE = ("false", "no", "off", "0", "f", "n")
_DECIMAL_COMMA = re.compile(r"[-+]?\d[\d.]*,\d+([eE][-+]?\d+)?")


class InvalidError(Exception):
    """Its text is the dotted key and the cause."""

    def __init__(self, path: Path, cause: str, value: object = MISSING) -> None:
        found = "" if value is MISSING or isinstance(value, dict) else f", but it is {str(value)[:60] or 'empty'}"
        super().__init__(": ".join(filter(None, (".".join(map(str, path)), cause + found))))


@dataclass(frozen=True)
class Rule:
    gt: float = -inf
    ge: float = -inf
    lt: float = inf
    le: float = inf
    min_length: int = 0
    max_length: float = inf
    pattern: str = ""

    def breach(self, value: Any) -> str:
        if isinstance(value, int | float):
            tests = [
                (value > self.gt, f"be greater than {self.gt:g}"),
                (value >= self.ge, f"be greater than or equal to {self.ge:g}"),
                (value < self.lt, f"be less than {self.lt:g}"),
                (value <= self.le, f"be less than or equal to {self.le:g}"),
            ]
        else:
            tests = [
                (len(value) >= self.min_length, f"have a length of at least {self.min_length}"),
                (len(value) <= self.max_length, f"have a length of at most {self.max_length}"),
                (not self.pattern or bool(re.fullmatch(self.pattern, value)), f"match {self.pattern}"),
            ]
        return next((f"should {demand}" for held, demand in tests if not held), "")


def key(about: str, default: Any = MISSING, **rule: Any) -> Any:
    """A field of a section. Its default need not keep the rule: that is how "unknown" is told from a value."""
    metadata = {"about": about, "rule": Rule(**rule) if rule else None}
    if default is MISSING:
        return field(metadata=metadata)
    return field(default_factory=lambda: copy(default), metadata=metadata)


def default(section: Any, name: str) -> Any:
    return section.__dataclass_fields__[name].default_factory()


def is_unknown(section: Any, name: str) -> bool:
    """Whether a number still has a default that breaks its rule."""
    value = getattr(section, name)
    rule = section.__dataclass_fields__[name].metadata.get("rule")
    return bool(isinstance(value, float) and rule and rule.breach(value))


def about(section: Any, name: str) -> str:
    return str(section.__dataclass_fields__[name].metadata.get("about", ""))


def build(section: type[Section], data: Any, path: Path = ()) -> Section:
    """Raises InvalidError at the first fault. A section's `__post_init__` reports its own as ValueError."""
    kinds = _kinds(section)  # type: ignore[arg-type]
    for name in _mapping(data, path):
        if name not in kinds:
            raise InvalidError(path, f"unknown key {name}; {nearest(str(name), kinds)}")
    values = {}
    for entry in fields(section):  # type: ignore[arg-type]
        if entry.name in data:
            values[entry.name] = _convert(kinds[entry.name], data[entry.name], (*path, entry.name))
        elif entry.default is MISSING and entry.default_factory is MISSING:
            raise InvalidError((*path, entry.name), "missing; add it")
    try:
        return section(**values)
    except ValueError as error:
        raise InvalidError(path, str(error)) from None


@cache
def _kinds(section: Any) -> dict[str, Any]:
    hints = get_type_hints(section, include_extras=True)
    rules = {entry.name: entry.metadata.get("rule") for entry in fields(section)}
    return {name: Annotated[hints[name], rule] if rule else hints[name] for name, rule in rules.items()}


def _convert(kind: Any, value: Any, path: Path) -> Any:
    origin = get_origin(kind)
    arguments = get_args(kind)
    if origin is Annotated:
        converted = _convert(arguments[0], value, path)
        for breach in filter(None, (rule.breach(converted) for rule in arguments[1:])):
            raise InvalidError(path, breach, value)
        return converted
    if origin is UnionType:  # only ever `Section | None`
        return None if value is None else _convert(arguments[0], value, path)
    if origin is Union:  # only ever one value, or a list of them
        return _convert(arguments[isinstance(value, list | tuple)], value, path)
    if origin is dict:
        entries = _mapping(value, path).items()
        return {_convert(arguments[0], k, path): _convert(arguments[1], v, (*path, k)) for k, v in entries}
    if origin is list:
        if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
            raise InvalidError(path, "should be a list in [ ]", value)
        return [_convert(arguments[0], item, (*path, index)) for index, item in enumerate(value)]
    if origin is Literal:
        for choice in (choice for choice in arguments if str(choice) == str(value).removesuffix(".0")):
            return choice
        raise InvalidError(path, f"should be {' or '.join(map(str, arguments))}", value)
    if isinstance(kind, type) and is_dataclass(kind):
        return build(kind, value, path)
    return _scalar(kind, value, path)


def _mapping(value: Any, path: Path) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        raise InvalidError(path, "should hold keys", value)
    return value


def _scalar(kind: type, value: Any, path: Path) -> Any:
    if kind is str:
        if not isinstance(value, str):
            raise InvalidError(path, "should be text; put it in quotes", value)
        return value
    if kind is bool:
        if (word := str(value).lower().removesuffix(".0")) not in _TRUE + _FALSE:
            raise InvalidError(path, "should be true or false", value)
        return word in _TRUE
    if _DECIMAL_COMMA.fullmatch(str(value)):
        raise InvalidError(path, f"{value} has a decimal comma; write a point")
    if isinstance(value, bool):
        raise InvalidError(path, "should be a number, not true or false")
    with suppress(TypeError, ValueError, OverflowError):
        number = float(value)
        if not isfinite(number):
            raise InvalidError(path, "should be a finite number", value)
        if kind is int and not number.is_integer():
            raise InvalidError(path, "should be a whole number", value)
        return kind(number)
    raise InvalidError(path, "should be a valid number", value)
