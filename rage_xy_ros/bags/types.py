"""Message definitions without ROS: the standard ones, ours, a bag's own, and those of installed packages."""

import os
import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from rage_xy_ros.bags.part import Topic
from rage_xy_ros.core.resources import DEFINITIONS

# These are not part of a standard install, and Humble's bags hold no definitions.
_COMMON = {
    "can_msgs/msg/Frame": "\n".join(
        (
            "std_msgs/Header header",
            "uint32 id",
            "bool is_rtr",
            "bool is_extended",
            "bool is_error",
            "uint8 dlc",
            "uint8[8] data",
        )
    ),
    "radar_msgs/msg/RadarReturn": "\n".join(
        f"float32 {name}" for name in ("range", "azimuth", "elevation", "doppler_velocity", "amplitude")
    ),
    "radar_msgs/msg/RadarScan": "std_msgs/Header header\nradar_msgs/RadarReturn[] returns",
}


@cache
def known_types() -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    texts = {f"rage_xy_ros/msg/{path.stem}": path.read_text("utf-8") for path in DEFINITIONS.glob("*.msg")}
    texts |= _COMMON
    store.register({k: v for name, text in texts.items() for k, v in get_types_from_msg(text, name).items()})
    return store


def store_for(topic: Topic) -> Typestore | None:
    """A store that can decode the topic. The bag's own definition goes before any other."""
    definitions = parse_definitions(topic)
    pending = [topic.type]
    while pending:
        name = pending.pop()
        definition: Any = definitions.get(name) or known_types().fielddefs.get(name) or _installed(name)
        if definition is None:
            return None
        definitions[name] = definition
        for _, (kind, detail) in definition[1]:
            kind, detail = detail[0] if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE) else (kind, detail)
            if kind == Nodetype.NAME and detail != name:
                pending.append(detail)
    return decoding_store(definitions)


def decoding_store(definitions: dict[str, Any]) -> Typestore:
    """rosbags reads a `byte` as signed, as ROS 1 does. In ROS 2 it is unsigned."""

    def unsigned(kind: Nodetype, detail: Any) -> Any:
        if kind in (Nodetype.ARRAY, Nodetype.SEQUENCE):
            return kind, (unsigned(*detail[0]), detail[1])
        return kind, ("uint8", 0) if kind == Nodetype.BASE and detail[0] == "byte" else detail

    store = get_typestore(Stores.EMPTY)
    items = definitions.items()
    store.register({name: (fixed, [(key, unsigned(*one)) for key, one in fields]) for name, (fixed, fields) in items})
    return store


def spare_bytes(store: Typestore) -> range:
    """The numbers of bytes that may follow a message.

    rclpy's `serialize_message` leaves four for each sequence that is empty and would have needed aligning.
    """
    sequences = sum(kind == Nodetype.SEQUENCE for _, fields in store.fielddefs.values() for _, (kind, _) in fields)
    return range(4, 4 * sequences + 1, 4)


def parse_definitions(topic: Topic) -> dict[str, Any]:
    try:
        if not topic.is_idl:
            return dict(get_types_from_msg(topic.definition, topic.type)) if topic.definition.strip() else {}
        plain = re.sub(r"^\s*#.*$", "", topic.definition, flags=re.MULTILINE)  # rosbags has no preprocessor
        files = re.split(r"^={80}\nIDL: .*\n", plain, flags=re.MULTILINE)
        return {name: fields for text in files if text.strip() for name, fields in get_types_from_idl(text).items()}
    except Exception:  # a definition that cannot be parsed is as good as none
        return {}


def _installed(name: str) -> Any:
    for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep):
        for suffix in ("msg", "idl"):
            path = Path(prefix, "share", f"{name}.{suffix}")
            if prefix and path.is_file():
                return parse_definitions(Topic(name, path.read_text("utf-8"), suffix == "idl")).get(name)
    return None


def new_message(kind: str, store: Typestore | None = None, /, **values: Any) -> Any:
    """A message whose other fields are zero or empty."""
    store = store or known_types()
    blanks = {name: _blank(store, field) for name, field in store.fielddefs[kind][1] if name not in values}
    return store.types[kind](**blanks, **values)


def _blank(store: Typestore, field: Any) -> Any:
    kind, detail = field
    if kind == Nodetype.NAME:
        return new_message(detail, store)
    if kind == Nodetype.BASE:
        return "" if detail[0] == "string" else 0
    (item_kind, item), length = detail
    if item_kind == Nodetype.BASE and item[0] != "string":
        return np.zeros(length if kind == Nodetype.ARRAY else 0, item[0])
    return []
