"""Where Gazebo is, and the environment that its programs need."""

from __future__ import annotations

import os
import shutil
import subprocess
from pathlib import Path

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.shipped import share_folder

TRANSPORT = Path(__file__).with_name("transport.py")
_REMEDY = "Run `make gazebo` in a checkout, or `sudo apt install ros-$ROS_DISTRO-ros-gz`."


def gz_command() -> Path:
    """The one that `make gazebo` installed, or else the one on PATH."""
    folders = [str(share_folder() / ".gazebo" / "bin"), os.environ.get("PATH", "")]
    if found := shutil.which("gz", path=os.pathsep.join(folders)):
        return Path(found)
    raise InputError(f"Gazebo is not installed, as there is no `gz` on PATH. {_REMEDY}")


def gz_python() -> Path:
    """The Python that has Gazebo's bindings, which need not be the one that has rclpy."""
    for python in (gz_command().with_name("python3"), Path("/usr/bin/python3")):
        if python.exists():
            probe = subprocess.run([python, TRANSPORT], env=gz_environment(), capture_output=True)
            if probe.returncode == 0:
                return python
    raise InputError(
        "this Gazebo has no Python bindings, which the package's own bridge needs. Run "
        "`make gazebo` in a checkout; or use gazebo.launch.py, which takes ros_gz_bridge."
    )


def gz_environment() -> dict[str, str]:
    environment = {"GZ_IP": "127.0.0.1", **os.environ}
    prefix = gz_command().parents[1]
    environment["PATH"] = os.pathsep.join([str(prefix / "bin"), os.environ.get("PATH", "")])
    if (prefix / "conda-meta").is_dir():  # it has its own libraries, which ROS's would hide
        for name in ("LD_LIBRARY_PATH", "PYTHONPATH"):
            environment.pop(name, None)
    return environment
