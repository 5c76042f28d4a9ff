"""sqlite3 files of every rosbag2 version, whole or cut off."""

import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import mkdtemp

from rage_xy_ros.bags.compression import TooLargeError
from rage_xy_ros.bags.order import Block, Index
from rage_xy_ros.bags.part import Record, Topic, Warn, damaged, is_latched
from rage_xy_ros.core import limits

MAGIC = b"SQLite format 3\0"


class SqlitePart:
    def __init__(self, path: Path, scratch: Path, warn: Warn) -> None:
        self._name = path.name
        self._warn = warn
        self._uri = _uri(path, scratch)
        with self._connect() as database:
            [[pages]], [[page_size]] = (database.execute(f"PRAGMA {name}") for name in ("page_count", "page_size"))
            self._whole = _claimed_pages(path) * page_size <= path.stat().st_size or pages > _claimed_pages(path)
            self._names = dict(database.execute("SELECT id, name FROM topics"))
            self.topics = _describe(database)
        if not self._whole:
            warn(damaged(path.name, "it is shorter than its header says"))
        self._index = Index()
        for row, arrival_ns, number, size in self._rows("SELECT id, timestamp, topic_id, length(data) FROM messages"):
            if size and size > limits.BAG_RECORD_BYTES:
                warn(f"{path.name}: a message {TooLargeError()} and is left out")
            elif size and number in self._names and isinstance(arrival_ns, int):
                self._index.add(row, arrival_ns, self._names[number], size)
        for name, count in self._index.counts.items():
            self.topics[name].count = count
        self.start_ns = self._index.start_ns

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        numbers = ",".join(str(int(number)) for number, name in self._names.items() if name in topics)
        query = (
            f"SELECT timestamp, topic_id, data FROM messages WHERE id BETWEEN ? AND ? AND topic_id IN ({numbers}) "
            f"AND length(data) BETWEEN 1 AND {limits.BAG_RECORD_BYTES} AND typeof(timestamp) = 'integer' ORDER BY id"
        )

        def read(block: Block) -> Iterator[Record]:
            rows = list(self._rows(query, block.first, block.last))
            return ((arrival_ns, self._names[number], data) for arrival_ns, number, data in rows)

        return self._index.records(read)

    def _rows(self, query: str, *values: int) -> Iterator[sqlite3.Row]:
        try:
            with self._connect() as database:
                yield from database.execute(query, values)
        except sqlite3.DatabaseError as error:
            if self._whole:
                self._warn(damaged(self._name, error))
            self._whole = False

    @contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        with closing(sqlite3.connect(self._uri, uri=True)) as database:
            database.execute("PRAGMA writable_schema = ON")  # lets a file shorter than its header open
            yield database


def _describe(database: sqlite3.Connection) -> dict[str, Topic]:
    topics = {name: Topic(kind) for name, kind in database.execute("SELECT name, type FROM topics")}
    with suppress(sqlite3.DatabaseError):  # the oldest bags hold no QoS
        for name, offered in database.execute("SELECT name, offered_qos_profiles FROM topics"):
            topics[name].latched |= is_latched(str(offered))
    with suppress(sqlite3.DatabaseError):  # and Humble's no definitions
        query = "SELECT topic_type, encoding, encoded_message_definition FROM message_definitions"
        for kind, encoding, definition in database.execute(query):
            for topic in (topic for topic in topics.values() if topic.type == kind):
                topic.definition = definition
                topic.is_idl = encoding.endswith("idl")
    return topics


def _claimed_pages(path: Path) -> int:
    with path.open("rb") as file:
        return int.from_bytes(file.read(32)[28:], "big")


def _uri(path: Path, scratch: Path) -> str:
    journal = path.with_name(f"{path.name}-wal")
    if journal.is_file() and journal.stat().st_size:
        # The newest rows are in the journal, and replaying it writes to the database: so use a copy.
        folder = Path(mkdtemp(dir=scratch))
        for file in (path, journal):
            shutil.copyfile(file, folder / file.name)
        return (folder / path.name).as_uri()
    return f"{path.resolve().as_uri()}?immutable=1"
