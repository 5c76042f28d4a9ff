"""ROS 2 shells round the stages. Nothing outside this package imports rclpy."""

from importlib import import_module

from rage_xy_ros.process import guarded


def main(executable: str) -> int:
    """Entry point of every node; imports late, so that a missing package is one line and not a trace."""
    return guarded(executable, lambda: import_module(f"{__name__}.{executable}").main())
