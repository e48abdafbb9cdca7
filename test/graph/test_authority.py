"""A vessel that is real to its fleet, under coordinators that come and go."""

import os
import subprocess
from dataclasses import replace

import pytest
from fleet.fleets import pair_gain
from geometry_msgs.msg import WrenchStamped
from graph.fleet_harness import CLI, LiveFleet, read_summary, write_scenario

from carleman_rl_ros.learning import save_gain
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.startup.processes import Process

BOATS = [
    {"name": "boat1", "start": [0, 0, 0], "target": [30, 0, 0], "driver": "ros", "thrust_limit": 5},
    {"name": "boat2", "start": [0, 9, 0], "target": [30, 9, 0], "thrust_limit": 5},
]


@pytest.fixture
def fleet(tmp_path):
    save_gain(pair_gain(), tmp_path / "saved.json")
    path = write_scenario(tmp_path, boats=BOATS, safety={"coordinator_timeout": 2})
    with LiveFleet(path, tmp_path / "run", gain=str(tmp_path / "saved.json")) as fleet:
        fleet.starter.start(Process("emulator", "boat1", {"scenario": str(path), "boat": "boat1"}))
        fleet.felt = []
        fleet.node.create_subscription(
            WrenchStamped,
            "/boat1/emulator/thrust",
            lambda felt: fleet.felt.append(felt.wrench.force.x),
            100,
        )
        fleet.until_all(lambda status: status.gain_version == 1)
        fleet.until(lambda: fleet.felt and "operator" in fleet.status["boat1"].health)
        yield fleet


def stays_idle(fleet, seconds):
    fleet.felt.clear()
    fleet.spin(seconds)
    return bool(fleet.felt) and not any(fleet.felt)


def order(fleet, word):
    command, environment = [*CLI, word], os.environ | fleet.environment
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as call:
        fleet.until(lambda: call.poll() is not None)
        return call.returncode, call.stdout.read().splitlines()


def test_a_second_coordinator_starts_no_vessel_and_is_refused(fleet, tmp_path):
    for service in (topics.START, topics.STOP):
        fleet.call(service)
    fleet.spin(0.5)
    first = fleet.processes["coordinator"]
    second = replace(first, parameters=first.parameters | {"out": str(tmp_path / "second")})
    running = fleet.starter.running.pop("coordinator")
    fleet.felt.clear()
    fleet.starter.start(second)
    intruder, fleet.starter.running["first/coordinator"] = (
        fleet.starter.running["coordinator"],
        running,
    )
    fleet.until(lambda: intruder.poll() is not None or any(fleet.felt), 40)
    assert not any(fleet.felt)
    assert (intruder.returncode, running.poll()) == (1, None)
    assert "Another coordinator" in read_summary(tmp_path / "second")["message"]
    assert "second_coordinator" in [event["code"] for event in read_summary(fleet.folder)["events"]]


def test_a_restarted_coordinator_waits_for_a_start_and_a_stop_says_what_it_confirmed(fleet):
    fleet.call(topics.START)
    fleet.until(lambda: fleet.felt[-1])
    fleet.kill("coordinator")
    fleet.until(lambda: not fleet.felt[-1])
    fleet.felt.clear()
    fleet.start("coordinator")
    fleet.until(lambda: "operator" in fleet.status["boat1"].health or any(fleet.felt), 30)
    assert not any(fleet.felt)
    assert stays_idle(fleet, 1.5)

    assert order(fleet, "start") == (0, ["Started."])
    fleet.until(lambda: fleet.felt[-1])
    status, lines = order(fleet, "stop")
    assert (status, lines[0], [line[:6] for line in lines[1:]]) == (
        0,
        "Stopped.",
        ["boat1:", "boat2:"],
    )
    fleet.kill("boat1/boat")
    status, lines = order(fleet, "stop")
    assert (status, "boat1: not confirmed" in lines[1]) == (1, True)
