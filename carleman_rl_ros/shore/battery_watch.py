"""Sends a boat home while it still has the charge to get there, with a reserve."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.charts.orders import Order
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.codes import EventCode
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.fleet.worker import Worker
from carleman_rl_ros.gnc.guidance.clearing.water import Water
from carleman_rl_ros.gnc.guidance.homing import home_of
from carleman_rl_ros.shore.endurance import Endurance
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.navigator import Navigator
from carleman_rl_ros.shore.order_book import Task
from carleman_rl_ros.shore.watch import FleetWatch

_INTERVAL = 3.0  # s
_CHARGED = 0.05  # by which a reading must be over the need, for a boat that was sent home to join
_SPEEDS = np.array([0.45, 0.7, 1.0])  # of its usual one
_UNSURE = 0.1  # m/s more against it: on one steady course, a current passes for an error in drag
_UNKNOWN_WAY = 2.0  # times the straight line


class BatteryWatch:
    """A boat is sent home once, so the operator can still send it elsewhere, but not to join."""

    def __init__(
        self, watch: FleetWatch, navigator: Navigator, events: EventLog, worker: Worker
    ) -> None:
        self._watch, self._navigator, self._events, self._worker = watch, navigator, events, worker
        self._endurance, self._judged_at = Endurance(watch.scenario), -math.inf
        self._stemmed: set[int] = set()

    def hear(self, boat: int, status: Status) -> None:
        if math.isfinite(status.battery):
            self._endurance.hear(boat, self._events.now(), status)

    def step(self) -> None:
        watch, pilotage, now = self._watch, self._navigator.groups.pilotage, self._events.now()
        if pilotage and self._worker.idle and abs(now - self._judged_at) >= _INTERVAL:
            self._judged_at, scenario = now, watch.scenario
            ends = {
                boat: np.array([complex(*of.state[:2]), home_of(scenario, boat, watch.launches)])
                for boat, of in watch.heard().items()
                if math.isfinite(of.battery + of.error_m)
            }
            if ends:
                figures = (scenario.safety.min_distance or 0) / 2, pilotage.allowance
                job = partial(ways_home, scenario.chart + watch.zones, ends, *figures)
                self._worker.start(job, self._judge, lambda _: self._judge(ends))
        self._worker.poll()

    def _judge(self, ways: dict[int, Array]) -> None:
        navigator, scenario = self._navigator, self._watch.scenario
        for boat, way in ways.items():
            status, group, name = (
                self._watch.latest[boat],
                navigator.groups.of(boat),
                scenario.names[boat],
            )
            charge, (needed, speed) = status.battery, self._needed(boat, way)
            least = needed + scenario.safety.battery_reserve
            if charge > least + _CHARGED:
                navigator.tasks.kept_home.pop(boat, None)
            is_due = boat in group.sailing and not (
                group.aim.is_home or boat in navigator.tasks.kept_home
            )
            if charge <= least and is_due:
                text = f"{name} has {charge:.0%} of its charge, and needs {needed:.0%} to get home"
                self._events.note(f"{text}, so it goes now", EventCode.LOW_BATTERY)
                navigator.tasks.kept_home[boat] = (
                    f"{name}'s battery is low. Change or charge it first."
                )
                navigator.take(Task(Order(home=name), None, lambda *_: None, speed=speed))

    def _needed(self, boat: int, way: Array) -> tuple[float, float | None]:
        """The least share of its charge, and the speed that takes it."""
        pilotage, name = self._navigator.groups.pilotage, self._watch.scenario.names[boat]
        if not pilotage:
            return 0.0, None
        handling, status, model = (
            pilotage.handling,
            self._watch.latest[boat],
            pilotage.rows[boat].model,
        )
        drift = complex(*status.drift) - _UNSURE * np.exp(1j * np.angle(way[-1] - way[0]))
        status = Status(thrust_limit=status.thrust_limit, drift=np.array([drift.real, drift.imag]))
        speeds = min(handling.cruise[boat], handling.fastest[boat]) * _SPEEDS
        needs = [self._endurance.needed(boat, status, way, at, model) for at in speeds.tolist()]
        if math.isfinite(min(needs)):
            self._stemmed.discard(boat)
            return min(needs), float(speeds[np.argmin(needs)])
        if boat not in self._stemmed:  # no charge would do, so only the operator can help
            self._stemmed.add(boat)
            text = f"{name} cannot make headway toward its home against the present drift"
            self._events.note(text, EventCode.DRIFT_ALARM)
        return 0.0, None


def ways_home(chart: Chart, ends: dict[int, Array], beam: float, margin: float) -> dict[int, Array]:
    """The corners of each boat's shortest way between its `ends`."""
    ways, water = dict(ends), None
    for boat, (start, home) in ends.items():
        line = (start.real, start.imag), (home.real, home.imag)
        if chart.leaves_fence(*line) or chart.meets_obstacle(*line):
            water = water or Water(chart, (), beam, margin, np.array(list(ends.values())).T)
            found = water.way(start, home)
            ways[boat] = start + _UNKNOWN_WAY * (ends[boat] - start) if found is None else found
    return ways
