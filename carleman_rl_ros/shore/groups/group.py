"""One or more boats on one clock: their aim, its plan, and how far they have got."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.gnc.guidance import formation
from carleman_rl_ros.gnc.guidance.aim import Aim
from carleman_rl_ros.gnc.guidance.course import Course
from carleman_rl_ros.gnc.guidance.governor import KNOT_SPACING, Governor
from carleman_rl_ros.gnc.guidance.handling import allowance
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.gnc.guidance.planner import Plan, Situation
from carleman_rl_ros.gnc.guidance.timing import Passage
from carleman_rl_ros.gnc.guidance.traffic import TIMES, Motion
from carleman_rl_ros.shore.dispatch import Dispatch
from carleman_rl_ros.shore.order_book import Task


class Group:
    """`sailing` has those of its boats that take references. One that drops out is not waited for.

    A plan runs from rest to rest, so the boats brake for each new one. It is `stale` while one is
    due, and its `epoch` counts the changes that make a plan in hand useless. If it `holds`, its
    targets are wherever the boats come to rest. A group that `joins` is a boat on its way to the
    formation.
    """

    def __init__(self, aim: Aim, dispatch: Dispatch) -> None:
        self.aim, self._dispatch = aim, dispatch
        self.sailing: dict[int, Status] = {}
        self.late: set[int] = set()
        self.task: Task | None = None
        self.plan: Plan | None = None
        self.governor: Governor | None = None
        self.situation: Situation | None = None  # in which the plan was made
        self.stale = self.holds = self.paused = self.joins = self.retimes = False
        self.avoided: Sequence[str] = ()  # the ships that its last plan gave way to
        self.held_speed: float | None = None  # where that is less than was asked for
        self.outlook: tuple[float, float] | None = None  # m and s of a survey, beyond its plan too
        self.may_sail_own, self.epoch = True, 0
        self.planned_at = self._extended_at = -math.inf
        self.sets_out, self.announced = False, ("", "")

    @property
    def at_rest(self) -> bool:
        """Whether its references have ended, and no more are due."""
        return not (self.governor or self.sets_out) and not self._dispatch.time_left(self.sailing)

    @property
    def has_sailed(self) -> bool:
        """Whether the plan is for the aim, and has been sailed to its end."""
        return bool(self.plan and not self.plan.waits and not (self.governor or self.sets_out))

    @property
    def asked_speed(self) -> float | None:
        legs = self.remaining().legs
        return float(legs.speeds[0]) if legs else self.aim.speed

    @property
    def is_settled(self) -> bool:
        return not (self.stale or self._dispatch.unconfirmed(self.sailing))

    @property
    def lapsed(self) -> bool:
        """Whether its references have begun to brake, as the next came too late."""
        return bool(self.governor and self.governor.runs_out(self._dispatch.soon))

    @property
    def sailed(self) -> float:
        """Seconds of the passage's own clock that are behind it."""
        if self.governor:
            return self.governor.progress(self._dispatch.now)
        return 0.0 if self.sets_out or not self.plan else self.plan.duration

    @property
    def laggards(self) -> list[int]:
        """The boats that hold the others up, as they get no references or cannot follow them."""
        found = self._dispatch.overdue(self.sailing)
        if self.plan and self.governor:
            found += [self.plan.boats[of] for of in self.governor.laggards(self._dispatch.now)]
        return found

    def take(self, sailing: Mapping[int, Status]) -> bool:
        """Today's statuses. Returns whether the change of boats calls for a new plan."""
        before, self.sailing = self.sailing, dict(sailing)
        tickets = {boat: status.plan_ticket for boat, status in before.items()}
        enters = any(tickets.get(boat) != status.plan_ticket for boat, status in sailing.items())
        leaves = not set(before) <= set(sailing)
        self.epoch += leaves
        return enters or (leaves and not (sailing and self.plan and not self.plan.own))

    def remaining(self) -> Aim:
        """The aim, without the waypoints that have been passed."""
        aim, plan = self.aim, self.plan
        if not (aim.legs and plan and plan.passage) or plan.waits or self.sets_out:
            return aim
        if not self.governor:
            return replace(aim, legs=None)
        step = plan.passage.step_at(self.sailed)
        return replace(aim, legs=aim.legs.after(int(np.searchsorted(plan.passes, step))))

    def braking(self, pilotage: Pilotage | None) -> dict[int, Course]:
        if not pilotage:
            return {}
        near = pilotage.allowance / 2
        return self._dispatch.braking(self.sailing, self.aim.targets, pilotage.handling, near)

    def brake(self, pilotage: Pilotage | None) -> None:
        self.aim, courses = self.remaining(), self.braking(pilotage)
        self._dispatch.brake(courses, arrives=self.holds)
        if self.holds and courses:  # a boat that has drifted or been driven holds where it is now
            boats, layout, targets = list(courses), self.aim.layout, self.aim.targets.copy()
            for boat, course in courses.items():
                kept = 3 if self.sailing[boat].thrust_limit[1] else 2  # or it points any way
                targets[boat, :kept] = course.end[:kept]
            places = formation.placed(layout, formation.pose_of(targets[boats], layout[boats]))
            places[boats] = targets[boats]
            self.aim = replace(self.aim, targets=places)
        self.plan = self.governor = None
        self.stale, self.sets_out, self.retimes = True, False, False
        self.epoch += 1

    def hold(self, pilotage: Pilotage | None) -> None:
        self.holds, self.paused, self.late = True, False, set()
        self.aim = replace(self.aim, legs=None)
        self.brake(pilotage)

    def steer(self, aim: Aim, pilotage: Pilotage | None, plan: Plan | None = None) -> None:
        """To a new aim. Boats that can make for it by their gain alone need not brake first."""
        if plan and plan.own:
            self.governor, self.sets_out, self.epoch = None, False, self.epoch + 1
        else:
            holds, self.holds = self.holds, False
            self.brake(pilotage)
            self.holds = holds
        self.aim, self.plan, self.stale = aim, None, True

    def adopt(self, plan: Plan, situation: Situation, began: float) -> None:
        ends = self._dispatch.ends()
        there = (np.allclose(ends[boat], situation.rest[boat], 0, 1e-6) for boat in plan.boats)
        if set(situation.sailing) != set(self.sailing) or not all(there):
            self.may_sail_own = False  # the boats have moved on; plan from where they now stop
            return
        self.plan, self.stale, self.sets_out = plan, False, plan.passage is not None
        self.planned_at, self.situation = began, situation
        for boat in set(self.sailing) - set(plan.boats):
            if self._arrives(boat):
                self._dispatch.send_to(plan.ends[boat], boat, free=bool(plan.own))

    def retime(self, passage: Passage) -> None:
        assert self.plan is not None
        self.plan, self.retimes = replace(self.plan, passage=passage), False
        if self.governor:
            self.governor.retime(passage)

    def sail(self, pilotage: Pilotage) -> None:
        """Set out once the boats are at rest, and lengthen their references when that is due."""
        plan, dispatch, now = self.plan, self._dispatch, self._dispatch.now
        if not (plan and plan.passage) or dispatch.unconfirmed(self.sailing):
            return
        if self.sets_out and not dispatch.time_left(self.sailing):
            handling, self.sets_out = pilotage.handling[plan.boats], False
            self.governor = Governor(plan.passage, handling, allowance(pilotage.scenario), now)
            self._extended_at = -math.inf
        if not self.governor or now < self._extended_at + KNOT_SPACING - 1e-6:
            return
        if self.governor.is_over(now):
            self.governor = None
            return
        self._extended_at = now
        self.governor.watch(now, [self.sailing.get(boat, _ABSENT) for boat in plan.boats])
        times, poses, rates, ends = self.governor.knots(now, dispatch.soon, dispatch.horizon)
        for column, boat in enumerate(plan.boats):
            if boat in self.sailing:
                course = Course(times, poses[:, column], rates[:, column])
                arrives = ends and self._arrives(boat)
                dispatch.extend(boat, course, pilotage.handling, arrives=arrives)

    def motion(
        self, pilotage: Pilotage, boats: list[int], states: Array, times: Array = TIMES
    ) -> Motion:
        """Of some of its boats. Without a passage, each lies between here and its rest."""
        plan, dispatch = self.plan, self._dispatch
        if plan and self.governor and self.governor.is_stalled:
            return Motion.at_rest(points_of(states[boats]))
        if plan and self.governor:
            return plan.motion(self.governor.ahead(dispatch.now, times), boats, pilotage.handling)
        if plan and self.sets_out:
            return plan.motion(times - dispatch.time_left(self.sailing), boats, pilotage.handling)
        ends = dispatch.ends()
        rest = Motion.at_rest(points_of(np.array([ends.get(b, states[b, :3]) for b in boats])))
        if dispatch.time_left(boats):
            return rest._replace(places=Motion.at_rest(points_of(states[boats])).places)
        return rest

    def _arrives(self, boat: int) -> bool:
        """Whether the plan ends at the boat's own place."""
        return bool(self.plan and not self.plan.waits and boat not in self.plan.displaced)


_ABSENT = Status()
