"""Score an emulated WAM-V's station keeping in wind and waves, as VRX does.

    python benchmarks/weather.py [--seeds 1 2] [--no-doppler]

It learns and sails config/wamv_sea.yaml behind the `ros` driver, over DDS on loopback and faster
than real time. The score is the mean of d + 0.75^d |heading error| over the 300 s after it comes on
station, on the emulator's true slow motion. The exit status is 1 if one is over 0.3.
"""

from __future__ import annotations

from common import print_table

import argparse
import math
import os
import sys
from contextlib import closing
from typing import Any

import numpy as np

from carleman_rl_ros.drivers.registry import driver_and_options, make_driver
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet.codes import RunStatus
from carleman_rl_ros.fleet.scenario import Scenario, read_scenario
from carleman_rl_ros.gnc.control.fleet_gain import model_of
from carleman_rl_ros.nodes.emulation.graph import Graph
from carleman_rl_ros.nodes.emulation.ros_vessel import EmulatedRos
from carleman_rl_ros.nodes.startup.dds_settings import free_domain, loopback_environment
from carleman_rl_ros.simulation.mission import SimulatedMission
from carleman_rl_ros.vessel.states import THETA, error_state

MOST, HELD = 0.3, 300.0
_DELIVERY = 0.002  # s of wall time for one way's messages


def measure(scenario: Scenario) -> dict[str, Any]:
    with closing(Graph()) as graph:
        name, options = scenario.names[0], driver_and_options(scenario, 0)[1]
        far_end = EmulatedRos(scenario, 0, options, graph.add_node("emulator", name))
        driver = make_driver(scenario, 0, graph.add_node("boat", name), lambda: mission.time)
        mission = SimulatedMission(scenario, drivers=[driver])
        graph.spin(1.0)

        def step() -> None:
            now = mission.time
            far_end.step(now)
            graph.spin(_DELIVERY)
            mission.step()
            graph.spin(_DELIVERY)

        while not (judge := mission.coordinator.mission).over:
            step()
        for event in mission.coordinator.events.latest:
            print(f"  {event.time:.0f} s: {event.text}")
        print(f"  {judge.message}", flush=True)
        gain, row = mission.coordinator.release.in_use.gain, {"Seed": scenario.seed}
        if judge.status is not RunStatus.DONE or gain is None:
            return row
        arrived, scores = mission.time, []
        while mission.time < arrived + HELD:
            step()
            error = error_state(far_end.vessel.slow, scenario.targets[0])
            distance = math.hypot(*error[:2])
            scores.append(distance + 0.75**distance * abs(error[THETA]))
    masses = model_of(gain, name).inertia * np.diag(scenario.hull(0).inverse_mass)
    return row | {
        "Explored, s": round(float(np.ptp(mission.experience()[0].recording.times))),
        "On station, s": round(arrived),
        "Mass error": float(np.abs(masses - 1).max()),
        "Score": float(np.mean(scores)),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--no-doppler", action="store_true", help="as VRX's receiver has none")
    arguments = parser.parse_args()
    os.environ.update(loopback_environment(), ROS_DOMAIN_ID=str(free_domain()))
    document = read_yaml(config_file("wamv_sea.yaml"))
    if arguments.no_doppler:
        del document["boats"][0]["options"]["velocity_topic"]
    rows = [measure(read_scenario(document | {"seed": seed})) for seed in arguments.seeds]
    print_table(rows)
    return 0 if all(row.get("Score", math.inf) <= MOST for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
