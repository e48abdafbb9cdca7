"""Seeded runs in waves and a current, in each of which one boat fails: do the others carry on?

python benchmarks/faults.py [RUNS [FIRST_SEED]]

Three tugboats sail a route round an obstacle, inside a fence, and go home. They learn once, in calm
water. Everything is judged by the simulator's true poses.
"""

from __future__ import annotations

from common import NOISE, print_table

import math
import sys
from typing import Any

import numpy as np
import shapely
from scipy.spatial.distance import pdist

from carleman_rl_ros.fleet import learn_fleet, read_scenario
from carleman_rl_ros.fleet.codes import HALTS, RunStatus
from carleman_rl_ros.simulation.mission import SimulatedMission

LEAST, TOLERANCE = 3.0, 0.5
FAULTS = ("thrust", "fix", "takeover", "link")
FLEET = {
    "simulation": {"thrust_limit": 20, **NOISE},
    "mission": {"period": 0.1, "position_tolerance": TOLERANCE, "heading_tolerance": 0.3},
}
_LONGEST, _NEAR = 400.0, 2 * TOLERANCE  # s, and m


def scenario_of(seed: int) -> tuple[Any, str, int, float]:
    """With the fault, the boat that has it, and when."""
    rng, fault = np.random.default_rng(seed), FAULTS[seed % len(FAULTS)]
    victim, when = int(rng.integers(3)), rng.uniform(8, 70)
    line = rng.uniform(9, 12) * np.exp(1j * rng.uniform(0, math.pi)) * np.array([1, 0, -1])
    boats: list[dict[str, Any]] = [
        {"name": f"boat{number}", "start": [at.real, at.imag, 0], "target": [at.real, at.imag]}
        for number, at in enumerate(line, 1)
    ]
    boats[victim] |= {"failure": {"time": when}} if fault == "thrust" else {}
    current = rng.uniform(0.05, 0.35) * np.exp(1j * rng.uniform(0, math.tau))
    waves = {"height": rng.uniform(0.05, 0.25), "period": rng.uniform(3, 6)}
    world = {
        "current": [current.real, current.imag],
        "waves": waves | {"direction": rng.uniform(-3, 3)},
    }
    keys = FLEET | {
        "boats": boats,
        "seed": seed,
        "learner": {"mismatch_limit": 0},
        "simulation": FLEET["simulation"] | world,
        "route": {"waypoints": [[40, rng.uniform(-10, 10)]], "speed": rng.uniform(0.6, 1.0)},
        "orders": [{"home": "all"}],
        "safety": {
            "min_distance": LEAST,
            "geofence": [[-22, -32], [62, -32], [62, 32], [-22, 32]],
            "obstacles": [{"centre": [20, rng.uniform(-12, 12)], "radius": rng.uniform(1, 3)}],
        },
    }
    return read_scenario(keys), fault, victim, when


class Run(SimulatedMission):
    cut_off: int | None = None

    def inflict(self, fault: str, boat: int) -> None:
        vessel = self.vessels[boat]
        if fault == "fix":
            vessel.read = lambda now: vessel.advance(now)
        vessel.takeovers += fault == "takeover"
        self.cut_off = boat if fault == "link" else None

    def _report(self, boat: int) -> None:
        if boat != self.cut_off:
            super()._report(boat)

    def _refer(self, boat: int, reference: Any) -> None:
        if boat != self.cut_off:
            super()._refer(boat, reference)


def sail(seed: int, gain: Any, say: Any = lambda _: None) -> dict[str, Any]:
    scenario, fault, victim, when = scenario_of(seed)
    run, poses, halts, untrue = Run(scenario, gain, say=say, stay=True), [], set(), False
    coordinator, healthy = run.coordinator, [boat for boat in range(3) if boat != victim]
    waits, waiting = 0.0, np.zeros(3)
    while run.time < _LONGEST and (coordinator.navigator.has_work or run.time < when + 10):
        if abs(run.time - when) <= 0.05:
            run.inflict(fault, victim)
        run.step()
        poses.append([vessel.state[:2] for vessel in run.vessels])
        sound = range(3) if run.time < when else healthy
        halts |= {run.supervisors[boat].cause for boat in sound} & set(HALTS)
        slow = np.array([vessel.slow for vessel in run.vessels])
        off = np.hypot(*(slow[:, :2] - coordinator.navigator.groups.targets[:, :2]).T)
        untrue |= coordinator.mission.status is RunStatus.DONE and off.max() > 2 * TOLERANCE
        rest = np.array(
            [
                np.abs(of.guidance.ahead[0]).max() if of.guidance.ahead is not None else 0
                for of in run.supervisors
            ]
        )
        waiting = (waiting + 0.1) * ((rest < 0.05) & (off > _NEAR))
        waits = max(waits, waiting[healthy].max())
    plan = coordinator.navigator.plan
    off[list(plan.displaced if plan else ())] = 0.0
    chart, points = scenario.chart, shapely.points(np.array(poses)[:, healthy])
    return {
        "seed": seed,
        "fault": fault,
        "stopped": bool(halts),
        "trespassed": not (
            chart.fenced.covers(shapely.multipoints(points.ravel()))
            and shapely.distance(chart.occupied, points).min() > 0
        ),
        "untrue": bool(untrue),
        "home": bool(off[healthy].max() < 2 * TOLERANCE and not coordinator.navigator.has_work),
        "apart": min(pdist(row).min() for row in poses),
        "wait": waits,
    }


def calm_gain() -> Any:
    boats = [
        {"name": f"boat{n}", "start": [0, 12 * n, 0], "target": [0, 12 * n]} for n in (1, 2, 3)
    ]
    return learn_fleet(read_scenario(FLEET | {"boats": boats}))


def main(runs: int = 200, first: int = 0) -> None:
    gain, results = calm_gain(), []
    for seed in range(first, first + runs):
        results.append(found := sail(seed, gain))
        flawed = found["stopped"] or found["trespassed"] or found["untrue"] or not found["home"]
        if flawed or found["apart"] < LEAST or found["wait"] > 5:
            print(found, flush=True)
    rows = []
    for fault in FAULTS:
        of = [found for found in results if found["fault"] == fault]
        rows.append(
            {
                "Fault": fault,
                "Runs": len(of),
                "A healthy boat stopped": sum(found["stopped"] for found in of),
                "Outside or aground": sum(found["trespassed"] for found in of),
                "Untrue done": sum(found["untrue"] for found in of),
                "Both home, or standing aside": sum(found["home"] for found in of),
                "Least apart (m)": min(found["apart"] for found in of),
                "Waits over 5 s": sum(found["wait"] > 5 for found in of),
            }
        )
    print_table(rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
