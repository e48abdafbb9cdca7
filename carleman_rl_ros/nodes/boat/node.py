"""The node of one boat: a pilot, its driver and its links."""

from __future__ import annotations

import math
import secrets
import time
from dataclasses import asdict

import numpy as np
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from carleman_rl_ros.carleman.gain_file import gain_from_json
from carleman_rl_ros.drivers.registry import make_driver
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.codes import WARNING
from carleman_rl_ros.fleet.onboard.pilot import Orders, Pilot
from carleman_rl_ros.msg import BoatGain, Experience, FleetCommand, Link
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.boat.links import BoatLinks
from carleman_rl_ros.nodes.boat.reports import BoatReports
from carleman_rl_ros.nodes.parameters import declare_run_options, own_boat
from carleman_rl_ros.nodes.run_options import Timing
from carleman_rl_ros.nodes.runtime import run_node, steady_timer

_LINK_PATIENCE = 10.0  # s for a new gain's links to open, before the boat is ready without them
_CLOCK_PATIENCE = 5.0
_NOTICE_TIME = 10.0


class BoatNode(Node):
    def __init__(self) -> None:
        super().__init__("boat")
        self._options = declare_run_options(self)
        self._scenario = scenario = self._options.load()
        boat, graph = own_boat(self, scenario)
        self._name, self._timing = scenario.names[boat], self._options.timing(scenario)
        self._simulated = scenario.boats[boat].driver == "sim"
        self._tick, self._tick_done, self._clock_offset = -1, True, 0
        self._driver = make_driver(scenario, boat, self, self._now)
        self._pilot = Pilot(scenario, boat, self._driver.facts, run=secrets.randbits(63))
        self._links = BoatLinks(graph, scenario.names, boat, self._on_link)
        self._reports = BoatReports(graph, scenario, boat, self._pilot)
        self._to_experience = graph.publisher(topics.EXPERIENCE, boat=self._name)
        self._to_traffic = graph.publisher(topics.TRAFFIC, boat=self._name)
        self._command: FleetCommand | None = None
        self._started, self._stopped = not self._driver.facts.real, False
        self._command_at = self._ticked_at = self._offered_at = time.monotonic()
        self._notice = (-math.inf, "")
        graph.subscribe(topics.GAIN, self._on_gain, boat=self._name)
        graph.subscribe(topics.COMMAND, self._on_command)
        period = scenario.mission.period
        if self._timing.from_coordinator:
            graph.subscribe(topics.CLOCK_HEARD, self._on_clock)
        elif self.get_parameter("use_sim_time").value:
            self.create_timer(period, self._on_timer)
        else:
            steady_timer(self, period, self._on_timer)
        steady_timer(self, 0.1, self._watch_clock)

    def destroy_node(self) -> None:
        if hasattr(self, "_reports"):  # rclpy also destroys a node whose making was refused
            try:
                self._driver.apply(self._now(), np.zeros(3))
            finally:
                self._driver.close()
            self._reports.note_no_thrust("its process has ended")
            self._reports.publish_status()
            time.sleep(0.15)  # DDS sends nothing more once the publishers are gone
        super().destroy_node()

    def _now(self) -> float:
        if self._timing.from_coordinator:
            return (max(self._tick, 0) + self._clock_offset) / 1e9
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _on_timer(self) -> None:
        self._begin_tick(self.get_clock().now().nanoseconds)

    def _on_clock(self, message: Clock) -> None:
        tick, self._ticked_at = topics.nanoseconds(message.clock), time.monotonic()
        if tick == self._tick:  # the clock waits for someone, so say everything again
            self._links.send(tick, self._pilot.shared_error())
            if self._tick_done:
                self._publish_status()
            return
        if tick < self._tick:  # a new coordinator; the vessel's time goes on
            self._clock_offset += self._tick - tick
        self._begin_tick(tick)

    def _begin_tick(self, tick: int) -> None:
        new_second = tick // 10**9 != self._tick // 10**9
        self._tick, self._tick_done, self._ticked_at = tick, False, time.monotonic()
        measurement = self._driver.read(self._now())
        self._pilot.orders = self._orders()
        self._pilot.sense(self._now(), measurement)
        self._links.send(tick, self._pilot.shared_error())
        if new_second:
            self._to_traffic.publish(self._links.traffic(tick))
        self._finish_tick()

    def _finish_tick(self) -> None:
        """In lock-step this waits for the neighbours' states of the same tick."""
        pilot = self._pilot
        waits = self._timing is Timing.LOCK_STEP and pilot.gains.rows
        if self._tick_done or (waits and not self._links.have_sent(waits.needs, self._tick)):
            return
        self._tick_done = True
        pilot.applied(self._driver.apply(self._now(), pilot.thrust()))
        while pilot.notebook.full:
            self._to_experience.publish(Experience(**asdict(pilot.notebook.full.pop(0))))
        noticed_at, notice = self._notice
        warning = notice if time.monotonic() - noticed_at < _NOTICE_TIME else self._driver.warning()
        health = "; ".join(filter(None, [pilot.health, warning]))
        self._reports.note_tick(self._tick, max(pilot.level, WARNING * bool(warning)), health)
        self._publish_status()

    def _publish_status(self) -> None:
        gains, status = self._pilot.gains, self._reports.status
        ready = self._ready_version()
        if ready > gains.version and self._coordinator_silent:
            self._activate(ready)
        status.gain_version, status.ready_version = gains.version, ready
        self._reports.publish_status()
        self._reports.diagnose()

    def _ready_version(self) -> int:
        gains = self._pilot.gains
        if not gains.waiting:
            return gains.version
        rows = gains.waiting[max(gains.waiting)]
        since = self._now() - self._scenario.safety.link_timeout
        silent = rows and self._pilot.inbox.silent(rows.needs, since)
        patient = time.monotonic() - self._offered_at < _LINK_PATIENCE
        return gains.version if silent and patient else max(gains.waiting)

    @property
    def _coordinator_silent(self) -> bool:
        silent = time.monotonic() - self._command_at > self._scenario.safety.coordinator_timeout
        return silent and not self._timing.from_coordinator

    def _orders(self) -> Orders:
        command, stop, halt = self._command, "", ""
        if self._stopped:
            stop = f"the fleet was stopped; call {topics.START} to go on"
        elif command and self._coordinator_silent and not self._simulated:
            stop = "the coordinator is silent, so thrust is zero"
        not_yet = self._driver.blocked()
        if not self._started:
            not_yet = not_yet or f"waiting for the operator to call {topics.START}"
        elif not (command or self._simulated):
            not_yet = not_yet or "waiting for the coordinator"
        if command and self._name in command.halted:
            halt = dict(zip(command.halted, command.halt_reasons, strict=False)).get(self._name, "")
        if self._timing is Timing.LOCK_STEP:  # must not depend on when a command arrives
            begin = True
        else:
            begin = command.begin if command else self._coordinator_silent
        return Orders(begin and not self._options.gain, not_yet, stop, halt)

    def _on_command(self, command: FleetCommand) -> None:
        # Only a start that comes in this process's lifetime frees a real vessel.
        if self._command and command.starts > self._command.starts:
            self._started, self._stopped = True, False
            self._driver.resume()
            self._pilot.resume()
        self._stopped |= command.stopped
        self._command, self._command_at = command, time.monotonic()
        if self._pilot.gains.waiting:
            self._activate(command.active_version, command.rejected_version)

    def _activate(self, version: int, rejected: int = 0) -> None:
        self._pilot.gains.activate(version)
        self._pilot.gains.discard_up_to(rejected)
        self._links.want(self._pilot.gains.needs())

    def _on_gain(self, message: BoatGain) -> None:
        try:
            rows = gain_from_json(message.rows) if message.rows else None
            self._pilot.gains.offer(message.version, message.fleet, rows)
        except InputError as error:
            self._notice = (time.monotonic(), f"rejected gain {message.version}, which {error}")
            return
        self._offered_at = time.monotonic()
        self._links.want(self._pilot.gains.needs())

    def _on_link(self, sender: int, message: Link) -> None:
        # In lock-step a neighbour's next tick can come before ours; it is used only after ours.
        self._pilot.inbox.receive(sender, self._now(), message.mask, message.values)
        self._finish_tick()

    def _watch_clock(self) -> None:
        """No ticks, no thrust."""
        quiet, ticking = time.monotonic() - self._ticked_at, self._tick >= 0
        urgent = ticking and not self._simulated and quiet > self._scenario.state_timeout
        if urgent or quiet > _CLOCK_PATIENCE:
            source = "coordinator" if self._timing.from_coordinator else "simulator"
            if not self._simulated:  # a simulated vessel stands still with its clock
                self._pilot.applied(self._driver.apply(self._now(), np.zeros(3)))
            reason = f"simulated time is in use, but no /clock comes; start the {source}"
            self._reports.note_no_thrust(reason)


def main() -> int:
    return run_node(BoatNode)
