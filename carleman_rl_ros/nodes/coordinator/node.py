"""The coordinator's node: start and stop, the distance watch, the clock, and the run's record."""

from __future__ import annotations

import time
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from carleman_rl_ros.fleet.codes import Phase
from carleman_rl_ros.fleet.gains.boat_gain import first_final_version
from carleman_rl_ros.fleet.gains.fleet_gain import load_fleet_gain
from carleman_rl_ros.msg import BoatStatus, FleetCommand, LearningRequest, LearningStatus
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.conversions import from_message
from carleman_rl_ros.nodes.coordinator.displays import Displays
from carleman_rl_ros.nodes.coordinator.graph_summary import GraphSummary
from carleman_rl_ros.nodes.coordinator.release import Release
from carleman_rl_ros.nodes.coordinator.sim_clock import SimClock
from carleman_rl_ros.nodes.coordinator.watch import FleetWatch
from carleman_rl_ros.nodes.learner.saved_state import Request
from carleman_rl_ros.nodes.parameters import declare_run_options
from carleman_rl_ros.nodes.run_options import Timing
from carleman_rl_ros.nodes.runtime import run_node, steady_timer
from carleman_rl_ros.nodes.topics import FleetGraph
from carleman_rl_ros.results.finish import finish_run
from carleman_rl_ros.results.layout import GAIN
from carleman_rl_ros.results.run_writer import RunWriter

_MOST_TICKS_AHEAD = 3  # of the slowest boat, for a clock that runs faster than real time
_STUCK_AFTER = 90.0  # s of wall time, for a fleet with no operator to wait for


