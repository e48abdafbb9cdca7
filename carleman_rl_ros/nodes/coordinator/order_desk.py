"""Where orders come in: the goal and route topics, the services, and the action."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from carleman_rl_ros.action import Navigate
from carleman_rl_ros.fleet.charts.orders import Order, Refusal
from carleman_rl_ros.fleet.codes import HOME, JOIN, LEAVE, NAVIGATE, SET_SPEED, EventCode, OrderCode
from carleman_rl_ros.nodes import order_messages, topics
from carleman_rl_ros.nodes.topics import FleetGraph
from carleman_rl_ros.shore.authority import Answer
from carleman_rl_ros.shore.coordinator import Coordinator
from carleman_rl_ros.shore.groups.progress import ALL_ON_STATION
from carleman_rl_ros.shore.order_book import Ending, Task
from carleman_rl_ros.srv import BoatOrder, SetSpeed


class OrderDesk:
    def __init__(self, graph: FleetGraph, fleet: Coordinator) -> None:
        self._graph, self._fleet, self._navigator = graph, fleet, fleet.navigator
        self._handles: dict[Task, Any] = {}
        self._callers: dict[Task, Future] = {}
        self._unanswered = 0
        graph.subscribe(topics.GOAL, partial(self._on_pose, ""))
        graph.subscribe(topics.ROUTE, self._on_path)
        group, serve = ReentrantCallbackGroup(), graph.node.create_service
        serve(SetSpeed, graph.name(SET_SPEED), self._on_speed)
        for name, word in ((HOME, "home"), (LEAVE, "leave"), (JOIN, "join")):
            serve(BoatOrder, graph.name(name), self._serving(word), callback_group=group)
        self._server = ActionServer(
            graph.node,
            Navigate,
            graph.name(NAVIGATE),
            self._execute,
            callback_group=group,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    @property
    def owes_results(self) -> bool:
        return self._unanswered > 0

    def listen_for(self, boat: str) -> None:
        self._graph.subscribe(topics.BOAT_GOAL, partial(self._on_pose, boat), boat=boat)

    def hold(self, answer: Answer) -> None:
        busy = self._navigator.busy
        self._navigator.cancel()
        answer(True, "Cancelled. The boats brake and hold." if busy else "There was no order.")

    def pause(self, answer: Answer) -> None:
        answer(True, self._navigator.pause())

    def resume(self, answer: Answer) -> None:
        answer(True, self._navigator.resume())

    def step(self) -> None:
        """Act on cancellations, and tell each client how its order stands."""
        navigator = self._navigator
        for task, handle in list(self._handles.items()):
            if handle.is_cancel_requested:
                navigator.cancel(task)
                continue
            state, metres, seconds = navigator.progress(task)
            feedback = Navigate.Feedback(state=state.value, message=navigator.awaited_by(task))
            feedback.distance_remaining, feedback.time_remaining = metres, seconds
            handle.publish_feedback(feedback)
        for task in [task for task in self._callers if task in navigator.book.in_force]:
            reason = navigator.awaited_by(task)
            answer = f"Accepted, but {reason}." if reason else "Accepted."
            self._callers.pop(task).set_result((OrderCode.ARRIVED, answer))

    def _on_speed(self, request: Any, response: Any) -> Any:
        try:
            text = self._navigator.set_speed(request.speed, request.boat)
        except Refusal as refusal:
            self._fleet.events.note(f"order refused: {refusal}", EventCode.ORDER_REFUSED)
            return _answered(response, refusal.code, f"Refused: {refusal}")
        return _answered(response, OrderCode.ARRIVED, text)

    def _serving(self, word: str) -> Any:
        async def handle(request: Any, response: Any) -> Any:
            answered = Future()

            def on_end(code: OrderCode, text: str) -> None:
                self._callers = {
                    task: of for task, of in self._callers.items() if of is not answered
                }
                if not answered.done():
                    answered.set_result((code, text))

            goal = Navigate.Goal(boat=request.boat, **{word: True})
            if task := self._take(lambda: goal, on_end):
                self._callers[task] = answered
            return _answered(response, *await answered)

        return handle

    def _on_pose(self, boat: str, pose: Any) -> None:
        self._take(partial(order_messages.goal_of_pose, pose, boat))

    def _on_path(self, path: Any) -> None:
        self._take(partial(order_messages.goal_of_path, path))

    def _take(self, make_goal: Callable[[], Any], on_end: Ending | None = None) -> Task | None:
        """The task, unless it has ended at once."""
        book = self._navigator.book
        try:
            order, zones = order_messages.read_goal(make_goal(), self._fleet.scenario.datum)
        except Refusal as refusal:
            book.refuse(Task(Order(), None, on_end or (lambda *_: None)), refusal)
            return None
        alike = [one for one in (*book.in_force, *book.waiting) if one.order.named == order.named]
        if not on_end and alike and alike[-1].order == order:  # a publisher that repeats itself
            return None
        task = self._fleet.order(order, zones, on_end)
        return task if task.code is None else None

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
            return Navigate.Result(error_msg="" if text == ALL_ON_STATION else text)
        (handle.canceled if handle.is_cancel_requested else handle.abort)()
        return Navigate.Result(error_code=code.value, error_msg=text)


def _answered(response: Any, code: OrderCode, text: str) -> Any:
    response.success, response.error_code = code is OrderCode.ARRIVED, code.value
    response.message = text
    return response
