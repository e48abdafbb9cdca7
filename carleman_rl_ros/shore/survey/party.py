"""The boats that work on the survey in force, and the sharing of what is left among them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from carleman_rl_ros.fleet.charts.orders import Order
from carleman_rl_ros.fleet.codes import EventCode, OrderCode
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.fleet.worker import Worker
from carleman_rl_ros.gnc.guidance.clearing.water import AIM
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.gnc.guidance.survey.coverage import Coverage
from carleman_rl_ros.gnc.guidance.survey.lines import Run
from carleman_rl_ros.gnc.guidance.survey.sharing import shared
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.groups.membership import Membership, alone
from carleman_rl_ros.shore.groups.tasks import Tasks
from carleman_rl_ros.shore.order_book import OrderBook, Task
from carleman_rl_ros.shore.survey.assignment import Assignment
from carleman_rl_ros.shore.watch import FleetWatch

_WORTH_IT = 20.0  # s that a new sharing must save, as it costs a boat a stop
_INTERVAL = 0.5  # s between estimates of what is left
_STILL = 0.1  # m/s
_ENOUGH = 0.9  # of the lines; a survey that ends with less has failed


class SurveyParty:
    """The survey is the formation's task, and that of each boat's own group while it takes part.

    `coverage` is of the survey in force, or the last. `earlier` is the document of one from before
    a restart.
    """

    def __init__(
        self,
        watch: FleetWatch,
        events: EventLog,
        worker: Worker,
        groups: Membership,
        book: OrderBook,
        tasks: Tasks,
    ) -> None:
        self._watch, self._events, self._worker = watch, events, worker
        self._groups, self._book, self._tasks = groups, book, tasks
        self.coverage: Coverage | None = None
        self.earlier: dict[str, Any] | None = None
        self.assignments: dict[int, Assignment] = {}
        self._task: Task | None = None
        self._shared_for: Any = None  # the boats, their speeds and who was idle, at that time
        self._estimated_at = 0.0

    @property
    def is_sharing(self) -> bool:
        return not self._worker.idle

    def document(self) -> dict[str, Any] | None:
        return self.coverage.document() if self.coverage else self.earlier

    def step(self, now: float) -> None:
        formation, pilotage = self._groups.formation, self._groups.pilotage
        self._worker.poll()
        if formation.task is not self._task:
            self._disband()
            self._begin(formation.task)
        if not (self._task and self.coverage):
            return
        if orders := [task for task in self._book.waiting if task.boat is None]:
            if orders[0].order == Order():  # a new fence, inside which the survey goes on
                covered = tuple(self.coverage.runs(self.coverage.covered))
                speed = formation.aim.speed or self.coverage.survey.speed
                orders[0].order = Order(
                    survey=replace(self.coverage.survey, covered=covered, speed=speed)
                )
            self._disband()  # the order is planned for the formation; if it is refused, they go on
        elif pilotage:
            self._enlist(self.coverage)
            self._work(now, self.coverage, pilotage)

    def _begin(self, task: Task | None) -> None:
        survey, coverage = task and task.order.survey, self._groups.formation.aim.coverage
        self._task = task if survey else None
        if survey and coverage:
            if survey.covered and (earlier := self.document()):
                coverage.inherit(earlier)
            self.coverage, self.earlier = coverage, None

    def _enlist(self, coverage: Coverage) -> None:
        """The formation's boats take part, with those that join it, until given another order."""
        groups = self._groups
        for boat, assignment in list(self.assignments.items()):
            if assignment.group.task is not self._task:
                assignment.group.outlook = None
                del self.assignments[boat]
        if fresh := [*groups.formation.sailing, *groups.joining]:
            for boat in fresh:
                group = groups.set_apart(boat, joins=True)
                text = f"{self._watch.scenario.names[boat]} has joined the survey."
                self._book.end(group.task, OrderCode.ARRIVED, text)
                group.joins, group.task, group.aim = False, self._task, alone(groups.formation.aim)
                self.assignments[boat] = Assignment(boat, group, coverage)
            self._shared_for = None
            self._tasks.regroup()

    def _disband(self) -> None:
        """Its boats are the formation again, which holds where they come to rest."""
        groups, formation = self._groups, self._groups.formation
        back = [
            boat for boat, of in self.assignments.items() if of.group.task in (None, self._task)
        ]
        for boat, assignment in self.assignments.items():
            assignment.group.outlook = None
            if boat in back:
                del groups.apart[boat]
        self.assignments, self._shared_for, formation.outlook = {}, None, None
        if back:
            formation.holds = True
            self._tasks.regroup()

    def _work(self, now: float, coverage: Coverage, pilotage: Pilotage) -> None:
        crew = {boat: of for boat, of in sorted(self.assignments.items()) if of.group.sailing}
        for boat, assignment in self.assignments.items():
            if boat in crew:
                assignment.follow(now, assignment.group.sailing[boat], pilotage)
            else:
                assignment.drop()
        if crew and self._worker.idle and self._standing(crew) != self._shared_for:
            self._share(crew, coverage, pilotage)
        for assignment in crew.values():
            assignment.steer(pilotage)
        if not 0 <= now - self._estimated_at < _INTERVAL or not self._groups.formation.outlook:
            self._estimated_at = now
            for assignment in crew.values():
                assignment.group.outlook = assignment.outlook(pilotage)
            outlooks = (of.group.outlook for of in crew.values() if of.group.outlook)
            self._groups.formation.outlook = max(outlooks, key=lambda of: of[1], default=None)
        settled = self._worker.idle and self._standing(crew) == self._shared_for
        if crew and settled and all(of.is_idle and of.group.at_rest for of in crew.values()):
            self._finish(crew, coverage, pilotage)

    def _standing(self, crew: dict[int, Assignment]) -> list[Any]:
        return [(boat, of.group.aim.speed, of.is_idle) for boat, of in crew.items()]

    def _due(
        self, crew: dict[int, Assignment], coverage: Coverage, pilotage: Pilotage
    ) -> list[Run]:
        """Without the runs that are begun, and what lies around boats that cannot make way."""
        taken = [run for assignment in crew.values() for run in assignment.begun]
        if least := self._watch.scenario.safety.min_distance:
            radius = max(assignment.turning(pilotage).radius for assignment in crew.values())
            for boat, place in enumerate(points_of(self._watch.states()).tolist()):
                if boat not in crew and self._lies_still(boat):
                    taken += coverage.within(place, least + (1 + AIM) * pilotage.allowance + radius)
        return coverage.due(taken)

    def _lies_still(self, boat: int) -> bool:
        group = self._groups.of(boat)
        if boat in group.sailing:
            return group.at_rest and not group.stale
        return bool(np.hypot(*self._watch.states()[boat, 3:5]) < _STILL)

    def _share(self, crew: dict[int, Assignment], coverage: Coverage, pilotage: Pilotage) -> None:
        due = self._due(crew, coverage, pilotage)
        held = [run for assignment in crew.values() for run in assignment.runs]
        unheld = sum(run.length for run in due) - sum(run.length for run in held)
        unheld += sum(run.length for assignment in crew.values() for run in assignment.begun)
        present = max(assignment.outlook(pilotage)[1] for assignment in crew.values())
        limit = present - _WORTH_IT if abs(unheld) < coverage.lines.spacing / 2 else float("inf")
        boats = [assignment.when_free(pilotage) for assignment in crew.values()]
        self._shared_for = self._standing(crew)
        done = partial(self._on_shares, self._task, crew, limit, pilotage)
        self._worker.start(partial(shared, coverage.lines, due, boats), done, self._on_failure)
        self._worker.poll()

    def _on_shares(
        self,
        task: Task | None,
        crew: dict[int, Assignment],
        limit: float,
        pilotage: Pilotage,
        outcome: tuple[list[list[Run]], float],
    ) -> None:
        (shares, seconds), names = outcome, self._watch.scenario.names
        stands = all(self.assignments.get(b) is of and of.group.sailing for b, of in crew.items())
        if not (task is self._task and stands):
            self._shared_for = None
        elif seconds < limit or not any(shares):
            unchanged = self._standing(crew) == self._shared_for
            for assignment, share in zip(crew.values(), shares, strict=True):
                assignment.take(share, pilotage)
            self._shared_for = self._standing(crew) if unchanged else None
            self._groups.formation.outlook = None
            if any(shares):
                parts = (
                    f"{names[boat]} {sum(run.length for run in of.runs):.0f} m"
                    for boat, of in crew.items()
                )
                self._events.note(f"lines to sail: {', '.join(parts)}", EventCode.LINES_SHARED)

    def _on_failure(self, why: str) -> None:
        if self._task:
            self._end(OrderCode.UNREACHABLE, f"Sharing its lines failed with {why}.")

    def _finish(self, crew: dict[int, Assignment], coverage: Coverage, pilotage: Pilotage) -> None:
        if self._due(crew, coverage, pilotage):
            self._shared_for = None
            return
        text = f"It covered {coverage.share:.1%} of the water that can be reached."
        if coverage.share < 0.995:
            text += " `carleman-rl survey --gaps` with this run's folder tries the rest again."
        self._end(OrderCode.ARRIVED if coverage.share >= _ENOUGH else OrderCode.BLOCKED, text)

    def _end(self, code: OrderCode, text: str) -> None:
        self._disband()
        self._task = None
        self._tasks.hold(self._groups.formation, code, text)
