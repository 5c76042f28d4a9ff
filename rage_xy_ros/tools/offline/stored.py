"""Reading a results folder's summary and tables. A table that was cut off, or spoilt by a spreadsheet, is refused."""

import json
from collections.abc import Callable
from io import BytesIO
from itertools import groupby, islice
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np
from numpy.typing import NDArray

from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import Array, elapsed_s
from rage_xy_ros.tools.offline.folder import ESTIMATES, SMOOTHED, SUMMARY
from rage_xy_ros.tools.offline.results import FORMAT_VERSION

Columns = dict[str, Array]
_CHUNK_BYTES = 8_000_000
_SEPARATORS = ",;\t"
_MOST_TITLE_LINES = 20
_AGAIN = "run the bag again"
_ROUNDED = "its stamps are rounded, as a spreadsheet saves them"


class Table(NamedTuple):
    stamps_ns: NDArray[np.int64]  # as floats, they would lose their last digits
    columns: Columns  # empty cells are NaN


class StoredRun(NamedTuple):
    summary: dict[str, Any]
    path: Path  # of the smoothed estimates if there are any, and else of the live ones
    table: Table


def read_run(folder: Path, wanted: Callable[[str], bool] = lambda _: True) -> StoredRun:
    path = next((folder / name for name in (SMOOTHED, ESTIMATES) if (folder / name).is_file()), None)
    if path is None:
        raise UserError(f"{folder}: holds no {ESTIMATES}; name the --out folder of rage-xy run")
    summary = _read_summary(folder)
    table = read_table(path, wanted)
    rows = len(table.stamps_ns)
    written = sum(entry["count"] for entry in summary["estimates"]) if summary.get("complete") else rows
    if rows != written:
        raise UserError(f"{path}: has {rows} whole rows of the run's {written}, so it was cut off or edited; {_AGAIN}")
    if not rows:
        raise UserError(f"{path}: holds no estimates; see the summary of rage-xy run for why")
    if 2 * np.count_nonzero(np.diff(table.stamps_ns) == 0) > rows:
        raise UserError(f"{path}: {_ROUNDED}; {_AGAIN}")
    return StoredRun(summary, path, table)


def seconds_of(stamps_ns: NDArray[np.int64]) -> Array:
    """From the first row. Where the clock was set back, or a bag looped, one usual step is taken to have passed."""
    steps_ns = np.diff(stamps_ns)
    usual_ns = int(np.median(steps_ns[steps_ns > 0])) if (steps_ns > 0).any() else 0
    return np.concatenate(([0.0], np.cumsum(elapsed_s(stamps_ns[:-1], stamps_ns[1:], usual_ns))))


def laps_text(numbers: list[int]) -> str:
    """Such as `laps 1 to 3, 7`. They must be in order."""
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    spans = ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"lap{'s' * (len(numbers) > 1)} {spans}" if numbers else "no laps"


def _read_summary(folder: Path) -> dict[str, Any]:
    """Empty if the run was killed before it could write one."""
    path = folder / SUMMARY
    try:
        summary: dict[str, Any] = json.loads(path.read_bytes()) if path.exists() else {}
        version = summary.get("format_version", FORMAT_VERSION)
    except (ValueError, AttributeError):
        raise UserError(f"{path}: is not valid JSON; {_AGAIN}") from None
    if version != FORMAT_VERSION:
        raise UserError(f"{path}: format_version {version} is not known to this release; upgrade rage_xy_ros")
    return summary


def read_table(path: Path, wanted: Callable[[str], bool] = lambda _: True) -> Table:
    """A last row that lacks some of its cells is left out."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        names, separator = _header(path, file)
        chosen = [index for index, name in enumerate(names) if name and wanted(name)]
        place = names.index("stamp_ns")
        stamps = list[str]()
        blocks = [np.zeros((0, len(chosen)))]
        while lines := file.readlines(_CHUNK_BYTES):
            if not lines[-1].endswith("\n") and lines[-1].count(separator) < len(names) - 1:
                lines.pop()
            if rows := _plain_rows("".join(lines), separator):
                blocks.append(_numbers(path, rows, chosen))
                stamps += [row.split(",", place + 1)[place] for row in rows]
    try:
        stamps_ns = np.array(stamps, dtype=np.int64)
    except (ValueError, OverflowError):
        raise UserError(f"{path}: {_ROUNDED}; {_AGAIN}") from None
    return Table(stamps_ns, dict(zip((names[index] for index in chosen), np.concatenate(blocks).T, strict=True)))


def _header(path: Path, file: TextIO) -> tuple[list[str], str]:
    """The columns' names and their separator. A title may stand above them."""
    for line in islice(iter(file.readline, ""), _MOST_TITLE_LINES):
        separator = max(_SEPARATORS, key=line.count)
        [cells] = _plain_rows(line if "stamp_ns" in line else line.lower(), separator) or [""]
        if "stamp_ns" in (names := cells.split(",")):
            return names, separator
    raise UserError(f"{path}: has no column stamp_ns, so it is not as rage-xy run wrote it; {_AGAIN}")


def _plain_rows(text: str, separator: str) -> list[str]:
    """Those that are not empty, with commas between their cells. Beside another separator, a comma is a decimal one."""
    if separator != ",":
        text = text.replace(",", ".").replace(separator, ",")
    return [row for row in text.replace('"', "").replace(" ", "").split("\n") if row.strip(",")]


def _numbers(path: Path, rows: list[str], chosen: list[int]) -> Array:
    text = "\n".join([*rows, ""]).replace(",,", ",nan,").replace(",,", ",nan,").replace(",\n", ",nan\n")
    try:
        return np.loadtxt(BytesIO(text.encode()), delimiter=",", usecols=chosen, ndmin=2)
    except ValueError as error:
        raise UserError(f"{path}: is not as rage-xy run wrote it ({error}); {_AGAIN}") from None
