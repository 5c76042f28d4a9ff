"""Running a generator in a process of its own, a little ahead of its consumer."""

import multiprocessing
import os
import signal
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import NamedTuple, TypeVar

from rage_xy_ros.core.errors import UserError

Item = TypeVar("Item")


class _Failure(NamedTuple):
    error: Exception
    trace: str  # pickling drops an exception's own


def has_spare_core() -> bool:
    """Only Linux has this call, and only there is a fork safe."""
    return hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) > 1


@contextmanager
def ahead(items: Iterator[Item]) -> Iterator[Iterator[Item]]:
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
        yield _consume(ours)
    finally:
        ours.close()
        if child.pid:
            child.kill()
            child.join()


def _produce(items: Iterator[Item], outlet: Connection, other_end: Connection) -> None:
    other_end.close()  # or a consumer that was killed would go unnoticed
    with suppress(ConnectionError):
        try:
            for item in items:
                outlet.send(item)
        except Exception as error:
            outlet.send(_Failure(error, traceback.format_exc()))
        outlet.send(None)


def _consume(inlet: Connection) -> Iterator[Item]:
    while True:
        try:
            item = inlet.recv()
        except EOFError:
            raise UserError("the process that reads the bag was killed; free some memory and run again") from None
        if item is None:
            return
        if isinstance(item, _Failure):
            raise item.error from RuntimeError(f"in the process that reads the bag:\n{item.trace}")
        yield item
