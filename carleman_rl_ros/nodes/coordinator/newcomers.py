"""The topics of boats that ask to join, and the rows of those that have."""

from __future__ import annotations

from functools import partial
from typing import Any

from carleman_rl_ros.msg import BoatGain
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.topics import FleetGraph
from carleman_rl_ros.shore.coordinator import Coordinator
from carleman_rl_ros.shore.newcomers import Applicant


class NewcomerTopics:
    def __init__(self, graph: FleetGraph, fleet: Coordinator) -> None:
        self._graph, self._fleet = graph, fleet
        self._subscriptions: dict[Applicant, list[Any]] = {}
        self._offers: dict[str, tuple[Any, int]] = {}

    def step(self) -> None:
        graph, applicants, release = (
            self._graph,
            self._fleet.admission.applicants,
            self._fleet.release,
        )
        for applicant in set(applicants) - set(self._subscriptions):
            self._subscriptions[applicant] = [
                graph.subscribe(topic, partial(setattr, applicant, key), boat=applicant.name)
                for key, topic in (("description", topics.DESCRIPTION), ("status", topics.STATUS))
            ]
        for decided in set(self._subscriptions) - set(applicants):
            for subscription in self._subscriptions.pop(decided):
                graph.node.destroy_subscription(subscription)
        for newcomer in release.newcomers:  # it keeps its rows, under each new version's number
            name = newcomer.boat.name
            publisher, version = self._offers.get(name, (None, 0))
            if version != release.active:
                publisher = publisher or graph.publisher(topics.GAIN, boat=name)
                offer = BoatGain(version=release.active, fleet=newcomer.fleet, rows=newcomer.rows)
                publisher.publish(offer)
                self._offers[name] = publisher, release.active
