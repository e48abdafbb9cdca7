"""The fleet as RViz draws it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.codes import ERROR, MAP_FRAME
from carleman_rl_ros.fleet.towing import barge_outline
from carleman_rl_ros.nodes.conversions import fill_pose
from carleman_rl_ros.results.render.style import LINE_WIDTH, line_width
from carleman_rl_ros.shore.bulletin import planned_tracks
from carleman_rl_ros.shore.coordinator import Coordinator
from carleman_rl_ros.vessel.lines import place_of

_BY_LEVEL = ((0.2, 0.6, 0.9, 1.0), (1.0, 0.7, 0.1, 1.0), (0.9, 0.2, 0.2, 1.0))
_GREY, _WHITE, _GREEN = (0.6, 0.6, 0.6, 0.6), (1.0, 1.0, 1.0, 1.0), (0.3, 0.8, 0.4, 0.7)
_SAND, _YELLOW = (0.85, 0.7, 0.45, 1.0), (1.0, 0.9, 0.3, 0.9)

Line = Iterable[Sequence[float]]
_POINTS_A_MESSAGE = 1000  # of the chart, on average


class Markers:
    """The lines of the chart and of the plan are made only when those change.

    RViz keeps what it was sent, so the larger a chart is, the more seldom it is repeated.
    """

    def __init__(self, fleet: Coordinator, tensions: Mapping[int, float] | None = None) -> None:
        self._fleet, self._tensions = fleet, {} if tensions is None else tensions
        self._drawn: list[Any] = []
        self._lines: list[Marker] = []
        self._zones: Chart | None = None
        self._chart: list[Marker] = []
        self._repeat_in = 0

    def message(
        self, poses: Mapping[int, list[float]], links: Iterable[tuple[int, int]]
    ) -> MarkerArray:
        navigator, latest = self._fleet.navigator, self._fleet.watch.latest
        markers = [
            _marker("targets", boat, Marker.ARROW, target, (1.5, 0.3, 0.1), _GREY)
            for boat, target in enumerate(navigator.targets.tolist())
        ]
        for boat, pose in poses.items():
            colour, above = _BY_LEVEL[min(latest[boat].level, ERROR)], [pose[0], pose[1] + 1.2, 0.0]
            reference = list(map(float, latest[boat].target))
            markers += [
                _marker("hulls", boat, Marker.ARROW, pose, (1.5, 0.6, 0.3), colour),
                _marker("references", boat, Marker.SPHERE, reference, (0.4,) * 3, _YELLOW),
                _marker("names", boat, Marker.TEXT_VIEW_FACING, above, (0.7,) * 3, _WHITE),
            ]
            markers[-1].text = self._fleet.scenario.names[boat]
        drawn = [[poses[boat] for boat in pair] for pair in links if set(pair) <= set(poses)]
        if (plans := [(of.aim, of.plan) for of in navigator.groups]) != self._drawn:
            self._drawn = plans
            self._lines = [
                _lines("route", [navigator.book.waypoints], _WHITE),
                _lines("planned", planned_tracks(self._fleet).tolist(), _GREY),
            ]
        markers += [_lines("links", drawn, _GREEN), *self._chart_if_due(), *self._lines]
        return MarkerArray(markers=markers + self.tow(poses))

    def tow(self, poses: Mapping[int, list[float]]) -> list[Marker]:
        """The barge's outline, and each line with its tension. A harder pull is drawn wider."""
        scenario = self._fleet.scenario
        if scenario.barge is None or scenario.barge not in poses:
            return []
        rigging, barge = scenario.rigging, np.array(poses[scenario.barge])
        corners = barge_outline(rigging.size, barge).tolist()
        markers = [_lines("barge", [[*corners, corners[0]]], _SAND)]
        for tug in sorted(set(poses) & set(self._tensions)):
            line, tension = rigging.lines[tug], self._tensions[tug]
            ends = np.array(
                [place_of(barge, line.point), place_of(np.array(poses[tug]), line.hook)]
            )
            rope = _lines("lines", [[(at.real, at.imag) for at in ends.tolist()]], _WHITE)
            share = float(np.nan_to_num(tension)) / rigging.entries[tug].max_tension
            rope.id, rope.scale.x = tug, LINE_WIDTH * line_width(share)
            middle = [float(ends.mean().real), float(ends.mean().imag), 0.0]
            label = _marker("tensions", tug, Marker.TEXT_VIEW_FACING, middle, (0.7,) * 3, _YELLOW)
            label.text = f"{tension:.{1 if tension < 10 else 0}f} N" if tension >= 0 else "?"
            markers += [rope, label]
        return markers

    def _chart_if_due(self) -> list[Marker]:
        if (zones := self._fleet.navigator.aim.zones) != self._zones:
            chart, self._zones, self._repeat_in = self._fleet.scenario.chart + zones, zones, 0
            self._chart = [
                _lines(
                    "geofence", (of.outline().tolist() for of in chart.fences), _BY_LEVEL[ERROR]
                ),
                _lines("obstacles", (of.outline().tolist() for of in chart.obstacles), _SAND),
            ]
        if self._repeat_in:
            self._repeat_in -= 1
            return []
        self._repeat_in = sum(len(marker.points) for marker in self._chart) // _POINTS_A_MESSAGE
        return self._chart


def _lines(group: str, lines: Iterable[Line], colour: tuple[float, ...]) -> Marker:
    marker = _marker(group, 0, Marker.LINE_LIST, [0.0] * 3, (0.08,) * 3, colour)
    ends = (end for line in lines for pair in pairwise(line) for end in pair)
    marker.points = [Point(x=end[0], y=end[1]) for end in ends]
    marker.action = Marker.ADD if marker.points else Marker.DELETE
    return marker


def _marker(
    group: str,
    number: int,
    shape: int,
    pose: Sequence[float],
    size: tuple[float, ...],
    colour: tuple[float, ...],
) -> Marker:
    marker = Marker(
        ns=group, id=number, type=shape, color=ColorRGBA(**dict(zip("rgba", colour, strict=True)))
    )
    marker.header.frame_id = MAP_FRAME
    marker.scale.x, marker.scale.y, marker.scale.z = size
    fill_pose(marker.pose.position, marker.pose.orientation, pose)
    return marker
