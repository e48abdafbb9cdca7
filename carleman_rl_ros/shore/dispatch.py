"""The references that the boats hold. Each reaches some seconds ahead, and then brakes.

The next is sent only once every boat has the last. So if one hears no more, all come to rest at
the same step of their passage.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.messages import Reference, Status
from carleman_rl_ros.gnc.guidance.course import Course
from carleman_rl_ros.gnc.guidance.governor import KNOT_SPACING, Governor
from carleman_rl_ros.gnc.guidance.handling import Handling
from carleman_rl_ros.vessel.states import turned

HORIZON = 3.0  # s that a reference runs on before it brakes
_ON_ITS_WAY = 0.25  # s that a reference may take to arrive, and for which it keeps to the last
_REPEAT_AFTER = 0.09  # s on the steady clock
_NEARLY_STILL = 0.1  # m/s and rad/s


@dataclass
class _Issued:
    """A boat need not be near a `free` one, as it makes for it by its gain."""

    course: Course
    ticket: int
    sequence: int
    arrives: bool
    free: bool
    issued_at: float
    sent_at: float = -math.inf


class Dispatch:
    """`sailing` has the statuses of the boats that take references, and `now` is their time."""

    def __init__(self, run: int, clock: Callable[[], float]) -> None:
        self._run, self._clock = run, clock
        self._issued: dict[int, _Issued] = {}
        self._sequence, self._now = 0, 0.0
        self._sailing: dict[int, Status] = {}
        self.governor: Governor | None = None
        self._boats: Sequence[int] = ()
        self._extended_at = -math.inf

    def update(self, now: float, sailing: Mapping[int, Status]) -> None:
        self._now, self._sailing = now, dict(sailing)
        self._issued = {
            boat: issued
            for boat, issued in self._issued.items()
            if boat in sailing and sailing[boat].plan_ticket == issued.ticket
        }

    @property
    def unconfirmed(self) -> list[int]:
        issued = self._issued.items()
        return [boat for boat, of in issued if self._sailing[boat].reference != of.sequence]

    @property
    def overdue(self) -> list[int]:
        """Those that have not confirmed a reference while another ran out."""
        return [
            boat for boat in self.unconfirmed if self._now - self._issued[boat].issued_at > HORIZON
        ]

    @property
    def at_rest(self) -> bool:
        return all(issued.course.is_over(self._now) for issued in self._issued.values())

    @property
    def lapsed(self) -> bool:
        """Whether a passage's references have begun to brake, as the next came too late."""
        return bool(self.governor and self.governor.runs_out(self._now + _ON_ITS_WAY))

    def ends(self) -> dict[int, Array]:
        return {boat: issued.course.end for boat, issued in self._issued.items() if not issued.free}

    def braking(self, targets: Array, handling: Handling, near: float) -> dict[int, Course]:
        """How each boat would come to rest now. One that lies `near` its target stays there."""
        courses, soon = {}, self._now + _ON_ITS_WAY
        for boat, status in self._sailing.items():
            issued, state = self._issued.get(boat), np.array(status.state)
            # A rudder boat roams about its target, and is nowhere near it or on its heading.
            loiters = bool(handling.turning_radius[boat] and issued and issued.arrives)
            if issued and not issued.free and not (loiters and issued.course.is_over(self._now)):
                course = issued.course
                if len(course.times) > 1 and soon < course.times[-2]:
                    course = course.until(self._now - KNOT_SPACING, soon)
            elif np.abs(state[3:]).max() < _NEARLY_STILL:
                there = not handling.turning_radius[boat] and _lies_at(state, targets[boat], near)
                course = Course.at_rest(targets[boat] if there else state[:3])
            else:
                rate = turned(state[3:], state[2])
                course = Course(np.array([self._now]), state[None, :3], rate[None])
            courses[boat] = course.then_braking(
                handling.reaction[boat], handling.deceleration[boat]
            )
        return courses

    def brake(self, courses: Mapping[int, Course], *, arrives: bool = False) -> None:
        self.governor = None
        for boat, course in courses.items():
            old = self._issued.get(boat)
            stays = bool(old and old.arrives and self._is_unchanged(old, course))
            self._issue(boat, course, arrives=arrives or stays)

    def send_to(self, targets: Array, boats: Sequence[int], *, free: bool) -> None:
        for boat in boats:
            self._issue(boat, Course.at_rest(targets[boat]), arrives=True, free=free)

    def set_out(self, governor: Governor, boats: Sequence[int]) -> None:
        self.governor, self._boats, self._extended_at = governor, boats, -math.inf

    def extend(self, handling: Handling) -> None:
        """Lengthen a passage's references, if that is due."""
        governor, now = self.governor, self._now
        if not governor or self.unconfirmed or now < self._extended_at + KNOT_SPACING - 1e-6:
            return
        if governor.is_over(now):
            self.governor = None
            return
        self._extended_at = now
        governor.watch(now, [self._sailing[boat] for boat in self._boats])
        times, poses, rates, arrives = governor.knots(now, now + _ON_ITS_WAY, now + HORIZON)
        for column, boat in enumerate(self._boats):
            course = Course(times, poses[:, column], rates[:, column])
            course = course.then_braking(handling.reaction[boat], handling.deceleration[boat])
            self._issue(boat, course, arrives=arrives)

    def due(self, *, ordered: bool) -> Iterator[tuple[int, Reference]]:
        """What each boat has not confirmed, unless it has just been sent."""
        for boat in self.unconfirmed:
            issued = self._issued[boat]
            if self._clock() - issued.sent_at >= _REPEAT_AFTER:
                issued.sent_at, course = self._clock(), issued.course
                parts = (course.times, course.poses, course.rates)
                times, poses, rates = (part.ravel().tolist() for part in parts)
                head = (self._run, issued.ticket, issued.sequence, self._now)
                yield boat, Reference(*head, times, poses, rates, issued.arrives, ordered)

    def _is_unchanged(self, old: _Issued, course: Course) -> bool:
        over = old.course.is_over(self._now) and course.is_over(self._now)
        return old.course is course or (over and np.array_equal(old.course.end, course.end))

    def _issue(self, boat: int, course: Course, *, arrives: bool, free: bool = False) -> None:
        old = self._issued.get(boat)
        if old and old.arrives == arrives and self._is_unchanged(old, course):
            old.free = free
            return
        self._sequence += 1
        ticket = self._sailing[boat].plan_ticket
        self._issued[boat] = _Issued(course, ticket, self._sequence, arrives, free, self._now)


def _lies_at(state: Array, pose: Array, near: float) -> bool:
    aligned = abs(math.remainder(state[2] - pose[2], math.tau)) < _NEARLY_STILL
    return aligned and math.dist(state[:2], pose[:2]) < near
