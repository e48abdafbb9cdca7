"""The coordinator's parts, joined. The node and the in-process simulation both run this class."""

from __future__ import annotations

import math
import secrets
from collections import deque
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

from carleman_rl_ros.fleet.charts.orders import Order, Refusal
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.codes import EventCode, Phase, RunStatus
from carleman_rl_ros.fleet.messages import Command, Reference, Request, Status, steady_time
from carleman_rl_ros.fleet.plausibility import warnings_about
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.worker import Worker
from carleman_rl_ros.gnc.control.boat_gain import first_final_version
from carleman_rl_ros.shore.authority import Answer, Authority
from carleman_rl_ros.shore.battery_watch import BatteryWatch
from carleman_rl_ros.shore.dispatch import Dispatch
from carleman_rl_ros.shore.drift import DriftWatch
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.mission import MissionJudge
from carleman_rl_ros.shore.navigator import Navigator
from carleman_rl_ros.shore.newcomers import Admission
from carleman_rl_ros.shore.order_book import Ending, OrderBook, Task
from carleman_rl_ros.shore.release import Newcomer, Release
from carleman_rl_ros.shore.rivalry import REFUSAL, Rivalry
from carleman_rl_ros.shore.ships.encounters import Encounters
from carleman_rl_ros.shore.ships.picture import TrafficPicture
from carleman_rl_ros.shore.towing import TowBook, TowNavigator
from carleman_rl_ros.shore.watch import FleetWatch
from carleman_rl_ros.synthesis.learner import Progress

_MOST_LEARNING_STEPS = 20_000
_MOST_REQUESTS = 50


