"""A recording as one stream of messages, whatever its storage, parts, compression and damage."""

import heapq
import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml
import zstandard
from rosbags.typesys.store import Typestore

from rage_xy_ros import limits
from rage_xy_ros.bags import mcap_part, sqlite_part
from rage_xy_ros.bags.part import Part, Record, Topic, damaged
from rage_xy_ros.bags.types import store_for
from rage_xy_ros.errors import UserError

_SUFFIXES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_ZSTD = b"\x28\xb5\x2f\xfd"


class Bag(ExitStack):
    """`path` names the folder, its metadata.yaml, or one data file. Use as a context manager."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path.parent if path.name == "metadata.yaml" else path
        self.warnings: list[str] = []
        self.topics: dict[str, Topic] = {}
        self._stores: dict[str, Typestore | None] = {}
        files = self._files()
        self._scratch = Path(self.enter_context(TemporaryDirectory(prefix="rage-xy-")))
        self._parts = [part for file in files if (part := self._open(file))]
        if not self._parts:
            self.close()
            raise UserError(f"{path}: {self.warnings[-1]}; name a rosbag2 folder, .mcap or .db3 file")
        for part in self._parts:
            self.callback(part.close)
            for name, topic in part.topics.items():
                merged = self.topics.setdefault(name, Topic(topic.type, topic.definition, topic.is_idl))
                merged.count += topic.count

    def _files(self) -> list[Path]:
        if self.path.is_file():
            return [self.path]
        if not self.path.is_dir():
            raise UserError(f"{self.path}: no such bag; name a rosbag2 folder, .mcap or .db3 file")
        found = {file for file in self.path.iterdir() if file.name.endswith(_SUFFIXES)}
        # `ros2 bag play` leaves an unpacked copy beside a compressed part.
        found -= {file.with_suffix("") for file in found if file.suffix == ".zstd"}
        if not found:
            raise UserError(f"{self.path}: holds no .mcap or .db3 file; name the bag's own folder")
        self._check_metadata({file.name for file in found})
        return sorted(found, key=lambda file: (len(file.name), file.name))

    def _check_metadata(self, present: set[str]) -> None:
        """The data files say all that is needed; the metadata only tells if one is missing."""
        try:
            metadata = yaml.safe_load((self.path / "metadata.yaml").read_bytes())
            listed = {Path(name).name for name in metadata["rosbag2_bagfile_information"]["relative_file_paths"]}
        except (OSError, yaml.YAMLError, KeyError, TypeError):
            self.warnings.append("metadata.yaml is missing or unreadable; the data files are read without it")
            return
        self.warnings += [f"{name} is listed in metadata.yaml but missing" for name in sorted(listed - present)]

    def _open(self, file: Path) -> Part | None:
        if _head(file).startswith(_ZSTD):
            file = self._unpack(file)
        try:
            if _head(file).startswith(mcap_part.MAGIC):
                return mcap_part.open_mcap(file, self.warnings.append)
            if _head(file).startswith(sqlite_part.MAGIC):
                return sqlite_part.SqlitePart(file, self._scratch, self.warnings.append)
            self.warnings.append(f"{file.name} is empty or not a recording")
        except sqlite3.DatabaseError as error:
            self.warnings.append(f"{file.name} is unreadable ({error})")
        return None

    def _unpack(self, file: Path) -> Path:
        unpacked = self._scratch / file.stem
        with file.open("rb") as source, unpacked.open("wb") as target:
            try:
                shutil.copyfileobj(zstandard.ZstdDecompressor().stream_reader(source, read_across_frames=True), target)
            except zstandard.ZstdError as error:
                self.warnings.append(damaged(file.name, error))
        return unpacked

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """Serialised messages in order of arrival."""
        streams = [part.records(topics) for part in self._parts]
        for record in streams[0] if len(streams) == 1 else heapq.merge(*streams, key=itemgetter(0)):
            if record[2][:4] == _ZSTD:  # CDR never starts so
                with suppress(zstandard.ZstdError):
                    data = zstandard.ZstdDecompressor().stream_reader(record[2]).read(limits.BAG_RECORD_BYTES)
                    record = (record[0], record[1], data)
            yield record

    def can_decode(self, topic: str) -> bool:
        return self._store(topic) is not None

    def _store(self, topic: str) -> Typestore | None:
        if topic not in self._stores:
            self._stores[topic] = store_for(self.topics[topic])
        return self._stores[topic]

    def decode(self, topic: str, data: bytes) -> Any:
        """None, with a warning, for a message that cannot be decoded."""
        kind, store = self.topics[topic].type, self._store(topic)
        if store is None:
            self._warn_once(f"{topic} is left out: the bag does not define {kind}; source the workspace that does")
            return None
        try:
            return store.deserialize_cdr(data, kind)
        except Exception:  # corrupt bytes surface from the library as almost any exception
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


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)
