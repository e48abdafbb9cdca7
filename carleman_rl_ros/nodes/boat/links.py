"""One boat's links: it subscribes to what its gain reads, and sends what others ask for."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.serialization import deserialize_message

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.msg import Link, LinkRequest, LinkTraffic
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.topics import FleetGraph
from carleman_rl_ros.onboard.links import states_in


@dataclass
class _Incoming:
    """`asker` outlives the link, so that the sender hears of its end."""

    asker: Any
    subscription: Any = None
    mask: int = 0
    latest_stamp: int = -1
    messages: int = 0
    bytes: int = 0
    bytes_reported: int = 0


class BoatLinks:
    """`on_link(sender, message)` is called for each message received.

    In a tow, `appended(receiver)` gives the values that follow the states.
    """

    def __init__(
        self,
        graph: FleetGraph,
        names: tuple[str, ...],
        boat: int,
        on_link: Callable[[int, Link], None],
        appended: Callable[[int], list[float]] | None = None,
    ) -> None:
        self._graph, self._names, self._name, self._on_link = graph, names, names[boat], on_link
        self._incoming: dict[int, _Incoming] = {}
        self._outgoing: dict[str, tuple[Any, Link]] = {}
        self._reported_at, self._appended = 0, appended
        graph.subscribe(topics.LINK_REQUESTS, self._on_request, boat=self._name)

    def want(self, needs: dict[int, int]) -> None:
        """Listen to exactly these senders, for these masks of states."""
        for sender in sorted({*needs, *self._incoming}):
            name, mask = self._names[sender], needs.get(sender, 0)
            if sender not in self._incoming:
                asker = self._graph.publisher(topics.LINK_REQUESTS, boat=name)
                self._incoming[sender] = _Incoming(asker)
            link = self._incoming[sender]
            if mask == link.mask:
                continue
            link.mask = mask
            link.asker.publish(LinkRequest(receiver=self._name, mask=mask))
            if not mask:
                self._graph.node.destroy_subscription(link.subscription)
                link.subscription = None
            elif link.subscription is None:
                receive = partial(self._receive, sender)
                link.subscription = self._graph.subscribe(
                    topics.LINK, receive, raw=True, boat=name, receiver=self._name
                )

    def send(self, tick: int, error: Array | None) -> None:
        """With no error state to share, an empty message still shows that the tick has come."""
        stamp = topics.stamp(tick)
        for receiver, (publisher, message) in self._outgoing.items():
            if error is None:
                publisher.publish(Link(stamp=stamp))
            else:
                message.stamp, message.values = stamp, error[states_in(message.mask)].tolist()
                if self._appended:
                    message.values.extend(self._appended(self._names.index(receiver)))
                publisher.publish(message)

    def have_sent(self, senders: Iterable[int], tick: int) -> bool:
        return all(self._incoming[sender].latest_stamp >= tick for sender in senders)

    def traffic(self, tick: int) -> LinkTraffic:
        seconds = max(tick - self._reported_at, 1) * 1e-9
        links = list(self._incoming.values())
        report = LinkTraffic(
            stamp=topics.stamp(tick),
            senders=[self._names[sender] for sender in self._incoming],
            masks=[link.mask for link in links],
            messages=[link.messages for link in links],
            bytes=[link.bytes for link in links],
            bytes_per_second=[(link.bytes - link.bytes_reported) / seconds for link in links],
        )
        self._reported_at = tick
        for link in links:
            link.bytes_reported = link.bytes
        return report

    def _receive(self, sender: int, serialised: bytes) -> None:
        message, link = deserialize_message(serialised, Link), self._incoming[sender]
        stamp = topics.nanoseconds(message.stamp)
        if stamp != link.latest_stamp:  # a paused clock repeats its tick
            link.messages, link.bytes = link.messages + 1, link.bytes + len(serialised)
        link.latest_stamp = stamp
        self._on_link(sender, message)

    def _on_request(self, request: LinkRequest) -> None:
        receiver, mask = request.receiver, request.mask & 0b111111
        if receiver not in self._names or receiver == self._name:
            return
        publisher, _ = self._outgoing.pop(receiver, (None, None))
        if mask:
            publisher = publisher or self._graph.publisher(
                topics.LINK, boat=self._name, receiver=receiver
            )
            self._outgoing[receiver] = (publisher, Link(mask=mask))
        elif publisher:
            self._graph.node.destroy_publisher(publisher)
