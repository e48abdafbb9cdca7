"""The references that the boats hold. Each reaches some seconds ahead, and then brakes.

The next is sent only once every boat of a group has the last. So if they hear no more, all come to
rest at the same step of their passage.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.messages import Reference, Status
from carleman_rl_ros.gnc.guidance.course import Course
from carleman_rl_ros.gnc.guidance.governor import KNOT_SPACING
from carleman_rl_ros.gnc.guidance.handling import Handling
from carleman_rl_ros.vessel.states import turned

HORIZON = 3.0  # s that a reference runs on before it brakes
_ON_ITS_WAY = 0.25  # s that a reference may take to arrive, and for which it keeps to the last
_PATIENCE = 2.55  # s; the others of its group can then still go on without braking
_REPEAT_AFTER = 0.09  # s on the steady clock
_ASTRAY = 4.0  # times as far as is near; such a boat's reference no longer says where it is
_NEARLY_STILL = 0.1  # m/s and rad/s


@dataclass
class _Issued:
    """A boat need not be near a `free` one, as it makes for it by its gain."""

    course: Course
    ticket: int
    sequence: int
    arrives: bool
    free: bool
    owed_since: float
    sent_at: float = -math.inf


class Dispatch:
    """`sailing` has the statuses of the boats that take references, and `now` is their time."""

    def __init__(self, run: int, clock: Callable[[], float]) -> None:
        self._run, self._clock = run, clock
        self._issued: dict[int, _Issued] = {}
        self._sequence, self.now = 0, 0.0
        self._sailing: dict[int, Status] = {}

    def update(self, now: float, sailing: Mapping[int, Status]) -> None:
        self.now, self._sailing = now, dict(sailing)
        self._issued = {
            boat: issued
            for boat, issued in self._issued.items()
            if boat in sailing and sailing[boat].plan_ticket == issued.ticket
        }

    @property
    def soon(self) -> float:
        """Until when a boat may keep to its last reference."""
        return self.now + _ON_ITS_WAY

    @property
    def horizon(self) -> float:
        return self.now + HORIZON

    def unconfirmed(self, boats: Iterable[int]) -> list[int]:
        issued = self._of(boats)
        return [boat for boat, of in issued if self._sailing[boat].reference != of.sequence]

    def overdue(self, boats: Iterable[int]) -> list[int]:
        """Those that have confirmed no reference for so long that their last is running out."""
        late = self.unconfirmed(boats)
        return [boat for boat in late if self.now - self._issued[boat].owed_since > _PATIENCE]

    def time_left(self, boats: Iterable[int]) -> float:
        """Until their references have come to rest."""
        moving = (of.course for _, of in self._of(boats) if not of.course.is_over(self.now))
        return max((course.times[-1] - self.now for course in moving), default=0.0)

    def ends(self) -> dict[int, Array]:
        return {boat: issued.course.end for boat, issued in self._issued.items() if not issued.free}

    def braking(
        self, boats: Iterable[int], targets: Array, handling: Handling, near: float
    ) -> dict[int, Course]:
        """How each boat would come to rest now. One that lies `near` its target stays there."""
        courses, soon = {}, self.soon
        for boat in boats:
            issued, state = self._issued.get(boat), np.array(self._sailing[boat].state)
            # A rudder boat roams about its target, and is nowhere near it or on its heading.
            loiters = bool(handling.turning_radius[boat] and issued and issued.arrives)
            strays = self._sailing[boat].slow_error_m > _ASTRAY * near
            follows = issued and not (issued.free or (strays and not handling.turning_radius[boat]))
            if issued and follows and not (loiters and issued.course.is_over(self.now)):
                course = issued.course
                if len(course.times) > 1 and soon < course.times[-2]:
                    course = course.until(self.now - KNOT_SPACING, soon)
            elif np.abs(state[3:]).max() < _NEARLY_STILL:
                there = not handling.turning_radius[boat] and _lies_at(state, targets[boat], near)
                course = Course.at_rest(targets[boat] if there else state[:3])
            else:
                rate = turned(state[3:], state[2])
                course = Course(np.array([self.now]), state[None, :3], rate[None])
            courses[boat] = course.then_braking(
                handling.reaction[boat], handling.deceleration[boat]
            )
        return courses

    def brake(self, courses: Mapping[int, Course], *, arrives: bool = False) -> None:
        for boat, course in courses.items():
            old = self._issued.get(boat)
            stays = bool(old and old.arrives and self._is_unchanged(old, course))
            self._issue(boat, course, arrives=arrives or stays)

    def send_to(self, target: Array, boat: int, *, free: bool) -> None:
        """A boat that is braking to that very place goes on doing so."""
        old, course = self._issued.get(boat), Course.at_rest(target)
        if (
            old
            and not old.course.is_over(self.now)
            and math.dist(old.course.end[:2], target[:2]) < 1e-6
        ):
            course = old.course
        self._issue(boat, course, arrives=True, free=free)

    def extend(self, boat: int, course: Course, handling: Handling, *, arrives: bool) -> None:
        course = course.then_braking(handling.reaction[boat], handling.deceleration[boat])
        self._issue(boat, course, arrives=arrives)

    def due(self, *, ordered: bool) -> Iterator[tuple[int, Reference]]:
        """What each boat has not confirmed, unless it has just been sent."""
        for boat in self.unconfirmed(self._issued):
            issued = self._issued[boat]
            if self._clock() - issued.sent_at >= _REPEAT_AFTER:
                issued.sent_at, course = self._clock(), issued.course
                parts = (course.times, course.poses, course.rates)
                times, poses, rates = (part.ravel().tolist() for part in parts)
                head = (self._run, issued.ticket, issued.sequence, self.now)
                yield boat, Reference(*head, times, poses, rates, issued.arrives, ordered)

    def _of(self, boats: Iterable[int]) -> list[tuple[int, _Issued]]:
        return [(boat, self._issued[boat]) for boat in boats if boat in self._issued]

    def _is_unchanged(self, old: _Issued, course: Course) -> bool:
        over = old.course.is_over(self.now) and course.is_over(self.now)
        return old.course is course or (over and np.array_equal(old.course.end, course.end))

    def _issue(self, boat: int, course: Course, *, arrives: bool, free: bool = False) -> None:
        old = self._issued.get(boat)
        if old and old.arrives == arrives and self._is_unchanged(old, course):
            old.free = free
            return
        self._sequence += 1
        ticket = self._sailing[boat].plan_ticket
        since = old.owed_since if old and self.unconfirmed([boat]) else self.now
        self._issued[boat] = _Issued(course, ticket, self._sequence, arrives, free, since)


def _lies_at(state: Array, pose: Array, near: float) -> bool:
    aligned = abs(math.remainder(state[2] - pose[2], math.tau)) < _NEARLY_STILL
    return aligned and math.dist(state[:2], pose[:2]) < near
