"""Files that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def _shipped(installed: str, in_checkout: str) -> Path:
    folder = _PACKAGE / installed
    return folder if folder.is_dir() else _PACKAGE.parent / in_checkout


PROFILES = _shipped("profiles", "config")
DEFINITIONS = _shipped("definitions", "msg")
