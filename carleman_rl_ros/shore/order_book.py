"""The orders that wait, those in force, and what became of the earlier ones."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.charts.orders import Order, Refusal
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.codes import EventCode, OrderCode
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.shore.events import EventLog

Ending = Callable[[OrderCode, str], None]

_MOST_WAITING, _MOST_REMEMBERED = 20, 100


@dataclass(eq=False)
class Task:
    """An order on its way through the coordinator. The scenario's own have no `on_end`.

    `zones`, if there are any, replace those of earlier orders. `boat` is the one that it takes out
    of the formation, or into it. An order for every boat has `parts` for those that are by
    themselves. `entry` is its record, and `lengths` the longest way that each boat had to go.
    """

    order: Order
    zones: Chart | None = None
    on_end: Ending | None = None
    boat: int | None = None
    speed: float | None = None  # for that boat, in place of its group's
    parts: list[Task] = field(default_factory=list)
    entry: dict[str, Any] = field(default_factory=dict)
    lengths: dict[int, float] = field(default_factory=dict)
    code: OrderCode | None = None  # once it has ended

    def __str__(self) -> str:
        return (
            "a new fence" if self.zones is not None and self.order == Order() else str(self.order)
        )


class OrderBook:
    """`fail` is told when one of the scenario's own orders cannot be carried out."""

    def __init__(self, scenario: Scenario, events: EventLog, fail: Callable[[str], None]) -> None:
        self._events, self._fail = events, fail
        self.in_force = [Task(Order())]
        self.fell_short = False  # the fleet holds, but not where it was last sent
        self.waiting: deque[Task] = deque()
        self._voyage = deque(scenario.voyage)
        self.history: deque[dict[str, Any]] = deque(maxlen=_MOST_REMEMBERED)
        self._names = scenario.names
        self.changes = 0  # counts what gives the fleet more to do

    @property
    def busy(self) -> bool:
        return bool(self.in_force or self.waiting)

    @property
    def current(self) -> Task | None:
        """The formation's."""
        return next((task for task in self.in_force if task.boat is None), None)

    @property
    def goes_on(self) -> bool:
        """Whether the scenario has further orders."""
        return bool(self._voyage)

    @property
    def waypoints(self) -> list[list[float]]:
        """Of the formation's order, after the point from which it set out."""
        return list(self.current.entry.get("waypoints", [])) if self.current else []

    def add(self, task: Task) -> None:
        self.waiting.append(task)
        earlier = [one for one in self.waiting if one.boat == task.boat]
        if len(earlier) > _MOST_WAITING:
            reason = "Later orders came faster than they could be planned."
            self.end(earlier[1], OrderCode.REPLACED, reason)

    def accept(
        self, task: Task, boats: Sequence[str], targets: Array, way: Sequence[complex], remark: str
    ) -> None:
        self.waiting.remove(task)
        if task.on_end and task.boat is None:
            self._voyage.clear()
        self.in_force.append(task)
        for old in [one for one in self.in_force[:-1] if one.boat == task.boat]:
            self.end(old, OrderCode.REPLACED, f"It was replaced by the order: {task}.")
        self.fell_short, self.changes = False, self.changes + 1
        self._events.note(f"order accepted: {task}{remark}", EventCode.ORDER_ACCEPTED)
        task.entry = {"order": str(task), "time": self._events.now(), "targets": targets}
        task.entry["waypoints"] = [[float(point.real), float(point.imag)] for point in way]
        task.entry |= {"ended": None, "code": None, "boats": list(boats)}
        self.history.append(task.entry)

    def refuse(self, task: Task, refusal: Refusal) -> None:
        self._events.note(f"order refused: {refusal}", EventCode.ORDER_REFUSED)
        self.end(task, refusal.code, f"Refused: {refusal}")

    def end(self, task: Task | None, code: OrderCode, text: str) -> None:
        """After one of the scenario's orders, its next is due."""
        if task is None or task.code is not None:
            return
        task.code = code
        if task in self.waiting:
            self.waiting.remove(task)
        if task in self.in_force:
            self._strike_out(task, code, text)
        if task.on_end:
            task.on_end(code, text)
        elif code.blames_order:
            self._voyage.clear()
            self.fell_short = True
            self._fail(f"The fleet cannot carry out {task}. {text}")

    def close(self) -> None:
        """At the run's end, for those who wait for an answer."""
        for task in [*self.waiting, *(one for one in self.in_force if one.on_end)]:
            self.end(task, OrderCode.ENDED, "The run has ended.")

    def _strike_out(self, task: Task, code: OrderCode, text: str) -> None:
        self.in_force.remove(task)
        if task.entry:
            task.entry |= {"ended": self._events.now(), "code": code.value}
            if code is not OrderCode.REPLACED:
                self._events.note(f"order ended: {task}. {text}", EventCode.ORDER_ENDED)
        self.fell_short |= code.blames_order or code is OrderCode.TIMED_OUT
        if task.on_end:
            return
        if code is not OrderCode.ARRIVED and task.boat is None:
            self._voyage.clear()
        elif self._voyage:
            order = self._voyage.popleft()
            # In a scenario, a goal for one boat changes its place in the formation.
            alone = order.named and not order.goal
            self.waiting.append(Task(order, boat=self._names.index(order.named) if alone else None))
