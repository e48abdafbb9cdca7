"""The route in a file of any format, and the zones that come with it."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError, naming
from carleman_rl_ros.files.settings import option_word
from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet.charts.formats.features import Contents, Feature, Shape
from carleman_rl_ros.fleet.charts.formats.kinds import read_contents
from carleman_rl_ros.fleet.charts.orders import SPEED, Route, RouteKind, require_few_waypoints
from carleman_rl_ros.fleet.charts.placing import is_closed, placed, summary
from carleman_rl_ros.fleet.charts.positions import datum_in, on_datum, on_map
from carleman_rl_ros.fleet.charts.simplification import KEPT_AS_DRAWN, simplified
from carleman_rl_ros.fleet.charts.zones import Chart

_LOG = logging.getLogger(__name__)
_MOST_NAMED = 8


def read_route(
    path: Path, datum: Sequence[float] | None, usual_speed: float, boats: ArrayLike = ()
) -> tuple[Route, Chart | None]:
    """On the map of a fleet with this datum, whose `boats` are at these rows of x and y.

    The route is empty if the file has only zones. Those are None if it says nothing of any.
    """
    places = np.reshape(boats, (-1, 2))
    route, zones = route_in(path, datum, usual_speed, places)
    if zones and zones.corners > KEPT_AS_DRAWN:
        with naming(path), noting(path) as notes:
            zones = simplified(zones, places, notes)
    return route, zones


@contextmanager
def noting(source: str | Path) -> Iterator[list[str]]:
    """What is noted in the block becomes warnings, also where it explains an error."""
    notes: list[str] = []
    try:
        yield notes
    finally:
        for note in notes:
            _LOG.warning("%s: %s.", source, note)


def passed_over(skipped: Sequence[str]) -> list[str]:
    return [f"passing over {', '.join(dict.fromkeys(skipped))}"] if skipped else []


def file_and_choice(path: Path) -> tuple[Path, str]:
    """`lake.gpx#Outward` and `lake.gpx#2` each stand for one of a file's routes."""
    name, _, choice = path.name.partition("#")
    return (path.with_name(name), choice) if name and choice and not path.exists() else (path, "")


def route_in(
    path: Path, datum: Sequence[float] | None, usual_speed: float, boats: Array, named: bool = False
) -> tuple[Route, Chart | None]:
    """As `read_route`, with the zones as drawn. A file that YAML has `named` names no other."""
    path, choice = file_and_choice(path)
    contents = read_contents(path, datum)
    with on_datum(datum):
        if contents is not None:
            with naming(path), noting(path) as notes:
                return _drawn(contents, choice, usual_speed, boats, notes)
        route = _yaml_route(path, datum)
    if route.plan and named:
        raise InputError(f"{path}: names another file in turn. Give that file itself.")
    return with_plan(route, path.parent, datum, usual_speed, boats, named=True)


def with_plan(
    route: Route,
    folder: Path,
    datum: Sequence[float] | None,
    usual_speed: float,
    boats: Array,
    named: bool = False,
) -> tuple[Route, Chart | None]:
    """The route with its plan's waypoints and speeds in place of the file's name."""
    if not route.plan:
        return route, None
    speed = float(np.min(route.speed or usual_speed))
    read, zones = route_in(folder / Path(route.plan).expanduser(), datum, speed, boats, named)
    speeds = read.speed or route.speed
    if route.return_to_launch and not read.return_to_launch and isinstance(speeds, tuple):
        speeds += speeds[-1:]
    return Route(
        read.waypoints,
        speeds,
        read.turn_radius if route.turn_radius is None else route.turn_radius,
        return_to_launch=read.return_to_launch or route.return_to_launch,
        keep_heading=read.keep_heading or route.keep_heading,
    ), zones


