"""One order on its way to the coordinator's action, for the command line and the monitor."""

from __future__ import annotations

from typing import Any

from carleman_rl_ros.fleet.codes import OrderState


class SentOrder:
    """Its attributes fill in while the client's node is spun.

    `feedback` is the latest since the order was accepted, and `result` comes at its end.
    """

    def __init__(self, client: Any, goal: Any) -> None:
        self.handle: Any = None
        self.feedback: Any = None
        self.result: Any = None
        client.send_goal_async(goal, self._on_feedback).add_done_callback(self._on_handle)

    @property
    def answered(self) -> bool:
        return self.feedback is not None or self.result is not None

    @property
    def answer(self) -> tuple[bool, str]:
        """Whether all is well so far, and a text for the operator."""
        if self.result is not None:
            return not self.result.error_code, self.result.error_msg or "The boats are on station."
        waits = f", but {self.feedback.message}" if self.feedback.message else ""
        return True, f"Accepted{waits}."

    def _on_handle(self, future: Any) -> None:
        self.handle = future.result()
        self.handle.get_result_async().add_done_callback(self._on_result)

    def _on_feedback(self, message: Any) -> None:
        if message.feedback.state != OrderState.PLANNING:
            self.feedback = message.feedback

    def _on_result(self, future: Any) -> None:
        self.result = future.result().result
