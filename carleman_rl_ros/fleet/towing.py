"""A scenario's `tow`: what can tow, and the barge as the fleet's last vessel."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import option_word, refuse
from carleman_rl_ros.fleet.charts.orders import EVERY_BOAT, Order, Refusal
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.codes import OrderCode
from carleman_rl_ros.fleet.cost import CostWeights
from carleman_rl_ros.fleet.schema import REPLAY_METHODS, Boat, Safety, Tow, TowLine
from carleman_rl_ros.fleet.topology import Topology
from carleman_rl_ros.vessel.line_allocation import LineAllocator, crosses_barge
from carleman_rl_ros.vessel.lines import Lines, place_of

if TYPE_CHECKING:
    from carleman_rl_ros.fleet.scenario import Scenario

FEWEST_TUGS, MOST_TUGS = 2, 8
_OF_MAX_TENSION, _OF_THRUST = 0.7, 0.85  # the rest is for snatches, and for the tug's own drag
_MOST_SKEW = math.radians(30)
_SHORTEST_EXPLORATION = 16.0  # s, from which a tug can fit its own model
_SPARE = 0.15  # of a line's length, by which a tug may be off its place


@dataclass(frozen=True, eq=False)
class Rigging:
    """The lines in the order of their tugs. `least_apart` is safety.min_distance, or 0."""

    lines: Lines
    entries: tuple[TowLine, ...]
    size: tuple[float, ...]
    least_apart: float

    @classmethod
    def of(cls, scenario: Scenario) -> Rigging:
        assert scenario.tow is not None
        tow, by_boat = scenario.tow, {line.boat: line for line in scenario.tow.lines}
        entries = tuple(by_boat[name] for name in scenario.names[: len(by_boat)])
        rows = [_figures(scenario, tow, boat, line) for boat, line in enumerate(entries)]
        lines = Lines(*map(np.array, zip(*rows, strict=True)))
        return cls(lines, entries, tow.size, scenario.safety.min_distance or 0.0)

    @cached_property
    def allocator(self) -> LineAllocator:
        return self.allocator_on(np.ones(len(self.lines), dtype=bool))

    def allocator_on(self, in_use: Array) -> LineAllocator:
        apart = self.least_apart + 2 * _SPARE * self.lines.length.max()
        return LineAllocator(self.lines, self.size, apart, in_use)

    @property
    def radius(self) -> float:
        """Of the circle about the barge's centre that holds the whole tow."""
        beyond = max(self.least_apart / 2, _SPARE * self.lines.length.max())
        return max(self.lines.reach, math.hypot(*self.size) / 2) + float(beyond)


@dataclass(frozen=True)
class _TowSafety(Safety):
    margin: float = 0.0

    @cached_property
    def chart(self) -> Chart:
        return replace(super().chart, margin=self.margin)


def barge_outline(size: Sequence[float], pose: Sequence[float] | Array) -> Array:
    """Its corners in the map frame, a row each."""
    corners = size[0] / 2 * np.array([1, -1, -1, 1]) + 0.5j * size[1] * np.array([1, 1, -1, -1])
    at = place_of(np.asarray(pose), corners)
    return np.column_stack([at.real, at.imag])


def with_open_targets(document: Any) -> Any:
    """A tug's target follows from the barge's, so its file gives none."""
    keys = {option_word(key): key for key in document} if isinstance(document, dict) else {}
    boats = document[keys["boats"]] if "boats" in keys else None
    if "tow" not in keys or document[keys["tow"]] is None or not isinstance(boats, list):
        return document
    filled = []
    for index, boat in enumerate(boats):
        if isinstance(boat, dict):
            for key, value in boat.items():
                if option_word(key) in ("target", "home") and value is not None:
                    reason = f"is not for a tug, which keeps to its line. Give tow.{key}."
                    raise refuse(f"boats[{index}].{key}", value, reason)
            boat = boat | {"target": [0, 0]}
        filled.append(boat)
    return document | {keys["boats"]: filled}


def with_barge(scenario: Scenario) -> Scenario:
    """With the barge after the tugs, and their places around its target. Raises InputError."""
    assert scenario.tow is not None
    tow = replace(scenario.tow, driver=option_word(scenario.tow.driver))
    _check_vessels(scenario, tow)
    _check_settings(scenario)
    rigging = Rigging.of(scenario)
    _check_rigging(scenario, tow, rigging)
    places = rigging.lines.places((*tow.target, 0.0)).tolist()
    tugs = (replace(tug, target=tuple(at)) for tug, at in zip(scenario.boats, places, strict=True))
    barge = Boat(tow.name, tow.target, tow.start, tow.driver, tow.options, hull=tow.hull)
    barge = replace(barge, thrust_limit=tuple(rigging.allocator.limit.tolist()), home=tow.home)
    orders = []
    for index, order in enumerate(scenario.orders):
        try:
            orders.append(for_barge(order, tow.name))
        except Refusal as refusal:
            raise InputError(f"orders[{index}]: {refusal}") from None
    return replace(scenario, boats=(*tugs, barge), tow=tow, orders=tuple(orders))


