"""Takes orders, has them planned beside the heartbeat, and sees each through."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.charts.orders import Order, Refusal
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.codes import START, OrderCode, OrderState, Phase
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.fleet.messages import Reference, Status
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.worker import Worker
from carleman_rl_ros.gnc.guidance.aim import Aim, resolved, returning
from carleman_rl_ros.gnc.guidance.course import Course
from carleman_rl_ros.gnc.guidance.governor import Governor
from carleman_rl_ros.gnc.guidance.handling import allowance
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.gnc.guidance.planner import Plan, Situation, plan, require_reachable
from carleman_rl_ros.shore import lookout
from carleman_rl_ros.shore.dispatch import Dispatch
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.order_book import Ending, OrderBook, Task
from carleman_rl_ros.shore.watch import FleetWatch

Outcome = Plan | Aim | Refusal  # an aim alone, where no boat can sail yet


class Navigator:
    """Whenever the boats that sail change, all brake, and the rest of the way is planned anew.

    Until the fleet is `guided`, nothing limits it and it has had no order: each boat makes for
    its scenario's target by itself.
    """

    def __init__(
        self,
        scenario: Scenario,
        watch: FleetWatch,
        events: EventLog,
        worker: Worker,
        dispatch: Dispatch,
        book: OrderBook,
    ) -> None:
        self._scenario, self._watch, self._events, self._worker = scenario, watch, events, worker
        self.dispatch, self.book, safety = dispatch, book, scenario.safety
        self._limited = bool(scenario.chart or safety.min_distance or safety.speed_limit)
        self.guided, self._ordered = self._limited or bool(scenario.voyage), False
        self.aim = Aim.of(scenario.targets)
        self.plan: Plan | None = None
        self._pilotage: Pilotage | None = None
        self._now = self._planned_at = 0.0
        self._sailing: dict[int, Status] = {}
        self._planned_around: dict[int, Array] = {}
        self._last_ends: dict[int, Array] = {}
        self._stale = self._planning = self._sets_out = self._holds = False
        self._may_sail_own, self._blocked, self._epoch = True, "", 0

    def order(self, order: Order, zones: Chart | None = None, on_end: Ending | None = None) -> Task:
        """An operator's. `on_end` is called once, with a refusal or at the order's end."""
        self.book.add(task := Task(order, zones, on_end or (lambda *_: None)))
        return task

    def cancel(self, task: Task | None = None) -> None:
        """One order, or all. If it is in force, the boats brake, and hold where they stop."""
        for waiting in [one for one in self.book.waiting if task in (None, one)]:
            self.book.withdraw(waiting, OrderCode.CANCELLED, "It was cancelled before it began.")
        if self.book.current and task in (None, self.book.current):
            text = "It was cancelled. The boats hold where they come to rest."
            self._hold(OrderCode.CANCELLED, text)

    def give_up(self, reason: str) -> None:
        """At the time limit. The scenario's own orders go on, as nobody waits for their end."""
        if self.book.current and self.book.current.on_end:
            self._hold(OrderCode.TIMED_OUT, reason)

    @property
    def is_planning(self) -> bool:
        return self._planning or self._needs_plan or bool(self.book.waiting)

    @property
    def settled(self) -> bool:
        """Whether nothing is being planned, and every boat has its reference."""
        return not (self.is_planning or self.dispatch.unconfirmed)

    @property
    def waits_for(self) -> str:
        """What keeps the order in force from going on, or from being done."""
        names = self._scenario.names
        if not self._pilotage:
            return "the fleet has no gain yet"
        if deaf := self.dispatch.overdue:
            return f"{names[deaf[0]]} does not confirm its reference; check its network"
        idle = [name for boat, name in enumerate(names) if boat not in self._sailing]
        if idle and not self._blocked:
            who = ", ".join(idle[:4]) + " does" if self._sailing else "the fleet does"
            return f"{who} not sail at present; if it was stopped, call {START}"
        return self._blocked

    def progress(self, task: Task) -> tuple[OrderState, float, float]:
        """An order's state, and the metres and seconds that remain of it."""
        if task is not self.book.current:
            return OrderState.PLANNING, math.nan, math.nan
        stuck = self._blocked or self.dispatch.overdue or not self._sailing
        state = OrderState.WAITING if stuck else OrderState.UNDER_WAY
        plan, governor = self.plan, self.dispatch.governor
        if plan and plan.passage and (governor or self._sets_out):
            sailed = governor.progress(self._now) if governor else 0.0
            ahead = points_of(plan.passage.poses[plan.passage.step_at(sailed) :])
            metres = np.abs(np.diff(ahead, axis=0)).sum(axis=0).max()
            return state, float(metres), max(plan.duration - sailed, 0.0)
        metres = np.abs(points_of(self._watch.states()) - points_of(self.aim.targets)).max()
        seconds = max(plan.duration + self._planned_at - self._now, 0.0) if plan else math.nan
        return state, float(metres), seconds

    def planned_tracks(self) -> Array:
        """[boat, point, 2], for displays. It is empty if no track is planned."""
        tracks = self.plan.tracks() if self.plan and self.book.current else np.empty((0, 0))
        return np.stack([tracks.real, tracks.imag], axis=-1)

    def step(self, now: float, pilotage: Pilotage | None, sailing: dict[int, Status]) -> None:
        """`sailing` has the boats that follow their gain, and `pilotage` that gain."""
        sailing, before = sailing if pilotage else {}, self._sailing
        if pilotage and any(status.waves[0] for status in sailing.values()):
            pilotage = pilotage.in_waves(*np.max([status.waves for status in sailing.values()], 0))
        self._last_ends |= self.dispatch.ends()
        self._now, self._pilotage, self._sailing = now, pilotage, sailing
        self.dispatch.update(now, sailing)
        if not self._ordered and any(status.ordered for status in self._watch.latest.values()):
            self._events.note("the fleet had orders before this run began, so it holds where it is")
            self.cancel()
        if self.guided and _tickets(sailing) != _tickets(before):
            self._may_sail_own = True
            self._brake()
        elif pilotage and self.plan:
            self._look_out(pilotage, self.plan)
        elif pilotage and self._blocked:
            self._stale |= bool(self._have_moved(pilotage))
        if self._worker.idle and not self._planning:
            self._begin_planning()
        self._worker.poll()
        if pilotage:
            self._sail(pilotage)

    def references(self) -> list[tuple[int, Reference]]:
        """To be sent now."""
        return list(self.dispatch.due(ordered=self._ordered))

    @property
    def _needs_plan(self) -> bool:
        return self._stale and bool(self._sailing)

    def _braking(self) -> dict[int, Course]:
        if not self._pilotage:
            return {}
        near = self._pilotage.allowance / 2
        return self.dispatch.braking(self.aim.targets, self._pilotage.handling, near)

    def _situation(self) -> Situation:
        states = self._watch.states()
        rest = states[:, :3].copy()
        for boat, course in self._braking().items():
            rest[boat] = course.end
        return Situation(states, rest, sorted(self._sailing), self._lying())

    def _lying(self) -> dict[int, Array]:
        """A boat that is not heard may have gone on to the end of its last reference."""
        lying, heard = {}, self._watch.heard()
        for boat in set(range(len(self._scenario.boats))) - set(self._sailing):
            points = self._watch.track_of(boat)
            if boat not in heard and boat in self._last_ends:
                points.append(complex(points_of(self._last_ends[boat])))
            if points:
                lying[boat] = np.array(points)
        return lying

    def _remaining(self) -> Aim:
        """The aim, without the waypoints that have been passed."""
        aim, plan, governor = self.aim, self.plan, self.dispatch.governor
        if not (aim.legs and plan and plan.passage and not self._sets_out):
            return aim
        if not governor:
            return replace(aim, legs=None)
        step = plan.passage.step_at(governor.progress(self._now))
        return replace(aim, legs=aim.legs.after(int(np.searchsorted(plan.passes, step))))

    def _brake(self) -> None:
        self.aim, courses = self._remaining(), self._braking()
        self.dispatch.brake(courses, arrives=self._holds)
        if self._holds:  # a boat that has drifted or been driven holds where it is now
            targets = self.aim.targets.copy()
            for boat, course in courses.items():
                kept = 3 if self._sailing[boat].thrust_limit[1] else 2  # or it points any way
                targets[boat, :kept] = course.end[:kept]
            self.aim = replace(self.aim, targets=targets)
        self.plan, self._stale, self._sets_out = None, not self._holds, False
        self._blocked, self._epoch = "", self._epoch + 1

    def _hold(self, code: OrderCode, text: str) -> None:
        self.guided = self._ordered = self._holds = True
        self.aim = replace(self.aim, legs=None)
        self._brake()
        self.book.end(code, text)

    def _have_moved(self, pilotage: Pilotage) -> list[Array]:
        lying = self._lying()
        moved = lookout.have_moved(self._planned_around, lying, pilotage.allowance)
        return [lying[boat] for boat in moved]

    def _look_out(self, pilotage: Pilotage, plan: Plan) -> None:
        governor, least = self.dispatch.governor, self._scenario.safety.min_distance
        if plan.own and (self._limited or self.aim.zones) and not self._planning:
            elapsed, states = self._now - self._planned_at, self._watch.states()
            self._stale |= lookout.has_strayed(plan.own, elapsed, states, pilotage.allowance)
        elif self.dispatch.lapsed:
            self._may_sail_own = False
            self._brake()
        elif governor and least and (moved := self._have_moved(pilotage)):
            within = least + 2 * pilotage.allowance
            if lookout.is_in_the_way(governor, self._now, np.concatenate(moved), within):
                self._brake()

    def _begin_planning(self) -> None:
        task = self.book.waiting[0] if self.book.waiting else None
        if not (task or self._needs_plan):
            return
        situation, self._planning = self._situation(), True
        launches = self._watch.launches.copy()
        inputs = (self._scenario, self._pilotage, self._remaining(), situation, launches)
        done = partial(self._on_outcome, task, self._epoch, situation, self._now)
        self._worker.start(
            partial(_work_out, *inputs, task, self._may_sail_own or task is not None),
            done,
            lambda error: done(Refusal(OrderCode.UNREACHABLE, f"planning failed with {error}")),
        )

    def _on_outcome(
        self, task: Task | None, epoch: int, situation: Situation, began: float, outcome: Outcome
    ) -> None:
        self._planning = False
        if epoch != self._epoch or (task and task not in self.book.waiting):
            return  # things have changed meanwhile, and what is still due is planned again
        if isinstance(outcome, Refusal):
            return self._on_refusal(task, situation, outcome)
        aim = outcome if isinstance(outcome, Aim) else outcome.aim
        if task:
            self.guided = self._ordered = self._may_sail_own = True
            self._holds, self._blocked, self._watch.zones = False, "", aim.zones
            origin = complex(points_of(situation.rest).mean())
            self.book.accept(task, aim, origin, f"; {self.waits_for}" if self.waits_for else "")
        self.plan, self._blocked = None, ""
        if isinstance(outcome, Plan) and not outcome.passage:
            self.dispatch.governor = None
        else:
            self._brake()
        self.aim, self._stale, self._sets_out = aim, True, False
        if isinstance(outcome, Plan):
            self._adopt(outcome, situation, began)

    def _adopt(self, plan: Plan, situation: Situation, began: float) -> None:
        ends = self.dispatch.ends()
        if not all(np.allclose(ends[boat], situation.rest[boat], 0, 1e-6) for boat in plan.boats):
            self._may_sail_own = False  # the fleet has moved on; plan from where it now stops
            return
        self.plan, self._stale, self._sets_out = plan, False, plan.passage is not None
        self._planned_at, self._planned_around = began, dict(situation.lying)
        others = [boat for boat in self._sailing if boat not in plan.boats]
        self.dispatch.send_to(plan.aim.targets, others, free=not plan.passage)

    def _on_refusal(self, task: Task | None, situation: Situation, refusal: Refusal) -> None:
        if task:
            self.book.refuse(task, refusal)
        elif refusal.code is OrderCode.BLOCKED:
            self._brake()
            self._stale, self._blocked = False, str(refusal).rstrip(".")
            self._planned_around = dict(situation.lying)
        else:
            self._hold(refusal.code, str(refusal))

    def _sail(self, pilotage: Pilotage) -> None:
        plan, dispatch = self.plan, self.dispatch
        ready = self._sets_out and dispatch.at_rest and not dispatch.unconfirmed
        if ready and plan and plan.passage:
            handling, self._sets_out = pilotage.handling[plan.boats], False
            governor = Governor(plan.passage, handling, allowance(self._scenario), self._now)
            dispatch.set_out(governor, plan.boats)
        if dispatch.governor:
            dispatch.extend(pilotage.handling)
        sailed = (plan or not self.guided) and not (dispatch.governor or self._sets_out)
        if self.book.current and sailed and self.settled and self._on_station(self.book.current):
            self.aim = replace(self.aim, legs=None)
            self.book.end(OrderCode.ARRIVED, "The boats are on station.")

    def _on_station(self, task: Task) -> bool:
        """An order for one boat does not wait for others that cannot sail."""
        name, names = task.order.boat, self._scenario.names
        needed = {names.index(name)} if name else set(range(len(names)))
        arrived = all(status.phase == Phase.ON_STATION for status in self._sailing.values())
        return arrived and needed <= set(self._sailing)


def _tickets(sailing: dict[int, Status]) -> dict[int, int]:
    return {boat: status.plan_ticket for boat, status in sailing.items()}


def _work_out(
    scenario: Scenario,
    pilotage: Pilotage | None,
    aim: Aim,
    situation: Situation,
    launches: Array,
    task: Task | None,
    may_sail_own: bool,
) -> Outcome:
    """On the worker's thread."""
    try:
        if task:
            zones = aim.zones if task.zones is None else task.zones
            aim = resolved(scenario, task.order, aim, situation.rest, zones, launches)
            require_reachable(scenario, aim, situation.rest)
        else:  # an order may come before the boats are in the water
            aim = returning(scenario, aim, launches)
        if not (pilotage and situation.sailing):
            return aim
        return plan(pilotage, aim, situation, may_sail_own=may_sail_own)
    except Refusal as refusal:
        return refusal
