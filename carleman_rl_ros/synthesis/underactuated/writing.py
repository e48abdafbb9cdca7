"""Such a gain as one boat's rows, whose signals are what the boat sees from its deck."""

from __future__ import annotations

import math

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.signals import Signals
from carleman_rl_ros.carleman.terms import (
    Polynomial,
    all_renumbered,
    fade,
    product,
    state,
)
from carleman_rl_ros.fleet.boat_group import BoatGroup, neighbour_means
from carleman_rl_ros.gnc.control.body_signals import underactuated_signals
from carleman_rl_ros.gnc.control.steering import FLOW_SIGNALS
from carleman_rl_ros.synthesis.underactuated.law import TrackingLaw
from carleman_rl_ros.synthesis.underactuated.terms import NAMES
from carleman_rl_ros.vessel.states import V1, V2, YAW_RATE, input_names, state_names

_MOST_SHARED = 0.5


def written_out(
    group: BoatGroup, member: int, law: TrackingLaw, parameters: Array, pattern: Array
) -> Gain:
    """The boat aims at a point that goes a share of the way with its neighbours' mean error.

    The law was learned for the weight on one boat's error alone. With that share, an error that
    all boats have is answered as its own, smaller weight asks.
    """
    size, first, name = 6 * len(group), 6 * member, group.names[member]
    formulas: dict[str, Polynomial] = {}

    def signal(key: str, formula: Polynomial) -> int:
        formulas[f"{name}.{key}"] = formula
        return size + len(formulas) - 1

    def faded(index: int, by: list[int], scale: float) -> Polynomial:
        return {product(state(index), fade(by, scale)): 1 / scale}

    scales, means = law.scales, neighbour_means(group, pattern)[0][:, member]
    shared = min(1 - math.sqrt(group.scenario.cost.position / group.cost.Q[0, 0]), _MOST_SHARED)
    flow = [signal(key, {}) for key in FLOW_SIGNALS]
    placed = underactuated_signals(member, group.headings, shared * means, size + 3, scales.far)
    place = list(map(signal, placed, placed.values()))[-2:]
    seen = [faded(index, place, scale) for scale in scales[:2] for index in place]
    seen += [faded(index, flow[:2], scales.flow) for index in flow]
    number = [signal(f"faded_{key}", formula) for key, formula in zip(NAMES, seen, strict=False)]
    number += [first + V1, first + V2, first + YAW_RATE]
    return Gain(
        Basis(size + len(formulas), all_renumbered(law.basis.terms, number)),
        np.insert(parameters, 1, 0.0, axis=0),
        state_names(group.names),
        input_names([name]),
        limits=group.thrust_limits[member],
        angles=group.angles,
        signals=Signals(size, formulas),
    )
