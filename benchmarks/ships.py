"""Learn and hold station on MCSimPython's drillship and Gunnerus, behind the `ros` driver.

    python benchmarks/ships.py [--seeds 1 2] [--cases 0 3]

The scenario has a target, a thrust limit and topics. The driver talks to the vessel over DDS on
loopback, in lock-step with the boat, the learner and the coordinator in this process. The gain and
an LQR with the same weights, the true hull and no filter then hold station in one and the same sea.
The exit status is 1 if a mass is out by 15%, or the LQR is not beaten as the columns say.
"""

from __future__ import annotations

from common import print_table

import argparse
import math
import os
import sys
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from peers.linear import heading_aware_lqr
from peers.mcsim import TO_PORT, Ship
from peers.ship_node import OPTIONS, Voyage
from scipy import signal

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.codes import Phase
from carleman_rl_ros.fleet.scenario import Scenario, read_scenario
from carleman_rl_ros.gnc.control.fleet_gain import group_of, model_of
from carleman_rl_ros.nodes.startup.dds_settings import free_domain, loopback_environment
from carleman_rl_ros.vessel.figures import OWN_MASS
from carleman_rl_ros.vessel.hull import HullKind
from carleman_rl_ros.vessel.states import error_state

LIMITS = {"drillship": [6, 6, 5], "gunnerus": [1e5, 6e4, 6e5]}
TARGETS = {"drillship": [2, 3, 2.0], "gunnerus": [10, 20, 2.0]}
START = [0, 0, math.pi / 2]
_WAVES_HELD, _OTHER_SEA = 120, 100


class Case(NamedTuple):
    kind: str
    height: float = 0.0
    period: float = 0.0


CASES = (
    Case("drillship"), Case("drillship", 0.03, 1.1),
    Case("gunnerus"), Case("gunnerus", 0.5, 8.0), Case("gunnerus", 1.5, 8.0),
)  # fmt: skip


def scenario_of(case: Case, target: list[float], seed: int) -> Scenario:
    boat = {"name": "boat", "driver": "ros", "options": OPTIONS, "target": target}
    boat |= {"start": START, "thrust_limit": LIMITS[case.kind]}
    return read_scenario({"boats": [boat], "seed": seed})


def learn(case: Case, seed: int) -> tuple[Gain | None, dict[str, Any]]:
    ship, explored = Ship(*case, seed), 0.0
    scenario = scenario_of(case, TARGETS[case.kind], seed)
    with ExitStack() as stack:
        voyage = Voyage(stack, scenario, ship, None)
        coordinator, supervisor = voyage.mission.coordinator, voyage.mission.supervisors[0]
        while not coordinator.mission.over:
            voyage.step()
            explored += scenario.mission.period * (supervisor.phase is Phase.EXPLORE)
    print(*(f"  {event.time:.0f} s: {event.text}" for event in coordinator.events.latest), sep="\n")
    figures = {"Explored, s": round(explored), "Mission": coordinator.mission.status.value}
    print(f"  {coordinator.mission.message}", flush=True)
    if gain := coordinator.release.in_use.gain:
        masses = model_of(gain, "boat").figures[OWN_MASS] / np.diag(ship.hull()["mass"])
        figures |= {"Ended, s": round(ship.time), "Mass error": float(np.abs(masses - 1).max())}
    return gain, figures


def held_by_gain(case: Case, seed: int, gain: Gain) -> Array:
    """Rows of the pose's error and the thrust."""
    target = [0, 0, TARGETS[case.kind][2]]
    ship, rows = Ship(*case, seed + _OTHER_SEA), []
    with ExitStack() as stack:
        voyage = Voyage(stack, scenario_of(case, target, seed), ship, gain)
        while ship.time < _WAVES_HELD * case.period:
            voyage.step()
            rows.append([*error_state(ship.state, target)[:3], *voyage.far_end.wrench])
    return np.array(rows)


def held_by_lqr(case: Case, seed: int, gain: Gain) -> Array:
    target = [0, 0, TARGETS[case.kind][2]]
    ship, rows = Ship(*case, seed + _OTHER_SEA), []
    weighed = group_of(scenario_of(case, target, seed), gain).scenario
    boat = replace(weighed.boats[0], hull=HullKind().read(ship.hull(), "hull"))
    policy = heading_aware_lqr(replace(weighed, boats=(boat,)))
    while ship.time < _WAVES_HELD * case.period:
        error = error_state(ship.state, target)
        thrust = policy(error)
        ship.sail(ship.time + weighed.mission.period, thrust * TO_PORT)
        rows.append([*error[:3], *thrust])
    return np.array(rows)


def sizes(rows: Array, case: Case) -> Array:
    """RMS over the last two thirds: wave-band force and moment, slow distance and heading."""
    sections = {"fs": len(rows) / _WAVES_HELD, "output": "sos"}  # in cycles for each wave
    slow = signal.sosfiltfilt(signal.butter(4, 0.4, **sections), rows[:, :3], axis=0)
    band = signal.sosfiltfilt(signal.butter(4, (0.6, 2), "band", **sections), rows[:, 3:], axis=0)
    kept = np.hstack([band, slow])[len(rows) // 3 : -len(rows) // 30]
    return np.sqrt(np.add.reduceat(np.mean(kept**2, axis=0), [0, 2, 3, 5]))


def measure(case: Case, seed: int) -> dict[str, Any]:
    sea = f"{case.height:g} m, {case.period:g} s" if case.height else "calm"
    print(f"{case.kind}, {sea}, seed {seed}")
    gain, figures = learn(case, seed)
    met = figures.get("Mass error", 1) <= 0.15
    if gain and case.height:
        ours, lqr = (sizes(held(case, seed, gain), case) for held in (held_by_gain, held_by_lqr))
        names = ("Band force", "Band moment", "Slow position", "Slow heading")
        figures |= {
            f"{name} / LQR": float(ratio) for name, ratio in zip(names, ours / lqr, strict=True)
        }
        figures["Slow position, m"] = float(ours[2])
        met &= bool((ours / lqr <= [0.5, 0.5, 1, np.inf]).all())
    return {"Vessel": case.kind, "Sea": sea, "Seed": seed, "Met": met} | figures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--cases", type=int, nargs="+", default=range(len(CASES)))
    arguments = parser.parse_args()
    os.environ.update(loopback_environment(), ROS_DOMAIN_ID=str(free_domain()))
    rows = [measure(CASES[case], seed) for case, seed in product(arguments.cases, arguments.seeds)]
    print_table(rows)
    return 0 if all(row["Met"] for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
