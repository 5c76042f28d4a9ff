"""The one command that installs whatever this Python lacks. It must run with nothing but the standard library."""

import os
import re
import shlex
import shutil
import sys
import sysconfig
from collections.abc import Iterable
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple


class Requirement(NamedTuple):
    package: str
    least: str
    below: str = ""

    def __str__(self) -> str:
        return f"{self.package}>={self.least}" + (f",<{self.below}" if self.below else "")


HAS_ROS_CLOUDS = find_spec("sensor_msgs_py") is not None
# By module. A test holds this to setup.cfg.
REQUIREMENTS = {
    "casadi": Requirement("casadi", "3.6.5"),
    "lz4": Requirement("lz4", "3.1"),
    "mcap": Requirement("mcap", "1.2.1"),
    "numpy": Requirement("numpy", "1.21" if HAS_ROS_CLOUDS else "1.22"),  # Humble has 1.21; pointcloud2 needs 1.22
    "plotly": Requirement("plotly", "6"),
    "pointcloud2": Requirement("pointcloud2", "0.3"),
    "yaml": Requirement("PyYAML", "5.4"),
    "rosbags": Requirement("rosbags", "0.11", "0.12"),
    "scipy": Requirement("scipy", "1.8"),
    "tqdm": Requirement("tqdm", "4.57"),
    "zstandard": Requirement("zstandard", "0.19"),
}
FOR_NODES = ("casadi", "numpy", "rosbags", "scipy", "yaml", *(() if HAS_ROS_CLOUDS else ("pointcloud2",)))
FOR_BAGS = ("lz4", "mcap", "tqdm", "zstandard")


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _installed(module: str) -> list[int] | None:
    """None if it is absent, and empty if it does not state its version."""
    try:
        return _release(metadata.version(REQUIREMENTS[module].package)) if find_spec(module) else None
    except metadata.PackageNotFoundError:
        return []


def _is_met(module: str) -> bool:
    version, (_, least, below) = _installed(module), REQUIREMENTS[module]
    return version == [] or (version is not None and _release(least) <= version < _release(below or "999999"))


def shortfall(modules: Iterable[str]) -> str:
    """One line that names the unmet requirements among these, and the command; empty if there are none."""
    unmet = [module for module in dict.fromkeys(modules) if not _is_met(module)]
    if not unmet:
        return ""
    wanted = [str(REQUIREMENTS[module]) for module in unmet]
    # An official ROS 2 is built against numpy 1, which pip would otherwise feel free to replace.
    if os.environ.get("ROS_DISTRO") and (_installed("numpy") or [1])[0] < 2:
        wanted.append("numpy<2")
    names = ", ".join(REQUIREMENTS[module].package for module in unmet)
    return f"{names}: not installed, or not in a version that works; run {_install_command(wanted)}"


def how_to_get(module: str) -> str:
    """For a missing module that is not in the list."""
    if module == "rclpy" or module.endswith(("_msgs", "_srvs", "_interfaces")):
        return f"{module} is not installed: install ROS 2 and source its setup.bash"
    if module == "rage_xy_ros":
        return "the messages are not built: run colcon build and source install/setup.bash"
    return f"{module} is not installed: run {_install_command([module])}"


def _install_command(wanted: list[str]) -> str:
    on_path = Path(shutil.which("python3") or "").parent == Path(sys.executable).parent
    managed = sys.prefix == sys.base_prefix and Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()
    options = ["--user", "--break-system-packages"] if managed else []
    return shlex.join(["python3" if on_path else sys.executable, "-m", "pip", "install", *options, *wanted])
