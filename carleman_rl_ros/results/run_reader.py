"""A run's folder, read back. Whatever a killed run left half written is passed over."""

from __future__ import annotations

import csv
import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.text import marked_encoding, read_text
from carleman_rl_ros.fleet.codes import Phase
from carleman_rl_ros.fleet.models.batches import Batch
from carleman_rl_ros.fleet.states import INPUTS, STATES
from carleman_rl_ros.results.layout import EXPERIENCE, GROWING_TRAJECTORY, SUMMARY, TRAJECTORY

_NUMBERS = ("time", *STATES, *INPUTS, "error_m", "error_rad", "gain_version")
_MOST_SUMMARY_BYTES = 200_000_000


@dataclass(frozen=True, eq=False)
class Track:
    """One boat's rows of the trajectory. States are NaN until it has been measured."""

    times: Array
    phases: Array
    states: Array
    thrust: Array
    error_m: Array
    error_rad: Array

    @cached_property
    def measured(self) -> Array:
        return np.asarray(np.isfinite(self.states).all(axis=1))

    @cached_property
    def sets_sail(self) -> int:
        """The first row under a learned gain, or the number of rows if there is none."""
        sailing = np.isin(self.phases, [Phase.SAIL.value, Phase.ON_STATION.value])
        return int(sailing.argmax()) if sailing.any() else len(self.times)


class RunRecord:
    """Each part is read when it is first needed, so that a damaged one spoils no other."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.warnings: list[str] = []  # of what has been read so far

    @cached_property
    def summary(self) -> dict[str, Any]:
        try:
            return read_summary(self.folder)
        except InputError:
            return {}

    @property
    def settings(self) -> dict[str, Any]:
        return self.summary.get("settings") or {}

    @cached_property
    def targets(self) -> dict[str, Array]:
        return {boat["name"]: np.array(boat["target"]) for boat in self.settings.get("boats", [])}

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.targets, *self.tracks]))

    @cached_property
    def tracks(self) -> dict[str, Track]:
        path = self.folder / GROWING_TRAJECTORY
        path = path if path.exists() else self.folder / TRAJECTORY
        return _read_tracks(path, self.warnings) if path.exists() else {}

    @property
    def span(self) -> tuple[float, float]:
        """The times of the first and last rows."""
        ends = [time for own in self.tracks.values() for time in own.times[[0, -1]]]
        return min(ends, default=0.0), max(ends, default=0.0)

    @property
    def sails_at(self) -> float | None:
        tracks = self.tracks.values()
        times = [own.times[own.sets_sail] for own in tracks if own.sets_sail < len(own.times)]
        return min(times, default=None)

    @property
    def links(self) -> list[dict[str, Any]]:
        """Those in use at the end."""
        return [link for link in self.summary.get("links") or [] if link["states"]]

    def batches(self) -> Iterator[tuple[str, Batch]]:
        path = self.folder / EXPERIENCE
        for line in _lines(path) if path.exists() else ():
            try:
                fields = json.loads(line)
                yield fields.pop("boat"), Batch(**fields)
            except (ValueError, TypeError, KeyError, AttributeError):
                continue


def read_summary(folder: Path) -> dict[str, Any]:
    """Empty if there is none. Raises InputError if it is damaged."""
    path = folder / SUMMARY
    if not path.exists():
        return {}
    text = read_text(path, most_bytes=_MOST_SUMMARY_BYTES)
    try:
        summary = json.loads(text)
    except (ValueError, RecursionError):
        summary = None
    if not isinstance(summary, dict):
        raise InputError(f"{path}: is not a run's summary. Restore it, or move it away.")
    return summary


def _lines(path: Path) -> Iterator[str]:
    with open(path, "rb") as file:
        encoding = marked_encoding(file.read(200))
    with open(path, encoding=encoding or "utf-8", errors="replace") as file:
        for line in file:
            if line := line.replace("\0", "").strip("\ufeff\x1a \t\n"):  # a power cut leaves zeros
                yield line


def _read_tracks(path: Path, warnings: list[str]) -> dict[str, Track]:
    lines = _lines(path)
    heading = next(lines, "")
    if heading.startswith("sep="):
        heading = next(lines, "")
    separator = max(",;\t", key=heading.count)
    columns = [name.strip(' "').lower() for name in heading.split(separator)]
    if missing := [name for name in ("boat", "phase", *_NUMBERS) if name not in columns]:
        if next(lines, None) is None:
            return {}
        raise InputError(f"{path}: has no column {missing[0]}. Use the file that the run wrote.")
    boat, phase, places = (
        columns.index("boat"),
        columns.index("phase"),
        [*map(columns.index, _NUMBERS)],
    )
    rows: dict[str, tuple[list[str], list[list[float]]]] = {}
    unread, count = [], 0
    for count, cells in enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True), 1):
        try:
            figures = [float(cells[at].replace(",", ".")) for at in places]
            name, doing = cells[boat].strip(), cells[phase].strip()
        except (ValueError, IndexError):
            unread += [count] * any(cells)
            continue
        phases, numbers = rows.setdefault(name, ([], []))
        phases.append(doing)
        numbers.append(figures)
    if unread and unread[0] < count:  # the last may be half written
        found = f"{path}: {len(unread)} of its rows are not plain numbers, first row {unread[0]}"
        if not rows:
            raise InputError(f"{found}. Use the file that the run wrote.")
        warnings.append(f"{found}. They are left out.")
    return {name: _track(np.array(own[0]), np.array(own[1])) for name, own in rows.items()}


def _track(phases: Array, numbers: Array) -> Track:
    order = np.argsort(numbers[:, 0], kind="stable")
    table = numbers[order]
    return Track(table[:, 0], phases[order], table[:, 1:7], table[:, 7:10], *table[:, 10:12].T)
