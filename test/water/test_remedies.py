"""Each way in which a mission fails, and then the same mission with the printed remedy followed."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from fleet.fleets import NOISE

from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet import learn_fleet, read_scenario
from carleman_rl_ros.fleet.codes import RunStatus
from carleman_rl_ros.simulation.mission import SimulatedMission
from carleman_rl_ros.vessel.states import turned

SHIP = read_yaml(Path(__file__).parents[1] / "data" / "water" / "ship.yaml")["boats"]
TUG = {"name": "a", "start": [0, 0, 0], "target": [6, 3, 0.5]}
IN_WAVES = {
    "simulation": {"hull": "wamv", "thrust_limit": 60, "waves": {"height": 0.6, "period": 4}},
    "mission.position_tolerance": 1.0,
    "mission.heading_tolerance": 0.3,
}
MAP_FRAME = {"learner.method": "model", "learner.lifting": "trigonometric"}
ARRIVED = []


def strait(width):
    banks = [[[10, y], [12, y], [12, 60 * y], [10, 60 * y]] for y in (width / 2, -width / 2)]
    fence = [[-9, -9], [30, -9], [30, 9], [-9, 9]]
    return {"geofence": fence, "obstacles": [{"corners": corners} for corners in banks]}


def scenario_of(settings):
    document = {"boats": [TUG], "learner": {"refine": False}, "mission": {"period": 0.1}}
    for key, value in settings.items():
        section, _, name = key.partition(".")
        if name:
            value = {
                k: v
                for k, v in (document.get(section, {}) | {name: value}).items()
                if v is not None
            }
        document[section] = value
    if document["learner"].get("lifting", "auto") == "auto":  # no remedy needs the last few percent
        document["learner"] = {"max_iterations": 4} | document["learner"]
    return read_scenario(document)


def failure(settings, gain=None, spoil=None):
    """The message with which the mission fails, or None."""
    mission = SimulatedMission(scenario_of(settings), gain)
    if spoil:
        spoil(mission.vessels[0])
    mission.run()
    judge = mission.coordinator.mission
    return None if judge.status is RunStatus.DONE else judge.message


def assert_arrives(settings):
    """Several remedies lead to one and the same scenario, which is sailed once."""
    if (document := scenario_of(settings).document()) not in ARRIVED:
        assert failure(settings) is None
        ARRIVED.append(document)


def as_printed(message):
    """The settings to which a message gives a number."""
    found = re.findall(r"(\w+\.\w+) to (\d[\d.e+-]*\d|\d)", message)
    assert found
    return {key: float(value) for key, value in found}


CASES = {
    "too few data": (
        {"learner.exploration_time": 5},
        "needs 10 s. Leave learner.exploration_time out",
        {"learner.exploration_time": None},
    ),
    "no excitation": ({"learner.excitation": 0}, "Set learner.excitation to 1", as_printed),
    "lost in waves": (
        IN_WAVES | {"learner.exploration_time": 14},
        "lost in waves or noise. Leave learner.exploration_time out",
        {"learner.exploration_time": None},
    ),
    "a ship's weights": (
        {"boats": SHIP, "cost": {"thrust": 1}, "learner.method": "model"},
        "far too high for this vessel. Use cost: auto",
        {"cost": "auto"},
    ),
    "a ship's weights in the map frame": (
        MAP_FRAME | {"boats": SHIP, "cost": {"thrust": 1}},
        "Use cost: auto. Use learner.lifting: auto",
        {"cost": "auto", "learner.lifting": "auto", "learner.method": "identified"},
    ),
    "a lifting in the map frame": (
        MAP_FRAME | {"boats": SHIP, "cost": "auto"},
        r"diverged.*\. Use learner.lifting: auto with learner.method: identified",
        {"learner.lifting": "auto", "learner.method": "identified"},
    ),
    "too few iterations": (
        MAP_FRAME | {"learner.max_iterations": 2},
        "Raise learner.max_iterations",
        {"learner.max_iterations": 40},
    ),
    "too fast": (
        {"cost": {"thrust": 1e-5}, "learner.method": "model", "mission.period": 0.2},
        "too fast for the control period.*Raise cost.thrust",
        {"cost": {"thrust": 1}},
    ),
    "too little time": ({"mission.time_limit": 8}, "in time. Raise mission.time_limit", as_printed),
    "a lifting that cannot turn": (
        {"boats": [TUG | {"start": [0, 0, 3.1], "target": [9, 9, 0]}], "learner.order": 1}
        | {"learner.lifting": "reduced", "learner.method": "model", "simulation.hull": "wamv"}
        | {"cost": {"thrust": 0.001, "moment": 100}},
        "Use learner.lifting: auto",
        {"learner.lifting": "auto", "cost": "auto"},
    ),
    "a strait that is too narrow": (
        {"boats": [TUG | {"target": [20, 0, 0]}], "safety": strait(0.5)},
        "has no way to .* that is 1.7 m wide",
        {"safety": strait(1.7)},
    ),
    "gusts": (
        {"simulation.gusts": {"force": 1.5}, "mission.time_limit": 150, "learner.method": "model"},
        "where weather or its sensors' noise keep it",
        as_printed,
    ),
    "noise": (
        {"simulation.noise": NOISE | {"position": 1.0}, "mission.time_limit": 100},
        "where weather or its sensors' noise keep it",
        as_printed,
    ),
    "carried away": (
        {"simulation": {"thrust_limit": 2, "wind": [4, 0]}},
        "from its spot.*raise its thrust limit",
        {"simulation.thrust_limit": 20},
    ),
    "too fast for the guard": (
        {"safety.speed_limit": 0.2, "simulation.current": [0.8, 0]},
        "over safety.speed_limit.*ease that limit",
        {"safety.speed_limit": 5},
    ),
    "near the fence": (
        {"safety.geofence": [[-0.3, -0.3], [9, -0.3], [9, 9], [-0.3, 9]]},
        "safety.geofence.*Give it more room",
        {"safety.geofence": [[-9, -9], [15, -9], [15, 15], [-9, 15]]},
    ),
}


@pytest.mark.parametrize(("settings", "words", "remedy"), CASES.values(), ids=CASES)
def test_following_the_remedy_brings_the_boat_to_station(settings, words, remedy):
    message = failure(settings)
    assert re.search(words, message or "no failure"), message
    assert_arrives(settings | (remedy(message) if callable(remedy) else remedy))


SAILING_CASES = {
    "a wind that is too strong": (
        {"simulation": {"thrust_limit": 3, "wind": [-5, 0]}, "mission.time_limit": 100},
        "at full thrust, and gets no nearer. Raise its thrust limit",
        {"simulation.thrust_limit": 20},
    ),
    "a head wind": (
        {"simulation": {"thrust_limit": 1, "wind": [-1.1, 0]}, "mission.time_limit": 60},
        "still closing. Raise mission.time_limit",
        {"mission.time_limit": 900},
    ),
    "a weak boat": (
        {"simulation.thrust_limit": 0.1, "mission.time_limit": 60},
        "lower than it was learned for. Raise mission.time_limit",
        as_printed,
    ),
    "a far weaker boat": (
        {"simulation.thrust_limit": 1e-4, "mission.time_limit": 60},
        "Raise the limits",
        {"simulation.thrust_limit": 10},
    ),
}


@pytest.fixture(scope="module")
def saved_gain():
    return learn_fleet(scenario_of({}))


@pytest.mark.parametrize(("settings", "words", "remedy"), SAILING_CASES.values(), ids=SAILING_CASES)
def test_so_it_does_under_a_saved_gain(saved_gain, settings, words, remedy):
    message = failure(settings, saved_gain)
    assert re.search(words, message or "no failure"), message
    changes = remedy(message) if callable(remedy) else remedy
    assert failure(settings | changes, saved_gain) is None


def misread(change):
    def spoil(vessel):
        read = vessel.read
        vessel.read = lambda now: replace(seen := read(now), state=change(seen.state))

    return spoil


def reverse_yaw(vessel):
    apply, signs = vessel.apply, np.array([1, 1, -1])
    vessel.apply = lambda now, thrust: signs * apply(now, signs * thrust)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (
            misread(lambda x: np.append(x[:3], turned(x[3:], x[2]))),
            "Set its options.twist to world",
        ),
        (misread(lambda x: x * [1, 1, 1, 3.6, 3.6, 1]), "Correct that velocity's sign, unit"),
        (reverse_yaw, "against its thrust in yaw. Correct the directions of its thrusters"),
    ],
    ids=["world twist", "km/h", "reversed"],
)
def test_frames_are_blamed_when_they_are_at_fault_and_noise_is_not(spoil, words):
    settings = {"boats": [TUG | {"start": [0, 0, 0.9]}], "mission.position_tolerance": 1.0}
    world = {"noise": NOISE | {"position": 0.3}, "hull": "wamv", "thrust_limit": 400}
    settings["simulation"] = world
    assert words in failure(settings, spoil=spoil)
    assert_arrives(settings)
