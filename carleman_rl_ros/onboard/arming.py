"""Whom a boat obeys, and whether it may thrust."""

from __future__ import annotations

import secrets
from collections.abc import Callable

from carleman_rl_ros.fleet.messages import Command

_CLOCK_DRIFT = 1e-3  # s a second, which is more than two computers' clocks differ by


class Allegiance:
    """Follows one run of one coordinator until it falls silent, and takes its commands in order.

    Silence counts from when a command was sent, so one that comes late buys no time.
    """

    def __init__(self, timeout: float, clock: Callable[[], float]) -> None:
        self._timeout, self._clock = timeout, clock
        self.command: Command | None = None
        self._began = clock()  # when that run began, as its promptest command had it
        self._ignored = (0, self._began)

    @property
    def run(self) -> int:
        return self.command.run if self.command else 0

    @property
    def silent(self) -> bool:
        sent_at = self._began + (self.command.age if self.command else 0.0)
        return self._clock() - sent_at > self._timeout

    @property
    def ignored(self) -> int:
        """The run of another coordinator that has been heard lately, or 0."""
        run, heard_at = self._ignored
        return run if run != self.run and self._clock() - heard_at < self._timeout else 0

    def accepts(self, command: Command) -> bool:
        last, now = self.command, self._clock()
        if last and command.run == last.run:
            if not command.age > last.age:
                return False
            drifted = self._began + _CLOCK_DRIFT * (command.age - last.age)
            self._began = min(drifted, now - command.age)
        elif command.run and (not last or self.silent):
            self._began = now - command.age
        else:
            self._ignored = (command.run, now)
            return False
        self.command = command
        return True


class Arming:
    """A boat may thrust while its coordinator's newest command names the boat's ticket.

    The boat draws a new ticket whenever it must wait for a new start, so no earlier start can
    count, however late or often it comes. A `free` boat is no real vessel, and needs no start
    until it has been stopped or taken over.
    """

    def __init__(self, clock: Callable[[], float], *, free: bool) -> None:
        self._clock = clock
        self.starts, self.stopped = 0, False
        self.revoke()
        self._free = free

    @property
    def armed(self) -> bool:
        return (self._named or self._free) and not self.stopped

    @property
    def ticket_age(self) -> float:
        return self._clock() - self._revoked_at

    def revoke(self) -> None:
        """Only a start that is called from now on counts."""
        self._draw_ticket()
        self._revoked_at, self._free = self._clock(), False

    def change_coordinator(self, *, stays_free: bool) -> None:
        self._draw_ticket()
        self.starts, self._free = 0, self._free and stays_free

    def stop(self) -> None:
        """A stop from someone other than the boat's coordinator."""
        self.stopped = True
        self.revoke()

    def obey(self, command: Command, previous: Command | None, place: int) -> bool:
        """Take its own coordinator's, which lists it at `place`. Returns whether it is a start."""
        missed = previous and previous.run == command.run and command.stops > previous.stops
        self._named = self.ticket in command.tickets[place : place + 1]
        self.stopped = command.stopped or (bool(missed or self.stopped) and not self._named)
        started = self._named and command.starts > self.starts
        self.starts = command.starts if started else self.starts
        return started

    def _draw_ticket(self) -> None:
        self.ticket, self._named = 1 + secrets.randbits(62), False
