"""The terms of a boat's gain in its own frame.

With e the position error in that frame and a length L, the stretch is s = sqrt(1 + |e|^2 / L^2)
and the bearing is e / (L s), which lies in the unit disc. A term is a *place* (a monomial in the
bearing, or 1 / s) times a *motion* (a function of the heading error times s or a velocity, or
one of the neighbours' means). So no term grows faster than the distance.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.terms import (
    Polynomial,
    Term,
    cosine_minus_one,
    fade,
    product,
    sine,
    state,
)
from carleman_rl_ros.gnc.control.body_signals import THEIRS

LENGTH_PER_REGION = 0.3
# Of ahead and left. Past degree 4, two monomials suffice for the next harmonic of the bearing.
# Those sharpen the choice of which way to turn.
POWERS = [(total - left, left) for total in range(5) for left in range(total + 1)]
POWERS += [(5, 0), (4, 1), (6, 0), (5, 1)]
FADED = len(POWERS)  # the place 1 / s
PLACES = FADED + 1

HEADINGS = 6
STRETCH, SURGE, SWAY, TURN = range(4)  # each has a motion for every function of the heading
OWN_MOTIONS = 4 * HEADINGS
MOTIONS = OWN_MOTIONS + len(THEIRS)

DEGREES = np.array([*map(sum, POWERS), 0])
PUSH_POWER = 4  # of the bearing, so that a boat near its target feels none


class Push(NamedTuple):
    """A further moment, of `ahead` and `left` N m times those parts of the bearing to PUSH_POWER.

    It is whole once the gain's own moment is well over `leaning`, and fades past a yaw rate of
    `turning`.
    """

    ahead: float
    left: float
    leaning: float
    turning: float

    def terms(self, number: Mapping[str, int], faded: Term, length: float) -> Polynomial:
        """Its part of the moment's row of K, over the variables that `number` names."""
        own, r = number["leaning"], number["r"]
        sign = product(state(own), fade((own,), self.leaning), fade((r,), self.turning))
        scale = -self.leaning * length**PUSH_POWER
        return {
            product(sign, (state(number[axis]) + faded) * PUSH_POWER): size / scale
            for axis, size in (("ahead", self.ahead), ("left", self.left))
        }


def heading_terms(theta: int) -> list[Term]:
    """The functions of the heading error, which is variable `theta`."""
    angle, cosine = state(theta), cosine_minus_one(theta)
    return [(), angle, product(angle, angle), sine(theta), cosine, product(angle, cosine)]


def term_of(place: int, motion: int, number: Mapping[str, int], faded: Term) -> Term:
    """A place times a motion, less its power of L, over the variables that `number` names."""
    ahead, left = (0, 0) if place == FADED else POWERS[place]
    size, heading = divmod(motion, HEADINGS)
    if motion >= OWN_MOTIONS:
        moving = state(number[THEIRS[motion - OWN_MOTIONS]])
    else:
        speeds = [(), *(state(number[speed]) for speed in ("v1", "v2", "r"))]
        moving = speeds[size] + heading_terms(number["theta"])[heading]
    fades = ahead + left + (place == FADED) - (size == STRETCH)
    return product(
        state(number["ahead"]) * ahead, state(number["left"]) * left, faded * fades, moving
    )


def free_terms(linked: bool, coupled: bool, even: bool = True) -> Array:
    """free[input, place, motion] says which terms a boat's three inputs have.

    A hull goes astern as it goes ahead, so forces are odd in the errors and velocities and the
    moment is even. A hull whose sway and yaw are `coupled` has the other linear terms too,
    and under a cost that is not `even` in that way, a boat has them all.
    """
    kind = np.append(np.repeat(range(4), HEADINGS), [SURGE] * len(THEIRS))
    odd = (DEGREES[:, None] + np.isin(kind, (SURGE, SWAY))) % 2 == 1
    exists = np.ones((PLACES, MOTIONS), dtype=bool)
    exists[0, kind == STRETCH] = exists[FADED, kind != STRETCH] = False  # 1 stands in for s
    exists[FADED, 0] = False  # no thrust on target
    exists[:, OWN_MOTIONS:] &= linked
    free = (np.array([odd, odd, ~odd]) | (not even)) & exists
    for place, motion in linear_terms() if coupled else ():
        free[:, place, motion] = True
    return free


def linear_terms() -> list[tuple[int, int]]:
    """The place and motion of the terms ahead / L, left / L, theta, v1, v2 and r."""
    return [(1, 0), (2, 0), (FADED, 1), *((0, HEADINGS * kind) for kind in (SURGE, SWAY, TURN))]


def of_first_order() -> Array:
    """[place, motion]: every term with a slope at the target, as sin(theta) and the means have."""
    sloping = np.zeros((PLACES, MOTIONS), dtype=bool)
    sloping[tuple(np.transpose(linear_terms()))] = True
    sloping[FADED, 3] = sloping[0, OWN_MOTIONS:] = True
    return sloping
