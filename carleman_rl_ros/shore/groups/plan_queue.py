"""Has orders and groups planned on the worker, and acts on what comes of that."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from carleman_rl_ros.fleet.charts.orders import Order, Refusal
from carleman_rl_ros.fleet.codes import EventCode, OrderCode
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.fleet.worker import Worker
from carleman_rl_ros.gnc.guidance.aim import Aim
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.gnc.guidance.planner import Plan, Situation
from carleman_rl_ros.gnc.guidance.ships import ShipTracks
from carleman_rl_ros.gnc.guidance.timing import Passage
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.groups.group import Group
from carleman_rl_ros.shore.groups.membership import Membership, alone
from carleman_rl_ros.shore.groups.planning import Job, Outcome
from carleman_rl_ros.shore.groups.scene import Scene
from carleman_rl_ros.shore.groups.tasks import Tasks
from carleman_rl_ros.shore.order_book import OrderBook, Task
from carleman_rl_ros.shore.watch import FleetWatch


class PlanQueue:
    """Plans are made one at a time, so each keeps clear of all that were made before it."""

    def __init__(
        self,
        watch: FleetWatch,
        events: EventLog,
        worker: Worker,
        groups: Membership,
        book: OrderBook,
        tasks: Tasks,
        scene_of: Callable[[Pilotage], Scene],
        ships: Callable[[], ShipTracks],
    ) -> None:
        self._watch, self._events, self._worker = watch, events, worker
        self._groups, self._book, self._tasks, self._scene_of = groups, book, tasks, scene_of
        self._ships, self._planning = ships, False

    @property
    def busy(self) -> bool:
        return self._planning or bool(self._book.waiting or self._next_group())

    def step(self, now: float) -> None:
        if self._worker.idle and not self._planning:
            self._begin(now)
        self._worker.poll()

    def _next_group(self) -> Group | None:
        due = [group for group in self._groups if group.sailing and (group.stale or group.retimes)]
        return min(due, key=lambda group: group.planned_at, default=None)

    def _begin(self, now: float) -> None:
        waiting = self._book.waiting
        while waiting and waiting[0].order.regroups:
            self._tasks.leave_or_join(waiting[0])
        task = waiting[0] if waiting else None
        if not (group := self._groups.of(task.boat) if task else self._next_group()):
            return
        self._planning, plan, speed = True, group.plan, group.aim.speed
        if not (task or group.stale) and plan and plan.at_speed and speed:
            job: Any = partial(plan.at_speed, speed)
            done: Any = partial(self._on_retimed, group, plan, speed)
        else:
            job = self._job(group, task, now)
            done = partial(self._on_outcome, job, group, group.epoch, now)
        failed = "planning failed with {}".format
        self._worker.start(job, done, lambda why: done(Refusal(OrderCode.UNREACHABLE, failed(why))))

    def _job(self, group: Group, task: Task | None, now: float) -> Job:
        groups, watch, aim = self._groups, self._watch, group.remaining()
        boat = task.boat if task else groups.boat_of(group)
        sailing = [one for one in group.sailing if boat in (None, one)]
        boats = [boat] if boat is not None else [*sailing, *groups.joining] or groups.members
        situation = self._situation(group, sailing, now)
        if task and boat is not None:
            aim = replace(alone(aim), targets=situation.rest, speed=task.speed or aim.speed)
        # Boats that are sent home together with these find their own berths afterwards.
        others = [
            other
            for of in groups
            for other in of.sailing
            if other not in boats and (boat is not None or of.aim.is_home)
        ]
        return Job(
            watch.scenario,
            groups.pilotage,
            aim,
            situation,
            boats,
            watch.launches.copy(),
            points_of(groups.targets[others]),
            task,
            paused=group.paused and not (task and task.on_end and task.order != Order()),
            may_sail_own=group.may_sail_own or task is not None,
        )

    def _situation(self, group: Group, sailing: list[int], now: float) -> Situation:
        pilotage, states = self._groups.pilotage, self._watch.states()
        rest, delay, courses = states[:, :3].copy(), 0.0, group.braking(pilotage)
        for boat in sailing:
            rest[boat], delay = courses[boat].end, max(delay, courses[boat].times[-1] - now)
        situation = Situation(states, rest, sailing, {}, delay=delay, late=set(group.late))
        situation = replace(situation, ships=self._ships(), avoided=group.avoided)
        if not pilotage or len(sailing) == len(states):
            return situation
        scene = self._scene_of(pilotage)
        return replace(situation, lying=scene.lying(sailing), traffic=scene.around(sailing))

    def _on_retimed(
        self, group: Group, plan: Plan, speed: float, passage: Passage | Refusal
    ) -> None:
        self._planning = False
        if isinstance(passage, Refusal):
            group.brake(self._groups.pilotage)
        elif group.plan is plan and group.aim.speed == speed:
            group.retime(passage)

    def _on_outcome(
        self, job: Job, group: Group, epoch: int, began: float, outcome: Outcome
    ) -> None:
        self._planning, task, groups = False, job.task, self._groups
        if epoch != group.epoch or group not in list(groups) or (task and task.code is not None):
            return  # things have changed meanwhile, and what is still due is planned again
        if isinstance(outcome, Refusal):
            return self._book.refuse(task, outcome) if task else self._give_up(group, outcome)
        plan, aim = (None, outcome) if isinstance(outcome, Aim) else (outcome, outcome.aim)
        if task:
            if task.boat is not None:
                group = groups.set_apart(task.boat)
                self._tasks.regroup()
            group.paused = job.paused
            self._tasks.accept(task, group, list(job.boats), aim, job.situation.rest)
        group.steer(aim, groups.pilotage, plan)
        if plan:
            group.adopt(plan, job.situation, began)
            self._announce(group, plan)

    def _give_up(self, group: Group, refusal: Refusal) -> None:
        if not group.task:
            self._events.note(f"boats hold where they are, as {refusal}")
        if group.task and group.task.order.survey:  # it goes on with its other lines
            group.hold(self._groups.pilotage)
        else:
            self._tasks.hold(group, refusal.code, str(refusal))
        group.stale = False

    def _announce(self, group: Group, plan: Plan) -> None:
        """What is new about other vessels."""
        names = ", ".join(self._watch.scenario.names[boat] for boat in group.sailing)
        if plan.avoids and plan.waits != group.announced[0]:
            self._events.note(f"{names}: {plan.waits}", EventCode.GIVING_WAY)
        if plan.threat and plan.threat != group.announced[1]:
            text = f"{names} may not keep clear of {plan.threat}, and keeps as far off as it can"
            self._events.note(text, EventCode.COLLISION_ALARM)
        group.announced, group.avoided = (plan.waits, plan.threat), plan.avoids
