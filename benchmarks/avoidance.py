"""Keeping clear in random scenes, beside the same scenes with no avoidance.

python benchmarks/avoidance.py [SCENES [FIRST_SEED]]

Tugboats with noisy sensors and 20 N of thrust learn one gain for each size of fleet. It then
serves every scene of that size, whatever the target headings. Distances are of the true hulls.
"""

from __future__ import annotations

from common import NOISE, circle, print_table

import statistics
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scenes import LEAST, scene
from scipy.spatial.distance import pdist

from carleman_rl_ros.fleet import Scenario, learn_fleet, load_fleet_gain, read_scenario
from carleman_rl_ros.fleet.codes import HALTS, RunStatus
from carleman_rl_ros.learning import save_gain
from carleman_rl_ros.simulation.mission import SimulatedMission

SIZES = range(4, 13)
FLEET = {"simulation": NOISE | {"thrust_limit": 20}, "mission": {"period": 0.1}}


def learn(folder: Path, count: int) -> None:
    gain = learn_fleet(read_scenario(FLEET | {"boats": circle(count)}))
    save_gain(gain, folder / f"{count}.json")


def sail(scenario: Scenario, folder: Path, shore: Any) -> dict[str, Any]:
    gain = load_fleet_gain(folder / f"{len(scenario.boats)}.json", scenario)
    mission, places, tripped, planned = SimulatedMission(scenario, gain), [], False, False
    coordinator = mission.coordinator
    while not coordinator.mission.over:
        mission.step()
        places.append([vessel.state[:2] for vessel in mission.vessels])
        tripped |= any(supervisor.cause in HALTS for supervisor in mission.supervisors)
        planned |= coordinator.navigator.groups.formation.governor is not None
    return {
        "arrived": coordinator.mission.status is RunStatus.DONE,
        "message": coordinator.mission.message,
        "time": mission.time,
        "apart": min(pdist(row).min() for row in places),
        "off shore": shapely.distance(shore, shapely.points(np.vstack(places))).min(),
        "tripped": tripped,
        "planned": planned,
    }


def both(folder: Path, seed: int) -> tuple[dict[str, Any], ...]:
    document = FLEET | scene(seed, SIZES[seed % len(SIZES)]) | {"seed": seed}
    guided, free = read_scenario(document), read_scenario(document | {"safety": None})
    shore = shapely.union(guided.chart.occupied, guided.chart.fenced.boundary)
    return tuple(sail(scenario, folder, shore) for scenario in (guided, free))


def main(scenes: int = 200, first: int = 0) -> None:
    seeds = range(first, first + scenes)
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(2) as pool:
        list(pool.map(partial(learn, Path(folder)), SIZES))
        guided, free = zip(*pool.map(partial(both, Path(folder)), seeds), strict=True)
    print_table(
        {
            "": name,
            "Arrived": sum(run["arrived"] for run in runs),
            "Distance broken": sum(run["apart"] < LEAST for run in runs),
            "Touched": sum(run["off shore"] == 0 for run in runs),
            "Guard tripped": sum(run["tripped"] for run in runs),
            "Least apart (m)": float(min(run["apart"] for run in runs)),
            "Least off shore (m)": float(min(run["off shore"] for run in runs)),
            "Median time (s)": statistics.median(run["time"] for run in runs),
        }
        for name, runs in (("Keeping clear", guided), ("No avoidance", free))
    )
    ratios = [one["time"] / other["time"] for one, other in zip(guided, free, strict=True)]
    print("Time over that with no avoidance: median {:.2f}, 90% {:.2f}, worst {:.2f}".format(
        *np.percentile(ratios, [50, 90, 100])
    ))  # fmt: skip
    print("Left to the gain's own tracks:", Counter(run["planned"] for run in guided)[False])
    for seed, run in zip(seeds, guided, strict=True):
        if run["tripped"] or not run["arrived"]:
            print(f"Scene {seed}: {run['message']}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
