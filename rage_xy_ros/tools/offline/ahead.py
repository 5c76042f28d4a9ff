"""Running a generator in a process of its own, a little ahead of its consumer."""

import gc
import multiprocessing
import os
import signal
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from multiprocessing.connection import Connection
from typing import NamedTuple, TypeVar

from rage_xy_ros.core.errors import UserError

Item = TypeVar("Item")


class _Failure(NamedTuple):
    error: Exception
    trace: str  # pickling drops an exception's own


def has_spare_core() -> bool:
    """Only Linux has this call, and only there is a fork safe. A pool's worker has none: the pool uses them."""
    alone = multiprocessing.parent_process() is None
    return alone and hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) > 1


@contextmanager
def ahead(items: Iterator[Item]) -> Iterator["Received[Item]"]:
    """The same items, or the same error. The pipe's size bounds the lead, and so the memory."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=_produce, args=(items, theirs, ours), daemon=True)
    held = signal.pthread_sigmask(signal.SIG_BLOCK, (signal.SIGINT, signal.SIGTERM))  # for good, in the child
    try:
        try:
            child.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, held)
        theirs.close()
        yield Received(ours)
    finally:
        ours.close()
        if child.pid:
            child.kill()
            child.join()


@contextmanager
def meanwhile(work: Callable[[], Item]) -> Iterator[tuple[Callable[[], bool], Callable[[], Item]]]:
    """Gives whether `work` is done, and its result, which waits for it. With no spare core it is done first."""
    if not has_spare_core():
        result = work()
        yield (lambda: True), (lambda: result)
        return
    with ahead(once() for once in [work]) as results:
        yield results.is_ready, cache(results.__next__)


def _produce(items: Iterator[Item], outlet: Connection, other_end: Connection) -> None:
    other_end.close()  # or a consumer that was killed would go unnoticed
    gc.freeze()  # or the collector walks all that was inherited, and so makes the system copy it
    with suppress(ConnectionError):
        try:
            for item in items:
                outlet.send(item)
        except Exception as error:
            outlet.send(_Failure(error, traceback.format_exc()))
        outlet.send(None)


class Received(Iterator[Item]):
    def __init__(self, inlet: Connection) -> None:
        self._inlet = inlet

    def is_ready(self) -> bool:
        return self._inlet.poll()

    def __next__(self) -> Item:
        try:
            item: Item | _Failure | None = self._inlet.recv()
        except EOFError:
            raise UserError("the process that reads the bag was killed; free some memory and run again") from None
        if item is None:
            raise StopIteration
        if isinstance(item, _Failure):
            raise item.error from RuntimeError(f"in the process that reads the bag:\n{item.trace}")
        return item
