"""YAML as people save it, read strictly and in bounded memory."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from rage_xy_ros.config.checks import TRUTH_WORDS
from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INTEGER = re.compile(r"[-+]?\d{1,30}")
_FLOAT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def read_yaml(path: Path) -> Any:
    text = _decode(path)
    try:
        events = yaml.parse(text, yaml.SafeLoader)
        documents = [
            _Builder(path, events).value(next(events), ())
            for event in events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        number = error.problem_mark.line if error.problem_mark else 0
        line = "".join(text.splitlines()[number : number + 1])
        cause = "a tab is not allowed; use spaces" if "\t" in line else f"{error.problem}; correct the YAML"
        raise UserError(f"{path}:{number + 1}: {line.strip()[:60]!r}: {cause}") from None
    except yaml.YAMLError:
        raise UserError(f"{path}: holds control characters; save it as UTF-8 text") from None
    documents = [document for document in documents if document is not None]
    if len(documents) != 1:
        raise UserError(f"{path}: holds {len(documents)} YAML documents; it needs exactly one")
    return documents[0]


def _decode(path: Path) -> str:
    with path.open("rb") as file:
        raw = file.read(limits.FILE_BYTES + 1)
    if len(raw) > limits.FILE_BYTES:
        raise UserError(f"{path}: larger than the limit of {limits.FILE_BYTES} bytes; is it the right file?")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    # Bytes of a legacy code page do no harm in a comment; in a value they are refused below.
    text = raw.decode(encoding, errors="replace").replace("\N{NO-BREAK SPACE}", " ")
    return "\n".join(line.rstrip() for line in re.split(r"\r\n?|\n", text.rstrip("\x1a")))


class _Builder:
    """Builds plain data from parser events, so that every complaint has a line and a key."""

    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self._path, self._events = path, events

    def value(self, event: Any, keys: tuple[str, ...]) -> Any:
        if len(keys) > limits.PROFILE_DEPTH:
            raise self._refuse(event, keys, f"nested past the limit of {limits.PROFILE_DEPTH} levels; flatten it")
        if isinstance(event, yaml.MappingStartEvent):
            return self._mapping(keys)
        if isinstance(event, yaml.SequenceStartEvent):
            return self._sequence(keys)
        if isinstance(event, yaml.AliasEvent):
            raise self._refuse(event, keys, "ROS does not read YAML aliases; write the value out")
        return self._scalar(event, keys)

    def _until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self._events), end):
            yield event

    def _mapping(self, keys: tuple[str, ...]) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._until(yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._refuse(event, keys, "a key must be a plain name")
            if event.value in mapping:
                raise self._refuse(event, (*keys, event.value), "duplicate key; keep one")
            mapping[event.value] = self.value(next(self._events), (*keys, event.value))
        return mapping

    def _sequence(self, keys: tuple[str, ...]) -> list[Any]:
        items, tight, spaced = [], None, False
        previous = None
        for event in self._until(yaml.SequenceEndEvent):
            items.append(self.value(event, (*keys, "")))
            if previous is not None:
                touching = event.start_mark.index - previous.end_mark.index == 1
                spaced |= not touching
                if touching and all(isinstance(item, int) for item in items[-2:]):
                    tight = event
            previous = event
        if tight and spaced:  # [1,5, 2] is two numbers to its author and three to YAML
            raise self._refuse(tight, keys, "looks like a decimal comma; write a point, or a space after it")
        return items

    def _scalar(self, event: Any, keys: tuple[str, ...]) -> Any:
        text = event.value
        if "\N{REPLACEMENT CHARACTER}" in text:
            raise self._refuse(event, keys, "the value is not UTF-8; save the file as UTF-8")
        if event.style:
            return text
        if re.fullmatch(r"[-+]?\d[\d.]*,\d+([eE][-+]?\d+)?", text):
            raise self._refuse(event, keys, f"{text} has a decimal comma; write a point")
        if _INTEGER.fullmatch(text):
            return int(text)
        if _FLOAT.fullmatch(text):
            return float(text)
        return None if text in ("", "~", "null") else TRUTH_WORDS.get(text.lower(), text)

    def _refuse(self, event: Any, keys: tuple[str, ...], cause: str) -> UserError:
        name = ".".join(key for key in keys if key not in ("", "/**", "ros__parameters"))
        return UserError(f"{self._path}:{event.start_mark.line + 1}: {name[:120]}: {cause}")