def _drawn(
    contents: Contents, choice: str, usual_speed: float, boats: Array, notes: list[str]
) -> tuple[Route, Chart | None]:
    if not all(item.has_waypoints for item in contents.surveys):
        raise InputError("has a survey that holds no waypoints. Give it to `carleman-rl survey`.")
    way, zones, rest = _sorted(contents.features, choice)
    skipped = contents.skipped + [summary(rest)] * bool(rest)
    notes += passed_over(skipped + ["the radius of its waypoints"] * any(f.has_radius for f in way))
    route, returns = Route(), contents.return_speed is not None
    if way or returns:
        points = np.vstack([np.empty((0, 2)), *(one.points for one in way)])
        require_few_waypoints(len(points))
        stated = [np.broadcast_to(one.speed, len(one.points)) for one in way]
        speeds = np.concatenate([*stated, np.array([contents.return_speed] * returns, float)])
        speeds = np.where(np.isnan(speeds) | (np.abs(speeds) < SPEED.least), usual_speed, speeds)
        given = {
            "waypoints": on_map(points, "waypoint {number}").tolist(),
            "speed": speeds.tolist() if np.ptp(speeds) else speeds[0],
            "return_to_launch": returns,
        }
        route = RouteKind().read(given, "")
    elif not zones:
        raise InputError("has no waypoint and no fence. Add one.")
    chart = placed(zones, boats, notes, route=route.waypoints, every_fence=contents.is_mission)
    return route, chart if zones or contents.has_fence_section else None


def _sorted(features: list[Feature], choice: str) -> tuple[list[Feature], ...]:
    """Those that make the route, those that are zones, and the rest."""
    lines, points = ([f for f in features if f.shape is of] for of in (Shape.LINE, Shape.POINT))
    zones = [one for one in features if one.shape is Shape.POLYGON]
    # A route may well be named "Obstacle course".
    unmarked = [one for one in lines if one.keep_in is None]
    routes = unmarked or [one for one in lines if not is_closed(one)]
    sailed = set(routes)
    for line in (one for one in lines if one not in sailed):
        zones.append(replace(line, shape=Shape.POLYGON) if is_closed(line) else line)
    sized = bool(routes or zones)  # in a list of waypoints, a radius is how near to come
    marks: dict[bool, list[Feature]] = {True: [], False: []}
    for one in points:
        marks[one.keep_in is False or (one.has_radius and (sized or bool(one.keep_in)))].append(one)
    if not routes:
        return chosen([marks[False]], choice), zones + marks[True], []
    way = chosen(_joined(routes), choice)
    passed = {tuple(point) for one in way for point in one.points.tolist()}
    apart = [one for one in marks[False] if tuple(one.points[0].tolist()) not in passed]
    return way, zones + marks[True], apart


def _joined(lines: list[Feature]) -> list[list[Feature]]:
    """A line goes on with the one before it if it has its name, and begins where that ends."""
    routes = [lines[:1]]
    for line in lines[1:]:
        last = routes[-1][-1]
        if line.name == last.name and (line.points[0] == last.points[-1]).all():
            routes[-1].append(line)
        else:
            routes.append([line])
    return routes


def chosen(routes: list[list[Feature]], choice: str, noun: str = "route") -> list[Feature]:
    if not (choice or routes[1:]):
        return routes[0]
    names = [route[0].name if route else "" for route in routes]
    named = [at for at, name in enumerate(names) if option_word(name) == option_word(choice)]
    if choice and len(named) == 1:
        return routes[named[0]]
    if choice in map(str, range(1, len(routes) + 1)):
        return routes[int(choice) - 1]
    listed = ", ".join(f"#{at} {name[:30]!r}" for at, name in enumerate(names[:_MOST_NAMED], 1))
    fault = f"has no single {noun} named {choice[:40]!r}" if choice else f"has {len(names)} {noun}s"
    raise InputError(f"{fault}. Choose one by adding its number to the file's name: {listed}.")


def require_same_datum(document: dict[str, object], datum: Sequence[float] | None) -> None:
    if (own := datum_in(document)) and own != tuple(datum or ()):
        raise InputError(f"datum: {list(own)} is not the fleet's. Use the same, or none.")


def _yaml_route(path: Path, datum: Sequence[float] | None) -> Route:
    """A whole scenario will do."""
    document = {option_word(key): value for key, value in read_yaml(path).items()}
    with naming(path):
        require_same_datum(document, datum)
        document.pop("datum", None)
        nested = "route" in document or "boats" in document
        route = RouteKind().read(
            document.get("route") or {} if nested else document, "route" * nested
        )
        if not (route.moves or route.plan):
            raise InputError("has no route. Give `waypoints: [[x, y], ...]`, or a `plan`.")
    return route
