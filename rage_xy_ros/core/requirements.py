"""The one command that installs what this Python lacks of setup.cfg. It must run on the standard library alone."""

import os
import re
import shlex
import shutil
import sys
import sysconfig
from configparser import ConfigParser
from importlib import metadata
from pathlib import Path

from rage_xy_ros.core.resources import SETUP_CFG


def _requirements() -> dict[str, str]:
    """By the package's name. pip installs no setup.cfg, and has seen to them itself."""
    settings = ConfigParser()
    settings.read(SETUP_CFG)
    listed = settings.get("options", "install_requires", fallback="").split()
    return {requirement.partition(">=")[0]: requirement for requirement in listed}


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _installed(package: str) -> list[int]:
    """Its version; empty if it is absent."""
    try:
        return _release(metadata.version(package))
    except metadata.PackageNotFoundError:
        return []


def _is_met(requirement: str) -> bool:
    package, least, *below = re.split(">=|,<", requirement)
    version = _installed(package)
    return _release(least) <= version and all(version < _release(bound) for bound in below)


def shortfall(error: Exception) -> str:
    """One line on the libraries that explain this error; empty if none does. A wrong version may fail in any way."""
    listed = _requirements()
    module = (error.name or "").partition(".")[0] if isinstance(error, ImportError) else ""
    if failed := [package for package in listed if module and package.lower().endswith(module)]:
        unmet = [package for package in listed if package in failed or not _is_met(listed[package])]
    elif isinstance(error, ModuleNotFoundError):
        return _how_to_get(module)
    else:
        loaded = [package for package in listed if package.lower() in sys.modules and _installed(package)]
        unmet = [package for package in loaded if not _is_met(listed[package])]
    command = _install_command([listed[package] for package in unmet])
    return f"{', '.join(unmet)}: not installed, or not in a version that works; run {command}" if unmet else ""


def _how_to_get(module: str) -> str:
    if module == "rclpy" or module.endswith(("_msgs", "_srvs", "_interfaces")):
        return f"{module} is not installed: install ROS 2 and source its setup.bash"
    if module == "rage_xy_ros":
        return "the messages are not built: run colcon build and source install/setup.bash"
    return f"{module} is not installed: run {_install_command([module])}"


def _install_command(wanted: list[str]) -> str:
    # An official ROS 2 is built against numpy 1, which pip would otherwise feel free to replace.
    spared = ["numpy<2"] if os.environ.get("ROS_DISTRO") and _installed("numpy") < [2] else []
    on_path = Path(shutil.which("python3") or "").parent == Path(sys.executable).parent
    managed = sys.prefix == sys.base_prefix and Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()
    options = ["--user", "--break-system-packages"] if managed else []
    return shlex.join(["python3" if on_path else sys.executable, "-m", "pip", "install", *options, *wanted, *spared])
