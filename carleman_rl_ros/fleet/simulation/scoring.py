"""A gain's cost on the simulator's true hulls, for studies and tests. Learners never call this."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.states import THETA
from carleman_rl_ros.learning.plants.rollout import roll_out


@dataclass(frozen=True, eq=False)
class Score:
    """For each start: its cost, and whether every boat ended within the mission's tolerances."""

    costs: Array
    settled: Array


def true_rate(scenario: Scenario) -> Callable[[Array, Array], Array]:
    """The fleet's error dynamics in still water with prompt thrusters, on columns."""

    def rate(x: Array, u: Array) -> Array:
        boats = x.reshape(len(scenario.boats), 6, -1).copy()
        boats[:, THETA] += scenario.targets[:, 2:]
        thrusts = u.reshape(len(boats), 3, -1)
        pairs = enumerate(zip(boats, thrusts, strict=True))
        return np.concatenate([scenario.hull(at).rate(own, thrust) for at, (own, thrust) in pairs])

    return rate


def score(
    scenario: Scenario,
    policy: Callable[[Array], Array],
    starts: Array,
    *,
    duration: float = 120.0,
    step: float = 0.1,
) -> Score:
    """Roll out `policy`, which takes a batch of rows as a Gain does, from rows of error states."""
    result = roll_out(
        true_rate(scenario),
        lambda x: policy(x.T).T,
        np.asarray(starts, dtype=float).T,
        scenario.fleet_cost(),
        duration=duration,
        step=step,
        angles=tuple(range(THETA, 6 * len(scenario.boats), 6)),
        until=lambda x: bool(np.abs(x).max() < 1e-3),
    )
    final = result.final.reshape(len(scenario.boats), 6, -1)
    near = np.hypot(final[:, 0], final[:, 1]) <= scenario.mission.position_tolerance
    aligned = np.abs(final[:, THETA]) <= scenario.mission.heading_tolerance
    return Score(result.costs, np.asarray((near & aligned).all(axis=0)))