def for_barge(order: Order, barge: str) -> Order:
    """An order as it is to a fleet of the barge alone. Raises Refusal."""
    home = EVERY_BOAT if order.home == barge else order.home
    order = replace(order, boat=None if order.boat == barge else order.boat, home=home)
    if order != Order(order.goal, route=order.route, home=order.home and EVERY_BOAT):
        reason = f"a tow moves as one. Give {barge} a goal, a route or home, and name no tug."
        raise Refusal(OrderCode.INVALID, reason)
    return order


def barge_alone(scenario: Scenario) -> Scenario:
    """A fleet of one, whose chart leaves room for the tugs."""
    own = {key: value for key, value in vars(scenario.safety).items() if key != "chart"}
    radius = scenario.rigging.radius
    own |= {"min_distance": None, "traffic_distance": scenario.safety.traffic_distance + radius}
    safety = _TowSafety(**own, margin=radius)
    return replace(_part(scenario, scenario.boats[-1:]), safety=safety)


def tugs_alone(scenario: Scenario) -> Scenario:
    """The scenario's cost is the barge's. A tug stays near its place, where no refining helps."""
    tugs = _part(scenario, scenario.boats[:-1])
    tugs = replace(tugs, cost=CostWeights(formation=0.0, auto=True))
    return tugs.with_learner(region=float(scenario.rigging.lines.length.min()), refine=False)


def check_links(scenario: Scenario) -> None:
    hears, barge = scenario.topology.hears, scenario.names[-1]
    for tug in np.flatnonzero(~(hears[-1] & hears[:, -1])[:-1]):
        reason = f"does not link {barge} and {scenario.names[tug]} both ways, as a tow needs."
        raise refuse("topology", scenario.topology.text, f"{reason} Use all, or list those links.")


def check_room(scenario: Scenario, tow: Tow) -> None:
    chart, radius = barge_alone(scenario).chart, scenario.rigging.radius
    places = {f"tow.{key}": getattr(tow, key) for key in ("start", "target", "home")}
    places |= {f"route.waypoints[{k}]": at for k, at in enumerate(scenario.route.waypoints)}
    for key, pose in places.items():
        if pose and (chart.leaves_fence(pose) or chart.meets_obstacle(pose)):
            reason = f"is within {radius:.1f} m of the fence or an obstacle, which the tugs need."
            raise refuse(key, list(pose), f"{reason} Move it, or use shorter lines.")


def _part(scenario: Scenario, boats: Sequence[Boat]) -> Scenario:
    topology = Topology.read("none", [boat.name for boat in boats])
    return replace(scenario, boats=tuple(boats), tow=None, topology=topology)


def _figures(scenario: Scenario, tow: Tow, boat: int, line: TowLine) -> tuple[Any, ...]:
    tug, point, bearing = scenario.boats[boat], complex(*line.point), line.bearing
    if bearing is None:
        if not (tug.start and tow.start):
            key = f"tow.lines[{tow.lines.index(line)}].bearing"
            raise InputError(
                f"{key}: is missing. Give it, or a start for {tug.name} and the barge."
            )
        span = complex(*tug.start[:2]) - place_of(np.array(tow.start), point)
        bearing = float(wrap(np.angle(span) - tow.start[2]))
    limit = scenario.simulated_limit(boat) if tug.driver == "sim" else tug.thrust_limit
    assert limit is not None
    most = min(_OF_MAX_TENSION * line.max_tension, _OF_THRUST * limit[0])
    return point, complex(*line.hook), line.length, bearing, most


