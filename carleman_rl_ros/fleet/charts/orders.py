"""What an order says, whether it comes from a scenario, a file, a topic or the action."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import (
    Choice,
    Flag,
    ListOf,
    Number,
    Section,
    Text,
    option_word,
    read_settings,
    refuse,
    setting,
)
from carleman_rl_ros.fleet.charts.positions import HEADING, Position
from carleman_rl_ros.fleet.charts.survey import SPEED as SPEED
from carleman_rl_ros.fleet.charts.survey import Survey, SurveyKind
from carleman_rl_ros.fleet.codes import OrderCode

EVERY_BOAT = "all"
SHAPES = ("line", "column", "wedge", "circle")
USUAL_SPEED = 1.0  # m/s
MOST_WAYPOINTS, LONGEST_WAY = 20_000, 20_000.0  # and m


class Refusal(InputError):
    """Why an order is not carried out, as a code and in words."""

    def __init__(self, code: OrderCode, reason: str) -> None:
        super().__init__(reason)
        self.code = code


class BoatOrAll(Text):
    def read(self, value: Any, key: str) -> str:
        name = super().read(value, key)
        return EVERY_BOAT if option_word(name) == EVERY_BOAT else name


class Speeds:
    def __str__(self) -> str:
        return f"{SPEED}, or a list with one for each waypoint"

    def read(self, value: Any, key: str) -> float | tuple[float, ...]:
        return (ListOf(SPEED) if isinstance(value, list | tuple) else SPEED).read(value, key)


@dataclass(frozen=True)
class Route:
    waypoints: tuple[tuple[float, ...], ...] = setting(
        ListOf(Position()), "For the formation's centre, which begins where it is.", ()
    )
    speed: float | tuple[float, ...] | None = setting(
        Speeds(),
        f"Of the centre, in m/s; by default {USUAL_SPEED:g}. A plan's own speeds go before it. "
        "Later routes inherit the scenario's.",
        None,
    )
    turn_radius: float | None = setting(
        Number(0, 1e4),
        "Of the centre's track at a waypoint, in m; by default the formation's own radius. "
        "Later routes inherit the scenario's.",
        None,
    )
    plan: str | None = setting(
        Text(),
        "In place of waypoints: a .plan, .waypoints, GPX, KML, KMZ, GeoJSON or CSV file, whose "
        "zones join the scenario's. A relative path is from the scenario's folder.",
        None,
    )
    return_to_launch: bool = setting(
        Flag(),
        "Whether a last leg takes each boat to where it was launched. It counts as one more "
        "waypoint in a list of speeds.",
        False,
    )
    keep_heading: bool = setting(
        Flag(), "Whether the formation is carried along without turning with the legs.", False
    )

    @property
    def moves(self) -> bool:
        return bool(self.waypoints) or self.return_to_launch


def require_few_waypoints(count: int, path: str = "") -> None:
    if count > MOST_WAYPOINTS:
        reason = f"are past the limit of {MOST_WAYPOINTS:,}. Split the route."
        raise InputError(f"{path}waypoints: {count:,} of them {reason}")


@dataclass(frozen=True)
class RouteKind(Section):
    settings: type = Route

    def read(self, value: Any, key: str) -> Route:
        route = read_settings(Route, value, key)
        count, path = len(route.waypoints), f"{key}." if key else ""
        if route.plan and count:
            raise refuse(f"{path}plan", route.plan, "competes with the waypoints. Give one.")
        if isinstance(route.speed, tuple) and len(route.speed) != count + route.return_to_launch:
            legs = f"{count} waypoints{' and a return' * route.return_to_launch}"
            reason = f"does not fit {legs}. Give one speed, or one for each."
            raise refuse(f"{path}speed", route.speed, reason)
        require_few_waypoints(count, path)
        length = sum(math.dist(*leg) for leg in pairwise(route.waypoints))
        if length > LONGEST_WAY:
            reason = f"is past the limit of {LONGEST_WAY / 1000:.0f} km. Split the route."
            raise InputError(f"{path}waypoints: their length of {length / 1000:.1f} km {reason}")
        return route


@dataclass(frozen=True)
class Order:
    """A goal, a shape, both, a route or a survey; or who is to go home, leave or join.

    Positions are in m and headings in rad, in the map frame.

    Example:
        >>> from carleman_rl_ros.fleet import Order
        >>> print(Order(goal=(30, 5), shape="wedge", spacing=6))
        a wedge with a spacing of 6 m at (30, 5)
    """

    goal: tuple[float, ...] | None = setting(
        Position(HEADING, optional=True),
        "Where the formation, or `boat`, is to be. With no heading it keeps the one that it has.",
        None,
    )
    boat: str | None = setting(Text(), "The one boat that the goal or the route is for.", None)
    shape: str | None = setting(Choice(*SHAPES), "What the formation changes to.", None)
    spacing: float | None = setting(
        Number(0.1, 1e4), "Between neighbours in that shape, in m.", None
    )
    route: Route | None = setting(RouteKind(), "The same keys as the scenario's route.", None)
    home: str | None = setting(BoatOrAll(), f"The boat that goes home, or `{EVERY_BOAT}`.", None)
    leave: str | None = setting(Text(), "The boat that leaves the formation, and holds.", None)
    join: str | None = setting(
        Text(),
        "The boat that takes its place in the formation; with a goal, that is its place.",
        None,
    )
    survey: Survey | None = setting(SurveyKind(), "An area that the boats share out.", None)

    @property
    def named(self) -> str | None:
        """The one boat that it is about."""
        homeward = None if self.home == EVERY_BOAT else self.home
        return self.boat or self.leave or self.join or homeward

    @property
    def regroups(self) -> bool:
        return bool(self.leave or self.join) and not self.goal

    def __str__(self) -> str:
        if self.survey:
            return str(self.survey)
        if self.home:
            return f"{'every boat' if self.home == EVERY_BOAT else self.home} home"
        if self.regroups:
            return f"{self.named} {'out of' if self.leave else 'into'} the formation"
        words = [f"a {self.shape} with a spacing of {self.spacing:g} m"] if self.shape else []
        if self.route:
            count = len(self.route.waypoints)
            way, back = f"a route of {count} waypoint{'s' * (count != 1)}", "a return to the launch"
            if self.route.return_to_launch:
                way = f"{way} and {back}" if count else back
            words.append(f"{'on ' * bool(words)}{way}")
            words += [f"for {self.boat}"] if self.boat else []
        if self.goal:
            x, y = (f"{round(part, 1) + 0.0:.8g}" for part in self.goal[:2])
            facing = "".join(f", {round(math.degrees(angle))}°" for angle in self.goal[2:])
            who = "at" if words else f"{self.named or 'the formation'} to"
            words.append(f"{who} ({x}, {y}{facing})")
        return " ".join(words) or "the scenario's targets"


@dataclass(frozen=True)
class OrderKind(Section):
    settings: type = Order

    def read(self, value: Any, key: str) -> Order:
        order = read_settings(Order, value, key)
        route = order.route
        given = [name for name, part in vars(order).items() if part is not None]
        if order.home or order.leave or order.join or order.survey:
            if len(given) == 1 or given == ["goal", "join"]:
                return order
            fault = f"has both {given[0]} and {given[1]}. Give one."
        elif not ((route.moves or route.plan) if route else (order.goal or order.shape)):
            fault = (
                "has nothing to do. Give a goal, a shape, a route with waypoints, a survey or home."
            )
        elif order.goal and route:
            fault = "has both a goal and a route. Give one."
        elif order.boat and order.shape:
            fault = "is for one boat, which takes only a goal or a route. Leave the boat out."
        elif bool(order.shape) != bool(order.spacing):
            fault = "needs a shape and its spacing together. Give both."
        else:
            return order
        raise InputError(f"{key or 'The order'} {fault}")
