"""YAML as people save it, read strictly and in bounded memory."""

import json
from io import StringIO
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError

_NULL = "tag:yaml.org,2002:null"
_DOS_END_OF_FILE = "\x1a"


def read_yaml(path: Path) -> Any:
    """Every value is text or None. The schema knows its type, where YAML 1.1 would read 3e-4 as text and 010 as 8."""
    with path.open("rb") as file:
        raw = file.read(limits.FILE_BYTES + 1)
    if len(raw) > limits.FILE_BYTES:
        raise UserError(f"{path}: larger than the limit of {limits.FILE_BYTES} bytes; is it the right file?")
    # YAML shares its encodings with JSON. Bytes of a legacy code page do no harm in a comment.
    text = raw.decode(json.detect_encoding(raw), errors="replace")
    text = text.rstrip(_DOS_END_OF_FILE).replace("\N{NO-BREAK SPACE}", " ")
    lines = [line.rstrip() for line in StringIO(text, newline=None)]
    try:
        documents = [document for document in yaml.load_all("\n".join(lines), _Loader) if document is not None]
    except _RuleError as error:
        raise UserError(f"{path}:{error}") from None
    except yaml.MarkedYAMLError as error:
        number = error.problem_mark.line if error.problem_mark else 0
        line = "".join(lines[number : number + 1])
        cause = "a tab is not allowed; use spaces" if "\t" in line else f"{error.problem}; correct the YAML"
        raise UserError(f"{path}:{number + 1}: {line.strip()[:60]!r}: {cause}") from None
    except yaml.YAMLError:
        raise UserError(f"{path}: holds control characters; save it as UTF-8 text") from None
    if len(documents) != 1:
        raise UserError(f"{path}: holds {len(documents)} YAML documents; it needs exactly one")
    return documents[0]


class _RuleError(Exception):
    """Its text is the line's number, the dotted key and the cause."""


class _Loader(yaml.BaseLoader):
    """Refuses what is valid YAML, but not what its author meant, or not what ROS reads."""

    def __init__(self, stream: str) -> None:
        super().__init__(stream)
        self._keys: list[str] = []
        self._seen: set[tuple[yaml.Node, str]] = set()  # each key with its mapping

    def compose_node(self, parent: Any, index: Any) -> Any:
        """`index` is the key's node for a value, the place for a list's item, and None for a key or a document."""
        self._keys.append(getattr(index, "value", ""))
        if len(self._keys) > limits.PROFILE_DEPTH + 1:
            raise self._refuse(self.peek_event(), f"nested past the limit of {limits.PROFILE_DEPTH} levels; flatten it")
        if self.check_event(yaml.AliasEvent):
            raise self._refuse(self.peek_event(), "ROS does not read YAML aliases; write the value out")
        is_key = parent is not None and index is None
        node = super().compose_node(parent, index)
        if is_key:
            self._check_key(node, parent)
        elif isinstance(node, yaml.SequenceNode):
            self._check_commas(node.value)
        elif isinstance(node, yaml.ScalarNode):
            if "\N{REPLACEMENT CHARACTER}" in node.value:
                raise self._refuse(node, "the value is not UTF-8; save the file as UTF-8")
            if not node.style and node.value in ("", "~", "null"):
                node.tag = _NULL
        self._keys.pop()
        return node

    def _check_key(self, node: Any, mapping: Any) -> None:
        if not isinstance(node, yaml.ScalarNode):
            raise self._refuse(node, "a key must be a plain name")
        if (mapping, node.value) in self._seen:
            self._keys.append(node.value)
            raise self._refuse(node, "duplicate key; keep one")
        self._seen.add((mapping, node.value))

    def _check_commas(self, items: list[Any]) -> None:
        """[1,5, 2] is two numbers to its author, and three to YAML."""
        tight = [(a, b) for a, b in pairwise(items) if b.start_mark.index - a.end_mark.index == 1]
        for first, second in tight if len(tight) < len(items) - 1 else ():
            if f"{first.value}{second.value}".lstrip("+-").isdigit():
                raise self._refuse(second, "looks like a decimal comma; write a point, or a space after it")

    def _refuse(self, place: Any, cause: str) -> _RuleError:
        name = ".".join(key for key in self._keys if key not in ("", "/**", "ros__parameters"))
        return _RuleError(f"{place.start_mark.line + 1}: {name[:120]}: {cause}")


_Loader.add_constructor(_NULL, lambda *_: None)
