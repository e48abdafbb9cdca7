"""Brings other ships to the coordinator: from its topic, the AIS feeds and the simulator."""

from __future__ import annotations

from carleman_rl_ros.drivers.ais.feeds import Feed, source_of
from carleman_rl_ros.fleet.codes import EventCode
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.topics import FleetGraph
from carleman_rl_ros.results.run_writer import RunWriter
from carleman_rl_ros.shore.coordinator import Coordinator
from carleman_rl_ros.simulation.ships import SimulatedShips


class ShipSources:
    def __init__(self, graph: FleetGraph, fleet: Coordinator, writer: RunWriter) -> None:
        self._fleet, self._writer, scenario = fleet, writer, fleet.scenario
        self._feeds = [Feed(source_of(scenario, n)) for n in range(len(scenario.traffic.ais))]
        self._simulated, self._troubles = SimulatedShips(fleet), dict[str, str]()
        for feed in self._feeds:
            fleet.picture.expect(feed.name)
        graph.subscribe(topics.SHIPS, fleet.picture.hear)

    def poll(self) -> None:
        """Ten times a second on the wall."""
        picture, events = self._fleet.picture, self._fleet.events
        for feed in self._feeds:
            if ships := feed.poll(events.now()):
                picture.hear(ships)
            picture.skipped.update(feed.reader.skipped)
            feed.reader.skipped.clear()
            if feed.trouble and feed.trouble != self._troubles.get(feed.name):
                text = f"{feed.name} cannot be read: {feed.trouble}. It is tried again"
                events.note(text, EventCode.TRAFFIC_QUIET)
            self._troubles[feed.name] = feed.trouble

    def step(self) -> None:
        """Before the coordinator guides."""
        self._simulated.step()
        self._writer.add_ships(self._simulated.take_rows())

    def close(self) -> None:
        for feed in self._feeds:
            feed.close()
