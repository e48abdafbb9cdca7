"""tracks.png: the map of a run, beside each boat's errors."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.patheffects import withStroke
from scipy.spatial.distance import pdist

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.files.output import atomic_path
from carleman_rl_ros.results.render import style
from carleman_rl_ros.results.render.drawing import spaced, styled_figure, thinned
from carleman_rl_ros.results.render.towing import add_lines, outline_of, set_lines
from carleman_rl_ros.results.run_reader import RunRecord, Track

_MOST_NAMED = 36
_FASTEST_REFERENCE = 10.0  # m/s
_GHOSTS = 4  # faint hulls along a track, which show how the boat turned
_ROUTE: dict[str, Any] = {
    "color": style.MUTED,
    "lw": 0.8,
    "ls": (0, (6, 3)),
    "marker": "D",
    "ms": 3,
}
_REFERENCE: dict[str, Any] = {"color": style.INK, "lw": 0.6, "ls": (0, (2, 2))}
_PICTURES: WeakKeyDictionary[RunRecord, bytes] = WeakKeyDictionary()  # the report holds one too


def write_tracks(record: RunRecord, path: Path) -> None:
    with atomic_path(path) as scratch:
        scratch.write_bytes(tracks_picture(record))


def tracks_picture(record: RunRecord) -> bytes:
    if record in _PICTURES:
        return _PICTURES[record]
    file = io.BytesIO()
    with styled_figure(11, 6.2, dpi=130) as figure:
        title, detail = headline(record)
        figure.text(0.055, 0.945, title, size=15, weight="bold")
        figure.text(0.055, 0.925, detail, color=style.MUTED, va="top")
        chart = figure.add_axes((0.055, 0.085, 0.43, 0.763))
        draw_map(chart, record)
        distance = figure.add_axes((0.56, 0.52, 0.415, 0.295))
        heading = figure.add_axes((0.56, 0.155, 0.415, 0.265), sharex=distance)
        draw_errors(distance, heading, record)
        figure.legend(handles=_key(record), loc="lower right", ncol=6, bbox_to_anchor=(0.985, 0.01))
        figure.savefig(file, format="png")
    _PICTURES[record] = file.getvalue()
    return _PICTURES[record]


def headline(record: RunRecord) -> tuple[str, str]:
    """How the run ended, in a few words and in a line or two."""
    summary, count = record.summary, len(record.names)
    status, sails_at = summary.get("status"), record.sails_at
    if status != "done" or sails_at is None or not count:
        titles = {
            "failed": "The run failed",
            "running": "The run so far",
            "done": "The run is done",
        }
        message = textwrap.wrap(str(summary.get("message") or ""), 150, max_lines=2)
        return titles.get(str(status), "The run was interrupted"), "\n".join(message)
    worst = max(
        track.error_m[track.measured][-1]
        for track in record.tracks.values()
        if track.measured.any()
    )
    fleet = f"{count} boats" if count > 1 else "One boat"
    fleet = f"{count - 1} tugs" if record.tow else fleet
    ending = f"The largest final error is {worst:.3f} m."
    if (summary.get("run") or {}).get("gain"):
        return f"{fleet} on station, by a saved gain", ending
    explored = max(track.explored for track in record.tracks.values())
    data = f"The gain comes from {explored:.0f} s of exploration"
    title = "learn their controller and sail into formation" if count > 1 else "learns to sail"
    title = f"learn to tow {record.tow['name']}" if record.tow else title
    return (
        f"{fleet} {title}",
        f"{data}, and uses {style.counted(len(record.links), 'link')}. {ending}",
    )


def draw_water(axes: Any, record: RunRecord) -> float:
    """The map's frame, the chart, routes and targets. Returns the length at which to draw hulls."""
    places = [track.states[:, :2] for track in record.tracks.values()]
    places += [target[None, :2] for target in record.targets.values()]
    centre, side = style.square_view(np.concatenate([np.empty((0, 2)), *places]))
    apart = pdist(np.reshape(list(record.targets.values()), (-1, 3))[:, :2]).min(initial=np.inf)
    length = min(style.hull_length(side, len(record.names)), max(0.6 * apart, side / 40))
    x, y = centre[:, None] + [-side / 2, side / 2]
    axes.set(xlim=x, ylim=y, aspect="equal", facecolor=style.WATER)
    axes.set(xlabel="x, east (m)", ylabel="y, north (m)")
    axes.grid(color=style.PAPER, linewidth=1.1)
    axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
    axes.spines[:].set_visible(False)
    for fence in record.chart.fences:
        axes.add_patch(Polygon(fence.outline(), fill=False, color=style.BAD, ls="-.", lw=1))
    for obstacle in record.chart.obstacles:
        axes.add_patch(Polygon(obstacle.outline(), fc=style.LAND, ec=style.SHORE, lw=0.8, zorder=1))
    for order in record.orders:
        axes.plot(*np.reshape(order["waypoints"], (-1, 2)).T, **_ROUTE, zorder=1.2)
    for name, rows in record.ships.items():
        seen = rows[(np.abs(rows[:, 1:] - centre) < side / 2).all(axis=1), 1:]
        if len(seen) and len(record.ships) <= _MOST_NAMED:
            axes.text(
                *seen[len(seen) // 8], f" {name[:24]}", color=style.CAUTION, size=8, clip_on=True
            )
        if len(seen):
            axes.plot(*spaced(rows)[:, 1:].T, color=style.CAUTION, lw=1, zorder=1.3)
    for number, (name, target) in enumerate(record.targets.items()):
        colour, outline = style.boat_colour(number), outline_of(record, name, target, length * 1.4)
        axes.add_patch(Polygon(outline, fill=False, color=colour, linestyle="--", linewidth=0.9))
        if len(record.names) <= _MOST_NAMED and not record.tow:
            upward = 1 if target[1] >= centre[1] else -1
            axes.text(
                target[0], target[1] + upward * length * 0.95, name[:16],
                color=colour, weight="bold", ha="center", va="center", zorder=6,
                size=9.5 if len(record.names) <= 8 else 7,
                path_effects=[withStroke(linewidth=2.5, foreground=style.WATER)],
            )  # fmt: skip
    return length


def draw_map(axes: Any, record: RunRecord) -> None:
    length, ends = draw_water(axes, record), {}
    for number, name in enumerate(record.names):
        track, colour = record.tracks.get(name), style.boat_colour(number)
        if track is None or not track.measured.any():
            continue
        before = track.states[: track.sets_sail + 1][track.measured[: track.sets_sail + 1]]
        after = track.states[track.sets_sail :][track.measured[track.sets_sail :]]
        first, last = track.states[track.measured][[0, -1]]
        plot = partial(axes.plot, color=colour)
        plot(*spaced(before)[:, :2].T, linewidth=1.1, linestyle=(0, (1, 1)), zorder=3)
        plot(*spaced(after)[:, :2].T, linewidth=2, solid_capstyle="round", zorder=3)
        axes.plot(*spaced(_references(track)).T, **_REFERENCE, zorder=3.5)
        plot(*first[:2], "o", markerfacecolor=style.PAPER, markersize=5, zorder=4)
        for pose in _evenly_along(after, length):
            axes.add_patch(
                Polygon(outline_of(record, name, pose, length), color=colour, alpha=0.2, lw=0)
            )
        hull = outline_of(record, name, last, length)
        axes.add_patch(Polygon(hull, facecolor=colour, edgecolor=style.PAPER, lw=0.8, zorder=5))
        ends[name] = last[:2]
    if record.tow:
        rows = {name: int(np.flatnonzero(record.tracks[name].measured)[-1]) for name in ends}
        set_lines(add_lines(axes), record, rows)
    for pair in record.linked_pairs:
        if set(pair) <= set(ends):
            line = np.array([ends[name] for name in pair]).T
            axes.plot(*line, color=style.LINK, linewidth=0.7, alpha=0.6, zorder=1.5)
    if not ends:
        note = "No boat's position was recorded."
        axes.text(0.5, 0.5, note, ha="center", color=style.MUTED, transform=axes.transAxes)


def draw_errors(distance: Any, lower: Any, record: RunRecord) -> None:
    led = _is_led(record)
    title = f"Distance from {'reference' if led else 'target'} (m)"
    draw_signal(distance, record, title, lambda track: track.error_m)
    logarithmic = [(distance, 0.1)]
    if record.tow:
        draw_signal(lower, record, "Tension (N)", lambda track: track.tension)
    elif not any(np.nan_to_num(track.error_rad).any() for track in record.tracks.values()):
        # With no sway thrust, headings are free.
        draw_signal(lower, record, "Speed (m/s)", lambda track: np.hypot(*track.states.T[3:5]))
    else:
        draw_signal(lower, record, "Heading error (°)", lambda of: np.degrees(abs(of.error_rad)))
        lower.set(ylim=(0, 185), yticks=range(0, 181, 45))
        logarithmic.append((lower, 1.0))
    lower.set(xlabel="time (s)", ylim=(0, None))
    distance.set_ylim(0, 1.05 * distance.get_ylim()[1])
    for axes, least in logarithmic if led or record.tow else ():  # errors are small then
        axes.set_yscale("symlog", linthresh=least, linscale=0.5)
        axes.yaxis.set_major_formatter("{x:g}")


def draw_signal(axes: Any, record: RunRecord, title: str, pick: Callable[[Track], Array]) -> None:
    """A line for each boat against time, with the time before the first gain shaded."""
    for number, name in enumerate(record.names):
        if track := record.tracks.get(name):
            axes.plot(*thinned(track.times, pick(track)), color=style.boat_colour(number))
    (first, last), sails_at = record.span, record.sails_at
    axes.set(title=title, xlim=(first, max(last, first + 1)))
    if sails_at is not None and sails_at > first:
        axes.axvspan(first, sails_at, color=style.WATER, zorder=0, linewidth=0)
        axes.axvline(sails_at, color=style.MUTED, linewidth=0.8)
        if 0.56 * (last - first) < sails_at - first < 0.8 * (last - first):  # clear of the title
            axes.annotate(
                "learned gain →", (sails_at, 1), (3, 4), ("data", "axes fraction"), "offset points",
                color=style.MUTED, size=8.5,
            )  # fmt: skip


def _evenly_along(states: Array, length: float) -> Array:
    if len(states) < 2:
        return states[:0]
    gone = np.maximum.accumulate(np.hypot(*(states[:, :2] - states[0, :2]).T))
    count = min(_GHOSTS, int(gone[-1] / length / 1.1))
    return states[np.searchsorted(gone, np.linspace(0, gone[-1], count, endpoint=False))]


def _references(track: Track) -> Array:
    """Where a moving reference led. One that jumps to a new target draws no line."""
    places = track.targets[:, :2].copy()
    apart = np.hypot(*np.diff(places, axis=0).T)
    places[1:][apart > _FASTEST_REFERENCE * np.diff(track.times) + 0.2] = np.nan
    return places


def _is_led(record: RunRecord) -> bool:
    moves = (np.diff(_references(track), axis=0) for track in record.tracks.values())
    return any((np.abs(move) > 0).any() for move in moves)


def _key(record: RunRecord) -> list[Line2D]:
    grey = style.MUTED
    routed = any(order["waypoints"] for order in record.orders)
    return [
        Line2D([], [], color=grey, marker="o", mfc=style.PAPER, ls=(0, (1, 1)), label="exploring"),
        Line2D([], [], color=grey, linewidth=2, label="sailing"),
        Line2D([], [], color=grey, linewidth=0.9, linestyle="--", label="target"),
        Line2D([], [], color=style.INK, label="line")
        if record.tow
        else Line2D([], [], color=style.LINK, linewidth=0.7, label="link"),
        *[Line2D([], [], **_REFERENCE, label="reference")] * _is_led(record),
        *[Line2D([], [], **_ROUTE, label="route")] * routed,
    ]
