"""What sea and sensors each size of vessel can bear, from default settings, in the simulator.

    python benchmarks/seas.py [--seeds 1 2 3] [--cases 0 5]

Each boat explores, learns and sails to a target, and then holds station for four minutes. The error
is the RMS of its true slow position over the last three.
"""

from __future__ import annotations

from common import DATA, NOISE, print_table

import argparse
from typing import Any, NamedTuple

import numpy as np

from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet import Scenario, learn_fleet, read_scenario
from carleman_rl_ros.fleet.codes import RunStatus
from carleman_rl_ros.gnc.control.fleet_gain import model_of
from carleman_rl_ros.simulation.mission import SimulatedMission

PLACE = {"name": "boat", "start": [0, 0, 0], "target": [8, 4, 1.0]}
BOATS = {
    "Tugboat": PLACE | {"thrust_limit": 50},
    "120 kg boat": read_yaml(DATA / "water" / "plain_gnss.yaml")["boats"][0],
    "WAM-V": PLACE | {"hull": {"like": "wamv", "thruster_lag": 0.1}, "thrust_limit": 400},
    "574 t ship": read_yaml(DATA / "water" / "ship.yaml")["boats"][0],
}
ROUGH_SENSORS = {"position": 0.3, "heading": 0.005, "velocity": 0.05, "yaw_rate": 0.0025}
ROUGH_SENSORS |= {"wander": 1.5, "gyro_bias": 0.005, "compass_bias": 0.05}
WEATHER = {
    "": {},
    "plain GNSS": {"noise": ROUGH_SENSORS, "sensor_rate": 5},
    "current": {"current": [0.3, -0.2], "current_change": {"speed": 0.1, "time": 120}},
    "calm-water gain": {},
}


class Case(NamedTuple):
    boat: str
    height: float
    period: float
    also: str = ""


CASES = (
    Case("Tugboat", 0.2, 3), Case("Tugboat", 0.2, 3, "calm-water gain"), Case("Tugboat", 0.5, 3),
    Case("120 kg boat", 0, 4, "plain GNSS"), Case("120 kg boat", 0.3, 4, "plain GNSS"),
    Case("120 kg boat", 0.3, 4, "current"),
    Case("WAM-V", 0.5, 3), Case("WAM-V", 1, 6), Case("WAM-V", 1, 6, "calm-water gain"),
    Case("WAM-V", 2, 8), Case("574 t ship", 1.5, 8), Case("574 t ship", 3, 10),
)  # fmt: skip


def scenario_of(case: Case, seed: int) -> Scenario:
    waves = {"height": case.height, "period": case.period, "direction": seed % 6}
    world = NOISE | {"waves": waves} | WEATHER[case.also]
    mission = {"position_tolerance": 3.0, "heading_tolerance": 0.3}
    keys = {"boats": [BOATS[case.boat]], "simulation": world, "mission": mission, "seed": seed}
    return read_scenario(keys)


def sail(case: Case, seed: int) -> tuple[float, ...] | None:
    """Seconds explored, the worst mass's error, the slow error, and how often it learned again."""
    scenario, saved = scenario_of(case, seed), None
    if case.also == "calm-water gain":
        saved = learn_fleet(scenario_of(case._replace(height=0), seed))
    mission = SimulatedMission(scenario, saved)
    mission.run()
    judge, errors = mission.coordinator.mission, []
    if judge.status is not RunStatus.DONE:
        print(f"{case}, seed {seed}: {judge.message}", flush=True)
        return None
    for _ in range(round(240 / scenario.mission.period)):
        mission.step()
        errors.append(np.sum(mission.errors()[0, :2] ** 2))
    in_use = mission.coordinator.release.in_use
    assert in_use.gain
    masses = model_of(in_use.gain, "boat").inertia * np.diag(scenario.hull(0).inverse_mass)
    explored = 0.0 if saved else mission.experience()[0].recording.duration
    error = np.sqrt(np.mean(errors[len(errors) // 4 :]))
    return explored, np.abs(masses - 1).max(), error, in_use.version - 1


def row(case: Case, seeds: list[int]) -> dict[str, Any]:
    runs = [run for seed in seeds if (run := sail(case, seed))]
    found = case._asdict() | {"On station": f"{len(runs)} of {len(seeds)}"}
    names = ("Explored, s", "Mass error", "Slow error, m", "Learned again")
    for name, values in zip(names, zip(*runs, strict=True), strict=False):
        found[name] = f"{min(values):.3g} to {max(values):.3g}"
    print(found, flush=True)
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--cases", type=int, nargs="+", default=range(len(CASES)))
    arguments = parser.parse_args()
    print_table([row(CASES[case], arguments.seeds) for case in arguments.cases])
