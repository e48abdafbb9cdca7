"""The shortest way from cape to cape, by A*. Points and directions are x + iy."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from carleman_rl_ros.carleman.arrays import Array

Sightlines = dict[int, dict[int, bool]]  # for a cape, whether it sees each that has been tried
Sees = Callable[[complex, Array], Array]
_HAIR = 1e-6  # m


def shortest_way(
    capes: Array, first: complex, last: complex, sees: Sees, known: Sightlines
) -> Array | None:
    """With both its ends. `capes` has rows of corners, and of the edges into and out of them.

    Only lines from the capes that it reaches are tried, so the work goes with the detour and not
    with the chart. They are kept in `known` for the next boat.
    """
    corners, into, out = np.hstack([capes, np.array([[first, last], [0, 0], [0, 0]])])
    source, sink = len(corners) - 2, len(corners) - 1
    left, gone = np.abs(corners - last), np.full(len(corners), np.inf)
    estimates, previous = gone.copy(), np.full(len(corners), source)
    gone[source], cape = 0.0, source
    while cape != sink:
        lines, others = corners - corners[cape], np.arange(source)
        if cape != source:  # a shortest way is taut: it turns toward each cape, and only grazes it
            arriving = corners[cape] - corners[previous[cape]]
            land = out[cape] / abs(out[cape]) - into[cape] / abs(into[cape])
            side = np.sign((arriving.conjugate() * land).imag)
            coast = out[cape] if side < 0 else -into[cape]
            turned = side * (arriving.conjugate() * lines[:source]).imag >= -_HAIR * abs(arriving)
            clear = side * (coast.conjugate() * lines[:source]).imag <= _HAIR * abs(coast)
            others = np.flatnonzero(turned & clear)
        others = others[_grazes(lines[others], into[others], out[others])]
        others = np.append(others, sink)
        lengths = gone[cape] + np.abs(lines[others])
        useful = (lengths < gone[others]) & (lengths + left[others] <= gone[sink] + _HAIR)
        others, lengths = others[useful], lengths[useful]
        tried = known.setdefault(cape, {}) if cape != source else {}
        tried.pop(sink, None)
        if new := [other for other in others.tolist() if other not in tried]:
            tried.update(zip(new, sees(corners[cape], corners[new]).tolist(), strict=True))
        seen = np.array([tried[other] for other in others.tolist()], dtype=bool)
        others, lengths = others[seen], lengths[seen]
        gone[others], previous[others] = lengths, cape
        estimates[others], estimates[cape] = lengths + left[others], np.inf
        if np.isinf(estimates[cape := int(estimates.argmin())]):
            return None
    visited = [sink]
    while visited[-1] != source:
        visited.append(previous[visited[-1]])
    return np.asarray(corners[visited[::-1]])


def _grazes(lines: Array, into: Array, out: Array) -> Array:
    """Whether both edges of a cape lie to one side of a line through it."""
    before, after = lines.conj() * into, lines.conj() * out
    return np.asarray(before.imag * after.imag <= 1e-9 * np.abs(before * after))
