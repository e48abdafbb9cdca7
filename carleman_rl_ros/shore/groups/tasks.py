"""Puts orders in force in their groups, and ends them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.charts.orders import EVERY_BOAT, Order, Refusal
from carleman_rl_ros.fleet.codes import OrderCode, Phase
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.gnc.guidance import formation
from carleman_rl_ros.gnc.guidance.aim import Aim
from carleman_rl_ros.shore.groups.group import Group
from carleman_rl_ros.shore.groups.membership import Membership, alone
from carleman_rl_ros.shore.groups.progress import Progress
from carleman_rl_ros.shore.order_book import OrderBook, Task
from carleman_rl_ros.shore.watch import FleetWatch


class Tasks:
    """`kept_home` has the reason for each boat that may not join."""

    def __init__(
        self, watch: FleetWatch, groups: Membership, book: OrderBook, progress: Progress
    ) -> None:
        self._watch, self._groups, self._book, self._progress = watch, groups, book, progress
        self.kept_home: dict[int, str] = {}
        self._sailing: Mapping[int, Status] = {}

    def regroup(self, sailing: Mapping[int, Status] | None = None) -> None:
        """With today's statuses, or after a boat has changed its group."""
        self._sailing = self._sailing if sailing is None else sailing
        tasks = {boat: group.task for boat, group in self._groups.apart.items()}
        for boat in self._groups.sort(self._sailing):
            name = self._watch.scenario.names[boat]
            self._book.end(tasks.get(boat), OrderCode.ARRIVED, f"{name} has joined the formation.")

    def accept(
        self, task: Task, group: Group, boats: list[int], aim: Aim, rest: Array | None = None
    ) -> None:
        """`rest` has the poses from which the boats set out."""
        groups, names, way = self._groups, self._watch.scenario.names, []
        groups.take_charge()
        group.holds, group.task, group.may_sail_own = False, task, True
        group.late = group.late if task.order == Order() else set()
        if aim.legs and rest is not None:
            origin = formation.pose_of(rest[boats], aim.layout[boats])
            way = [complex(*origin[:2]), *aim.legs.waypoints]
        targets, reason = groups.targets, self._progress.hindrance(group, of_plan=False)
        targets[boats] = aim.targets[boats]
        self._book.accept(task, [names[b] for b in boats], targets, way, reason and f"; {reason}")
        if aim.zones != self._watch.zones:
            self._watch.zones = aim.zones
            for other in (other for other in groups if other is not group):
                other.aim = replace(other.aim, zones=aim.zones)
                other.brake(groups.pilotage)
        for boat, other in groups.apart.items() if group is groups.formation else ():
            if other.joins:
                other.paused = group.paused
            elif task.order.home == EVERY_BOAT:
                task.parts.append(Task(Order(home=names[boat]), None, lambda *_: None, boat))
                self._book.add(task.parts[-1])

    def leave_or_join(self, task: Task) -> None:
        """Neither needs a plan before it is accepted."""
        groups, book, boat, name = self._groups, self._book, task.boat, task.order.named
        assert boat is not None
        if task.order.join and boat in self.kept_home:
            return book.refuse(task, Refusal(OrderCode.LOW_BATTERY, self.kept_home[boat]))
        if task.order.join and boat not in groups.apart:
            book.accept(task, [], groups.targets, (), "")
            return book.end(task, OrderCode.ARRIVED, f"{name} is in the formation.")
        group = groups.set_apart(boat, joins=bool(task.order.join))
        group.paused = group.joins and groups.formation.paused
        self.accept(task, group, [boat], group.aim)
        if group.joins:
            group.steer(alone(groups.formation.aim), groups.pilotage)
        else:
            self.hold(group, OrderCode.ARRIVED, f"{name} holds, until it is told to join.")
        self.regroup()

    def cancel(self, task: Task | None = None) -> None:
        """One order, or all. If it is in force, the boats brake, and hold where they stop."""
        for early in [task] if task else list(self._book.waiting):
            if early not in self._book.in_force:
                self._book.end(early, OrderCode.CANCELLED, "It was cancelled before it began.")
        text = "It was cancelled. The boats hold where they come to rest."
        for group in self._groups:
            if (group.task and task in (None, group.task)) or (group.joins and not task):
                self.hold(group, OrderCode.CANCELLED, text)
            elif group.paused and not task:
                group.paused = False
                group.brake(self._groups.pilotage)

    def hold(self, group: Group, code: OrderCode, text: str) -> None:
        self._groups.take_charge()
        task, group.task = group.task, None
        group.hold(self._groups.pilotage)
        for part in task.parts if task else ():
            self.cancel(part)
        self._book.end(task, code, text)

    def end_if_arrived(self, group: Group) -> None:
        """Boats that do not sail are not waited for, but are named."""
        task = group.task
        if not task or task.order.survey:  # which ends when its lines are covered
            return
        if group.joins or (group is self._groups.formation and self._groups.joining):
            return
        if any(part.code is None and self._is_pursued(part) for part in task.parts):
            return
        if self._has_arrived(group, task) if group.sailing else self._only_others_sail(task):
            group.task, group.late = None, set()
            group.aim = replace(group.aim, legs=None)
            self._book.end(task, OrderCode.ARRIVED, self._progress.on_arrival(task, group))

    def _has_arrived(self, group: Group, task: Task) -> bool:
        if not (group.is_settled and (group.has_sailed or not self._groups.guided)):
            return False
        # Nobody awaits the end of a scenario's order, and the next one may free the place.
        excused = group.plan.displaced if group.plan and not task.on_end else {}
        awaited = (status for boat, status in group.sailing.items() if boat not in excused)
        return all(status.phase == Phase.ON_STATION for status in awaited)

    def _only_others_sail(self, task: Task) -> bool:
        return any(part.code is OrderCode.ARRIVED for part in task.parts)

    def _is_pursued(self, task: Task) -> bool:
        return task in self._book.waiting or bool(self._groups.of(task.boat).sailing)
