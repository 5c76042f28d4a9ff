"""Starting, spinning and stopping a node."""

import gc
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from threading import Event
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from rage_xy_ros.errors import UserError

try:
    Executor = import_module("rclpy.experimental").EventsExecutor  # Jazzy and later; far cheaper per message
except (ImportError, AttributeError):
    Executor = SingleThreadedExecutor

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def message_class(kind: str) -> Any:
    package, name = kind.split("/")[0], kind.split("/")[-1]
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError):
        raise UserError(
            f"message type {kind} is not installed; install or build {package} and source its workspace"
        ) from None


@contextmanager
def ros_session() -> Iterator[Event]:
    """Gives an event that a signal sets. Work in hand is never cut short, nor is the shutdown."""
    stop = Event()
    for number in _SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise UserError(f"ROS refused the arguments: {error}; pass a profile as -p profile:=FILE") from None
    try:
        yield stop
    finally:
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        rclpy.try_shutdown()


@contextmanager
def executor_for(node: Node) -> Iterator[Any]:
    executor = Executor()
    executor.add_node(node)
    gc.freeze()  # keeps the collector from pausing to walk all that was imported
    try:
        yield executor
    finally:
        executor.remove_node(node)
        executor.shutdown()
        node.destroy_node()
