"""formation.gif: the run replayed on its map."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Polygon
from PIL import Image

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.output import atomic_path
from carleman_rl_ros.results.render import style
from carleman_rl_ros.results.render.drawing import spaced, styled_figure
from carleman_rl_ros.results.render.towing import add_lines, outline_of, set_lines
from carleman_rl_ros.results.render.tracks import draw_errors, draw_water
from carleman_rl_ros.results.run_reader import RunRecord, Track

_FRAME_MS, _LAST_FRAME_MS = 60, 2500
_FRAMES_EXPLORING, _FRAMES_SAILING, _FRAMES_AN_ORDER = 55, 95, 50
_DOING = {  # the first of these that any boat is in names the frame
    "safe_stop": "Stopped",
    "explore": "Exploring",
    "wait_for_gain": "Learning",
    "sail": "Sailing by the learned gain",
    "hold": "Holding",
    "on_station": "On station",
}


def write_animation(record: RunRecord, path: Path) -> None:
    if not any(track.measured.any() for track in record.tracks.values()):
        raise InputError(f"{record.folder}: has no boat's position, so nothing can be animated.")
    with styled_figure(9, 4.8) as figure:
        scene = _Scene(figure, record)
        times = frame_times(record)
        speeds = [*np.diff(times[:-1]) * 1000 / _FRAME_MS, 0, 0]
        # One palette for all frames, so that each is stored only where it differs from the last.
        palette = scene.at(times[-1], 0).quantize(255, Image.Quantize.MAXCOVERAGE)
        frames = [
            scene.at(time, speed).quantize(palette=palette, dither=Image.Dither.NONE)
            for time, speed in zip(times, speeds, strict=True)
        ]
    durations = [_FRAME_MS] * (len(frames) - 1) + [_LAST_FRAME_MS]
    with atomic_path(path) as scratch:
        frames[0].save(
            scratch, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
        )


def frame_times(record: RunRecord) -> Array:
    """Quickly through the exploration, slowly while boats are seen to move, and then the end."""
    (first, last), sails_at = record.span, record.sails_at
    if sails_at is None:
        return np.append(np.linspace(first, last, _FRAMES_SAILING), last)
    settled = max(sails_at, *map(_last_move, record.tracks.values()))
    frames = _FRAMES_SAILING + _FRAMES_AN_ORDER * min(len(record.orders), 3)
    exploring = np.linspace(first, sails_at, _FRAMES_EXPLORING * (sails_at > first), endpoint=False)
    return np.concatenate([exploring, np.linspace(sails_at, settled, frames), [last]])


def _last_move(track: Track) -> float:
    times, poses = track.times[track.measured], track.states[track.measured, :3]
    if not len(times):
        return -np.inf
    away = np.hypot(*(poses[:, :2] - poses[-1, :2]).T)
    moving = (away > 0.01 * away.max()) | (abs(wrap(poses[:, 2] - poses[-1, 2])) > 0.1)
    return float(times[moving].max(initial=times[0]))


class _Scene:
    """What does not move is drawn once."""

    def __init__(self, figure: Any, record: RunRecord) -> None:
        self._record, self._canvas = record, figure.canvas
        self._chart = chart = figure.add_axes((0.07, 0.105, 0.42, 0.79))
        self._length = draw_water(chart, record)
        distance = figure.add_axes((0.57, 0.58, 0.41, 0.275))
        heading = figure.add_axes((0.57, 0.105, 0.41, 0.31))
        draw_errors(distance, heading, record)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)
        self._title = figure.text(0.07, 0.925, "", size=13, weight="bold")
        self._clock = figure.text(0.98, 0.945, "", ha="right", color=style.MUTED)
        self._cursors = [axes.axvline(0, color=style.INK, lw=1) for axes in (distance, heading)]
        self._links = LineCollection([], colors=style.LINK, linewidths=0.7, alpha=0.6)
        chart.add_collection(self._links, autolim=False)
        self._lines = add_lines(chart)
        self._wake = chart.plot([], [], solid_capstyle="round")[0]
        self._hull = chart.add_patch(Polygon(np.zeros((3, 2)), edgecolor=style.PAPER, lw=0.8))
        ring: dict[str, Any] = {"ms": 3.5, "mfc": style.PAPER, "mec": style.INK, "mew": 0.7}
        self._reference = chart.plot([], [], "o", **ring)[0]

    def at(self, time: float, speed: float) -> Image.Image:
        self._canvas.restore_region(self._background)
        shown, phases, places, latest = [], set(), {}, {}
        for number, name in enumerate(self._record.names):
            if track := self._record.tracks.get(name):
                rows = np.flatnonzero(track.measured & (track.times <= time + 1e-9))
                if len(rows):
                    shown.append((style.boat_colour(number), track, rows))
                    latest[name] = int(rows[-1])
                    phases.add(track.phases[rows[-1]])
                    if rows[-1] >= track.sets_sail:
                        places[name] = track.states[rows[-1], :2]
        pairs = [pair for pair in self._record.linked_pairs if set(pair) <= set(places)]
        self._links.set_segments([[places[name] for name in pair] for pair in pairs])
        self._chart.draw_artist(self._links)
        for colour, track, rows in shown:
            for part, width in ((rows <= track.sets_sail, 0.6), (rows >= track.sets_sail, 2.0)):
                wake = track.states[spaced(rows[part]), :2].T
                self._wake.set(data=wake, color=colour, linewidth=width)
                self._chart.draw_artist(self._wake)
        set_lines(self._lines, self._record, latest)
        self._chart.draw_artist(self._lines)
        for name, (colour, track, rows) in zip(latest, shown, strict=True):
            outline = outline_of(self._record, name, track.states[rows[-1]], self._length)
            self._hull.set(xy=outline, facecolor=colour)
            self._chart.draw_artist(self._hull)
        wanted = [
            track.targets[rows[-1], :2] for _, track, rows in shown if rows[-1] > track.sets_sail
        ]
        wanted = wanted[-1:] if self._record.tow else wanted  # a ring would hide a tug
        self._reference.set_data(*np.reshape(wanted, (-1, 2)).T)
        self._chart.draw_artist(self._reference)
        self._title.set_text(self._doing(time, phases))
        pace = f"{speed:.1f} times real time,  " if speed else ""
        self._clock.set_text(f"{pace}{time:.1f} s")
        for cursor in self._cursors:
            cursor.set_xdata([time, time])
        for artist in (self._title, self._clock, *self._cursors):
            self._canvas.figure.draw_artist(artist)
        return Image.fromarray(np.asarray(self._canvas.buffer_rgba())).convert("RGB")

    def _doing(self, time: float, phases: set[str]) -> str:
        doing = next((phase for phase in _DOING if phase in phases), "")
        given = [
            order["order"]
            for order in self._record.orders
            if order["time"] <= time <= (order["ended"] or np.inf)
        ]
        return f"Order: {given[-1]}" if given and doing == "sail" else _DOING.get(doing, "")
