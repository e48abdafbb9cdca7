"""Simulated drives with what real logs suffer from, and the tables that people keep of them."""

import csv

import numpy as np
from logs.joystick import sticks

from carleman_rl_ros.learning import Recording
from carleman_rl_ros.vessel.allocation import Allocator
from carleman_rl_ros.vessel.states import turned

STEP, EVERY = 0.02, 5  # s, and steps between two samples
NOISE = np.array([0.05, 0.05, 0.01, 0.03, 0.03, 0.01])


def pushes(hull, seed, seconds, full, **keys):
    """A wrench for each step. Two propellers share theirs out."""
    throttle, steering, lateral = np.array([move for _, move in sticks(seed, seconds, **keys)]).T
    wrench = np.column_stack([throttle, lateral, steering]) * full
    wrench = wrench[np.arange(len(wrench)) // EVERY * EVERY]
    return Allocator(hull.thrusters).propulsion.limited(wrench.T).T if hull.thrusters else wrench


def simulated(hull, wrench, current=(0, 0), lag=0.0, delay=0.0):
    """The true states at 10 Hz, by the midpoint rule."""
    late = np.pad(wrench, ((round(delay / STEP), 0), (0, 0)))[: len(wrench)]
    state, felt, states = np.array([0, 0, 0, *current, 0.0]), np.zeros(3), []
    kept = np.exp(-STEP / 2 / max(lag, 1e-9))
    for command in late:
        states.append(state)
        felt = command + kept * (felt - command)
        half = state + STEP / 2 * hull.rate(state, felt, current)
        state = state + STEP * hull.rate(half, felt, current)
        felt = command + kept * (felt - command)
    times = STEP * np.arange(len(wrench))[::EVERY]
    return Recording(times, np.array(states)[::EVERY], times, wrench[::EVERY])


def measured(run, rng, outliers=0.0, gaps=0, compass=0.0, gyro=0.0):
    """A share of the samples are 10 to 50 times as noisy, and a gap loses 1 to 4 s of all."""
    states = run.states + np.array([0, 0, compass, 0, 0, gyro])
    states[:, 3:] = turned(states[:, 3:].T, -compass).T
    wild = np.where(rng.random(len(states)) < outliers, rng.uniform(10, 50, len(states)), 1)
    states = states + NOISE * wild[:, None] * rng.standard_normal(states.shape)
    kept = np.ones(len(states), dtype=bool)
    for begin in rng.uniform(0, run.duration, gaps):
        kept &= (run.times < begin) | (run.times > begin + rng.uniform(1, 4))
    return Recording(run.times[kept], states[kept], run.times[kept], run.inputs[kept])


def columns_of(run, arm=None):
    """Under the signals' own names, with a force for each propeller if they have an `arm`."""
    names = ("x", "y", "heading", "surge", "sway", "yaw_rate")
    columns = {"time": run.times} | dict(zip(names, run.states.T, strict=True))
    columns["heading"] = (columns["heading"] + np.pi) % (2 * np.pi) - np.pi
    surge, sway, yaw = run.inputs.T
    if arm:
        return columns | {"left": (surge - yaw / arm) / 2, "right": (surge + yaw / arm) / 2}
    return columns | {"surge_force": surge, "sway_force": sway, "yaw_moment": yaw}


def write_csv(path, columns):
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([columns, *np.column_stack(list(columns.values())).tolist()])
    return path
