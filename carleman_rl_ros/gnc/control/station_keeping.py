"""The plain feedback that holds a boat in place. It needs only a rough idea of the mass."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.terms import (
    Polynomial,
    add,
    cosine_minus_one,
    multiply,
    scaled,
    sine,
    state,
)
from carleman_rl_ros.vessel.states import THETA, X, Y, turned

_FREQUENCY = 0.4  # rad/s, of the heavier axis and of the heading
_LIGHT_FREQUENCY = 1.2  # the most for the lighter axis, which has the same spring
_HEADING_REACH = 0.5  # rad


def spring_and_damper(inertia: Array) -> tuple[Array, Array]:
    """Equal springs in surge and sway have a potential, so the loop is passive at any heading."""
    *masses, moment = inertia.tolist()
    spring = min(_FREQUENCY**2 * max(masses), _LIGHT_FREQUENCY**2 * min(masses))
    springs = np.array([spring, spring, _FREQUENCY**2 * moment])
    return springs, 1.6 * np.sqrt(springs * inertia)


def gentle_spring_and_damper(
    inertia: Array, damping: Array, limit: Array, reach: float
) -> tuple[Array, Array]:
    """The same, with springs that stay within the limits, and what the water does not damp."""
    most = np.array([*[limit[:2].min() / (reach / 2)] * 2, limit[2] / _HEADING_REACH])
    springs = np.minimum(spring_and_damper(inertia)[0], most)
    return springs, np.maximum(1.6 * np.sqrt(springs * inertia) - damping, 0.0)


def hold_thrust(error: Array, heading: float, inertia: Array, reach: float) -> Array:
    """The thrust for an error state. Beyond `reach` metres the force grows no further."""
    return spring_thrust(error, heading, spring_and_damper(inertia), reach)


def spring_thrust(
    error: Array, heading: float, feedback: tuple[Array, Array], reach: float
) -> Array:
    """The same, for given springs and dampers."""
    springs, dampers = feedback
    ahead, left, turn = turned(error[:3], -heading).tolist()
    share = reach / max(math.hypot(ahead, left), reach)
    return -springs * [share * ahead, share * left, turn] - dampers * error[3:]


def station_keeping(inertias: Sequence[Array], headings: Array) -> Expansion:
    """The same feedback for a fleet, as K psi(x), given each boat's target heading."""
    rows = []
    for boat, (inertia, heading) in enumerate(zip(inertias, headings, strict=True)):
        first = 6 * boat
        place = [{state(first + X): 1.0}, {state(first + Y): 1.0}]
        offsets = [*into_body(place, first + THETA, heading), {state(first + THETA): 1.0}]
        for axis, (spring, damper) in enumerate(zip(*spring_and_damper(inertia), strict=True)):
            rows.append(add(scaled(offsets[axis], spring), {state(first + 3 + axis): damper}))
    return Expansion.of(6 * len(inertias), rows)


def into_body(
    vector: Sequence[Polynomial], theta: int, target_heading: float, *, back: bool = False
) -> list[Polynomial]:
    """A map-frame vector in the frame of the boat whose heading error is state `theta`."""
    cos_error, sin_error = {(): 1.0, cosine_minus_one(theta): 1.0}, {sine(theta): 1.0}
    cos_target, sin_target = np.round([np.cos(target_heading), np.sin(target_heading)], 15)
    cos = add(scaled(cos_error, cos_target), scaled(sin_error, -sin_target))
    sin = add(scaled(cos_error, sin_target), scaled(sin_error, cos_target))
    sin = scaled(sin, -1.0) if back else sin
    return [
        add(multiply(cos, vector[0]), multiply(sin, vector[1])),
        add(multiply(cos, vector[1]), scaled(multiply(sin, vector[0]), -1.0)),
    ]
