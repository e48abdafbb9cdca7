"""A gain at other target headings than it was learned for.

Water is alike in every direction. So a boat whose target has turned sees every error turned back
by as much. Its `turn` is the heading that the gain was made for, less today's.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.signals import Signals, moved
from carleman_rl_ros.carleman.terms import Polynomial, all_renumbered, state
from carleman_rl_ros.vessel.states import V1, X, Y


def as_shared(errors: Array, turns: Array | float) -> Array:
    """Error states as links carry them. The gain then finds each boat's course in the map frame."""
    return _with_turned(errors, [V1], -turns)


def as_seen(shared: Array, turn: Array | float) -> Array:
    """Rows of shared error states, as the gain of a boat with this turn reads them."""
    return _with_turned(shared, [X, V1], turn)


def _with_turned(rows: Array, vectors: list[int], angle: Array | float) -> Array:
    """With the vectors that begin at those entries turned anticlockwise."""
    result, cos, sin = rows.copy(), np.cos(angle), np.sin(angle)
    for first in vectors:
        x, y = rows[..., first], rows[..., first + 1]
        result[..., first], result[..., first + 1] = cos * x - sin * y, sin * x + cos * y
    return result


def turned_rows(rows: Gain, boat: int, turns: Sequence[float] | Array) -> Gain:
    """The same, written into one boat's rows over the whole fleet's states, as signals."""
    size, read = len(rows.states), rows.reads().sum(axis=0) > 0
    old = rows.signals.formulas if rows.signals else {}
    prefix = rows.inputs[0].partition(".")[0] + ".turned."
    while any(name.startswith(prefix) for name in old):
        prefix += "turned."
    formulas: dict[str, Polynomial] = {}
    number = list(range(size))
    for sender, turn in enumerate(turns):
        for first, angle in ((6 * sender + X, turns[boat]), (6 * sender + V1, turns[boat] - turn)):
            pair, cos, sin = (first, first + Y), math.cos(angle), math.sin(angle)
            for index, weights in zip(pair, ((cos, -sin), (sin, cos)), strict=True):
                if angle and read[index]:  # what a sparse link does not carry counts as zero
                    number[index] = size + len(formulas)
                    parts = zip(pair, weights, strict=True)
                    formula = {state(source): weight for source, weight in parts if read[source]}
                    formulas[prefix + rows.states[index]] = formula
    number += range(size + len(formulas), size + len(formulas) + len(old))
    formulas |= {name: moved(formula, number) for name, formula in old.items()}
    basis = Basis(size + len(formulas), all_renumbered(rows.basis.terms, number))
    return replace(rows, basis=basis, signals=Signals(size, formulas) or None)


def apparent_headings(gain: Gain) -> Array:
    """For a file that does not record them: each boat pushes about straight at its target."""
    count = len(gain.inputs) // 3
    own = gain.linear_part.reshape(count, 3, count, 6)[range(count), :, range(count)]
    return np.arctan2(own[:, 0, Y] - own[:, 1, X], own[:, 0, X] + own[:, 1, Y])
