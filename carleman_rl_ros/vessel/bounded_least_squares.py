"""min |A x - b|^2 + effort^2 |x|^2 for least <= x <= most, where A has few rows.

This is the active-set method of Stark and Parker, on arrays of one shape throughout. scipy's
`lsq_linear` has the same method and answer, but could not be exported as C.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, bounded, until_done

_LEVEL = 1e-14  # a slope that is rounding


def bounded_least_squares(A: Array, b: Array, least: Array, most: Array, effort: Any) -> Array:
    """The bounds must allow x = 0."""
    state = np.zeros(len(most)), most > least, np.False_
    return until_done(_step, state, (A, b, least, most, effort), 4 * len(most) + 4)[0]


def _step(
    x: Array,
    free: Array,
    has_fitted: Any,
    A: Array,
    b: Array,
    least: Array,
    most: Array,
    effort: Any,
) -> tuple[Any, ...]:
    """Toward the best x on the `free` entries, and up to the first bound in the way.

    Until one such x has fitted within the bounds, all entries that pass theirs stop there at once.
    """
    best = np.where(free, _least_norm(A * free, b - A @ (x * ~free), effort), x)
    allowed = bounded(best, least, most)
    passes = allowed != best
    if not (passes | (~free & (most > least))).any():  # as is usual, no bound has a part in it
        return best, free, True, True
    room = np.where(passes, (allowed - x) / np.where(passes, best - x, 1.0), 1.0)
    share, fits = np.where(has_fitted, room.min(), 1.0), ~passes.any()
    stopped = passes & (room <= share)
    x = np.where(stopped | fits, allowed, x + share * (best - x))
    slope = (b - A @ x) @ A - effort * effort * x
    inward = np.where(x >= most, -slope, slope) * (~free & (most > least))
    freed = fits & (inward > _LEVEL) & (inward >= inward.max())
    return x, (free & ~stopped) | freed, has_fitted | fits, fits & ~freed.any()


def _least_norm(A: Array, b: Array, effort: Any) -> Array:
    """A' (A A' + effort^2 I)^-1 b, by Gram-Schmidt twice over: forming A A' would lose 8 digits."""
    rows = np.hstack([A, effort * np.eye(len(A))])
    basis, x = np.zeros((0, rows.shape[1])), np.zeros(rows.shape[1])
    for row, wanted in zip(rows, b, strict=True):
        new = row
        for _ in range(2 if len(basis) else 0):
            new = new - (basis @ new) @ basis
        length = np.sqrt(new @ new)
        new = new / length
        x, basis = x + (wanted - row @ x) / length * new, np.concatenate([basis, new[None]])
    return x[: A.shape[1]]
