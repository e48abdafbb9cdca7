"""Three views of the region of starts, with those that fail."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.vessel.states import THETA, V1, V2, YAW_RATE, X, Y

SIZE = (10.0, 4.0)  # inches
_VIEWS = ((X, Y), (THETA, YAW_RATE), (V1, V2))
_LABELS = (
    "east of target (m)", "north of target (m)", "heading error (rad)",
    "surge (m/s)", "sway (m/s)", "yaw rate (rad/s)",
)  # fmt: skip
_MOST_POINTS = 5000


def draw(
    figure: Figure, region: Sequence[float], settled: Array, failed: Array, titles: tuple[str, str]
) -> None:
    """`settled` and `failed` have a row for each boat's start."""
    figure.set_size_inches(*SIZE)
    places = {"left": 0.07, "right": 0.985, "bottom": 0.2, "top": 0.87, "wspace": 0.3}
    settled, failed = settled[:_MOST_POINTS], failed[:_MOST_POINTS]
    dots = {"color": "#1769aa", "alpha": 0.5, "markersize": 4 if len(settled) < 1000 else 2}
    crosses = {"color": "#c62f2f", "markersize": 7 if len(failed) < 100 else 3}
    for axes, view in zip(figure.subplots(1, 3, gridspec_kw=places), _VIEWS, strict=True):
        corners = (
            np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]]) * np.take(region, view)[:, None]
        )
        lines = axes.plot(*corners, color="#62748a", linewidth=1, label="the region")
        lines += axes.plot(*settled[:, view].T, ".", label="a boat's start that settles", **dots)
        if len(failed):
            lines += axes.plot(*failed[:, view].T, "x", label="one that does not", **crosses)
        axes.set(xlabel=_LABELS[view[0]], ylabel=_LABELS[view[1]])
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10], symmetric=True))
    figure.text(places["left"], 0.93, titles[0], weight="bold", size="large")
    figure.text(places["right"], 0.03, titles[1], ha="right")
    figure.legend(handles=lines, loc=(0.06, 0.01), ncol=3, frameon=False, columnspacing=1)
