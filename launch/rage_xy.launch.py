"""The four nodes, with any profile."""

import os
from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from rage_xy_ros.config.loader import load_profile

NODES = ("vehicle_input", "radar_buffer", "radar_calibration", "mhe")


def _nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    if not given["profile"]:
        raise ValueError("no profile; pass profile:=NAME_OR_FILE")
    # A bad profile stops the launch here, in one line, and not in four nodes that respawn for ever.
    profile = load_profile(given["profile"])
    calibration = given["calibration_file"]
    if calibration == "auto":
        name = f"{given['namespace'].strip('/').replace('/', '_')}-{Path(given['profile']).stem}.json"
        calibration = profile.calibration.file or str(Path(os.environ.get("ROS_HOME", "~/.ros"), "rage_xy", name))
    parameters = {
        "profile": ParameterValue(given["profile"], value_type=str),
        "calibration.file": ParameterValue("" if calibration == "none" else calibration, value_type=str),
        "use_sim_time": given["use_sim_time"].lower() == "true",
    }
    return [
        Node(
            package="rage_xy_ros",
            executable=name,
            name=name,
            namespace=given["namespace"],
            parameters=[parameters],
            ros_arguments=["--log-level", given["log_level"]],
            output="screen",
            respawn=True,
            respawn_delay=0.5,
        )
        for name in NODES
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            # Required, but launch would then demand it of whoever includes a file that includes this one.
            DeclareLaunchArgument("profile", default_value="", description="A shipped profile's name, or a file"),
            DeclareLaunchArgument("namespace", default_value="rage_xy", description="Of the nodes and their outputs"),
            DeclareLaunchArgument("use_sim_time", default_value="false", choices=["true", "false", "True", "False"]),
            DeclareLaunchArgument("log_level", default_value="info", choices=["debug", "info", "warn", "error"]),
            DeclareLaunchArgument(
                "calibration_file",
                default_value="auto",
                description="Where mounts are kept: a path, none, or auto for the profile's or one under ROS_HOME",
            ),
            OpaqueFunction(function=_nodes),
        ]
    )
