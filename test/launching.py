"""What the launch tests share. Importing it skips the test where launch is absent."""

import os
import sys
from pathlib import Path

# An official launch_test runs under the system's Python, which sees neither this checkout nor an active venv.
sys.path.append(str(Path(__file__).resolve().parents[1]))
if os.environ.get("VIRTUAL_ENV", sys.prefix) != sys.prefix:
    sys.path[:0] = map(
        str, Path(os.environ["VIRTUAL_ENV"]).glob("lib/python{}.{}/site-packages".format(*sys.version_info))
    )

import pytest

import live

live.isolate()
live.needs_ros()
for module in ("launch_ros", "launch_testing"):
    pytest.importorskip(module, reason=f"{module} is not installed; it comes with an official ROS 2")

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch_testing.actions import ReadyToTest


def description(file, **arguments):
    path = Path(get_package_share_directory("rage_xy_ros"), "launch", file)
    pairs = [(name, str(value)) for name, value in arguments.items()]
    return LaunchDescription([IncludeLaunchDescription(str(path), launch_arguments=pairs), ReadyToTest()])
