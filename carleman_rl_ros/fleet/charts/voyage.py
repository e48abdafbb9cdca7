"""A scenario's route and later orders, with the files that they name read in."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path

import shapely

from carleman_rl_ros.errors import InputError, naming
from carleman_rl_ros.files.settings import ListOf
from carleman_rl_ros.fleet.charts.orders import Route, RouteKind
from carleman_rl_ros.fleet.charts.plan_file import read_plan
from carleman_rl_ros.fleet.charts.zones import Chart, ZoneKind

_LOG = logging.getLogger(__name__)


def with_plan(route: Route, folder: Path, usual_speed: float) -> tuple[Route, Chart]:
    """The route with its plan's waypoints in place of the file's name, and that plan's zones."""
    if not route.plan:
        return route, Chart()
    path = folder / Path(route.plan).expanduser()
    plan = read_plan(path)
    if plan.skipped:
        _LOG.warning("%s: passing over %s.", path, ", ".join(sorted(plan.skipped)))
    with naming(path):
        given = {"waypoints": plan.waypoints, "speed": route.speed or plan.speed(usual_speed)}
        read = replace(RouteKind().read(given, ""), turn_radius=route.turn_radius)
        zones = ListOf(ZoneKind())
        return read, Chart(zones.read(plan.fences, "fences"), zones.read(plan.obstacles, "zones"))


def one_fence(chart: Chart) -> tuple[tuple[float, ...], ...] | None:
    """The corners of the area that is inside all of a chart's fences."""
    if not chart.fences:
        return None
    if shapely.get_num_geometries(chart.fenced) != 1 or chart.fenced.is_empty:
        raise InputError(
            "The fences of the scenario and its plans do not share one area. Redraw or remove one."
        )
    return tuple(map(tuple, shapely.get_coordinates(chart.fenced).tolist()[:-1]))
