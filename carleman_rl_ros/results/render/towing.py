"""A tow in the pictures: the barge to scale, and its lines, wider the harder they pull."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.towing import barge_outline
from carleman_rl_ros.results.render import style
from carleman_rl_ros.results.run_reader import RunRecord
from carleman_rl_ros.vessel.lines import place_of


def outline_of(record: RunRecord, name: str, pose: Array, length: float) -> Array:
    """A boat is a symbol of that length, but no tug is drawn longer than half of its line."""
    if not (tow := record.tow):
        return style.hull_outline(pose, length)
    if name == tow["name"]:
        return barge_outline(tow["size"], pose)
    return style.hull_outline(pose, min(length, *(line["length"] / 2 for line in tow["lines"])))


def add_lines(axes: Any) -> LineCollection:
    lines = LineCollection([], colors=style.INK, zorder=4.5)
    axes.add_collection(lines, autolim=False)
    return lines


def set_lines(drawn: LineCollection, record: RunRecord, rows: dict[str, int]) -> None:
    """As they were at each vessel's row. A line that does not pull is left out."""
    tow, segments, widths = record.tow, [], []
    for line in tow["lines"] if tow and tow["name"] in rows else ():
        barge = record.tracks[tow["name"]].states[rows[tow["name"]]]
        if (row := rows.get(line["boat"])) is not None:
            tug = record.tracks[line["boat"]]
            ends = (
                place_of(barge, complex(*line["point"])),
                place_of(tug.states[row], complex(*line["hook"])),
            )
            if tug.tension[row] > 0:
                segments.append([(end.real, end.imag) for end in ends])
                widths.append(style.line_width(tug.tension[row] / line["max_tension"]))
    drawn.set_segments(segments)
    drawn.set_linewidth(widths)


def line_rows(record: RunRecord) -> list[list[str]]:
    """For the report: each line's limit, its peak, and its mean and time slack under the gain."""
    rows, barge = [], record.tracks.get(record.tow["name"])
    for line in record.tow["lines"] if barge and barge.sets_sail < len(barge.times) else ():
        assert barge is not None
        track = record.tracks[line["boat"]]
        counted = (track.times[:-1] >= barge.times[barge.sets_sail]) & np.isfinite(
            track.tension[:-1]
        )
        if (seconds := np.diff(track.times)[counted]).sum() > 0:
            tension = track.tension[:-1][counted]
            mean, slack = (np.average(of, weights=seconds) for of in (tension, tension <= 0))
            figures = (line["max_tension"], np.nanmax(track.tension), mean)
            rows.append([line["boat"], *(f"{of:.4g}" for of in figures), f"{100 * slack:.1f}"])
    return rows
