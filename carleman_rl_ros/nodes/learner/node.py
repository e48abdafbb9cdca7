"""The learner's node: the central one, or in distributed mode one boat's own."""

from __future__ import annotations

import time
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from rclpy.node import Node

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import gain_to_json
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.messages import Request, steady_time
from carleman_rl_ros.fleet.worker import Worker
from carleman_rl_ros.gnc.control.boat_gain import first_final_version
from carleman_rl_ros.gnc.control.fleet_gain import rows_of
from carleman_rl_ros.identification.batches import Batch, Collector, add_sample
from carleman_rl_ros.msg import BoatGain, Experience, FleetCommand, LearningRequest, LearningStatus
from carleman_rl_ros.nodes import topics
from carleman_rl_ros.nodes.conversions import from_message, to_message
from carleman_rl_ros.nodes.learner.live_parameters import LearnerParameters
from carleman_rl_ros.nodes.parameters import declare_run_options, own_boat
from carleman_rl_ros.nodes.runtime import run_node, steady_timer
from carleman_rl_ros.nodes.topics import FleetGraph
from carleman_rl_ros.onboard.arming import Allegiance
from carleman_rl_ros.results.layout import LEARNER_STATE
from carleman_rl_ros.synthesis.learner import Progress
from carleman_rl_ros.synthesis.saved_state import Learned, LearnerState
from carleman_rl_ros.synthesis.towing.learner import learner_of

_DATA_PATIENCE = 30.0  # s for a new neighbour's experience, once the fleet sails


