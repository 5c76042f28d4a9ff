"""What the command and the player share in reading their arguments."""

import argparse
import os
import re
from collections.abc import Callable
from math import isfinite
from pathlib import Path
from typing import NoReturn

from rage_xy_ros.core.process import USAGE_ERROR

STORAGES = ("mcap", "sqlite3")  # a stock Humble plays only the second


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(USAGE_ERROR, f"{self.prog}: {message}; see {self.prog} --help\n")


def path(text: str) -> Path:
    """No shell expands the `~` in `--out=~/a`, or in a launch argument."""
    return Path(os.path.expanduser(text))


def number(low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            value = float("nan")
        if not (isfinite(value) and low <= value <= high):
            raise argparse.ArgumentTypeError(f"{text!r} is not a number from {low:g} to {high:g}")
        return value

    return parse


def spans(text: str) -> list[range]:
    """Whole numbers as people list them: `2`, `2-4` or `1,3-5`."""
    found = [
        re.fullmatch(r"\s*(\d{1,9})\s*(?:(?:-|\u2013|\.\.|to)\s*(\d{1,9})\s*)?", part)
        for part in re.split("[,;]", text)
    ]
    ranges = [range(int(one[1]), int(one[2] or one[1]) + 1) for one in found if one]
    if len(ranges) < len(found) or not all(ranges):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 2, 2-4 or 1,3-5")
    return ranges
