"""A recording as one stream of messages, whatever its storage, parts, compression and damage."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rosbags.typesys.store import Typestore

from rage_xy_ros.bags import mcap_part, ros1_part, sqlite_part
from rage_xy_ros.bags.compression import ZSTD_MAGIC, inflate, unpack
from rage_xy_ros.bags.metadata import read_metadata
from rage_xy_ros.bags.order import merge
from rage_xy_ros.bags.part import Part, Record, Topic, damaged, miscounted
from rage_xy_ros.bags.types import spare_bytes, store_for
from rage_xy_ros.core.errors import UserError

_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_WHAT_TO_NAME = "name a rosbag2 folder, or a .mcap, .db3 or .bag file"


class Bag(ExitStack):
    """`path` names the folder, its metadata.yaml, or one data file. Use as a context manager."""

    channels: Collection[str] = ()

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.warnings: list[str] = []
        self.topics: dict[str, Topic] = {}
        self._stores: dict[str, Typestore | None] = {}
        files = self._files()
        with ExitStack() as cleanup:
            self._scratch = Path(cleanup.enter_context(TemporaryDirectory(prefix="rage-xy-")))
            self._parts = [part for file in files if (part := self._open(file))]
            if not self._parts:
                raise UserError(f"{path}: {self.warnings[-1]}; {_WHAT_TO_NAME}")
            self.push(cleanup.pop_all())
        for part in self._parts:
            for name, topic in part.topics.items():
                merged = self.topics.setdefault(name, replace(topic, count=0))
                merged.count += topic.count
                merged.latched |= topic.latched
        if self.path.is_dir() and files[0].suffix != ".bag":
            self._check_metadata({file.name for file in files})

    def _files(self) -> list[Path]:
        if self.path.is_file():
            return [self.path]
        if not self.path.is_dir():
            raise UserError(f"{self.path}: no such bag; {_WHAT_TO_NAME}")
        found = {file for file in self.path.iterdir() if file.name.endswith(_SUFFIXES)} or set(self.path.glob("*.bag"))
        # `ros2 bag play` leaves an unpacked copy beside a compressed part.
        found -= {file.with_suffix("") for file in found if file.suffix == ".zstd"}
        if not found:
            raise UserError(f"{self.path}: holds no .mcap, .db3 or .bag file; name the bag's own folder")
        return sorted(found, key=lambda file: (len(file.name), file.name))

    def _check_metadata(self, present: set[str]) -> None:
        try:
            metadata = read_metadata(self.path)
            found = sum(topic.count for topic in self.topics.values())
        except ValueError as error:
            self._warn_once(f"metadata.yaml {error}; the data files are read without it")
            return
        if missing := sorted(metadata.files - present):
            more = f", as are {len(missing) - 1} more" if missing[1:] else ""
            self._warn_once(f"{missing[0]} is listed in metadata.yaml but missing{more}")
        if metadata.messages != found:
            self._warn_once(miscounted("metadata.yaml", metadata.messages, found))

    def _open(self, file: Path) -> Part | None:
        name = file.name
        if _head(file).startswith(ZSTD_MAGIC):
            packed = file
            file = self._scratch / file.stem
            try:
                unpack(packed, file, (mcap_part.MAGIC, sqlite_part.MAGIC, ros1_part.MAGIC))
            except ValueError as error:
                self._warn_once(damaged(name, error))
        try:
            if _head(file).startswith(mcap_part.MAGIC):
                return mcap_part.McapPart(file, self._warn_once)
            if _head(file).startswith(sqlite_part.MAGIC):
                return sqlite_part.SqlitePart(file, self._scratch, self._warn_once)
            if _head(file).startswith(ros1_part.MAGIC):
                return ros1_part.Ros1Part(file, self._warn_once)
            self._warn_once(f"{name} is empty or not a recording")
        except sqlite3.DatabaseError as error:
            self._warn_once(f"{name} is unreadable ({error})")
        return None

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Serialised messages in order of arrival. Once all are read, their number is held against the stated one."""
        streams = [(part.start_ns, partial(part.records, topics)) for part in self._parts]
        found = 0
        for record in streams[0][1]() if len(streams) == 1 else merge(streams):
            found += 1
            if record[2][:4] != ZSTD_MAGIC:  # CDR never starts so
                yield record
                continue
            try:
                yield record[0], record[1], inflate(record[2], "zstd")
            except ValueError as error:
                self._warn_once(f"{record[1]}: a compressed message is left out: {error}")
        stated = sum(topic.count for name, topic in self.topics.items() if name in topics)
        if found != stated:
            self._warn_once(miscounted("on the topics that were read, the bag", stated, found))

    def can_decode(self, topic: str) -> bool:
        return self._store(topic) is not None

    def _store(self, topic: str) -> Typestore | None:
        if topic not in self._stores:
            self._stores[topic] = store_for(self.topics[topic]) if self.topics[topic].is_ros else None
        return self._stores[topic]

    def decode(self, topic: str, data: bytes) -> Any:
        """None, with a warning, for a message that cannot be decoded."""
        kind = self.topics[topic].type
        store = self._stores.get(topic) or self._store(topic)
        if store is None:
            undefined = f"the bag does not define {kind}; source the workspace that does"
            self._warn_once(f"{topic} is left out: {undefined if self.topics[topic].is_ros else 'it is no ROS topic'}")
            return None
        try:
            return store.deserialize_cdr(data, kind)
        except Exception:  # corrupt bytes surface from the library as almost any exception
            for spare in spare_bytes(store):
                with suppress(Exception):
                    return store.deserialize_cdr(data[:-spare], kind)
            self._warn_once(f"{topic} holds messages that are no valid {kind}; they are left out")
            return None

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, Any, int]]:
        """Topic, decoded message and arrival."""
        for arrival_ns, topic, data in self.records(topics):
            if (message := self.decode(topic, data)) is not None:
                yield topic, message, arrival_ns

    def _warn_once(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)


def is_bag(path: Path) -> bool:
    """Or meant to be one, so that its faults are explained as a bag's."""
    if not path.is_file() or path.name.endswith((*_SUFFIXES, ".bag", "metadata.yaml")):
        return True
    return _head(path).startswith((ZSTD_MAGIC, mcap_part.MAGIC, sqlite_part.MAGIC, ros1_part.MAGIC))


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)
