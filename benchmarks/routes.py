"""How closely formations keep to a route, on several hulls and waters.

python benchmarks/routes.py [SEEDS [CASE ...]]

Each fleet explores, learns with no figure of its hull, forms up and sails two turns. Errors are of
the true slow motion from each boat's place, from setting out until it is on station again.
"""

from __future__ import annotations

from common import DATA, print_table

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from typing import Any

import numpy as np

from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet import read_scenario
from carleman_rl_ros.nodes.emulation.lockstep import RoverMission
from carleman_rl_ros.simulation.mission import SimulatedMission

_SETTING_OUT = 30.0  # s
# The file with the hull and the water, the metres between two boats abreast, and their speed.
CASES = {
    "Four WAM-Vs in a current": (DATA / "route.yaml", 0, 0),
    "WAM-Vs in waves and wind": (config_file("wamv_sea.yaml"), 16, 0.8),
    "120 kg on plain GNSS": (DATA / "water" / "plain_gnss.yaml", 20, 0.8),
    "Cybership II": (DATA / "hulls" / "cybership2.yaml", 6, 0.3),
    "Tito Neri": (DATA / "hulls" / "titoneri.yaml", 6, 0.3),
    "milliAmpere": (DATA / "hulls" / "milliampere.yaml", 16, 1.0),
    "Gunnerus": (DATA / "water" / "ship.yaml", 80, 1.5),
    "Four BlueBoats over MAVLink": (config_file("blueboats_emulated.yaml"), 0, 0),
    "Two Otters and two WAM-Vs": (config_file("otters_and_wamvs.yaml"), 0, 0),
    "A rudder boat over MAVLink": (config_file("rudder_emulated.yaml"), 0, 0),
}


def document(case: str) -> dict[str, Any]:
    path, apart, speed = CASES[case]
    given = read_yaml(path)
    if "route" in given:
        return given
    places = {"port": apart / 2, "starboard": -apart / 2}
    boats = [
        given["boats"][0] | {"name": name, "start": [-2, y, 0.3], "target": [0, y, 0]}
        for name, y in places.items()
    ]
    waypoints = (apart * np.array([[4, 0], [4, 4], [7, 5]])).tolist()
    route = {"waypoints": waypoints, "speed": speed, "turn_radius": 1.5 * apart}
    return given | {"boats": boats, "route": route, "safety": {"min_distance": apart / 3}}


def sail(case: str, seed: int) -> dict[str, Any]:
    scenario = read_scenario(document(case) | {"seed": seed})
    if scenario.boats[0].driver != "mavlink":
        mission = SimulatedMission(scenario)
        return measured(case, mission, mission.vessels)
    os.environ["ROS_DOMAIN_ID"] = str(100 + os.getpid() % 100)  # which chooses their ports
    with closing(RoverMission(scenario)) as mission:
        return measured(case, mission, [rover.vessel for rover in mission.rovers])


def measured(case: str, mission: SimulatedMission, hulls: list[Any]) -> dict[str, Any]:
    navigator, errors, planned = mission.coordinator.navigator, [], np.nan
    while not mission.coordinator.mission.over:
        mission.step()
        if navigator.book.history and all(
            supervisor.guidance.ordered for supervisor in mission.supervisors
        ):
            pairs = zip(hulls, mission.supervisors, strict=True)
            errors.append(
                [np.hypot(*(hull.slow[:2] - of.guidance.target[:2])) for hull, of in pairs]
            )
            planned = navigator.plan.duration if np.isnan(planned) and navigator.plan else planned
    off = np.array(errors[1:] or [[np.nan]])  # at the first, a supervisor still has its old target
    under_way = off[round(_SETTING_OUT / mission.scenario.mission.period) :]
    return {
        "Case": case,
        "Seed": mission.scenario.seed,
        "Worst RMS (m)": float(np.sqrt(np.mean(off**2, axis=0)).max()),
        "Largest (m)": float(off.max()),
        f"Largest after {_SETTING_OUT:g} s (m)": float(under_way.max(initial=0)),
        "Time over plan": len(errors) * mission.scenario.mission.period / planned,
        "Gains": mission.coordinator.release.active,
        "End": mission.coordinator.mission.message,
    }


def main(seeds: str = "3", *wanted: str) -> None:
    cases = [case for case in CASES if not wanted or any(word in case for word in wanted)]
    runs = [(case, seed) for case in cases for seed in range(1, int(seeds) + 1)]
    with ProcessPoolExecutor(2) as pool:
        print_table(pool.map(sail, *zip(*runs, strict=True)))


if __name__ == "__main__":
    main(*sys.argv[1:])
