"""When a boat must stop, and how it does."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import edges, gap, inside, stopping_track
from carleman_rl_ros.fleet.schema import Safety
from carleman_rl_ros.fleet.states import THETA, turned

LONGEST_BRAKING = 15.0  # s; a boat that is still moving then has a fault, and thrust is cut
_BRAKING_TIME = 0.7  # s, the time constant of braking while thrust suffices
_REACTION_TIME = 0.6  # s, for sensors, messages and thrusters
_AT_REST = 0.03  # m/s and rad/s


def braking_thrust(state: Array, inertia: Array) -> Array:
    return -inertia * state[3:] / _BRAKING_TIME


def at_rest(state: Array) -> bool:
    return bool(np.abs(state[3:]).max() < _AT_REST)


def stopping_distance(state: Array, inertia: Array, thrust_limit: Array, lag: float = 0.0) -> float:
    """An upper estimate: it takes the weaker axis, and no help from the water."""
    speed = math.hypot(state[3], state[4])
    deceleration = (thrust_limit[:2] / inertia[:2]).min()
    return float(speed * (_REACTION_TIME + lag + _BRAKING_TIME) + speed**2 / (2 * deceleration))


def own_breach(safety: Safety, state: Array, distance: float) -> str:
    """Why a boat must stop for the speed limit or the geofence; else empty."""
    speed = math.hypot(state[3], state[4])
    if safety.speed_limit and speed > safety.speed_limit:
        return f"its speed of {speed:.2f} m/s is over safety.speed_limit"
    if safety.geofence:
        if not inside(safety.geofence, state):
            return "it is outside safety.geofence"
        track = stopping_track(state, distance)
        if min(gap(track, edge) for edge in edges(safety.geofence)) < 1e-9:
            return "safety.geofence is within its stopping distance"
    return ""


def close_pairs(
    least: float, boats: Mapping[int, tuple[Array, float]]
) -> Iterator[tuple[int, int]]:
    """The pairs that could not stop `least` apart, given each boat's state and stopping distance.

    Boats that are drawing apart are left alone, so that they can be started again.
    """
    for (first, (one, reach)), (second, (other, other_reach)) in combinations(boats.items(), 2):
        offset = other[:2] - one[:2]
        if math.hypot(*offset) > least + reach + other_reach:
            continue
        closing = turned(one[3:5], one[THETA]) - turned(other[3:5], other[THETA])
        tracks = stopping_track(one, reach), stopping_track(other, other_reach)
        if offset @ closing > 0 and gap(*tracks) < least:
            yield first, second
