"""The coordinator's part in a tow. Orders are planned for the barge, as a fleet of one."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.charts.orders import Refusal
from carleman_rl_ros.fleet.codes import HALTS, Cause, EventCode, OrderCode
from carleman_rl_ros.fleet.messages import Reference, Status
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.towing import barge_alone, for_barge
from carleman_rl_ros.fleet.worker import Worker
from carleman_rl_ros.gnc.control.boat_gain import Rows
from carleman_rl_ros.gnc.control.fleet_gain import group_of, model_of
from carleman_rl_ros.gnc.control.transfer import for_fleet
from carleman_rl_ros.gnc.control.tug import speed_across
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.onboard.safety.guards import trespass
from carleman_rl_ros.shore.dispatch import Dispatch
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.navigator import Navigator
from carleman_rl_ros.shore.order_book import OrderBook, Task
from carleman_rl_ros.shore.ships.picture import TrafficPicture
from carleman_rl_ros.shore.watch import FleetWatch
from carleman_rl_ros.synthesis.automatic_weights import time_allowed
from carleman_rl_ros.synthesis.gain_check import require_following, require_settling
from carleman_rl_ros.synthesis.towing.closed_loop import require_towing

_OF_SPEED_ACROSS = 0.7  # at which a turn of the barge swings the tugs round
_NEEDS_ROOM = (OrderCode.OUTSIDE_FENCE, OrderCode.INSIDE_OBSTACLE, OrderCode.UNREACHABLE)


def check_tow(
    scenario: Scenario, gain: Gain, present: Array, limits: Array
) -> tuple[float, float, Pilotage]:
    """As a boat's gain, and then with the lines. Gives the cost, the time allowed, and the rest."""
    alone, lines = barge_alone(scenario), scenario.rigging.lines
    own = for_fleet(gain, alone)
    group = replace(group_of(alone, own), thrust_limits=limits[-1:])
    cost = float(require_settling(group, own, present[-1]).costs[0])
    require_following(group, own)
    require_towing(scenario, gain, limits)
    pilotage = Pilotage.of(alone, own, [Rows(alone, 0, own)], limits[-1:])
    handling, tugs = pilotage.handling, enumerate(scenario.names[:-1])
    across = min(speed_across(model_of(gain, name), limits[tug], lines[tug]) for tug, name in tugs)
    handling = replace(
        handling,
        fastest=np.minimum(handling.fastest, across),
        turning=np.minimum(handling.turning, _OF_SPEED_ACROSS * across / lines.reach),
    )
    return cost, time_allowed(group, present[-1]), replace(pilotage, handling=handling)


class TowBook(OrderBook):
    def __init__(self, scenario: Scenario, events: EventLog, fail: Callable[[str], None]) -> None:
        super().__init__(barge_alone(scenario), events, fail)
        self._radius = scenario.rigging.radius

    def refuse(self, task: Task, refusal: Refusal) -> None:
        if refusal.code in _NEEDS_ROOM:
            room = f"The tow needs {self._radius:.1f} m of open water around the barge's centre."
            refusal = Refusal(refusal.code, f"{refusal} {room}")
        super().refuse(task, refusal)


class TowNavigator(Navigator):
    """Its groups, aims and plans have one row, the barge's."""

    def __init__(
        self,
        watch: FleetWatch,
        events: EventLog,
        worker: Worker,
        dispatch: Dispatch,
        book: OrderBook,
        picture: TrafficPicture,
    ) -> None:
        self._fleet, self._rigging = watch, watch.scenario.rigging
        self._barge, self._told = len(self._rigging.lines), ("", False)
        unheard = EventLog(events.now, lambda _: None)
        alone = FleetWatch(barge_alone(watch.scenario), unheard, events.now)
        super().__init__(alone, events, worker, dispatch, book, picture)
        self.groups.guided = True
        self._guarded = lru_cache(1)(partial(replace, margin=self._rigging.lines.reach))

    @property
    def targets(self) -> Array:
        (barge,) = self.groups.targets
        return np.vstack([self._rigging.lines.places(barge), barge])

    def row_of(self, boat: int) -> int:
        return 0

    def take(self, task: Task) -> None:
        try:
            task.order = for_barge(task.order, self._fleet.scenario.names[-1])
        except Refusal as refusal:
            return self.book.refuse(task, refusal)
        if task.zones:
            task.zones = replace(task.zones, margin=self._rigging.radius)
        super().take(task)

    def step(self, now: float, pilotage: Pilotage | None, sailing: dict[int, Status]) -> None:
        if status := self._fleet.heard().get(self._barge):
            self._watch.take(0, status)
            self._tell(status)
            self._watch_zones(status)
        self._watch.check_silence()
        super().step(now, pilotage, {0: sailing[self._barge]} if self._barge in sailing else {})

    def references(self) -> list[tuple[int, Reference]]:
        return [(self._barge, reference) for _, reference in super().references()]

    def stop_warning(self) -> str:
        status, name = self._fleet.measured().get(self._barge), self._fleet.scenario.names[-1]
        speed = f", at {math.hypot(*status.state[3:5]):.2f} m/s," if status else ""
        return f"Warning: {name} still has way on{speed} and nothing brakes it or holds it now."

    def _tell(self, status: Status) -> None:
        before, self._told = self._told, (status.cause, status.fallback)
        name = self._watch.scenario.names[0]
        if status.cause in HALTS and status.cause != before[0]:
            self._events.note(f"the tow does not go on with {name}", EventCode.TOW_HALTED)
        elif status.fallback and not before[1]:
            self._events.note(f"the tow goes on with {name} on fewer lines", EventCode.TOW_SHARED)

    def _watch_zones(self, status: Status) -> None:
        """The barge does not know the zones of an order."""
        zones = self._watch.zones
        if zones and status.cause == Cause.NONE and math.isfinite(status.error_m):
            zones = self._guarded(zones)
            if halt := trespass(zones, np.array(status.state), status.stopping_m):
                self._fleet.halts.setdefault(self._watch.scenario.names[0], halt)
