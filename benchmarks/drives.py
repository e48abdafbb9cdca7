"""Gains learned from two minutes of joystick driving, beside gains learned by exploring.

python benchmarks/drives.py [SEEDS [CASE ...]]

Each emulated vessel is driven by made-up stick movements, and its log is all that the learner gets.
It then sails to its target: a Rover over MAVLink, and a `ros` vessel as `simulate` does it.
"""

from __future__ import annotations

from common import DATA, print_table

import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.drivers.drives.reader import read_drives
from carleman_rl_ros.errors import InputError, LearningError
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet import Scenario, SimulatedFleet, read_scenario
from carleman_rl_ros.gnc.control.fleet_gain import model_of
from carleman_rl_ros.identification.boat_fit import BoatData
from carleman_rl_ros.nodes.emulation.lockstep import RoverMission
from carleman_rl_ros.simulation.learning import FleetLearning
from carleman_rl_ros.simulation.mission import SimulatedMission

sys.path.append(str(DATA.parent))
from logs import joystick

# A shipped scenario, and which of its boats is driven.
CASES = {
    "BlueBoat, .bin": ("blueboats_emulated.yaml", 0),
    "Rudder boat, .bin": ("rudder_emulated.yaml", 0),
    "OmniX tugboat, .tlog": ("mixed_fleet_emulated.yaml", 3),
    "WAM-V with GNSS, bag": ("wamv_emulated.yaml", 0),
}


def scenario_of(case: str, seed: int) -> Scenario:
    given = read_yaml(config_file(CASES[case][0]))
    boat = given["boats"][CASES[case][1]]
    if boat["driver"] == "ros":
        options = {"namespace": "/boat", "state": "gnss", "velocity_topic": "velocity"}
        boat |= {"options": options | {"thrusters": boat["options"]["thrusters"]}}
    kept = {key: given[key] for key in given if key not in ("route", "topology")}
    return read_scenario(kept | {"boats": [boat], "seed": seed})


def driven(case: str, scenario: Scenario, folder: Path) -> BoatData:
    moves = joystick.sticks(scenario.seed)
    if case.endswith("bag"):
        log = joystick.drive_into_bag(folder / "bag", scenario, moves, [800, 800, 1600])
    else:
        write = joystick.write_bin if case.endswith("bin") else joystick.write_tlog
        log = write(folder / "log", joystick.drive_rover(scenario, moves))
    return read_drives([log], scenario, lambda _: None)[0]


def sail(case: str, seed: int, by_hand: bool) -> dict[str, Any]:
    os.environ["ROS_DOMAIN_ID"] = str(100 + os.getpid() % 100)  # which chooses a Rover's port
    scenario = scenario_of(case, seed)
    row: dict[str, Any] = {"Case": case, "Seed": seed, "Data": "drive" if by_hand else "explored"}
    try:
        with tempfile.TemporaryDirectory() as folder:
            data = (
                [driven(case, scenario, Path(folder))]
                if by_hand
                else SimulatedFleet(scenario).explore_round()
            )
        gain = FleetLearning(scenario).learn(data)
    except (InputError, LearningError) as error:
        return row | {"End": str(error)}
    if case.endswith("bag"):
        (mission := SimulatedMission(scenario, gain)).run()
        end = mission.vessels[0].slow
    else:
        with closing(RoverMission(scenario, gain)) as mission:
            mission.run()
        end = mission.rovers[0].vessel.slow
    remarks = gain.settings["boats"][scenario.names[0]]["learning"]["remarks"]
    mass = model_of(gain, scenario.names[0]).figures[0]
    return row | {
        "Surge mass over true": float(mass / scenario.hull(0).mass[0][0]),
        "Seconds": mission.time,
        "Off (m)": float(np.hypot(*(end - np.append(scenario.targets[0], [0, 0, 0]))[:2])),
        "End": mission.coordinator.mission.message,
        "Unsure": "".join(text.partition("It shows ")[2].partition(". ")[0] for text in remarks),
    }


def main(seeds: str = "5", *wanted: str) -> None:
    cases = [case for case in CASES if not wanted or any(word in case for word in wanted)]
    runs = [(c, s, h) for c in cases for h in (True, False) for s in range(1, int(seeds) + 1)]
    with ProcessPoolExecutor(2) as pool:
        print_table(pool.map(sail, *zip(*runs, strict=True)))


if __name__ == "__main__":
    main(*sys.argv[1:])
