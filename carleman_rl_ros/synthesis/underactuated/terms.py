"""The terms of the gain and of the value function.

A vector z *faded* by a scale L is z / sqrt(L^2 + |z|^2): its direction far out, and z / L near 0.
The variables are the place faded by a far and by a near length, the flow faded by a speed, the
flow's angle from the bow times its faded size, and the errors in velocity. That angle jumps astern,
so that no boat settles stern first.

A hull turns to port as it does to starboard. So the surge force and the value
have the terms that a mirror leaves alone, and the moment has those that it reverses.

Half a turn of the hull reverses every variable but r, and the force but not the moment. In still
water a boat that pivots learns only terms that agree with that, so the nearer end goes on leading.
V has a crease where either could: a fit blurs it and a gradient misses it, so the choice drifts.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.terms import Term, product, state

NAMES = (
    *("far_ahead", "far_left", "near_ahead", "near_left", "flow_ahead", "flow_left"),
    *("flow_angle", "v1", "v2", "r"),
)
FAR, NEAR, FLOWING, ANGLE, MOVING = (0, 1), (2, 3), (4, 5), 6, (7, 8, 9)
STRETCH = len(NAMES)  # only the value has this variable, which grows as the distance
_MIRRORED = (1, 3, 5, 6, 8, 9)


def faded(vector: Array, scale: float) -> tuple[Array, Array]:
    """The faded vector, and what the vector was multiplied by."""
    share = 1 / np.sqrt(scale * scale + vector[0] * vector[0] + vector[1] * vector[1])
    return vector * share, share


def through_fade(change: Array, unit: Array, share: Array) -> Array:
    """A fade's Jacobian times a vector. It is symmetric, so it serves rates and gradients."""
    return np.asarray(share * (change - unit * (unit[0] * change[0] + unit[1] * change[1])))


@cache
def law_basis(pivots: bool = False) -> tuple[Basis, Array]:
    """The terms, and which of them each of the two inputs may learn."""
    terms = [term for term in _places(3) if not _is_trim(term)]
    terms += [product(term, state(speed)) for term in _places(2) for speed in MOVING]
    if pivots:  # by which a flow ends the choice of the nearer end
        terms += [product(*map(state, (*FAR, part, part))) for part in FLOWING]
    basis = Basis(len(NAMES), [*terms, state(ANGLE)])
    odd = np.array(list(map(_is_odd, basis.terms)))
    # The angle keeps its first coefficient. With the other sign, a boat would cling to its jump.
    free = np.array([~odd, odd]) & ~basis.reads[:, ANGLE]
    if pivots:
        reverses = np.array([sum(f.states[0] != MOVING[2] for f in of) % 2 for of in basis.terms])
        free &= (reverses == [[1], [0]]) | basis.reads[:, FLOWING].any(axis=1)
    return basis, free


@cache
def value_basis() -> Basis:
    """A quadratic in the stretch and the velocities, times places."""
    terms = []
    for pair in combinations_with_replacement((None, STRETCH, *MOVING), 2):
        sizes = [state(index) for index in pair if index is not None]
        speeds = sum(index in MOVING for index in pair)
        for place in _places(3 if speeds else 4):
            term = product(place, *sizes)
            errors = [f for f in term if f.states[0] not in (FLOWING[0], STRETCH)]
            if len(errors) >= 2 and not _is_odd(term):  # it is least on target
                terms.append(term)
    for other in (ANGLE, *MOVING, FAR[1], NEAR[1]):
        for place in _places(1):
            for size in ((), state(STRETCH)):
                if not _is_odd(term := product(state(ANGLE), state(other), place, size)):
                    terms.append(term)
    return Basis(STRETCH + 1, terms)


def _places(degree: int) -> list[Term]:
    found = (
        product(*map(state, chosen))
        for scale in (FAR, NEAR)
        for count in range(degree + 1)
        for chosen in combinations_with_replacement(scale + FLOWING, count)
    )
    return list(dict.fromkeys(found))


def _is_trim(term: Term) -> bool:
    """Whether it would thrust a boat that keeps up with its target."""
    return all(factor.states == FLOWING[:1] for factor in term)


def _is_odd(term: Term) -> bool:
    return sum(factor.states[0] in _MIRRORED for factor in term) % 2 == 1
