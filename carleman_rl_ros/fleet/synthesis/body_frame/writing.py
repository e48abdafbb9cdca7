"""Body-frame coefficients as a Gain, whose signals are what each boat sees from its deck."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.signals import Signals
from carleman_rl_ros.carleman.terms import Polynomial, Term, add, fade, product, scaled, state
from carleman_rl_ros.fleet.gains.station_keeping import into_body
from carleman_rl_ros.fleet.lifting import MOST_IN_BODY_FRAME
from carleman_rl_ros.fleet.models.boat_group import BoatGroup
from carleman_rl_ros.fleet.states import (
    STATES,
    THETA,
    V1,
    V2,
    X,
    Y,
    input_names,
    state_names,
)
from carleman_rl_ros.fleet.synthesis.body_frame.terms import (
    DEGREES,
    PUSH_POWER,
    THEIRS,
    Push,
    free_terms,
    term_of,
)

_IN_MAP = ("their_x", "their_y", "their_x_rate", "their_y_rate")
_SIGNALS = (*_IN_MAP, "ahead", "left", *THEIRS)


def written_out(
    group: BoatGroup,
    coefficients: Array,
    means: Array,
    length: float,
    reach: float,
    pushes: Sequence[Push | None] = (),
) -> Gain:
    """`coefficients` are [boat, input, place, motion], and `means` [state, receiver, sender]."""
    count, formulas = len(group), _formulas(group, means)
    rows: list[Polynomial] = []
    for boat, block in enumerate(coefficients / length ** DEGREES[:, None]):
        number = {name: 6 * boat + index for index, name in enumerate(STATES)}
        number |= {name: 6 * count + len(_SIGNALS) * boat + i for i, name in enumerate(_SIGNALS)}
        faded = fade((number["x"], number["y"]), length)
        places, motions = np.nonzero(block.any(axis=0))
        pairs = zip(places.tolist(), motions.tolist(), strict=True)
        known = _terms(tuple(number.items()), faded)
        terms = [known[pair] for pair in pairs]
        for row in block[:, places, motions].tolist():
            rows.append({term: value for term, value in zip(terms, row, strict=True) if value})
        if pushes and (push := pushes[boat]):
            leaning = 6 * count + len(formulas)
            formulas[f"{group.names[boat]}.leaning"] = scaled(rows[-1], -1.0)
            sign = product(
                state(leaning), fade((leaning,), push.leaning), fade((number["r"],), push.turning)
            )
            for axis, size in (("ahead", push.ahead), ("left", push.left)):
                term = product(sign, (state(number[axis]) + faded) * PUSH_POWER)
                rows[-1][term] = -size / (push.leaning * length**PUSH_POWER)
    expansion = Expansion.of(6 * count + len(formulas), rows)
    return Gain(
        expansion.basis,
        expansion.coefficients,
        state_names(group.names),
        input_names(group.names),
        region=np.tile([reach, reach, *[np.inf] * 4], count),
        limits=group.thrust_limits.ravel(),
        angles=group.angles,
        signals=Signals(6 * count, formulas),
    ).pruned()


@lru_cache(MOST_IN_BODY_FRAME)
def _terms(numbers: tuple[tuple[str, int], ...], faded: Term) -> dict[tuple[int, int], Term]:
    """One boat's, by place and motion. Kept, as each stage of learning writes a gain."""
    pairs = np.argwhere(free_terms(linked=True, coupled=True).any(axis=0)).tolist()
    number = dict(numbers)
    return {(place, motion): term_of(place, motion, number, faded) for place, motion in pairs}


def _formulas(group: BoatGroup, means: Array) -> dict[str, Polynomial]:
    def alone(index: int) -> Polynomial:
        return {state(index): 1.0}

    # What each state of each sender adds to a mean position and velocity in the map frame.
    parts: dict[tuple[int, int], list[Polynomial]] = {}
    for boat, heading in enumerate(group.headings):
        x, y, surge, sway = (alone(6 * boat + index) for index in (X, Y, V1, V2))
        parts[X, boat], parts[Y, boat] = [x, {}, {}, {}], [{}, y, {}, {}]
        for index, velocity in ((V1, [surge, {}]), (V2, [{}, sway])):
            parts[index, boat] = [
                {},
                {},
                *into_body(velocity, 6 * boat + THETA, heading, back=True),
            ]
    formulas: dict[str, Polynomial] = {}
    for boat, (name, heading) in enumerate(zip(group.names, group.headings, strict=True)):
        values = [
            add(*(scaled(part[row], means[index, boat, j]) for (index, j), part in parts.items()))
            for row in range(len(_IN_MAP))
        ]
        in_map = 6 * len(group) + len(formulas)
        for east in (6 * boat + X, in_map, in_map + 2):
            values += into_body([alone(east), alone(east + 1)], 6 * boat + THETA, heading)
        formulas |= {f"{name}.{key}": value for key, value in zip(_SIGNALS, values, strict=True)}
    return formulas
