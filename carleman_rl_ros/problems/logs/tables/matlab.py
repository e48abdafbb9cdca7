"""Signals from a MATLAB file, read with scipy."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import option_word, suggestion
from carleman_rl_ros.problems.logs.channels import FEWEST_SAMPLES, HoldsNone, Logged
from carleman_rl_ros.problems.logs.progress import Say, watched
from carleman_rl_ros.problems.logs.tables.csv_header import TIME_NAMES
from carleman_rl_ros.problems.logs.tables.csv_topics import Columns, on_common_clock
from carleman_rl_ros.problems.logs.tables.runs import runs_of, seconds_in
from carleman_rl_ros.problems.logs.units import time_unit_of, unit_of_title
from carleman_rl_ros.problems.schema import LogSettings

_OBJECTS = "Tables and timeseries cannot be read: save their columns as plain variables."
_VALUES = r"(?i)(\.signals)?\.(data|values?)$|\(2\)$"
_SAMPLE = 100_000  # times, among which some must differ


def read_matlab(
    path: Path, sources: Sequence[str], settings: LogSettings, note: Say, say: Say | None = None
) -> list[list[Logged]]:
    """A source is a vector, a struct's field as in run.surge, or a column as in data(:,2).

    Each is read on the times that stand nearest to it.
    """
    vectors = dict(_vectors("", _variables(path, say)))
    found = [_signal(source, vectors) for source in sources]
    if None in found:
        source = sources[found.index(None)]
        remedy = suggestion(source, list(vectors)[:30]) if vectors else _OBJECTS
        raise (InputError if any(found) else HoldsNone)(
            f"has no vector of numbers named '{source}'. {remedy} See log.columns."
        )
    names = list(filter(None, found))
    others = {name: vector for name, vector in vectors.items() if name not in names}
    by_clock: dict[str, Columns] = {}
    for signal, name in enumerate(names):
        time = _clock(name, len(vectors[name]), others, settings.time)
        by_clock.setdefault(time, {})[signal] = name
    parts = {
        time: (columns, _runs(time, list(columns.values()), vectors, settings, note))
        for time, columns in by_clock.items()
    }
    return on_common_clock(parts) if len(parts) > 1 else parts[time][1]


def _runs(
    time: str, names: list[str], vectors: dict[str, Array], settings: LogSettings, note: Say
) -> list[list[Logged]]:
    timed = np.isfinite(vectors[time])
    labels = np.zeros(timed.sum())
    if settings.run:
        run = next(_beside(time, [settings.run], vectors), None) or _named(settings.run, vectors)
        if not run:
            remedy = suggestion(settings.run, [one for one in vectors if one not in names][:30])
            raise InputError(
                f"has no vector of numbers named '{settings.run}'. {remedy} See log.run."
            )
        if len(vectors[run]) != len(timed):
            raise InputError(
                f"{run} has {len(vectors[run])} values where {time} has {len(timed)}. Save the "
                "run beside each vector of times."
            )
        labels = vectors[run][timed]
    values = np.array([vectors[name][timed] for name in (time, *names)])
    second = seconds_in(values[0], settings.time_unit or time_unit_of(time.split(".")[-1]), note)
    titles = [re.sub(_VALUES, "", name) for name in names]
    return runs_of(values, labels, list(map(unit_of_title, titles)), second, note)


def _signal(source: str, vectors: dict[str, Array]) -> str | None:
    """A signal may also be a struct of times and values, or a matrix with those two columns."""
    if name := _named(source, vectors):
        return name
    holders = {re.sub(_VALUES, "", name): name for name in vectors if re.search(_VALUES, name)}
    holders = {holder: name for holder, name in holders.items() if f"{holder}(3)" not in vectors}
    return holders.get(_named(source, holders) or "")


def _clock(name: str, count: int, vectors: dict[str, Array], given: str | None) -> str:
    """The nearest vector of times that runs, and that has `count` values."""
    usual = [*TIME_NAMES, "tout"]
    matrix = re.fullmatch(r"(.*)\(\d+\)", name)
    first = f"{matrix[1]}(1)" if matrix else ""

    def candidates() -> Iterator[str | None]:
        if given:
            yield from _beside(name, [given.rpartition(".")[2]], vectors)
            if not (stated := _named(given, vectors)):
                remedy = suggestion(given, list(vectors)[:30])
                raise InputError(
                    f"has no vector of numbers named '{given}'. {remedy} See log.time."
                )
            yield stated
            if len(vectors[stated]) == count:
                return
        yield from _beside(name, usual, vectors)
        if first in vectors and (np.diff(vectors[first]) > 0).mean() > 0.9:
            yield first
        for clock in usual:  # that of another struct, if there can be no doubt which
            elsewhere = [one for one in vectors if _is_called(one, clock)]
            yield from elsewhere if len(elsewhere) == 1 else ()

    fault = ""
    for time in filter(None, candidates()):
        if len(vectors[time]) != count:
            reason = f"{name} has {count} values where {time} has {len(vectors[time])}."
            fault = fault or f"{reason} Save it in a struct with its own `time`."
        elif len(np.unique(vectors[time][np.isfinite(vectors[time])][:_SAMPLE])) > 1:
            return time
        else:
            fault = fault or f"{time} holds no times. Name the right vector in log.time."
    remedy = suggestion("time", list(vectors)[:30]) if vectors else "Add one."
    raise InputError(
        fault or f"has no vector of numbers named 'time' for {name}. {remedy} See log.time."
    )


def _beside(name: str, words: Sequence[str], vectors: dict[str, Array]) -> Iterator[str]:
    """For surge and time: surge_time and time_surge, then time; in its struct, and then outward."""
    spelt: dict[str, list[str]] = {}
    for other in vectors:
        spelt.setdefault(_spelling(other), []).append(other)
    while name:
        name, dot, leaf = name.rpartition(".")
        leaf = leaf.partition("(")[0]
        own = [joined for word in words for joined in (f"{leaf}_{word}", f"{word}_{leaf}")]
        for word in (*own, *words):
            wanted = f"{name}{dot}{word}"
            yield from sorted(spelt.get(_spelling(wanted), ()), key=lambda one: one != wanted)


def _is_called(name: str, word: str) -> bool:
    return _spelling(name.rpartition(".")[2]) == _spelling(word)


def _spelling(name: str) -> str:
    """One for surge_time and surgeTime."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower().replace("time_stamp", "timestamp")


