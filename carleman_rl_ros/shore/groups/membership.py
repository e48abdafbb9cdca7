"""Which group each boat is in, and when a boat that is by itself takes its place again."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.codes import EventCode
from carleman_rl_ros.fleet.geometry import lengths_along, points_of
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.gnc.guidance import formation
from carleman_rl_ros.gnc.guidance.aim import Aim
from carleman_rl_ros.gnc.guidance.handling import allowance, has_limits
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.shore.dispatch import Dispatch
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.groups.group import Group
from carleman_rl_ros.shore.watch import FleetWatch

_GATHERING = 3.0  # s, within which boats that begin to sail count as setting out together
_ROOM = 8.0  # allowances beyond min_distance, so that a newcomer does not slow the formation
_STEADY = 0.4  # of the allowance: how near to its own reference a boat must keep, to join
_PROVEN = 3.0  # s of its own passage, which show that it can follow one
_CATCH_UP = 0.5  # of the route that is left: how far a boat may be off to catch up on the way


class Membership:
    """A boat is in the `formation` unless it is `apart`, as a group by itself.

    One that lagged, or that sails again after a stop, a takeover or a silence, joins by itself.
    One that an order took out stays out until it is told to join. Until the fleet is `guided`,
    nothing limits it and it has not been `ordered` about: each boat makes for its scenario's
    target by itself. `pilotage` is of the gain in use.
    """

    def __init__(self, watch: FleetWatch, events: EventLog, dispatch: Dispatch) -> None:
        self._watch, self._events, self._dispatch = watch, events, dispatch
        self.formation = Group(Aim.of(watch.scenario.targets), dispatch)
        self.apart: dict[int, Group] = {}
        self.guided = has_limits(watch.scenario) or bool(watch.scenario.voyage)
        self.ordered, self._gathers_until = False, math.inf
        self.pilotage: Pilotage | None = None

    def __iter__(self) -> Iterator[Group]:
        return iter([self.formation, *self.apart.values()])

    def of(self, boat: int | None) -> Group:
        return self.formation if boat is None else self.apart.get(boat, self.formation)

    def boat_of(self, group: Group) -> int | None:
        return next((boat for boat, of in self.apart.items() if of is group), None)

    @property
    def targets(self) -> Array:
        """Where each boat is to end, by its own group's order."""
        boats = range(len(self.formation.aim.targets))
        return np.array([self.of(boat).aim.targets[boat] for boat in boats])

    def take_charge(self) -> None:
        self.guided = self.ordered = True

    @property
    def members(self) -> list[int]:
        """The formation's boats, with those that do not sail or are on their way to it."""
        boats = range(len(self._watch.scenario.boats))
        return [boat for boat in boats if boat not in self.apart or self.apart[boat].joins]

    @property
    def joining(self) -> list[int]:
        return [boat for boat, group in self.apart.items() if group.joins and group.sailing]

    def set_apart(self, boat: int, *, joins: bool = False) -> Group:
        """Its group, which is a new one if it was in the formation."""
        if boat not in self.apart:
            fleet = self.formation
            group = self.apart[boat] = Group(alone(fleet.aim), self._dispatch)
            group.sailing = {boat: fleet.sailing[boat]} if boat in fleet.sailing else {}
            group.paused = joins and fleet.paused
            if not joins:
                self._note("{} leaves the formation", boat, EventCode.BOAT_LEFT)
        self.apart[boat].joins = joins
        return self.apart[boat]

    def numbers(self) -> list[int]:
        """Of each boat's group. One that has dropped out of a fleet under way is alone."""
        fleet, boats = self.formation, range(len(self._watch.scenario.boats))
        goes_on = fleet.sailing and self._dispatch.now >= self._gathers_until
        together = fleet.sailing if goes_on else set(boats) - set(self.apart)
        return [0 if boat in together else boat + 1 for boat in boats]

    def sort(self, sailing: Mapping[int, Status]) -> list[int]:
        """Hand each group its boats' statuses. Returns those that have joined the formation."""
        fleet, now = self.formation, self._dispatch.now
        present = {boat: of for boat, of in sailing.items() if boat not in self.apart}
        staying = {boat for boat, of in fleet.sailing.items() if _goes_on(of, present.get(boat))}
        if not staying:
            self._gathers_until = now + _GATHERING
        for boat in set(fleet.sailing) - set(sailing) if staying else ():
            self._note("the formation goes on without {}", boat, EventCode.BOAT_LEFT)
        joined = []
        if self.guided and self.pilotage:
            gathers = now < self._gathers_until
            returning = set() if gathers or fleet.holds else set(present) - staying
            laggards = set(fleet.laggards) & staying
            laggards = laggards if laggards != staying else set()
            for boat in sorted(returning | laggards):
                self.set_apart(boat, joins=True).brake(self.pilotage)
            if laggards and fleet.governor and fleet.governor.is_stalled:
                fleet.brake(self.pilotage)
            joined = self._take_in(sailing, self.pilotage, at_once=gathers)
        shares: dict[Group, dict[int, Status]] = {group: {} for group in self}
        for boat in sorted(sailing):
            shares[self.of(boat)][boat] = sailing[boat]
        for group, share in shares.items():
            if group.take(share) and self.guided:
                group.may_sail_own = True
                group.brake(self.pilotage)
        return joined

    def _take_in(
        self, sailing: Mapping[int, Status], pilotage: Pilotage, at_once: bool
    ) -> list[int]:
        """Those that are due. The others make for their places at the end of the present order."""
        fleet, joined = self.formation, []
        for boat, group in [(boat, of) for boat, of in self.apart.items() if of.joins]:
            if boat in sailing and (at_once or (group.sailing and self._is_due(boat, pilotage))):
                del self.apart[boat]
                fleet.late |= set() if at_once else {boat}
                joined.append(boat)
                self._note("{} joins the formation", boat, EventCode.BOAT_JOINED)
            elif not (
                group.holds or np.array_equal(*(g.aim.targets[boat] for g in (group, fleet)))
            ):
                group.steer(alone(fleet.aim), pilotage)
        return joined

    def _note(self, text: str, boat: int, code: EventCode) -> None:
        self._events.note(text.format(self._watch.scenario.names[boat]), code)

    def add_newcomer(self, pilotage: Pilotage | None) -> None:
        """The last boat of the watch's scenario. Its place is astern of the others'."""
        self.pilotage, pose = pilotage, self._watch.states()[-1, :3]
        aim, scenario = self.formation.aim, self._watch.scenario
        roomy = (scenario.safety.min_distance or 0) + _ROOM * allowance(scenario)
        spacing = max(min(pdist(aim.layout[:, :2]), default=0.0), roomy)
        place = formation.place_astern(aim.layout, spacing)
        target = formation.placed(place[None], formation.pose_of(aim.targets, aim.layout))
        for group in self:
            targets = np.vstack([group.aim.targets, pose if aim.is_home else target])
            layout = np.vstack([group.aim.layout, place * (group is self.formation)])
            group.aim = replace(group.aim, targets=targets, layout=layout)
            group.epoch += 1
        self.set_apart(len(aim.targets), joins=True)
        self.take_charge()
        if not self.formation.plan or self.formation.plan.own:
            self.formation.brake(pilotage)

    def _is_due(self, boat: int, pilotage: Pilotage) -> bool:
        """Whether it is in its place, or near enough to catch up without holding the others up."""
        fleet, group = self.formation, self.apart[boat]
        if self._dispatch.unconfirmed([boat]) or fleet.paused:
            return False
        if group.holds:  # it was called off, and the next order takes it along
            return True
        if group.sailing[boat].slow_error_m > _STEADY * pilotage.allowance:
            return False
        if fleet.at_rest and group.has_sailed and group.plan and not group.plan.displaced:
            return True
        if not group.plan or (group.governor and group.sailed < _PROVEN) or group.sets_out:
            return False
        if not (fleet.governor and (legs := fleet.remaining().legs) and fleet.plan):
            return False
        poses, layout = self._watch.states()[:, :3], fleet.aim.layout
        boats = list(fleet.sailing)
        facing = formation.with_headings_by_places(poses[boats], layout[boats])
        pose = formation.pose_of(facing, layout[boats])
        off = abs(points_of(formation.placed(layout, pose)[boat] - poses[boat]))
        left = lengths_along(np.append(points_of(pose), legs.waypoints))[-1]
        return bool(off < _CATCH_UP * left + pilotage.allowance and not fleet.plan.waits)


def alone(aim: Aim) -> Aim:
    """For a boat that is a group by itself: its own target, and a formation of one."""
    return Aim(aim.targets, np.zeros_like(aim.layout), zones=aim.zones, speed=aim.speed)


def _goes_on(before: Status, now: Status | None) -> bool:
    return now is not None and now.plan_ticket == before.plan_ticket
