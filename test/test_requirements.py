"""What the package says that it needs is true, and so is its word on how to get it."""

import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from carleman_rl_ros import requirements
from carleman_rl_ros.cli.main import main
from carleman_rl_ros.drivers.extras import require
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.requirements import LIBRARIES

ROOT = Path(__file__).parents[1]


def pretend(monkeypatch, **versions):
    real = requirements.installed_version
    monkeypatch.setattr(
        requirements, "installed_version", lambda name: versions.get(name) or real(name)
    )


@pytest.mark.parametrize("name", LIBRARIES)
def test_the_older_stack_tries_each_lower_bound(name):
    pins = (ROOT / "test" / "ubuntu-24.04.txt").read_text()
    pinned = re.search(rf"^{name}==([\d.]+)", pins, re.M)[1]
    assert f"{pinned}.".startswith(f"{LIBRARIES[name].oldest}.")


def test_rosdep_is_asked_for_every_library_that_it_knows():
    keys = {key.text for key in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    wanted = {
        of.apt or f"python3-{name}-pip"
        for name, of in LIBRARIES.items()
        if name not in ("pyais", "pyulog")
    }
    assert wanted | {"tf2_msgs"} <= keys


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("pyserial", "sudo apt install python3-serial"),
        ("rosbags", f"{sys.executable} -m pip install --user --break-system-packages rosbags"),
    ],
)
def test_a_system_python_that_refuses_pip_gets_another_remedy(tmp_path, monkeypatch, name, command):
    (tmp_path / "EXTERNALLY-MANAGED").touch()
    monkeypatch.setattr(requirements.sysconfig, "get_path", lambda _: str(tmp_path))
    monkeypatch.setattr(sys, "base_prefix", "/elsewhere")
    assert requirements.install_command(name) == f"{sys.executable} -m pip install {name}"
    monkeypatch.setattr(sys, "base_prefix", sys.prefix)
    assert requirements.install_command(name) == command


def test_an_old_pymavlink_is_refused(monkeypatch):
    pretend(monkeypatch, pymavlink="2.4.41")
    with pytest.raises(InputError, match=r"pymavlink 2\.4\.42 or newer.*2\.4\.41.*--upgrade"):
        require("pymavlink.dialects.v20.ardupilotmega", "it")


@pytest.mark.parametrize(
    "module", [["carleman_rl_ros.cli.main", "formation"], ["carleman_rl_ros.nodes", "boat"]]
)
def test_humble_gets_one_line_at_start_up(tmp_path, module):
    run = subprocess.run(
        [sys.executable, "-m", *module],
        env=os.environ | {"ROS_DISTRO": "humble"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    (line,) = run.stderr.splitlines()
    assert "ROS 2 Humble is not supported. Use Jazzy or Kilted" in line
    assert (run.returncode, list(tmp_path.iterdir())) == (2, [])


def test_an_old_ros_stops_only_what_needs_ros(monkeypatch):
    pretend(monkeypatch, rclpy="3.3.16")
    assert "rclpy 3.3.16 is from before ROS 2 Jazzy" in requirements.unsupported(uses_ros=True)
    monkeypatch.setenv("ROS_DISTRO", "humble")
    assert not requirements.unsupported(uses_ros=False)


def test_an_old_library_is_named_before_it_can_fail(monkeypatch, capsys):
    pretend(monkeypatch, shapely="1.8.0")
    monkeypatch.delenv("ROS_DISTRO", raising=False)
    assert main(["simulate"]) == 2
    assert "needs shapely 2.0 or newer, and finds 1.8.0" in capsys.readouterr().err
