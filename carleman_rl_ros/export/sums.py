"""K psi(x) as a table in C, which takes a fraction of the memory that statements would."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from operator import mul
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.one_state import halves_of
from carleman_rl_ros.carleman.terms import Term
from carleman_rl_ros.export.c_text import Block, Routine, initialiser, number

# Two sums run side by side, so that no addition waits for the last.
_LOOP = """\
static const double weight[] = {weights};
static const {index} first[] = {firsts};
static const {index} second[] = {seconds};
static const long end[] = {ends};
long at = 0;
for (int row = 0; row < {rows}; ++row) {{
    double even = 0.0, odd = 0.0;
    for (; at < end[row]; at += 2) {{
        even += weight[at] * in[first[at]] * in[second[at]];
        odd += weight[at + 1] * in[first[at + 1]] * in[second[at + 1]];
    }}
    out[row] = even + odd;
}}"""


def sums_of_products(
    expansion: Expansion, x: Array, call: Callable[[Routine, Sequence[Any]], Array]
) -> Array:
    """Each term is the product of two halves, of which there are far fewer than terms."""
    basis, results = expansion.basis, np.zeros(len(expansion.coefficients), object)
    halves: dict[Term, int] = {(): 0}
    entries: list[tuple[float, int, int]] = []
    ends = []
    for row in (rows := np.flatnonzero(expansion.coefficients.any(axis=1))):
        for column in np.flatnonzero(expansion.coefficients[row]):
            pair = (halves.setdefault(of, len(halves)) for of in halves_of(basis.terms[column]))
            entries.append((expansion.coefficients[row, column], *pair))  # type: ignore[arg-type]
        entries += [(0.0, 0, 0)] * (len(entries) % 2)
        ends.append(len(entries))
    if entries:
        weights, firsts, seconds = zip(*entries, strict=True)
        text = _LOOP.format(
            weights=initialiser(map(number, weights)),
            index="unsigned short" if len(halves) < 2**16 else "long",
            firsts=initialiser(map(str, firsts)),
            seconds=initialiser(map(str, seconds)),
            ends=initialiser(map(str, ends)),
            rows=len(rows),
        )
        table = basis.factors.values(x)
        values = [reduce(mul, (table[basis.factors.row[f]] for f in half), 1.0) for half in halves]
        results[rows] = call(Routine("sums", Block(text), len(rows)), values)
    return results
