"""The report's charts, as SVG."""

from __future__ import annotations

import io
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator, NullLocator

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.identification.drives.findings import IN_UNITS, UNITS
from carleman_rl_ros.identification.drives.held_out import HeldOutForecasts
from carleman_rl_ros.results.render import style
from carleman_rl_ros.results.render.curves import Curves, Step
from carleman_rl_ros.results.render.drawing import styled_figure
from carleman_rl_ros.results.render.gain_blocks import GainBlocks
from carleman_rl_ros.results.render.tracks import draw_signal
from carleman_rl_ros.results.run_reader import RunRecord, Track
from carleman_rl_ros.vessel.allocation import AXES
from carleman_rl_ros.vessel.states import INPUTS, STATES

_THRUST = ("Surge force (N)", "Sway force (N)", "Yaw moment (N m)")
FORECAST_COLOURS = (style.FORBIDDEN, style.ACCENT, style.CAUTION)  # measured, model and linear
_MOST_DETAILED, _MOST_NAMED = 4, 40  # boats whose states are named, and boats that are


def thrust_chart(record: RunRecord) -> bytes:
    with styled_figure(11, 2.7) as figure:
        for axis, axes in enumerate(_row_of(figure, 3)):
            draw_signal(axes, record, _THRUST[axis], partial(_thrust_along, axis))
            axes.set_xlabel("time (s)")
        return _svg(figure)


def _thrust_along(axis: int, track: Track) -> Array:
    return track.thrust[:, axis]


def learning_chart(steps: list[Step]) -> bytes | None:
    """None if no step has a figure."""
    figures = {"convergence": "Convergence", "residual": "Residual", "excitation": "Excitation"}
    if not any("convergence" in step for step in steps):  # a run of an earlier release
        figures = {"p_change": "Change in P"} | figures
    iterating, refining = Curves.of(steps, *figures), Curves.of(steps, "refined_ratio")
    panels = [(iterating, name, title) for name, title in figures.items() if iterating.lines[name]]
    if refining.lines["refined_ratio"]:
        panels.append((refining, "refined_ratio", "Cost while refining"))
    if not panels:
        return None
    with styled_figure(11, 2.7) as figure:
        for axes, (curves, name, title) in zip(_row_of(figure, len(panels)), panels, strict=True):
            for line in curves.lines[name]:
                axes.plot(*np.transpose(line), ".-", color=style.ACCENT, linewidth=1, markersize=4)
            for before in list(curves.starts.values())[1:]:
                axes.axvline(before + 0.5, color=style.MUTED, linewidth=0.8)
            if curves is iterating:
                _span_decades(axes, [value for line in curves.lines[name] for _, value in line])
            axes.set(title=title, xlabel="iteration", xlim=(0.5, curves.length + 0.5))
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        return _svg(figure)


def forecast_chart(forecasts: HeldOutForecasts) -> bytes:
    """Run after run, with a gap between two and an upright line before each log."""
    steps = np.diff(forecasts.times, prepend=forecasts.times[0])
    times, breaks = np.cumsum(np.minimum(steps, 3.0)), np.flatnonzero(steps > 1.0)
    with styled_figure(11, 7) as figure:
        spacing = {"left": 0.07, "right": 0.985, "bottom": 0.07, "top": 0.98, "hspace": 0.12}
        for axis, axes in enumerate(figure.subplots(3, 1, sharex=True, gridspec_kw=spacing)):
            curves = (forecasts.measured, forecasts.model, forecasts.linear)
            for values, colour, width in zip(curves, FORECAST_COLOURS, (2.2, 1, 0.8), strict=True):
                line = np.insert([times, values[:, axis] * IN_UNITS[axis]], breaks, np.nan, axis=1)
                axes.plot(*line, color=colour, linewidth=width)
            for begin in times[1:][np.diff(forecasts.log) != 0]:
                axes.axvline(begin, color=style.MUTED, linewidth=0.6)
            axes.set_ylabel(f"{AXES[axis]} ({UNITS[axis]})")
        axes.set_xlabel("time driven (s)")
        return _svg(figure)


def gain_chart(blocks: GainBlocks, names: list[str]) -> bytes:
    count = len(names)
    with styled_figure(11, 5.6) as figure:
        axes = figure.add_axes((0.1, 0.06, 0.84, 0.84 if count <= 8 else 0.8))
        axes.imshow(blocks.pixels, extent=(0, count, count, 0), aspect="auto", interpolation="none")
        axes.grid(False)
        for lines in (axes.hlines, axes.vlines):
            lines(range(count), 0, count, color=style.INK, linewidth=min(0.8, 8 / count))
        axes.add_patch(Rectangle((0, 0), count, count, fill=False, color=style.INK, clip_on=False))
        named = range(0, count, -(-count // _MOST_NAMED))
        middles, labels = [boat + 0.5 for boat in named], [names[boat][:12] for boat in named]
        axes.xaxis.tick_top()
        axes.set_xticks(middles, labels, color=style.INK, rotation=0 if count <= 8 else 60)
        axes.set_yticks(middles, labels, color=style.INK)
        if count <= _MOST_DETAILED:
            for column, state in enumerate(STATES * count):
                axes.text((column + 0.5) / 6, count * 1.015, state, ha="center", va="top", size=8)
            for row, name in enumerate(INPUTS * count):
                axes.text(count * 1.008, (row + 0.5) / 3, name, va="center", size=8)
        return _svg(figure)


def _span_decades(axes: Any, values: list[float]) -> None:
    low, high = np.floor(np.log10(min(values))), np.ceil(np.log10(max(values)))
    powers = np.arange(low, max(high, low + 1) + 1, np.ceil((high - low + 1) / 7))
    axes.set(yscale="log", ylim=(0.8 * 10**low, 1.25 * 10 ** max(high, low + 1)))
    axes.set_yticks(10**powers, [f"{10**power:g}" for power in powers])
    axes.yaxis.set_minor_locator(NullLocator())


def _row_of(figure: Figure, count: int) -> list[Any]:
    spacing = {"left": 0.055, "right": 0.985, "bottom": 0.17, "top": 0.88, "wspace": 0.26}
    return list(figure.subplots(1, count, squeeze=False, gridspec_kw=spacing)[0])


def _svg(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Type"]))
    return file.getvalue()
