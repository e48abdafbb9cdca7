"""The simulator's own ships, which hold their courses whatever the fleet does."""

from __future__ import annotations

import cmath
import math

from carleman_rl_ros.fleet.messages import Ship
from carleman_rl_ros.fleet.traffic_keys import SimulatedShip
from carleman_rl_ros.shore.coordinator import Coordinator
from carleman_rl_ros.shore.ships.encounters import Row


def motion_of(ship: SimulatedShip, seconds: float) -> tuple[complex, complex]:
    """Its place and velocity, so long after it set out."""
    place, velocity, since = complex(*ship.start), cmath.rect(ship.speed, ship.course), 0.0
    for turn in sorted(ship.turns, key=lambda turn: turn.time):
        if turn.time <= seconds:
            place += velocity * (turn.time - since)
            velocity, since = cmath.rect(ship.speed, turn.course), turn.time
    return place + velocity * (seconds - since), velocity


class SimulatedShips:
    """They set out as the fleet's first order begins; with no order, once it is on station."""

    def __init__(self, coordinator: Coordinator) -> None:
        self._coordinator, self._ships = coordinator, coordinator.scenario.simulation.traffic
        self.began: float | None = None
        self._due = [0.0] * len(self._ships)

    def step(self) -> None:
        """Before the coordinator guides, so that its first plan knows them."""
        if not self._ships:
            return
        coordinator, book = self._coordinator, self._coordinator.navigator.book
        now = coordinator.events.now()
        if self.began is None:
            if not (book.waiting or book.history or not book.busy):
                return
            self.began = now
        reports = []
        for number, ship in enumerate(self._ships):
            if (seconds := now - self.began) >= self._due[number] - 1e-9:
                period = ship.report_period
                self._due[number] = (math.floor(seconds / period + 1e-9) + 1) * period
                at, velocity = motion_of(ship, seconds)
                parts = [at.real, at.imag], [velocity.real, velocity.imag]
                reports.append(Ship(ship.name, *parts, ship.length))
        if reports:
            coordinator.picture.take(reports)

    def take_rows(self) -> list[Row]:
        """Those that are due for the record, with the true place of each of these ships."""
        encounters, own = self._coordinator.encounters, {ship.name: ship for ship in self._ships}
        rows, encounters.rows = encounters.rows, []
        for number, (time, name, _, length) in enumerate(rows):
            if name in own and self.began is not None:
                rows[number] = time, name, motion_of(own[name], time - self.began)[0], length
        return rows
