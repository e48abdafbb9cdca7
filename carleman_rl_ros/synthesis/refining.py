"""Refinement of a gain in the map frame."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.learning.refinement.descent import descend
from carleman_rl_ros.learning.refinement.families import Family, SameTerms
from carleman_rl_ros.learning.refinement.objective import Horizon, Objective
from carleman_rl_ros.learning.refinement.selection import Refined, refine
from carleman_rl_ros.synthesis.gain_check import held_out_costs
from carleman_rl_ros.synthesis.sampling import roll_out_starts
from carleman_rl_ros.synthesis.trigonometric_family import BodyFrameGains

_TRAINING_BOATS = 2048  # starts times boats; with fewer, the coefficients fit the starts
_FEWEST_STARTS = 400
_ROUGH_STEPS = 20
_TIME_CONSTANTS = 4.0  # of the slowest pole, after which the linear cost stands for the rest
_STEPS, _MOST_STEPS = 40, 60


def refine_fleet(
    group: BoatGroup, given: Gain, pattern: Array, on_step: Callable[[int, float], None]
) -> Refined:
    settings = group.scenario.learner
    return refine(
        given,
        *training_problem(group, given, pattern),
        partial(held_out_costs, group),
        iterations=settings.refine_iterations,
        time_budget=settings.refine_time,
        on_step=on_step,
    )


def roughly_refined(group: BoatGroup, given: Gain) -> Gain:
    """A quick likeness of the refined gain, to judge links by. It is not checked, or released."""
    objective, parameters = training_problem(group, given, group.allowed())
    few = replace(objective, starts=objective.starts[:, : objective.starts.shape[1] // 4])
    steps = list(islice(descend(few, parameters), _ROUGH_STEPS))
    return objective.family.gain(steps[-1][0]) if steps else given


def training_problem(group: BoatGroup, given: Gain, pattern: Array) -> tuple[Objective, Array]:
    """What to minimise, and the parameters to begin with."""
    settings = group.scenario.learner
    loop = group.linear_loop(given)
    poles = loop.poles
    duration = _TIME_CONSTANTS / -poles.real.max()
    step = min(duration / _STEPS, 1.2 / np.abs(poles).max())
    model, cost = group.lagging(step, np.float32)
    extra = model.size - 6 * len(group)
    family: Family
    if settings.chosen_lifting == "trigonometric":
        speed = 1.5 * settings.region * np.abs(poles).max()
        reach = 1.25 * settings.region
        family = BodyFrameGains(group, pattern, (reach, reach, np.inf, speed, speed, np.inf))
        parameters = family.like_near_target(given)
    else:
        family, parameters = SameTerms(given), given.coefficients
    value = loop.value(group.cost)
    assert value is not None, "the given gain has been checked to be stable"
    terminal = np.pad(value, (0, extra))
    rng = group.scenario.rng(RandomStream.TRAINING_STARTS)
    count = max(_TRAINING_BOATS // len(group), _FEWEST_STARTS)
    starts = roll_out_starts(rng, len(group), count, settings.region)
    horizon = Horizon(step, min(round(duration / step), _MOST_STEPS), terminal)
    starts = np.pad(starts, ((0, extra), (0, 0))).astype(np.float32)
    return Objective(model, family, cost, horizon, starts, given.limits, group.angles), parameters
