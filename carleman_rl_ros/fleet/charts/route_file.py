"""The file that `carleman-rl follow` takes: a .plan, or YAML with a route's keys."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from carleman_rl_ros.errors import InputError, naming
from carleman_rl_ros.files.settings import option_word
from carleman_rl_ros.files.text import read_text
from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet.charts.orders import Route, RouteKind
from carleman_rl_ros.fleet.charts.plan_file import MOST_BYTES
from carleman_rl_ros.fleet.charts.positions import datum_in, on_datum
from carleman_rl_ros.fleet.charts.voyage import with_plan
from carleman_rl_ros.fleet.charts.zones import Chart


def read_route(
    path: Path, datum: Sequence[float] | None, usual_speed: float
) -> tuple[Route, Chart | None]:
    """On the map of a fleet with this datum. Only a .plan has zones."""
    text = read_text(path, most_bytes=MOST_BYTES)
    if text.lstrip().startswith("QGC WPL"):
        raise InputError(
            f"{path}: is a waypoint list. Load it in QGroundControl, and save a .plan."
        )
    with on_datum(datum):
        is_plan = path.suffix.lower() == ".plan" or '"fileType"' in text
        route = Route(plan=f"./{path.name}") if is_plan else _yaml_route(path, datum)
        read, zones = with_plan(route, path.parent, usual_speed)
    return read, zones if route.plan else None


def _yaml_route(path: Path, datum: Sequence[float] | None) -> Route:
    """A whole scenario will do."""
    document = {option_word(key): value for key, value in read_yaml(path).items()}
    with naming(path):
        if (own := datum_in(document)) and own != tuple(datum or ()):
            raise InputError(f"datum: {list(own)} is not the fleet's. Use the same, or none.")
        document.pop("datum", None)
        nested = "route" in document or "boats" in document
        route = RouteKind().read(
            document.get("route") or {} if nested else document, "route" * nested
        )
        if not (route.waypoints or route.plan):
            raise InputError("has no route. Give `waypoints: [[x, y], ...]`, or a .plan.")
    return route
