"""Figures that need no display, and look the same whatever the user's matplotlibrc says."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.results.render.style import INK, MUTED, RULE

_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,  # a $ in a name or message is a $
    "axes.edgecolor": RULE,
    "axes.labelcolor": MUTED,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "ytick.minor.size": 0,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "svg.fonttype": "none",
    "svg.hashsalt": "carleman_rl",
}
_MOST_POINTS = 1200
_MOST_TRACK_POINTS = 12_000


@contextmanager
def styled_figure(width: float, height: float, dpi: int = 100) -> Iterator[Figure]:
    """Draw and save within the block. Sizes are in inches."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        figure = Figure((width, height), dpi)
        FigureCanvasAgg(figure)
        yield figure


def spaced(rows: Array) -> Array:
    """Few enough of a long track's rows to draw, with the first and the last."""
    if len(rows) <= _MOST_TRACK_POINTS:
        return rows
    return np.concatenate([rows[: -1 : -(-len(rows) // _MOST_TRACK_POINTS)], rows[-1:]])


def thinned(times: Array, values: Array) -> tuple[Array, Array]:
    """A long signal by the least and greatest value of each stretch, so that no peak is lost."""
    stretch = -(-2 * len(times) // _MOST_POINTS)
    if stretch <= 2:
        return times, values
    padded = np.pad(np.nan_to_num(values), (0, -len(values) % stretch), mode="edge")
    table, first = padded.reshape(-1, stretch), np.arange(0, len(values), stretch)
    kept = np.unique([0, len(values) - 1, *(first + table.argmin(1)), *(first + table.argmax(1))])
    return times[kept], values[kept]
