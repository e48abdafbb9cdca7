"""Processes are really killed here, and really started late."""

import json
import math

import pytest
from fleet.fleets import pair_gain
from graph.fleet_harness import BRIEF, LiveFleet, write_scenario

from carleman_rl_ros.carleman.gain_file import gain_to_json
from carleman_rl_ros.gnc.control.fleet_gain import rows_of
from carleman_rl_ros.learning import save_gain
from carleman_rl_ros.msg import BoatGain
from carleman_rl_ros.nodes import topics


def sails(status):
    return status.phase in ("sail", "on_station") and not status.fallback


def test_the_fleet_outlives_late_starts_a_dead_learner_and_a_dead_boat(tmp_path):
    path = write_scenario(tmp_path, boats=2, learner=BRIEF)
    with LiveFleet(path, tmp_path, speed=8, only="boat1,boat2", start=False) as fleet:
        fleet.start("boat2/boat", "coordinator")
        fleet.until(
            lambda: "boat2" in fleet.status and fleet.status["boat2"].phase == "wait_for_gain"
        )
        fleet.start("boat1/boat")
        fleet.until_all(lambda status: status.phase == "wait_for_gain")
        fleet.start("learner")
        fleet.until_all(sails)
        assert fleet.set_parameter("learner", "topology", "boat2 -> boat1").successful
        fleet.until_all(lambda status: status.gain_version == 2)
        fleet.spin(0.5)

        fleet.kill("learner")
        fleet.until_all(lambda status: status.phase == "on_station" and status.gain_version == 2)

        fleet.kill("boat2/boat")
        fleet.until(lambda: not fleet.links(), what="boat1 to close its link")
        fleet.until(lambda: not fleet.status["boat1"].fallback)
        assert (fleet.status["boat1"].phase, fleet.status["boat1"].health) == ("on_station", "")

        # Nobody else now has boat2's data or rows: the learner must have saved them.
        del fleet.status["boat2"]
        fleet.start("learner", "boat2/boat")
        fleet.until_all(lambda status: sails(status) and status.gain_version == 2)
        assert fleet.get_parameter("learner", "topology") == "[boat2 -> boat1]"
        assert fleet.set_parameter("learner", "topology", "all").successful
        fleet.until_all(lambda status: status.phase == "on_station" and status.gain_version == 3)


def test_a_boat_rejects_bad_gains_and_sails_on(tmp_path):
    path = write_scenario(tmp_path, boats=2, learner=BRIEF)
    good = gain_to_json(rows_of(pair_gain(), "boat1"))
    not_finite = json.loads(good)
    not_finite["coefficients"][0][0] = math.nan
    with LiveFleet(path, tmp_path, speed=0) as fleet:
        fleet.until_all(sails)
        fleet.call(topics.RELEARN)
        fleet.until_all(lambda status: status.gain_version == 2)
        publisher, own = (
            fleet.graph.publisher(topics.GAIN, boat="boat1"),
            fleet.scenario.fingerprint,
        )
        for message, reason in [
            (BoatGain(version=7, fleet=own, rows=good[:-40]), "not JSON"),
            (BoatGain(version=7, fleet=own, rows=json.dumps(not_finite)), "finite"),
            (BoatGain(version=1, fleet=own, rows=good), "older"),
            (BoatGain(version=7, fleet="another", rows=good), "another fleet"),
        ]:
            publisher.publish(message)
            fleet.until(lambda reason=reason: reason in fleet.status["boat1"].health, 20, reason)
            assert (fleet.status["boat1"].gain_version, fleet.status["boat1"].ready_version) == (
                2,
                2,
            )
        fleet.until_all(lambda status: status.phase == "on_station")


def test_stop_is_latched_until_start_and_shows_on_diagnostics(tmp_path, pair):
    with LiveFleet(pair[0], tmp_path / "run", speed=2, gain=str(pair[1])) as fleet:
        reports = fleet.collect(topics.DIAGNOSTICS)
        fleet.until_all(lambda status: sails(status) and status.thrust.any())
        assert fleet.call(topics.STOP).success
        fleet.until_all(lambda status: status.phase == "safe_stop")
        fleet.spin(1.5)
        assert not any(status.thrust.any() for status in fleet.status.values())
        latest = {entry.hardware_id: entry for report in reports for entry in report.status}
        for name in ("boat1", "boat2", "fleet"):
            assert (latest[name].level, "stopped" in latest[name].message) == (b"\x02", True)
        assert fleet.call(topics.START).success
        fleet.until_all(lambda status: sails(status) and status.thrust.any())


def test_the_coordinator_stops_boats_that_would_come_too_close(tmp_path):
    # The current is too strong for boat1, and sets it down on boat2.
    boats = [
        {"name": "boat1", "start": [0, 0, 0], "target": [0, 0, 0], "thrust_limit": [3, 20, 20]},
        {"name": "boat2", "start": [4, 0.5, 0], "target": [4, 0.5, 0]},
    ]
    save_gain(pair_gain(), tmp_path / "saved.json")
    keys = {"safety": {"min_distance": 2, "after_stop": "drift"}, "simulation": {"current": [1, 0]}}
    path = write_scenario(tmp_path, boats=boats, **keys)
    with LiveFleet(path, tmp_path / "run", speed=0, gain=str(tmp_path / "saved.json")) as fleet:
        fleet.until_all(lambda status: "min_distance" in status.health and not status.thrust.any())
        assert 2 < math.dist(*(status.state[:2] for status in fleet.status.values())) < 4.5


@pytest.mark.parametrize("source", ["simulator", "coordinator"])
def test_a_boat_says_so_when_no_clock_comes(tmp_path, pair, source):
    timing = {"speed": 1, "only": "boat2"} if source == "simulator" else {"speed": 0}
    with LiveFleet(pair[0], tmp_path / "run", start=False, **timing) as fleet:
        if source == "simulator":
            fleet.processes["boat2/boat"].parameters["use_sim_time"] = True
        reports = fleet.collect(topics.DIAGNOSTICS)
        fleet.start("boat2/boat")
        fleet.until(lambda: reports and "no /clock" in reports[-1].status[0].message, 30)
        assert f"start the {source}" in reports[-1].status[0].message
