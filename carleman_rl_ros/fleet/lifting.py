"""The terms of a fleet's value function and gain, for the liftings in the map frame.

With z a boat's (x, y, v1, v2), the lifted state is z times functions of that boat's heading and
yaw rate. The value function is quadratic in it, plus a quadratic in each heading and yaw rate.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations_with_replacement

from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.terms import (
    Term,
    cosine_minus_one,
    multiply,
    product,
    sine,
    state,
)
from carleman_rl_ros.vessel.states import THETA, TRANSLATION, V1, V2, YAW_RATE

MOST_TERMS = 5000
MOST_IN_BODY_FRAME = 32  # boats; that lifting's terms do not grow with the fleet


def lifted_translation(lifting: str, order: int, boat: int) -> list[Term]:
    """One boat's lifted terms that are linear in its z."""
    first = 6 * boat
    heading, yaw_rate = first + THETA, first + YAW_RATE
    if lifting == "trigonometric":
        turns: list[Term] = [sine(heading), cosine_minus_one(heading)]
    else:
        variables = [state(heading)] + ([state(yaw_rate)] if lifting == "polynomial" else [])
        turns = [
            product(*factors)
            for degree in range(1, order)
            for factors in combinations_with_replacement(variables, degree)
        ]
    turning = (V1, V2) if lifting == "reduced" else TRANSLATION
    return [state(first + index) for index in TRANSLATION] + [
        product(state(first + index), turn) for index in turning for turn in turns
    ]


def value_basis(lifting: str, order: int, boats: int, *, coupled: bool = False) -> Basis:
    """With `coupled`, also the products of z and rotation that a hull's sway-yaw terms cause."""
    lifted = [lifted_translation(lifting, order, boat) for boat in range(boats)]
    pairs = list(combinations_with_replacement([term for of_boat in lifted for term in of_boat], 2))
    for boat, of_boat in enumerate(lifted):
        rotation = [state(6 * boat + THETA), state(6 * boat + YAW_RATE)]
        pairs += combinations_with_replacement(rotation, 2)
        pairs += [(term, other) for term in of_boat for other in rotation if coupled]
        if lifting == "trigonometric":  # a turning boat will soon face elsewhere
            turning = combinations_with_replacement(of_boat, 2)
            pairs += [(product(left, rotation[1]), right) for left, right in turning]
    if coupled:
        pairs += combinations_with_replacement([state(index) for index in range(6 * boats)], 2)
    terms = (term for left, right in pairs for term in multiply({left: 1.0}, {right: 1.0}))
    return Basis(6 * boats, (t for t in terms if lifting != "polynomial" or len(t) <= order + 1))


def count_value_terms(lifting: str, order: int, boats: int) -> int:
    """The size of the value basis, without building it for more than two boats."""
    one, two = (len(value_basis(lifting, order, count)) for count in (1, 2))
    return boats * one + boats * (boats - 1) // 2 * (two - 2 * one)


def gain_terms(lifting: str, order: int) -> Callable[[int, Term], bool]:
    """Which terms of the improved policy an input keeps."""

    def keep(row: int, term: Term) -> bool:
        if lifting != "trigonometric" and len(term) > order:
            return False
        # A yaw moment that is quadratic in z would spin a boat that is far from its target.
        return sum(factor.states[0] % 6 in TRANSLATION for factor in term) < 2

    return keep
