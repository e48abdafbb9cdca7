"""How soon a loss of thrust is found, and whether a sound boat is ever stopped for it.

    python benchmarks/lost_thrust.py [--seeds 3] [--seconds 120]

One boat learns in calm water. In each kind of weather it then holds its place or sails a route, and
loses its thrust after `--seconds`. The exit status is 1 if one is stopped too early, or never.
"""

from __future__ import annotations

from common import NOISE, print_table

import argparse
import math
import sys
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet import Cause, Order, Route, Scenario, learn_fleet, read_scenario
from carleman_rl_ros.simulation.mission import SimulatedMission

BOATS = {  # each with its drag at 0.5 m/s in N, by which its gusts are scaled
    "tugboat": ({"hull": "tugboat", "thrust_limit": 20}, 3.5),
    "wamv": ({"hull": {"like": "wamv", "thruster_lag": 0.3}, "thrust_limit": 400}, 88.0),
    "otter": ({"hull": "otter"}, 39.0),
    "blueboat": ({"hull": {"like": "blueboat", "thruster_lag": 0.2, "delay": 0.1}}, 20.0),
}
CURRENT, PATIENCE = (0.24, -0.18), 60.0


def weathers(drag: float) -> dict[str, dict[str, Any]]:
    wandering = NOISE["noise"] | {"wander": 0.5, "velocity": 0.05, "yaw_rate": 0.009}
    return {
        "current": {},
        "waves": {"waves": {"height": 0.2, "period": 4, "direction": 1.0}},
        "gusts, eddies": {
            "gusts": {"force": 0.25 * drag, "time": 2},
            "current_change": {"speed": 0.1, "time": 30},
        },
        "5 Hz GNSS, payload": {"noise": wandering, "sensor_rate": 5},
    }


def scenario_of(boat: dict[str, Any], world: dict[str, Any], seed: int) -> Scenario:
    return read_scenario(
        {
            "boats": [{"name": "boat", "start": [0, 0, 0], "target": [0, 0]} | boat],
            "simulation": NOISE | world,
            "learner": {"refine": False, "mismatch_limit": 0},
            "mission": {"period": 0.1, "position_tolerance": 0.5, "heading_tolerance": 0.3},
            "seed": seed,
        }
    )


def trial(scenario: Scenario, gain: Gain, under_way: bool) -> tuple[float, int, float]:
    """Seconds from the failure to the stop, the tests of the sound boat, and the drift's error."""
    mission, failure = SimulatedMission(scenario, gain, stay=True), scenario.boats[0].failure
    assert failure is not None
    supervisor, tests, testing = mission.supervisors[0], 0, False
    while supervisor.cause is not Cause.THRUST_LOST:
        if mission.time > failure.time + PATIENCE:
            return math.inf, tests, math.nan
        if under_way and mission.ticks == 100:
            route = Route(waypoints=((30, 0), (30, 30), (-400, 30)), speed=0.5)
            mission.coordinator.navigator.order(Order(route=route), None, lambda *_: None)
        mission.step()
        was, testing = testing, supervisor.tests_thrust
        tests += testing and not was and mission.time < failure.time
    return mission.time - failure.time, tests, math.dist(supervisor.drift.velocity, CURRENT)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=120.0)
    arguments = parser.parse_args()
    rows = []
    for name, (boat, drag) in BOATS.items():
        gain = learn_fleet(scenario_of(boat, {}, 0))
        for weather, world in weathers(drag).items():
            keys = {"failure": {"time": arguments.seconds}}
            keys |= {"payload": {"time": 20, "mass_factor": 2}} if "payload" in weather else {}
            delays, tests, errors = np.transpose(
                [
                    trial(scenario_of(boat | keys, world | {"current": CURRENT}, seed), gain, sails)
                    for seed in range(1, arguments.seeds + 1)
                    for sails in (False, True)
                ]
            )
            rows.append(
                {
                    "Boat": name,
                    "Weather": weather,
                    "False stops": int((delays < 0).sum()),
                    "Tests of a sound boat": int(tests.sum()),
                    "Median, s": float(np.median(delays)),
                    "Slowest, s": float(delays.max()),
                    "Median drift error, m/s": float(np.median(errors)),
                }
            )
    print_table(rows)
    return int(any(row["False stops"] or row["Slowest, s"] == math.inf for row in rows))


if __name__ == "__main__":
    sys.exit(main())