def _check_vessels(scenario: Scenario, tow: Tow) -> None:
    if not FEWEST_TUGS <= len(tow.lines) <= MOST_TUGS:
        reason = f"Give {FEWEST_TUGS} to {MOST_TUGS}: one line alone cannot stop a barge."
        raise InputError(f"tow.lines: lists {len(tow.lines)}. {reason}")
    for index, line in enumerate(tow.lines):
        if line.load_cell and not re.fullmatch(
            r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", line.load_cell, re.A
        ):
            reason = "is no topic that ROS allows. Write it as /tug/load_cell."
            raise refuse(f"tow.lines[{index}].load_cell", line.load_cell, reason)
    if tow.name in scenario.names:
        raise refuse("tow.name", tow.name, "is a boat's. Give the barge its own.")
    named = [line.boat for line in tow.lines]
    for index, name in enumerate(named):
        scenario.index(name, key := f"tow.lines[{index}].boat")
        if name in named[:index]:
            raise refuse(key, name, "already has a line. Give each tug one.")
    for index, boat in enumerate(scenario.boats):
        key, simulated = f"boats[{index}]", boat.driver == "sim"
        if boat.name not in named:
            raise refuse(f"{key}.name", boat.name, "has no line. Give it one, or leave it out.")
        if boat.emulated or boat.recording:
            word = "emulated" if boat.emulated else "recording"
            raise InputError(f"{key}.{word}: knows of no line. Rehearse with `driver: sim`.")
        if simulated != (tow.driver == "sim"):
            reason = "cannot be on one line with the barge's: both are simulated, or neither."
            raise refuse(f"{key}.driver", boat.driver, f"{reason} Change it, or tow.driver.")
        if not (simulated or boat.thrust_limit):
            raise InputError(f"{key}.thrust_limit: is missing. Give it, to share out the pull.")
        if not scenario.hull(index).sways or 0 in (boat.thrust_limit or ()):
            reason = "has no sway thrust, so its line could pull it over. Use fully actuated tugs."
            raise refuse(f"{key}.name", boat.name, reason)
    for key in ("start", "hull") if tow.driver == "sim" else ():
        if getattr(tow, key) is None:
            raise InputError(f"tow.{key}: is missing. A simulated barge needs it.")
    if tow.hull and tow.hull.thrusters:
        raise InputError("tow.hull.thrusters: a barge has none. Give the figures of a bare hull.")


def _check_settings(scenario: Scenario) -> None:
    learner = scenario.learner
    wrong = {
        "mode": learner.mode != "central",
        "method": learner.method in REPLAY_METHODS,
        "penalty": learner.penalty != "group",
        "lifting": learner.chosen_lifting != "body_frame",
    }
    for key in filter(wrong.get, wrong):
        raise refuse(f"learner.{key}", getattr(learner, key), "cannot learn a tow. Leave it out.")
    if learner.method != "model" and learner.exploration_time < _SHORTEST_EXPLORATION:
        reason = f"is too short for a tug. Leave it out, or give {_SHORTEST_EXPLORATION:g} or more."
        raise refuse("learner.exploration_time", learner.exploration_time, reason)


def _check_rigging(scenario: Scenario, tow: Tow, rigging: Rigging) -> None:
    lines, half = rigging.lines, np.array(tow.size) / 2
    sideways = np.abs(np.sin(lines.skew)) > math.sin(_MOST_SKEW)
    for boat, line in enumerate(rigging.entries):
        key, start = f"tow.lines[{tow.lines.index(line)}]", scenario.boats[boat].start
        if (np.abs(line.point) > 1.1 * half).any():
            reason = "is not on the barge. Give it from the barge's centre, within tow.size."
            raise refuse(f"{key}.point", list(line.point), reason)
        if sideways[boat]:
            reason = "is on the tug's side, so the line would pull it over. Put it fore or aft."
            raise refuse(f"{key}.hook", list(line.hook), reason)
        if crosses_barge(lines, tow.size)[boat]:
            reason = f"Change its bearing, or where {line.boat} starts."
            raise InputError(f"{key}: leads in over the barge, or too close along it. {reason}")
        if start and tow.start and tow.driver == "sim":
            span = abs(lines[boat].spans(np.array(tow.start), np.array(start)))
            if span > line.length + 1e-6:
                reason = f"is less than the {span:.3g} m to {line.boat}'s hook. Start it nearer."
                raise refuse(f"{key}.length", line.length, reason)
    places = lines.places((0, 0, 0))[:, :2]
    for one, other in combinations(range(len(lines)), 2):
        if math.dist(places[one], places[other]) < rigging.least_apart:
            pair = f"{scenario.names[one]} and {scenario.names[other]}"
            raise InputError(f"tow.lines: put {pair} within safety.min_distance. Spread them.")
    if not rigging.allocator.holds:
        raise InputError(
            "tow.lines: cannot move, turn and stop the barge in every direction, even if the tugs "
            "change their bearings. Make lines fast at both of its ends, leading away from it."
        )
