"""How near each ship will come and has come, and what the boats did about it."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.fleet.messages import Encounter, Ship
from carleman_rl_ros.gnc.guidance.ships import SHIP_TIMES, ShipTracks
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.groups.membership import Membership
from carleman_rl_ros.shore.ships.picture import TrafficPicture
from carleman_rl_ros.shore.watch import FleetWatch

Row = tuple[float, str, complex, float]

IN_RANGE = 3000.0  # m
_INTERVAL, _MOST_SHOWN, _MOST_KEPT, _MOST_ACTIONS = 1.0, 12, 100, 10


@dataclass
class _Passing:
    name: str
    closest_m: float = math.inf
    boat: str = ""
    time: float = math.nan
    actions: list[str] = field(default_factory=list)


class Encounters:
    """`ahead` has the ships that will come nearest, and `rows` those in range that are not yet
    recorded: the time, the name, the place and the length of each."""

    def __init__(self, watch: FleetWatch, events: EventLog, picture: TrafficPicture) -> None:
        self._watch, self._events, self._picture = watch, events, picture
        self._looked_at, self._passings = -math.inf, dict[str, _Passing]()
        self.ahead: list[Encounter] = []
        self.rows: list[Row] = []

    def step(self, groups: Membership) -> None:
        now = self._events.now()
        if abs(now - self._looked_at) < _INTERVAL - 1e-6 or not (self._picture or self.ahead):
            return
        self._looked_at, ships, states = now, self._picture.tracks(), self._watch.states()
        ranges = np.abs(ships.places - points_of(states)[:, None]) - ships.radii
        ships, ranges = ships[near := ranges.min(axis=0) < IN_RANGE], ranges[:, near]
        figures = zip(ships.names, ships.places.tolist(), ships.radii.tolist(), strict=True)
        self.rows = [(now, name, place, 2 * radius) for name, place, radius in figures]
        actions = self._actions(groups)
        for ship in np.argsort(ranges.min(axis=0))[:_MOST_KEPT].tolist():
            name, boat = ships.names[ship], int(ranges[:, ship].argmin())
            passing = self._passings.setdefault(name, _Passing(name))
            if (metres := float(ranges[boat, ship])) < passing.closest_m:
                passing.closest_m, passing.time = metres, now
                passing.boat = self._watch.scenario.names[boat]
            news = [text for text in actions.get(name, ()) if text not in passing.actions]
            passing.actions = [*passing.actions, *news][:_MOST_ACTIONS]
        kept = sorted(self._passings.values(), key=lambda of: (not of.actions, of.closest_m))
        self._passings = {of.name: of for of in kept[:_MOST_KEPT]}
        self.ahead = self._ahead(groups, ships, actions)

    def summary(self) -> dict[str, Any]:
        passed = [asdict(passing) for passing in self._passings.values()]
        return {"ships": passed, "skipped": dict(+self._picture.skipped)}

    def _actions(self, groups: Membership) -> dict[str, list[str]]:
        names, actions = self._watch.scenario.names, dict[str, list[str]]()
        for group in groups:
            for ship in group.plan.avoids if group.plan else ():
                who = ", ".join(names[boat] for boat in group.sailing)
                actions.setdefault(ship, []).append(f"{who}: {group.plan and group.plan.manoeuvre}")
        return actions

    def _ahead(
        self, groups: Membership, ships: ShipTracks, actions: dict[str, list[str]]
    ) -> list[Encounter]:
        states = self._watch.states()
        places = np.tile(points_of(states), (len(SHIP_TIMES), 1))
        for group in groups:
            if groups.pilotage and (boats := list(group.sailing)):
                places[:, boats] = group.motion(groups.pilotage, boats, states, SHIP_TIMES).places
        centre = complex(places[0].mean())
        ships = ships.around(centre, IN_RANGE, 0.0, 4 * _MOST_SHOWN)
        distances, found = ships.distances(places), []
        for ship in np.argsort(distances.min(axis=(0, 1), initial=math.inf))[:_MOST_SHOWN].tolist():
            step, boat = np.unravel_index(distances[..., ship].argmin(), distances.shape[:2])
            name, at, velocity = ships.names[ship], ships.places[ship], ships.velocities[ship]
            seen = Ship(
                name,
                [float(at.real), float(at.imag)],
                [float(velocity.real), float(velocity.imag)],
                2 * float(ships.radii[ship]),
                float(ships.ages[ship]),
            )
            closest, boat_name = (
                float(distances[step, boat, ship]),
                self._watch.scenario.names[boat],
            )
            done = "; ".join(actions.get(name, ()))
            found.append(Encounter(seen, boat_name, closest, float(SHIP_TIMES[step]), done))
        return found
