"""The oldest ROS and libraries that work, and how to install one on this Python.

setup.py reads this file, and start-up reads it before any library, so it imports none.
"""

from __future__ import annotations

import os
import re
import shlex
import sys
import sysconfig
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from typing import Any, NamedTuple


class Library(NamedTuple):
    oldest: str
    apt: str = ""  # Ubuntu's package, if it has one
    extras: tuple[str, ...] = ()  # those of pip's extras that bring it; none if always needed
    broken: str = ""  # a release that pip must pass over


LIBRARIES = {
    "numpy": Library("1.26", "python3-numpy"),
    "scipy": Library("1.11", "python3-scipy"),
    "shapely": Library("2.0", "python3-shapely"),
    "matplotlib": Library("3.6", "python3-matplotlib"),
    "Jinja2": Library("3.1", "python3-jinja2"),
    "PyYAML": Library("6.0", "python3-yaml"),
    "pymap3d": Library("3.0", "python3-pymap3d"),
    "transforms3d": Library("0.4.1", "python3-transforms3d"),
    # The wheel of 5.15.12 crashes as soon as a QApplication is made.
    "PyQt5": Library("5.15", "python3-pyqt5", ("monitor",), broken="5.15.12"),
    "pyserial": Library("3.5", "python3-serial", ("vessels",)),
    "pymavlink": Library("2.4.42", extras=("logs", "vessels")),
    "pyais": Library("2.9", extras=("vessels",)),
    "pyulog": Library("1.1", extras=("logs",)),
    "rosbags": Library("0.11", extras=("bags", "logs")),
}
_BEFORE_JAZZY = ("foxy", "galactic", "humble", "iron")
_JAZZY_RCLPY = "7"
_SUPPORTED = (
    "Use Jazzy or Kilted, on Ubuntu 24.04 or in a container; or run `make demo` in a checkout, "
    "from a shell in which no ROS is sourced, which installs its own."
)


def install_command(name: str, upgrade: bool = False) -> str:
    """A command that this Python accepts: Ubuntu's own refuses a bare `pip install` (PEP 668)."""
    marker = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED")
    managed = sys.prefix == sys.base_prefix and marker.exists()
    if managed and LIBRARIES[name].apt and not upgrade:
        return f"sudo apt install {LIBRARIES[name].apt}"
    flags = ["--upgrade"] * upgrade + ["--user", "--break-system-packages"] * managed
    wanted = f"{name}!={broken}" if (broken := LIBRARIES[name].broken) else name
    return shlex.join([sys.executable, "-m", "pip", "install", *flags, wanted])


def import_library(module: str) -> Any:
    """A module of an optional library. The text of the ImportError completes "... needs"."""
    top = module.partition(".")[0]
    name = "pyserial" if top == "serial" else top
    if text := outdated(name):
        raise ImportError(text)
    try:
        return import_module(module)
    except ImportError:
        raise ImportError(absent(name)) from None


def absent(name: str) -> str:
    """Completes "... needs", for a library that is not installed."""
    return f"{name}, which is not installed. Run `{install_command(name)}`"


def outdated(name: str) -> str:
    """Completes "... needs", or is empty unless the library is installed and too old."""
    found, oldest = installed_version(name), LIBRARIES[name].oldest
    if not _is_older(found, oldest):
        return ""
    return f"{name} {oldest} or newer, and finds {found}. Run `{install_command(name, True)}`"


def unsupported(uses_ros: bool) -> str:
    """Why the package cannot start here, or else nothing."""
    distribution, rclpy = os.environ.get("ROS_DISTRO", "").lower(), installed_version("rclpy")
    old = [text for name, of in LIBRARIES.items() if not of.extras and (text := outdated(name))]
    if distribution in _BEFORE_JAZZY and (uses_ros or old):
        return f"ROS 2 {distribution.title()} is not supported. {_SUPPORTED}"
    if uses_ros and _is_older(rclpy, _JAZZY_RCLPY):
        return f"rclpy {rclpy} is from before ROS 2 Jazzy, and is not supported. {_SUPPORTED}"
    return f"the package needs {old[0]}." if old else ""


def rclpy_is_at_least(version: str) -> bool:
    found = installed_version("rclpy")
    return bool(found) and not _is_older(found, version)


@cache
def installed_version(name: str) -> str:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return ""


def _is_older(found: str, oldest: str) -> bool:
    numbers, least = ([int(n) for n in re.findall(r"\d+", text)] for text in (found, oldest))
    return bool(numbers) and numbers < least
