"""Two coordinators in one namespace: which of them gives way."""

from __future__ import annotations

from collections.abc import Callable

from carleman_rl_ros.fleet.codes import EventCode
from carleman_rl_ros.fleet.messages import Command
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.watch import SILENT_AFTER

_PROOF_OF_LIFE = 1.0  # s of commands; fewer may be a dead coordinator's last, come late
_SAME_AGE = 1.0  # s
REFUSAL = (
    "Another coordinator already runs this fleet, so this one has ended. End the other first, or "
    "give this fleet another namespace or ROS_DOMAIN_ID."
)


class Rivalry:
    """Boats ignore a second coordinator by themselves. This reports it, and makes it end."""

    def __init__(self, events: EventLog, clock: Callable[[], float]) -> None:
        self._events, self._clock = events, clock
        self._noticed_at: float | None = None
        self._first_heard: tuple[Command, float] | None = None

    @property
    def present(self) -> bool:
        return self._noticed_at is not None

    def notice(self) -> None:
        """There is a sign of another coordinator."""
        if not self.present:
            text = "another coordinator is running in this namespace; each boat obeys only one"
            self._events.note(text, EventCode.SECOND_COORDINATOR)
        self._noticed_at = self._clock()

    def gives_way(self, ours: Command, theirs: Command) -> bool:
        """Hear another's command. The one that fewer boats obey gives way, or else the younger."""
        self.notice()
        if not self._first_heard or self._first_heard[0].run != theirs.run:
            self._first_heard = (theirs, self._clock())
        first, heard_at = self._first_heard
        if min(theirs.age - first.age, self._clock() - heard_at) < _PROOF_OF_LIFE:
            return False
        if ours.followers != theirs.followers:
            return ours.followers < theirs.followers
        if abs(ours.age - theirs.age) > _SAME_AGE:
            return ours.age < theirs.age
        return ours.run < theirs.run

    def step(self) -> None:
        if self._noticed_at is not None and self._clock() - self._noticed_at > SILENT_AFTER:
            self._noticed_at = self._first_heard = None
            self._events.note("the other coordinator is no longer heard")
