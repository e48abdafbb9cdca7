"""What the coordinator publishes for people: status, diagnostics, markers, transforms."""

from __future__ import annotations

import math
import time
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Point, TransformStamped
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from carleman_rl_ros.fleet.codes import ERROR, WARNING, WELL, Phase, RunStatus
from carleman_rl_ros.fleet.shore.coordinator import Coordinator
from carleman_rl_ros.fleet.topology import Topology
from carleman_rl_ros.msg import FleetStatus
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.boat.reports import MAP_FRAME, body_frame, diagnostic
from carleman_rl_ros.nodes.coordinator.graph_summary import GraphSummary
from carleman_rl_ros.nodes.coordinator.pacing import stamp_of
from carleman_rl_ros.nodes.topics import FleetGraph

_EVENTS_SHOWN = 100
_BY_LEVEL = ((0.2, 0.6, 0.9, 1.0), (1.0, 0.7, 0.1, 1.0), (0.9, 0.2, 0.2, 1.0))
_GREY, _WHITE, _GREEN = (0.6, 0.6, 0.6, 0.6), (1.0, 1.0, 1.0, 1.0), (0.3, 0.8, 0.4, 0.7)


class Displays:
    def __init__(self, graph: FleetGraph, fleet: Coordinator, graph_summary: GraphSummary) -> None:
        self._fleet, self._graph_summary = fleet, graph_summary
        self._scenario, self._watch = fleet.scenario, fleet.watch
        self._to_status = graph.publisher(topics.FLEET_STATUS)
        self._to_diagnostics = graph.publisher(topics.DIAGNOSTICS)
        self._to_markers = graph.publisher(topics.MARKERS)
        self._shown: tuple[Any, ...] = ()
        self._diagnosed_at, self._disk_trouble = -math.inf, ""
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            self._to_tf = None
        else:
            self._to_tf = graph.node.create_publisher(TFMessage, "/tf", 100)

    def show(self, tick: int, disk_trouble: str) -> None:
        fleet, stamp, events = self._fleet, topics.stamp(tick), self._fleet.events.latest
        if disk_trouble and not self._disk_trouble:
            fleet.events.note(disk_trouble)
        self._disk_trouble = disk_trouble
        on_station = self._watch.all_in(Phase.ON_STATION)
        shown = (
            fleet.request_in_use,
            on_station,
            fleet.mission.status,
            events[-1] if events else None,
        )
        if shown != self._shown or time.monotonic() - self._diagnosed_at >= 1.0:
            report = DiagnosticArray(status=[self._health()])
            report.header.stamp, self._diagnosed_at = stamp, time.monotonic()
            self._to_diagnostics.publish(report)
        if shown != self._shown:
            self._shown = shown
            self._to_status.publish(self._status(stamp))
        if self._to_markers.get_subscription_count():
            self._to_markers.publish(self._markers())
        if self._to_tf and self._to_tf.get_subscription_count():
            self._to_tf.publish(self._to_tf.msg_type(transforms=self._transforms()))

    @property
    def _failure(self) -> str:
        mission = self._fleet.mission
        return mission.message if mission.status is RunStatus.FAILED else ""

    def _status(self, stamp: Any) -> FleetStatus:
        fleet, scenario, in_use = self._fleet, self._scenario, self._fleet.request_in_use
        events = list(fleet.events.latest)[-_EVENTS_SHOWN:]
        return FleetStatus(
            stamp=stamp,
            boats=list(scenario.names),
            drivers=[boat.driver for boat in scenario.boats],
            targets=scenario.targets.ravel().tolist(),
            mode=scenario.learner.mode,
            topology=in_use.topology,
            sparsity=in_use.sparsity,
            allowed=Topology.read(in_use.topology, scenario.names).hears.ravel().tolist(),
            on_station=self._watch.all_in(Phase.ON_STATION),
            event_times=[event.time for event in events],
            events=[event.text for event in events],
            event_codes=[event.code for event in events],
            run=fleet.run,
            status=fleet.mission.status.value,
            failure=self._failure,
            rejection=fleet.release.rejection,
        )

    def _health(self) -> Any:
        authority, halts, missing = self._fleet.authority, self._watch.halts, self._watch.missing()
        waits = self._scenario.needs_operator and not authority.started
        findings = [
            (ERROR, authority.stopped and "stopped by the operator"),
            (ERROR, halts and f"too close to each other: {', '.join(halts)}"),
            (ERROR, self._failure),
            (WARNING, self._fleet.rivalry.present and "a second coordinator is running"),
            (WARNING, missing and f"not heard: {', '.join(missing)}"),
            (WARNING, waits and "waiting for start"),
            (WARNING, self._disk_trouble),
            (WELL, "well"),
        ]
        level, text = next((level, str(text)) for level, text in findings if text)
        values: dict[str, object] = {
            "gain version": self._fleet.release.active,
            "least distance (m)": self._scenario.safety.min_distance or "not watched",
        }
        return diagnostic("fleet", level, text, values)

    def _poses(self) -> dict[int, list[float]]:
        measured = (item for item in self._watch.latest.items() if math.isfinite(item[1].error_m))
        return {boat: status.state[:3].tolist() for boat, status in measured}

    def _transforms(self) -> list[TransformStamped]:
        transforms = []
        for boat, pose in self._poses().items():
            moved = TransformStamped(child_frame_id=body_frame(self._scenario.names[boat]))
            moved.header.stamp = topics.stamp(stamp_of(self._watch.latest[boat]))
            moved.header.frame_id = MAP_FRAME
            _place(moved.transform.translation, moved.transform.rotation, pose)
            transforms.append(moved)
        return transforms

    def _markers(self) -> MarkerArray:
        names, poses = self._scenario.names, self._poses()
        markers = [
            _marker("targets", boat, Marker.ARROW, target.tolist(), (1.5, 0.3, 0.1), _GREY)
            for boat, target in enumerate(self._scenario.targets)
        ]
        for boat, pose in poses.items():
            colour = _BY_LEVEL[min(self._watch.latest[boat].level, ERROR)]
            markers.append(_marker("hulls", boat, Marker.ARROW, pose, (1.5, 0.6, 0.3), colour))
            above = [pose[0], pose[1] + 1.2, 0.0]
            markers.append(
                _marker("names", boat, Marker.TEXT_VIEW_FACING, above, (0.7,) * 3, _WHITE)
            )
            markers[-1].text = names[boat]
        ends = [
            (names.index(link["sender"]), names.index(link["receiver"]))
            for link in self._graph_summary.links()
            if link["states"] and link["sender"] in names
        ]
        drawn = [poses[boat] for pair in ends if set(pair) <= set(poses) for boat in pair]
        lines = [("links", Marker.LINE_LIST, drawn, _GREEN)]
        if fence := self._scenario.safety.geofence:
            lines.append(
                ("geofence", Marker.LINE_STRIP, [*map(list, (*fence, fence[0]))], _BY_LEVEL[ERROR])
            )
        for group, shape, points, colour in lines:
            markers.append(_marker(group, 0, shape, [0.0] * 3, (0.08,) * 3, colour))
            markers[-1].points = [Point(x=point[0], y=point[1]) for point in points]
            markers[-1].action = Marker.ADD if points else Marker.DELETE
        return MarkerArray(markers=markers)


def _marker(
    group: str,
    number: int,
    shape: int,
    pose: list[float],
    size: tuple[float, ...],
    colour: tuple[float, ...],
) -> Marker:
    marker = Marker(
        ns=group, id=number, type=shape, color=ColorRGBA(**dict(zip("rgba", colour, strict=True)))
    )
    marker.header.frame_id = MAP_FRAME
    marker.scale.x, marker.scale.y, marker.scale.z = size
    _place(marker.pose.position, marker.pose.orientation, pose)
    return marker


def _place(position: Any, rotation: Any, pose: list[float]) -> None:
    position.x, position.y, heading = pose
    rotation.w, rotation.z = math.cos(heading / 2), math.sin(heading / 2)
