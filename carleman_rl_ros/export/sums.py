"""K psi(x) as tables in C, which take a fraction of the memory that statements would."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from operator import mul
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.export.c_text import Block, Routine, initialiser, number

_LOOP = """\
long at = 0, pair = 0;
for (int row = 0; row < {rows}; ++row) {{
    double total = 0.0;
    for (; pair < row_end[row]; ++pair) {{
        double sum = 0.0;
        for (; at < pair_end[pair]; ++at) sum += weight[at] * in[second[at]];
        total += in[first[pair]] * sum;
    }}
    out[row] = total;
}}"""


def sums_of_products(
    expansion: Expansion, x: Array, call: Callable[[Routine, Sequence[Any]], Array]
) -> Array:
    """The expansion's factored form, at the symbols x."""
    results = np.zeros(len(expansion.coefficients), object)
    if not len(rows := np.flatnonzero(expansion.coefficients.any(axis=1))):
        return results
    factored = expansion.factored
    indices = {
        "second": factored.inner.indices,
        "first": factored.firsts,
        "pair_end": factored.inner.indptr[1:],
        "row_end": factored.outer.indptr[1:][rows],
    }
    lines = [f"static const double weight[] = {initialiser(map(number, factored.inner.data))};"]
    for name, entries in indices.items():
        kind = "unsigned short" if entries.max() < 2**16 else "long"
        lines.append(f"static const {kind} {name}[] = {initialiser(map(str, entries))};")
    body = Block("\n".join([*lines, _LOOP.format(rows=len(rows))]))
    halves, table = factored.halves, factored.halves.factors.values(x)
    values = [reduce(mul, (table[halves.factors.row[f]] for f in of), 1.0) for of in halves.terms]
    results[rows] = call(Routine("sums", body, len(rows)), values)
    return results
