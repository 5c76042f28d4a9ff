"""Plays a bag through the four nodes, and stops when it ends. Takes every argument of rage_xy.launch.py."""

from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node


def _player(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    options = {"rate": "rate", "config": "profile", "overrides-file": "overrides_file", "record": "record"}
    options["storage"] = "storage"
    arguments = [f"--{option}={given[name]}" for option, name in options.items() if given[name]]
    at_end = [Shutdown(reason="the bag has ended")] if given["stop_at_end"] == "true" else []

    def give_up(_: LaunchContext) -> None:
        raise RuntimeError("the bag was not played; the player's own line above says why")

    def after_exit(event: ProcessExited, later: LaunchContext) -> list[Action]:
        return [OpaqueFunction(function=give_up)] if event.returncode and not later.is_shutdown else at_end

    return [
        Node(
            package="rage_xy_ros",
            executable="replay",
            namespace=given["namespace"],
            arguments=[given["bag"], *arguments],
            output="screen",
            on_exit=after_exit,
        )
    ]


def generate_launch_description() -> LaunchDescription:
    nodes = PythonLaunchDescriptionSource(str(Path(__file__).with_name("rage_xy.launch.py")))
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A rosbag2 folder, its metadata.yaml, or one data file"),
            DeclareLaunchArgument("profile", default_value="eav24", description="A shipped profile's name, or a file"),
            DeclareLaunchArgument("rate", default_value="1.0", description="1 is real time"),
            DeclareLaunchArgument("record", default_value="", description="A new bag for the outputs"),
            DeclareLaunchArgument("storage", default_value="mcap", choices=["mcap", "sqlite3"]),
            DeclareLaunchArgument("stop_at_end", default_value="true", choices=["true", "false"]),
            DeclareLaunchArgument("use_sim_time", default_value="true", description="Follow the player's /clock"),
            DeclareLaunchArgument(
                "calibration_file", default_value="none", description="A replay keeps none by default"
            ),
            IncludeLaunchDescription(nodes),
            OpaqueFunction(function=_player),
        ]
    )