class Coordinator:
    """Hand it what is heard; ten times a second call `step` and `judge`, and send `command()`.
    Call `guide` at least as often in the boats' time, and send each boat its reference.

    `learns` is false for a fleet with a saved gain. `clock` times the messages, and `events`
    has the run's own time.
    """

    def __init__(
        self,
        scenario: Scenario,
        events: EventLog,
        worker: Worker,
        *,
        learns: bool = True,
        stay: bool = True,
        clock: Callable[[], float] = steady_time,
    ) -> None:
        self.events, self._learns, self._clock = events, learns, clock
        self._learners = len(scenario.boats)
        self.run, self._began, self._age = 1 + secrets.randbits(62), clock(), 0.0
        self._wall_began = steady_time()
        self.watch = watch = FleetWatch(scenario, events, clock)
        self.authority = Authority(self.run, watch, events, clock)
        self.rivalry, self.drift = Rivalry(events, clock), DriftWatch(watch, events)
        self.release = Release(scenario, watch, events, worker, self._on_rejection)
        self.mission = MissionJudge(scenario, watch, events, clock, stay=stay)
        book = (TowBook if scenario.tow else OrderBook)(scenario, events, self.mission.fail)
        self.picture, dispatch = TrafficPicture(watch, events), Dispatch(self.run, clock)
        navigator = TowNavigator if scenario.tow else Navigator
        self.navigator = navigator(watch, events, worker, dispatch, book, self.picture)
        self.encounters = Encounters(self.navigator.watch, events, self.picture)
        self.admission = Admission(watch, self.release, worker, clock, self._admit)
        self._batteries = BatteryWatch(watch, self.navigator, events, type(worker)())
        self._changes = 0
        self.learning: deque[dict[str, Any]] = deque(maxlen=_MOST_LEARNING_STEPS)
        self._requests = [Request.of(first_final_version(scenario), scenario)]
        self.unsent: list[Request] = []  # for the learners
        for warning in warnings_about(scenario):
            events.note(f"Warning: {warning}")

    @property
    def scenario(self) -> Scenario:
        """With the boats that have joined."""
        return self.watch.scenario

    @cached_property
    def settings(self) -> dict[str, Any]:
        """For each summary. With a large chart they take long to list."""
        return self.scenario.document()

    @property
    def is_learning(self) -> bool:
        return self._requests[-1].version > max(self.release.active, self.release.rejected)

    @property
    def request_in_use(self) -> Request:
        """The settings of the gain in use, or of the first if there is none."""
        used = [request for request in self._requests if request.version <= self.release.active]
        return used[-1] if used else self._requests[0]

    def hear_status(self, boat: int, status: Status) -> bool:
        """Returns whether the boat is this run's concern, which one that obeys another is not."""
        ours = status.coordinator in (0, self.run)
        if ours:
            before = self.watch.latest.get(boat)
            if (
                self._learns
                and boat < self._learners
                and before
                and status.samples > before.samples
            ):
                self.events.note(f"{self.scenario.names[boat]} no longer moves as its model says")
                self.relearn()
            self.watch.take(boat, status)
            self.authority.hear(boat, status)
            self._batteries.hear(boat, status)
        if ours and status.ignored:
            self.rivalry.notice()
        return ours

    def hear_command(self, command: Command) -> None:
        foreign = command.run not in (0, self.run) and not self.mission.over
        if foreign and self.rivalry.gives_way(self.command(), command):
            self.mission.abandon(REFUSAL)

    def hear_request(self, request: Request) -> None:
        if request > self._requests[-1] and request.version > self.release.rejected:
            self._requests = [*self._requests[-_MOST_REQUESTS:], request]
            self.events.note(f"learning again, on the topology {request.topology}")

    def hear_progress(self, learner: str, version: int, progress: Progress) -> None:
        when = {"time": self.events.now(), "wall_time": round(steady_time() - self._wall_began, 2)}
        self.learning.append({"learner": learner, "version": version} | when | asdict(progress))
        if progress.phase == "failed":
            self.release.reject(version, progress.message)
        elif progress.message or progress.phase == "done":
            self.events.note(f"{learner}: {progress}")
        elif learner in ("learner", self.scenario.names[0]) and (
            progress.phase != "refining" or progress.iteration % 5 == 0
        ):
            self.events.say(f"{learner}: {progress}")

    def start(self, answer: Answer) -> None:
        self.watch.halts.clear()
        self.authority.start(answer)
        if self.release.sailing and self.mission.status is RunStatus.FAILED:
            self.mission.begin_again()

    def stop(self, answer: Answer) -> None:
        if not (warning := self.navigator.stop_warning()):
            return self.authority.stop(answer)
        self.authority.stop(lambda done, text: answer(done, f"{text}\n{warning}"))
        self.events.note(warning, EventCode.DRIFT_ALARM)

    def order(self, order: Order, zones: Chart | None = None, on_end: Ending | None = None) -> Task:
        """As the navigator's, but a boat that is not known may ask to join."""
        if self.scenario.tow or not order.join or order.join in self.scenario.names:
            return self.navigator.order(order, zones, on_end)
        task, book = Task(order, zones, on_end or (lambda *_: None)), self.navigator.book

        def on_verdict(refusal: Refusal | None) -> None:
            if refusal:
                book.refuse(task, refusal)
            elif task.code is None:
                self.navigator.take(task)

        self.admission.apply(order.join, on_verdict)
        return task

    def next_request(self) -> Request:
        """What asks the learners for a new gain under the latest settings."""
        newest = max(self._requests[-1].version, self.release.active, self.release.rejected)
        return replace(self._requests[-1], version=newest + 1)

    def relearn(self) -> None:
        self.unsent.append(self.next_request())
        self.hear_request(self.unsent[-1])

    def step(self) -> bool:
        """Returns whether a gain has just been released."""
        self.watch.check_silence()
        self.authority.step()
        self.rivalry.step()
        self.admission.step()
        if released := self.release.step():
            self.mission.begin_again()
            self.mission.time_limit = self.release.in_use.time_limit or self.mission.time_limit
        return released

    def guide(self, now: float) -> list[tuple[int, Reference]]:
        """The references to send, by boat. `now` runs as the boats' time does."""
        navigator, authority = self.navigator, self.authority
        sailing = {
            boat: status
            for boat, status in authority.followers().items()
            if status.phase in (Phase.SAIL, Phase.ON_STATION)
            and not (authority.stopped or self.scenario.names[boat] in self.watch.halts)
        }
        navigator.step(now, self.release.in_use.pilotage, sailing)
        if not self.scenario.tow:  # a tug cannot go home by itself
            self._batteries.step()
        self.picture.step()
        self.encounters.step(navigator.groups)
        if navigator.book.changes != self._changes:
            self._changes = navigator.book.changes
            self.mission.begin_again()
        for group in navigator.groups:
            self.mission.allow_for(group.plan.duration if group.plan else 0.0)
            self.mission.allow_for(group.outlook[1] if group.outlook else 0.0)
        return navigator.references()

    def judge(self) -> bool:
        """Watch the distances and the mission. Returns whether more boats must stop at once."""
        authority, release, navigator = self.authority, self.release, self.navigator
        waits = self.scenario.needs_operator and not authority.started
        gives_way = any(group.plan and group.plan.avoids for group in navigator.groups)
        paused = navigator.groups.formation.paused or gives_way
        unfinished = self.is_learning or navigator.busy or navigator.book.fell_short
        self.mission.judge(
            under_way=release.sailing and not (authority.stopped or waits or paused),
            stopped=authority.stopped,
            final_version=None if unfinished else release.active,
            others_sail=navigator.has_work,
        )
        if self.mission.overdue:
            self.navigator.give_up(self.mission.message)
        self.drift.step()
        return self.watch.check_distances()

    def command(self) -> Command:
        authority, halts = self.authority, self.watch.halts
        self._age = max(self._clock() - self._began, math.nextafter(self._age, math.inf))
        return Command(
            begin=self._learns and (authority.starts > 0 or not self.scenario.needs_operator),
            started=authority.started,
            stopped=authority.stopped,
            starts=authority.starts,
            active_version=self.release.active,
            rejected_version=self.release.rejected,
            halted=list(halts),
            halt_reasons=[halt.reason for halt in halts.values()],
            run=self.run,
            age=self._age,
            followers=len(authority.followers()),
            stops=authority.stops,
            tickets=list(authority.tickets),
            gain_digests=list(self.release.in_use.digests),
            guided=self.navigator.guided,
            halt_causes=[halt.cause.value for halt in halts.values()],
            boats=list(self.scenario.names),
            newcomers=len(self.release.newcomers),
            groups=self.navigator.groups.numbers(),
            halt_retreats=[part for name in halts for part in self.watch.retreat_of(name)],
        )

    def _admit(self, newcomer: Newcomer, status: Status) -> None:
        self.authority.add_newcomer()
        self.release.add_newcomer(newcomer)
        self.watch.add_newcomer(self.scenario.with_boat(newcomer.boat), status)
        self.navigator.groups.add_newcomer(self.release.in_use.pilotage)
        vars(self).pop("settings", None)

    def _on_rejection(self, reason: str) -> None:
        kept = [request for request in self._requests if request.version != self.release.rejected]
        self._requests = kept or self._requests
        if self.release.sailing:
            text = f"the new gain is rejected, and the old one stays: {reason}"
            self.events.note(text, EventCode.GAIN_REJECTED)
        else:
            self.mission.fail(f"No gain was released: {reason}", EventCode.GAIN_REJECTED)
