"""What the tools ask of a recording, and which reader a file gets."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

from rage_xy_ros.bags.part import Topic
from rage_xy_ros.bags.reader import Bag, is_bag
from rage_xy_ros.config.inputs import Can
from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.ingest.dbc import Dbc
from rage_xy_ros.recordings.can import CanBag, read_frames
from rage_xy_ros.recordings.log import Log, Table
from rage_xy_ros.recordings.mdf import MAGICS, read_mdf
from rage_xy_ros.recordings.text import read_table

_CANDUMP = re.compile(rb"^\(\d+\.\d+\) \S+ \w+#", re.MULTILINE)
_HEAD_BYTES = 256
_CLOSED = {
    ".ld": "MoTeC i2, choose File, Export Data, and CSV with time stamps",
    ".xrk": "AiM's Race Studio, export the session as CSV",
    ".ibt": "a converter of iRacing telemetry, such as Mu, export it as CSV",
}


class Recording(Protocol):
    """Its channels, if it has any, come as rows on the topic `ingest.channels.CHANNELS`."""

    path: Path
    warnings: list[str]
    topics: dict[str, Topic]

    @property
    def channels(self) -> Collection[str]: ...

    def can_decode(self, topic: str) -> bool: ...

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, Any, int]]:
        """Topic, message and arrival in ns, in that order of time."""


@contextmanager
def open_recording(path: Path, can: Can | None = None) -> Iterator[Bag | Log]:
    dbc = Dbc(Path(can.dbc).expanduser()) if can and can.dbc else None
    if is_bag(path):
        with CanBag(path, dbc, can.topic) if can and dbc else Bag(path) as bag:
            yield bag
    else:
        warnings: list[str] = []
        yield Log(path, _tables(path, dbc, warnings), warnings)


def _tables(path: Path, dbc: Dbc | None, warnings: list[str]) -> list[Table]:
    if how := _CLOSED.get(suffix := path.suffix.lower()):
        raise UserError(f"{path}: is in a closed format; in {how}, and name that file")
    if path.stat().st_size > limits.LOG_BYTES:
        raise UserError(f"{path}: is larger than {limits.LOG_BYTES >> 20} MiB; export fewer laps or channels")
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if head.startswith(MAGICS):
        return read_mdf(path, dbc, warnings)
    if kind := suffix if suffix in (".asc", ".blf") else ".log" * bool(_CANDUMP.search(head)):
        return read_frames(path, kind, dbc, warnings)
    return [read_table(path, warnings)]
