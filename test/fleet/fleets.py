"""Scenarios and learned gains that several tests share."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from carleman_rl_ros.fleet.models.boat_group import BoatGroup
from carleman_rl_ros.fleet.models.boat_model import BoatModel
from carleman_rl_ros.fleet.simulation.fleet import SimulatedFleet
from carleman_rl_ros.fleet.simulation.learning import FleetLearning, learn_fleet
from carleman_rl_ros.studies.scenarios import changed_scenario as scenario

CASES = json.loads((Path(__file__).parents[1] / "data" / "tugboat_starts.json").read_text())
STARTS = np.array([case["error_state"] for case in CASES])
BEST_KNOWN = np.array([case["best_known"] for case in CASES])
NOISE = {"position": 0.02, "heading": 0.005, "velocity": 0.02, "yaw_rate": 0.003}
ROUGH = {"coriolis": True, "quadratic_damping": [3, 0.5, 1], "thruster_lag": 0.2, "delay": 0.1}
MIXED = [
    {"name": "a", "start": [0, 0, 0], "target": [5, 5, 1.0], "hull": ROUGH, "thrust_limit": 4},
    {"name": "b", "start": [9, 0, 0], "target": [9, 5, -2.0], "hull": "wamv"},
    {"name": "c", "start": [0, 9, 0], "target": [5, 9, 0.3]},
]


def true_group(fleet):
    boats = range(len(fleet.boats))
    limits = [boat.thrust_limit or [np.inf] * 3 for boat in fleet.boats]
    return BoatGroup(
        fleet, boats, [BoatModel.of_hull(fleet.hull(boat)) for boat in boats], np.array(limits)
    )


def explored(fleet_scenario):
    return FleetLearning(fleet_scenario).explore(SimulatedFleet(fleet_scenario))


@cache
def default_gain():
    return learn_fleet(scenario())


@cache
def pair_gain():
    """For `scenario(boats=2)`, without refinement."""
    return learn_fleet(scenario(boats=2, learner={"refine": False}))


def random_starts(count, reach, boats=4, seed=11):
    rng = np.random.default_rng(seed)
    starts = np.zeros((count, boats, 6))
    starts[:, :, :3] = rng.uniform(-1, 1, (count, boats, 3)) * [reach, reach, np.pi]
    return starts.reshape(count, -1)
