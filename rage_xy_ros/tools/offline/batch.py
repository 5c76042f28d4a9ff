"""Several bags at once, each in a process of its own."""

import multiprocessing
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from threading import Event

from rage_xy_ros.core.errors import UserError, one_line
from rage_xy_ros.core.interrupts import handlers_restored, on_first_signal
from rage_xy_ros.core.process import INTERRUPTED, USAGE_ERROR
from rage_xy_ros.tools.offline.job import Job
from rage_xy_ros.tools.offline.run import run
from rage_xy_ros.tools.offline.summary import summary_lines

_stopping = Event()


def result_folders(bags: Sequence[Path], out: Path) -> list[Path]:
    """`out` itself for one bag; for more, a folder in it named after each."""
    if len(bags) == 1:
        return [out]
    names = [path.parent.name if path.name == "metadata.yaml" else path.name for path in map(Path.resolve, bags)]
    for name in (name for name in names if names.count(name) > 1):
        raise UserError(f"two bags are called {name}, so their results would collide; run them with different --out")
    return [out / name for name in names]


def run_jobs(jobs: Sequence[Job], workers: int) -> int:
    """Returns the worst exit code; one bad bag does not stop the others."""
    if len(jobs) == 1:
        return _attempt(replace(jobs[0], may_fork=workers > 1))
    context = multiprocessing.get_context("spawn")
    with _interruptible(), ProcessPoolExecutor(min(workers, len(jobs)), context, _become_worker) as pool:
        try:
            return max(pool.map(_attempt, jobs))
        except KeyboardInterrupt:
            for worker in multiprocessing.active_children():
                worker.terminate()
            pool.shutdown(cancel_futures=True)
            raise


def _become_worker() -> None:
    on_first_signal(_stopping.set)


@contextmanager
def _interruptible() -> Iterator[None]:
    def interrupt() -> None:
        _stopping.set()
        raise KeyboardInterrupt

    with handlers_restored():
        on_first_signal(interrupt)
        yield


def _attempt(job: Job) -> int:
    if _stopping.is_set():
        return INTERRUPTED
    try:
        with _interruptible():
            summary = run(job)
    except (UserError, OSError) as error:
        print(f"rage-xy: {one_line(error)}", file=sys.stderr)
        return USAGE_ERROR
    print("\n".join(summary_lines(summary, job.out)), flush=True)
    return 0 if summary["complete"] else INTERRUPTED
