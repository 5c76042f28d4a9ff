"""MCAP files in any valid layout, whole or cut off.

The mcap library parses the records. Its message iterators are not used: they inflate a chunk without a bound, and
lose the whole of one that is cut off.
"""

import struct
import sys
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from io import BytesIO
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO
from zlib import crc32

from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.records import Channel, Chunk, Schema
from mcap.summary import Summary

from rage_xy_ros.bags.compression import TooLargeError, inflate
from rage_xy_ros.bags.order import JITTER_NS, Block, Index
from rage_xy_ros.bags.part import Record, Topic, Warn, damaged, is_latched, miscounted
from rage_xy_ros.core import limits

MAGIC = b"\x89MCAP0\r\n"
_FRAME = struct.Struct("<BQ")  # opcode and length, before every record
_MESSAGE = struct.Struct("<H4xQ8x")  # channel and record time; the library's class for it costs four times as much
_WANTED = {Opcode.MESSAGE, Opcode.SCHEMA, Opcode.CHANNEL, Opcode.CHUNK}
_IS_MESSAGE = int(Opcode.MESSAGE)  # an enum is slow to look up
_CORRUPT = (McapError, struct.error, ValueError)


class McapPart:
    def __init__(self, path: Path, warn: Warn) -> None:
        self._path = path
        self._warn = warn
        self._schemas: dict[int, Topic] = {}
        self._channels: dict[int, str] = {}
        self.topics: dict[str, Topic] = {}
        summary = _summary(path)
        for schema in summary.schemas.values() if summary else ():
            self._add_schema(schema)
        self._index = self._from_summary(summary) if summary and _tells_all(summary) else self._scan()
        for name, count in self._index.counts.items():
            self.topics[name].count = count
        if summary and summary.statistics and summary.statistics.message_count != self._index.counts.total():
            warn(miscounted(path.name, summary.statistics.message_count, self._index.counts.total()))
        self.start_ns = self._index.start_ns

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        return self._index.records(partial(self._read, set(topics)))

    def _read(self, topics: set[str], block: Block) -> Iterator[Record]:
        # Read to the end before yielding, so that a bag of many parts does not hold them all open.
        with self._path.open("rb") as file:
            file.seek(block.first)
            frames = list(self._frames(file, block.last))
        for _, opcode, body, whole in frames:
            for record in self._messages(opcode, body, whole):
                if record[1] in topics:
                    yield record

    def _from_summary(self, summary: Summary) -> Index:
        for channel in summary.channels.values():
            self._add_channel(channel)
        chunks = summary.chunk_indexes
        index = Index(Block(c.chunk_start_offset, c.chunk_start_offset, c.message_start_time) for c in chunks)
        for number, count in summary.statistics.channel_message_counts.items() if summary.statistics else ():
            index.counts[self._channels[number]] += count
        return index

    def _scan(self) -> Index:
        index = Index()
        with self._path.open("rb") as file:
            file.seek(len(MAGIC))
            for position, opcode, body, whole in self._frames(file, sys.maxsize):
                for arrival_ns, topic, data in self._messages(opcode, body, whole):
                    index.add(position, arrival_ns, topic, len(data))
            if file.read(len(MAGIC)) != MAGIC:
                self._warn(damaged(self._path.name, "it has no footer"))
        return index

    def _frames(self, file: BinaryIO, last: int) -> Iterator[tuple[int, int, bytes, bool]]:
        """Position, opcode, body and whether it is whole, of the records that matter, up to the footer."""
        position = file.tell()
        size = file.seek(0, 2)
        file.seek(position)
        while position <= last and len(head := file.read(_FRAME.size)) == _FRAME.size:
            opcode, claimed = _FRAME.unpack(head)
            length = min(claimed, size - position - _FRAME.size)  # an unfinished chunk may claim any length
            if opcode in _WANTED and length <= limits.BAG_RECORD_BYTES:
                yield position, opcode, file.read(length), length == claimed
            else:
                if opcode in _WANTED:
                    self._too_large()
                file.seek(length, 1)
            if opcode in (0, Opcode.FOOTER):  # a power cut often leaves zeros
                return
            position += _FRAME.size + length

    def _messages(self, opcode: int, body: bytes, whole: bool) -> Iterator[Record]:
        """The messages in one record; definitions are noted on the way."""
        try:
            inner = _inner_records(_contents(body, whole)) if opcode == Opcode.CHUNK else [(opcode, body)] * whole
            for kind, content in inner:
                if kind == _IS_MESSAGE:
                    channel, arrival_ns = _MESSAGE.unpack_from(content)
                    if channel in self._channels:
                        yield arrival_ns, self._channels[channel], content[_MESSAGE.size :]
                elif kind == Opcode.SCHEMA:
                    self._add_schema(Schema.read(ReadDataStream(BytesIO(content))))
                elif kind == Opcode.CHANNEL:
                    self._add_channel(Channel.read(ReadDataStream(BytesIO(content))))
        except TooLargeError:
            self._too_large()
        except _CORRUPT as error:  # the rest of this chunk is lost; the next may be sound
            if whole:
                self._warn(damaged(self._path.name, error))

    def _too_large(self) -> None:
        self._warn(f"{self._path.name}: a chunk {TooLargeError()} and is left out; record with smaller chunks")

    def _add_schema(self, schema: Schema) -> None:
        text = schema.data.decode(errors="replace") if schema.encoding.endswith(("msg", "idl")) else ""
        self._schemas[schema.id] = Topic(schema.name, text, schema.encoding.endswith("idl"))

    def _add_channel(self, channel: Channel) -> None:
        self._channels[channel.id] = channel.topic
        described = replace(self._schemas.get(channel.schema_id, Topic("")), is_ros=channel.message_encoding == "cdr")
        topic = self.topics.setdefault(channel.topic, described)
        topic.latched |= is_latched(channel.metadata.get("offered_qos_profiles", ""))


