"""Starting, spinning and stopping a node."""

import faulthandler
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from threading import Event
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from rage_xy_ros.core.errors import UserError
from rage_xy_ros.core.interrupts import on_first_signal

try:
    Executor = import_module("rclpy.experimental").EventsExecutor  # Jazzy and later; far cheaper per message
except (ImportError, AttributeError):
    Executor = SingleThreadedExecutor

_TEARDOWN_S = 4


def message_class(kind: str) -> Any:
    package = kind.split("/")[0]
    name = kind.split("/")[-1]
    try:
        return getattr(import_module(f"{package}.msg"), name)
    except (ImportError, AttributeError, TypeError):
        raise UserError(
            f"message type {kind} is not installed; install or build {package} and source its workspace"
        ) from None


@contextmanager
def ros_session() -> Iterator[Event]:
    """Gives an event that a signal sets. Work in hand is never cut short, nor is the shutdown."""
    stop = Event()
    on_first_signal(stop.set)
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise UserError(f"ROS refused the arguments: {error}; pass a profile as -p profile:=FILE") from None
    try:
        yield stop
    finally:
        rclpy.try_shutdown()


@contextmanager
def executor_for(node: Node, events: bool = True) -> Iterator[Any]:
    executor = Executor() if events else SingleThreadedExecutor()
    executor.add_node(node)
    gc.freeze()  # keeps the collector from pausing to walk all that was imported
    try:
        yield executor
    finally:
        # Tearing down has been seen to hang, though rarely: if it does, say where, and go.
        faulthandler.dump_traceback_later(_TEARDOWN_S, exit=True)
        release(executor, node)
        faulthandler.cancel_dump_traceback_later()


def release(executor: Any, node: Node) -> None:
    executor.remove_node(node)
    executor.spin_once(timeout_sec=0)  # EventsExecutor lets go of the node's handles only when it next spins
    executor.shutdown()
    node.destroy_node()
