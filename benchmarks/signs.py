"""How soon a boat with a reversed axis is stopped, and whether one with right signs ever is.

Run: python benchmarks/signs.py
"""

from __future__ import annotations

from common import NOISE, print_table

from itertools import product
from typing import Any

import numpy as np

from carleman_rl_ros.fleet import Cause, SimulatedFleet
from carleman_rl_ros.studies.scenarios import changed_scenario

HULLS = {"tugboat": 50, "wamv": 500}
GNSS = {"position": 0.3, "heading": 0.005, "velocity": 0.05, "yaw_rate": 0.0025}
WATERS = {
    "calm": NOISE,
    "current, 5 Hz GNSS": {"noise": GNSS, "sensor_rate": 5, "current": [0.3, -0.2]},
}
REVERSALS = ((-1, 1, 1), (1, -1, 1), (1, 1, -1), (1, -1, -1))
SEEDS = range(11, 16)


def explore(world: dict[str, Any], signs: tuple[int, ...], seed: int) -> tuple[Cause, float]:
    """What ended the exploration, if anything, and when."""
    settings = {"simulation": world, "learner": {"input_matrix": "unknown"}, "seed": seed}
    fleet = SimulatedFleet(changed_scenario(boats=1, **settings))
    vessel, supervisor = fleet.vessels[0], fleet.supervisors[0]
    apply = vessel.apply
    vessel.apply = lambda now, thrust: np.multiply(signs, apply(now, np.multiply(signs, thrust)))
    while fleet.time < 38 and supervisor.cause is Cause.NONE:
        fleet.tick()
    return supervisor.cause, fleet.time


def row(hull: str, water: str) -> dict[str, Any]:
    world = WATERS[water] | {"hull": hull, "thrust_limit": HULLS[hull]}
    causes, times = zip(*(explore(world, *case) for case in product(REVERSALS, SEEDS)), strict=True)
    right = [explore(world, (1, 1, 1), seed)[0] for seed in range(11, 31)]
    return {
        "Hull": hull,
        "Water": water,
        "As wrong_sign": causes.count(Cause.WRONG_SIGN),
        "As strayed": causes.count(Cause.STRAYED),
        "Missed": causes.count(Cause.NONE),
        "Median s": float(np.median(times)),
        "Longest s": max(times),
        "Stopped with right signs": len(right) - right.count(Cause.NONE),
    }


if __name__ == "__main__":
    print_table(row(hull, water) for hull, water in product(HULLS, WATERS))
