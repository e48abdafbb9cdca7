"""Long work beside a node's executor, which must keep turning."""

from __future__ import annotations

import queue
import threading
from collections.abc import Callable
from typing import Any

from carleman_rl_ros.errors import LearningError


class _CancelledError(Exception):
    pass


class Worker:
    """Runs one job at a time in a thread. Its callbacks run in the thread that calls `poll`."""

    def __init__(self) -> None:
        self._calls: queue.SimpleQueue[tuple[Callable[[Any], None], Any]] = queue.SimpleQueue()
        self._cancelled = False
        self._thread: threading.Thread | None = None

    @property
    def idle(self) -> bool:
        return self._thread is None

    def start(
        self,
        job: Callable[[], Any],
        on_done: Callable[[Any], None],
        on_failure: Callable[[str], None],
    ) -> None:
        def run() -> None:
            try:
                self._calls.put((on_done, job()))
            except _CancelledError:
                pass
            except LearningError as error:
                self._calls.put((on_failure, str(error)))
            except Exception as error:  # the boats must hear of it, whatever it is
                self._calls.put((on_failure, f"{error!r}. Please report this, with the scenario."))

        self._cancelled = False
        self._thread = threading.Thread(target=run, daemon=True)
        self._thread.start()

    def post(self, callback: Callable[[Any], None], value: Any) -> None:
        """For the job to report with. A cancelled job ends here."""
        if self._cancelled:
            raise _CancelledError
        self._calls.put((callback, value))

    def cancel(self, patience: float = 0.0) -> None:
        self._cancelled = True
        if self._thread and patience:
            self._thread.join(patience)

    def poll(self) -> None:
        finished = self._thread is not None and not self._thread.is_alive()
        while not self._calls.empty():
            callback, value = self._calls.get()
            if not self._cancelled:
                callback(value)
        if finished:
            self._thread = None


class PromptWorker(Worker):
    """For a fleet whose time stands still while it works."""

    def poll(self) -> None:
        if self._thread:
            self._thread.join()
        super().poll()
