"""`carleman-rl formation` as a user runs it."""

import csv
import os
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import yaml
from fleet.fleets import NOISE, STARTS, default_gain, kind_of_boat
from graph.fleet_harness import BRIEF, CLI, Observer, read_summary, write_scenario

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.fleet import Controller, load_scenario
from carleman_rl_ros.learning import load_gain, save_gain
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.results.run_reader import RunRecord
from carleman_rl_ros.simulation.vessel import SimulatedVessel


def formation(*words, cwd=None):
    environment = {name: value for name, value in os.environ.items() if name != "ROS_DOMAIN_ID"}
    command = [*CLI, "formation", *map(str, words)]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=400, env=environment, cwd=cwd
    )


@contextmanager
def running(observer, *words):
    command, pipe = [*CLI, "formation", *map(str, words)], subprocess.PIPE
    environment = os.environ | {"ROS_DOMAIN_ID": str(observer.domain)}
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True, env=environment) as run:
        try:
            yield run
        finally:
            run.terminate()


def nodes_of(run):
    """The process ids of a run's nodes, by the names that `ps` shows."""
    children = Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text().split()
    return {f"/{Path(f'/proc/{pid}/comm').read_text().strip()}": int(pid) for pid in children}


def alive(pid):
    stat = Path(f"/proc/{pid}/stat")
    return stat.exists() and stat.read_text().rpartition(") ")[2][0] != "Z"


def rows(folder):
    with open(folder / "trajectory.csv") as file:
        return list(csv.DictReader(file))


def test_four_tugboats_learn_and_sail_into_formation(tmp_path):
    result = formation("--out", "run", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert "iteration 1" in result.stdout
    folder = tmp_path / "run"
    summary = read_summary(folder)
    for name, boat in summary["boats"].items():
        assert boat["final_error_m"] < 0.1
        assert boat["final_error_rad"] < 0.05
        others = {f"/{other}/link/{name}" for other in summary["boats"] if other != name}
        assert {topic for topic in boat["subscriptions"] if "/link/" in topic} == others
    assert max(float(row["time"]) for row in rows(folder) if row["phase"] == "explore") < 38
    assert (folder / "tracks.png").read_bytes().startswith(b"\x89PNG")
    for link in summary["links"]:  # a header of 20 bytes, and 8 for each state
        assert link["bytes"] == pytest.approx(link["messages"] * (20 + 8 * len(link["states"])))
    # The graph and the one process run the same code on the same data.
    np.testing.assert_allclose(
        load_gain(folder / "gain.json")(STARTS), default_gain()(STARTS), atol=1e-3
    )


def test_in_lock_step_one_seed_gives_one_result(tmp_path):
    settings = {"learner": BRIEF | {"method": "identified"}, "simulation": {"noise": NOISE}}
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        path = write_scenario(tmp_path / name, boats=2, seed=seed, **settings)
        assert formation(path, "--out", tmp_path / name).returncode == 0
    for file in ("gain.json", "trajectory.csv"):
        first, again, other = ((tmp_path / name / file).read_text() for name in "abc")
        assert first == again != other
    # With no graph, the same classes make the same run.
    command = [*CLI, "simulate", tmp_path / "a" / "scenario.yaml", "--out", tmp_path / "alone"]
    subprocess.run(command, check=True, capture_output=True)
    for file in ("gain.json", "trajectory.csv"):
        assert (tmp_path / "alone" / file).read_text() == (tmp_path / "a" / file).read_text()


def test_on_policy_runs_on_the_live_fleet(tmp_path):
    path = write_scenario(tmp_path, boats=2, learner={"refine": False, "method": "on_policy"})
    assert formation(path, "--out", tmp_path).returncode == 0
    explored_under = {row["gain_version"] for row in rows(tmp_path) if row["phase"] == "explore"}
    assert explored_under == {"0", "1", "2", "3"}


def test_a_saved_gain_sails_without_exploring_from_a_folder_with_an_awkward_name(tmp_path, pair):
    folder = tmp_path / "1e3: 'å' #y"
    assert formation(pair[0], "--gain", pair[1], "--out", folder).returncode == 0
    assert "explore" not in {row["phase"] for row in rows(folder)}
    assert read_summary(folder)["learning"] == []


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"learner": {"exploration_time": 3}}, "not enough excitation"),
        (
            {"learner": BRIEF, "safety": {"speed_limit": 0.02}, "simulation": {"current": [1, 0]}},
            "speed_limit",
        ),
    ],
)
def test_a_failed_mission_gives_exit_1_and_one_message(tmp_path, changes, said):
    result = formation(write_scenario(tmp_path, boats=1, **changes), "--out", tmp_path)
    (message,) = result.stderr.splitlines()
    assert (result.returncode, read_summary(tmp_path)["status"]) == (1, "failed")
    assert said in message


