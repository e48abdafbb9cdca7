"""Which boats of a group share their coefficients."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.synthesis.cost_symmetry import cost_kind
from carleman_rl_ros.vessel.boat_model import BoatModel


def kinds_of(group: BoatGroup, links: Array | None = None) -> Array:
    """For each boat, a number that it shares with those of like hull, limits, cost and `links`."""
    kinds = np.arange(len(group))
    for boat in range(len(group)):
        for earlier in np.unique(kinds[:boat]):
            if _alike(group, boat, group, earlier) and (
                links is None or (links[boat] == links[earlier]).all()
            ):
                kinds[boat] = earlier
                break
    return np.unique(kinds, return_inverse=True)[1]


def same_problem(one: BoatGroup, owner: int, other: BoatGroup, its_owner: int) -> bool:
    """Whether two neighbourhoods of a fleet have like boats and links, seen from their owners."""
    count, hears = len(one.scenario.boats), one.scenario.topology.hears
    seen = []
    for group, first in ((one, owner), (other, its_owner)):
        order = np.argsort((np.array(group.members) - first) % count)
        boats = np.array(group.members)[order]
        seen.append((order, np.column_stack([hears[np.ix_(boats, boats)], hears[boats].sum(1)])))
    (ours, our_links), (theirs, their_links) = seen
    return np.array_equal(our_links, their_links) and all(
        _alike(one, boat, other, twin) for boat, twin in zip(ours, theirs, strict=True)
    )


def _alike(one: BoatGroup, member: int, other: BoatGroup, twin: int) -> bool:
    return (
        one.models[member].resembles(other.models[twin])
        and bool((one.thrust_limits[member] == other.thrust_limits[twin]).all())
        and cost_kind(one, member) == cost_kind(other, twin)
    )


def pooled(group: BoatGroup) -> BoatGroup:
    """The group with like boats on their mean model, which has less of the sensors' noise."""
    kinds = kinds_of(group)
    means = [
        BoatModel.mean([group.models[boat] for boat in np.flatnonzero(kinds == kind).tolist()])
        for kind in range(kinds.max() + 1)
    ]
    return replace(group, models=[means[kind] for kind in kinds])
