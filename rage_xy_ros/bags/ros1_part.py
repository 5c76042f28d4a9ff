"""ROS 1 bags. Their messages are turned into CDR, so that nothing further on need know."""

import re
import struct
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from rosbags.rosbag1 import Reader

from rage_xy_ros.bags.compression import TooLargeError, inflate
from rage_xy_ros.bags.part import Record, Topic, Warn, damaged
from rage_xy_ros.bags.types import store_for
from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError

MAGIC = b"#ROSBAG V2.0\n"
_HEADER_SEQUENCE = re.compile(r"(MSG: std_msgs/(?:msg/)?Header\n.*?)^\s*uint32\s+seq\b", re.DOTALL | re.MULTILINE)
_SIGNED_BYTE = re.compile(r"^(\s*)byte\b", re.MULTILINE)  # ROS 2's is unsigned


class Ros1Part:
    def __init__(self, path: Path, warn: Warn) -> None:
        self._path = path
        self._warn = warn
        self.topics: dict[str, Topic] = {}
        try:
            _check_sizes(path)
            with Reader(path) as reader:
                self.start_ns = reader.start_time
                connections: list[Any] = list(reader.connections)
        except TooLargeError as error:
            raise UserError(f"{path}: a chunk {error}; record with smaller chunks") from None
        except Exception as error:  # damage surfaces from the library as almost any exception
            raise UserError(f"{path}: is cut off or damaged ({error}); repair a copy with rosbag reindex") from None
        for connection in connections:
            definition = _HEADER_SEQUENCE.sub(r"\1", connection.msgdef.data)  # CDR's header has no such field
            definition = _SIGNED_BYTE.sub(r"\1int8", definition)
            topic = self.topics.setdefault(connection.topic, Topic(connection.msgtype, definition))
            topic.count += connection.msgcount
            topic.latched |= bool(connection.ext.latching)

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        stores = {name: store_for(topic) for name, topic in self.topics.items() if name in topics}
        try:
            with Reader(self._path) as reader:
                wanted = [connection for connection in reader.connections if connection.topic in stores]
                for connection, arrival_ns, data in reader.messages(wanted) if wanted else ():
                    converted = b""  # which the bag reports as a message that cannot be decoded
                    if store := stores[connection.topic]:
                        with suppress(Exception):
                            converted = bytes(store.ros1_to_cdr(data, connection.msgtype))
                    yield arrival_ns, connection.topic, converted
        except Exception as error:
            self._warn(damaged(self._path.name, error))


def _check_sizes(path: Path) -> None:
    """rosbags inflates a chunk without a bound, so each is tried here first."""
    with path.open("rb") as file:
        file.seek(len(MAGIC))
        while prefix := file.read(4):
            fields = file.read(min(struct.unpack("<I", prefix)[0], limits.FILE_BYTES))
            [length] = struct.unpack("<I", file.read(4))
            if length > limits.BAG_RECORD_BYTES:
                raise TooLargeError
            if method := re.search(rb"compression=(lz4|bz2)", fields):
                inflate(file.read(length), method[1].decode())
            else:
                file.seek(length, 1)
