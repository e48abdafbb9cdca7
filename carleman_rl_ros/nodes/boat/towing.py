"""A tow's further topics. Simulated hulls all move in the barge's node, as lines are stiff."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.base import Driver, DriverContext, NoOptions
from carleman_rl_ros.drivers.sim import SimDriver
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.msg import Link
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.run_options import Timing
from carleman_rl_ros.nodes.topics import FleetGraph
from carleman_rl_ros.onboard.towing.tug import TugSupervisor
from carleman_rl_ros.simulation.towing import SimulatedTow
from carleman_rl_ros.vessel.states import Measurement

_THRUST_LASTS = 0.5  # s, after which a simulated tug whose node is silent has none

OnClock = Callable[[Clock], None]


def simulated_driver(
    graph: FleetGraph, scenario: Scenario, boat: int, now: Callable[[], float], timing: Timing
) -> BargeSimDriver | TugSimDriver:
    context = DriverContext(scenario, boat, NoOptions(), graph.node, now)
    return (BargeSimDriver if boat == scenario.barge else TugSimDriver)(context, graph, timing)


class BargeSimDriver(SimDriver):
    """In lock-step a tick waits for every tug's thrust of the tick before."""

    def __init__(self, context: DriverContext, graph: FleetGraph, timing: Timing) -> None:
        super().__init__(context)
        self._tow, self._graph, self._timing = SimulatedTow(context.scenario), graph, timing
        *self._tugs, self._vessel = self._tow.vessels
        names = context.scenario.names[:-1]
        self._to_tugs = [graph.publisher(topics.SIMULATED_STATE, boat=name) for name in names]
        self._thrusts, self._thrust_at = np.zeros((len(names), 3)), np.full(len(names), -math.inf)
        self._sent: list[Link] = []
        self._read_at, self._tick = -math.inf, -1
        self._due: Clock | None = None
        for tug, name in enumerate(names):
            graph.subscribe(topics.SIMULATED_THRUST, partial(self._on_thrust, tug), boat=name)

    def follow_clock(self, on_clock: OnClock) -> None:
        self._on_tick = on_clock
        self._graph.subscribe(topics.CLOCK_HEARD, self._on_clock)

    def read(self, now: float) -> Measurement | None:
        if math.isfinite(self._read_at):
            for tug, thrust, at in zip(self._tugs, self._thrusts, self._thrust_at, strict=True):
                tug.apply(self._read_at, thrust * (self._read_at - at < _THRUST_LASTS))
        self._tow.advance(now)
        self._read_at, self._sent = now, []
        stamp = topics.stamp(self._tick if self._timing.from_coordinator else round(now * 1e9))
        for tug, tension in zip(self._tugs, self._tow.tensions, strict=True):
            values = [now, tension, *tug.true_pose(), tug.battery()]
            if seen := tug.read(now):
                values += [now - seen.time, seen.position_error, *seen.state]
            self._sent.append(Link(stamp=stamp, values=list(map(float, values))))
        self._publish()
        return super().read(now)

    def _publish(self) -> None:
        for publisher, message in zip(self._to_tugs, self._sent, strict=False):
            publisher.publish(message)

    def _on_clock(self, message: Clock) -> None:
        tick = topics.nanoseconds(message.clock)
        waits = self._timing is Timing.LOCK_STEP and self._thrust_at.min() < self._read_at
        if tick == self._tick or waits:
            self._publish()
        self._due = message if waits and tick != self._tick else None
        if not self._due:
            self._tick = tick
            self._on_tick(message)

    def _on_thrust(self, tug: int, message: Link) -> None:
        if len(message.values) == 4 and math.isfinite(sum(message.values)):
            self._thrust_at[tug], *self._thrusts[tug] = message.values
        if self._due and self._thrust_at.min() >= self._read_at:
            self._on_clock(self._due)


class TugSimDriver(SimDriver):
    """Its hull is in the barge's node, whose word of it is also its clock."""

    def __init__(self, context: DriverContext, graph: FleetGraph, timing: Timing) -> None:
        super().__init__(context)
        name = context.scenario.names[context.boat]
        self._to_barge = graph.publisher(topics.SIMULATED_THRUST, boat=name)
        self._on_tick: OnClock | None = None
        self._values, self._is_new = [math.nan] * 6, False
        graph.subscribe(topics.SIMULATED_STATE, self._on_state, boat=name)

    @property
    def true_tension(self) -> float:
        return self._values[1]

    def follow_clock(self, on_clock: OnClock) -> None:
        self._on_tick = on_clock

    def read(self, now: float) -> Measurement | None:
        is_new, self._is_new = self._is_new, False
        if not (is_new and len(self._values) == 14):
            return None
        age, error, *state = self._values[6:]
        time = now if self._on_tick else self._values[0]
        return Measurement(time - age, np.array(state), None, error)

    def apply(self, now: float, thrust: Array) -> Array:
        thrust = self.facts.limited(thrust)
        self._to_barge.publish(Link(values=[self._values[0], *thrust.tolist()]))
        return thrust

    def battery(self) -> float:
        return self._values[5]

    def true_pose(self) -> Array:
        return np.array(self._values[2:5])

    def _on_state(self, message: Link) -> None:
        if len(message.values) >= 6:
            self._is_new |= message.values[0] != self._values[0]
            self._values = list(message.values)
            if self._on_tick:
                self._on_tick(Clock(clock=message.stamp))


class TensionTopics:
    """A tug's load cell, and the tension that it publishes."""

    def __init__(
        self, graph: FleetGraph, scenario: Scenario, boat: int, tug: TugSupervisor, driver: Driver
    ) -> None:
        self._tug, self._cell = tug, scenario.rigging.entries[boat].load_cell
        self._simulated = driver if isinstance(driver, TugSimDriver) else None
        self._to_tension = graph.publisher(topics.TENSION, boat=scenario.names[boat])
        if self._cell and not self._simulated:
            graph.node.create_subscription(
                Float64, self._cell, self._on_load, qos_profile_sensor_data
            )

    def publish(self) -> None:
        tension = self._simulated.true_tension if self._simulated else self._tug.tension
        if self._cell and self._simulated:
            self._tug.hear_load(tension)
        self._to_tension.publish(Float64(data=float(tension)))

    def _on_load(self, message: Any) -> None:
        self._tug.hear_load(message.data)
