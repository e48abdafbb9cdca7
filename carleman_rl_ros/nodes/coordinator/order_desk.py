"""Where orders come in: the goal and route topics, and the action."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from carleman_rl_ros.action import Navigate
from carleman_rl_ros.fleet.charts.orders import Order, Refusal
from carleman_rl_ros.fleet.codes import NAVIGATE, OrderCode
from carleman_rl_ros.nodes import order_messages, topics
from carleman_rl_ros.nodes.topics import FleetGraph
from carleman_rl_ros.shore.authority import Answer
from carleman_rl_ros.shore.coordinator import Coordinator
from carleman_rl_ros.shore.order_book import Ending, Task


class OrderDesk:
    def __init__(self, graph: FleetGraph, fleet: Coordinator) -> None:
        self._navigator, self._datum = fleet.navigator, fleet.scenario.datum
        self._handles: dict[Task, Any] = {}
        self._unanswered = 0
        graph.subscribe(topics.GOAL, partial(self._on_pose, ""))
        for name in fleet.scenario.names:
            graph.subscribe(topics.BOAT_GOAL, partial(self._on_pose, name), boat=name)
        graph.subscribe(topics.ROUTE, self._on_path)
        self._server = ActionServer(
            graph.node,
            Navigate,
            graph.name(NAVIGATE),
            self._execute,
            callback_group=ReentrantCallbackGroup(),
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    @property
    def owes_results(self) -> bool:
        return self._unanswered > 0

    def hold(self, answer: Answer) -> None:
        busy = self._navigator.book.busy
        self._navigator.cancel()
        answer(True, "Cancelled. The boats brake and hold." if busy else "There was no order.")

    def step(self) -> None:
        """Act on cancellations, and tell each client how its order stands."""
        for task, handle in list(self._handles.items()):
            if handle.is_cancel_requested:
                self._navigator.cancel(task)
                continue
            state, metres, seconds = self._navigator.progress(task)
            feedback = Navigate.Feedback(state=state.value, message=self._navigator.waits_for)
            feedback.distance_remaining, feedback.time_remaining = metres, seconds
            handle.publish_feedback(feedback)

    def _on_pose(self, boat: str, pose: Any) -> None:
        self._take(partial(order_messages.goal_of_pose, pose, boat))

    def _on_path(self, path: Any) -> None:
        self._take(partial(order_messages.goal_of_path, path))

    def _take(self, make_goal: Callable[[], Any], on_end: Ending | None = None) -> Task | None:
        book = self._navigator.book
        try:
            order, zones = order_messages.read_goal(make_goal(), self._datum)
        except Refusal as refusal:
            book.refuse(Task(Order(), None, on_end or (lambda *_: None)), refusal)
            return None
        newest = book.waiting[-1] if book.waiting else book.current
        if not on_end and newest and newest.order == order:  # a publisher that repeats itself
            return None
        return self._navigator.order(order, zones, on_end)

    async def _execute(self, handle: Any) -> Any:
        ended = Future()

        def on_end(code: OrderCode, text: str) -> None:
            self._handles = {task: of for task, of in self._handles.items() if of is not handle}
            ended.set_result((code, text))

        self._unanswered += 1
        if task := self._take(lambda: handle.request, on_end):
            self._handles[task] = handle
        code, text = await ended
        self._unanswered -= 1
        if code is OrderCode.ARRIVED:
            handle.succeed()
            return Navigate.Result()
        (handle.canceled if handle.is_cancel_requested else handle.abort)()
        return Navigate.Result(error_code=code.value, error_msg=text)
