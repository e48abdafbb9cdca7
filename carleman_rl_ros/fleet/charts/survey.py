"""What a survey order says, and its limits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import ListOf, Number, Section, read_settings, setting
from carleman_rl_ros.fleet.charts.positions import HEADING, Position
from carleman_rl_ros.fleet.charts.zones import (
    MOST_CORNERS,
    Chart,
    FenceKind,
    ZoneFile,
    polygons_in,
    require_simple,
)
from carleman_rl_ros.fleet.geometry import points_of

MOST_LINES, LONGEST_LINES, WIDEST = 5000, 1_000_000.0, 20_000.0  # and m in all, and m across
SPEED, SPACING = Number(0.01, 30), Number(0.1, 1e4)
_ON_THE_FENCE = 1.0  # m; an area may be traced from the same shore as the fence

Corners = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Survey:
    """An area to cover with parallel lines. Positions are in m, in the map frame.

    Example:
        >>> from carleman_rl_ros.fleet import Order, Survey
        >>> print(Order(survey=Survey(((0, 0), (200, 0), (200, 100), (0, 100)), spacing=5)))
        a survey of 2 ha, with lines 5 m apart
    """

    area: Corners | ZoneFile = setting(
        FenceKind(), "Its corners; or a chart file with a polygon, or a .plan with a survey."
    )
    spacing: float | None = setting(
        SPACING, "Between lines, in m. It may be left out for a .plan, which has its own.", None
    )
    angle: float | None = setting(
        HEADING, "Of the lines, anticlockwise from east; by default the quickest.", None
    )
    speed: float | None = setting(SPEED, "Over the ground, in m/s; by default a route's.", None)
    holes: tuple[Corners, ...] = setting(
        ListOf(ListOf(Position())), "The corners of each part to leave out, and keep out of.", ()
    )
    covered: Corners = setting(
        ListOf(ListOf(Number(0), 3)),
        "What an earlier run covered, from its survey.json: a line's number, and from and to in m.",
        (),
    )

    @property
    def polygon(self) -> Any:
        """With its holes cut out."""
        rings: tuple[Any, ...] = self.area, *self.holes
        return _polygon(*(tuple(map(tuple, ring)) for ring in rings))

    def __str__(self) -> str:
        what = "the gaps of a survey" if self.covered else "a survey"
        area = self.polygon.area
        size = f"{round(area / 1e4, 2):g} ha" if area >= 1000 else f"{area:.0f} m²"
        return f"{what} of {size}, with lines {self.spacing:g} m apart"

    def checked(self, key: str, chart: Chart | None = None) -> Survey:
        """Raises InputError for one that cannot be sailed. Its area is no longer a file."""
        if (corners := len(np.array(self.area)) + sum(map(len, self.holes))) > MOST_CORNERS:
            reason = f"over the limit of {MOST_CORNERS:,}. Draw it more coarsely."
            raise InputError(f"{key}.area: has {corners:,} corners, {reason}")
        require_simple(np.array(self.area), f"{key}.area:")
        for index, hole in enumerate(self.holes):
            require_simple(np.array(hole), f"{key}.holes[{index}]:")
        if not self.spacing:
            raise InputError(f"{key}.spacing: is missing. Give the metres between lines.")
        if self.covered and self.angle is None:
            raise InputError(f"{key}.covered: needs the angle of the earlier run's lines. Give it.")
        if (area := self.polygon).is_empty:
            raise InputError(f"{key}.holes: leave nothing of the area. Draw them inside it.")
        _require_few_lines(area, self.spacing, self.angle, key)
        if chart and chart.fenced is not None:
            outside = area.difference(chart.fenced.buffer(_ON_THE_FENCE))
            if not outside.is_empty:
                x, y = outside.representative_point().coords[0]
                raise InputError(
                    f"{key}.area: lies outside the fence at ({x:.1f}, {y:.1f}). Draw it inside, "
                    "or widen the fence."
                )
        return self


@dataclass(frozen=True)
class SurveyKind(Section):
    settings: type = Survey

    def read(self, value: Any, key: str) -> Survey:
        survey = read_settings(Survey, value, key)
        return survey if isinstance(survey.area, ZoneFile) else survey.checked(key)


def too_many_lines(count: float, key: str) -> InputError:
    return InputError(
        f"{key}: needs {math.ceil(count):,} lines, over the limit of {MOST_LINES:,}. Widen the "
        "spacing, or split the area."
    )


@lru_cache(4)
def _polygon(*rings: Corners) -> Any:
    whole, *holes = (
        shapely.MultiPolygon(polygons_in(shapely.make_valid(shapely.Polygon(ring))))
        for ring in rings
    )
    return whole.difference(shapely.union_all(holes)) if holes else whole


def _require_few_lines(area: Any, spacing: float, angle: float | None, key: str) -> None:
    west, south, east, north = area.bounds
    if (across := max(east - west, north - south)) > WIDEST:
        reason = f"over the limit of {WIDEST / 1000:.0f} km. Check its units, or split it."
        raise InputError(f"{key}.area: is {across / 1000:.1f} km across, {reason}")
    corners = points_of(shapely.get_coordinates(area.convex_hull))
    angles = np.radians(np.arange(180)) if angle is None else [angle]
    rows = min(np.ptp((corners * np.exp(-1j * at)).imag) for at in angles) / spacing
    if rows > MOST_LINES:
        raise too_many_lines(rows, key)
    if (length := area.area / spacing) > LONGEST_LINES:
        raise InputError(
            f"{key}: needs {length / 1000:,.0f} km of lines, over the limit of "
            f"{LONGEST_LINES / 1000:,.0f} km. Widen the spacing, or split the area."
        )
