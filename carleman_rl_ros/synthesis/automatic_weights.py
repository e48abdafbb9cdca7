"""Weights, a region and a time limit that suit the identified vessels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.learning.plants.model import linearise
from carleman_rl_ros.vessel.fleet_model import FleetModel
from carleman_rl_ros.vessel.propulsion import as_if_swaying

_REGION_PER_GYRATION = 3.0
_FULL_THRUST_AT = 0.2, 0.5  # of the region, and rad
_CREEP_TIME = 25.0  # s; the longest time constant that drag may give the last stretch
_FASTEST, _PER_SLOWNESS, _PER_WAVE = 0.35, 0.2, 0.3  # rad/s; over the delay; of the waves'
_SLOW, _SLOW_AT_SEA, _CLEARLY = 60.0, 15.0, 2.0  # s of time constant; times as quick
_SLOW_TO_STEER = 8.0  # s; a boat with no sway thrust must turn before it drifts off
_ALIKE = 4.0  # weights within this factor are shared
_TIME_PER_REGION, _SPARE, _SETTLING = 60.0, 3.0, 300.0  # s at the least pace; times; s

Weights = tuple[float, ...]  # on a boat's forces, and on its moment


def with_automatic_settings(group: BoatGroup, present: Array) -> tuple[BoatGroup, list[str]]:
    """The group under the settings that its scenario leaves open, and a note on each change."""
    scenario, notes = group.scenario, []
    if scenario.adapts("learner.region"):
        distance = np.abs(present.reshape(-1, 6)[:, :2]).max()
        size = max(model.gyration for model in group.models)
        region = _rounded(min(distance, _REGION_PER_GYRATION * size))
        if region > scenario.learner.region:
            scenario = scenario.with_learner(region=region)
            notes.append(f"using learner.region: {region:g}, for a vessel of this size")
    if scenario.leaves_weights_open:
        weights = _chosen(replace(group, scenario=scenario))
        if weights:
            why = "" if scenario.cost.auto else "the default weights are too slow for this vessel; "
            scenario = scenario.with_weights(weights)
            notes.append(f"{why}using {weights_text(scenario, group.members)}")
    return replace(group, scenario=scenario), notes


def weights_text(scenario: Scenario, members: Sequence[int]) -> str:
    """As a scenario file would give them."""
    listed = {scenario.names[boat]: scenario.thrust_weights(boat) for boat in members}
    (thrust, moment), *others = set(listed.values())
    if not others:
        return f"cost: {{thrust: {thrust:g}, moment: {moment:g}}}"
    return ", ".join(
        f"thrust_weights: [{thrust:g}, {moment:g}] for {name}"
        for name, (thrust, moment) in listed.items()
    )


def time_allowed(group: BoatGroup, present: Array) -> float:
    """`mission.time_limit`, or if that is left open, enough for the slowest boat's way."""
    scenario = group.scenario
    if not scenario.adapts("mission.time_limit"):
        return scenario.mission.time_limit
    longest = 0.0
    for model, limit, error in zip(
        group.models, group.thrust_limits, present.reshape(-1, 6), strict=True
    ):
        speeds = model.top_speeds(as_if_swaying(limit))
        pace = min(*speeds[:2], scenario.learner.region / _TIME_PER_REGION)
        longest = max(longest, math.hypot(*error[:2]) / pace + math.pi / speeds[2])
    return max(scenario.mission.time_limit, with_time_to_spare(longest))


def with_time_to_spare(seconds: float) -> float:
    return round(_SPARE * seconds + _SETTLING, -1)


def is_too_slow(group: BoatGroup) -> bool:
    """Whether its weights leave some boat far slower than those of `cost: auto` would."""
    return any(_is_slow(group, member) for member in range(len(group)))


def _chosen(group: BoatGroup) -> dict[int, Weights]:
    scenario = group.scenario
    if not (scenario.cost.auto or is_too_slow(group)):
        return {}
    weights = {}
    for member, boat in enumerate(group.members):
        unsuited = scenario.cost.auto or _is_slow(group, member)
        open_to_choice = unsuited and not scenario.boats[boat].thrust_weights
        weights[boat] = _best(group, member) if open_to_choice else scenario.thrust_weights(boat)
    table = np.array(list(weights.values()))
    for boat, own in zip(weights, table, strict=True):
        alike = (np.abs(np.log(table / own)) < math.log(_ALIKE)).all(axis=1)
        thrust, moment = np.exp(np.log(table[alike]).mean(axis=0)).tolist()
        weights[boat] = scenario.boats[boat].thrust_weights or (_rounded(thrust), _rounded(moment))
    return weights


def _best(group: BoatGroup, member: int) -> Weights:
    """From springs that use the thrust, beat the drag, and stay below the delay and the waves."""
    scenario, model = group.scenario, group.models[member]
    limit = as_if_swaying(group.thrust_limits[member])
    waves = [_PER_WAVE * swell.frequency for swell in model.sea.by_axis if swell]
    slowness = model.lag + model.delay + scenario.mission.period
    fastest = min(_FASTEST, _PER_SLOWNESS / slowness, *waves)
    damping = model.poles * model.inertia
    stiffest = fastest**2 * model.inertia + fastest * damping
    reach, turn = _FULL_THRUST_AT[0] * scenario.learner.region, _FULL_THRUST_AT[1]
    force = max(limit[:2].min() / reach, damping[:2].max() / _CREEP_TIME)
    moment = max(limit[2] / turn, damping[2] / _CREEP_TIME)
    force, moment = min(force, stiffest[:2].min()), min(moment, stiffest[2])
    return scenario.cost.position / force**2, scenario.cost.heading / moment**2


def _is_slow(group: BoatGroup, member: int) -> bool:
    given = group.scenario.thrust_weights(group.members[member])
    slowest = _time_constant(group, member, given)
    bearable = _SLOW_AT_SEA if group.models[member].sea else _SLOW
    bearable = _SLOW_TO_STEER if group.models[member].propulsion else bearable
    return slowest > max(bearable, _CLEARLY * _time_constant(group, member, _best(group, member)))


def _time_constant(group: BoatGroup, member: int, weights: Sequence[float]) -> float:
    """The longest of one boat's own linear regulator."""
    cost, scale = group.scenario.cost, np.array([weights[0], *weights]) ** -0.5
    A, B = linearise(FleetModel([group.models[member]], np.zeros(1)), 6, 3)
    Q = np.diag([cost.position] * 2 + [cost.heading] + [cost.velocity] * 3)
    poles = linalg.eigvals(np.block([[A, -(B * scale) @ (B * scale).T], [-Q, -A.T]]))
    return float(1 / max(np.abs(poles.real).min(), 1e-12))


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
