"""Far starts, little thrust, and the WAM-V beside heading-aware LQR.

Run: python benchmarks/robustness.py [starts] [wamv]
"""

from __future__ import annotations

from common import NOISE, STARTS, print_table

import sys
from dataclasses import replace

import numpy as np
from peers.linear import heading_aware_lqr

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.simulation.learning import learn_fleet
from carleman_rl_ros.simulation.scoring import score
from carleman_rl_ros.studies.scenarios import changed_scenario


def random_starts(count: int, distance: float | None) -> Array:
    """At any heading: within 10 m on each axis, or at a set distance."""
    rng, starts = np.random.default_rng(7), np.zeros((count, 4, 6))
    starts[:, :, :3] = rng.uniform(-1, 1, (count, 4, 3)) * [10, 10, np.pi]
    if distance:
        starts[:, :, :2] *= distance / np.linalg.norm(starts[:, :, :2], axis=2, keepdims=True)
    return starts.reshape(count, -1)


def starts() -> None:
    free = learn_fleet(changed_scenario())
    gains = {
        "none": free,
        "10 N, unknown to the learner": replace(free, limits=np.full(12, 10.0)),
        "10 N, learned with it": learn_fleet(changed_scenario(simulation={"thrust_limit": 10})),
    }
    rows = []
    for limit, gain in gains.items():
        row = {"Thrust limit": limit}
        for name, x in (
            ("Within 10 m", random_starts(1000, None)),
            ("100 m out", random_starts(200, 100)),
        ):
            settled = score(changed_scenario(), gain, x, duration=400, step=0.25).settled
            row[name] = f"{settled.sum()} of {len(x)}"
        rows.append(row)
    print_table(rows)


def against_lqr(gain: Gain) -> dict[str, float]:
    """Costs on the true WAM-V hulls in still water, both under the same thrust limits."""
    fleet = changed_scenario("wamv_emulated.yaml")
    ours = score(fleet, gain, STARTS).costs
    theirs = score(fleet, heading_aware_lqr(fleet), STARTS, hold=False).costs
    return {
        "Mean cost, learned": float(ours.mean()),
        "Mean cost, heading-aware LQR": float(theirs.mean()),
        "Median ratio": float(np.median(ours / theirs)),
        "Worst ratio": float((ours / theirs).max()),
    }


def wamv() -> None:
    world = {"noise": NOISE["noise"] | {"yaw_rate": 0.009}}
    fleets = {
        seed: changed_scenario("wamv_emulated.yaml", seed=seed, simulation=world)
        for seed in (1, 2, 3)
    }
    print_table({"Seed": seed} | against_lqr(learn_fleet(fleet)) for seed, fleet in fleets.items())


if __name__ == "__main__":
    for word in sys.argv[1:] or ["starts", "wamv"]:
        {"starts": starts, "wamv": wamv}[word]()
