"""The short form of benchmarks/gazebo.py: one seed, a short route and a short, slow hold."""

import math
import subprocess

import pytest
from graph.fleet_harness import CLI, read_summary, write_scenario

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.nodes.gazebo.installation import gz_python
from carleman_rl_ros.results.run_reader import RunRecord
from carleman_rl_ros.studies.scenarios import changed_document

try:
    gz_python()
except InputError as error:
    pytest.skip(str(error), allow_module_level=True)


def sail(folder, *options, **changes):
    changes["mission"] = {"period": 0.05} | changes.get("mission", {})  # as shipped
    path = write_scenario(folder, "gazebo.yaml", **changes)
    command = [*CLI, "gazebo", str(path), "--out", str(folder), *options]
    run = subprocess.run(command, capture_output=True, text=True, timeout=900)
    assert run.returncode == 0, run.stdout + run.stderr
    return RunRecord(folder).tracks


def test_two_catamarans_learn_turn_a_corner_and_hold_at_a_tenth_of_real_time(tmp_path):
    route = {"waypoints": [[12, 0], [12, -12]], "turn_radius": 8}
    tracks = sail(tmp_path, "--speed", "2", route=route, learner={"refine_iterations": 5})
    assert math.dist(tracks["port"].states[-1, :2], (15, -12)) < 0.4
    assert math.dist(tracks["starboard"].states[-1, :2], (9, -12)) < 0.4

    boats = changed_document("gazebo.yaml")["boats"]
    on_station = [boat | {"start": [*boat["target"], -math.pi / 2]} for boat in boats]
    options = ("--speed", "0.1", "--gain", str(tmp_path / "gain.json"))
    sail(tmp_path / "slow", *options, boats=on_station, route=None)
    stops = [e["text"] for e in read_summary(tmp_path / "slow")["events"] if "safe" in e["text"]]
    assert all("has ended" in text for text in stops)
