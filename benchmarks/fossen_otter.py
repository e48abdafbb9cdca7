"""Learn, reach a goal and hold it on Fossen's own Otter, behind the `ros` driver.

    PYTHONPATH=PythonVehicleSimulator/src python benchmarks/fossen_otter.py [SEEDS]

It needs a copy of github.com/cybergalactic/PythonVehicleSimulator. That Otter has six degrees of
freedom, cross-flow drag and propellers that lag. The scenario gives the package only where the
propellers are and how hard they push. Messages go over DDS on loopback, in lock-step.
"""

from __future__ import annotations

from common import print_table

import math
import os
import sys
from contextlib import ExitStack
from typing import Any

import numpy as np
from peers.ship_node import Voyage
from python_vehicle_simulator.lib.gnc import attitudeEuler
from python_vehicle_simulator.vehicles.otter import otter

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet import Phase, read_scenario
from carleman_rl_ros.gnc.control.fleet_gain import model_of
from carleman_rl_ros.nodes.startup.dds_settings import free_domain, loopback_environment

GOAL, HELD = (12.0, -9.0), 60.0  # m east and north, and s
_STEP = 0.01
_NOISE = np.array([[0.02, 0.02, 0, 0, 0, 0.005], [0.02, 0.02, 0, 0, 0, 0.003]])


class Otter:
    def __init__(self, current: float, seed: int) -> None:
        self.model, self.time = otter(V_current=current, beta_current=30), 0.0
        self.truth, self._revolutions = np.zeros((2, 6)), np.zeros(2)
        self._rng = np.random.default_rng(seed)
        self.pose, self.twist = self.truth

    @property
    def off(self) -> float:
        return math.dist(self.truth[0, [1, 0]], GOAL)

    def sail(self, until: float, forces: Array) -> None:
        """Its own curve turns the left and the right propeller's force into revolutions."""
        model, (pose, twist), forces = self.model, self.truth, forces[:2]
        wanted = np.sign(forces) * np.sqrt(
            np.abs(forces) / np.where(forces > 0, model.k_pos, model.k_neg)
        )
        while self.time < until - _STEP / 2:
            twist, self._revolutions = model.dynamics(pose, twist, self._revolutions, wanted, _STEP)
            pose, self.time = attitudeEuler(pose, twist, _STEP), self.time + _STEP
        self.truth = np.array([pose, twist])
        self.pose, self.twist = self.truth + _NOISE * self._rng.standard_normal((2, 6))


def measure(current: float, seed: int) -> dict[str, Any]:
    boat = {
        "name": "boat",
        "driver": "ros",
        "hull": "otter",
        "target": list(GOAL),
        "start": [0, 0, 0],
    }
    boat |= {"options": {"namespace": "/ship", "axes": "ned"}, "thrust_limit": [240, 0, 74]}
    scenario = read_scenario(
        {"boats": [boat], "seed": seed, "mission": {"position_tolerance": 0.3}}
    )
    ship, phases, held = Otter(current, seed), [], []
    with ExitStack() as stack:
        voyage = Voyage(stack, scenario, ship, None)
        coordinator, supervisor = voyage.mission.coordinator, voyage.mission.supervisors[0]
        while not coordinator.mission.over:
            voyage.step()
            phases.append(supervisor.phase)
        for _ in range(round(HELD / scenario.mission.period)):
            voyage.step()
            held.append(ship.off)
    gain, period = coordinator.release.in_use.gain, scenario.mission.period
    return {
        "Current (m/s)": current,
        "Seed": seed,
        "Explored (s)": period * phases.count(Phase.EXPLORE),
        "Surge mass (kg)": float(model_of(gain, "boat").inertia[0]) if gain else math.nan,
        "Sailed (s)": period * phases.count(Phase.SAIL),
        f"Farthest in {HELD:g} s more (m)": max(held),
        "End": coordinator.mission.message,
    }


def main(seeds: str = "3") -> None:
    os.environ.update(loopback_environment(), ROS_DOMAIN_ID=str(free_domain()))
    print_table(measure(flow, seed) for flow in (0.0, 0.3) for seed in range(1, int(seeds) + 1))


if __name__ == "__main__":
    main(*sys.argv[1:])