def _variables(path: Path, say: Say | None) -> dict[str, Any]:
    try:
        with watched(path, say) as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return dict(loadmat(file, simplify_cells=True))
    except (FileNotFoundError, PermissionError):
        raise
    except Exception:  # a damaged file fails in many ways, and their texts may quote it
        raise InputError(
            "cannot be read as a MATLAB file. Save it again by save(FILE, '-v7')."
        ) from None


def _vectors(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            if key.isidentifier() and not key.startswith("__"):
                yield from _vectors(f"{name}.{key}".lstrip("."), inner)
    elif isinstance(value, list):
        for place, inner in enumerate(value, 1):
            yield from _vectors(f"{name}({place})", inner)
    elif (
        isinstance(value, np.ndarray)
        and value.dtype.kind in "fiub"
        and value.size >= FEWEST_SAMPLES
    ):
        if value.ndim == 1:
            yield name, value.astype(float, copy=False)
        elif value.ndim == 2:  # time runs along the longer side
            for place, column in enumerate(value if len(value) < len(value.T) else value.T, 1):
                yield f"{name}({place})", column.astype(float, copy=False)


def _named(source: str, vectors: Collection[str]) -> str | None:
    """By its whole name, else by the end of only one, and else in another letter case."""
    if source in vectors:
        return source
    for spell in (str, option_word):
        wanted = _steps(spell(source))
        steps = {name: _steps(spell(name)) for name in vectors}
        ending = [name for name in vectors if steps[name][-len(wanted) :] == wanted]
        if matches := [name for name in ending if steps[name] == wanted] or ending:
            if len(matches) > 1:
                raise InputError(f"'{source}' may be {' or '.join(matches[:2])}. Name one in full.")
            return matches[0]
    return None


def _steps(name: str) -> list[str]:
    return re.findall(r"\w+", name)
