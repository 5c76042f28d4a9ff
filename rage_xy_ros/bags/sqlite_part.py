"""sqlite3 files of every rosbag2 version, whole or cut off."""

import shutil
import sqlite3
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp

from rage_xy_ros.bags.part import Record, Topic, damaged

MAGIC = b"SQLite format 3\0"


class SqlitePart:
    def __init__(self, path: Path, scratch: Path, warn: Callable[[str], None]) -> None:
        self._name, self._warn = path.name, warn
        self._database = _connect(path, scratch)
        self._database.execute("PRAGMA writable_schema = ON")  # lets a file shorter than its header open
        [[pages]], [[page_size]] = (self._database.execute(f"PRAGMA {name}") for name in ("page_count", "page_size"))
        self._whole = _claimed_pages(path) * page_size <= path.stat().st_size or pages > _claimed_pages(path)
        if not self._whole:
            warn(damaged(path.name, "it is shorter than its header says"))
        rows = list(self._database.execute("SELECT id, name, type FROM topics"))
        self._names = {number: name for number, name, _ in rows}
        self.topics = {name: Topic(kind) for _, name, kind in rows}
        with suppress(sqlite3.DatabaseError):  # older bags hold no definitions
            query = "SELECT topic_type, encoding, encoded_message_definition FROM message_definitions"
            for kind, encoding, definition in self._database.execute(query):
                for topic in (topic for topic in self.topics.values() if topic.type == kind):
                    topic.definition, topic.is_idl = definition, encoding.endswith("idl")
        for [number] in self._rows("SELECT topic_id FROM messages NOT INDEXED"):
            if number in self._names:
                self.topics[self._names[number]].count += 1

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        numbers = ",".join(str(int(number)) for number, name in self._names.items() if name in topics)
        # The index of a damaged file may be gone, but rows were written in order of arrival.
        order = "timestamp, id" if self._whole else "id"
        query = f"SELECT timestamp, topic_id, data FROM messages WHERE topic_id IN ({numbers}) ORDER BY {order}"
        for arrival_ns, number, data in self._rows(query):
            if data:
                yield arrival_ns, self._names[number], data

    def _rows(self, query: str) -> Iterator[sqlite3.Row]:
        try:
            yield from self._database.execute(query)
        except sqlite3.DatabaseError as error:
            if self._whole:
                self._warn(damaged(self._name, error))
            self._whole = False

    def close(self) -> None:
        self._database.close()


def _claimed_pages(path: Path) -> int:
    with path.open("rb") as file:
        return int.from_bytes(file.read(32)[28:], "big")


def _connect(path: Path, scratch: Path) -> sqlite3.Connection:
    journal = path.with_name(f"{path.name}-wal")
    if journal.is_file() and journal.stat().st_size:
        # The newest rows are in the journal, and replaying it writes to the database: so use a copy.
        folder = Path(mkdtemp(dir=scratch))
        for file in (path, journal):
            shutil.copyfile(file, folder / file.name)
        return sqlite3.connect(folder / path.name)
    return sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)