class CoordinatorNode(Node):
    linger = 0.5  # to record the boats' zero thrust

    def __init__(self) -> None:
        super().__init__("coordinator")
        self._options = options = declare_run_options(self)
        self._scenario = scenario = options.load()
        self._timing = options.timing(scenario)
        graph = FleetGraph(self, self.get_namespace())
        self.exit_status: int | None = None
        self._outcome = ("running", "")
        self._sim: SimClock | None = None
        self._epoch: int | None = 0 if self._timing.from_coordinator else None
        self._command = FleetCommand(begin=not (scenario.needs_operator or options.gain))
        self._requests = [Request.of(first_final_version(scenario), scenario)]
        self._sailed, self._stepped_at, self._version_at_tick = 0.0, 0.0, 0
        self._moving_at = time.monotonic()
        self._watch = FleetWatch(scenario, self._now, self._say)
        self._release = Release(graph, scenario, self._watch, options.folder / GAIN, self._rejected)
        if options.gain:
            self._release.offer_saved(load_fleet_gain(Path(options.gain), scenario))
        self._journal = RunWriter(options.folder)
        self._chronicle = GraphSummary(graph, scenario, self._journal)
        self._displays = Displays(graph, scenario, self._watch, self._chronicle)
        self._to_command = graph.publisher(topics.COMMAND)
        self._to_request = graph.publisher(topics.LEARNING_REQUEST)
        for boat, name in enumerate(scenario.names):
            graph.subscribe(topics.STATUS, partial(self._on_status, boat), boat=name)
        graph.subscribe(topics.LEARNING_STATUS, self._on_learning)
        graph.subscribe(topics.LEARNING_REQUEST, self._on_request)
        actions = {
            topics.START: self._start,
            topics.STOP: self._stop,
            topics.RELEARN: self._relearn,
        }
        for name, action in actions.items():
            self.create_service(Trigger, name, partial(_serve, action))
        if self._timing.from_coordinator:
            self._sim = SimClock(graph, scenario.mission.period, options.speed, self._may_advance)
        steady_timer(self, 0.1, self._step)
        steady_timer(self, 1.0, self._checkpoint)
        self._checkpoint()

    def destroy_node(self) -> None:
        if hasattr(self, "_displays"):  # rclpy also destroys a node whose making was refused
            self._command.stopped = self._command.stopped or not self._options.only
            self._to_command.publish(self._command)
            self._release.close()
            if self._outcome[0] == "running":
                self._outcome = (
                    "interrupted",
                    "The run was ended before the fleet was on station.",
                )
            self._record_tick()
            self._journal.checkpoint(self._summary())
            self._journal.close()
            for warning in finish_run(self._options.folder):
                self.get_logger().warning(warning)
            self.get_logger().info(f"The results are in {self._options.folder}")
        super().destroy_node()

    def _tick(self) -> int:
        return int(self._sim.tick if self._sim else self.get_clock().now().nanoseconds)

    def _now(self) -> float:
        """Seconds since the run began."""
        return 0.0 if self._epoch is None else (self._tick() - self._epoch) / 1e9

    def _say(self, text: str) -> None:
        self.get_logger().info(f"{self._now():7.1f} s  {text}")

    def _on_status(self, boat: int, status: BoatStatus) -> None:
        if self._epoch is None:
            self._epoch = self._tick()
        old = self._watch.latest.get(boat)
        self._watch.take(boat, status)
        if self._timing is not Timing.LOCK_STEP:
            if not old or (old.stamp, old.phase) != (status.stamp, status.phase):
                self._record(boat, status)
        elif self._sim and not self._watch.all_in(Phase.ON_STATION, Phase.SAFE_STOP):
            self._sim.offer()  # an idle fleet is left to the timer, in real time

    def _record(self, boat: int, status: BoatStatus) -> None:
        # Other machines' clocks may differ from ours.
        own = topics.nanoseconds(status.stamp) / 1e9 if self._sim else self._now()
        self._journal.add_row(own, self._scenario.names[boat], status)

    def _record_tick(self) -> None:
        """Lock-step records whole ticks, so that rows come in one order."""
        if self._timing is Timing.LOCK_STEP:
            for boat, status in sorted(self._watch.latest.items()):
                self._record(boat, status)

    def _may_advance(self) -> bool:
        assert self._sim is not None
        watch, tick, active = self._watch, self._sim.tick, self._release.active
        if self._timing is Timing.PACED:
            behind = [tick - topics.nanoseconds(own.stamp) for own in watch.heard().values()]
            lagging = max(behind, default=0) > _MOST_TICKS_AHEAD * self._sim.period
            starting = tick == 0 and not self._options.only and bool(watch.missing())
            return not (starting or (lagging and self._options.speed > 1))
        statuses = watch.latest.values()
        if len(statuses) < len(self._scenario.boats):
            return False
        if any(topics.nanoseconds(own.stamp) != tick for own in statuses):
            return False
        waiting = watch.all_in(Phase.HOLD, Phase.WAIT_FOR_GAIN) and active == self._version_at_tick
        relearning = self._release.sailing and self._learning
        if waiting or relearning or any(own.gain_version != active for own in statuses):
            self._sim.waited()
            return False
        self._judge()
        if self.exit_status is not None:
            return False
        self._version_at_tick = active
        self._record_tick()
        return True

    @property
    def _learning(self) -> bool:
        return self._requests[-1].version > max(self._release.active, self._release.rejected)

    def _step(self) -> None:
        self._watch.check_silence()
        if self._release.step():
            self._sailed = 0.0
            self._outcome = ("running", "")
        if self._timing is not Timing.LOCK_STEP:
            self._judge()
        self._publish_command()
        in_use = [own for own in self._requests if own.version <= self._release.active]
        failure = self._outcome[1] if self._outcome[0] == "failed" else ""
        self._displays.show(
            self._tick(), (in_use or self._requests)[-1 if in_use else 0], self._command, failure
        )

    def _publish_command(self) -> None:
        command, halts = self._command, self._watch.halts
        command.active_version = self._release.active
        command.rejected_version = self._release.rejected
        command.halted, command.halt_reasons = list(halts), list(halts.values())
        self._to_command.publish(command)

    def _judge(self) -> None:
        """Watch distances, and see whether the mission has ended."""
        watch, mission, now = self._watch, self._scenario.mission, self._now()
        if watch.check_distances():
            self._publish_command()
        if self._release.sailing and not self._command.stopped:
            self._sailed += now - self._stepped_at
        self._stepped_at = now
        idle = [own for own in watch.latest.values() if own.phase in (Phase.SAFE_STOP, Phase.HOLD)]
        if self._scenario.needs_operator or self._command.stopped or not (idle or watch.missing()):
            self._moving_at = time.monotonic()
        if self._outcome[0] == "done":
            return
        if watch.all_in(Phase.ON_STATION) and not self._learning:
            if all(own.gain_version == self._release.active for own in watch.latest.values()):
                self._end("done", "Every boat is on station.")
        elif self._sailed > mission.time_limit:
            self._end(
                "failed",
                f"The fleet was not on station after {mission.time_limit:g} s of sailing. Raise "
                "mission.time_limit or the mission's tolerances, or lower cost.thrust.",
            )
        elif not self._scenario.needs_operator:
            self._judge_unattended()

    def _judge_unattended(self) -> None:
        """With no operator to call start, a boat that has stopped ends the mission."""
        names = self._scenario.names
        troubles = {names[boat]: own for boat, own in self._watch.latest.items() if own.level}
        for name, own in troubles.items():
            if own.health.startswith("stopped, as") and not any(own.thrust):
                self._end("failed", f"{name} {own.health}. Give it more room, or ease that limit.")
        if time.monotonic() - self._moving_at > _STUCK_AFTER:
            causes = [f"{name} is not heard" for name in self._watch.missing()]
            causes += [f"{name}: {own.health}" for name, own in troubles.items()]
            self._end("failed", f"The fleet cannot go on ({'; '.join(causes)}). See its logs.")

    def _end(self, status: str, message: str) -> None:
        if self._outcome[0] == status or self.exit_status is not None:
            return
        self._outcome = (status, message)
        if self._options.stay or status == "done":
            self._watch.note(message)
        if not self._options.stay:
            self._chronicle.read_graph(self._watch.heard())
            self.exit_status = int(status != "done")

    def _rejected(self, reason: str) -> None:
        self._requests = [
            own for own in self._requests if own.version != self._release.rejected
        ] or self._requests
        if self._release.sailing:
            self._watch.note(f"the new gain is rejected, and the old one stays: {reason}")
        else:
            self._end("failed", f"No gain was released: {reason}")

    def _on_learning(self, status: LearningStatus) -> None:
        progress = self._chronicle.take_learning(status, self._now())
        if status.phase == "failed":
            self._release.reject(status.version, status.message)
        elif status.message or status.phase == "done":
            self._watch.note(f"{status.learner}: {progress}")
        elif status.learner in ("learner", self._scenario.names[0]) and (
            status.phase != "refining" or status.iteration % 5 == 0
        ):
            self._say(f"{status.learner}: {progress}")

    def _on_request(self, message: LearningRequest) -> None:
        request = from_message(Request, message)
        if request > self._requests[-1] and request.version > self._release.rejected:
            self._requests = [*self._requests[-50:], request]
            self._watch.note(f"learning again, on the topology {request.topology}")

    def _start(self) -> tuple[bool, str]:
        command = self._command
        command.started, command.stopped, command.starts = True, False, command.starts + 1
        command.begin = not self._options.gain
        self._watch.halts.clear()
        self._watch.note("the operator starts the fleet")
        self._publish_command()
        missing = ", ".join(self._watch.missing())
        return (
            True,
            f"Started, but {missing} cannot be heard: call again." if missing else "Started.",
        )

    def _stop(self) -> tuple[bool, str]:
        self._command.started, self._command.stopped = False, True
        self._publish_command()
        self._watch.note("the operator stops the fleet")
        missing = ", ".join(self._watch.missing())
        return True, f"Stopped, but {missing} cannot be heard." if missing else "Stopped."

    def _relearn(self) -> tuple[bool, str]:
        if self._options.gain:
            return False, "This fleet sails by a saved gain, and has no data to learn from."
        newest = max(self._requests[-1].version, self._release.active, self._release.rejected)
        self._to_request.publish(
            LearningRequest(**asdict(replace(self._requests[-1], version=newest + 1)))
        )
        return True, "Learning again."

    def _checkpoint(self) -> None:
        self._chronicle.read_graph(self._watch.heard())
        self._journal.checkpoint(self._summary())

    def _summary(self) -> dict[str, Any]:
        gain = self._release.gain
        return {
            "status": self._outcome[0],
            "message": self._outcome[1],
            "duration_s": self._now(),
            "epoch_s": (self._epoch or 0) / 1e9,
            "timing": self._timing.value,
            "real_time_factor": self._sim and self._sim.real_time_factor,
            "gain_version": self._release.active,
            "topology": gain.settings.get("topology") if gain else self._requests[-1].topology,
            "predicted_cost": self._release.predicted_cost,
            "boats": self._chronicle.boats(self._watch.latest),
            "links": self._chronicle.links(),
            "events": [{"time": at, "text": text} for at, text in self._watch.events],
            "learning": list(self._chronicle.learning),
            "run": asdict(self._options),
            "settings": self._scenario.document(),
        }


def _serve(action: Any, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
    response.success, response.message = action()
    return response


def main() -> int:
    return run_node(CoordinatorNode)
