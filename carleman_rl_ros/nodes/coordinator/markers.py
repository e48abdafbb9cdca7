"""The fleet as RViz draws it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import Any

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from carleman_rl_ros.fleet.codes import ERROR, MAP_FRAME
from carleman_rl_ros.nodes.conversions import fill_pose
from carleman_rl_ros.shore.coordinator import Coordinator

_BY_LEVEL = ((0.2, 0.6, 0.9, 1.0), (1.0, 0.7, 0.1, 1.0), (0.9, 0.2, 0.2, 1.0))
_GREY, _WHITE, _GREEN = (0.6, 0.6, 0.6, 0.6), (1.0, 1.0, 1.0, 1.0), (0.3, 0.8, 0.4, 0.7)
_SAND, _YELLOW = (0.85, 0.7, 0.45, 1.0), (1.0, 0.9, 0.3, 0.9)

Line = Iterable[Sequence[float]]


class Markers:
    """The lines of the chart and the plan are made once for each plan."""

    def __init__(self, fleet: Coordinator) -> None:
        self._fleet, self._names = fleet, fleet.scenario.names
        self._drawn: tuple[Any, ...] = ()
        self._lines: list[Marker] = []

    def message(
        self, poses: Mapping[int, list[float]], links: Iterable[tuple[int, int]]
    ) -> MarkerArray:
        navigator, latest = self._fleet.navigator, self._fleet.watch.latest
        markers = [
            _marker("targets", boat, Marker.ARROW, target, (1.5, 0.3, 0.1), _GREY)
            for boat, target in enumerate(navigator.aim.targets.tolist())
        ]
        for boat, pose in poses.items():
            colour, above = _BY_LEVEL[min(latest[boat].level, ERROR)], [pose[0], pose[1] + 1.2, 0.0]
            reference = list(map(float, latest[boat].target))
            markers += [
                _marker("hulls", boat, Marker.ARROW, pose, (1.5, 0.6, 0.3), colour),
                _marker("references", boat, Marker.SPHERE, reference, (0.4,) * 3, _YELLOW),
                _marker("names", boat, Marker.TEXT_VIEW_FACING, above, (0.7,) * 3, _WHITE),
            ]
            markers[-1].text = self._names[boat]
        drawn = [[poses[boat] for boat in pair] for pair in links if set(pair) <= set(poses)]
        if (navigator.aim, navigator.plan) != self._drawn:
            self._drawn, self._lines = (navigator.aim, navigator.plan), self._chart_and_plan()
        return MarkerArray(markers=[*markers, _lines("links", drawn, _GREEN), *self._lines])

    def _chart_and_plan(self) -> list[Marker]:
        navigator = self._fleet.navigator
        chart = self._fleet.scenario.chart + navigator.aim.zones
        return [
            _lines(
                "geofence", (zone.outline().tolist() for zone in chart.fences), _BY_LEVEL[ERROR]
            ),
            _lines("obstacles", (zone.outline().tolist() for zone in chart.obstacles), _SAND),
            _lines("route", [navigator.book.waypoints], _WHITE),
            _lines("planned", navigator.planned_tracks().tolist(), _GREY),
        ]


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
