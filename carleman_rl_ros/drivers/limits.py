"""How much thrust a real vessel may be given."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.scenario import Scenario

MODEST_LIMIT = (20.0, 20.0, 10.0)
MODEST_SHARE = 1 / 3


def thrust_limit(scenario: Scenario, boat: int, capacity: Array | None = None) -> Array:
    """The scenario's limit if it has one, else a modest one; never over the vessel's capacity."""
    given = scenario.boats[boat].thrust_limit or scenario.simulation.thrust_limit
    if capacity is None:
        return np.array(given or MODEST_LIMIT)
    return np.minimum(given, capacity) if given else MODEST_SHARE * capacity


def limited(thrust: Array, limit: Array) -> Array:
    """A thrust within the limit. One that is not finite becomes zero."""
    return np.clip(thrust, -limit, limit) if np.isfinite(thrust).all() else np.zeros(3)
