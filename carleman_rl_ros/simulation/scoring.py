"""A policy's cost on the simulator's true hulls. Learners never call this."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.files.settings import POSITIVE, Number
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.controller import Controller
from carleman_rl_ros.learning.experience import rows_for
from carleman_rl_ros.learning.plants.rollout import RollOut, roll_out
from carleman_rl_ros.learning.plants.runge_kutta import STAGES
from carleman_rl_ros.learning.plants.simulator import advance
from carleman_rl_ros.learning.user_function import name_of
from carleman_rl_ros.simulation.policies import Law, sail_each
from carleman_rl_ros.simulation.recorded_boats import ON_MODEL, with_identified_hulls
from carleman_rl_ros.simulation.score_result import Score
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.states import THETA, VesselFacts, input_names, state_names, turned


class Steps(Protocol):
    """A `Controller`, or another law that steps as one does."""

    def step(self, time: float, states: Array, targets: Array, /) -> Array: ...


def true_rate(scenario: Scenario) -> Callable[[Array, Array], Array]:
    """The fleet's error dynamics in still water with prompt thrusters, on columns."""
    scenario = with_identified_hulls(scenario)

    def rate(x: Array, u: Array) -> Array:
        boats = x.reshape(len(scenario.boats), 6, -1).copy()
        boats[:, :3] += scenario.targets[:, :, None]
        thrusts = u.reshape(len(boats), 3, -1)
        pairs = enumerate(zip(boats, thrusts, strict=True))
        return np.concatenate(
            [scenario.hull(boat).rate(state, thrust) for boat, (state, thrust) in pairs]
        )

    return rate


def score(
    scenario: Scenario,
    policy: Callable[[Array], ArrayLike] | Controller,
    starts: ArrayLike,
    *,
    duration: float = 120.0,
    step: float = 0.1,
    label: str | None = None,
    batch: bool | None = None,
    hold: bool | None = None,
) -> Score:
    """Sail the true hulls under any policy, in still water, with no noise and prompt thrusters.

    The policy is called once a step. Its thrust is cut to the boats' limits, and held. A `Gain`
    gives continuous feedback, unless `hold` is true.

    Args:
        scenario: Gives the hulls, the limits, the cost and the tolerances.
        policy: A `Gain`, a `Controller`, or a function from an error state to the thrusts, in the
            units and frames of a `Gain`. One that takes rows of states sails all starts at once.
            One with a memory begins each roll-out afresh if it has `reset()` or can be copied,
            which a closure cannot.
        starts: A row of error states for each roll-out, six to a boat.
        duration: The longest roll-out, in seconds. It ends sooner once all are at rest on target.
        step: From one call of the policy to the next, in seconds.
        label: Names the result in print and in plots; by default the policy's name.
        batch: Whether the policy takes rows. By default its first call shows that, and is made
            again in the other form if it fails.
        hold: Whether thrust is held for a step. Give the same for policies that you compare, as
            holding it for 0.1 s costs a learned gain about 1%. False is for those with no memory.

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
    scenario.require_no_tow("score")
    scenario, boats = with_identified_hulls(scenario), range(len(scenario.boats))
    columns = rows_for(np.atleast_2d(np.array(starts, object)), "starts", None, 6 * len(boats)).T
    step = POSITIVE.read(step, "step")
    duration = Number(least=step).read(duration, "duration")
    facts = [scenario.simulated_facts(boat) for boat in boats]
    rate, cost = true_rate(scenario), scenario.fleet_cost()
    parts = math.ceil(step * max(scenario.hull(boat).fastest_decay for boat in boats)) or 1

    hold = not isinstance(policy, Gain) if hold is None else hold or isinstance(policy, Controller)

    def sail(law: Law, x: Array) -> tuple[RollOut, Array]:
        given = []

        def thrust(x: Array) -> Array:
            wanted = np.split(law(x), len(boats))
            given.append(np.vstack(list(map(VesselFacts.limited, facts, wanted))))
            return given[-1]

        run = roll_out(
            rate,
            thrust,
            x,
            cost,
            duration=duration,
            step=step,
            angles=tuple(range(THETA, len(x), 6)),
            until=lambda x: bool(np.abs(x).max() < 1e-3),
            held=parts * hold,
        )
        return run, np.array(given[:: 1 if hold else len(STAGES)])

    columns[THETA::6] = wrap(columns[THETA::6])
    runs, thrusts = zip(*sail_each(sail, scenario, policy, columns, step, batch), strict=True)
    times = max((run.times for run in runs), key=len)
    states = _side_by_side([run.states for run in runs], len(times), "edge")
    final = states[:, -1].reshape(len(states), -1, 6)
    near = np.hypot(final[..., 0], final[..., 1]) <= scenario.mission.position_tolerance
    aligned = np.abs(final[..., THETA]) <= scenario.mission.heading_tolerance
    aligned[:, [bool(of.propulsion) for of in facts]] = True
    return Score(
        np.concatenate([run.costs for run in runs]),
        np.asarray((near & aligned).all(axis=1)),
        times=times,
        states=states,
        inputs=_side_by_side(thrusts, len(times), "constant"),
        state_names=state_names(scenario.names),
        input_names=input_names(scenario.names),
        label=name_of(policy) if label is None else str(label),
        targets=scenario.targets,
        notes=(
            f"Thrust was held for {step:g} s at a time." if hold else "Feedback was continuous.",
            *(f"{boat.name} sailed on {ON_MODEL}." for boat in scenario.boats if boat.recording),
        ),
    )


def _side_by_side(runs: Sequence[Array], length: int, mode: Any) -> Array:
    """Arrays of [time, entry, start] as one of [start, time, entry], padded to a length."""
    padded = [np.pad(run, ((0, length - len(run)), (0, 0), (0, 0)), mode) for run in runs]
    return np.concatenate(padded, axis=2).transpose(2, 0, 1)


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
