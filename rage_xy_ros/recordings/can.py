"""CAN frames with their DBC: from a logger's file, or from a bag's topics."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rage_xy_ros.bags.part import Topic, damaged
from rage_xy_ros.bags.reader import Bag
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.extras import library
from rage_xy_ros.core.samples import SECOND
from rage_xy_ros.ingest.channels import CHANNELS, Row
from rage_xy_ros.ingest.dbc import Dbc
from rage_xy_ros.ingest.mapping import absolute
from rage_xy_ros.messages.wire import get_stamp
from rage_xy_ros.recordings.log import Log, Table

FRAME_TYPE = "can_msgs/msg/Frame"
_READERS = {".log": "CanutilsLogReader", ".asc": "ASCReader", ".blf": "BLFReader", ".mf4": "MF4Reader"}


def read_frames(path: Path, kind: str, dbc: Dbc | None, warnings: list[str]) -> list[Table]:
    """`kind` is the format's usual suffix."""
    if dbc is None:
        raise UserError(f"{path}: holds raw CAN frames; name their DBC file with --dbc")
    reader = getattr(library("can", "a log of CAN frames"), _READERS[kind])

    def rows() -> Iterator[tuple[float, object, Row | None]]:
        try:
            with reader(path) as frames:
                for frame in (one for one in frames if not (one.is_error_frame or one.is_remote_frame)):
                    yield frame.timestamp, frame.channel, dbc.decode(frame.arbitration_id, bytes(frame.data))
                if getattr(frames, "file_size", 0) > path.stat().st_size:  # a BLF file states it
                    warnings.append(damaged(path.name, "it is shorter than its header says"))
        except Exception as error:  # corrupt bytes surface from the library as almost any exception
            warnings.append(damaged(path.name, error))

    tables = _tables(rows(), dbc)
    if not (tables or warnings):
        raise UserError(f"{path}: the DBC file defines none of its frames; name this bus's with --dbc")
    for name, count in Counter(table.names[0] for table in tables).items():
        if count > 1:
            warnings.append(f"{path.name}: {count} buses have the frame of {name}; the later ones' channels end in _2")
    return tables


def _tables(rows: Iterable[tuple[float, object, Row | None]], dbc: Dbc) -> list[Table]:
    """Each row comes with its time and its bus. There is a table for each message on each bus."""
    gathered: dict[tuple[str, ...], dict[str, array[float]]] = defaultdict(lambda: defaultdict(lambda: array("d")))
    for seconds, bus, row in rows:
        if row and row.places:
            gathered[tuple(row.places)][str(bus)].extend((seconds, *row.values))
    tables = []
    for layout in dbc.layouts.values():
        for _, flat in sorted(gathered[tuple(layout.places)].items()):
            numbers = np.frombuffer(flat).reshape(-1, 1 + len(layout.units))
            tables.append(Table(numbers[:, 0], numbers[:, 1:], [*layout.units], [*layout.units.values()]))
    return tables


class CanBag(Bag):
    """A bag whose CAN frames also come as channels. With no `topic`, those of every topic do."""

    def __init__(self, path: Path, dbc: Dbc, topic: str) -> None:
        super().__init__(path)
        typed = {name for name, one in self.topics.items() if one.type == FRAME_TYPE}
        self._dbc = dbc
        self.buses = sorted(self.topics.keys() & {absolute(topic)} if topic else typed)
        if self.buses:
            self.channels = dbc.channels
            self.topics[CHANNELS] = Topic("channels", count=sum(self.topics[name].count for name in self.buses))

    def can_decode(self, topic: str) -> bool:
        return all(map(super().can_decode, self.buses if topic == CHANNELS else [topic]))

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, Any, int]]:
        """A row has its frame's stamp, or else its arrival."""
        buses = self.buses if CHANNELS in topics else []
        owners = dict[int, str]()
        for topic, message, arrival_ns in super().messages({*topics, *buses} - {CHANNELS}):
            if topic in topics:
                yield topic, message, arrival_ns
            if topic in buses and (row := self._dbc.read(message)):
                if (owner := owners.setdefault(message.id, topic)) != topic:
                    raise UserError(f"{self.path}: {owner} and {topic} both have the frame {message.id}; set can.topic")
                yield CHANNELS, row, get_stamp(message) or arrival_ns

    def as_log(self) -> Log:
        rows = ((stamp_ns / SECOND, None, row) for _, row, stamp_ns in self.messages([CHANNELS]))
        return Log(self.path, _tables(rows, self._dbc), ["the DBC file defines none of its CAN frames"])
