"""What the launch tests share. Importing it skips the test where launch is absent."""

from pathlib import Path

import pytest

import live

live.needs_ros()
for module in ("launch_ros", "launch_testing"):
    pytest.importorskip(module, reason=f"{module} is not installed; it comes with an official ROS 2")

from ament_index_python.packages import get_package_share_directory  # noqa: E402
from launch import LaunchDescription  # noqa: E402
from launch.actions import IncludeLaunchDescription  # noqa: E402
from launch_testing.actions import ReadyToTest  # noqa: E402


def description(file, **arguments):
    path = Path(get_package_share_directory("rage_xy_ros"), "launch", file)
    pairs = [(name, str(value)) for name, value in arguments.items()]
    return LaunchDescription([IncludeLaunchDescription(str(path), launch_arguments=pairs), ReadyToTest()])
