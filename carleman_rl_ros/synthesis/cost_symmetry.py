"""Which of the liftings' symmetries a group's cost has. One made of weights has them all."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from functools import lru_cache

import numpy as np
from scipy import linalg

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.learning.plants.model import LinearLoop, riccati_value
from carleman_rl_ros.vessel.states import turned

_SAMPLES = 60
_NEAR_ENOUGH = 1.1  # times the least cost


def is_even(group: BoatGroup) -> bool:
    """Whether it is the same with every position, speed and force reversed."""
    plain = group.scenario.cost.is_plain
    return plain or _is_unchanged(group, np.diag([-1, -1, 1] * 2), np.diag([-1, -1, 1]))


@lru_cache(4)
def ignores_bearing(group: BoatGroup) -> bool:
    """Whether it is the same with every position error turned, as from east to north."""
    return group.scenario.cost.is_plain or _is_unchanged(group, turned(np.eye(6), 1.0), np.eye(3))


def splits_near_target(group: BoatGroup) -> bool:
    """Whether a given Q, R or function is, to second order, each boat's own x'Qx + u'Ru."""
    given, cost, others = group.scenario.cost, group.cost, 1 - np.eye(len(group))
    if given.is_plain or given.joins_state_and_thrust:
        return False
    between = (cost.Q * np.kron(others, np.ones((6, 6))), cost.R * np.kron(others, np.ones((3, 3))))
    return not any(map(np.any, between))


def cost_kind(group: BoatGroup, member: int) -> Hashable:
    """Equal for boats that see the same cost from their decks."""
    scenario, boat = group.scenario, group.members[member]
    heading = None if ignores_bearing(group) else group.headings[member]
    return scenario.thrust_weights(boat), heading, boat * scenario.cost.is_of_whole_fleet


def own_weights(group: BoatGroup, member: int) -> tuple[Array, Array]:
    """A boat's block of Q, with its position error along and across its target heading, and R's."""
    states, inputs = slice(6 * member, 6 * member + 6), slice(3 * member, 3 * member + 3)
    Q, to_map = group.cost.Q[states, states], turned(np.eye(6), group.headings[member])
    return Q if ignores_bearing(group) else to_map.T @ Q @ to_map, group.cost.R[inputs, inputs]


def unmet_cost(group: BoatGroup, gain: Gain) -> Iterator[str]:
    """A note on each way in which a gain cannot minimise the Q, R or function that was given."""
    given, cost = group.scenario.cost, group.cost
    key = given.state_key or given.thrust_key
    if key and not group.underactuated and not given.joins_state_and_thrust:
        A, B = group.model.linearised()
        least = riccati_value(A, B, cost.Q, cost.R)
        own = LinearLoop(A, B, gain.linear_part).value(cost)
        worst = np.inf if own is None else linalg.eigvalsh(own, least)[-1]
        if worst > _NEAR_ENOUGH:
            yield (
                f"{key}: near the target, some errors cost {worst - 1:.0%} more than under the "
                "Riccati gain, as this lifting and these links cannot follow all of that cost"
            )
    elif key and group.underactuated and (given.is_of_whole_fleet or not ignores_bearing(group)):
        yield (
            f"{key}: a boat with no sway thrust learns alone, and knows no bearing on the map. So "
            "terms that join boats were left out, and a cost that depends on bearing was learned "
            "as the mean of its quadratic part over all bearings"
        )


def _is_unchanged(group: BoatGroup, of_states: Array, of_inputs: Array) -> bool:
    """At samples across the region, and of the thrust that would answer them."""
    rng, cost, every = np.random.default_rng(0), group.cost, np.eye(len(group))
    region = group.scenario.learner.region
    sizes = np.tile([region, region, np.pi, region / 4, region / 4, 1], len(group))
    most = np.minimum(region * np.sqrt(cost.Q[0, 0] / np.diag(cost.R)), group.thrust_limits.ravel())
    x, u = (of[:, None] * rng.uniform(-1, 1, (len(of), _SAMPLES)) for of in (sizes, most))
    changed = cost.rate(np.kron(every, of_states) @ x, np.kron(every, of_inputs) @ u)
    return bool(np.allclose(changed, cost.rate(x, u), rtol=1e-7, atol=0))
