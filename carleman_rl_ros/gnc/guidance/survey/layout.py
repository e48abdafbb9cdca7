"""From a survey order to its lines, in the water that a fleet can reach."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import shapely

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.charts.orders import Refusal
from carleman_rl_ros.fleet.charts.survey import Survey
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.codes import OrderCode
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.guidance.clearing.water import Water
from carleman_rl_ros.gnc.guidance.survey.coverage import Coverage
from carleman_rl_ros.gnc.guidance.survey.lines import Lines, quickest_angle
from carleman_rl_ros.gnc.guidance.survey.turns import Turning


def laid_out(
    scenario: Scenario,
    survey: Survey,
    zones: Chart,
    places: Array,
    turnings: Sequence[Turning],
    allowance: float,
) -> Coverage:
    """For boats that lie at `places`, as x + iy. Raises Refusal."""
    chart, code = scenario.chart + zones, OrderCode.INVALID
    widest = max(turnings, key=lambda turning: turning.radius)
    try:
        area, spacing, angle = survey.checked("survey").polygon, survey.spacing or 0.0, survey.angle
        if angle is None:
            wet = area.difference(chart.occupied)
            angle = quickest_angle(
                area if wet.is_empty else wet, spacing, widest.usual, widest.pace
            )
        coverage = Coverage(survey, Lines.over(area, spacing, angle))
        code = OrderCode.OUTSIDE_FENCE
        survey.checked("survey", chart)
    except InputError as error:
        raise Refusal(code, str(error)) from None
    beam = (scenario.safety.min_distance or 0) / 2
    water = Water(chart, list(holes_of(survey, places)), beam, allowance, places[None])
    coverage.confine(water.around(places), max(turning.tightest for turning in turnings))
    if not coverage.reachable.any():
        reason = "no open water leads to its lines. Move the area, or what is in the way."
        raise Refusal(OrderCode.UNREACHABLE, reason)
    return coverage


def holes_of(survey: Survey, places: Array) -> Array:
    """To keep out of, as a hole may be an island. One that a boat lies in is not."""
    holes = shapely.make_valid(np.array([shapely.Polygon(ring) for ring in survey.holes], object))
    boats = shapely.multipoints(np.column_stack([places.real, places.imag]))
    return np.asarray(holes[~shapely.intersects(holes, boats)])
