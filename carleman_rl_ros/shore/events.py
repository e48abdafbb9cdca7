"""What has happened in a run, for people by its text and for programs by its code."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from carleman_rl_ros.fleet.codes import EventCode

_MOST_EVENTS = 500


class Event(NamedTuple):
    time: float
    text: str
    code: str


class EventLog:
    """`now` gives the run's time in seconds, and `say` shows a line to the operator."""

    def __init__(self, now: Callable[[], float], say: Callable[[str], None]) -> None:
        self.now, self._say = now, say
        self.latest: deque[Event] = deque(maxlen=_MOST_EVENTS)

    def note(self, text: str, code: EventCode = EventCode.NOTE) -> None:
        self.latest.append(Event(self.now(), text, code.value))
        self.say(text)

    def say(self, text: str) -> None:
        """Show a line that is not kept."""
        self._say(f"{self.now():7.1f} s  {text}")
