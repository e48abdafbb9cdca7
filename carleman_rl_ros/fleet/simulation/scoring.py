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
        return np.concatenate(
            [scenario.hull(boat).rate(state, thrust) for boat, (state, thrust) in pairs]
        )

    return rate


def score(
    scenario: Scenario,
    policy: Callable[[Array], Array],
    starts: Array,
    *,
    duration: float = 120.0,
    step: float = 0.1,
) -> Score:
    """Sail the true hulls under continuous feedback, in still water and with no noise.

    Args:
        scenario: Gives the hulls, the cost and the tolerances.
        policy: Maps rows of error states to rows of thrusts, in the units and frames of a `Gain`.
        starts: A row of error states for each roll-out, six to a boat.
        duration: The longest roll-out, in seconds.
        step: Of the integration, in seconds.

    Example:
        >>> from carleman_rl_ros.fleet.scenario import read_scenario
        >>> from carleman_rl_ros.fleet.simulation.scoring import score
        >>> boat = {"name": "tug", "start": [0, 0, 0], "target": [5, 2, 0]}
        >>> def spring_and_damper(errors):
        ...     return -2 * errors[:, :3] - 10 * errors[:, 3:]
        >>> one_metre_east = [[1, 0, 0, 0, 0, 0]]
        >>> score(read_scenario({"boats": [boat]}), spring_and_damper, one_metre_east).settled
        array([ True])
    """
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
