"""A policy's roll-outs, with their costs."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.files.display import MOST_ROWS, table
from carleman_rl_ros.learning.plants.response import OVER_TIME, Response
from carleman_rl_ros.vessel.states import THETA

_MOST_DRAWN = 20  # starts of one result
_CURVES = (
    *("distance, m", "heading error, rad"),
    *("surge force, N", "sway force, N", "yaw moment, N m"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Score(Response):
    """The roll-outs that `score` made. `plot(*others)` draws them beside those of other policies.

    Attributes:
        costs: For each start; infinite if it blew up.
        settled: For each start, whether every boat ended within the mission's tolerances.
        times: In s.
        states: The error states, as [start, time, state].
        thrusts: As [start, time, thrust], within the boats' limits. At its end a roll-out stays
            where it is, with no thrust.
        notes: What the user should know, such as that a boat's hull was an identified model.

    Example:
        >>> from carleman_rl_ros.fleet import read_scenario, score
        >>> boat = {"name": "tug", "start": [0, 0, 0], "target": [5, 2, 0]}
        >>> scenario = read_scenario({"boats": [boat]})
        >>> run = score(scenario, lambda e: -e[:3] - 9 * e[3:], [[1, 0, 0, 0, 0, 0]], duration=5)
        >>> run.times.shape, run.states.shape, run.thrusts[0, 0].tolist()
        ((51,), (1, 51, 6), [-1.0, -0.0, -0.0])
    """

    costs: Array
    settled: Array
    _: KW_ONLY
    targets: Array | None = None
    notes: tuple[str, ...] = ()

    def __str__(self) -> str:
        count = len(self.costs)
        lines = [f"{self._legend()}, and {self.settled.sum()} of {count} starts settled."]
        if self.times.size:
            ends = self.states[:, -1].reshape(count, -1, 6)
            columns = (
                self.costs,
                np.where(self.settled, "yes", "no"),
                np.hypot(ends[..., 0], ends[..., 1]).max(axis=1),
                np.fmax.reduce(np.abs(self.inputs), axis=(1, 2)),
            )
            header = ("start", "cost", "settled", f"m off at {self.times[-1]:g} s", "most thrust")
            lines.append(table(header, zip(range(MOST_ROWS), *columns, strict=False)))
            lines += [f"  ... and {count - MOST_ROWS} more"] * (count > MOST_ROWS)
        return "\n".join([*lines, *self.notes])

    def _legend(self) -> str:
        return f"{self.label}: mean cost {self.costs.mean():.5g}"

    def _panels(self) -> list[tuple[str, str]]:
        return [("x, m", "y, m"), *((OVER_TIME, name) for name in _CURVES)]

    def _lines(self, panel: int) -> tuple[Array, Array]:
        """One for each boat of each start."""
        states, thrusts = (
            of[:_MOST_DRAWN].swapaxes(0, 1).reshape(len(self.times), -1, size).transpose(2, 0, 1)
            for of, size in ((self.states, 6), (self.inputs, 3))
        )
        if panel:
            return self.times, (np.hypot(*states[:2]), states[THETA], *thrusts)[panel - 1]
        targets = np.zeros((1, 2)) if self.targets is None else self.targets[:, :2]
        east, north = states[:2] + np.resize(targets, (states.shape[2], 2)).T[:, None]
        return east, north
