"""Boats with two propellers: the Otter's cost beside an autopilot's, and both BlueBoat models.

python benchmarks/propellers.py [SEEDS]

Each gain is learned from noisy sensors with no figure of the hull. It then steers the true hull
for 40 s from each start, with exact measurements, to a target at rest and to one at 1 m/s.
"""

from __future__ import annotations

from common import DATA, print_table, read_starts

import sys
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
from peers.line_of_sight import tuned

from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet import Controller, Scenario, SimulatedFleet, read_scenario
from carleman_rl_ros.simulation.learning import FleetLearning
from carleman_rl_ros.simulation.scoring import Steps, score_following

OTTER = read_yaml(DATA / "hulls" / "otter.yaml")
SETS = {
    "Fixed": (*read_starts(DATA / "hulls" / "otter_starts.json"), (0.0, 0.0)),
    "Moving": (*read_starts(DATA / "hulls" / "otter_moving_starts.json"), (1.0, 0.0)),
}
LIGHT = read_yaml(DATA / "hulls" / "blueboat_light.yaml")
BLUEBOATS = {"blueboat": "blueboat", "the lighter model": LIGHT["simulation"]["hull"]}


def judged(scenario: Scenario, name: str, steer: Steps) -> dict[str, Any]:
    starts, best, velocity = SETS[name]
    costs, ends = score_following(scenario, steer, starts, velocity)
    ratios = costs / best
    figures = {"median": np.median(ratios), "worst": ratios.max(), "ends (m)": ends.max()}
    return {f"{name}: {key}": float(value) for key, value in figures.items()}


def otter(seed: int) -> list[dict[str, Any]]:
    scenario, rows = read_scenario(OTTER | {"seed": seed}), []
    data = SimulatedFleet(scenario).explore_round()
    for law, refine in (("Policy iteration", False), ("Refined", True)):
        gain = FleetLearning(scenario.with_learner(refine=refine)).learn(data)
        row = {"Law": law, "Seed": seed, "Data (s)": round(data[0].recording.duration)}
        for name in SETS:
            row |= judged(scenario, name, Controller(scenario, gain))
        rows.append(row)
    return rows


def autopilot(name: str) -> dict[str, Any]:
    scenario, (starts, _, velocity) = read_scenario(OTTER), SETS[name]
    return judged(scenario, name, tuned(scenario, starts, velocity))


def blueboat(hull: str, seed: int) -> dict[str, Any]:
    """With every setting at its default, for 90 s from the Otter's starts."""
    simulation = LIGHT["simulation"] | {"hull": BLUEBOATS[hull]}
    scenario = read_scenario(LIGHT | {"simulation": simulation, "seed": seed})
    data, starts = SimulatedFleet(scenario).explore_round(), SETS["Fixed"][0]
    steer = Controller(scenario, FleetLearning(scenario).learn(data))
    ends = score_following(scenario, steer, starts, duration=90.0)[1]
    seconds = round(data[0].recording.duration)
    return {"Hull": hull, "Seed": seed, "Data (s)": seconds, "Ends (m)": float(ends.max())}


def main(count: str = "5") -> None:
    seeds = range(1, int(count) + 1)
    with ProcessPoolExecutor(2) as pool:
        fixed, moving = pool.map(autopilot, SETS)
        rows = [row for rows in pool.map(otter, seeds) for row in rows]
        print_table(
            [*sorted(rows, key=lambda row: row["Law"]), {"Law": "Line of sight"} | fixed | moving]
        )
        runs = [(hull, seed) for hull in BLUEBOATS for seed in seeds]
        print_table(pool.map(blueboat, *zip(*runs, strict=True)))


if __name__ == "__main__":
    main(*sys.argv[1:])
