"""Scenarios and learned gains that several tests share."""

import fcntl
import json
import os
from functools import cache, wraps
from pathlib import Path

import numpy as np

from carleman_rl_ros.carleman.gain_file import gain_from_json, gain_to_json
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet import read_scenario
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.simulation.fleet import SimulatedFleet
from carleman_rl_ros.simulation.learning import FleetLearning, learn_fleet
from carleman_rl_ros.studies.scenarios import changed_scenario as scenario
from carleman_rl_ros.vessel.boat_model import BoatModel

CASES = json.loads((Path(__file__).parents[1] / "data" / "tugboat_starts.json").read_text())
STARTS = np.array([case["error_state"] for case in CASES])
BEST_KNOWN = np.array([case["best_known"] for case in CASES])
NOISE = {"position": 0.02, "heading": 0.005, "velocity": 0.02, "yaw_rate": 0.003}
ROUGH = {"coriolis": True, "quadratic_damping": [3, 0.5, 1], "thruster_lag": 0.2, "delay": 0.1}
BY_MODEL = {"refine": False, "method": "model", "exploration_time": 1}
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


def shared(learn):
    """A gain that is learned once for all the workers of a test run."""

    @cache
    @wraps(learn)
    def gain(*given):
        with open(Path(os.environ["SHARED_GAINS"], f"{learn.__name__}{given}.json"), "a+") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            file.seek(0)
            if not (text := file.read()):
                file.write(text := gain_to_json(learn(*given)))
        return gain_from_json(text)

    return gain


def explored(fleet_scenario):
    return FleetLearning(fleet_scenario).explore(SimulatedFleet(fleet_scenario))


@shared
def default_gain():
    return learn_fleet(scenario())


@shared
def pair_gain():
    """For `scenario(boats=2)`, without refinement."""
    return learn_fleet(scenario(boats=2, learner={"refine": False}))


def blueboats(hull="blueboat", learner=None, **keys):
    boats = [
        {"name": "a", "start": [-4, 5, 2.0], "target": [0, 3]},
        {"name": "b", "start": [-3, -6, -1.0], "target": [0, -3]},
    ]
    simulation = {"hull": hull} | keys.pop("simulation", {})
    mission = {"period": 0.1, "position_tolerance": 0.3}
    document = {"boats": boats, "learner": BY_MODEL | (learner or {}), "mission": mission}
    return read_scenario(document | {"simulation": simulation} | keys)


@shared
def blueboats_gain():
    return learn_fleet(blueboats())


def launch_document(**keys):
    document = read_yaml(config_file("rudder_emulated.yaml")) | {"route": None}
    document["boats"][0] |= {"driver": "sim", "emulated": False} | keys
    return document


def launch(**keys):
    return read_scenario(launch_document(**keys)).with_learner(refine_iterations=5)


@shared
def launch_gain():
    return learn_fleet(launch())


def kind_of_boat(kind, **world):
    """A scenario in a given `world`, and a gain for it."""
    if kind == "rudder":
        document = launch_document()
        document["simulation"] |= world
        return read_scenario(document), launch_gain()
    if kind == "two propellers":
        return blueboats(simulation=world), blueboats_gain()
    return scenario(boats=2, learner={"refine": False}, simulation=world), pair_gain()


def random_starts(count, reach, boats=4, seed=11):
    rng = np.random.default_rng(seed)
    starts = np.zeros((count, boats, 6))
    starts[:, :, :3] = rng.uniform(-1, 1, (count, boats, 3)) * [reach, reach, np.pi]
    return starts.reshape(count, -1)
