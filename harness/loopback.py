"""Keeping DDS traffic on this machine and away from any real robot."""

import os
from pathlib import Path


def stay_on_loopback() -> None:
    """For this process and its children; call before rclpy starts."""
    for name in ("ROS_LOCALHOST_ONLY", "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "FASTDDS_DEFAULT_PROFILES_FILE"):
        os.environ.pop(name, None)
    os.environ.update(
        RMW_IMPLEMENTATION="rmw_fastrtps_cpp",
        ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",
        FASTRTPS_DEFAULT_PROFILES_FILE=str(Path(__file__).resolve().with_name("loopback.xml")),
        ROS_DOMAIN_ID=str(60 + os.getpid() % 40),
    )
