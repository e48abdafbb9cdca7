"""CSV files that each hold one topic, joined on their common clock."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.problems.logs.channels import Logged
from carleman_rl_ros.problems.logs.tables.csv_header import named_in
from carleman_rl_ros.problems.logs.tables.csv_log import lines_of

Columns = dict[int, str]  # for some of the sources by number, the column in one file


def columns_in(path: Path, sources: Sequence[str], time: str | None) -> Columns:
    """A source may begin with the end of its file's name, as in vehicle_local_position.vx."""
    wanted = [_without_topic(source, path.stem) for source in sources]
    with lines_of(path) as lines:
        found = named_in(lines, time, [*sources, *wanted])
    pairs = zip([*enumerate(sources), *enumerate(wanted)], found, strict=True)
    return {signal: name for (signal, name), present in reversed(list(pairs)) if present}


def _without_topic(source: str, stem: str) -> str:
    name = re.sub(r"[\W_]+", "_", stem)
    for mark in reversed(list(re.finditer(r"[./:]", source))):
        topic = re.sub(r"[\W_]+", "_", source[: mark.start()]).strip("_")
        if topic and re.search(rf"(^|_){re.escape(topic)}(_0)?$", name):
            return source[mark.end() :]
    return source


def trials(held: Mapping[Path, Columns], sources: Sequence[str]) -> list[list[Path]]:
    """The files that were recorded together, if they hold every source between them."""
    topics: dict[tuple[int, ...], list[Path]] = {}
    for path, columns in held.items():
        topics.setdefault(tuple(sorted(columns)), []).append(path)
    by_trial = [_by_trial(paths) for paths in topics.values()]
    for signal, source in enumerate(sources):
        owners = [paths for signals, paths in topics.items() if signal in signals]
        if len(owners) > 1:
            raise _ambiguous(source, owners[0][0], owners[1][0])
    if any(set(files) != set(by_trial[0]) for files in by_trial):
        signals, paths = max(topics.items(), key=lambda topic: len(topic[1]))
        raise _ambiguous(sources[signals[0]], *paths[:2])
    return [[files[trial] for files in by_trial] for trial in by_trial[0]]


def _by_trial(paths: list[Path]) -> dict[str, Path]:
    """One topic's files, by the part of the name in which they differ."""
    names = [str(path) for path in paths]
    head, tail = _alike_at_start(names), _alike_at_start([name[::-1] for name in names])
    return {name[head : len(name) - tail]: path for name, path in zip(names, paths, strict=True)}


def _alike_at_start(names: list[str]) -> int:
    return len(list(takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))))


def _ambiguous(source: str, one: Path, other: Path) -> InputError:
    return InputError(
        f"{one} and {other.name} both have '{source}', and neither has every signal. In "
        f"log.columns, put the end of the right file's name first, as in {one.stem}.{source}. "
        "Files of several trials must differ alike in their names."
    )


def on_common_clock(parts: Mapping[Any, tuple[Columns, list[list[Logged]]]]) -> list[list[Logged]]:
    """For each run, every source's channel from the runs that each file or clock gave."""
    names = ", ".join(map(str, parts))
    if len({len(runs) for _, runs in parts.values()}) > 1:
        raise InputError(f"{names}: do not hold the same number of runs. Give each run its files.")
    joined = []
    for together in zip(*(runs for _, runs in parts.values()), strict=True):
        signals = (signal for columns, _ in parts.values() for signal in columns)
        found = dict(zip(signals, (one for run in together for one in run), strict=True))
        start = min(one.start for one in found.values())
        ends = [one.start + one.times[-1] for one in found.values()]
        if min(ends) <= max(one.start for one in found.values()):
            raise InputError(f"{names}: their times do not overlap. Export them by one clock.")
        channels = (found[signal] for signal in sorted(found))
        joined.append(
            [Logged.of(c.times + (c.start - start), c.values, c.unit, start) for c in channels]
        )
    return joined
