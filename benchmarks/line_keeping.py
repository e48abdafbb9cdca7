"""Holding a survey line in a current, beside Fossen's adaptive line of sight.

python benchmarks/line_keeping.py [SEEDS]

A boat sails east, turns north, and is measured on a line that begins 15 m after the corner. It
learns once, in calm water. The peer is tuned on the true hull in these very currents, for the least
error with no more energy. Energy is the integral of each propeller's force to the power 1.5.
"""

from __future__ import annotations

from common import DATA, NOISE, print_table

import sys
from types import SimpleNamespace
from typing import Any

import numpy as np
from peers import adaptive_los

from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet import Order, Route, learn_fleet, read_scenario
from carleman_rl_ros.simulation.mission import SimulatedMission

CURRENTS = np.array([[0, 0], [-0.3, 0], [0.3, 0.3], [-0.6, 0]]).T
SPREAD = {key: float(size) for key, size in NOISE["noise"].items()}
COURSE = SimpleNamespace(
    corner=25.0,
    line=(15.0, 60.0),
    speed=0.6,
    period=0.1,
    first_heading=0.0,
    noise=np.array(
        [
            SPREAD[key]
            for key in ("position", "position", "heading", "velocity", "velocity", "yaw_rate")
        ]
    ),
)
HULLS = {
    "BlueBoat": ({"hull": "blueboat", "thrust_limit": [70, 0, 19]}, 1.0),
    "Otter": ({"hull": read_yaml(DATA / "hulls" / "otter.yaml")["simulation"]["hull"]}, 1.2),
}


def scenario_of(boat: dict[str, Any], current: Any, seed: int) -> Any:
    return read_scenario(
        {
            "boats": [boat | {"name": "boat", "start": [0, 0, 0], "target": [0, 0]}],
            "learner": {"exploration_time": 90, "mismatch_limit": 0},
            "mission": {"period": COURSE.period, "position_tolerance": 0.4},
            "simulation": NOISE | {"current": list(current)},
            "seed": seed,
        }
    )


def ours(scenario: Any, gain: Any) -> tuple[float, float, float]:
    mission, rows = SimulatedMission(scenario, gain, stay=True), []
    while mission.time < 25:
        mission.step()
    waypoints = ((COURSE.corner, 0.0), (COURSE.corner, COURSE.line[1] + 20))
    mission.coordinator.order(Order(route=Route(waypoints, COURSE.speed)))
    while (state := mission.vessels[0].slow)[1] < COURSE.line[1]:
        mission.step()
        if state[1] > COURSE.line[0]:
            forces = adaptive_los.propeller_forces(
                scenario.hull(0), mission.supervisors[0].last_thrust
            )
            rows.append([(state[0] - COURSE.corner) ** 2, (np.abs(forces) ** 1.5).sum()])
    square, power = np.mean(rows, axis=0)
    speed = np.ptp(COURSE.line) / len(rows) / COURSE.period
    return square**0.5, power / speed, speed


def main(seeds: int = 5) -> None:
    rows = []
    for name, (boat, COURSE.speed) in HULLS.items():
        calm = scenario_of(boat, (0, 0), 1)
        gain, hull = learn_fleet(calm), calm.hull(0)
        own = np.mean(
            [
                [ours(scenario_of(boat, at, seed), gain) for at in CURRENTS.T]
                for seed in range(seeds)
            ],
            axis=0,
        )
        figures = adaptive_los.tuned(hull, CURRENTS, COURSE, own[:, 1].mean())
        tiled = figures[:, None].repeat(CURRENTS.shape[1], axis=1)
        runs = [adaptive_los.sail(hull, tiled, CURRENTS, COURSE, seed + 1) for seed in range(seeds)]
        for current, mine, peer in zip(CURRENTS.T, own, np.mean(runs, axis=0).T, strict=True):
            rows.append(
                {
                    "Boat": name,
                    "Current (m/s)": "{:g}, {:g}".format(*current),
                    "Error (mm)": 1000 * mine[0],
                    "The peer's": 1000 * peer[0],
                    "Energy over the peer's": mine[1] / peer[1],
                    "Speed (m/s)": mine[2],
                    "The peer's ": peer[2],
                }
            )
        print(name, "peer:", figures.round(3), flush=True)
    print_table(rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
