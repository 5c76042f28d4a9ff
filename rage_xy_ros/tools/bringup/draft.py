"""A profile in the making: values with comments, and marks where a person must step in."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from rage_xy_ros.config.loader import PLACEHOLDER

Draft = dict[str, Any]
_ASSUMED = "assumed: "


class Noted(NamedTuple):
    value: Any
    comment: str


class Surveyed(Noted):
    """A value from the bag's static transforms."""

    def __new__(cls, value: Any) -> "Surveyed":
        return super().__new__(cls, value, "from /tf_static")


def unknown(comment: str) -> Noted:
    return Noted(PLACEHOLDER, comment)


def assumed(value: Any, why: str) -> Noted:
    return Noted(value, _ASSUMED + why)


def measured(value: Any, what: str) -> Noted:
    return Noted(value, f"from the driving: {what}")


def plain(entry: Any) -> Any:
    return entry.value if isinstance(entry, Noted) else entry


def is_open(entry: Any) -> bool:
    """Whether a person must still fill it in."""
    return bool(plain(entry) == PLACEHOLDER)


def is_guess(entry: Any) -> bool:
    """Whether it is open or assumed."""
    return is_open(entry) or (isinstance(entry, Noted) and entry.comment.startswith(_ASSUMED))


def render(draft: Draft, heading: list[str]) -> str:
    lines = [*(f"# {_flat(line)}" for line in heading), *_lines({"/**": {"ros__parameters": draft}}, "")]
    return "\n".join(lines) + "\n"


def _lines(draft: Draft, indent: str) -> Iterator[str]:
    for name, entry in draft.items():
        value, comment = entry if isinstance(entry, Noted) else (entry, "")
        ending = f"  # {_flat(comment)}" if comment else ""
        if isinstance(value, dict):
            if value:
                yield f"{indent}{name}:{ending}"
                yield from _lines(value, indent + "  ")
        else:
            # JSON is YAML, and quotes whatever text the bag holds.
            yield f"{indent}{name}: {value if value == PLACEHOLDER else json.dumps(value)}{ending}"


def _flat(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
