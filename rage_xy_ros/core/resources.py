"""Files that ship with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def _shipped(installed: str, in_checkout: str) -> Path:
    path = _PACKAGE / installed
    return path if path.exists() else _PACKAGE.parent / in_checkout


PROFILES = _shipped("profiles", "config")
DEFINITIONS = _shipped("definitions", "msg")
SETUP_CFG = _shipped("setup.cfg", "setup.cfg")