def test_boats_whose_tracks_would_cross_keep_clear_as_in_one_process(tmp_path):
    boats = [
        {"name": "east", "start": [-5, 0, 0], "target": [5, 0, 0]},
        {"name": "west", "start": [5, 0.5, 0], "target": [-5, 0.5, 0]},
    ]
    path = write_scenario(tmp_path, boats=boats, learner=BRIEF, safety={"min_distance": 3})
    assert formation(path, "--out", tmp_path / "graph").returncode == 0
    assert main(["simulate", str(path), "--out", str(tmp_path / "alone")]) == 0
    graph, alone = (RunRecord(tmp_path / name).tracks for name in ("graph", "alone"))
    # A boat that is on station has fewer rows.
    east, west = (
        np.column_stack(
            [np.interp(graph["east"].times, of.times, axis) for axis in of.states.T[:2]]
        )
        for of in graph.values()
    )
    assert np.hypot(*(east - west).T).min() > 3
    assert east[-1, 0] > 0
    np.testing.assert_allclose(east, alone["east"].states[:, :2], atol=1e-6)


@pytest.mark.parametrize("victim", ["Ctrl-C", "/boat2/boat", "/learner", "/coordinator", "parent"])
def test_an_abrupt_end_sends_zero_thrust_keeps_the_record_and_leaves_nothing(
    tmp_path, pair, victim
):
    with (
        Observer() as observer,
        running(observer, pair[0], "--speed", 2, "--out", tmp_path / "run") as run,
    ):
        wrenches = observer.collect(topics.WRENCH, boat="boat2")
        observer.until(lambda: wrenches and wrenches[-1].header.stamp.sec >= 4)
        assert wrenches[-1].wrench.force.x != 0
        nodes = nodes_of(run)
        if victim == "Ctrl-C":
            run.send_signal(signal.SIGINT)
        else:
            os.kill(nodes.get(victim, run.pid), signal.SIGKILL)
        observer.until(lambda: run.poll() is not None and not any(map(alive, nodes.values())))
        observer.spin(0.2)
        output, errors = run.communicate()
    last = wrenches[-1].wrench
    assert (last.force.x, last.force.y, last.torque.z) == (0, 0, 0)
    assert len(nodes) == 4
    assert len(rows(tmp_path / "run")) > 40
    assert read_summary(tmp_path / "run")["status"] in ("interrupted", "failed")
    logs = "".join(path.read_text() for path in (tmp_path / "run" / "logs").glob("*.log"))
    assert "Traceback" not in output + errors + logs
    if victim != "parent":
        assert (run.returncode, len(errors.splitlines())) == (1, 1)
        assert victim == "Ctrl-C" or victim.lstrip("/") in errors


@pytest.mark.parametrize("kind", ["fully actuated", "two propellers", "rudder"])
def test_the_nodes_simulate_and_the_controller_give_one_thrust(tmp_path, kind):
    fleet, gain = kind_of_boat(kind, noise=NOISE, current=[0.1, 0.15])
    document = fleet.document()
    document["mission"] |= {"position_tolerance": 10, "heading_tolerance": 9, "dwell": 11}
    path, saved = tmp_path / "scenario.yaml", tmp_path / "saved.json"
    path.write_text(yaml.safe_dump(document))
    save_gain(gain, saved)
    assert formation(path, "--gain", saved, "--out", tmp_path / "graph").returncode == 0
    assert main(["simulate", str(path), "--gain", str(saved), "--out", f"{tmp_path}/alone"]) == 0
    graph, alone = (RunRecord(tmp_path / name).tracks.values() for name in ("graph", "alone"))
    states, thrusts, simulated = (
        np.stack([getattr(track, part)[1:110] for track in tracks], axis=1)
        for tracks, part in ((graph, "states"), (graph, "thrust"), (alone, "thrust"))
    )
    assert np.abs(thrusts).max() > 5
    np.testing.assert_array_equal(thrusts, simulated)
    controller, vessel = Controller(load_scenario(path), gain), SimulatedVessel(fleet, 0)
    applied, period = np.zeros_like(thrusts[0]), fleet.mission.period
    for tick, (measured, recorded) in enumerate(zip(states, thrusts, strict=True), 1):
        asked, applied = controller.step(tick * period, measured, applied=applied), recorded
        np.testing.assert_allclose(vessel.apply(tick * period, asked[0]), recorded[0], atol=0.02)
