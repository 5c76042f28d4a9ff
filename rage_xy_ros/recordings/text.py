"""A text table: plain CSV, a logger's export, or VBOX's .vbo."""

import csv
from collections.abc import Iterable, Iterator
from io import StringIO
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from rage_xy_ros.core.errors import UserError, one_line
from rage_xy_ros.core.extras import library
from rage_xy_ros.core.samples import Array
from rage_xy_ros.recordings.clocks import of_the_day, seconds_of
from rage_xy_ros.recordings.layout import BLANKS, Layout, cells_of, find_layout
from rage_xy_ros.recordings.log import Table, check_cells

_HEAD_BYTES = 64 * 1024
_HEAD_LINES = 1000  # a .vbo has up to three lines for each channel above its data
_LONGEST_LINE = 128 * 1024  # characters
_CHUNK_CELLS = 1_000_000  # that are text at one time
_STRAY_WORDS = 0.05  # share of a channel's numbers; more may be all of one sign, spelled in a way that is not read


def read_table(path: Path, warnings: list[str]) -> Table:
    pandas, chardet = (library(name, "a text table") for name in ("pandas", "chardet"))
    with path.open("rb") as stream:
        encoding = chardet.detect(stream.read(_HEAD_BYTES))["encoding"]
    with path.open(encoding=encoding or "utf-8", errors="replace") as stream:
        lines = iter(lambda: stream.readline(_LONGEST_LINE).replace("\0", ""), "")
        try:
            layout = find_layout(path, head := list(islice(lines, _HEAD_LINES)))
            row_length = float(np.mean([len(line) for line in head[layout.first :] or head]))
            check_cells(path, len(layout.names) * path.stat().st_size / row_length)
            rows = _whole(chain(head[layout.first :], lines), layout, path, warnings)
            numbers, words = _numbers(pandas, rows, layout)
        except (csv.Error, pandas.errors.ParserError) as error:
            raise UserError(f"{path}: is no table ({one_line(error)[:150]}); export it again as CSV") from None
    if not len(numbers):
        raise UserError(f"{path}: has names and no rows; export it again with its data")
    names = layout.names
    units = layout.units
    clock = layout.clock
    seconds = seconds_of(path, names[clock], units[clock], numbers[:, clock], words[clock] > 0)
    counts = np.isfinite(numbers).sum(axis=0)
    numeric = [place for place, name in enumerate(names) if name and place != clock and counts[place]]
    kept = [place for place in numeric if words[place] <= max(_STRAY_WORDS * counts[place], 1)]
    if spoilt := [names[place] for place in numeric if words[place]]:
        left_out = "cells that are no numbers are left out, and so is a channel that has many"
        warnings.append(f"{path.name}: {left_out}; they are in {', '.join(spoilt[:10])}")
    if (np.diff(seconds) <= 0).any():  # rows with one stamp become one, of each channel's last value
        merged = pandas.DataFrame(numbers).groupby(seconds).last()
        seconds = merged.index.to_numpy()
        numbers = merged.to_numpy()
    return Table(seconds, numbers[:, kept], [names[place] for place in kept], [units[place] for place in kept])


def _whole(lines: Iterable[str], layout: Layout, path: Path, warnings: list[str]) -> Iterator[str]:
    for line in filter(str.strip, lines):
        is_open = not line.endswith("\n")
        if is_open and (line.count('"') % 2 or len(cells_of(line, layout.separator)) < len(layout.names)):
            warnings.append(f"{path.name} is cut off in its last row; its whole rows are used")
        else:
            yield line


def _numbers(pandas: Any, lines: Iterator[str], layout: Layout) -> tuple[Array, Array]:
    """The rows that have a time; and how many of each column's cells in those are text."""
    width = len(layout.names)
    parts = [np.zeros((0, width))]
    words = np.zeros(width)
    separator = r"\s+" if layout.separator == BLANKS else layout.separator
    ruler = layout.separator.join(map(str, range(width))) + "\n"  # as a header, so that a short row is no fault
    plain = str.maketrans(f"\N{MINUS SIGN}{layout.decimal}", "-.", f"{layout.thousands or ''} \N{NO-BREAK SPACE}")
    while chunk := "".join(islice(lines, _CHUNK_CELLS // width)):
        cells = pandas.read_csv(
            StringIO(ruler + chunk),
            sep=separator,
            decimal=layout.decimal,
            thousands=layout.thousands,
            usecols=range(width),
            index_col=False,
            skipinitialspace=True,
            low_memory=False,
        )
        values = np.full(cells.shape, np.nan)
        is_text = np.zeros(cells.shape, bool)
        for place, (_, column) in enumerate(cells.items()):
            if column.dtype.kind not in "biuf":
                typed = column.astype("string")
                text = column.astype("string").str.translate(plain)
                is_number = pandas.to_numeric(text, errors="coerce").notna()
                is_text[:, place] = text.notna() & ~is_number
                column = text.where(is_number).fillna("nan").to_numpy(str)
                if place == layout.clock and not is_number.any():
                    column = of_the_day(typed.fillna("").astype(object))
            values[:, place] = np.asarray(column).astype(float)
        timed = np.isfinite(values[:, layout.clock])
        parts.append(values[timed])
        words += is_text[timed].sum(axis=0)
    return np.concatenate(parts), words
