"""survey.png: what a survey has covered, beside each line's error and speed."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch, Polygon
from matplotlib.path import Path as Outline
from matplotlib.ticker import MaxNLocator

from carleman_rl_ros.files.output import atomic_path
from carleman_rl_ros.fleet.charts.zones import polygons_in
from carleman_rl_ros.results.layout import SURVEY
from carleman_rl_ros.results.render import style
from carleman_rl_ros.results.render.drawing import spaced, styled_figure
from carleman_rl_ros.results.run_reader import RunRecord
from carleman_rl_ros.results.survey_file import SurveyRecord

_MOST_NAMED = 6
_PICTURES: WeakKeyDictionary[RunRecord, bytes] = WeakKeyDictionary()  # the report holds one too


def write_survey(record: RunRecord, path: Path) -> None:
    if (record.folder / SURVEY).exists():
        with atomic_path(path) as scratch:
            scratch.write_bytes(survey_picture(record, SurveyRecord(record.folder)))


def survey_picture(record: RunRecord, survey: SurveyRecord) -> bytes:
    if record in _PICTURES:
        return _PICTURES[record]
    file, lines = io.BytesIO(), survey.lines
    with styled_figure(11, 6.2, dpi=130) as figure:
        title = f"The survey covered {survey.share:.1%} of the water that can be reached"
        length, gaps = survey.metres(survey.reachable).sum(), survey.metres(survey.gaps).sum()
        detail = (
            f"{style.counted(len(lines), 'line')}, {lines.spacing:g} m apart and {length:,.0f} m "
            f"in all. {f'Gaps take {gaps:,.1f} m of them' if gaps else 'They have no gap'}."
        )
        figure.text(0.055, 0.945, title, size=15, weight="bold")
        figure.text(0.055, 0.925, detail, color=style.MUTED, va="top")
        key = _draw_map(figure.add_axes((0.055, 0.135, 0.6, 0.73)), record, survey)
        errors = figure.add_axes((0.72, 0.56, 0.255, 0.27))
        speeds = figure.add_axes((0.72, 0.165, 0.255, 0.27), sharex=errors)
        for axes, figures in ((errors, survey.errors), (speeds, survey.speeds)):
            axes.plot(figures, "o", color=style.ACCENT, ms=4 if len(lines) < 100 else 1.5)
            axes.set_ylim(0, 1.2 * np.nanmax([*figures, 0.01]))
        if asked := survey.survey.speed:
            speeds.axhline(asked, color=style.MUTED, lw=0.8, ls="--", zorder=1)
        errors.set(title="Measured error across it (m RMS)", xlim=(-0.5, len(lines) - 0.5))
        speeds.set(title="Speed over the ground (m/s)", xlabel="line")
        speeds.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        figure.legend(handles=key, loc="lower left", ncol=9, bbox_to_anchor=(0.045, 0.0))
        figure.savefig(file, format="png")
    _PICTURES[record] = file.getvalue()
    return _PICTURES[record]


def _draw_map(axes: Any, record: RunRecord, survey: SurveyRecord) -> list[Any]:
    """Returns its key."""
    parts = map(shapely.geometry.polygon.orient, polygons_in(survey.survey.polygon))
    rings = map(shapely.get_coordinates, shapely.get_rings(list(parts)))
    outline = Outline.make_compound_path(*(Outline(ring, closed=True) for ring in rings))
    area = axes.add_patch(PathPatch(outline, fc=style.FORBIDDEN, lw=0))
    axes.add_patch(PathPatch(outline, fill=False, ec=style.INK, lw=0.8, zorder=2))
    for stretches, colour in ((survey.covered, style.COVERED), (survey.gaps, style.BAD)):
        corners = survey.swaths(stretches)
        pairs = list(np.stack([corners.real, corners.imag], axis=-1))
        swaths = PolyCollection(pairs, facecolors=colour, edgecolors=colour, linewidths=0.3)
        axes.add_collection(swaths).set_clip_path(area)
    key: list[Any] = [
        Patch(color=style.COVERED, label="covered"),
        Patch(color=style.BAD, label="gap"),
        Patch(color=style.FORBIDDEN, label="out of reach"),
    ]
    for number, name in enumerate(record.names):
        if (track := record.tracks.get(name)) and track.measured.any():
            colour, sailed = style.boat_colour(number), slice(track.sets_sail, None)
            places = spaced(track.states[sailed][track.measured[sailed]])[:, :2]
            axes.plot(*places.T, color=colour, lw=1.1, zorder=3)
            key += [Line2D([], [], color=colour, label=name[:16])] * (number < _MOST_NAMED)
    axes.set(facecolor=style.WATER, xlabel="x, east (m)", ylabel="y, north (m)")
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(color=style.PAPER, linewidth=1.1)
    axes.spines[:].set_visible(False)
    for fence in record.chart.fences:  # as artists, so that the view does not grow to hold them
        axes.add_artist(Polygon(fence.outline(), fill=False, color=style.BAD, ls="-.", lw=1))
    for shore in record.chart.obstacles:
        axes.add_artist(Polygon(shore.outline(), fc=style.LAND, ec=style.SHORE, lw=0.8, zorder=2))
    return key
