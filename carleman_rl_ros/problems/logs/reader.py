"""A log, in whatever form, as runs in the plant's own names and units."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cache
from os import PathLike
from pathlib import Path

import numpy as np

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import read_settings, refuse
from carleman_rl_ros.files.text import reading
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.learning.identification.forecast import sample_step
from carleman_rl_ros.learning.named import index_of
from carleman_rl_ros.learning.plants.plant import Plant
from carleman_rl_ros.problems.logs.channels import Channel, joined
from carleman_rl_ros.problems.logs.collection import Collection, Stretch
from carleman_rl_ros.problems.logs.conversion import Conversion, Signal
from carleman_rl_ros.problems.logs.kinds import Kind
from carleman_rl_ros.problems.logs.progress import Say
from carleman_rl_ros.problems.schema import ColumnSettings, LogSettings

Paths = str | Path | Sequence[str | Path]
_LARGEST = 1e15  # no measurement is larger, but some loggers' marks for "none" are
# Their units are the format's choice. In a table or a bag they are the user's own.
_IN_WIRE_UNITS = (Kind.DATAFLASH, Kind.TELEMETRY, Kind.ULOG)


def paths_of(given: Paths) -> list[Path]:
    listed = [given] if isinstance(given, str | PathLike) else given
    if not listed:
        raise InputError("log: is an empty list. Give at least one path.")
    return [Path(path).expanduser() for path in listed]


class Layout:
    """Where a plant's states and inputs are in a log, and in which units."""

    def __init__(self, settings: LogSettings, plant: Plant) -> None:
        self._settings, self._size = settings, len(plant.states)
        names = plant.states + plant.inputs
        columns = [ColumnSettings()] * len(names)
        for name, given in (settings.columns or {}).items():
            entry = given if isinstance(given, dict) else {"column": given}
            column = read_settings(ColumnSettings, entry, f"log.columns.{name}")
            if not column.scale:
                raise refuse(f"log.columns.{name}.scale", 0, "leaves nothing. Give another.")
            columns[index_of(name, names, "log.columns")] = column
        degrees = {index_of(name, names, "log.degrees") for name in settings.degrees}
        sizes = np.abs(plant.target.values)
        limits = np.abs(np.nan_to_num(plant.bounds, posinf=0, neginf=0)).max(axis=1)
        sizes[self._size :] = np.maximum(sizes[self._size :], limits)
        self._signals = [
            Signal(name, column, at in degrees, at < self._size, at in plant.angles, sizes[at])
            for at, (name, column) in enumerate(zip(names, columns, strict=True))
        ]

    def read(self, path: Paths, note: Say = print, say: Say | None = None) -> list[Recording]:
        """The unbroken runs in files and folders. `say` is told what was read."""
        paths, sources = paths_of(path), [signal.source for signal in self._signals]
        note = cache(note)  # many files give the same remark
        runs: list[Recording] = []
        glitches: Counter[str] = Counter()
        units: list[dict[str, str]] = [{} for _ in sources]
        rows = kept = 0
        stretches = Collection(sources, self._settings, note, say).read(paths)
        keep_degrees = any(
            signal.is_set_in_degrees(channel.unit, channel.values)
            for stretch in stretches
            for signal, channel in zip(self._signals, stretch.channels, strict=True)
        )
        while stretches:
            stretch = stretches.pop(0)
            with reading(stretch.path):
                conversions = self._conversions(stretch, keep_degrees, units, note)
                found = self._runs(stretch, conversions, glitches, note)
            times = min((channel.times for channel in stretch.channels), key=len)
            rows += len(times)
            for run in found:
                kept += int(np.ptp(np.searchsorted(times, run.times[[0, -1]]))) + 1
            runs += found
        if not runs:
            raise InputError(
                f"{', '.join(map(str, paths))}: has no stretch of five samples in which every "
                "state and input is logged. Check log.time and log.columns, or raise log.max_gap."
            )
        if say:
            say("\n".join(self._summary(runs, units)))
        for name, count in (+glitches).items():
            note(f"Left out {count} values of {name} that jump too far to be motion.")
        if kept < 0.9 * rows:
            note(f"Gaps and missing values leave {kept:,} of the log's {rows:,} samples.")
        return runs

    def _conversions(
        self, stretch: Stretch, keep_degrees: bool, units: list[dict[str, str]], note: Say
    ) -> list[Conversion]:
        """`units` gathers what each signal's unit comes to, which all files must agree on."""
        conversions, to_si = [], stretch.kind in _IN_WIRE_UNITS
        for signal, channel, seen in zip(self._signals, stretch.channels, units, strict=True):
            conversion = Conversion.of(signal, channel.unit, to_si, keep_degrees, note)
            conversions.append(conversion)
            seen.setdefault(conversion.result, conversion.shown)
            if len(known := list(filter(None, seen))) > 1:
                raise InputError(
                    f"has {signal.name} in {known[1]}, and an earlier file has it in {known[0]}. "
                    "Save them all in one unit."
                )
        return conversions

    def _runs(
        self, stretch: Stretch, conversions: list[Conversion], glitches: Counter[str], note: Say
    ) -> list[Recording]:
        converted = []
        for channel, conversion in zip(stretch.channels, conversions, strict=True):
            signal = conversion.signal
            measured = np.where(np.abs(channel.values) < _LARGEST, channel.values, np.nan)
            times, values = Channel(channel.times, measured).cleaned()
            values, count = conversion(values, note), len(values)
            if signal.is_state:
                times, values = Channel(times, values).without_glitches(signal.is_angle)
                values = np.unwrap(values) if signal.is_angle else values
                glitches[signal.name] += count - len(values)
            converted.append(Channel(times, values))
        held = self._settings.between_samples == "held"
        return joined(
            converted[: self._size], converted[self._size :], self._settings.max_gap, held
        )

    def _summary(self, runs: list[Recording], units: list[dict[str, str]]) -> list[str]:
        lines = [extent(runs)]
        lows = np.min([np.r_[run.states.min(0), run.inputs.min(0)] for run in runs], axis=0)
        highs = np.max([np.r_[run.states.max(0), run.inputs.max(0)] for run in runs], axis=0)
        for signal, low, high, seen in zip(self._signals, lows, highs, units, strict=True):
            source = f" ({signal.source})" * (signal.source != signal.name)
            lines.append(
                f"  {signal.name}{source}: {low:.4g} to {high:.4g} {'; '.join(seen.values())}"
            )
        return lines


def extent(runs: Sequence[Recording]) -> str:
    """How much was read."""
    samples, seconds = sum(len(run.times) for run in runs), sum(run.duration for run in runs)
    return (
        f"Read {len(runs)} run{'s' * (len(runs) > 1)}: {samples:,} samples over {seconds:,.1f} s, "
        f"with a step of {sample_step(runs):.4g} s."
    )
