"""The libraries that only some files need, so that the nodes run without them."""

from importlib import import_module
from typing import Any

from rage_xy_ros.core.errors import UserError

_ON_PYPI = {"can": "python-can"}


def library(module: str, needed_by: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = _ON_PYPI.get(module, module.partition(".")[0])
        raise UserError(f"{needed_by} needs {package}; run: pip install {package}") from None
