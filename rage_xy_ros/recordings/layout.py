"""Where a text table has its names, its units and its rows, whichever program wrote it."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from rage_xy_ros.core.errors import UserError
from rage_xy_ros.ingest.channels import folded
from rage_xy_ros.recordings.log import check_width

BLANKS = " "  # as a separator, any run of them
_SEPARATORS = ("\t", ";", ",", "|", BLANKS)  # a comma may be a number's own, so the two before it go first
_SAMPLED_ROWS = 20
_IS_VALUE = re.compile(r"[-+]?[.,]?\d[\d\W_eETZ]*|.*\d:\d\d.*")  # a number; or a time, with any date
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_WITH_UNIT = re.compile(r"(.+?)\s*(?:\|\W?([^|\"]*)\"?\|.*|\((.*)\)|\[(.*)\])")  # as RaceCapture has it, or in brackets
# In order of preference, as patterns of a column's letters.
_CLOCKS = ("time(stamp)?", "time[mun]?s|t|seconds", "interval", "(utc|gps|date)(time)?", "(elapsed|session|log)time")
# VBOX gives these no unit.
_OF_A_VBOX = {"lat": "min", "long": "min west", "velocity": "km/h", "heading": "deg", "longacc": "g", "latacc": "g"}


class Layout(NamedTuple):
    separator: str
    decimal: str
    thousands: str | None
    names: list[str]
    units: list[str]
    clock: int  # its column
    first: int  # the line of the first row


def cells_of(line: str, separator: str) -> list[str]:
    cells = line.split() if separator == BLANKS else next(csv.reader([line], delimiter=separator), [])
    return [cell.strip() for cell in cells]


def find_layout(path: Path, lines: list[str]) -> Layout:
    """`lines` are the file's first. The names are the first row of words that is as wide as the data, with a time."""
    last = [line for line in lines if re.search(r"\d", line)][-_SAMPLED_ROWS:]
    separator = next((one for one in _SEPARATORS if 2 * sum(one in line for line in last) > len(last)), "")
    if not separator:
        raise UserError(f"{path}: is empty or not a recording; name a bag, a table, an MDF file or a CAN log")
    rows = [cells_of(line, separator) for line in lines]
    samples = [cells_of(line, separator) for line in last]
    widths = sorted(len(_trimmed(row)) for row in samples)
    check_width(path, widths[-1])
    for number, row in enumerate(map(_trimmed, rows)):
        if len(row) < widths[len(widths) // 2] or not _has_no_values(row):
            continue
        names, units = map(list, zip(*map(_name_and_unit, row), strict=True))
        if (clock := _clock_among(names)) is None:
            continue
        below = range(number + 1, len(rows))
        first = next((k for k in below if any(map(_IS_VALUE.fullmatch, rows[k][clock : clock + 1]))), len(rows))
        between = (one for one in rows[number + 1 : first] if one != rows[number] and len(one) > 1 and any(one))
        stated = _vbox_units(lines[:number], names) or next(filter(_has_no_values, between), [])
        units = [own or given for own, given in zip(units, [*stated, *[""] * len(units)], strict=False)]
        marks = _marks([cell for row in samples for cell in row], separator)
        return Layout(separator, *marks, names, [unit.strip("-") for unit in units], clock, first)
    raise UserError(f"{path}: no row of names has a column of time; put the names above the data, and call one time")


def _has_no_values(row: list[str]) -> bool:
    return not any(map(_IS_VALUE.fullmatch, row))


def _marks(cells: list[str], separator: str) -> tuple[str, str | None]:
    """The decimal one, and that of thousands. A cell such as 1,234 may have either, so the other cells decide."""
    numbers = [cell for cell in cells if re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", cell, re.IGNORECASE)]
    sure = {mark for cell in numbers if not _GROUPED.fullmatch(cell) for mark in re.findall("[.,]", cell)[-1:]}
    if len(sure) == 1:
        return (",", ".") if "," in sure else (".", ",")
    return ("," if sure or (separator != "," and "," in "".join(numbers)) else "."), None


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((place + 1 for place, cell in enumerate(row) if cell), default=0)]


def _name_and_unit(cell: str) -> tuple[str, str]:
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1].strip('"'), found[2] or found[3] or found[4] or "") if found else (cell, "")


def _clock_among(names: list[str]) -> int | None:
    letters = [re.sub(r"[\W_]", "", folded(name)) for name in names]
    return next((place for one in _CLOCKS for place, name in enumerate(letters) if re.fullmatch(one, name)), None)


def _vbox_units(above: list[str], names: list[str]) -> list[str]:
    """Its list leaves out the standard channels, which come first. An empty line ends it."""
    sections = dict(re.findall(r"^\[(.*?)\]\s*?\n(.*?)(?=^\[|\Z)", "".join(above).lower(), re.MULTILINE | re.DOTALL))
    if "column names" not in sections:
        return []
    listed = [*[""] * len(names), *sections.get("channel units", "").splitlines()[:-1]][-len(names) :]
    return [_OF_A_VBOX.get(folded(name).lstrip("_"), unit.strip()) for name, unit in zip(names, listed, strict=True)]
