"""ROS 2 shells round the stages. Nothing outside this package imports rclpy."""

import os
import sys
from importlib import import_module
from typing import NoReturn

from rage_xy_ros.program.process import guarded


def main(executable: str) -> NoReturn:
    """Entry point of every node; imports late, so that a missing package is one line and not a trace."""
    code = guarded(executable, lambda: import_module(f"{__name__}.{executable}").main())
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(code)  # all is saved and closed; finalising Python would only race the middleware's threads
