"""The signals through which a gain sees the fleet: errors in a boat's own frame.

They alone hold the boats' order, links and target headings. The gain's terms read only these and
the boat's own states, so they serve any boat of its kind.

Each function gives one boat's formulas, the first of which is variable number `first`.
`means[state, sender]` is the weight of each neighbour's state.
"""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.terms import Polynomial, add, fade, product, scaled, state
from carleman_rl_ros.gnc.control.station_keeping import into_body
from carleman_rl_ros.gnc.control.steering import HEARD_SIGNALS
from carleman_rl_ros.vessel.states import THETA, V1, V2, X, Y

THEIRS = ("their_ahead", "their_left", "their_surge", "their_sway")
_IN_MAP = ("their_x", "their_y", "their_x_rate", "their_y_rate")
FULLY_ACTUATED = (*_IN_MAP, "ahead", "left", *THEIRS)


def fully_actuated_signals(
    boat: int, headings: Array, means: Array, first: int
) -> dict[str, Polynomial]:
    """R(theta)' times its position error, and times its neighbours' mean position and velocity."""
    values = [_mean(means, X), _mean(means, Y), {}, {}]
    for sender in np.flatnonzero(means[V1] + means[V2]).tolist():
        own = [scaled(_alone(6 * sender + axis), means[axis, sender]) for axis in (V1, V2)]
        in_map = into_body(own, 6 * sender + THETA, headings[sender], back=True)
        values[2:] = map(add, values[2:], in_map)
    for east in (6 * boat + X, first, first + 2):
        values += into_body([_alone(east), _alone(east + 1)], 6 * boat + THETA, headings[boat])
    return dict(zip(FULLY_ACTUATED, values, strict=True))


def underactuated_signals(
    boat: int, headings: Array, means: Array, first: int, far: float
) -> dict[str, Polynomial]:
    """R(theta)' (e - h / sqrt(1 + |h|^2 / far^2)), for its position error e and their mean h."""
    faded = fade([first, first + 1], far)
    in_map = [
        add(_alone(6 * boat + axis), {product(state(first + axis), faded): -1.0}) for axis in (X, Y)
    ]
    values = [_mean(means, X), _mean(means, Y)]
    values += into_body(in_map, 6 * boat + THETA, headings[boat])
    return dict(zip((*HEARD_SIGNALS, "ahead", "left"), values, strict=True))


def _mean(means: Array, index: int) -> Polynomial:
    weights = enumerate(means[index].tolist())
    return {state(6 * sender + index): weight for sender, weight in weights if weight}


def _alone(index: int) -> Polynomial:
    return {state(index): 1.0}
