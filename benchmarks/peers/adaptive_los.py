"""Fossen's adaptive line of sight (2023), over a PID heading autopilot and a PI speed loop:

    psi_d = pi_h - beta - atan(y / D),    dbeta/dt = gamma D y / sqrt(D^2 + y^2)

It sails two legs, and many sets of its figures at once.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.learning.plants.runge_kutta import runge_kutta_step
from carleman_rl_ros.vessel.states import turned

# D, gamma, the autopilot's frequency and damping, the speed loop's frequency, and how far before
# the corner it changes legs.
BOUNDS = [(0.3, 12.0), (0.001, 1.0), (0.3, 6.0), (0.5, 2.0), (0.05, 2.0), (0.5, 10.0)]
_ALIKE = 0.01  # by which its energy and speed may differ from ours


def propeller_forces(hull: Any, thrust: Array) -> Array:
    """To port and to starboard, before their limits."""
    arm = abs(hull.thrusters[0].position[1])
    return np.array([thrust[0] - thrust[2] / arm, thrust[0] + thrust[2] / arm]) / 2


def sail(hull: Any, figures: Array, currents: Array, course: Any, seed: int) -> tuple[Array, ...]:
    """The RMS error, the energy for each metre and the speed on the line, for each column."""
    ahead, gamma, omega, zeta, quickness, early = figures
    rng, step, propeller = np.random.default_rng(seed), course.period, hull.thrusters[0]
    mass, damping = np.diag(hull.mass), np.diag(hull.damping)
    state, (beta, held, pushed, turned_up) = np.zeros((6, len(ahead))), np.zeros((4, len(ahead)))
    state[2], sums = course.first_heading, np.zeros((4, len(ahead)))
    for _ in range(round(1.2 * (course.corner + course.line[1]) / course.speed / step)):
        seen = state + course.noise[:, None] * rng.standard_normal((6, 1))
        turned_up = np.maximum(turned_up, seen[0] > course.corner - early)
        way, across = turned_up * math.pi / 2, np.where(turned_up, course.corner - seen[0], seen[1])
        beta = np.clip(beta + step * gamma * ahead * across / np.hypot(ahead, across), -1.2, 1.2)
        off = wrap(seen[2] - way + beta + np.arctan(across / ahead))
        held = np.clip(held + step * off * (np.abs(off) < 0.3), -1, 1)
        spring = mass[2] * omega**2
        moment = -spring * (off + omega / 10 * held)
        moment -= np.maximum(2 * zeta * omega * mass[2] - damping[2], 0) * seen[5]
        lack = course.speed - turned(seen[3:5], seen[2] - way)[0]
        pushed = np.clip(pushed + step * lack, -5, 5)
        surge = damping[0] * course.speed + mass[0] * quickness * (2 * lack + quickness * pushed)
        wanted = propeller_forces(hull, np.array([surge, 0 * surge, moment]))
        wanted -= np.maximum(wanted.max(axis=0) - propeller.max_thrust, 0)  # steering comes first
        port, starboard = forces = np.clip(wanted, -propeller.max_reverse, propeller.max_thrust)
        arm = abs(propeller.position[1])
        thrust = np.array([port + starboard, 0 * port, arm * (starboard - port)])
        before = state[1]
        state = runge_kutta_step(
            lambda at, *_, thrust=thrust: hull.rate(at, thrust, currents), state, step
        )
        on_line = (course.line[0] < state[1]) & (state[1] < course.line[1])
        parts = [(state[0] - course.corner) ** 2, (np.abs(forces) ** 1.5).sum(axis=0)]
        sums += on_line * np.array([*parts, (state[1] - before) / step, 1 + 0 * port])
    count = np.maximum(sums[3], 1)
    errors = np.where(state[1] > course.line[1], np.sqrt(sums[0] / count), 9.0)
    return errors, sums[1] / np.maximum(sums[2], 1e-9), sums[2] / count


def tuned(hull: Any, currents: Array, course: Any, energy: float) -> Array:
    """For the least mean error over those currents, with no more than that mean energy."""
    count = currents.shape[1]

    def cost(figures: Array) -> Array:
        tiled = np.tile(currents, figures.shape[1])
        results = sail(hull, np.exp(figures).repeat(count, axis=1), tiled, course, 0)
        errors, used, speeds = (part.reshape(-1, count).mean(axis=1) for part in results)
        misses = np.array([used / energy - 1, np.abs(speeds / course.speed - 1)])
        return np.log(errors) + 100 * np.maximum(misses - _ALIKE, 0).sum(axis=0)

    found = differential_evolution(
        cost, np.log(BOUNDS), maxiter=40, popsize=12, seed=0, polish=False, tol=0,
        vectorized=True, updating="deferred",
    )  # fmt: skip
    return np.exp(found.x)
