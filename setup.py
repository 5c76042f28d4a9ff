"""Installs the library and `rage-xy`, with no ROS. Messages and nodes come from colcon."""

from setuptools import find_packages, setup

setup(
    packages=[*find_packages(include=["rage_xy_ros*"]), "rage_xy_ros.profiles", "rage_xy_ros.definitions"],
    package_dir={"rage_xy_ros.profiles": "config", "rage_xy_ros.definitions": "msg"},
)
