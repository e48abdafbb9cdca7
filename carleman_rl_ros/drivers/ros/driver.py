"""`driver: ros`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.base import Driver, DriverContext, Finding
from carleman_rl_ros.drivers.battery import BatteryGauge
from carleman_rl_ros.drivers.frames import MapFrame, check_datum
from carleman_rl_ros.drivers.limits import finite, vessel_facts
from carleman_rl_ros.drivers.ros.options import (
    EMULATOR_NODE,
    RosOptions,
    is_ros_name,
    vessel_topics,
)
from carleman_rl_ros.drivers.ros.sensors import sensor_of
from carleman_rl_ros.drivers.streams import ALWAYS_SHARED, Stream
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import read_settings, refuse
from carleman_rl_ros.fleet.codes import Neutral
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.vessel.allocation import Allocator
from carleman_rl_ros.vessel.states import Measurement

_GRAPH_PERIOD = 0.25  # s between looks at who is on the vessel's topics
_OVERFULL = 1.05  # a full battery may hold a little more than it last did
_UNNAMED = "_NODE_NAME_UNKNOWN_"  # until discovery has caught up

# The lags of the quickest sample that are taken for delay, not for a difference of clocks.
WALL_LAGS = (-0.005, 0.1)
_SIMULATED_LAGS = (-2.0, 2.0)  # /clock itself arrives late


class RosDriver(Driver):
    Options = RosOptions

    def __init__(self, context: DriverContext) -> None:
        # Imported here so that a scenario can be checked where ROS is absent.
        from geometry_msgs.msg import TwistStamped, TwistWithCovarianceStamped
        from nav_msgs.msg import Odometry
        from rclpy.qos import qos_profile_sensor_data
        from sensor_msgs.msg import BatteryState, Imu, NavSatFix

        from carleman_rl_ros.drivers.ros.actuators import Actuators

        super().__init__(context)
        scenario, boat, options = context.scenario, context.boat, context.options
        self._emulated = scenario.boats[boat].emulated
        topics = vessel_topics(options, self._emulated)
        lags = _SIMULATED_LAGS if scenario.mission.clock == "external" else WALL_LAGS
        lags = ALWAYS_SHARED if options.stamps == "shared" else lags
        self._streams = [
            Stream(context.node.resolve_topic_name(topic), lags, scenario.state_timeout)
            for topic in topics.state
        ]
        self._sensor = sensor_of(options, self._streams, MapFrame.of(scenario, boat))
        of_gnss = [[NavSatFix], [Imu], [TwistStamped, TwistWithCovarianceStamped]]
        self._kinds = of_gnss[: len(self._streams)] if options.state == "gnss" else [[Odometry]]
        self._unheard = list(zip(self._streams, self._kinds, self._sensor.handlers, strict=True))
        self._subscribe()
        self._battery, self._battery_topic = BatteryGauge(), topics.battery
        if topics.battery:
            on_battery = partial(self._receive, self._on_battery)
            context.node.create_subscription(
                BatteryState, topics.battery, on_battery, qos_profile_sensor_data
            )
        allocator = Allocator(options.thrusters) if options.thrusters else None
        self._actuators = Actuators(context.node, options, topics, allocator)
        self.facts = vessel_facts(scenario, boat, allocator)
        self._blocked = "the vessel has not been looked for"
        self._remark, self._looked = "", -math.inf

    @classmethod
    def check(cls, scenario: Scenario, boat: int, options: Any) -> None:
        key = f"boats[{boat}].options"
        if options.state == "gnss":
            check_datum(scenario, boat)
        elif options.velocity_topic:
            reason = "is read only with `state: gnss`. Set that, or remove it."
            raise refuse(f"{key}.velocity_topic", options.velocity_topic, reason)
        layout = None
        if options.thrusters is not None:
            for index, thruster in enumerate(options.thrusters):
                if not is_ros_name(options.thrust_topic.replace("{name}", thruster.name)):
                    reason = "cannot be part of a topic. Use a letter, then letters, digits or _."
                    raise refuse(f"{key}.thrusters[{index}].name", thruster.name, reason)
            layout = Allocator(options.thrusters, f"{key}.thrusters")
            if options.wrench_axes == "ned":
                reason = "does not apply to thrusters. Remove it, and list them forward-left-up."
                raise refuse(f"{key}.wrench_axes", options.wrench_axes, reason)
        vessel_facts(scenario, boat, layout)
        taken = dict(_topics_before(scenario, boat))
        for topic in _absolute_topics(scenario, boat, options):
            if topic in taken:
                raise InputError(
                    f"{key}: the topic {topic} is already {taken[topic]}. "
                    "Give each vessel its own `namespace`, and each thruster its own name."
                )
            taken[topic] = "in use by this vessel"

    def read(self, now: float) -> Measurement | None:
        if abs(now - self._looked) >= _GRAPH_PERIOD:
            self._looked, self._blocked = now, self._look_at_graph()
        return self._sensor.fusion.take()

    def apply(self, now: float, thrust: Array) -> Array:
        thrust = np.zeros(3) if self._blocked else finite(thrust)
        return self._actuators.send(
            self.facts.limited(thrust), self.context.scenario.mission.period
        )

    def blocked(self) -> str:
        return self._blocked

    def neutral(self) -> Neutral:
        return Neutral.SENT if self._actuators.zero_was_heard else Neutral.UNCONFIRMED

    def warning(self) -> str:
        now = self.context.now()
        remarks = [stream.warning(now) for stream in self._streams]
        remarks += [self._sensor.warning(), self._remark, self.context.options.warning()]
        return "; ".join(filter(None, remarks))

    def battery(self) -> float:
        return self._battery.share(self.context.now())

    def resume(self) -> None:
        for stream in self._streams:
            if stream.is_late():  # this machine's clock may have been set forward
                stream.clock.reset()

    def findings(self) -> list[Finding]:
        found = []
        for stream, kinds in zip(self._streams, self._kinds, strict=True):
            names = [kind.__name__ for kind in kinds]
            found += stream.findings(self._why_silent(stream.name, names))
            if math.isfinite(offset := stream.clock.offset) and offset:
                text = (
                    f"stamped {abs(offset):.3f} s {'behind' if offset > 0 else 'ahead of'} this "
                    "machine's clock. That is allowed for, but hides any steady delay."
                )
                found.append(Finding(stream.name, text))
        for publisher in self._actuators.publishers:
            if count := publisher.get_subscription_count():
                found.append(Finding(publisher.topic_name, f"{count} listening"))
            else:
                text = "nothing listens. Start the vessel, or correct the topic."
                if types := self._actuators.unmet_types(publisher):
                    text = (
                        f"the vessel takes {', '.join(types)} here. Name a topic of "
                        f"{publisher.msg_type.__name__}, or put a relay between."
                    )
                found.append(Finding(publisher.topic_name, text, ok=False))
        if self._battery_topic:
            topic = self.context.node.resolve_topic_name(self._battery_topic)
            remedy = f"Publish BatteryState on {topic}, with a percentage from 0 to 1."
            found.append(self._battery.finding(self.context.now(), remedy, required=True))
        return found + self._sensor.findings()

    def close(self) -> None:
        self._actuators.close()

    def _subscribe(self) -> None:
        """A topic that may have either of two types waits for its publisher to show which."""
        from rclpy.qos import qos_profile_sensor_data

        for entry in list(self._unheard):
            stream, kinds, handler = entry
            if len(kinds) > 1:
                published = {name.split("/")[-1] for name in self._published_types(stream.name)}
                kinds = [kind for kind in kinds if kind.__name__ in published]
            if kinds:
                # Best effort, because that matches publishers of both reliabilities.
                self.context.node.create_subscription(
                    kinds[0], stream.name, partial(self._receive, handler), qos_profile_sensor_data
                )
                self._unheard.remove(entry)

    def _published_types(self, topic: str) -> set[str]:
        return {end.topic_type for end in self.context.node.get_publishers_info_by_topic(topic)}

    def _receive(self, handler: Callable[[Any, float], None], message: Any) -> None:
        if now := self.context.now():  # zero until /clock is first heard
            handler(message, now)

    def _on_battery(self, message: Any, now: float) -> None:
        """`present` is not read, as many publishers leave it false."""
        share = message.percentage
        if math.isnan(share) and message.capacity > 0:
            share = message.charge / message.capacity
        self._battery.note(now, 1.0 if 1 < share < _OVERFULL else share)

    def _look_at_graph(self) -> str:
        node, self._remark = self.context.node, ""
        self._subscribe()
        self._actuators.suit_listeners()
        for stream in self._streams:
            names = [end.node_name for end in node.get_publishers_info_by_topic(stream.name)]
            named = set(names) - {_UNNAMED}
            self.hears_emulator = EMULATOR_NODE in named
            if self._emulated and not named:
                return "waiting for the emulator"
            if self._emulated and named != {EMULATOR_NODE}:
                return f"{stream.name} does not come from this boat's emulator alone"
            if self.hears_emulator and len(named) > 1:
                return f"both an emulator and a vessel publish {stream.name}. Stop one"
            if self.hears_emulator and not self._emulated:
                self._remark = "an emulator stands in for this vessel"
            elif len(names) > 1:
                self._remark = f"{stream.name} has more than one publisher"
        for publisher in self._actuators.publishers:
            if not publisher.get_subscription_count():
                others = ", ".join(self._actuators.unmet_types(publisher))
                return f"nothing listens on {publisher.topic_name}{others and f' but for {others}'}"
            if node.count_publishers(publisher.topic_name) > 1:
                self._remark = f"another node also publishes {publisher.topic_name}"
        return ""

    def _why_silent(self, topic: str, wanted: list[str]) -> str:
        node, types, kind = self.context.node, self._published_types(topic), " or ".join(wanted)
        if any(name.split("/")[-1] in wanted for name in types):
            return "It has a publisher, which is silent. Check the sensor."
        if types:
            return f"It carries {', '.join(sorted(types))}. Name a topic of {kind}."
        others = [
            name
            for name, kinds in node.get_topic_names_and_types()
            if any(other.split("/")[-1] in wanted for other in kinds)
            and node.count_publishers(name)
        ]
        if others:
            return f"Nothing publishes it. There is {kind} on: {', '.join(others[:5])}."
        return "Nothing publishes it. Start the vessel, and check ROS_DOMAIN_ID."


def _absolute_topics(scenario: Scenario, boat: int, options: RosOptions) -> list[str]:
    topics = vessel_topics(options, scenario.boats[boat].emulated)
    names = (*topics.state, *topics.commands, *filter(None, [topics.battery]))
    return [name if name.startswith("/") else f"/{scenario.names[boat]}/{name}" for name in names]


def _topics_before(scenario: Scenario, boat: int) -> Iterator[tuple[str, str]]:
    """The topics that the fleet publishes or that earlier vessels use, and whose each is."""
    for index, other in enumerate(scenario.boats):
        for topic in ("odom", "wrench"):
            yield f"/{other.name}/{topic}", f"published by the node of {other.name}"
        if index < boat and other.driver == "ros":
            options = read_settings(RosOptions, other.options or {}, f"boats[{index}].options")
            for topic in _absolute_topics(scenario, index, options):
                yield topic, f"in use by the vessel of {other.name}"
