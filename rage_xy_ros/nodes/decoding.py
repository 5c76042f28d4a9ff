"""Decoding the car's messages with rosbags, as a bag's are. rclpy's own conversion takes about three times as long."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from rclpy.serialization import deserialize_message
from rosbags.interfaces import Nodetype
from rosidl_parser import definition as idl

from rage_xy_ros.bags.types import decoding_store
from rage_xy_ros.core.errors import UserError

_RENAMED = {"float": "float32", "double": "float64", "boolean": "bool", "octet": "byte"}
_PLACEHOLDER = "structure_needs_at_least_one_member", (Nodetype.BASE, ("uint8", 0))  # of an empty message
_UNKNOWN_TO_ROSBAGS = ("long double", "wchar")


def decoder(kind: Any) -> Callable[[bytes], Any]:
    """For an installed message class. What rosbags cannot read, such as a wstring, is left to rclpy."""

    def by_rclpy(data: bytes) -> Any:
        try:
            return deserialize_message(data, kind)
        except RuntimeError:
            raise UserError(
                f"a message is no valid {kind.__name__}; build its package from the driver's definitions"
            ) from None

    definitions: dict[str, Any] = {}
    try:
        name = _define(kind, definitions)
    except NotImplementedError:
        return by_rclpy
    store = decoding_store(definitions)

    def decode(data: bytes) -> Any:
        try:
            return store.deserialize_cdr(data, name)
        except Exception:  # corrupt bytes surface from the library as almost any exception
            return by_rclpy(data)

    return decode


def _define(kind: Any, definitions: dict[str, Any]) -> str:
    name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
    slots = zip(kind.get_fields_and_field_types(), kind.SLOT_TYPES, strict=True)
    definitions[name] = [], [(field, _field(slot, definitions)) for field, slot in slots] or [_PLACEHOLDER]
    return name


def _field(slot: Any, definitions: dict[str, Any]) -> tuple[Nodetype, Any]:
    if isinstance(slot, idl.Array):
        return Nodetype.ARRAY, (_field(slot.value_type, definitions), slot.size)
    if isinstance(slot, idl.AbstractSequence):
        return Nodetype.SEQUENCE, (_field(slot.value_type, definitions), 0)
    if isinstance(slot, idl.NamespacedType):
        return Nodetype.NAME, _define(getattr(import_module(".".join(slot.namespaces)), slot.name), definitions)
    if isinstance(slot, idl.AbstractString):
        return Nodetype.BASE, ("string", 0)
    if isinstance(slot, idl.BasicType) and slot.typename not in _UNKNOWN_TO_ROSBAGS:
        return Nodetype.BASE, (_RENAMED.get(slot.typename, slot.typename), 0)
    raise NotImplementedError
