"""Parallel lines whose swaths cover an area, and the angle at which they take least time."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.affinity import rotate

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.charts.survey import MOST_LINES, too_many_lines
from carleman_rl_ros.fleet.charts.zones import polygons_in
from carleman_rl_ros.fleet.geometry import points_of

_SLIVER = 0.01  # of the spacing, or of its square: too little for a line of its own
_LONGEST_SIDES, _FINALISTS = 20, 4


class Run(NamedTuple):
    """A stretch of a line, in m along it. It is sailed from `start` to `end`, either way."""

    line: int
    start: float
    end: float

    @property
    def length(self) -> float:
        return abs(self.end - self.start)


@dataclass(frozen=True, eq=False)
class Lines:
    """Each begins at one of `starts`, as x + iy, and all point along `angle`.

    They depend on no chart and no boat, so what one fleet has covered holds for any other.
    """

    starts: Array
    lengths: Array
    angle: float
    spacing: float

    @classmethod
    def over(cls, area: Any, spacing: float, angle: float) -> Lines:
        """A line goes on while its swath touches the area, so a slanting side leaves no wedges."""
        level = rotate(area, -angle, (0, 0), use_radians=True).simplify(_SLIVER * spacing).buffer(0)
        west, south, east, north = (level if not level.is_empty else area).bounds
        count = max(math.ceil((north - south) / spacing - _SLIVER), 1)
        found, cell = [], cell_of(spacing)
        for y in (south + north) / 2 + spacing * (np.arange(count) - (count - 1) / 2):
            swath = level.intersection(shapely.box(west, y - spacing / 2, east, y + spacing / 2))
            least = _SLIVER * min(spacing**2, level.area)
            spans = sorted(part.bounds[::2] for part in polygons_in(swath) if part.area > least)
            for first, last in _merged(spans):
                length = cell * math.ceil((last - first) / cell - 1e-6)
                found.append((complex((first + last - length) / 2, y), length))
            if len(found) > MOST_LINES:
                raise too_many_lines(
                    max(len(found) * (north - south) / (y - south), count), "survey"
                )
        starts, lengths = np.reshape(found, (-1, 2)).T
        return cls(starts * np.exp(1j * angle), lengths.real, angle, spacing)

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def direction(self) -> complex:
        return complex(np.exp(1j * self.angle))

    def at(self, line: Any, along: Any) -> Any:
        return self.starts[line] + along * self.direction

    def ends(self, runs: Any) -> Array:
        """A row for each run: where it starts and where it ends."""
        table = np.reshape(runs, (-1, 3))
        return np.asarray(self.at(table[:, :1].astype(int), table[:, 1:]))

    def offset(self, line: Any, place: complex) -> Any:
        """How far along that line a place is, + i how far to its left."""
        return (place - self.starts[line]) / self.direction


def cell_of(spacing: float) -> float:
    """The metres of line that are covered or not as a whole."""
    return min(max(spacing / 8, 0.1), 0.5)


def quickest_angle(area: Any, spacing: float, turn: float, pace: Callable[[float], float]) -> float:
    """Each line costs its length, and `turn` metres more, at the `pace` of its angle in s/m.

    The turns go with the sides' extent across the lines, which picks a few angles to try whole.
    """
    rings = shapely.get_rings(polygons_in(area.simplify(spacing / 4)))
    sides = np.concatenate([np.diff(points_of(shapely.get_coordinates(ring))) for ring in rings])
    longest = sides[np.argsort(-np.abs(sides))[:_LONGEST_SIDES]]
    angles = np.unique(np.append(np.angle(longest), np.radians(range(0, 180, 5))) % math.pi)
    extents = [np.abs((sides * np.exp(-1j * angle)).imag).sum() for angle in angles]

    def seconds(angle: float) -> float:
        lines = Lines.over(area, spacing, angle)
        return float(lines.lengths.sum() + turn * len(lines)) * pace(angle)

    metres = (area.area + np.multiply(extents, turn + spacing / 2) / 2) / spacing
    order = np.argsort(metres * [pace(angle) for angle in angles])[:_FINALISTS]
    few = [at for at in order if at == order[0] or extents[at] < 1.8 * spacing * MOST_LINES]
    return min(angles[few].tolist(), key=seconds)


def _merged(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    merged: list[tuple[float, float]] = []
    for first, last in spans:
        if merged and first <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(last, merged[-1][1])
        else:
            merged.append((first, last))
    return merged