def _inner_records(contents: bytes) -> Iterator[tuple[int, bytes]]:
    """Opcode and body of a chunk's whole records."""
    end = 0
    while (start := end + _FRAME.size) <= len(contents):
        opcode, length = _FRAME.unpack_from(contents, end)
        end = start + length
        if end > len(contents) or not opcode:  # cut off, or the zeros that a power cut leaves
            return
        yield opcode, contents[start:end]


def _summary(path: Path) -> Summary | None:
    with path.open("rb") as file:
        try:
            return SeekingReader(file, record_size_limit=limits.BAG_RECORD_BYTES).get_summary()
        except Exception:  # damage surfaces from the library as almost any exception; the scan will name it
            return None


def _tells_all(summary: Summary) -> bool:
    """Every part of a summary is optional. Without one, or with chunks out of order, the file must be scanned."""
    counts = summary.statistics.channel_message_counts if summary.statistics else {}
    chunks = sorted(summary.chunk_indexes, key=lambda chunk: chunk.chunk_start_offset)
    return (
        bool(counts and chunks)
        and counts.keys() <= summary.channels.keys()
        and all(channel.schema_id in (0, *summary.schemas) for channel in summary.channels.values())
        and all(a.message_end_time - JITTER_NS <= b.message_start_time for a, b in pairwise(chunks))
    )


class _Remainder(BytesIO):
    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size and min(size, sys.maxsize))  # an unfinished chunk's length may be all ones


def _contents(body: bytes, whole: bool) -> bytes:
    chunk = Chunk.read(ReadDataStream(_Remainder(body)))
    data: bytes = inflate(chunk.data, chunk.compression) if chunk.compression else chunk.data
    if whole and chunk.uncompressed_crc and crc32(data) != chunk.uncompressed_crc:
        raise ValueError("a chunk fails its checksum")
    return data
