"""Body-frame coefficients as a Gain, whose signals are what each boat sees from its deck."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.signals import Signals
from carleman_rl_ros.carleman.terms import Polynomial, Term, fade, product, scaled, state
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.fleet.lifting import MOST_IN_BODY_FRAME
from carleman_rl_ros.gnc.control.body_signals import FULLY_ACTUATED, fully_actuated_signals
from carleman_rl_ros.synthesis.body_frame.terms import (
    DEGREES,
    PUSH_POWER,
    Push,
    free_terms,
    term_of,
)
from carleman_rl_ros.vessel.states import (
    STATES,
    input_names,
    state_names,
)


def written_out(
    group: BoatGroup,
    coefficients: Array,
    means: Array,
    length: float,
    reach: float,
    pushes: Sequence[Push | None] = (),
) -> Gain:
    """`coefficients` are [boat, input, place, motion], and `means` [state, receiver, sender]."""
    count = len(group)
    formulas: dict[str, Polynomial] = {}
    for boat, name in enumerate(group.names):
        seen = fully_actuated_signals(
            boat, group.headings, means[:, boat], 6 * count + len(formulas)
        )
        formulas |= {f"{name}.{key}": formula for key, formula in seen.items()}
    rows: list[Polynomial] = []
    for boat, block in enumerate(coefficients / length ** DEGREES[:, None]):
        number = {name: 6 * boat + index for index, name in enumerate(STATES)}
        number |= {
            name: 6 * count + len(FULLY_ACTUATED) * boat + i
            for i, name in enumerate(FULLY_ACTUATED)
        }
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
