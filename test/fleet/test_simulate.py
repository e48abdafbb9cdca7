"""The whole mission in one process."""

import json

import numpy as np
import pytest
from fleet.fleets import pair_gain, scenario
from graph.fleet_harness import BRIEF, QUICK, read_summary, write_scenario

from carleman_rl_ros.cli.main import main
from carleman_rl_ros.fleet import load_scenario, read_scenario, simulate
from carleman_rl_ros.fleet.codes import EventCode, RunStatus
from carleman_rl_ros.learning import save_gain
from carleman_rl_ros.simulation.mission import SimulatedMission
from carleman_rl_ros.simulation.vessel import SimulatedVessel, advance_together
from carleman_rl_ros.synthesis.saved_state import LearnerState

ACROSS = [{"name": "east", "start": [-9, 0, 0], "target": [9, 0, 0]}]
WALLED_OFF = {
    "geofence": [[-20, -20], [20, -20], [20, 20], [-20, 20]],
    "obstacles": [{"corners": [[-1, -30], [1, -30], [1, 30], [-1, 30]]}],
}


def test_it_leaves_a_runs_folder_whose_gain_sails_again(tmp_path, capsys):
    path, first = write_scenario(tmp_path, boats=2, learner=BRIEF), tmp_path / "first"
    assert main(["simulate", str(path), "--out", str(first)]) == 0
    assert "Every boat is on station." in capsys.readouterr().out
    assert {file.name for file in first.iterdir()} == {
        "bag", "experience.jsonl", "gain.json", "learner_state", "logs", "report.html",
        "summary.json", "tracks.png", "trajectory.csv",
    }  # fmt: skip
    assert LearnerState.recover(first / "learner_state/learner.json", load_scenario(path)).in_use
    again = ["simulate", str(path), "--gain", str(first / "gain.json"), "--out"]
    assert main([*again, str(tmp_path / "again")]) == 0
    assert ",explore," not in (tmp_path / "again" / "trajectory.csv").read_text()
    assert main([*again, str(tmp_path / "again")]) == 2


@pytest.mark.parametrize(
    "learner", [{"mode": "distributed"}, {"method": "on_policy", "exploration_time": 38}]
)
def test_it_learns_in_each_way_and_counts_the_links(learner):
    summary = simulate(scenario(boats=2, learner=QUICK | learner, topology="boat1 -> boat2"))
    assert summary["status"] == "done"
    assert [link["topic"] for link in summary["links"]] == ["/boat1/link/boat2"]


@pytest.mark.parametrize(
    ("changes", "said", "has_gain"),
    [
        ({"boats": 1, "learner": {"exploration_time": 3}}, "not enough excitation", False),
        ({"boats": ACROSS, "safety": WALLED_OFF}, "east has no way to (9, 0)", True),
    ],
)
def test_a_failure_exits_with_1_and_saves_no_gain_that_failed(
    tmp_path, capsys, changes, said, has_gain
):
    path = write_scenario(tmp_path, **{"learner": BRIEF} | changes)
    assert main(["simulate", str(path), "--out", str(tmp_path)]) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert said in message
    assert read_summary(tmp_path)["status"] == "failed"
    assert (tmp_path / "gain.json").exists() == has_gain


def test_a_real_vessel_is_refused_with_a_remedy_that_works(tmp_path, capsys):
    boat = {"name": "a", "start": [0, 0, 0], "target": [2, 0, 0], "thrust_limit": 20}
    boat["options"] = {"odometry_topic": "pose"}
    for driver, status in (("ros", 2), ("sim", 0)):
        path = write_scenario(tmp_path, boats=[boat | {"driver": driver}], learner=BRIEF)
        assert main(["simulate", str(path), "--out", str(tmp_path / "run")]) == status
    assert "`driver: sim`" in capsys.readouterr().err


def test_a_saved_gain_is_checked_under_todays_thrust_limits(tmp_path, capsys):
    save_gain(pair_gain(), tmp_path / "saved.json")
    path = write_scenario(
        tmp_path, boats=2, simulation={"thrust_limit": 0.01}, mission={"time_limit": 600}
    )
    assert (
        main(["simulate", str(path), "--gain", f"{tmp_path}/saved.json", "--out", str(tmp_path)])
        == 1
    )
    assert "lower than it was learned for" in capsys.readouterr().err
    assert json.loads((tmp_path / "summary.json").read_text())["gain_version"] == 0


def test_done_does_not_stay_true_once_a_boat_has_left_its_station():
    mission = SimulatedMission(scenario(boats=2), pair_gain())
    judge = mission.coordinator.mission
    judge._stay = True

    def until(status):
        deadline = mission.time + 60
        while judge.status is not status and mission.time < deadline:
            mission.step()
        return judge.status is status

    assert until(RunStatus.DONE)
    mission.vessels[0].state[0] += 3
    assert until(RunStatus.RUNNING)
    assert mission.coordinator.events.latest[-1].code == EventCode.LEFT_STATION
    assert until(RunStatus.DONE)
    mission.vessels[0].state[0] += 3
    until(RunStatus.RUNNING)
    judge.interrupt()
    assert "boat1 can no longer be seen on station" in mission.summary({})["message"]


def test_hulls_that_are_stepped_as_a_batch_move_as_each_would_alone():
    late = {"like": "wamv", "thruster_lag": 0.2, "delay": 0.07}
    boats = [
        {"name": f"b{n}", "start": [9 * n, 3, n], "target": [9 * n, 0, 0], "hull": hull}
        for n, hull in enumerate(["tugboat", late, "tugboat", late, "otter"])
    ]
    weather = {"current": [0.1, 0.2], "sensor_rate": 7, "waves": {"height": 0.2, "period": 4}}
    fleet = read_scenario({"boats": boats, "simulation": weather})
    batch, alone = ([SimulatedVessel(fleet, n) for n in range(5)] for _ in range(2))
    for time in np.arange(0, 3, 0.05):
        advance_together(batch, time)
        for vessel in (*batch, *alone):
            vessel.read(time)
            vessel.apply(time, np.array([9, 4, 2]) * np.cos(time))
    states = [np.array([vessel.slow for vessel in vessels]) for vessels in (batch, alone)]
    assert np.abs(states[0][:, 3:]).max(axis=1).min() > 0.01
    np.testing.assert_allclose(*states, atol=1e-12)
