"""The operator's starts and stops, and what each boat has confirmed of them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from carleman_rl_ros.fleet.codes import HALTS, Cause, EventCode, Neutral
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.watch import FleetWatch

Answer = Callable[[bool, str], None]  # success, and a text for the operator

PATIENCE = 3.0  # s for every boat to confirm
_UNTIL_START = (Cause.NOT_STARTED, Cause.STOPPED, Cause.TAKEN_OVER, Cause.NO_COORDINATOR, *HALTS)
_CONFIRMED = {
    Neutral.SHOWN.value: "no thrust, as its outputs show",
    Neutral.SENT.value: "zero thrust was sent; the vessel reports no outputs",
}


@dataclass(frozen=True)
class _Call:
    """A call that waits for its answer. `before` is the tickets that stood before a start."""

    time: float
    answer: Answer
    before: tuple[int, ...] = ()


class Authority:
    """A start names each boat's ticket, and a stop takes all tickets back."""

    def __init__(
        self,
        run: int,
        watch: FleetWatch,
        events: EventLog,
        clock: Callable[[], float],
    ) -> None:
        self._run = run
        self._watch, self._events, self._clock = watch, events, clock
        self.starts = self.stops = 0
        self.started = self.stopped = False
        self.tickets = [0] * len(self._names)
        self._starting: list[_Call] = []
        self._stopping: list[_Call] = []

    @property
    def _names(self) -> tuple[str, ...]:
        return self._watch.scenario.names

    def add_newcomer(self) -> None:
        """Before the watch has it, as no start that was called until now is for it."""
        if self._starting:
            self._answer_starts()
        self.tickets.append(0)

    def followers(self) -> dict[int, Status]:
        """The boats that are heard, and that obey this run."""
        heard = self._watch.heard().items()
        return {boat: status for boat, status in heard if status.coordinator == self._run}

    def start(self, answer: Answer) -> None:
        self._answer_stops()
        self.started, self.stopped, self.starts = True, False, self.starts + 1
        before = self._starting[0].before if self._starting else tuple(self.tickets)
        self._starting.append(_Call(self._clock(), answer, before))
        self._events.note("the operator starts the fleet", EventCode.STARTED)
        for boat, status in self.followers().items():
            self.tickets[boat] = status.ticket

    def stop(self, answer: Answer) -> None:
        self.withdraw()
        self._stopping.append(_Call(self._clock(), answer))
        self._events.note("the operator stops the fleet", EventCode.STOPPED)

    def withdraw(self) -> None:
        """Stop every boat, with no caller to answer."""
        self.started, self.stopped, self.stops = False, True, self.stops + 1
        self.tickets = [0] * len(self._names)
        while self._starting:
            self._starting.pop().answer(False, "Not started: a stop came first.")

    def hear(self, boat: int, status: Status) -> None:
        """A status that has just come."""
        if status.coordinator != self._run:
            return
        if status.cause == Cause.STOPPED and not (self.starts or self.stopped):
            self.withdraw()  # a boat that missed it must not sail on under a new coordinator
            self._events.note("the fleet was stopped before this run began", EventCode.STOPPED)
        # A ticket that was drawn for a takeover after the call is no part of that start.
        if self._starting and self._clock() - status.ticket_age <= self._starting[-1].time:
            self.tickets[boat] = status.ticket

    def step(self) -> None:
        """Answer the calls that every boat has confirmed, or that have waited long enough."""
        if self._starting and self._is_due(self._starting, self._has_set_out):
            self._answer_starts()
        if self._stopping and self._is_due(self._stopping, self._has_stopped):
            self._answer_stops()

    def _is_due(self, calls: list[_Call], confirms: Callable[[int], bool]) -> bool:
        overdue = self._clock() - calls[0].time > PATIENCE
        return overdue or all(map(confirms, range(len(self._names))))

    def _has_started(self, boat: int) -> bool:
        status = self.followers().get(boat)
        return bool(status and (status.starts, status.ticket) == (self.starts, self.tickets[boat]))

    def _has_set_out(self, boat: int) -> bool:
        """It confirms a start at once, and shows only after its next period what came of that."""
        return self._has_started(boat) and self._watch.latest[boat].cause not in _UNTIL_START

    def _has_stopped(self, boat: int) -> bool:
        status = self.followers().get(boat)
        return bool(status and status.stops == self.stops and status.neutral in _CONFIRMED)

    def _answer_starts(self) -> None:
        left = [boat for boat in range(len(self._names)) if not self._has_started(boat)]
        for boat in left:  # it must not set off whenever its link happens to return
            self.tickets[boat] = self._starting[0].before[boat]
        idle, followers = self._idle(), self.followers()
        stuck = [boat for boat in idle if not followers[boat].recovering]
        headline = f"Started, but {self._listed(stuck)} cannot sail." if stuck else "Started."
        if left:
            headline = f"Started, but {self._listed(left)} did not confirm it: call again."
        text = "\n".join([headline, *(f"{self._names[b]}: {why}" for b, why in idle.items())])
        halts = self._watch.halts
        halted = any(followers[b].cause in HALTS or self._names[b] in halts for b in stuck)
        while self._starting:
            self._starting.pop().answer(not (left or halted), text)

    def _idle(self) -> dict[int, str]:
        """Why each boat that is heard does not sail, with the remedy for what a guard has found."""
        idle = {}
        for boat, status in self.followers().items():
            if status.cause != Cause.NONE:
                idle[boat] = f"{status.health}. {HALTS.get(status.cause, '')}".rstrip()
            elif halt := self._watch.halts.get(self._names[boat]):
                idle[boat] = f"stopped, as {halt.reason}. {HALTS[halt.cause]}"
        return idle

    def _listed(self, boats: Iterable[int]) -> str:
        return ", ".join(self._names[boat] for boat in boats)

    def _answer_stops(self) -> None:
        if not self._stopping:
            return
        boats = range(len(self._names))
        left = self._listed(boat for boat in boats if not self._has_stopped(boat))
        headline = "Stopped."
        if left:
            headline = f"NOT CONFIRMED for {left}, which may still thrust. Use other means."
            self._events.note(f"the stop is not confirmed for {left}", EventCode.STOP_UNCONFIRMED)
        text = "\n".join([headline, *(f"{self._names[b]}: {self._finding(b)}." for b in boats)])
        while self._stopping:
            self._stopping.pop().answer(not left, text)

    def _finding(self, boat: int) -> str:
        status = self.followers().get(boat)
        if not status or status.stops != self.stops:
            return "not confirmed, as nothing was heard of it after the stop"
        unconfirmed = f"not confirmed, as its vessel does not show zero thrust ({status.health})"
        return _CONFIRMED.get(status.neutral, unconfirmed)
