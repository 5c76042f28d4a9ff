"""The cache of CasADi functions as machine code, which `rage-xy compile` fills and every later start loads.

Nothing else compiles, so no compiler ever runs beside the nodes. What is not in the cache is interpreted.
"""

import os
import platform
import stat
import subprocess
import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache
from hashlib import sha256
from pathlib import Path

import casadi as ca

from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.files import replacing

_CPU_INFO = Path("/proc/cpuinfo")
_OPTIONAL = "or go on without: the results are the same, only slower"
_CHECKSUM_BYTES = sha256().digest_size  # at the end of each library, where the loader ignores them
_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "rage_xy_ros").resolve()


@cache
def _command() -> tuple[str, ...]:
    """Nearly every x86 processor has fused multiply-add, so an image that was built elsewhere still runs on the car."""
    fused = platform.machine() == "x86_64" and _CPU_INFO.exists() and "fma" in _CPU_INFO.read_text().split()
    return ("cc", "-O2", *["-mfma"] * fused, "-fno-math-errno", "-shared", "-fPIC")


@lru_cache(maxsize=64)
def _file_name(function: ca.Function) -> str:
    """It stands for the equations and all their numbers, so a library can never be out of date."""
    made_from = (function.serialize(), ca.__version__, platform.machine(), *_command(), "checksummed")
    return f"{function.name()}-{sha256(' '.join(made_from).encode()).hexdigest()[:24]}.so"


def load(function: ca.Function) -> ca.Function | None:
    """None if the cache has no sound library for it."""
    if not os.path.lexists(library := cache_folder() / _file_name(function)):
        return None
    try:
        for path in (library, *library.parents):  # loading runs its code
            _check_private(path)
        return _open(function.name(), library, library.stat().st_ctime_ns)
    except (UserError, OSError, RuntimeError):
        _warn_once(library.parent)
        return None


@cache
def _warn_once(folder: Path) -> None:
    cause = "holds libraries that are damaged, or that another user could have written"
    print(
        f"rage-xy: {folder} {cause}; going on more slowly without them; rage-xy compile replaces them", file=sys.stderr
    )


@lru_cache(maxsize=64)
def _open(name: str, library: Path, changed_ns: int) -> ca.Function:
    """Once for each version of the file. Loading one that is cut short would kill the process."""
    content = library.read_bytes()
    if content[-_CHECKSUM_BYTES:] != _checksum(library, content[:-_CHECKSUM_BYTES]):
        raise UserError(f"{library}: is damaged")
    return ca.external(name, str(library))


def _check_private(path: Path) -> None:
    """In a sticky folder above the cache, such as /tmp, others can add entries but not replace ours."""
    status = path.lstat()
    sticky = status.st_mode & stat.S_ISVTX and path in cache_folder().parents
    if status.st_uid not in (0, os.geteuid()) or (status.st_mode & _OTHERS_WRITE and not sticky):
        raise UserError(f"{path}: another user can write to it; run chmod go-w on it, or set XDG_CACHE_HOME")


def _checksum(library: Path, code: bytes) -> bytes:
    return sha256(library.name.encode() + code).digest()


def compile_all(functions: Iterable[ca.Function]) -> int:
    """Returns how many were missing or unsound."""
    folder = cache_folder()
    for path in (*reversed(folder.parents), folder):
        path.mkdir(0o700, exist_ok=True)
        if path == folder and path.stat().st_uid == os.geteuid():
            path.chmod(0o700)
        _check_private(path)
    missing = {folder / _file_name(function): function for function in functions if load(function) is None}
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
    library.unlink(missing_ok=True)  # it is unsound, so its permissions must not pass on
    with replacing(library) as built:
        command = (*_command(), "-o", str(built), "-x", "c", "-", "-lm")
        try:
            done = subprocess.run(command, input=source, text=True, capture_output=True)
        except FileNotFoundError:
            raise UserError(f"no C compiler is installed as cc; install one, {_OPTIONAL}") from None
        if done.returncode:
            raise UserError(f"cc failed: {done.stderr[:200]}; repair it, {_OPTIONAL}")
        code = built.read_bytes()
        built.write_bytes(code + _checksum(library, code))
        built.chmod(0o600)
