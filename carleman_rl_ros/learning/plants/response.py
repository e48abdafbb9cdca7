"""A motion over time as a result that plots itself, and a model's motion under given inputs."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.display import Readable, image_html, table
from carleman_rl_ros.learning.experience import rising_times, rows_for
from carleman_rl_ros.learning.plants.model import Rate

_MOST_PANELS = 24
OVER_TIME = "time, s"
_EMPTY = partial(np.empty, 0)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Response(Readable):
    """states[time, state] and inputs[time, input], each held until the next time.

    Several runs have an axis for the run in front. `label` names it in a plot.
    """

    times: Array = field(default_factory=_EMPTY)
    states: Array = field(default_factory=_EMPTY)
    inputs: Array = field(default_factory=_EMPTY)
    state_names: tuple[str, ...] = ()
    input_names: tuple[str, ...] = ()
    label: str = ""

    @property
    def thrusts(self) -> Array:
        """A boat's `inputs`."""
        return self.inputs

    def __str__(self) -> str:
        values = np.hstack([self.states, self.inputs])
        columns = (values[0], values[-1], values.min(axis=0), values.max(axis=0))
        rows = zip(self.state_names + self.input_names, *columns, strict=True)
        title = f"{self.label}, from {self.times[0]:g} s to {self.times[-1]:g} s:"
        return f"{title}\n{table(('', 'first', 'last', 'least', 'most'), rows)}"

    def plot(self, *others: Response, figure: Any = None) -> Any:
        """Draw this beside any `others`, on a new pyplot figure or an empty one, and return it."""
        for other in others:
            if not isinstance(other, Response) or other._sizes != self._sizes:
                raise InputError("others: must be results with as many states and inputs as this.")
        if figure is None:
            from matplotlib import pyplot

            figure = pyplot.figure()
        panels = self._panels()
        rows = -(-len(panels) // 3)
        figure.set_size_inches(10, 0.6 + 1.9 * rows)
        figure.set_layout_engine("constrained")
        handles = {}
        for place, (across, up) in enumerate(panels):
            axes = figure.add_subplot(rows, min(len(panels), 3), place + 1)
            axes.set(xlabel=_as_text(across), ylabel=_as_text(up))
            if across != OVER_TIME:  # a map
                axes.set_aspect("equal", adjustable="datalim")
            for number, result in enumerate((self, *others)):
                lines = result._lines(place)
                handles[number] = axes.plot(*lines, color=f"C{number}", linewidth=1)[0]
        labels = [_as_text(result._legend()) for result in (self, *others)]
        figure.axes[1].legend(list(handles.values()), labels, fontsize="small", loc="upper right")
        return figure

    def _repr_html_(self) -> str:
        return super()._repr_html_() + image_html(lambda on: self.plot(figure=on), "Its plot")

    @property
    def _sizes(self) -> tuple[type, int, int]:
        return type(self), len(self.state_names), len(self.input_names)

    def _legend(self) -> str:
        return self.label

    def _panels(self) -> list[tuple[str, str]]:
        """The labels of each one's axes."""
        return [(OVER_TIME, name) for name in self.state_names + self.input_names][:_MOST_PANELS]

    def _lines(self, panel: int) -> tuple[Array, Array]:
        return self.times, np.hstack([self.states, self.inputs])[:, panel]


def _as_text(name: str) -> str:
    """matplotlib reads mathematics between dollar signs, and hides a label that begins with _."""
    return name.replace("$", r"\$").lstrip("_")


def forced_response(
    rate: Rate,
    names: tuple[tuple[str, ...], tuple[str, ...]],
    label: str,
    start: Array,
    inputs: Array,
    times: Array,
    before: Array,
    lag: float = 0.0,
    delay: float = 0.0,
) -> Response:
    """Each input is felt after `delay`, with the time constant `lag`, from what it was `before`."""
    from scipy.integrate import solve_ivp

    elapsed = times - times[0]
    knots = np.unique(np.append(elapsed, np.minimum(elapsed + delay, elapsed[-1])).round(9))
    commands = np.vstack([before, inputs])[np.searchsorted(elapsed + delay, knots + 1e-9)]
    path, felt = np.full((len(knots), len(start)), np.nan), before

    def arrived(time: float, command: Array, first: Array) -> Array:
        return command + (first - command) * np.exp(-time / lag) if lag else command

    def slope(time: float, x: Array, *pushed: Array) -> Array:
        return rate(x[:, None], arrived(time, *pushed)[:, None])[:, 0]

    path[0] = start
    for piece, length in enumerate(np.diff(knots)):
        pushed = commands[piece], felt
        with np.errstate(all="ignore"):
            run = solve_ivp(slope, (0, length), path[piece], args=pushed, rtol=1e-8, atol=1e-10)
        if not run.success:  # it has blown up
            break
        path[piece + 1], felt = run.y[:, -1], arrived(length, *pushed)
    states = path[np.searchsorted(knots, elapsed.round(9))]
    return Response(
        times=times,
        states=states,
        inputs=inputs,
        state_names=names[0],
        input_names=names[1],
        label=label,
    )


def checked_inputs(inputs: ArrayLike, key: str, width: int, times: Any) -> tuple[Array, Array]:
    """A row of inputs for each time, from those or from one row for all; and the times."""
    times, given = rising_times(times, "times"), np.array(inputs, dtype=object)
    if given.size == width and given.ndim <= 1:
        given = np.tile(given, (len(times), 1))
    flat = width == 1 and given.ndim == 1
    return rows_for(given[:, None] if flat else given, key, len(times), width), times
