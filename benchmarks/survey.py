"""config/survey.yaml, judged by the true poses: python benchmarks/survey.py [--seeds 1 2 3]

The three boats learn on each seed, and again on plain GNSS. One boat, and three of which one fails,
sail by the first gain. All but the first case run at 10 Hz, to save time.

A boat's error and speed count while its reference is on a line, however far off the boat is. Water
is covered within half the spacing of a true track, and can be reached if it is as far from the
obstacles as plans keep.
"""

from __future__ import annotations

from common import alone, print_table

import argparse
import itertools
import resource
import time
from typing import Any

import numpy as np
import shapely

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import gain_from_json, gain_to_json
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet import Scenario, learn_fleet, read_scenario
from carleman_rl_ros.gnc.guidance.clearing.water import AIM
from carleman_rl_ros.gnc.guidance.handling import allowance
from carleman_rl_ros.simulation.mission import SimulatedMission

CASES = ("three", "one", "gnss", "failure", "large")
GNSS = {"position": 0.3, "heading": 0.005, "velocity": 0.05, "yaw_rate": 0.0025}
FAILS_AT, EVERY = 420.0, 0.5  # s


def scenario_of(case: str, seed: int) -> Scenario:
    keys = read_yaml(config_file("survey.yaml")) | {"seed": seed}
    keys["mission"] |= {} if case == "three" else {"period": 0.1}
    if case == "one":
        keys["boats"] = keys["boats"][:1]
    elif case == "gnss":
        keys["simulation"] |= {"noise": GNSS, "sensor_rate": 5}
        keys["mission"] |= {"position_tolerance": 1.0}
    elif case == "failure":
        keys["boats"][1]["failure"] = {"time": FAILS_AT}
    elif case == "large":
        keys["orders"][0]["survey"]["area"] = [[-1000, 0], [1000, 0], [1000, 1500], [-1000, 1500]]
    return read_scenario(keys)


def sailed(scenario: Scenario, gain: Gain | None) -> tuple[dict[str, Any], Gain | None]:
    """The figures, and the gain that it ended with."""
    mission, survey = SimulatedMission(scenario, gain), scenario.orders[0].survey
    navigator, rows = mission.coordinator.navigator, []
    party, history = navigator.survey, navigator.book.history
    while not (mission.coordinator.mission.over or (history and history[0]["ended"])):
        for _ in range(round(EVERY / scenario.mission.period)):
            mission.step()
        rows.append([_sample(mission, boat) for boat in range(len(scenario.boats))])
    places, speeds, errors, logging = np.moveaxis(np.array(rows), -1, 0)
    berth = scenario.safety.min_distance / 2 + AIM * allowance(scenario)
    water = survey.polygon.difference(scenario.chart.occupied.buffer(berth))

    def covered(which: np.ndarray) -> float:
        ends = np.stack([places[:-1], places[1:]], axis=-1)[which[:-1] | which[1:]]
        tracks = shapely.line_merge(shapely.multilinestrings(np.stack([ends.real, ends.imag], -1)))
        swaths = shapely.buffer(shapely.get_parts(tracks.simplify(0.002)), survey.spacing / 2)
        return 100 * water.intersection(shapely.union_all(swaths)).area / water.area

    on_line, pairs = np.isfinite(errors), list(itertools.combinations(places.T, 2))
    return {
        "ended": history[0]["code"] or ("well" if history[0]["ended"] else "never"),
        "s": (history[0]["ended"] or mission.time) - history[0]["time"],
        "% by its map": 100 * party.coverage.share,
        "% from lines": covered(logging.real > 0),
        "% from all tracks": covered(speeds.real > 0),
        "m/s": speeds.real[on_line].mean(),
        "m RMS": np.sqrt(np.mean(errors.real[on_line] ** 2)),
        "m apart": min((np.abs(one - other).min() for one, other in pairs), default=""),
    }, mission.coordinator.release.in_use.gain


def _sample(mission: SimulatedMission, boat: int) -> list[complex]:
    """Its place, its speed while it sails, its error if it is to be on a line, and if it logs."""
    party, state = mission.coordinator.navigator.survey, mission.vessels[boat].slow
    place, part, error = complex(*state[:2]), party.assignments.get(boat), np.nan
    if part and part.begun:
        line, reference = part.begun[0].line, mission.supervisors[boat].guidance.target
        if abs(party.coverage.lines.offset(line, complex(*reference[:2])).imag) < 0.2:
            error = party.coverage.lines.offset(line, place).imag
    sails = bool(part and part.group.sailing)
    return [place, np.hypot(*state[3:5]) * sails, error, bool(part and part.swath.run)]


def learned() -> dict[str, Any]:
    return {"gain": gain_to_json(learn_fleet(scenario_of("three", 0)))}


def begun(scenario: Scenario, gain: Gain) -> dict[str, Any]:
    """Setting out on a survey that would take days. The gain is learned in another process."""
    mission = SimulatedMission(scenario, gain)
    navigator, began, before = mission.coordinator.navigator, 0.0, 0
    while not navigator.survey.assignments:
        began, before = time.process_time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        mission.step()
    return {
        "km": navigator.survey.coverage.lines.lengths.sum() / 1000,
        "hours to go": navigator.groups.formation.outlook[1] / 3600,
        "MB more": (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024,
        "CPU s": time.process_time() - began,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    given = parser.parse_args()
    if "large" in given.cases:
        gain = alone(learned)["gain"]
        print_table([begun(scenario_of("large", 0), gain_from_json(gain))])
    cases = [case for case in given.cases if case != "large"]
    for seed in given.seeds if cases else ():
        rows, gains = {}, {}
        for case in cases:
            saved = None if case == "gnss" else gains.get("three")
            rows[case], gains[case] = sailed(scenario_of(case, seed), saved)
        if "three" in rows and "one" in rows:
            rows["three"]["of one's time"] = rows["three"]["s"] / rows["one"]["s"]
        print_table({"seed": seed, "case": case} | row for case, row in rows.items())


if __name__ == "__main__":
    main()
