"""The files that a scenario names for its routes, its fence and its obstacles, read in."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError, naming
from carleman_rl_ros.fleet.charts.area_file import with_area
from carleman_rl_ros.fleet.charts.formats.features import Shape
from carleman_rl_ros.fleet.charts.formats.kinds import read_contents
from carleman_rl_ros.fleet.charts.orders import Order, Route
from carleman_rl_ros.fleet.charts.placing import as_fence, as_obstacles, placed
from carleman_rl_ros.fleet.charts.positions import on_datum
from carleman_rl_ros.fleet.charts.route_file import noting, passed_over, with_plan
from carleman_rl_ros.fleet.charts.simplification import KEPT_AS_DRAWN, simplified
from carleman_rl_ros.fleet.charts.survey import Survey
from carleman_rl_ros.fleet.charts.zones import (
    MOST_CORNERS,
    Chart,
    Zone,
    ZoneFile,
    chart_of,
    nearest_part,
)


class VoyageFiles:
    """Gathers the zones of each file that it reads. `boats` has a row of x and y for each."""

    def __init__(
        self, folder: Path, datum: Sequence[float] | None, usual_speed: float, boats: Array
    ) -> None:
        self._folder, self._datum, self._speed, self._boats = folder, datum, usual_speed, boats
        self._zones = Chart()

    def route(self, route: Route) -> Route:
        read, zones = with_plan(route, self._folder, self._datum, self._speed, self._boats)
        self._zones += zones or Chart()
        return read

    def survey(self, survey: Survey) -> Survey:
        read, zones = with_area(survey, self._folder, self._datum, self._boats)
        self._zones += zones or Chart()
        return read

    def orders(self, orders: Sequence[Order]) -> tuple[Order, ...]:
        """Without those whose file has only zones."""
        read = [replace(one, route=self.route(one.route)) if one.route else one for one in orders]
        read = [replace(of, survey=self.survey(of.survey)) if of.survey else of for of in read]
        read = [
            one if not one.route or one.route.moves else replace(one, route=None) for one in read
        ]
        return tuple(one for one in read if one != Order())

    def chart(
        self, fence: tuple[tuple[float, ...], ...] | ZoneFile | None, obstacles: Sequence[Zone]
    ) -> Chart:
        """These with the zones of the routes read so far. It has one fence at most, a polygon."""
        drawn = Chart(
            (Zone(corners=fence),) if isinstance(fence, tuple) else (),
            tuple(zone for zone in obstacles if not isinstance(zone, ZoneFile)),
        )
        for entry in (fence, *obstacles):
            if isinstance(entry, ZoneFile):
                self._zones += self._zones_in(entry, keep_in=entry is fence)
        chart = drawn
        if self._zones:  # one file may be named twice, as the plan and as the fence
            whole = drawn + self._zones
            chart = Chart(*(tuple(dict.fromkeys(of)) for of in (whole.fences, whole.obstacles)))
            chart = self._with_one_fence(chart)
        if self._zones.corners > KEPT_AS_DRAWN or chart.corners > MOST_CORNERS:
            with naming("safety"), noting("safety") as notes:
                chart = self._with_one_fence(simplified(chart, self._boats, notes))
        return chart

    def _zones_in(self, entry: ZoneFile, *, keep_in: bool) -> Chart:
        path = self._folder / Path(entry.file or "").expanduser()
        contents = read_contents(path, self._datum)
        with naming(path), noting(path) as notes, on_datum(self._datum):
            if contents is None:
                raise InputError("is YAML. Write its zones in the scenario itself.")
            mission = contents.is_mission
            features = [f for f in contents.features if not (mission and f.shape is Shape.LINE)]
            notes += passed_over([] if mission else contents.skipped)
            features = (
                as_fence(features, notes) if keep_in else as_obstacles(features, entry.radius)
            )
            if not features:
                raise InputError(f"holds no {'fence' if keep_in else 'obstacle'}. Draw a polygon.")
            return placed(features, self._boats, notes, every_fence=mission, needs_fence=keep_in)

    def _with_one_fence(self, chart: Chart) -> Chart:
        if not chart.fences or (len(chart.fences) == 1 and chart.fences[0].corners):
            return chart
        if chart.fenced.is_empty:
            raise InputError(
                "The fences of the scenario and its files share no water, and boats must stay "
                "inside all of them. Redraw or remove one."
            )
        shared = chart_of([nearest_part(chart.fenced, self._boats)], [], self._boats)
        return shared + Chart((), chart.obstacles)