class LearnerNode(Node):
    def __init__(self) -> None:
        super().__init__("learner")
        options = declare_run_options(self, but="topology")
        self._scenario = scenario = options.load()
        self._owner: int | None = None
        self._graph = FleetGraph(self, self.get_namespace())
        if scenario.learner.mode == "distributed":
            self._owner, self._graph = own_boat(self, scenario)
        served = scenario.names if self._owner is None else [scenario.names[self._owner]]
        self._label = "learner" if self._owner is None else served[0]
        self._to_gain = {name: self._graph.publisher(topics.GAIN, boat=name) for name in served}
        self._to_status = self._graph.publisher(topics.LEARNING_STATUS)
        self._to_request = self._graph.publisher(topics.LEARNING_REQUEST)
        self._rounds, self._rounds_learned = first_final_version(scenario), 0
        self._parameter_set = LearnerParameters(
            self, scenario, Request.of(self._rounds, scenario), self._on_parameters
        )
        self._worker = Worker()
        self._allegiance = Allegiance(scenario.safety.coordinator_timeout, steady_time)
        self._collectors: dict[str, tuple[Collector, list[Any]]] = {}
        self._newest_version, self._stamp = 0, topics.stamp(0)
        self._path = options.folder / LEARNER_STATE / f"{self._label}.json"
        self._state = self._recovered()
        known = self._state.offered or self._state.in_use
        self._adopt(known.request if known else self._parameter_set.initial, pending=not known)
        for learned in filter(None, (self._state.in_use, self._state.offered)):
            self._publish(learned.request.version, learned.rows)
        self._report(
            Progress("done", message="recovered its gain") if known else Progress("collecting")
        )
        self._graph.subscribe(topics.LEARNING_REQUEST, self._on_request)
        self._graph.subscribe(topics.COMMAND, self._on_command)
        steady_timer(self, 0.05, self._step)

    def destroy_node(self) -> None:
        if hasattr(self, "_worker"):
            self._worker.cancel(patience=3.0)
        super().destroy_node()

    def _recovered(self) -> LearnerState:
        try:
            if self._path.exists():
                return LearnerState.recover(self._path, self._scenario)
        except ValueError as error:
            self.get_logger().warning(f"Starting afresh, not from {self._path}: {error}.")
        return LearnerState()

    def _save(self) -> None:
        try:
            self._state.save(self._path, self._scenario)
        except OSError as error:
            self.get_logger().warning(f"Cannot save {self._path}: {error.strerror}.")

    def _adopt(self, request: Request, *, pending: bool) -> None:
        """Turn to other settings, and listen to the boats that they make neighbours."""
        self._worker.cancel()
        self._request, self._pending, self._asked_at = request, pending, time.monotonic()
        self._newest_version = max(self._newest_version, request.version)
        report = partial(self._worker.post, self._report)
        self._learner = learner_of(request.applied_to(self._scenario), self._owner, report)
        self._members = [self._scenario.names[boat] for boat in self._learner.members]
        for name in set(self._collectors) - set(self._members):
            for subscription in self._collectors.pop(name)[1]:
                self.destroy_subscription(subscription)
        for name in set(self._members) - set(self._collectors):
            subscribe = partial(self._graph.subscribe, boat=name)
            subscriptions = [
                subscribe(topics.EXPERIENCE, partial(self._on_experience, name)),
                subscribe(topics.SAILING_SAMPLE, partial(self._on_sample, name)),
            ]
            self._collectors[name] = (Collector(), subscriptions)

    def _on_parameters(self, request: Request) -> None:
        request = replace(request, version=self._newest_version + 1)
        self._adopt(request, pending=True)
        self._to_request.publish(to_message(LearningRequest, request))

    def _on_request(self, message: LearningRequest) -> None:
        request = from_message(Request, message)
        rivals = request.version == self._request.version and request > self._request
        if request.version > self._newest_version or rivals:
            try:
                request.applied_to(self._scenario)
            except InputError as error:
                self._newest_version = request.version
                self._report(Progress("failed", message=str(error)), request.version)
                return
            self._adopt(request, pending=True)

    def _on_command(self, command: FleetCommand) -> None:
        if not self._allegiance.accepts(command):
            return
        offered, version = self._state.offered, self._request.version
        if offered and offered.request.version == command.active_version:
            self._state.in_use, self._state.offered = offered, None
            self._save()
        elif command.active_version < version <= command.rejected_version and (
            self._pending or offered
        ):
            self._revert()

    def _on_experience(self, name: str, message: Experience) -> None:
        collector = self._collectors[name][0] if name in self._collectors else None
        if collector is None or name in self._state.experience:  # a restarted boat adds nothing
            return
        try:
            collector.add(from_message(Batch, message))
        except ValueError as error:
            self.get_logger().warning(f"Ignoring a batch from {name}: {error}.")
        if message.times:
            self._stamp = topics.stamp(max(round(message.times[-1] * 1e9), 0))
        if collector.rounds >= self._rounds:
            self._state.experience[name] = collector.batches
            self._save()

    def _on_sample(self, name: str, message: Experience) -> None:
        """A boat's model no longer holds. The coordinator will ask for a new gain."""
        samples = self._state.sailing.setdefault(name, [])
        try:
            if not add_sample(samples, from_message(Batch, message)):
                return
        except ValueError as error:
            self.get_logger().warning(f"Ignoring a sample from {name}: {error}.")
            return
        self._save()
        if self._pending:  # the request has overtaken the sample
            self._adopt(self._request, pending=True)

    def _step(self) -> None:
        self._worker.poll()
        self._parameter_set.show(self._request)
        if not (self._pending and self._worker.idle):
            return
        collectors = [
            Collector(self._state.experience[name])
            if name in self._state.experience
            else self._collectors[name][0]
            for name in self._members
        ]
        rounds, learner = min(collector.rounds for collector in collectors), self._learner
        if rounds >= self._rounds:
            samples = (self._state.sailing.get(name, []) for name in self._members)
            job = partial(learner.learn, list(map(Collector.data, collectors, samples)))
            self._worker.start(job, self._on_learned, self._on_failure)
        elif rounds > self._rounds_learned:
            step = partial(learner.next_round, [collector.data() for collector in collectors])
            self._worker.start(step, partial(self._on_round, rounds), self._on_failure)
        elif self._state.in_use and time.monotonic() - self._asked_at > _DATA_PATIENCE:
            missing = ", ".join(
                name for name in self._members if name not in self._state.experience
            )
            self._on_failure(f"no experience came from {missing}. Start the fleet anew to link it.")

    def _rows(self, gain: Gain | None) -> dict[str, str]:
        return {name: gain_to_json(rows_of(gain, name)) if gain else "" for name in self._to_gain}

    def _on_round(self, version: int, gain: Gain | None) -> None:
        self._rounds_learned = version
        self._publish(version, self._rows(gain))

    def _on_learned(self, gain: Gain) -> None:
        self._pending, self._state.offered = False, Learned(self._request, self._rows(gain))
        self._save()
        self._publish(self._request.version, self._state.offered.rows)

    def _on_failure(self, reason: str) -> None:
        self._report(Progress("failed", message=reason))
        self._revert()

    def _revert(self) -> None:
        in_use, offered = self._state.in_use, self._state.offered
        self._state.offered = None
        self._adopt(in_use.request if in_use else self._request, pending=False)
        if offered:
            self._save()
            if in_use:  # a boat that restarts must still find it among the latched
                self._publish(in_use.request.version, in_use.rows)

    def _publish(self, version: int, rows: dict[str, str]) -> None:
        for name, publisher in self._to_gain.items():
            fleet = self._scenario.fingerprint
            publisher.publish(BoatGain(version=version, fleet=fleet, rows=rows[name]))

    def _report(self, progress: Progress, version: int | None = None) -> None:
        self._to_status.publish(
            LearningStatus(
                stamp=self._stamp,
                learner=self._label,
                version=version or self._request.version,
                **asdict(progress),
            )
        )


def main() -> int:
    return run_node(LearnerNode)
