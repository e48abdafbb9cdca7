"""What can be sailed of a survey's lines, and what the measured tracks have covered."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.charts.survey import Survey
from carleman_rl_ros.gnc.guidance.survey.lines import Lines, Run, cell_of

_TRIES = 3  # after which a stretch is left as a gap


class Coverage:
    """The lines are cut into cells, so its size is fixed from the start.

    Each mask has every line's cells in turn, with one between lines that is never set. `sums` has
    for each line the count of its fixes, and the sums of their squared errors and their speeds.
    """

    def __init__(self, survey: Survey, lines: Lines) -> None:
        self.survey, self.lines = replace(survey, angle=lines.angle, covered=()), lines
        self._cell = cell_of(lines.spacing)
        self._firsts = np.append(1, 1 + np.cumsum(np.round(lines.lengths / self._cell) + 1))
        self._firsts = self._firsts.astype(int)
        self.reachable, self.covered = np.zeros((2, self._firsts[-1]), bool)
        self._tries = np.zeros(self._firsts[-1], np.uint8)
        self.sums, self.changes = np.zeros((len(lines), 3)), 0
        self._water: Any = shapely.Polygon()
        for line, start, end in survey.covered:
            if (
                line % 1
                or line >= len(lines)
                or not start <= end <= lines.lengths[int(line)] + 0.01
            ):
                raise InputError(
                    f"survey.covered: {[line, start, end]} is on none of its lines. Give the area, "
                    "spacing and angle of the run that covered it."
                )
            self.cover(Run(int(line), start, end))

    def confine(self, water: Any, radius: float) -> None:
        """To open water. Toward a shore, a line ends where a turn of that radius still fits."""
        self._water, roomy = water, water.buffer(-0.95 * radius)
        shapely.prepare([water, roomy])
        for line, length in enumerate(self.lines.lengths.tolist()):
            whole = Run(line, 0.0, length)
            self.reachable[self.cells(whole)] = _holds(water, self._middles(whole))
        aside, most = 1j * radius * self.lines.direction, round(2 * radius / self._cell) + 1
        for run in self.runs(self.reachable):
            cells, middles = self.reachable[self.cells(run)], self._middles(run)
            for sense in (1, -1):
                near = middles[::sense][:most]
                turns = _holds(roomy, near + aside) | _holds(roomy, near - aside)
                cells[::sense][: turns.argmax()] = False

    def is_open(self, points: Array) -> Array:
        return _holds(self._water, points)

    def cells(self, run: Run) -> slice:
        first, last = self._firsts[run.line], self._firsts[run.line + 1] - 1
        ends = (min(max(first + round(at / self._cell), first), last) for at in sorted(run[1:]))
        return slice(*ends)

    def runs(self, mask: Array) -> list[Run]:
        """The stretches that a mask has, in the lines' order and direction."""
        edges = (np.flatnonzero(mask[1:] != mask[:-1]) + 1).reshape(-1, 2)
        lines = np.searchsorted(self._firsts, edges[:, 0], "right") - 1
        metres = ((edges - self._firsts[lines, None]) * self._cell).round(6)
        return list(map(Run, lines.tolist(), *metres.T.tolist()))

    def cover(self, run: Run) -> None:
        self.covered[self.cells(run)] = True
        self.changes += 1

    def note_try(self, run: Run) -> None:
        tries = self._tries[self.cells(run)]
        tries += tries < _TRIES

    def is_due(self, run: Run) -> bool:
        return not self.covered[self.cells(run)].all()

    def due(self, without: Iterable[Run] = ()) -> list[Run]:
        """What is still to be sailed. A gap of under half the spacing is not worth a run."""
        gaps = self.reachable & ~self.covered & (self._tries < _TRIES)
        for run in without:
            gaps[self.cells(run)] = False
        least = np.minimum(self.lines.spacing, self.lines.lengths) / 2
        return [run for run in self.runs(gaps) if run.length >= least[run.line]]

    def within(self, place: complex, radius: float) -> list[Run]:
        offsets = self.lines.offset(slice(None), place)
        near = np.flatnonzero(np.abs(offsets.imag) < radius)
        along, half = offsets[near].real, np.sqrt(radius**2 - offsets[near].imag ** 2)
        return list(map(Run, near.tolist(), (along - half).tolist(), (along + half).tolist()))

    @property
    def share(self) -> float:
        """Of the lines that can be reached."""
        covered, reachable = map(np.count_nonzero, (self.covered & self.reachable, self.reachable))
        return int(covered) / max(int(reachable), 1)

    def figures(self) -> tuple[Array, Array]:
        """Each line's RMS error across it and its mean speed; NaN where it has no fix."""
        count, squares, speeds = self.sums.T
        count = np.where(count > 0, count, np.nan)
        return np.sqrt(squares / count), speeds / count

    def document(self) -> dict[str, Any]:
        """What survey.json holds. It shares nothing that changes."""
        lines, (errors, speeds) = self.lines, self.figures()
        ends = np.column_stack([lines.starts, lines.at(slice(None), lines.lengths)])
        return vars(self.survey) | {
            "covered": self.runs(self.covered),
            "gaps": self.runs(self.reachable & ~self.covered),
            "reachable": self.runs(self.reachable),
            "share": self.share,
            "lines": ends.view(float),
            "line_errors": errors.round(4),
            "line_speeds": speeds.round(4),
            "line_fixes": self.sums[:, 0].astype(int),
        }

    def inherit(self, earlier: dict[str, Any]) -> None:
        """The figures in the document of an earlier run, if that had the same lines."""
        ends = self.document()["lines"]
        if np.shape(earlier["lines"]) == ends.shape and np.allclose(earlier["lines"], ends):
            keys = ("line_fixes", "line_errors", "line_speeds")
            count, errors, speeds = np.nan_to_num(np.array([earlier[key] for key in keys], float))
            self.sums = np.column_stack([count, count * errors**2, count * speeds])

    def _middles(self, run: Run) -> Array:
        along = run.start + self._cell * (np.arange(round(run.length / self._cell)) + 0.5)
        return np.asarray(self.lines.at(run.line, along))


def _holds(area: Any, points: Array) -> Array:
    return np.asarray(shapely.contains_xy(area, points.real, points.imag))
