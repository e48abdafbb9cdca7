"""The work that is done beside the heartbeat: from an order to an aim, and from that to a plan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.charts.orders import Order, Refusal
from carleman_rl_ros.fleet.charts.survey import Survey
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.codes import JOIN, OrderCode
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.guidance.aim import Aim, resolved, returning
from carleman_rl_ros.gnc.guidance.giving_way import plan_among, waiting_plan
from carleman_rl_ros.gnc.guidance.handling import allowance
from carleman_rl_ros.gnc.guidance.homing import homeward
from carleman_rl_ros.gnc.guidance.manoeuvres import clear_of_ships
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.gnc.guidance.planner import (
    Plan,
    Situation,
    blocked,
    require_inside,
    require_reachable,
)
from carleman_rl_ros.gnc.guidance.survey.layout import laid_out
from carleman_rl_ros.gnc.guidance.survey.turns import Turning
from carleman_rl_ros.shore.order_book import Task

Outcome = Plan | Aim | Refusal  # an aim alone, where no boat can sail yet


@dataclass(frozen=True, eq=False)
class Job:
    """All that planning reads, so that it can run on the worker's thread.

    The `task` is for `boats`, of which the situation's sail. With none, the aim is planned anew.
    `berths` has as x + iy where other groups' boats are to end.
    """

    scenario: Scenario
    pilotage: Pilotage | None
    aim: Aim
    situation: Situation
    boats: Sequence[int]
    launches: Array
    berths: Array
    task: Task | None
    paused: bool
    may_sail_own: bool

    def __call__(self) -> Outcome:
        try:
            aim = self._resolved(self.task) if self.task else self._unchanged()
            if not (self.pilotage and self.situation.sailing) or (
                self.task and self.task.order.survey
            ):
                return aim
            if self.paused:
                plan = waiting_plan(self.pilotage, aim, self.situation)
            else:
                own = self.may_sail_own and not len(self.situation.ships)
                plan = plan_among(self.pilotage, aim, self.situation, may_sail_own=own)
                self._require_way(plan)
            return clear_of_ships(self.pilotage, plan, self.situation)
        except Refusal as refusal:
            return refusal

    def _unchanged(self) -> Aim:
        """An order may come before the boats are in the water."""
        return returning(self.scenario, self.aim, self.launches, self.boats)

    def _resolved(self, task: Task) -> Aim:
        scenario, order, rest, boats = self.scenario, task.order, self.situation.rest, self.boats
        zones = self.aim.zones if task.zones is None else task.zones
        if task.zones is not None:
            require_inside(scenario, zones, rest, range(len(rest)))
        if not (boats or order.home or order == Order()):
            reason = f"no boat is in the formation. Call {JOIN} for one, or give it the order."
            raise Refusal(OrderCode.INVALID, reason)
        if order.survey:
            return self._surveying(order.survey, zones)
        if order.home:
            before = replace(self.aim, zones=zones)
            aim = homeward(scenario, before, rest, self.launches, self.berths, boats)
        else:
            aim = resolved(
                scenario, self._as_sailed(task), self.aim, rest, zones, self.launches, boats
            )
        if boats:
            require_reachable(scenario, aim, rest, boats)
        return aim

    def _surveying(self, survey: Survey, zones: Chart) -> Aim:
        """The formation stays where it is, and its boats are then given their lines."""
        scenario, pilotage, rest = self.scenario, self.pilotage, self.situation.rest
        standing = None if survey.speed else self.aim.speed
        speed, handling = (
            survey.speed or standing or scenario.usual_speed,
            pilotage.handling if pilotage else None,
        )
        turnings = [Turning.of(speed, handling, boat) for boat in self.boats]
        margin = pilotage.allowance if pilotage else allowance(scenario)
        coverage = laid_out(
            scenario, survey, zones, points_of(rest[list(self.boats)]), turnings, margin
        )
        return Aim(rest, self.aim.layout, zones=zones, speed=standing, coverage=coverage)

    def _as_sailed(self, task: Task) -> Order:
        """To a boat by itself, a goal or a route is what it is to a formation of one."""
        if task.boat is not None:
            return replace(task.order, boat=None)
        if (name := task.order.named) and self.scenario.index(name) not in self.boats:
            reason = f"{name} does not sail in the formation. Start it, or call {JOIN} first."
            raise Refusal(OrderCode.INVALID, reason)
        return replace(task.order, boat=name)

    def _require_way(self, plan: Plan) -> None:
        """An operator who sends boats to where another lies still is told so at once."""
        task, lying = self.task, self.situation.lying
        if not (task and task.on_end) or task.order.home or task.order == Order():
            return
        names = {self.scenario.names[boat]: boat for boat in lying}
        for boat, name in plan.displaced.items():
            if name in names:
                raise blocked(self.scenario, boat, [names[name]])
        if plan.is_blocked:
            raise Refusal(OrderCode.BLOCKED, f"{plan.waits}.")
