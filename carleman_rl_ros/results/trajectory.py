"""trajectory.csv read back, as a run or a spreadsheet saved it, in bounded memory."""

from __future__ import annotations

import csv
import math
import sys
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress, islice
from pathlib import Path
from typing import TextIO

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.text import filled_lines, open_text
from carleman_rl_ros.fleet.codes import Phase
from carleman_rl_ros.results.layout import BATTERY, FIGURES, TARGETS, TENSION, TRUE_POSE
from carleman_rl_ros.results.thinning import RowKey, choose_rows, grade_rows

_MOST_ROWS = 500_000  # a longer file is thinned to half of this as it is read
_SHORTEST_ROW = 30  # bytes
_OPTIONAL = (*TARGETS, *TRUE_POSE, BATTERY, TENSION)  # earlier releases wrote fewer columns
_FIRST_ROWS = 1000  # that a check reads


@dataclass(frozen=True, eq=False)
class Track:
    """One boat's rows of the trajectory, in order of time.

    Attributes:
        times: Seconds since the run began.
        phases: The values of `Phase`.
        states: x and y in m and heading in rad in the map frame, then surge and sway in m/s and
            yaw rate in rad/s in the body frame. NaN until the boat has been measured.
        thrust: Surge and sway force in N and yaw moment in N m, as applied.
        error_m: The distance from the target.
        error_rad: The heading error, within ±π.
        targets: The pose at which the boat was to be, which moves on a route or a planned track.
            NaN in a run of the first release.
        true_poses: A simulated boat's x, y and heading without its sensors' errors; else NaN.
        battery: The share of its charge that was left, or NaN.
        tension: Of a tug's line in N, which in simulation is the true one; else NaN.
    """

    times: Array
    phases: Array
    states: Array
    thrust: Array
    error_m: Array
    error_rad: Array
    targets: Array = field(default_factory=lambda: np.empty((0, 3)))
    true_poses: Array = field(default_factory=lambda: np.empty((0, 3)))
    battery: Array = field(default_factory=lambda: np.empty(0))
    tension: Array = field(default_factory=lambda: np.empty(0))

    @cached_property
    def measured(self) -> Array:
        return np.asarray(np.isfinite(self.states).all(axis=1))

    @property
    def explored(self) -> float:
        """For how many seconds."""
        return float(np.diff(self.times) @ (self.phases[:-1] == Phase.EXPLORE.value))

    @cached_property
    def sets_sail(self) -> int:
        """The first row under a learned gain, or the number of rows if there is none."""
        sailing = np.isin(self.phases, [Phase.SAIL.value, Phase.ON_STATION.value])
        return int(sailing.argmax()) if sailing.any() else len(self.times)


@dataclass(frozen=True)
class Trajectory:
    tracks: dict[str, Track] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    rows_skipped: int = 0  # to bound the memory


def read_trajectory(path: Path) -> Trajectory:
    """Raises InputError for a file that is no trajectory."""
    with open_text(path) as file:
        table = _Table(path, file)
        rows: Iterable[tuple[int, str]] = enumerate(table.lines(), 1)
        skipped = 0
        if path.stat().st_size > _MOST_ROWS * _SHORTEST_ROW:
            grades = grade_rows(map(table.key, table.lines()))
            if len(grades) > _MOST_ROWS:
                kept = choose_rows(grades, _MOST_ROWS // 2)
                rows, skipped = compress(rows, kept), kept.count(0)
        return Trajectory(*table.tracks(rows), skipped)


def check_trajectory(path: Path) -> None:
    """Refuse a file that is no trajectory by its first rows, since a long one is slow to read."""
    with open_text(path) as file:
        table = _Table(path, file)
        table.tracks(enumerate(islice(table.lines(), _FIRST_ROWS), 1))


class _Table:
    def __init__(self, path: Path, file: TextIO) -> None:
        self._path, self._file = path, file
        top = list(islice(filled_lines(file), 3))
        self._above = 2 if top and top[0].startswith("sep=") else 1
        heading = "".join(top[self._above - 1 : self._above])
        self._separator = max(",;\t", key=heading.count)
        columns = [name.strip(' "').lower() for name in heading.split(self._separator)]
        wanted = ["boat", "phase", "time", *FIGURES]
        if missing := [name for name in wanted if name not in columns]:
            if top[self._above :]:
                raise InputError(
                    f"{path}: has no column {missing[0]}. Use the file that the run wrote."
                )
            columns = wanted  # it was cut off within its heading, and has no rows
        self._boat, self._phase, *self._numbers = map(columns.index, wanted)
        self._optional = [columns.index(name) if name in columns else -1 for name in _OPTIONAL]
        self._key_cells = max(self._boat, self._phase, self._numbers[0]) + 1

    def lines(self) -> Iterator[str]:
        """Those below the heading, from the first again."""
        self._file.seek(0)
        yield from islice(filled_lines(self._file), self._above, None)

    def key(self, line: str) -> RowKey | None:
        cells = self._cells(line, self._key_cells)
        try:
            time = float(cells[self._numbers[0]].replace(",", "."))
            return time, cells[self._boat].strip(), cells[self._phase].strip()
        except (ValueError, IndexError):
            return None

    def tracks(self, rows: Iterable[tuple[int, str]]) -> tuple[dict[str, Track], list[str]]:
        by_boat: dict[str, tuple[list[str], array[float]]] = {}
        unread = first_unread = number = 0
        for number, line in rows:
            cells = self._cells(line)
            try:
                figures = [
                    float(cells[at].replace(",", ".")) if at >= 0 else math.nan
                    for at in self._numbers + self._optional
                ]
                boat, phase = cells[self._boat].strip(), cells[self._phase].strip()
                readable = math.isfinite(figures[0])
            except (ValueError, IndexError):
                readable = False
            if not readable:
                if any(map(str.strip, cells)):
                    unread, first_unread = unread + 1, first_unread or number
                continue
            if boat not in by_boat:
                by_boat[boat] = ([], array("d"))
            by_boat[boat][0].append(sys.intern(phase))
            by_boat[boat][1].extend(figures)
        warnings = []
        if 0 < first_unread < number:  # the last may be half written
            found = (
                f"{self._path}: {unread} of its rows are not plain numbers, "
                f"first row {first_unread}"
            )
            if not by_boat:
                raise InputError(f"{found}. Use the file that the run wrote.")
            warnings.append(f"{found}. They are left out.")
        return {boat: _track(*by_boat.pop(boat)) for boat in list(by_boat)}, warnings

    def _cells(self, line: str, most: int = -1) -> list[str]:
        if '"' not in line or len(line) > csv.field_size_limit():
            return line.split(self._separator, most)
        return next(csv.reader([line], delimiter=self._separator, skipinitialspace=True))


def _track(phases: list[str], figures: array[float]) -> Track:
    numbers = np.frombuffer(figures).reshape(len(phases), -1)
    order = np.argsort(numbers[:, 0], kind="stable")
    table, in_order = numbers[order], np.array(phases)[order]
    times, states, thrust = table[:, 0], table[:, 1:7], table[:, 7:10]
    optional = table[:, -8:-5], table[:, -5:-2], table[:, -2], table[:, -1]
    return Track(times, in_order, states, thrust, table[:, 10], table[:, 11], *optional)
