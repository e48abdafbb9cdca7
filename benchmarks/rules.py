"""What each designed rule of the controller is worth, and how a mechanism does in its place.

python benchmarks/rules.py [SEED]

Each trial learns from noisy sensors, and sails the true hull with the rule and without it.
"""

from __future__ import annotations

from common import DATA, NOISE, print_table

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from typing import Any
from unittest.mock import patch

import numpy as np
from peers.mechanisms import OneObserver, RiccatiAtSpeed
from propellers import OTTER, SETS

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet import Controller, Scenario, learn_fleet, read_scenario, score
from carleman_rl_ros.gnc.control import fully_actuated
from carleman_rl_ros.learning.plants.simulator import advance
from carleman_rl_ros.simulation.scoring import score_following

BOAT = {"name": "a", "start": [3, 2, 1], "target": [0, 0, 0]}
RUDDER = read_yaml(config_file("rudder_emulated.yaml"))["boats"][0]
THREE = [{"name": f"b{n}", "start": [3, 9 * n, 1], "target": [0, 9 * n]} for n in range(3)]
FLEETS = {
    "tugboat": {"boats": [BOAT], "simulation": NOISE},
    "wamv": {"boats": [BOAT | {"hull": "wamv"}], "cost": "auto", "simulation": NOISE},
    "cybership": read_yaml(DATA / "hulls" / "cybership2.yaml"),
    "otter": OTTER,
    "otters": OTTER | {"boats": THREE, "cost": OTTER["cost"] | {"formation": 10}},
    "rudder": {"boats": [BOAT | {"hull": RUDDER["hull"]}], "learner": {"exploration_radius": 12}},
}
STEERING = "gnc.control.underactuated"
NO_LAST_STRETCH = {f"{STEERING}.UnderactuatedController._on_the_spot": lambda *given: given[3]}
AROUND = np.pad(np.linspace(-3, 3, 13)[:, None], ((0, 0), (2, 3)))  # on target, at any heading


def sail(
    scenario: Scenario,
    controller: Any,
    starts: Array,
    seconds: float,
    speeds: Callable[[float], float] = lambda _: 0.0,
    held: float = 0.0,
    noise: float = 0.0,
    drag: float = 1.0,
    **weather: Any,
) -> tuple[Array, Array]:
    """Position errors and thrusts as [time, axis, start], for a target that moves east."""
    hull, step, rng = scenario.hull(0), scenario.mission.period, np.random.default_rng(0)
    hull = replace(hull, damping=drag * np.array(hull.damping))
    state, east, errors, thrusts = np.array(starts, float).T, 0.0, [], []
    for time in np.arange(0, seconds, step):
        speed, change = speeds(time), (speeds(time + step) - speeds(time)) / step
        seen = state + np.c_[[1, 1, 0.25, 1, 1, 0.15]] * rng.normal(0, noise, state.shape)
        target = np.array([[east, 0, 0, speed, 0, 0, change, 0, 0]])
        thrusts.append(controller.step(time, seen.T[:, None], target)[:, 0].T)
        errors.append(state[:2] - np.c_[[east, 0]])
        if time >= held:
            state = advance(partial(hull.rate, **weather), state, thrusts[-1], step)
        east += step * (speed + step / 2 * change)
    return np.array(errors), np.array(thrusts)


def farthest(errors: Array) -> float:
    return float(np.linalg.norm(errors, axis=1).max())


def overshoot(*given: Any) -> float:
    return float(-sail(*given, [[1, 0, 0, 0, 0, 0]], 200, held=150)[0][:, 0].min())


def on_passage(*given: Any, **weather: Any) -> float:
    speeds = partial(np.interp, xp=[40, 50, 100, 110], fp=[0, 1, 1, 0])
    return farthest(sail(*given, np.zeros((1, 6)), 160, speeds, drag=1.4, **weather)[0][800:])


def in_wind(*given: Any) -> float:
    return farthest(sail(*given, np.zeros((1, 6)), 120, wind=(40, 40))[0][-400:])


def at_speed(scenario: Scenario, controller: Any) -> float:
    starts = np.random.default_rng(0).uniform(-1, 1, (40, 6)) * [1, 1, 0.3, 0, 0, 0]
    starts[:, 3] = 0.5
    return float(score_following(scenario, controller, starts, (0.5, 0.0))[0].mean())


def abeam(scenario: Scenario, controller: Any) -> float:
    bearings = np.linspace(-0.4, 0.4, 81)
    starts = np.pad(9 * np.column_stack([np.cos(bearings), np.sin(bearings)]), ((0, 0), (0, 4)))
    costs = score_following(scenario, controller, starts)[0]
    return float(costs.max() / np.median(costs))


def otter(name: str, scenario: Scenario, controller: Any) -> str:
    starts, best, velocity = SETS[name]
    costs, ends = score_following(scenario, controller, starts, velocity)
    return f"{np.median(costs / best):.3f}; {(costs / best).max():.2f}; {ends.max():.2f}"


def unseen(scenario: Scenario, controller: Any) -> float:
    starts = np.random.default_rng(0).uniform(-1, 1, (400, 6)) * [9, 9, np.pi, 0, 0, 0]
    return float(score_following(scenario, controller, starts, (1.0, 0.0))[0].mean())


