"""What every executable does before and around its work."""

import os
import sys
from collections.abc import Callable

from rage_xy_ros.core.errors import UserError, one_line

USAGE_ERROR = 2
INTERRUPTED = 130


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
        from rage_xy_ros.core.requirements import shortfall

        if not (line := shortfall(error)):
            raise
    print(f"{program}: {line}", file=sys.stderr)
    return USAGE_ERROR
