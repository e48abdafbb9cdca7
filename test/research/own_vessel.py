"""A vessel that is no built-in hull, as its owner would write it."""

import math
from functools import cache

import numpy as np
from fleet.fleets import shared

from carleman_rl_ros.fleet import learn_fleet, read_scenario

M = np.array([[40.0, 0, 0], [0, 55, 3], [0, 3, 18]])
D, DRAG = np.diag([9.0, 14, 6]), np.array([5.0, 12, 3])
AS_FIGURES = {"mass": M, "damping": D, "quadratic_damping": DRAG, "coriolis": True}


def accelerations(state, thrust):
    u, v, r = nu = state[3:]
    surge, sway, _ = M @ nu
    coriolis = np.array([-sway * r, surge * r, sway * u - surge * v])
    return np.linalg.solve(M, thrust - coriolis - D @ nu - DRAG * nu * np.abs(nu))


def rates(state, thrust):
    cos, sin, (u, v, r) = math.cos(state[2]), math.sin(state[2]), state[3:]
    return [cos * u - sin * v, sin * u + cos * v, r, *accelerations(state, thrust)]


def one_boat(cost=None, learner=None, simulation=None, **boat):
    boat = {"name": "own", "start": [3, 2, 0], "target": [0, 0, 0.7]} | boat
    learner = {"refine": False} | (learner or {})
    keys = {"cost": cost, "learner": learner, "simulation": simulation}
    return read_scenario({"boats": [boat], **keys})


@shared
def own_gain():
    return learn_fleet(one_boat(hull=rates))


@cache
def drive(seconds=80, step=0.1):
    """Thrust that changes every two seconds, and the motion that it gives."""
    times = step * np.arange(round(seconds / step))
    thrusts = np.random.default_rng(0).uniform(-1, 1, (seconds, 3))[(times // 2).astype(int)]
    thrusts, states = thrusts * [20, 20, 6], [np.zeros(6)]
    for thrust in thrusts[:-1]:
        halfway = states[-1] + step / 2 * np.array(rates(states[-1], thrust))
        states.append(states[-1] + step * np.array(rates(halfway, thrust)))
    return {"times": times, "states": np.array(states), "thrusts": thrusts}
