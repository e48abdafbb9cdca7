"""The water that a plan may use, and the shortest ways through it."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.gnc.guidance.clearing.search import Sightlines, shortest_way

AIM = 1.5  # times the allowance: what paths are drawn with, so that they have room for speed
_FAR = 1e6  # m; the edge of water that has no fence


class Water:
    """A reference keeps `allowance` from the fence, and `beam` more from obstacles.

    `lying` has the shapes of further obstacles. A boat whose `ends` are nearer than that to
    something keeps a little less than they have.
    """

    def __init__(
        self, chart: Chart, lying: Sequence[Any], beam: float, allowance: float, ends: Array
    ) -> None:
        self._allowance, self._ends = allowance, ends
        self._fenced = chart.fenced
        self._occupied = (
            shapely.union_all([chart.occupied, *lying]) if len(lying) else copy(chart.occupied)
        )
        self._berth = beam + AIM * allowance
        fence = shapely.Polygon() if self._fenced is None else self._fenced.boundary
        self._sightlines: Sightlines = {}
        self._shores = []
        for shore, need in ((fence, allowance), (self._occupied, beam + allowance)):
            if not shore.is_empty:
                shapely.prepare(shore)
                room = shapely.distance(_points(ends), shore).min(axis=0)
                needs = np.minimum(need, np.maximum(room - 0.3 * allowance, room / 2))
                self._shores.append((shore, _sides(shore), needs))

    def touches(self, starts: Array, tips: Array, boats: Array | None = None) -> Array:
        """Whether each segment is too near a shore. By default the last axis is the boat's."""
        near = np.zeros(starts.size, bool)
        if self._shores and near.size:
            lines = np.ravel(_lines(starts, tips + 1e-9))
            for shore, sides, needs in self._shores:
                within = np.broadcast_to(needs if boats is None else needs[boats], starts.shape)
                near |= shapely.intersects(shore, lines)
                near[sides.query(lines, "dwithin", within.ravel())[0]] = True
        return near.reshape(starts.shape)

    def overstep(self, points: Array) -> Array:
        """From the nearest point of open water to each point, which is 0 for one that is in it."""
        offsets = np.zeros_like(points)
        if self._shores:
            out = ~shapely.contains_xy(self._open, points.real, points.imag)
            if out.any() and not self._open.is_empty:
                lines = shapely.shortest_line(self._edge, _points(points[out]))
                offsets[out] = points[out] - points_of(shapely.get_coordinates(lines)[::2])
        return offsets

    def connects(self, starts: Array, ends: Array) -> Array:
        """Whether open water joins each pair."""
        if self._open.is_empty:
            return np.zeros(len(ends), bool)
        return np.asarray(self._basins_of(starts) == self._basins_of(ends))

    def around(self, points: Array) -> Any:
        """The open water that some of them can reach."""
        if self._open.is_empty:
            return self._open
        return shapely.union_all(shapely.get_parts(self._open)[np.unique(self._basins_of(points))])

    def way(self, start: complex, end: complex) -> Array | None:
        """The corners of the shortest way, with both its ends."""
        ends = np.array([start, end])
        first, last = ends - self.overstep(ends)
        if self._sees(first, np.array([last]))[0]:
            return np.array([start, first, last, end])
        if not self.connects(ends[:1], ends[1:])[0]:
            return None
        way = shortest_way(self._capes, first, last, self._sees, self._sightlines)
        return None if way is None else np.array([start, *way, end])

    def _basins_of(self, points: Array) -> Array:
        """The number of the part of the open water that each is in, or nearest to."""
        basins = shapely.get_parts(self._open)
        found = np.zeros(len(points), int)
        if len(basins) > 1:
            inner, point = shapely.STRtree(_points(points)).query(basins, "intersects")
            found[point] = inner
            ashore = np.setdiff1d(np.arange(len(points)), point)
            found[ashore] = shapely.distance(basins[:, None], _points(points[ashore])).argmin(
                axis=0
            )
        return found

    @cached_property
    def _open(self) -> Any:
        area = shapely.Point(self._ends.real.mean(), self._ends.imag.mean()).buffer(_FAR, 1)
        if self._fenced is not None:
            area = self._fenced.buffer(-AIM * self._allowance, quad_segs=4)
        area = area.difference(self._occupied.buffer(self._berth, quad_segs=6))
        area = area.simplify(self._allowance / 10)
        shapely.prepare(area)
        return area

    @cached_property
    def _edge(self) -> Any:
        """GEOS finds the nearest point of a line by an index, and that of an area without."""
        shapely.prepare(edge := self._open.boundary)
        return edge

    @cached_property
    def _visible(self) -> Any:
        """A hair wider, so that a line along an edge is in it."""
        area = self._open.buffer(1e-3 * self._allowance, join_style="mitre")
        shapely.prepare(area)
        return area

    def _sees(self, point: complex, others: Array) -> Array:
        lines = _lines(np.full(len(others), point), others + 1e-9)
        return np.asarray(shapely.contains_properly(self._visible, lines))

    @cached_property
    def _capes(self) -> Array:
        """Rows of the corners that jut into the water, and of the edges into and out of them."""
        found = [np.empty((3, 0), complex)]
        for basin in shapely.get_parts(self._open):
            for ring in shapely.get_rings(shapely.geometry.polygon.orient(basin)):
                corners = points_of(shapely.get_coordinates(ring))[:-1]
                into, out = corners - np.roll(corners, 1), np.roll(corners, -1) - corners
                found.append(np.array([corners, into, out])[:, (into.conj() * out).imag < 0])
        return np.hstack(found)


def _sides(shore: Any) -> Any:
    """In a tree, as an older GEOS would try each side of a coast for each line."""
    parts = shapely.get_parts(shapely.get_parts(shore))
    areas = shapely.get_dimensions(parts) == 2
    outlines = [*shapely.get_rings(parts[areas]), *parts[~areas]]
    corners, outline = shapely.get_coordinates(outlines, return_index=True)
    joined, places = outline[1:] == outline[:-1], points_of(corners)
    return shapely.STRtree(_lines(places[:-1][joined], places[1:][joined]))


def _points(points: Array) -> Any:
    return shapely.points(np.stack([points.real, points.imag], axis=-1))


def _lines(starts: Array, ends: Array) -> Any:
    both = np.stack([starts, ends], axis=-1)
    return shapely.linestrings(np.stack([both.real, both.imag], axis=-1))
