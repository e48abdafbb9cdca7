"""How much thrust a real vessel may be given."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.vessel.allocation import Allocator
from carleman_rl_ros.vessel.states import VesselFacts

MODEST_LIMIT = (20.0, 20.0, 10.0)
MODEST_SHARE = 1 / 3


def thrust_limit(scenario: Scenario, boat: int, capacity: Array | None = None) -> Array:
    """The scenario's limit if it has one, else a modest one; never over the vessel's capacity."""
    given = scenario.boats[boat].thrust_limit or scenario.simulation.thrust_limit
    if capacity is None:
        return np.array(given or MODEST_LIMIT)
    return np.minimum(given, capacity) if given else MODEST_SHARE * capacity


def vessel_facts(
    scenario: Scenario, boat: int, layout: Allocator | None, capacity: Array | None = None
) -> VesselFacts:
    """Within that limit, for a vessel with a `layout` of thrusters, or else with a `capacity`."""
    limit = thrust_limit(scenario, boat, layout.capacity if layout else capacity)
    scenario.check_sway(boat, layout)
    facts = layout.facts(limit) if layout else VesselFacts(limit)
    return replace(facts, real=not scenario.boats[boat].emulated)


def limited(thrust: Array, limit: Array) -> Array:
    """A thrust within the limit. One that is not finite becomes zero."""
    return VesselFacts(limit).limited(finite(thrust))


def finite(thrust: Array) -> Array:
    """The thrust, or zero if it is not finite."""
    return thrust if np.isfinite(thrust).all() else np.zeros(3)
