"""What links are worth on the tight cost, and how distributed learning scales.

Run: python benchmarks/topologies.py [links] [scaling]
"""

from __future__ import annotations

from common import STARTS, circle, print_table

import sys
import time

import numpy as np

from carleman_rl_ros.fleet.boat_group import crossing, pattern_of
from carleman_rl_ros.simulation.fleet import SimulatedFleet
from carleman_rl_ros.simulation.learning import learn_fleet
from carleman_rl_ros.simulation.scoring import score
from carleman_rl_ros.studies.scenarios import changed_scenario
from carleman_rl_ros.synthesis.learner import GroupLearner

VARIANTS = [
    ("all", "central", {}),
    ("ring", "central", {}),
    ("ring", "distributed", {}),
    ("none", "central", {}),
    ("all", "central", {"state_budget": 45}),
    ("all", "central", {"sparsity": 0.5}),
    ("all", "central", {"state_budget": 24}),
]


def links() -> None:
    rows, dense = [], None
    for topology, mode, thinning in VARIANTS:
        fleet = changed_scenario("tight.yaml", topology=topology, learner={"mode": mode} | thinning)
        gain = learn_fleet(fleet)
        cost = float(score(fleet, gain, STARTS).costs.mean())
        dense = dense or cost
        rows.append(
            {"Topology": topology, "Mode": mode, "Thinning": thinning or ""}
            | {"States sent": crossing(pattern_of(gain)).sum(), "Cost / dense": cost / dense}
        )
    print_table(rows)


def scaling() -> None:
    """Six boats of each ring learn, in turns, so that a busy machine slows both alike."""
    fleets = [
        changed_scenario(boats=circle(n), topology="ring", learner={"mode": "distributed"})
        for n in (6, 60)
    ]
    data = [SimulatedFleet(fleet).explore_round() for fleet in fleets]
    seconds = np.zeros((2, 6))
    for turn in range(6):
        for case, fleet in enumerate(fleets):
            learner = GroupLearner(fleet, turn * len(fleet.boats) // 6)
            began = time.process_time()
            learner.learn([data[case][boat] for boat in learner.members])
            seconds[case, turn] = time.process_time() - began
    print_table(
        {
            "Boats": len(fleet.boats),
            "Seconds per boat": timings.mean(),
            "Over 6 boats'": timings.mean() / seconds[0].mean(),
        }
        for fleet, timings in zip(fleets, seconds, strict=True)
    )


if __name__ == "__main__":
    for word in sys.argv[1:] or ["links", "scaling"]:
        {"links": links, "scaling": scaling}[word]()
