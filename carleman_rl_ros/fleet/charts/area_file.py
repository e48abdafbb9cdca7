"""A survey's area in a file of any format, and the zones that come with it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError, naming
from carleman_rl_ros.files.settings import Number, option_word, read_settings
from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet.charts.formats.features import Contents, Feature, Shape
from carleman_rl_ros.fleet.charts.formats.kinds import read_contents
from carleman_rl_ros.fleet.charts.placing import as_fence, placed
from carleman_rl_ros.fleet.charts.positions import on_datum, on_map
from carleman_rl_ros.fleet.charts.route_file import (
    chosen,
    file_and_choice,
    noting,
    require_same_datum,
)
from carleman_rl_ros.fleet.charts.survey import SPACING, SPEED, Corners, Survey
from carleman_rl_ros.fleet.charts.zones import Chart, ZoneFile, require_simple

_BEARING = Number(-720, 720)


def with_area(
    survey: Survey, folder: Path, datum: Sequence[float] | None, boats: Array, named: bool = False
) -> tuple[Survey, Chart | None]:
    """With its file's corners in place of the file's name. What it states goes before the file.

    A file that YAML has `named` names no other.
    """
    if not isinstance(survey.area, ZoneFile):
        return survey, None
    path, choice = file_and_choice(folder / Path(survey.area.file or "").expanduser())
    contents = read_contents(path, datum)
    with on_datum(datum):
        if contents is not None:
            with naming(path), noting(path) as notes:
                read, zones = _drawn(contents, choice, boats, notes)
        elif named:
            raise InputError(f"{path}: is YAML that YAML names. Give that file itself.")
        else:
            read, zones = with_area(_written(path, datum), path.parent, datum, boats, named=True)
    stated = {key: value for key, value in vars(survey).items() if value not in (None, ())}
    stated |= {"area": read.area, "holes": read.holes + survey.holes}
    return replace(read, **stated), zones


def _drawn(
    contents: Contents, choice: str, boats: Array, notes: list[str]
) -> tuple[Survey, Chart | None]:
    features = contents.features
    if contents.surveys:
        outline = chosen([[item.area] for item in contents.surveys], choice, "survey")[0]
        item = next(item for item in contents.surveys if item.area is outline)
        speeds = np.hstack([math.nan, *(one.speed for one in features)])
        speeds = speeds[speeds >= SPEED.least]
        survey = Survey(
            _corners(outline.points, "the survey"),
            SPACING.read(item.spacing, "the survey's spacing"),
            math.remainder(math.radians(90 - _BEARING.read(item.bearing, "its angle")), math.pi),
            SPEED.read(np.median(speeds), "its speed") if len(speeds) else None,
        )
        marked = [one for one in features if one.keep_in is not None]
    else:
        drawn = as_fence(features, notes) if features else []
        polygons = [one for one in drawn if one.shape is Shape.POLYGON]
        # With nothing else drawn, the fence itself is the area.
        areas = [of for of in polygons if of.keep_in is None] or [o for o in polygons if o.keep_in]
        if not areas:
            raise InputError("holds no area to survey. Draw a polygon.")
        survey = _outlined(areas, choice)
        marked = [one for one in drawn if one.is_marked_zone]
    zones = placed(marked, boats, notes, every_fence=contents.is_mission)
    return survey, zones if marked or contents.has_fence_section else None


def _outlined(areas: list[Feature], choice: str) -> Survey:
    """A polygon that lies inside another is a hole in it."""
    rings = [_corners(one.points, str(one)) for one in areas]
    shapes = shapely.make_valid([shapely.Polygon(ring) for ring in rings])
    outer, inner = shapely.STRtree(shapes).query(shapes, "contains_properly")
    outermost = [[one] for at, one in enumerate(areas) if at not in inner]
    at = areas.index(chosen(outermost, choice, "area")[0])
    holes = [_corners(hole, f"a hole in {areas[at]}") for hole in areas[at].holes]
    return Survey(rings[at], holes=(*holes, *(rings[hole] for hole in inner[outer == at])))


def _corners(ring: Array, name: str) -> Corners:
    places = on_map(ring[: -1 if (ring[0] == ring[-1]).all() else None], "corner {number}")
    require_simple(places, name)
    return tuple(map(tuple, places.tolist()))


def _written(path: Path, datum: Sequence[float] | None) -> Survey:
    """A survey's own keys, or a whole scenario with one survey."""
    document = {option_word(key): value for key, value in read_yaml(path).items()}
    with naming(path):
        require_same_datum(document, datum)
        document.pop("datum", None)
        orders = document.get("orders")
        found = [
            value
            for order in (orders if isinstance(orders, list) else [document])
            for key, value in (order.items() if isinstance(order, dict) else ())
            if option_word(key) == "survey"
        ]
        if len(found) != 1 and "area" not in document:
            raise InputError(f"has {len(found)} surveys. Give one, as `area: [[x, y], ...]`.")
        return read_settings(Survey, found[0] if found else document, "survey" * bool(found))
