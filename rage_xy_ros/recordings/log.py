"""A logger's file in memory: tables of channels, each table on its own clock."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rage_xy_ros.bags.part import Topic
from rage_xy_ros.core import limits
from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import Array
from rage_xy_ros.ingest.channels import CHANNELS, Row, distinct, folded

_TICKS = 1_000_000  # per second. A float of seconds since 1970 holds no finer time
_TICK_NS = 1000


class Table(NamedTuple):
    seconds: Array
    values: Array  # a row for each time; NaN is no sample
    names: list[str]
    units: list[str]


class Channel(NamedTuple):
    name: str
    unit: str
    seconds: Array  # from the log's first sample
    values: Array


def check_width(path: Path, channels: int) -> None:
    if channels > limits.LOG_CHANNELS:
        raise UserError(f"{path}: has {channels} channels, over the limit of {limits.LOG_CHANNELS}; export fewer")


def check_cells(path: Path, cells: float) -> None:
    if cells > limits.LOG_CELLS:
        size = f"about {cells / 1e6:.0f} million cells, over the limit of {limits.LOG_CELLS / 1e6:.0f} million"
        raise UserError(f"{path}: has {size}; export fewer laps or channels")


class Log:
    def __init__(self, path: Path, tables: list[Table], warnings: list[str]) -> None:
        self.path = path
        self.warnings = warnings
        self._tables = [table for table in tables if table.values.size]
        if not self._tables:
            raise UserError(f"{path}: {(*warnings, 'holds no samples')[0]}; name a log with data in it")
        names = iter(distinct(name for table in self._tables for name in table.names))
        start = min(table.seconds.min() for table in self._tables)
        self._tables = [
            table._replace(seconds=table.seconds - start, names=[next(names) for _ in table.names])
            for table in self._tables
        ]
        self.topics = {CHANNELS: Topic("channels", count=sum(len(table.seconds) for table in self._tables))}

    @property
    def channels(self) -> list[str]:
        return [name for table in self._tables for name in table.names]

    def series(self) -> Iterator[Channel]:
        for table in self._tables:
            for name, unit, values in zip(table.names, table.units, table.values.T, strict=True):
                sampled = np.isfinite(values)
                yield Channel(name, unit, table.seconds[sampled], values[sampled])

    def can_decode(self, topic: str) -> bool:
        return True

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, Row, int]]:
        """Arrivals start at 1 ns, since a stamp of 0 is none."""
        if CHANNELS not in topics:
            return
        places = [{folded(name): place for place, name in enumerate(table.names)} for table in self._tables]
        ticks = np.concatenate([np.round(table.seconds * _TICKS).astype(np.int64) for table in self._tables])
        counts = [len(table.seconds) for table in self._tables]
        owners = np.repeat(np.arange(len(counts)), counts)
        firsts = np.cumsum([0, *counts]).tolist()
        for at in ticks.argsort(kind="stable").data:
            owner = owners.item(at)
            row = Row(places[owner], self._tables[owner].values[at - firsts[owner]].data)
            yield CHANNELS, row, ticks.item(at) * _TICK_NS + 1
