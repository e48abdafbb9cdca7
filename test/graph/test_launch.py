"""The launch file under the real `ros2 launch`."""

import os
import re
import shutil
import signal
import subprocess
from contextlib import contextmanager
from importlib.util import find_spec

import pytest
from graph.fleet_harness import QUICK, Observer, read_summary, write_scenario

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.gazebo.installation import gz_command

pytestmark = pytest.mark.skipif(
    not (shutil.which("ros2") and find_spec("launch_ros")),
    reason="ros2 launch and launch_ros come with a ROS 2 install, and are not on PyPI",
)
LAUNCH = ["ros2", "launch", "carleman_rl_ros"]


@contextmanager
def launched(observer, folder, *arguments, file="formation.launch.py"):
    environment = os.environ | observer.environment | {"ROS_HOME": str(folder)}
    with open(folder / "launch.log", "w") as log:
        run = subprocess.Popen([*LAUNCH, file, *arguments], stdout=log, stderr=log, env=environment)
    try:
        yield run
    finally:
        run.send_signal(signal.SIGINT)
        run.wait(90)
    assert "Traceback" not in (folder / "launch.log").read_text()


def kill(folder, executable):
    started = re.findall(
        rf"\[{executable}-\d+\]: process started with pid \[(\d+)",
        (folder / "launch.log").read_text(),
    )
    os.kill(int(started[0]), signal.SIGKILL)


def test_it_reaches_formation_restarts_a_dead_learner_and_ends_with_a_dead_boat(tmp_path):
    path, out = write_scenario(tmp_path, boats=2, learner=QUICK), tmp_path / "1e3"
    arguments = [f"scenario:={path}", f"out:={out}", "speed:=0", "topology:=[[boat1, boat2]]"]
    with Observer() as observer, launched(observer, tmp_path, *arguments) as run:
        fleet, learning = (
            observer.collect(topics.FLEET_STATUS),
            observer.collect(topics.LEARNING_STATUS),
        )
        wrenches = observer.collect(topics.WRENCH, boat="boat1")
        observer.until(lambda: fleet and fleet[-1].on_station)
        assert "/boat2/link/boat1" in observer.subscriptions("boat1")
        kill(tmp_path, "learner")
        observer.until(lambda: "recovered" in learning[-1].message)
        kill(tmp_path, "boat")
        observer.until(lambda: run.poll() is not None)
    assert wrenches[-1].wrench.force.x == 0 != wrenches[100].wrench.force.x
    assert read_summary(out)["status"] == "done"


def test_two_catamarans_explore_in_gazebo_once_started(tmp_path, monkeypatch):
    try:
        gz_command()
    except InputError as error:
        pytest.skip(str(error))
    monkeypatch.setenv("GZ_PARTITION", f"test_{os.getpid()}")
    with Observer() as observer, launched(observer, tmp_path, file="gazebo.launch.py"):
        boats = [observer.collect(topics.STATUS, boat=name) for name in ("port", "starboard")]
        observer.until(lambda: all(of and of[-1].cause == "not_started" for of in boats))
        assert observer.call(topics.START).success
        observer.until(lambda: all(abs(of[-1].state[5]) > 0.15 for of in boats), what="a turn")


def test_a_wrong_argument_gives_exit_2_and_starts_nothing(tmp_path):
    with Observer() as observer, launched(observer, tmp_path, "only:=baot2") as run:
        assert run.wait(60) == 2
    said = (tmp_path / "launch.log").read_text()
    assert "Did you mean 'boat2'?" in said
    assert "process started" not in said
