"""The node of one boat: its driver, its topics and its ticks."""

from __future__ import annotations

import time

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from carleman_rl_ros.drivers.registry import make_driver
from carleman_rl_ros.fleet.codes import Cause, Neutral
from carleman_rl_ros.fleet.messages import Description
from carleman_rl_ros.msg import (
    BoatDescription,
    BoatGain,
    Experience,
    FleetCommand,
    Link,
    Reference,
    Ship,
    Ships,
)
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.boat.clock_watch import ClockWatch
from carleman_rl_ros.nodes.boat.links import BoatLinks
from carleman_rl_ros.nodes.boat.reports import BoatReports
from carleman_rl_ros.nodes.boat.towing import TensionTopics, simulated_driver
from carleman_rl_ros.nodes.conversions import to_message
from carleman_rl_ros.nodes.parameters import declare_run_options, own_boat
from carleman_rl_ros.nodes.run_options import Timing
from carleman_rl_ros.nodes.runtime import NOT_NEUTRAL, run_node, steady_timer
from carleman_rl_ros.onboard.boat import OnboardBoat
from carleman_rl_ros.onboard.towing.tug import TugSupervisor

_CLOCK_PATIENCE = 5.0
_REPORT_PERIOD = 1.0  # s on the wall, by which the coordinator times a boat's silence


