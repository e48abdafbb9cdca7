"""A log, in whatever form, as runs in the plant's own names and units."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import read_settings, refuse
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.learning.named import index_of
from carleman_rl_ros.learning.plants.plant import Plant
from carleman_rl_ros.problems.logs.bag_log import BAG_SUFFIXES, read_bag
from carleman_rl_ros.problems.logs.channels import Channel, joined
from carleman_rl_ros.problems.logs.csv_log import read_csv
from carleman_rl_ros.problems.schema import ColumnSettings, LogSettings

_LARGEST = 1e15  # no measurement is larger, but some loggers' marks for "none" are


class Layout:
    """Where a plant's states and inputs are in a log, and in which units."""

    def __init__(self, settings: LogSettings, plant: Plant) -> None:
        self._settings, self._plant = settings, plant
        self._names = names = plant.states + plant.inputs
        self._columns = [ColumnSettings()] * len(names)
        for name, given in (settings.columns or {}).items():
            entry = given if isinstance(given, dict) else {"column": given}
            column = read_settings(ColumnSettings, entry, f"log.columns.{name}")
            if not column.scale:
                raise refuse(f"log.columns.{name}.scale", 0, "leaves nothing. Give another.")
            self._columns[index_of(name, names, "log.columns")] = column
        self._degrees = {index_of(name, names, "log.degrees") for name in settings.degrees}

    def read(self, path: str | Path, note: Callable[[str], None] = print) -> list[Recording]:
        """The unbroken runs in a CSV file, a ROS 2 bag, or a folder of either."""
        runs: list[Recording] = []
        glitches: Counter[str] = Counter()
        rows = 0
        for file in _files(Path(path).expanduser()):
            try:
                for channels in self._segments(file, note):
                    rows += min(len(channel.times) for channel in channels)
                    runs += self._runs(channels, glitches)
            except InputError as error:
                raise InputError(f"{file}: {error}") from None
            except OSError as error:
                reason = error.strerror or "it does not exist"
                raise InputError(f"{file}: cannot be read ({reason}). Check the path.") from None
        if not runs:
            raise InputError(
                f"{path}: has no stretch of five samples in which every state and input is "
                "logged. Check log.time and log.columns, or raise log.max_gap."
            )
        for name, count in (+glitches).items():
            note(f"Left out {count} values of {name} that jump too far to be motion.")
        kept = sum(len(run.times) for run in runs)
        if kept < 0.9 * rows:
            note(f"Gaps and missing values leave {kept:,} of the log's {rows:,} samples.")
        return runs

    def _segments(self, file: Path, note: Callable[[str], None]) -> list[list[Channel]]:
        pairs = zip(self._columns, self._names, strict=True)
        sources = [column.column or name for column, name in pairs]
        if file.is_dir() or file.suffix.lower() in BAG_SUFFIXES:
            return [read_bag(file, sources, self._settings, note)]
        return read_csv(file, sources, self._settings, note)

    def _runs(self, channels: list[Channel], glitches: Counter[str]) -> list[Recording]:
        size, converted = len(self._plant.states), []
        for signal, channel in enumerate(channels):
            measured = np.where(np.abs(channel.values) < _LARGEST, channel.values, np.nan)
            times, values = Channel(channel.times, measured).cleaned()
            values = values * self._columns[signal].scale + self._columns[signal].offset
            values = np.radians(values) if signal in self._degrees else values
            if signal < size:
                self._require_declared(signal, values)
                is_angle, count = signal in self._plant.angles, len(values)
                times, values = Channel(times, values).without_glitches(is_angle)
                values = np.unwrap(values) if is_angle else values
                glitches[self._names[signal]] += count - len(values)
            elif signal in self._degrees and _turns_over(values, 2 * np.pi):
                values = wrap(values)  # a thruster at 359 degrees is at -1
            converted.append(Channel(times, values))
        held = self._settings.between_samples == "held"
        return joined(converted[:size], converted[size:], self._settings.max_gap, held)

    def _require_declared(self, signal: int, values: Array) -> None:
        name, is_angle = self._names[signal], signal in self._plant.angles
        if _turns_over(values, 360.0):
            raise InputError(
                f"{name} jumps by 360, as an angle in degrees does. "
                "List it in log.degrees and in plant.angles."
            )
        if not is_angle and _turns_over(values, 2 * np.pi):
            raise InputError(f"{name} jumps by a whole turn. List it in plant.angles.")


def _turns_over(values: Array, turn: float) -> bool:
    """Whether the values fill one turn, and step from one end of it to the other."""
    steps = np.abs(np.diff(values))
    return bool(
        len(steps) > 10
        and np.ptp(values) <= 1.001 * turn
        and steps.max() > 0.97 * turn
        and not ((steps > 0.2 * turn) & (steps < 0.8 * turn)).sum() > (steps > 0.8 * turn).sum()
    )


def _files(path: Path) -> list[Path]:
    if path.name == "metadata.yaml":
        return [path.parent]
    if not path.is_dir() or (path / "metadata.yaml").exists():
        return [path]
    for suffixes in (BAG_SUFFIXES, (".csv", ".tsv")):
        if files := sorted(file for file in path.glob("*") if file.suffix.lower() in suffixes):
            return files
    raise InputError(f"{path}: holds no bag and no CSV file. Check the path.")