def in_current(speed: float, *given: Any) -> float:
    return farthest(sail(*given, AROUND, 150, current=(speed, 0))[0][-600:])


def at_rest(*given: Any) -> float:
    thrusts = sail(*given, AROUND, 120, noise=0.02)[1]
    return float(np.sqrt(np.mean(thrusts[-600:, 2] ** 2)))


def returns(*given: Any) -> float:
    return farthest(sail(*given, AROUND + np.array([15, 0, 0, 0, 0, 0]), 200)[0][-600:])


def together(scenario: Scenario, controller: Controller) -> float:
    starts = np.random.default_rng(0).uniform(-1, 1, (40, 18)) * ([6, 6, 3, 0, 0, 0] * 3)
    return float(score(scenario, controller._gain, starts, duration=40).costs.mean())


def munk_left(*given: Any, whole: Any = fully_actuated.feedforward) -> Array:
    return whole(*given[:3], 0 * given[3])


RULES: list[tuple[str, str, str, Callable[..., Any], Any]] = [
    ("Anti-windup", "tugboat", "Overshoot after 150 s held, m", overshoot,
     {"gnc.navigation.anti_windup.AntiWindup.share": lambda _, force, *__: np.ones_like(force)}),
    ("Error in drag", "wamv", "Largest error on a passage, m", on_passage,
     {"gnc.navigation.drag_error._terms": lambda nu: np.zeros((6, *nu.shape[1:]))}),
    ("One observer", "wamv", "The same", on_passage, OneObserver),
    ("One observer", "wamv", "In a wind, m", partial(on_passage, wind=(40, 40)), OneObserver),
    ("One observer", "wamv", "Offset on station in a wind, m", in_wind, OneObserver),
    ("Munk moment", "cybership", "Mean cost at 0.5 m/s", at_speed,
     {"gnc.control.fully_actuated.feedforward": munk_left}),
    ("Riccati at speed", "cybership", "The same", at_speed, RiccatiAtSpeed),
    ("Push", "tugboat", "Worst over median cost, hard axis to the target", abeam,
     {"synthesis.body_frame.design.best_pushes": lambda *_: []}),
    ("Leading end", "otter", "Moving: median; worst; ends", partial(otter, "Moving"),
     {"gnc.control.leading_end._FAR": np.inf}),
    ("Leading end", "otter", "Mean cost of 400 random moving starts", unseen,
     {"gnc.control.leading_end._FAR": np.inf}),
    ("Fixed turn coefficient", "otter", "The same", unseen,
     {"synthesis.underactuated.problem._COMMITMENT": 0.0}),
    ("Coming about", "otter", "Largest error in 0.4 m/s, m", partial(in_current, 0.4),
     {f"{STEERING}.UnderactuatedController._coming_about": lambda *_: 0.0}),
    ("Last stretch", "otter", "At rest: median; worst; ends", partial(otter, "Fixed"),
     NO_LAST_STRETCH),
    ("Terminal weight of 4", "otter", "The same", partial(otter, "Fixed"),
     NO_LAST_STRETCH | {"synthesis.underactuated.problem._ENDING": 4.0}),
    ("Terminal weight of 4", "otter", "Moving: median; worst; ends", partial(otter, "Moving"),
     NO_LAST_STRETCH | {"synthesis.underactuated.problem._ENDING": 4.0}),
    ("Rest", "otter", "RMS moment on station, N m", at_rest,
     {f"{STEERING}._RESTS_AT": 0.0, f"{STEERING}._STIRS_AT": 0.0}),
    ("Way on in slack water", "rudder", "Largest error in the end, m", returns,
     {f"{STEERING}.STEERAGE": 0.0}),
    ("Forced steerage", "rudder", "Largest error in 0.4 m/s, m", partial(in_current, 0.4),
     {f"{STEERING}.UnderactuatedController._with_steerage": lambda _, thrust, __: thrust}),
    ("Shared aim", "otters", "Mean cost of a formation", together,
     {"synthesis.underactuated.design._MOST_SHARED": 0.0}),
]  # fmt: skip


@cache
def learned(fleet: str, seed: int, *changes: tuple[str, Any]) -> tuple[Scenario, Gain]:
    """`changes` only tell the cache apart."""
    scenario = read_scenario(FLEETS[fleet] | {"seed": seed})
    return scenario, learn_fleet(scenario)


def trial(seed: int, number: int) -> dict[str, Any]:
    name, fleet, figure, measure, other = RULES[number]
    scenario, gain = learned(fleet, seed)
    row = {"Rule or mechanism": name, "Boat": fleet, "Figure": figure}
    row["As shipped"] = measure(scenario, Controller(scenario, gain))
    changes, steering = (other, Controller) if isinstance(other, dict) else ({}, other)
    with ExitStack() as stack:
        for path, value in changes.items():
            stack.enter_context(patch(f"carleman_rl_ros.{path}", value))
        _, gain = learned(fleet, seed, *(of for of in changes.items() if "synthesis" in of[0]))
        row["Without it, or by it"] = measure(scenario, steering(scenario, gain))
    return row


def main(seed: str = "1") -> None:
    with ProcessPoolExecutor(2) as pool:
        print_table(pool.map(partial(trial, int(seed)), range(len(RULES))))


if __name__ == "__main__":
    main(*sys.argv[1:])
