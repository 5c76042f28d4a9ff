"""The four nodes on a Dallara EAV-24. Takes every argument of rage_xy.launch.py."""

from pathlib import Path

from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource


def generate_launch_description() -> LaunchDescription:
    nodes = PythonLaunchDescriptionSource(str(Path(__file__).with_name("rage_xy.launch.py")))
    return LaunchDescription(
        [
            DeclareLaunchArgument("profile", default_value="eav24", description="Or your file that extends it"),
            IncludeLaunchDescription(nodes),
        ]
    )
