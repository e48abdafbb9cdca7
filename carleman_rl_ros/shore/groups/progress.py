"""How each order and each boat stands, and why it waits."""

from __future__ import annotations

import math

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.codes import JOIN, RESUME, START, OrderCode, OrderState, Phase, TaskState
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.shore.dispatch import Dispatch
from carleman_rl_ros.shore.groups.group import Group
from carleman_rl_ros.shore.groups.membership import Membership
from carleman_rl_ros.shore.order_book import OrderBook, Task
from carleman_rl_ros.shore.watch import FleetWatch

ALL_ON_STATION = "The boats are on station."


class Progress:
    def __init__(
        self, watch: FleetWatch, groups: Membership, dispatch: Dispatch, book: OrderBook
    ) -> None:
        self._watch, self._groups, self._dispatch, self._book = watch, groups, dispatch, book

    def hindrance(self, group: Group, boat: int | None = None, *, of_plan: bool = True) -> str:
        """What keeps a group from getting on, or that one of its boats."""
        names, plan = self._watch.scenario.names, group.plan if of_plan else None
        if not self._groups.pilotage:
            return "the fleet has no gain yet"
        if deaf := self._dispatch.overdue(group.sailing):
            return f"{names[deaf[0]]} does not confirm its reference; check its network"
        if not (group.sailing or group.outlook) and (idle := self._idle(group)):
            who = "the fleet" if len(idle) == len(names) > 1 else ", ".join(idle[:4])
            return f"{who} does not sail at present; if it was stopped, call {START}"
        if group.task and group.task.order.survey and not self._boats(group):
            return f"no boat is left on the survey; call {JOIN} for one"
        if group.paused:
            return f"it is paused; call {RESUME}"
        if plan and plan.waits:
            return plan.waits
        for displaced, other in (
            plan.displaced.items() if plan and (group.has_sailed or not group.task) else ()
        ):
            if boat in (None, displaced):
                return f"{names[displaced]} waits near its place, as {other} is in the way"
        return ""

    def waits_for(self, group: Group) -> str:
        """The same, or else which boats it goes on without."""
        if reason := self.hindrance(group):
            return reason
        for joiner in self._groups.joining if group is self._groups.formation else ():
            if reason := self.hindrance(self._groups.apart[joiner]):
                return reason
        idle = ", ".join(self._idle(group)[:4])
        return idle and f"{idle} does not sail at present, and is not waited for"

    def remaining(self, group: Group) -> tuple[Array, float]:
        """The metres that each boat of the fleet has to go in this group, and the seconds."""
        plan, places = group.plan, points_of(self._watch.states())
        if group.outlook:
            return np.full(len(places), group.outlook[0]), group.outlook[1]
        aim = group.remaining()
        metres = np.abs(places - points_of(aim.targets))
        if plan and plan.passage and not (plan.waits or group.has_sailed):
            ahead = points_of(plan.passage.poses[plan.passage.step_at(group.sailed) :])
            metres[plan.boats] = np.abs(np.diff(ahead, axis=0)).sum(axis=0)
            return metres, max(plan.duration - group.sailed, 0.0)
        if aim.legs and group.sailing:
            way = np.append(places[list(group.sailing)].mean(), aim.legs.waypoints)
            metres[:] = np.abs(np.diff(way)).sum()
        if not plan or plan.waits:
            return metres, math.nan
        return metres, max(plan.duration + group.planned_at - self._dispatch.now, 0.0) * bool(
            plan.own
        )

    def of_task(self, task: Task) -> tuple[OrderState, float, float]:
        if task not in self._book.in_force:
            return OrderState.PLANNING, math.nan, math.nan
        group = self._groups.of(task.boat)
        metres, seconds = self.remaining(group)
        state = OrderState.WAITING if self.hindrance(group) else OrderState.UNDER_WAY
        farthest = metres[list(group.sailing) or self._boats(group)].max(initial=0.0)
        return OrderState.PAUSED if group.paused else state, float(farthest), seconds

    def state_of(self, boat: int) -> TaskState:
        group = self._groups.of(boat)
        if boat not in group.sailing:
            status = self._watch.heard().get(boat)
            return TaskState.IDLE if status and not status.cause else TaskState.OUT
        if group.sailing[boat].phase == Phase.ON_STATION and not (group.paused and group.task):
            return TaskState.ON_STATION
        if group.paused:
            return TaskState.PAUSED
        if self.hindrance(group, boat):
            return TaskState.WAITING
        return TaskState.PLANNING if group.stale else TaskState.UNDER_WAY

    def on_arrival(self, task: Task, group: Group) -> str:
        names = self._watch.scenario.names
        missing = self._idle(group) + [
            names[b] for b in (group.plan.displaced if group.plan else ())
        ]
        missing += [
            str(part.order.home) for part in task.parts if part.code is not OrderCode.ARRIVED
        ]
        if missing:
            return f"The boats are on station, but for {', '.join(missing)}."
        return ALL_ON_STATION

    def _boats(self, group: Group) -> list[int]:
        if group is self._groups.formation:
            surveying = [b for b, of in self._groups.apart.items() if of.task is group.task]
            return self._groups.members + surveying * bool(group.task)
        return [boat for boat, of in self._groups.apart.items() if of is group]

    def _idle(self, group: Group) -> list[str]:
        names, boats = self._watch.scenario.names, self._boats(group)
        return [names[boat] for boat in boats if boat not in self._groups.of(boat).sailing]
