"""The colours, shapes and wording that the pictures, the report and the monitor share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.vessel.states import turned

INK, MUTED, RULE, WATER, PAPER = "#1c2b39", "#62748a", "#d5e0ea", "#eef5fa", "#ffffff"
GOOD, CAUTION, BAD, ACCENT, LINK = "#1a7f4b", "#b26a00", "#c62f2f", "#1769aa", "#7b93ab"
LAND, SHORE = "#e9dcbf", "#b39b66"
REMOVED, FORBIDDEN, COVERED = "#fbe3bd", "#c9ced4", "#cbe8d5"

LINE_WIDTH = 0.05  # m in a marker, for each point of `line_width`

_BOATS = (
    "#0072b2", "#d55e00", "#009e73", "#b0569a", "#c99700", "#3fa7d6", "#6a51a3", "#8c564b",
    "#5b8c1a", "#e0556f", "#17807e", "#555f6b",
)  # fmt: skip
_SIDE = [(0.5, 0.0), (0.38, 0.1), (0.22, 0.17), (0.0, 0.2), (-0.3, 0.19), (-0.5, 0.15)]
_HULL = np.array([*_SIDE, *((x, -y) for x, y in _SIDE[::-1])]).T


def boat_colour(number: int) -> str:
    return _BOATS[number % len(_BOATS)]


def line_width(share: float) -> float:
    """In points, of a tow's line at this share of its limit."""
    return 0.5 + 4.0 * min(max(share, 0.0), 1.0)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def hull_outline(pose: Sequence[float] | Array, length: float) -> Array:
    """The corners of a hull at x, y and heading, a row each."""
    return turned(_HULL * length, pose[2]).T + np.asarray(pose[:2])


def square_view(points: Array, margin: float = 0.14) -> tuple[Array, float]:
    """The centre and side of a square that holds the finite points, and is at least 4 m wide."""
    points = points[np.isfinite(points).all(axis=1)]
    if not len(points):
        return np.zeros(2), 20.0
    low, high = points.min(axis=0), points.max(axis=0)
    return (low + high) / 2, max(float((high - low).max()), 4.0) * (1 + 2 * margin)


def hull_length(side: float, boats: int) -> float:
    """Hulls are symbols, sized for the view: a run does not know a vessel's length."""
    return side * float(np.clip(0.16 / np.sqrt(max(boats, 1)), 0.02, 0.075))
