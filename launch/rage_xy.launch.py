"""The four nodes, with any profile.

Launch may run under another Python than the nodes, so the launch files import nothing of this package.
"""

import os
import shlex
import subprocess
from collections.abc import Callable
from pathlib import Path

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, TimerAction
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import ExecutableInPackage

NODES = ("vehicle_input", "radar_buffer", "radar_calibration", "mhe")
PERMANENT_ERROR = 2  # a node's exit code when starting it again would not help
RESPAWN_DELAY_S = 0.5


def _output_of(command: list[str], what: str = "") -> str:
    """An exception stops the launch in one line, with exit code 1."""
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    except OSError as error:
        raise RuntimeError(f"{what}{command[0]}: {error.strerror}") from None
    if done.returncode:
        raise RuntimeError(what + (done.stderr.strip().splitlines() or [f"exit code {done.returncode}"])[-1])
    return done.stdout.rstrip("\n")


def _default_calibration(given: dict[str, str]) -> Path:
    """One file for each car: a pushed namespace becomes a folder."""
    name = f"{given['namespace'].strip('/').replace('/', '_')}-{Path(given['profile']).stem}.json"
    folder = "" if given["namespace"].startswith("/") else given.get("ros_namespace", "").strip("/")
    return Path(os.path.expanduser(os.environ.get("ROS_HOME", "~/.ros")), "rage_xy", folder, name)


def _after_exit(name: str) -> Callable[[ProcessExited, LaunchContext], list[Action]]:
    def give_up(_: LaunchContext) -> None:
        raise RuntimeError(f"{name} cannot run; its own line above says why")

    def handle(event: ProcessExited, context: LaunchContext) -> list[Action]:
        if context.is_shutdown or event.returncode == 0:
            return []
        if event.returncode == PERMANENT_ERROR:
            return [OpaqueFunction(function=give_up)]
        # The event's command is fully resolved, so it keeps the namespace and parameters of an enclosing group.
        same = {"cmd": event.cmd, "cwd": event.cwd, "env": event.env, "prefix": ""}
        again = ExecuteProcess(name=name, output="screen", on_exit=handle, **same)
        return [TimerAction(period=RESPAWN_DELAY_S, actions=[again])]

    return handle


def _nodes(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    if not given["profile"]:
        raise ValueError("no profile; pass profile:=NAME_OR_FILE")
    preflight = ExecutableInPackage("preflight", "rage_xy_ros").perform(context)
    in_profile = _output_of([preflight, f"--profile={given['profile']}", f"--overrides-file={given['overrides_file']}"])
    prefix = [os.path.expanduser(word) for word in shlex.split(given["process_prefix"])]
    if prefix:  # chrt without the right to it would otherwise look like a crash, for ever
        _output_of([*prefix, "true"], "process_prefix: ")
    calibration = {"auto": in_profile, "none": ""}.get(given["calibration_file"], given["calibration_file"])
    if given["calibration_file"] == "auto" and not in_profile:
        calibration = str(_default_calibration(given))
    texts = {"profile": given["profile"], "overrides_file": given["overrides_file"], "calibration.file": calibration}
    parameters = {name: ParameterValue(text, value_type=str) for name, text in texts.items()}
    return [
        Node(
            package="rage_xy_ros",
            executable=name,
            name=name,
            exec_name=name,
            namespace=given["namespace"],
            parameters=[parameters | {"use_sim_time": given["use_sim_time"].lower() == "true"}],
            ros_arguments=["--log-level", given["log_level"]],
            prefix=shlex.join(prefix) or None,
            output="screen",
            on_exit=_after_exit(name),
        )
        for name in NODES
    ]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            # Required, but launch would then demand it of whoever includes a file that includes this one.
            DeclareLaunchArgument("profile", default_value="", description="A shipped profile's name, or a file"),
            DeclareLaunchArgument("overrides_file", default_value="", description="Changes to the profile"),
            DeclareLaunchArgument("namespace", default_value="rage_xy", description="Of the nodes and their outputs"),
            DeclareLaunchArgument("process_prefix", default_value="", description="Such as 'taskset -c 2,3'"),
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
