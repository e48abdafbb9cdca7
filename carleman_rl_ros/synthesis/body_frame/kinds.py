"""Which boats of a group share their coefficients, and what each hears of the others."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.vessel.boat_model import BoatModel


def kinds_of(group: BoatGroup, links: Array | None = None) -> Array:
    """For each boat, a number that it shares with those of like hull, limits, cost and `links`."""
    kinds, weights = np.arange(len(group)), list(map(group.scenario.thrust_weights, group.members))
    for boat in range(len(group)):
        for earlier in np.unique(kinds[:boat]):
            if (
                group.models[boat].resembles(group.models[earlier])
                and (group.thrust_limits[boat] == group.thrust_limits[earlier]).all()
                and weights[boat] == weights[earlier]
                and (links is None or (links[boat] == links[earlier]).all())
            ):
                kinds[boat] = earlier
                break
    return np.unique(kinds, return_inverse=True)[1]


def pooled(group: BoatGroup) -> BoatGroup:
    """The group with like boats on their mean model, which has less of the sensors' noise."""
    kinds = kinds_of(group)
    means = [
        BoatModel.mean([group.models[boat] for boat in np.flatnonzero(kinds == kind).tolist()])
        for kind in range(kinds.max() + 1)
    ]
    return replace(group, models=[means[kind] for kind in kinds])
