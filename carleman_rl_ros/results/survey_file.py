"""survey.json, which says what a run has covered, and the same as GeoJSON."""

from __future__ import annotations

import json
from dataclasses import fields
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pymap3d import enu2geodetic

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError, naming
from carleman_rl_ros.files.output import plain, write_text
from carleman_rl_ros.files.text import read_text
from carleman_rl_ros.fleet.charts.survey import Survey, SurveyKind
from carleman_rl_ros.fleet.charts.zones import polygons_in
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.gnc.guidance.survey.coverage import Coverage
from carleman_rl_ros.gnc.guidance.survey.lines import Lines
from carleman_rl_ros.results.layout import EARLIER_SURVEYS, SURVEY

_MOST_BYTES = 50_000_000


class SurveyFile:
    """One thread may `keep` a survey while another calls `write`. An earlier one is moved aside."""

    def __init__(self, folder: Path, datum: Any) -> None:
        self._path, self._datum = folder / SURVEY, datum
        self._kept: tuple[Coverage, int, dict[str, Any]] | None = None
        self._written: tuple[Coverage, int, dict[str, Any]] | None = None

    def keep(self, coverage: Coverage | None) -> None:
        if coverage and not (self._kept and self._kept[:2] == (coverage, coverage.changes)):
            self._kept = coverage, coverage.changes, coverage.document()

    def write(self) -> None:
        kept, written = self._kept, self._written
        if kept is None or kept is written:
            return
        if self._path.exists() and not (written and written[0] is kept[0]):
            (folder := self._path.with_name(EARLIER_SURVEYS)).mkdir(exist_ok=True)
            names = (folder / f"{number}.json" for number in count(1))
            earlier = next(name for name in names if not name.exists())
            write_text(earlier, self._path.read_text(errors="replace"))
        document = {"format_version": 1, "datum": self._datum} | kept[2]
        write_text(self._path, json.dumps(plain(document)) + "\n")
        self._written = kept


class SurveyRecord:
    """From a run's folder, or the file itself. Raises InputError if it is absent or damaged.

    `survey` is the order that sails its gaps. Stretches are rows of a line, and from and to in m.
    """

    def __init__(self, path: Path) -> None:
        if path.is_dir() and not (path := path / SURVEY).exists():
            raise InputError(f"{path.parent}: holds no {SURVEY}. Give the --out of a survey's run.")
        text = read_text(path, most_bytes=_MOST_BYTES)
        with naming(path):
            try:
                self._read(json.loads(text))
            except InputError:
                raise
            except (ValueError, KeyError, TypeError, IndexError, RecursionError, OverflowError):
                raise InputError(
                    f"is no whole {SURVEY}. Give a run's own, or order the survey anew."
                ) from None

    def _read(self, document: dict[str, Any]) -> None:
        self.document, self.datum = document, tuple(map(float, document["datum"] or ()))
        keys = {field.name: document[field.name] for field in fields(Survey)}
        self.survey = survey = SurveyKind().read(keys | {"area": list(keys["area"])}, "survey")
        starts, ends = points_of(np.array(document["lines"], float).reshape(-1, 2, 2)).T
        self.lines = Lines(starts, np.abs(ends - starts), float(keys["angle"]), survey.spacing or 0)
        self.share = float(document["share"])
        self.errors, self.speeds, _ = (
            np.array(document[key], float).reshape(len(starts))
            for key in ("line_errors", "line_speeds", "line_fixes")
        )
        self.covered, self.gaps, self.reachable = stretches = [
            np.array(document[key], float).reshape(-1, 3)
            for key in ("covered", "gaps", "reachable")
        ]
        if not all(((of[:, 0] >= 0) & (of[:, 0] < len(starts))).all() for of in stretches):
            raise IndexError

    def metres(self, stretches: Array) -> Array:
        """On each line."""
        lengths = stretches[:, 2] - stretches[:, 1]
        return np.bincount(stretches[:, 0].astype(int), lengths, len(self.lines))

    def swaths(self, stretches: Array) -> Array:
        """The corners of each as x + iy, anticlockwise."""
        aside = 0.5j * self.lines.spacing * self.lines.direction * np.array([-1, -1, 1, 1])
        return np.asarray(self.lines.ends(stretches)[:, [0, 1, 1, 0]] + aside)


def write_survey(record: Any, path: Path) -> None:
    """As GeoJSON. A run with no survey or no datum has no such file."""
    if not ((record.folder / SURVEY).exists() and (read := SurveyRecord(record.folder)).datum):
        return

    def geodetic(points: Array) -> Array:
        latitude, longitude, _ = enu2geodetic(*points.T, 0 * points[:, 0], *read.datum, 0)
        return np.column_stack([longitude, latitude]).round(8)

    def feature(kind: str, shape: Any, **properties: Any) -> dict[str, Any]:
        geometry = shapely.geometry.mapping(shapely.transform(shape, geodetic))
        return {"type": "Feature", "properties": {"part": kind, **properties}, "geometry": geometry}

    def within_area(stretches: Array) -> Any:
        swaths = shapely.polygons(_pairs(read.swaths(stretches)))
        joined = shapely.union_all(shapely.buffer(swaths, 1e-3, join_style="mitre"))
        return _wound(joined.intersection(area))

    area, covered = read.survey.polygon, read.metres(read.covered)
    features = [feature("area", _wound(area), spacing=read.lines.spacing, share=read.share)]
    for kind, stretches in (("covered", read.covered), ("gaps", read.gaps)):
        features += [feature(kind, within_area(stretches))] if len(stretches) else []
    for line in np.unique(read.reachable[:, 0]).astype(int).tolist():
        parts = _pairs(read.lines.ends(read.reachable[read.reachable[:, 0] == line]))
        figures = {"error_m": read.errors[line], "speed_m_s": read.speeds[line]}
        shape = shapely.multilinestrings(parts)
        features.append(feature("line", shape, line=line, covered_m=covered[line], **figures))
    write_text(path, json.dumps(plain({"type": "FeatureCollection", "features": features})) + "\n")


def _pairs(points: Array) -> Array:
    return np.stack([points.real, points.imag], axis=-1)


def _wound(area: Any) -> Any:
    """Anticlockwise, with clockwise holes, as RFC 7946 asks."""
    return shapely.MultiPolygon(list(map(shapely.geometry.polygon.orient, polygons_in(area))))
