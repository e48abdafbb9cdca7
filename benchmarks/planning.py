"""How long planning takes for 40 boats and for four, and how long the heartbeat waits for it.

python benchmarks/planning.py [SCENES]

The peer is the coordinator's check of the same fleet's gain, which runs on the same worker.
"""

from __future__ import annotations

from common import circle, print_table

import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scenes import LEAST, scene

from carleman_rl_ros.carleman.gain_file import gain_to_json
from carleman_rl_ros.fleet import error_state, learn_fleet, read_scenario
from carleman_rl_ros.fleet.worker import Worker
from carleman_rl_ros.gnc.control.fleet_gain import rows_of
from carleman_rl_ros.gnc.guidance.aim import Aim
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.gnc.guidance.planner import Situation, plan
from carleman_rl_ros.shore.release import check_rows

FLEET = {
    "topology": "ring",
    "learner": {"mode": "distributed", "method": "model", "refine": False, "exploration_time": 1},
    "simulation": {"thrust_limit": 20},
    "safety": {"min_distance": LEAST},
}


def beside_heartbeat(job: Callable[[], Any]) -> tuple[Any, float, float]:
    """A job's result, its seconds, and the longest wait of a loop that sleeps 1 ms at a time."""
    worker, results, longest = Worker(), [], 0.0
    began = last = time.perf_counter()
    worker.start(job, results.append, results.append)
    while not worker.idle:
        time.sleep(0.001)
        worker.poll()
        longest, last = max(longest, time.perf_counter() - last), time.perf_counter()
    return results[0], last - began, longest


def planning(pilotage: Pilotage, keys: dict[str, Any]) -> Callable[[], Any]:
    scenario = read_scenario(FLEET | keys)
    states = np.array([[*boat.start, 0, 0, 0] for boat in scenario.boats])
    situation = Situation(states, states[:, :3], range(len(states)), {})
    # The gain's own headings stay those of the fleet that it was learned for.
    fleet = replace(pilotage.scenario, safety=scenario.safety)
    return partial(plan, replace(pilotage, scenario=fleet), Aim.of(scenario.targets), situation)


def measured(count: int, scenes: int) -> list[dict[str, Any]]:
    boats = circle(40)[:: 40 // count]
    fleet = read_scenario(FLEET | {"boats": boats})
    gain = learn_fleet(fleet)
    texts = [gain_to_json(rows_of(gain, name)) for name in fleet.names]
    present = np.array([error_state([*b.start, 0, 0, 0], b.target) for b in fleet.boats])
    check = partial(check_rows, fleet, 1, texts, present, np.full((count, 3), 20.0))
    checked, peer, _ = beside_heartbeat(check)
    across = [boat | {"start": [-part for part in boat["target"]]} for boat in boats]
    wide = [boat | {"target": [2 * part for part in boat["target"]]} for boat in boats]
    wide = [boat | {"start": np.add(boat["target"], [5, -3, 2]).tolist()} for boat in wide]
    cases = {
        "Clear tracks, which are left alone": [{"boats": wide}],
        "A circle, each boat to the far side": [{"boats": across}],
        f"{scenes} random scenes among obstacles": [scene(n, count) for n in range(scenes)],
    }
    rows = []
    for name, documents in cases.items():
        runs = [beside_heartbeat(planning(checked.pilotage, keys)) for keys in documents]
        plans, seconds, waits = zip(*runs, strict=True)
        rows.append(
            {
                "Case": name,
                "Boats": count,
                "Refused": sum(isinstance(found, str) for found in plans),
                "Own tracks": sum(bool(getattr(found, "own", None)) for found in plans),
                "Median (s)": statistics.median(seconds),
                "Longest (s)": max(seconds),
                "Longest over the check": max(seconds) / peer,
                "Longest wait (ms)": 1000 * max(waits),
            }
        )
    return rows


def main(scenes: int = 20) -> None:
    few, many = measured(4, scenes), measured(40, scenes)
    for four, row in zip(few * 2, few + many, strict=True):
        row["Over four boats'"] = row["Median (s)"] / four["Median (s)"]
    print_table(few + many)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
