"""SIGINT and SIGTERM."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def on_first_signal(action: Callable[[], object]) -> None:
    """Later signals do nothing: a terminal and a launcher each send one, and clean-up must not be cut short."""

    def handle(*_: object) -> None:
        for number in _SIGNALS:
            signal.signal(number, lambda *_: None)
        action()

    for number in _SIGNALS:
        signal.signal(number, handle)


@contextmanager
def handlers_restored() -> Iterator[None]:
    previous = {number: signal.getsignal(number) for number in _SIGNALS}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
