"""MCAP files: through their index when they are whole, record by record when they are not."""

import struct
from collections.abc import Callable, Collection, Iterator
from io import BytesIO
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO
from zlib import crc32

import lz4.frame
import zstandard
from rosbags.rosbag2.storage_mcap import McapReader

from rage_xy_ros import limits
from rage_xy_ros.bags.part import Part, Record, Topic, damaged

MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 3, 4, 5, 6


def open_mcap(path: Path, warn: Callable[[str], None]) -> Part:
    try:
        return _Indexed(path, warn)
    except Exception as error:  # damage surfaces from the library as almost any exception
        warn(damaged(path.name, error))
        return _Salvaged(path)


class _Indexed:
    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self._path, self._warn = path, warn
        self._reader = McapReader(path)
        self._reader.open()
        self.topics: dict[str, Topic] = {}
        for connection in self._reader.connections:
            form = connection.msgdef
            topic = Topic(connection.msgtype, form.data, form.format.name == "IDL")
            self.topics.setdefault(connection.topic, topic).count += connection.msgcount

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        connections = [connection for connection in self._reader.connections if connection.topic in topics]
        arrival_ns = -1
        try:
            for connection, arrival_ns, data in self._reader.messages(connections):
                yield arrival_ns, connection.topic, data
        except Exception as error:
            self._warn(damaged(self._path.name, error))
            yield from (record for record in _Salvaged(self._path).records(topics) if record[0] > arrival_ns)

    def close(self) -> None:
        self._reader.close()


class _Salvaged:
    """The libraries give up on a file without its footer, or drop its last chunk whole."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._schemas: dict[int, Topic] = {}
        self._channels: dict[int, str] = {}
        self.topics: dict[str, Topic] = {}
        for batch in self._batches():
            for _, topic, _ in batch:
                self.topics[topic].count += 1

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        for batch in self._batches():
            yield from (record for record in sorted(batch, key=itemgetter(0)) if record[1] in topics)

    def close(self) -> None:
        """It holds no file open between reads."""

    def _batches(self) -> Iterator[list[Record]]:
        with self._path.open("rb") as file:
            file.seek(len(MAGIC))
            for opcode, body, whole in _split(file):
                batch: list[Record] = []
                try:
                    inner = _split(BytesIO(_unpack_chunk(body))) if opcode == _CHUNK else [(opcode, body, whole)]
                    for kind, content, complete in inner:
                        if complete:
                            self._take(kind, content, batch)
                except (struct.error, KeyError, ValueError, RuntimeError, zstandard.ZstdError):
                    pass  # the rest of this chunk is lost; the next may be sound
                yield batch

    def _take(self, opcode: int, body: bytes, batch: list[Record]) -> None:
        if opcode == _MESSAGE:
            channel, _, arrival_ns = struct.unpack_from("<HIQ", body)
            batch.append((arrival_ns, self._channels[channel], body[22:]))
        elif opcode == _SCHEMA:
            name, encoding, definition = _strings(body, 2, 3)
            self._schemas[struct.unpack_from("<H", body)[0]] = Topic(name, definition, encoding.endswith("idl"))
        elif opcode == _CHANNEL:
            channel, schema_id = struct.unpack_from("<HH", body)
            [self._channels[channel]] = _strings(body, 4, 1)
            schema = self._schemas.get(schema_id, Topic(""))
            self.topics.setdefault(self._channels[channel], Topic(schema.type, schema.definition, schema.is_idl))


def _split(file: BinaryIO) -> Iterator[tuple[int, bytes, bool]]:
    """Opcode, body, and whether the body is whole."""
    while len(head := file.read(9)) == 9:
        opcode, length = struct.unpack("<BQ", head)
        if not opcode:  # a power cut often leaves zeros
            return
        body = file.read(min(length, limits.BAG_RECORD_BYTES))  # an unfinished chunk may claim any length
        yield opcode, body, len(body) == length


def _strings(body: bytes, offset: int, count: int) -> list[str]:
    found = []
    for _ in range(count):
        [length] = struct.unpack_from("<I", body, offset)
        found.append(body[offset + 4 : offset + 4 + length].decode())
        offset += 4 + length
    return found


def _unpack_chunk(body: bytes) -> bytes:
    [compression] = _strings(body, 28, 1)
    [crc], start = struct.unpack_from("<I", body, 24), 40 + len(compression)
    [size], data = struct.unpack_from("<Q", body, start - 8), body[start:]
    whole = len(data) == size
    if compression == "zstd":
        data = zstandard.ZstdDecompressor().stream_reader(data).read(limits.BAG_RECORD_BYTES)
    elif compression == "lz4":
        data = lz4.frame.LZ4FrameDecompressor().decompress(data, limits.BAG_RECORD_BYTES)
    if whole and crc and crc32(data) != crc:
        raise ValueError("checksum")
    return data
