"""What the command and the player share in reading their arguments."""

import argparse
import os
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
