"""Writing a rosbag2 recording."""

import errno
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rosbags.interfaces import Connection, Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys.store import Typestore

from rage_xy_ros.bags.types import known_types
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.files import naming, replacing

_NEVER = QosTime(0, 0)
_LATCHED = Qos(
    QosHistory.KEEP_LAST, 1, QosReliability.RELIABLE, QosDurability.TRANSIENT_LOCAL,
    _NEVER, _NEVER, QosLiveliness.AUTOMATIC, _NEVER, False,
)  # fmt: skip


class BagWriter(ExitStack):
    def __init__(self, path: Path, storage: str = "mcap", store: Typestore | None = None) -> None:
        super().__init__()
        _check_new(path)
        if storage == "sqlite3" and set("?#%") & set(str(path)):  # rosbags puts the path into a URI as it is
            raise UserError(f"{path}: a sqlite3 bag cannot be written to a path with ?, # or %; choose another")
        self._path = path
        self._store = store or known_types()
        self._connections: dict[str, Connection] = {}
        self._writer = Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()])
        with self._writing():
            self._writer.open()
        self.callback(self._close)  # also after an interruption, so that the bag stays readable

    @contextmanager
    def _writing(self) -> Iterator[None]:
        with naming(self._path):
            try:
                yield
            except sqlite3.OperationalError as error:
                raise OSError(errno.EIO, str(error)) from error

    def _close(self) -> None:
        with self._writing():
            self._writer.close()

    def latch(self, topic: str, kind: str) -> None:
        """Before its first message, mark a topic as transient-local."""
        connection = self._writer.add_connection(topic, kind, typestore=self._store, offered_qos_profiles=[_LATCHED])
        self._connections[topic] = connection

    def write(self, topic: str, message: Any, arrival_ns: int) -> None:
        self.write_raw(topic, message.__msgtype__, self._store.serialize_cdr(message, message.__msgtype__), arrival_ns)

    def write_raw(self, topic: str, kind: str, data: bytes | memoryview, arrival_ns: int) -> None:
        with self._writing():
            if topic not in self._connections:
                self._connections[topic] = self._writer.add_connection(topic, kind, typestore=self._store)
            self._writer.write(self._connections[topic], arrival_ns, data)


def _check_new(path: Path) -> None:
    if path.exists():
        raise UserError(f"{path}: already exists; choose another name for the new bag")


def write_bag(
    path: Path, messages: Iterable[tuple[str, Any, int]], storage: str = "mcap", store: Typestore | None = None
) -> Path:
    _check_new(path)
    with replacing(path) as scratch, BagWriter(scratch, storage, store) as bag:
        for message in messages:
            bag.write(*message)
    return path
