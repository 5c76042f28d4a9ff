"""Several bags at once, each in a process of its own."""

import multiprocessing
import signal
import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from rage_xy_ros.errors import UserError, one_line
from rage_xy_ros.offline.run import Job, run, summary_lines
from rage_xy_ros.process import INTERRUPTED, USAGE_ERROR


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
        return _attempt(jobs[0])
    with ProcessPoolExecutor(min(workers, len(jobs)), multiprocessing.get_context("spawn")) as pool:
        try:
            return max(pool.map(_attempt, jobs))
        except KeyboardInterrupt:
            for worker in multiprocessing.active_children():
                worker.terminate()
            pool.shutdown(cancel_futures=True)
            raise


def _interrupt(*_: object) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # a second signal must not cut the clean-up short
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _attempt(job: Job) -> int:
    previous = {number: signal.signal(number, _interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        summary = run(job)
    except (UserError, OSError) as error:
        print(f"rage-xy: {one_line(error)}", file=sys.stderr)
        return USAGE_ERROR
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
    print("\n".join(summary_lines(summary, job.out)), flush=True)
    if not summary["complete"] and multiprocessing.parent_process():
        sys.exit(INTERRUPTED)
    return 0 if summary["complete"] else INTERRUPTED
