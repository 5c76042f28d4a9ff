"""CasADi's functions as machine code. `rage-xy compile` fills a cache, from which every later start loads them.

Nothing else compiles, so no compiler ever runs beside the nodes. What is not in the cache is interpreted.
"""

import os
import platform
import subprocess
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

import casadi as ca

from rage_xy_ros.core.errors import UserError

# Code for this very processor would be 4 % quicker, but could not go onto a car in an image built elsewhere.
_COMMAND = ("cc", "-O2", "-fno-math-errno", "-shared", "-fPIC")
_OPTIONAL = "or go on without: the results are the same, only slower"
_recordings: list[list[ca.Function]] = []


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "rage_xy_ros")


def _library(function: ca.Function) -> Path:
    return cache_folder() / _file_name(function)


@lru_cache(maxsize=64)
def _file_name(function: ca.Function) -> str:
    """It stands for the equations and all their numbers, so a library can never be out of date."""
    made_from = (function.serialize(), ca.__version__, platform.machine(), *_COMMAND)
    return f"{function.name()}-{sha256(' '.join(made_from).encode()).hexdigest()[:24]}.so"


def quickest(function: ca.Function) -> ca.Function:
    for recording in _recordings:
        recording.append(function)
    return function if (library := compiled(function)) is None else library


def compiled(function: ca.Function) -> ca.Function | None:
    if os.path.isfile(library := _library(function)):
        with suppress(RuntimeError):  # one that this system cannot load
            return _load(function.name(), library)
    return None


@lru_cache(maxsize=64)
def _load(name: str, library: Path) -> ca.Function:
    return ca.external(name, str(library))


@contextmanager
def recorded() -> Iterator[list[ca.Function]]:
    """The functions that are made ready to run meanwhile."""
    _recordings.append([])
    try:
        yield _recordings[-1]
    finally:
        _recordings.pop()


def compile_all(functions: Iterable[ca.Function]) -> int:
    """Returns how many were not in the cache yet."""
    missing = {_library(function): function for function in functions if compiled(function) is None}
    sources = [_source(function) for function in missing.values()]  # here, as CasADi is not safe in threads
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return len(list(pool.map(_build, sources, missing)))


def _source(function: ca.Function) -> str:
    """Products of matrices are written out in full, which leaves out their zeros and what is never used."""
    products = any(function.instruction_id(k) == ca.OP_MTIMES for k in range(function.n_instructions()))
    generator = ca.CodeGenerator("kernel")
    generator.add(function.expand() if products else function)
    return str(generator.dump())


def _build(source: str, library: Path) -> None:
    library.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=library.parent) as scratch:
        built = Path(scratch, library.name)
        try:
            done = subprocess.run(
                (*_COMMAND, "-o", built, "-x", "c", "-", "-lm"), input=source, text=True, capture_output=True
            )
        except FileNotFoundError:
            raise UserError(f"no C compiler is installed as cc; install one, {_OPTIONAL}") from None
        if done.returncode:
            raise UserError(f"cc failed: {done.stderr[:200]}; mend it, {_OPTIONAL}")
        with built.open("rb") as file:
            os.fsync(file.fileno())  # a library that a power cut had left half written would crash every start
        built.replace(library)
