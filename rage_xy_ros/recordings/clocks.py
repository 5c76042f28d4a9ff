"""A table's column of time, as seconds."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.samples import Array

_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9, "min": 60.0}
_OF_THE_DAY = r"(?:(\d+):)?(\d+):(\d+(?:[.,]\d+)?)"
_HALF_A_DAY_S = 43_200.0  # after which a clock may start again, with or without AM and PM
_LONGEST_STEP_S = 1.0  # rows that are so far apart are of no use, so such numbers are not seconds
_UNORDERED_S = 1.0  # by which a logger may write a row late


def of_the_day(cells: Any) -> Array:
    """Of a pandas column of text, whatever date each has beside its time. NaN where there is none."""
    hours, minutes, seconds = (
        part.str.replace(",", ".").astype(float) for _, part in cells.str.extract(_OF_THE_DAY).items()
    )
    return np.asarray(3600 * hours.fillna(0) + 60 * minutes + seconds, float)


def seconds_of(path: Path, name: str, unit: str, times: Array, were_text: bool) -> Array:
    unit = unit.lower() or "".join(re.findall(r"(?<=time)[ _]?([mun]?s)$", name.lower()))
    if were_text:
        seconds = np.unwrap(times, period=_HALF_A_DAY_S)
    elif _SECONDS.get(unit, 1.0) != 1:
        seconds = (times - times[0]) * _SECONDS[unit]
    else:
        seconds = _unpacked(times)
    steps = np.diff(seconds)
    if (back := np.flatnonzero(steps < -_UNORDERED_S)).size:
        fix = "export one session, with a time that runs on"
        raise UserError(f"{path}: {name} goes back by {-steps[back[0]]:g} s after {back[0] + 1} rows; {fix}")
    if (steps > 0).any() and (step := np.median(steps[steps > 0])) >= _LONGEST_STEP_S:
        fix = f"export it with its fractions of a second, or give its unit, as in {name} (ms)"
        raise UserError(f"{path}: {name} moves in steps of {step:g}, which as seconds is too coarse; {fix}")
    return seconds


def _unpacked(times: Array) -> Array:
    """Numbers that leap from 59 to the next hundred, and are smooth once read so, are HHMMSS."""
    hours = times // 10_000
    minutes = times // 100 % 100
    seconds = times % 100
    unpacked = np.unwrap(3600 * hours + 60 * minutes + seconds, period=_HALF_A_DAY_S)
    turns = np.abs(np.diff(unpacked))[np.diff(minutes) != 0]
    is_packed = max(minutes.max(), seconds.max()) < 60 and (turns < _LONGEST_STEP_S).any()
    return np.asarray(unpacked) if is_packed else times
