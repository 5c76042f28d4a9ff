"""ROS 2 shells round the stages. Nothing outside this package imports rclpy."""

import os
import sys
from importlib import import_module
from typing import NoReturn

from rage_xy_ros.core.interrupts import on_first_signal
from rage_xy_ros.core.process import INTERRUPTED, guarded


def main(executable: str) -> NoReturn:
    """Entry point of every node; imports late, so that a missing package is one line and not a trace."""
    # Until the node takes over there is nothing to save, and an import may turn an interrupt into a trace.
    on_first_signal(lambda: os._exit(INTERRUPTED))
    code = guarded(executable, lambda: import_module(f"{__name__}.{executable}").main())
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)  # all is saved and closed; finalising Python would only race the middleware's threads
