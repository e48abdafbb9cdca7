"""Boats that come with a recording: their data, and the hulls that stand in for them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError, naming
from carleman_rl_ros.fleet.recorded import Recorded
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.identification.boat_fit import BoatData, fit_boat
from carleman_rl_ros.learning.outcome import IterationFailed
from carleman_rl_ros.learning.user_function import UserFunction
from carleman_rl_ros.vessel.hull import Hull, as_rows
from carleman_rl_ros.vessel.identified_model import IdentifiedModel
from carleman_rl_ros.vessel.propulsion import Propulsion
from carleman_rl_ros.vessel.states import VesselFacts

ON_MODEL = "the model identified from its recording"
_FRAMES = (
    "Give x, y and theta in the map frame, and v1, v2, r and the thrusts in the boat's, all in SI "
    "units, with theta anticlockwise from x."
)


class _Identified(UserFunction):
    def __str__(self) -> str:
        return ON_MODEL

    def columns(self, *arguments: Array) -> Array:
        return np.asarray(self.function(*arguments))


def recorded_data(scenario: Scenario) -> dict[int, BoatData]:
    """By each such boat's place in the fleet."""
    return {boat: data for boat, (data, _) in _recorded(scenario).items()}


def with_identified_hulls(scenario: Scenario) -> Scenario:
    if not (found := _recorded(scenario)):
        return scenario
    boats = list(scenario.boats)
    for boat, (_, model) in found.items():
        hull = Hull(
            mass=as_rows(model.M),
            damping=as_rows(model.D),
            thruster_lag=model.lag,
            delay=model.delay,
            thrusters=scenario.hull(boat).thrusters,
            dynamics=_Identified(model.rate, f"boats[{boat}].recording", "", (6,)),
        )
        boats[boat] = replace(boats[boat], hull=hull)
    return replace(scenario, boats=tuple(boats))


def _recorded(scenario: Scenario) -> dict[int, tuple[BoatData, IdentifiedModel]]:
    found = {}
    for index, boat in enumerate(scenario.boats):
        if boat.recording:
            facts, start = scenario.simulated_facts(index), tuple(scenario.starts[index])
            with naming(f"boats[{index}].recording"):
                limits = tuple(facts.thrust_limit), facts.propulsion
                found[index] = _fitted(boat.name, boat.recording, start, *limits)
    return found


@lru_cache(32)
def _fitted(
    name: str,
    recorded: Recorded,
    start: tuple[float, ...],
    limit: tuple[float, ...],
    propulsion: Propulsion | None,
) -> tuple[BoatData, IdentifiedModel]:
    # Here, as it brings the readers of logs with it.
    from carleman_rl_ros.identification.drives.stretches import boat_data, under_way
    from carleman_rl_ros.problems.logs.channels import HoldsNone

    facts = VesselFacts(np.array(limit), propulsion=propulsion)
    runs = []
    logs: list[str] = []
    for index, whole in enumerate(recorded.runs):
        with suppress(HoldsNone):
            runs += under_way([whole], facts.thrust_limit)
        logs += [f"recording[{index}]"] * (len(runs) - len(logs))
    runs = runs or under_way(recorded.runs, facts.thrust_limit)  # which says what is wrong
    data = boat_data(name, runs, facts, np.array(start), lambda _: None, logs)
    data = replace(data, frames_remedy=_FRAMES)
    try:
        return data, IdentifiedModel(name, fit_boat(name, data))
    except IterationFailed as failure:
        raise InputError(f"{failure.cause}. {failure.remedy}") from None
