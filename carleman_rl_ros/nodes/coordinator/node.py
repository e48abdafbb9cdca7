"""The coordinator's node: its topics, services, clock and record."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.node import Node

from carleman_rl_ros.carleman.gain_file import gain_to_json
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.codes import Phase, RunStatus
from carleman_rl_ros.fleet.messages import Request, steady_time
from carleman_rl_ros.fleet.worker import Worker
from carleman_rl_ros.gnc.control.boat_gain import first_final_version
from carleman_rl_ros.gnc.control.fleet_gain import rows_of
from carleman_rl_ros.gnc.control.transfer import load_fleet_gain
from carleman_rl_ros.identification.batches import Batch
from carleman_rl_ros.msg import (
    BoatGain,
    BoatStatus,
    Experience,
    FleetCommand,
    LearningRequest,
    LearningStatus,
    Reference,
)
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.conversions import from_message, to_message
from carleman_rl_ros.nodes.coordinator import pacing
from carleman_rl_ros.nodes.coordinator.displays import Displays
from carleman_rl_ros.nodes.coordinator.graph_summary import GraphSummary
from carleman_rl_ros.nodes.coordinator.newcomers import NewcomerTopics
from carleman_rl_ros.nodes.coordinator.order_desk import OrderDesk
from carleman_rl_ros.nodes.coordinator.pacing import stamp_of
from carleman_rl_ros.nodes.coordinator.services import serve
from carleman_rl_ros.nodes.coordinator.ships import ShipSources
from carleman_rl_ros.nodes.coordinator.sim_clock import SimClock
from carleman_rl_ros.nodes.coordinator.survey_topics import SurveyTopics
from carleman_rl_ros.nodes.parameters import declare_run_options
from carleman_rl_ros.nodes.run_options import Timing
from carleman_rl_ros.nodes.runtime import run_node, steady_timer
from carleman_rl_ros.nodes.topics import FleetGraph
from carleman_rl_ros.results.finish import finish_run
from carleman_rl_ros.results.run_writer import RunWriter
from carleman_rl_ros.results.survey_file import SurveyRecord
from carleman_rl_ros.shore.authority import Answer
from carleman_rl_ros.shore.coordinator import Coordinator
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.summary import run_summary
from carleman_rl_ros.synthesis.learner import Progress


class CoordinatorNode(Node):
    linger = 0.5  # to record the boats' zero thrust

    def __init__(self) -> None:
        super().__init__("coordinator")
        self._options = options = declare_run_options(self)
        self._scenario = scenario = options.load()
        self._timing = options.timing(scenario)
        self._graph = graph = FleetGraph(self, self.get_namespace())
        self._sim: SimClock | None = None
        self._epoch: int | None = 0 if self._timing.from_coordinator else None
        self._version_at_tick = self._elapsed = 0
        self._unoffered = load_fleet_gain(Path(options.gain), scenario) if options.gain else None
        events = EventLog(self._now, self.get_logger().info)
        self._fleet = fleet = Coordinator(
            scenario, events, Worker(), learns=not options.gain, stay=options.stay
        )
        lossless = self._timing is Timing.LOCK_STEP
        self._writer = RunWriter(
            options.folder, scenario.mission.record_limit, lossless=lossless, datum=scenario.datum
        )
        self._graph_summary = GraphSummary(graph)
        self._survey = SurveyTopics(graph, fleet)
        with suppress(InputError):  # a restarted coordinator may be asked for that survey's gaps
            fleet.navigator.survey.earlier = SurveyRecord(options.folder).document
        self._tensions: dict[int, float] = {}
        self._displays = Displays(graph, fleet, self._graph_summary, self._tensions)
        for tug, name in enumerate(scenario.names[: scenario.barge or 0]):
            graph.subscribe(topics.TENSION, partial(self._on_tension, tug), boat=name)
        self._to_command = graph.publisher(topics.COMMAND)
        self._to_request = graph.publisher(topics.LEARNING_REQUEST)
        graph.subscribe(topics.COMMAND, fleet.hear_command)
        graph.subscribe(topics.LEARNING_STATUS, self._on_learning)
        graph.subscribe(topics.LEARNING_REQUEST, self._on_request)
        start, stop = partial(self._order, fleet.start), partial(self._order, fleet.stop)
        self._desk = OrderDesk(graph, fleet)
        self._to_reference: list[Any] = []
        self._newcomers = NewcomerTopics(graph, fleet)
        self._listen_to_boats()
        desk = self._desk
        actions = (start, stop, self._relearn, desk.hold, desk.pause, desk.resume)
        serve(self, dict(zip(topics.SERVICES, actions, strict=True)))
        if self._timing.from_coordinator:
            self._sim = SimClock(graph, scenario.mission.period, options.speed, self._may_advance)
        self._ships = ShipSources(graph, fleet, self._writer)  # it reads the clock
        steady_timer(self, 0.1, self._step)
        steady_timer(self, 1.0, self._checkpoint)
        self._checkpoint()

    @property
    def exit_status(self) -> int | None:
        mission = self._fleet.mission
        ends = mission.over and not self._desk.owes_results
        return int(mission.status is not RunStatus.DONE) if ends else None

    def on_signal(self) -> None:
        """While it lingers, the clients of its orders hear of the end."""
        self._fleet.navigator.book.close()

    def destroy_node(self) -> None:
        if hasattr(self, "_ships"):  # rclpy also destroys a node whose making was refused
            fleet = self._fleet
            if fleet.authority.followers() and not self._options.only:
                fleet.authority.withdraw()
                self._publish_command()
            fleet.release.close()
            self._ships.close()
            if fleet.mission.over:  # else the boats have ended first
                self._graph_summary.read_graph(fleet.watch.heard())
            fleet.mission.interrupt()
            self._record_tick()
            self._writer.survey.keep(fleet.navigator.survey.coverage)
            self._writer.checkpoint(self._summary())
            self._writer.close()
            for warning in filter(None, [self._writer.trouble, *finish_run(self._options.folder)]):
                self.get_logger().warning(warning)
            self.get_logger().info(f"The results are in {self._options.folder}")
        super().destroy_node()

    def _listen_to_boats(self) -> None:
        """To those that have no topics yet."""
        graph = self._graph
        for boat, name in list(enumerate(self._fleet.scenario.names))[len(self._to_reference) :]:
            graph.subscribe(topics.STATUS, partial(self._on_status, boat), boat=name)
            graph.subscribe(topics.GAIN, partial(self._on_rows, boat), boat=name)
            graph.subscribe(topics.EXPERIENCE, partial(self._on_experience, name), boat=name)
            self._to_reference.append(graph.publisher(topics.REFERENCE, boat=name))
            self._graph_summary.listen_to(name)
            self._desk.listen_for(name)

    def _tick(self) -> int:
        return int(self._sim.tick if self._sim else self.get_clock().now().nanoseconds)

    def _now(self) -> float:
        """Seconds since the run began, which go on where the clock is set back."""
        if self._epoch is not None:
            tick = self._tick()
            self._epoch = min(self._epoch, tick - self._elapsed)
            self._elapsed = tick - self._epoch
        return self._elapsed / 1e9

    def _on_status(self, boat: int, status: BoatStatus) -> None:
        if self._epoch is None:
            self._epoch = self._tick()
        watch = self._fleet.watch
        old = watch.latest.get(boat)
        if not self._fleet.hear_status(boat, status):
            return
        self._publish_requests()
        if self._timing is not Timing.LOCK_STEP:
            if not old or old.phase != status.phase or stamp_of(old) != stamp_of(status):
                self._record(boat, status)
        elif self._sim and not watch.all_in(Phase.ON_STATION, Phase.SAFE_STOP):
            self._sim.offer()  # an idle fleet is left to the timer, in real time

    def _on_tension(self, tug: int, message: Any) -> None:
        self._tensions[tug] = message.data

    def _on_rows(self, boat: int, message: BoatGain) -> None:
        self._fleet.release.take_rows(boat, message.version, message.fleet, message.rows)

    def _on_experience(self, name: str, message: Experience) -> None:
        self._writer.add_batch(name, from_message(Batch, message))

    def _on_learning(self, status: LearningStatus) -> None:
        self._fleet.hear_progress(status.learner, status.version, from_message(Progress, status))

    def _on_request(self, message: LearningRequest) -> None:
        self._fleet.hear_request(from_message(Request, message))

    def _order(self, order: Any, answer: Answer) -> None:
        order(answer)
        self._publish_command()

    def _relearn(self, answer: Answer) -> None:
        if self._options.gain:
            answer(False, "This fleet sails by a saved gain, and has no data to learn from.")
        else:
            self._fleet.relearn()
            self._publish_requests()
            answer(True, "Learning again.")

    def _publish_requests(self) -> None:
        while self._fleet.unsent:
            self._to_request.publish(to_message(LearningRequest, self._fleet.unsent.pop(0)))

    def _step(self) -> None:
        fleet = self._fleet
        if self._unoffered and fleet.authority.followers():  # a second coordinator offers nothing
            self._offer_saved()
        if fleet.step() and fleet.release.in_use.gain:
            self._writer.save_gain(fleet.release.in_use.gain)
        self._newcomers.step()
        self._ships.poll()
        self._listen_to_boats()
        if self._timing is not Timing.LOCK_STEP:
            self._guide()
            fleet.judge()
        if fleet.mission.over:
            fleet.navigator.book.close()
        self._publish_command()
        self._desk.step()
        self._survey.show(self._tick())
        self._displays.show(self._tick(), self._writer.trouble)

    def _guide(self) -> None:
        now = steady_time() if self._timing is Timing.WALL else self._now()
        self._ships.step()
        references = self._fleet.guide(now)
        self._survey.show(self._tick())
        self._listen_to_boats()
        for boat, reference in references:
            self._to_reference[boat].publish(to_message(Reference, reference))

    def _offer_saved(self) -> None:
        """Stand in for the learner."""
        scenario, gain, self._unoffered = self._scenario, self._unoffered, None
        assert gain is not None
        offer = {"version": first_final_version(scenario), "fleet": scenario.fingerprint}
        for name in scenario.names:
            message = BoatGain(**offer, rows=gain_to_json(rows_of(gain, name)))
            self._graph.publisher(topics.GAIN, boat=name).publish(message)

    def _publish_command(self) -> None:
        self._to_command.publish(to_message(FleetCommand, self._fleet.command()))

    def _may_advance(self) -> bool:
        fleet, sim = self._fleet, self._sim
        assert sim is not None
        if self._timing is Timing.PACED:
            self._guide()
            return pacing.keeps_pace(fleet, self._options, sim.tick, sim.period)
        if not pacing.all_have_ticked(fleet, sim.tick):
            return False
        if pacing.awaits_gain(fleet, self._version_at_tick):
            sim.waited()
            return False
        self._guide()
        if fleet.navigator.is_planning:
            sim.waited()
        if not fleet.navigator.settled:
            return False
        if fleet.judge():
            self._publish_command()
        if fleet.mission.over:
            return False
        self._version_at_tick = fleet.release.active
        self._record_tick()
        return True

    def _record(self, boat: int, status: Any) -> None:
        # Other machines' clocks may differ from ours.
        time = stamp_of(status) / 1e9 if self._sim else self._now()
        tension = self._tensions.get(boat, math.nan)
        self._writer.add_row(time, self._fleet.scenario.names[boat], status, tension)

    def _record_tick(self) -> None:
        """Lock-step records whole ticks, so that rows come in one order."""
        if self._timing is Timing.LOCK_STEP:
            for boat, status in sorted(self._fleet.watch.latest.items()):
                self._record(boat, status)

    def _checkpoint(self) -> None:
        self._graph_summary.read_graph(self._fleet.watch.heard())
        self._writer.survey.keep(self._fleet.navigator.survey.coverage)
        self._writer.checkpoint(self._summary())

    def _summary(self) -> dict[str, Any]:
        timing = {
            "epoch_s": (self._epoch or 0) / 1e9,
            "timing": self._timing.value,
            "real_time_factor": self._sim and self._sim.real_time_factor,
        }
        graph, options = self._graph_summary, asdict(self._options)
        return run_summary(self._fleet, timing, graph.links(), dict(graph.subscriptions), options)


def main() -> int:
    return run_node(CoordinatorNode)
