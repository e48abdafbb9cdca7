"""Gathers what a run's summary and bag hold, from the graph."""

from __future__ import annotations

import time
from collections import deque
from dataclasses import asdict
from functools import partial
from typing import Any

from carleman_rl_ros.fleet.models.batches import Batch
from carleman_rl_ros.fleet.onboard.links import states_in
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.states import STATES
from carleman_rl_ros.fleet.synthesis.learner import Progress
from carleman_rl_ros.msg import BoatStatus, Experience, LearningStatus, LinkTraffic
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.conversions import from_message
from carleman_rl_ros.nodes.topics import FleetGraph
from carleman_rl_ros.results.run_writer import RunWriter

_MOST_LEARNING_STEPS = 20_000


class GraphSummary:
    def __init__(self, graph: FleetGraph, scenario: Scenario, journal: RunWriter) -> None:
        self._graph, self._scenario, self._journal = graph, scenario, journal
        self.learning: deque[dict[str, Any]] = deque(maxlen=_MOST_LEARNING_STEPS)
        self.traffic: dict[str, LinkTraffic] = {}
        self._subscriptions: dict[str, list[str]] = {}
        self._began = time.monotonic()
        for name in scenario.names:
            graph.subscribe(topics.TRAFFIC, partial(self.traffic.__setitem__, name), boat=name)
            graph.subscribe(topics.EXPERIENCE, partial(self._on_experience, name), boat=name)

    def take_learning(self, status: LearningStatus, now: float) -> Progress:
        progress = from_message(Progress, status)
        origin = {"learner": status.learner, "version": status.version}
        wall = {"time": now, "wall_time": round(time.monotonic() - self._began, 2)}
        self.learning.append(origin | wall | asdict(progress))
        return progress

    def read_graph(self, boats: dict[int, BoatStatus]) -> None:
        """Note the subscriptions of the boats that are running."""
        for boat in boats:
            name = self._scenario.names[boat]
            try:
                found = self._graph.node.get_subscriber_names_and_types_by_node(
                    "boat", self._graph.name(name)
                )
            except RuntimeError:  # the node has gone, or is not discovered yet
                continue
            if found:
                self._subscriptions[name] = sorted(topic for topic, _ in found)

    def boats(self, latest: dict[int, BoatStatus]) -> dict[str, Any]:
        entries = {}
        for at, boat in enumerate(self._scenario.boats):
            status = latest.get(at)
            entries[boat.name] = {
                "driver": boat.driver,
                "phase": status and status.phase,
                "health": status and status.health,
                "final_error_m": status and status.error_m,
                "final_error_rad": status and abs(status.error_rad),
                "final_state": status and status.state,
                "gain_version": status and status.gain_version,
                "subscriptions": self._subscriptions.get(boat.name, []),
            }
        return entries

    def links(self) -> list[dict[str, Any]]:
        """Every link that has been used. One that was dropped has no states."""
        return [
            {
                "sender": sender,
                "receiver": receiver,
                "topic": self._graph.name(topics.LINK.name, boat=sender, receiver=receiver),
                "states": [STATES[state] for state in states_in(report.masks[at])],
                "messages": report.messages[at],
                "bytes": report.bytes[at],
                "bytes_per_second": report.bytes_per_second[at],
            }
            for receiver, report in sorted(self.traffic.items())
            for at, sender in enumerate(report.senders)
        ]

    def _on_experience(self, name: str, message: Experience) -> None:
        self._journal.add_batch(name, from_message(Batch, message))
