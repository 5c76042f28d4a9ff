"""Writing files. A reader, a full disk or a power cut finds the old one or the new one, and never a part."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rage_xy_ros.core.errors import UserError

_SCRATCH = ".rage-xy-"


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """The system's errors name this path. A failed write names none, or a scratch file that is gone."""
    try:
        yield
    except OSError as error:
        if error.filename and _SCRATCH not in str(error.filename):
            raise
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives a scratch path of the same name. The file or folder that is made there takes `path`'s place once whole."""
    if path.exists() and not path.is_file():
        raise UserError(f"{path}: already exists, and is no plain file; choose another name")
    target = path.resolve()  # a link goes on leading to it
    with naming(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=_SCRATCH, dir=target.parent) as folder:
            scratch = Path(folder, target.name)
            yield scratch
            if target.exists():
                shutil.copymode(target, scratch)
            sync(scratch)
            scratch.replace(target)


def sync(written: Path) -> None:
    """Before a file or folder gets its name, its content must be on the disk."""
    for file in filter(Path.is_file, (written, *written.rglob("*"))):
        with file.open("rb") as stream:
            os.fsync(stream.fileno())


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, "utf-8", errors="replace")  # a bag's name need not be UTF-8


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1, allow_nan=False))
