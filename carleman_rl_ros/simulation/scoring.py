"""A gain's cost on the simulator's true hulls, for studies and tests. Learners never call this."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.learning.plants.rollout import roll_out
from carleman_rl_ros.learning.plants.simulator import advance
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.states import THETA, turned


class Steps(Protocol):
    """A `Controller`, or another law that steps as one does."""

    def step(self, time: float, states: Array, targets: Array, /) -> Array: ...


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
        >>> from carleman_rl_ros.simulation.scoring import score
        >>> boat = {"name": "tug", "start": [0, 0, 0], "target": [5, 2, 0]}
        >>> def spring_and_damper(errors):
        ...     return -2 * errors[:, :3] - 10 * errors[:, 3:]
        >>> one_metre_east = [[1, 0, 0, 0, 0, 0]]
        >>> score(read_scenario({"boats": [boat]}), spring_and_damper, one_metre_east).settled
        array([ True])
    """
    boats = range(len(scenario.boats))
    propulsions = [scenario.simulated_facts(boat).propulsion for boat in boats]

    def thrust(x: Array) -> Array:
        rows = zip(propulsions, policy(x.T).T.reshape(len(boats), 3, -1), strict=True)
        return np.vstack([of.limited(wanted) if of else wanted for of, wanted in rows])

    result = roll_out(
        true_rate(scenario),
        thrust,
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
    aligned[[bool(propulsion) for propulsion in propulsions]] = True
    return Score(result.costs, np.asarray((near & aligned).all(axis=0)))


def score_following(
    scenario: Scenario,
    controller: Steps,
    starts: Array,
    velocity: tuple[float, float] = (0.0, 0.0),
    duration: float = 40.0,
) -> tuple[Array, Array]:
    """The costs and last distances of a scenario's one boat, whose target moves at `velocity`.

    `starts` are rows of states, beside a target at the origin. Thrust is held for a period.
    Velocity counts from the target's, and thrust from the trim that keeps up with it.
    """
    hull, facts, cost = scenario.hull(0), scenario.simulated_facts(0), scenario.fleet_cost()
    step, rate = scenario.mission.period, np.array([[*velocity, 0.0]] * len(starts)).T
    trim = np.array([[BoatModel.of_hull(hull).trim(np.hypot(*velocity))], [0.0], [0.0]])

    def error(time: float, state: Array) -> Array:
        return state - np.vstack([time * rate, turned(rate, -state[THETA])])

    state, costs = np.array(starts, dtype=float).T, np.zeros(len(starts))
    for time in step * np.arange(round(duration / step)):
        target = np.append(time * rate[:, 0], rate[:, 0])[None]
        thrust = facts.limited(controller.step(time, state.T[:, None], target)[:, 0].T)
        before, state = state, advance(hull.rate, state, thrust, step)
        costs += step * cost.rate(error(time + step / 2, (before + state) / 2), thrust - trim)
    return costs, np.hypot(*error(duration, state)[:2])
