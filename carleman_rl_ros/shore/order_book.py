"""The orders that wait, the one in force, and what became of the earlier ones."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from carleman_rl_ros.fleet.charts.orders import Order, Refusal
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.codes import EventCode, OrderCode
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.guidance.aim import Aim
from carleman_rl_ros.shore.events import EventLog

Ending = Callable[[OrderCode, str], None]

_MOST_WAITING, _MOST_REMEMBERED = 20, 100


@dataclass(eq=False)
class Task:
    """An order on its way through the coordinator. The scenario's own have no `on_end`.

    `zones`, if there are any, replace those of earlier orders.
    """

    order: Order
    zones: Chart | None = None
    on_end: Ending | None = None

    def __str__(self) -> str:
        return (
            "a new fence" if self.zones is not None and self.order == Order() else str(self.order)
        )


class OrderBook:
    """`fail` is told when one of the scenario's own orders cannot be carried out."""

    def __init__(self, scenario: Scenario, events: EventLog, fail: Callable[[str], None]) -> None:
        self._events, self._fail = events, fail
        self.current: Task | None = Task(Order())
        self.fell_short = False  # the fleet holds, but not where it was last sent
        self.waiting: deque[Task] = deque()
        self._voyage = deque(map(Task, scenario.voyage))
        self.history: deque[dict[str, Any]] = deque(maxlen=_MOST_REMEMBERED)

    @property
    def busy(self) -> bool:
        return bool(self.current or self.waiting)

    @property
    def waypoints(self) -> list[list[float]]:
        """Of the order in force, after the point from which the formation set out."""
        return self.history[-1]["waypoints"] if self.current and self.history else []

    def add(self, task: Task) -> None:
        self.waiting.append(task)
        if len(self.waiting) > _MOST_WAITING:
            reason = "Later orders came faster than they could be planned."
            self.withdraw(self.waiting[1], OrderCode.REPLACED, reason)

    def accept(self, task: Task, aim: Aim, origin: complex, remark: str) -> None:
        self.waiting.remove(task)
        if task.on_end:
            self._voyage.clear()
        self.end(OrderCode.REPLACED, f"It was replaced by the order: {task}.")
        self.current, self.fell_short = task, False
        self._events.note(f"order accepted: {task}{remark}", EventCode.ORDER_ACCEPTED)
        waypoints = (origin, *aim.legs.waypoints) if aim.legs else ()
        entry = {"order": str(task), "time": self._events.now(), "targets": aim.targets}
        entry["waypoints"] = [[float(point.real), float(point.imag)] for point in waypoints]
        self.history.append(entry | {"ended": None, "code": None})

    def refuse(self, task: Task, refusal: Refusal) -> None:
        if task in self.waiting:
            self.waiting.remove(task)
        self._events.note(f"order refused: {refusal}", EventCode.ORDER_REFUSED)
        self._tell(task, refusal.code, f"Refused: {refusal}")

    def withdraw(self, task: Task, code: OrderCode, text: str) -> None:
        """One that has not been accepted yet."""
        self.waiting.remove(task)
        self._tell(task, code, text)

    def end(self, code: OrderCode, text: str) -> None:
        """The order in force. Once the boats are on station, the scenario's next one is due."""
        task, self.current = self.current, None
        if task is None:
            return
        if task.on_end or task.order != Order():
            self.history[-1] = self.history[-1] | {"ended": self._events.now(), "code": code.value}
            if code is not OrderCode.REPLACED:
                self._events.note(f"order ended: {task}. {text}", EventCode.ORDER_ENDED)
        self.fell_short = code.blames_order or code is OrderCode.TIMED_OUT
        if code is not OrderCode.ARRIVED:
            self._voyage.clear()
        elif self._voyage and not self.waiting:
            self.waiting.append(self._voyage.popleft())
        self._tell(task, code, text)

    def close(self) -> None:
        """At the run's end, for those who wait for an answer."""
        for task in list(self.waiting):
            self.withdraw(task, OrderCode.ENDED, "The run has ended.")
        if self.current and self.current.on_end:
            self.end(OrderCode.ENDED, "The run has ended.")

    def _tell(self, task: Task, code: OrderCode, text: str) -> None:
        if task.on_end:
            task.on_end(code, text)
        elif code.blames_order:
            self._voyage.clear()
            self.fell_short = True
            self._fail(f"The fleet cannot carry out {task}. {text}")
