"""The boats of one learning problem, with their models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.plants.model import LinearLoop, linearise
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.fleet_model import FleetModel
from carleman_rl_ros.vessel.propulsion import as_if_swaying
from carleman_rl_ros.vessel.states import THETA, V1, V2, VesselFacts, input_names, state_names


@dataclass(frozen=True, eq=False)
class BoatGroup:
    """The whole fleet, or one boat's neighbourhood. `members` count in the scenario's order.

    A pattern is an array in which [i, j, s] is true where member i may read state s of member j.
    """

    scenario: Scenario
    members: Sequence[int]
    models: Sequence[BoatModel]
    thrust_limits: Array
    pattern: Array | None = None  # in place of the topology's

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def names(self) -> list[str]:
        return [self.scenario.names[boat] for boat in self.members]

    @cached_property
    def headings(self) -> Array:
        return self.scenario.targets[list(self.members), 2]

    @cached_property
    def cost(self) -> Cost:
        return self.scenario.fleet_cost(self.members, [not m.propulsion for m in self.models])

    @cached_property
    def underactuated(self) -> list[int]:
        """The members that have no sway thrust."""
        return [member for member, model in enumerate(self.models) if model.propulsion]

    @cached_property
    def model(self) -> FleetModel:
        """With thrusters that answer at once."""
        return FleetModel(self.models, self.headings)

    @property
    def angles(self) -> tuple[int, ...]:
        return tuple(range(THETA, 6 * len(self), 6))

    def linear_loop(self, gain: Gain) -> LinearLoop:
        """The group under a gain, near its targets."""
        A, B = linearise(self.model, 6 * len(self), 3 * len(self))
        return LinearLoop(A, B, gain.linear_part)

    def lagging(self, step: float, precision: type = float) -> tuple[FleetModel, Cost]:
        """The model with lag and delay as one lag that `step` resolves, and its cost."""
        lags = np.array([model.lag + model.delay for model in self.models])
        if lags.max() < step / 4:
            return FleetModel(self.models, self.headings, None, precision), self.cost
        model = FleetModel(self.models, self.headings, np.maximum(lags, step / 2), precision)
        return model, self.cost.padded(model.size)

    def allowed(self) -> Array:
        """The pattern of the scenario's topology.

        A boat with no sway thrust sends and reads positions alone. One with a rudder wanders
        about its station, and has no links.
        """
        if self.pattern is not None:
            return self.pattern.copy()
        hears = self.scenario.topology.hears[np.ix_(self.members, self.members)]
        usable = np.ones((len(self), 6), dtype=bool)
        for states, model in zip(usable, self.models, strict=True):
            if model.propulsion:
                states[THETA * model.propulsion.pivots :] = False
        linked = hears[:, :, None] & usable & usable[:, None]
        return linked | np.eye(len(self), dtype=bool)[:, :, None]

    def within_todays_limits(self) -> BoatGroup:
        """With any lower thrust limits that its scenario gives."""
        usual, boats = self.scenario.simulation.thrust_limit, self.scenario.boats
        today = [boats[boat].thrust_limit or usual or [np.inf] * 3 for boat in self.members]
        return replace(self, thrust_limits=np.minimum(self.thrust_limits, today))

    def facts(self, member: int) -> VesselFacts:
        limit, by = self.thrust_limits[member], self.models[member].propulsion
        return VesselFacts(limit, propulsion=by and by.within(limit))

    def stand_ins(self) -> BoatGroup:
        """The same hulls and links, if every boat had sway thrust."""
        models = [replace(model, propulsion=None) for model in self.models]
        limits = as_if_swaying(self.thrust_limits)
        return replace(self, models=models, thrust_limits=limits, pattern=self.allowed())

    def gain(self, expansion: Expansion, bounds: Sequence[float] | None = None) -> Gain:
        """K psi(x) as a gain on these boats, reading each boat's states within `bounds`."""
        return Gain(
            expansion.basis,
            expansion.coefficients,
            state_names(self.names),
            input_names(self.names),
            region=None if bounds is None else np.tile(bounds, len(self)),
            limits=self.thrust_limits.ravel(),
            angles=self.angles,
        )


def may_read(pattern: Array) -> Array:
    """A pattern as a matrix of inputs by states."""
    return np.repeat(pattern.reshape(len(pattern), -1), 3, axis=0)


def pattern_of(gain: Gain) -> Array:
    """The pattern that a fleet's gain really uses, and each boat's own states."""
    count = len(gain.inputs) // 3
    reads = gain.reads().reshape(count, 3, count, 6).any(axis=1)
    return reads | np.eye(count, dtype=bool)[:, :, None]


def crossing(pattern: Array) -> Array:
    """The part of a pattern that goes over links."""
    return pattern & ~np.eye(len(pattern), dtype=bool)[:, :, None]


def neighbour_means(group: BoatGroup, pattern: Array) -> tuple[Array, Array]:
    """means[state, receiver, sender], and how many senders each receiver has of each state."""
    heard = crossing(pattern).copy()
    heard[:, :, [V1, V2]] &= heard[:, :, [THETA]]  # a velocity is no use without its frame
    # Neighbours outside the group count as being on target, as they do in its cost.
    hears = group.scenario.topology.hears[list(group.members)]
    outside = hears.sum(axis=1) - hears[:, list(group.members)].sum(axis=1)
    senders = heard.sum(axis=1) + outside[:, None]
    return (heard / np.maximum(senders, 1)[:, None]).transpose(2, 0, 1).copy(), senders