class BoatNode(Node):
    def __init__(self) -> None:
        super().__init__("boat")
        options = declare_run_options(self)
        self._scenario = scenario = options.load()
        boat, graph = own_boat(self, scenario)
        name, self._timing = scenario.names[boat], options.timing(scenario)
        self.exit_status: int | None = None
        self._tick, self._tick_done, self._clock_offset = -1, True, 0
        self._ticked_at, self._clock_run = time.monotonic(), 0
        towed = None
        if scenario.tow and scenario.all_simulated:
            towed = simulated_driver(graph, scenario, boat, self._now, self._timing)
        self._driver = towed or make_driver(scenario, boat, self, self._now)
        # Lock-step must not depend on when a command arrives.
        explores = False if options.gain else self._timing is Timing.LOCK_STEP or None
        self._boat = OnboardBoat(scenario, boat, self._driver, explores)
        self._supervisor = self._boat.supervisor
        appended = self._supervisor.appended if scenario.tow else None
        self._links = BoatLinks(graph, scenario.names, boat, self._on_link, appended)
        self._links.want(self._supervisor.links_needed())
        self._tension: TensionTopics | None = None
        if isinstance(self._supervisor, TugSupervisor):
            self._tension = TensionTopics(graph, scenario, boat, self._supervisor, self._driver)
        self._reports = BoatReports(graph, scenario, boat)
        self._to_experience = graph.publisher(topics.EXPERIENCE, boat=name)
        self._to_sample = graph.publisher(topics.SAILING_SAMPLE, boat=name)
        self._to_ships = graph.publisher(topics.SHIPS)
        self._to_traffic = graph.publisher(topics.TRAFFIC, boat=name)
        description = to_message(BoatDescription, Description.of(scenario, boat))
        graph.publisher(topics.DESCRIPTION, boat=name).publish(description)
        graph.subscribe(topics.GAIN, self._on_gain, boat=name)
        graph.subscribe(topics.COMMAND, self._on_command)
        graph.subscribe(topics.REFERENCE, self._on_reference, boat=name)
        period = scenario.mission.period
        if towed and self._timing.from_coordinator:
            towed.follow_clock(self._on_clock)
        elif self._timing.from_coordinator:
            graph.subscribe(topics.CLOCK_HEARD, self._on_clock)
        elif self.get_parameter("use_sim_time").value:
            self.create_timer(period, self._on_timer)
        else:
            steady_timer(self, period, self._on_timer)
        self._clock_watch = ClockWatch(scenario.state_timeout, _CLOCK_PATIENCE, self._ticked_at)
        self._reported_at = self._ticked_at
        if self._timing is Timing.EXTERNAL:
            steady_timer(self, 0.05, self._watch_external_clock)
        else:
            steady_timer(self, 0.1, self._watch_clock)

    def destroy_node(self) -> None:
        if hasattr(self, "_reports"):  # rclpy also destroys a node whose making was refused
            try:
                self._boat.cut_thrust(self._now(), Cause.ENDED, "its process has ended")
            finally:
                self._driver.close()
            status = self._boat.status()
            self._reports.publish_period(self._tick, status)
            if status.neutral == Neutral.UNCONFIRMED and self._boat.has_thrusted:
                self.get_logger().error("Its vessel has not confirmed zero thrust.")
                self.exit_status = NOT_NEUTRAL
            time.sleep(0.15)  # DDS sends nothing more once the publishers are gone
        super().destroy_node()

    def _now(self) -> float:
        if self._timing.from_coordinator:
            return (max(self._tick, 0) + self._clock_offset) / 1e9
        return float(self.get_clock().now().nanoseconds / 1e9)

    def _on_timer(self) -> None:
        self._begin_tick(self.get_clock().now().nanoseconds)

    def _on_clock(self, message: Clock) -> None:
        tick, run = topics.nanoseconds(message.clock), self._boat.allegiance.run
        self._ticked_at = time.monotonic()
        if tick == self._tick:  # the clock waits for someone, so say everything again
            self._links.send(tick, self._supervisor.shared_error())
            if self._tick_done:
                self._reports.publish_status(tick, self._boat.status())
            return
        if tick < self._tick:
            if run == self._clock_run or not run:  # a coordinator that the boat does not obey
                return
            self._clock_offset += self._tick - tick  # the vessel's time goes on
        if tick < self._tick or not self._clock_run:
            self._clock_run = run
        self._begin_tick(tick)

    def _begin_tick(self, tick: int) -> None:
        new_second = tick // 10**9 != self._tick // 10**9
        self._tick, self._tick_done, self._ticked_at = tick, False, time.monotonic()
        self._boat.sense(self._now())
        self._links.send(tick, self._supervisor.shared_error())
        if new_second:
            self._to_traffic.publish(self._links.traffic(tick))
        self._finish_tick()

    def _finish_tick(self) -> None:
        """In lock-step this waits for the neighbours' states of the same tick."""
        supervisor = self._supervisor
        rows = self._timing is Timing.LOCK_STEP and supervisor.gains.rows
        awaited = rows.needs.keys() - supervisor.apart if rows else ()
        if self._scenario.tow and self._timing is Timing.LOCK_STEP:
            awaited = set(supervisor.links_needed())
        if self._tick_done or not self._links.have_sent(awaited, self._tick):
            return
        self._tick_done = True
        self._boat.act(self._now())
        if self._tension:
            self._tension.publish()
        while supervisor.notebook.full:
            self._to_experience.publish(to_message(Experience, supervisor.notebook.full.pop(0)))
        if supervisor.sample.ready:
            self._to_sample.publish(to_message(Experience, supervisor.sample.ready.pop()))
        if heard := self._driver.ships():
            ships = [to_message(Ship, ship) for ship in heard.ships]
            self._to_ships.publish(Ships(source=heard.source, frame_id=heard.frame_id, ships=ships))
        self._reports.publish_period(self._tick, self._boat.status())

    def _on_command(self, command: FleetCommand) -> None:
        self._boat.hear_command(command)
        self._links.want(self._supervisor.links_needed())

    def _on_reference(self, reference: Reference) -> None:
        self._boat.hear_reference(reference, self._now())
        if self._timing is Timing.LOCK_STEP and self._tick_done:  # the clock waits for this
            self._reports.publish_status(self._tick, self._boat.status())

    def _on_gain(self, message: BoatGain) -> None:
        self._boat.hear_gain(message.version, message.fleet, message.rows)
        self._links.want(self._supervisor.links_needed())

    def _on_link(self, sender: int, message: Link) -> None:
        self._boat.hear_link(sender, message.mask, message.values)
        self._finish_tick()

    def _watch_clock(self) -> None:
        """No ticks, no thrust."""
        quiet, simulated = time.monotonic() - self._ticked_at, self._boat.simulated
        urgent = self._tick >= 0 and not simulated and quiet > self._scenario.state_timeout
        if not (urgent or quiet > _CLOCK_PATIENCE):
            return
        source = "coordinator" if self._timing.from_coordinator else "simulator"
        reason = f"simulated time is in use, but no /clock comes; start the {source}"
        if not (self._timing.from_coordinator or self.get_parameter("use_sim_time").value):
            reason = f"its control loop stalled for {quiet:.1f} s; lower its computer's load"
        self._stop_for_clock(reason)

    def _watch_external_clock(self) -> None:
        """A slow simulator is no fault: measurements grow stale by its clock, not the wall's."""
        now, wall = self._now(), time.monotonic()
        if self._clock_watch.stands_still(now, wall):
            reason = "simulated time is in use, but no /clock comes; start the simulator"
            if now:
                reason = "no /clock comes, or it stands still; let the simulator run"
            self._stop_for_clock(reason)
        elif self._tick >= 0 and wall - max(self._ticked_at, self._reported_at) > _REPORT_PERIOD:
            self._reported_at = wall
            self._reports.publish_status(self._tick, self._boat.status())

    def _stop_for_clock(self, reason: str) -> None:
        if self._boat.simulated:  # it stands still with its clock
            idle = self._boat.idle_status(Cause.NO_CLOCK, reason)
            self._reports.publish_idle(self._tick, idle)
        else:
            self._boat.cut_thrust(self._now(), Cause.NO_CLOCK, reason)
            self._reports.publish_period(self._tick, self._boat.status())


def main() -> int:
    return run_node(BoatNode)
