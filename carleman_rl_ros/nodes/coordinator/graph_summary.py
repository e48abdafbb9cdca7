"""What only the ROS graph can tell of a run: its links' traffic, and who subscribes to what."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

from carleman_rl_ros.msg import LinkTraffic
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.topics import FleetGraph
from carleman_rl_ros.shore.summary import link_entry


class GraphSummary:
    def __init__(self, graph: FleetGraph) -> None:
        self._graph, self._names = graph, list[str]()
        self._traffic: dict[str, LinkTraffic] = {}
        self.subscriptions: dict[str, list[str]] = {}

    def listen_to(self, name: str) -> None:
        """The fleet's next boat."""
        self._names.append(name)
        self._graph.subscribe(topics.TRAFFIC, partial(self._traffic.__setitem__, name), boat=name)

    def read_graph(self, boats: Iterable[int]) -> None:
        """Note the subscriptions of the boats that are running."""
        for name in (self._names[boat] for boat in boats if boat < len(self._names)):
            try:
                found = self._graph.node.get_subscriber_names_and_types_by_node(
                    "boat", self._graph.name(name)
                )
            except RuntimeError:  # the node has gone, or is not discovered yet
                continue
            if found:
                self.subscriptions[name] = sorted(topic for topic, _ in found)

    def links(self) -> list[dict[str, Any]]:
        entries = []
        for receiver, report in sorted(self._traffic.items()):
            figures = (report.masks, report.messages, report.bytes, report.bytes_per_second)
            for sender, *traffic in zip(report.senders, *figures, strict=False):
                topic = self._graph.name(topics.LINK.name, boat=sender, receiver=receiver)
                entries.append(link_entry(topic, sender, receiver, *traffic))
        return entries
