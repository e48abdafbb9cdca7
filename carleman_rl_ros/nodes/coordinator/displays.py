"""What the coordinator publishes for people: status, diagnostics, markers and transforms."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import TransformStamped

from carleman_rl_ros.fleet.codes import ERROR, WARNING, WELL, Phase, RunStatus
from carleman_rl_ros.fleet.topology import Topology
from carleman_rl_ros.msg import BoatProgress, Encounter, FleetProgress, FleetStatus, Ship
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.boat.reports import MAP_FRAME, body_frame, diagnostic
from carleman_rl_ros.nodes.conversions import fill_pose, to_message
from carleman_rl_ros.nodes.coordinator.graph_summary import GraphSummary
from carleman_rl_ros.nodes.coordinator.markers import Markers
from carleman_rl_ros.nodes.coordinator.pacing import stamp_of
from carleman_rl_ros.nodes.order_messages import zone_messages
from carleman_rl_ros.nodes.topics import FleetGraph
from carleman_rl_ros.shore.bulletin import boats_progress, planned_tracks, traffic_alarm
from carleman_rl_ros.shore.coordinator import Coordinator

_EVENTS_SHOWN = 100
_PROGRESS_PERIOD = 0.45  # s; every fifth step


class Displays:
    def __init__(
        self,
        graph: FleetGraph,
        fleet: Coordinator,
        graph_summary: GraphSummary,
        tensions: Mapping[int, float],
    ) -> None:
        self._fleet, self._graph_summary = fleet, graph_summary
        self._learners, self._watch = fleet.scenario.names, fleet.watch
        self._to_status = graph.publisher(topics.FLEET_STATUS)
        self._to_progress, self._progress_at = graph.publisher(topics.PROGRESS), -math.inf
        self._to_diagnostics = graph.publisher(topics.DIAGNOSTICS)
        self._to_markers = graph.publisher(topics.MARKERS)
        self._markers = Markers(fleet, tensions)
        self._to_tow = graph.publisher(topics.TOW) if fleet.scenario.tow else None
        self._zone_messages = lru_cache(1)(
            lambda zones: zone_messages(fleet.scenario.chart + zones)
        )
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
            [(group.aim, group.plan) for group in fleet.navigator.groups],
            fleet.navigator.book.current,
            fleet.navigator.waits_for,
        )
        if shown != self._shown or time.monotonic() - self._diagnosed_at >= 1.0:
            report = DiagnosticArray(status=[self._health()])
            report.header.stamp, self._diagnosed_at = stamp, time.monotonic()
            self._to_diagnostics.publish(report)
        if shown != self._shown:
            self._shown = shown
            self._to_status.publish(self._status(stamp))
        if time.monotonic() - self._progress_at >= _PROGRESS_PERIOD:
            self._progress_at, mission = time.monotonic(), fleet.mission
            boats = [to_message(BoatProgress, row) for row in boats_progress(fleet)]
            self._to_progress.publish(
                FleetProgress(
                    stamp=stamp,
                    status=mission.status.value,
                    message=mission.message,
                    boats=boats,
                    encounters=list(map(_encounter, fleet.encounters.ahead)),
                    traffic_alarm=traffic_alarm(fleet),
                )
            )
        if self._to_markers.get_subscription_count():
            self._to_markers.publish(self._markers.message(self._poses(), self._links()))
        if self._to_tow and self._to_tow.get_subscription_count():
            self._to_tow.publish(self._to_tow.msg_type(markers=self._markers.tow(self._poses())))
        if self._to_tf and self._to_tf.get_subscription_count():
            self._to_tf.publish(self._to_tf.msg_type(transforms=self._transforms()))

    @property
    def _failure(self) -> str:
        mission = self._fleet.mission
        return mission.message if mission.status is RunStatus.FAILED else ""

    def _status(self, stamp: Any) -> FleetStatus:
        fleet, scenario, in_use = self._fleet, self._fleet.scenario, self._fleet.request_in_use
        events = list(fleet.events.latest)[-_EVENTS_SHOWN:]
        navigator = fleet.navigator
        task = navigator.book.current if navigator.book.history else None
        allowed = Topology.read(in_use.topology, self._learners).hears
        return FleetStatus(
            stamp=stamp,
            boats=list(scenario.names),
            drivers=[boat.driver for boat in scenario.boats],
            targets=navigator.targets.ravel().tolist(),
            mode=scenario.learner.mode,
            topology=in_use.topology,
            sparsity=in_use.sparsity,
            allowed=np.pad(allowed, (0, len(scenario.boats) - len(allowed))).ravel().tolist(),
            on_station=self._watch.all_in(Phase.ON_STATION),
            event_times=[event.time for event in events],
            events=[event.text for event in events],
            event_codes=[event.code for event in events],
            run=fleet.run,
            status=fleet.mission.status.value,
            failure=self._failure,
            rejection=fleet.release.rejection,
            zones=self._zone_messages(navigator.aim.zones),
            route=[part for waypoint in navigator.book.waypoints for part in waypoint],
            planned=planned_tracks(fleet).ravel().tolist(),
            order=str(task) if task else "",
            waiting=navigator.waits_for if task else "",
            datum=list(scenario.datum or ()),
            route_speed=navigator.aim.speed or scenario.usual_speed,
        )

    def _health(self) -> Any:
        authority, halts, missing = self._fleet.authority, self._watch.halts, self._watch.missing()
        waits = self._fleet.scenario.needs_operator and not authority.started
        findings = [
            (ERROR, "; ".join(self._fleet.drift.alarms.values())),
            (ERROR, traffic_alarm(self._fleet)),
            (ERROR, authority.stopped and "stopped by the operator"),
            (ERROR, halts and f"stopped, to keep clear: {', '.join(halts)}"),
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
            "least distance (m)": self._fleet.scenario.safety.min_distance or "not watched",
        }
        return diagnostic("fleet", level, text, values)

    def _poses(self) -> dict[int, list[float]]:
        return {boat: status.state[:3].tolist() for boat, status in self._watch.measured().items()}

    def _transforms(self) -> list[TransformStamped]:
        transforms = []
        for boat, pose in self._poses().items():
            moved = TransformStamped(child_frame_id=body_frame(self._fleet.scenario.names[boat]))
            moved.header.stamp = topics.stamp(stamp_of(self._watch.latest[boat]))
            moved.header.frame_id = MAP_FRAME
            fill_pose(moved.transform.translation, moved.transform.rotation, pose)
            transforms.append(moved)
        return transforms

    def _links(self) -> list[tuple[int, int]]:
        names = self._fleet.scenario.names
        return [
            (names.index(link["sender"]), names.index(link["receiver"]))
            for link in self._graph_summary.links()
            if link["states"] and link["sender"] in names
        ]


def _encounter(fields: Any) -> Encounter:
    return Encounter(**vars(fields) | {"ship": to_message(Ship, fields.ship)})
