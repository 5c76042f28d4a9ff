"""What every executable does before and around its work."""

import os
import sys
from collections.abc import Callable

from rage_xy_ros.core.errors import UserError, one_line

USAGE_ERROR, INTERRUPTED = 2, 130


def limit_threads() -> None:
    """Call before numpy is imported. The matrices are tiny, and idle BLAS threads spin on a core."""
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"


def guarded(program: str, work: Callable[[], int]) -> int:
    """Run with one thread, and turn an expected failure into one line and an exit code."""
    limit_threads()
    try:
        return work()
    except (BrokenPipeError, KeyboardInterrupt):
        return INTERRUPTED
    except (UserError, OSError, MemoryError) as error:
        line = one_line(error)
    except Exception as error:
        if not (line := _missing_library(error)):
            raise
    print(f"{program}: {line}", file=sys.stderr)
    return USAGE_ERROR


def _missing_library(error: Exception) -> str:
    """A library of the wrong version may fail in any way, so every unexpected error is held against the list."""
    from rage_xy_ros.core.requirements import FOR_BAGS, FOR_NODES, REQUIREMENTS, how_to_get, shortfall

    named = (error.name or "").partition(".")[0] if isinstance(error, ImportError) else ""
    if isinstance(error, ModuleNotFoundError) and named not in REQUIREMENTS:
        return how_to_get(named)
    loaded = [module for module in REQUIREMENTS if module in sys.modules]
    return shortfall([named, *loaded, *FOR_NODES, *FOR_BAGS] if named in REQUIREMENTS else loaded)
