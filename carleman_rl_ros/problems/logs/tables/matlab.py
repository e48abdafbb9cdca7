"""Signals from a MATLAB file, read with scipy."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator, Sequence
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
from carleman_rl_ros.problems.logs.tables.runs import runs_of, seconds_in
from carleman_rl_ros.problems.logs.units import time_unit_of, unit_of_title
from carleman_rl_ros.problems.schema import LogSettings

_OBJECTS = "Tables and timeseries cannot be read: save their columns as plain variables."


def read_matlab(
    path: Path, sources: Sequence[str], settings: LogSettings, note: Say, say: Say | None = None
) -> list[list[Logged]]:
    """A source is a vector, a struct's field as in run.surge, or a column as in data(:,2)."""
    vectors = dict(_vectors("", _variables(path, say)))
    found = [_named(source, vectors) for source in sources]
    if None in found:
        source = sources[found.index(None)]
        remedy = suggestion(source, list(vectors)[:30]) if vectors else _OBJECTS
        raise (InputError if any(found) else HoldsNone)(
            f"has no vector of numbers named '{source}'. {remedy} See log.columns."
        )
    names = list(filter(None, found))
    parent = names[0].rpartition(".")[0]
    clocks = [settings.time] if settings.time else [*TIME_NAMES, "tout"]
    nearest_first = [*(f"{parent}.{clock}" for clock in clocks), *clocks]
    time = next(
        (name for c in nearest_first if (name := _named(c, vectors)) and name not in names), None
    )
    run = settings.run and _named(settings.run, vectors)
    if not time or (settings.run and not run):
        name, key = (settings.run, "log.run") if time else (clocks[0], "log.time")
        remedy = suggestion(name or "", [other for other in vectors if other not in names][:30])
        raise InputError(f"has no vector of numbers named '{name}'. {remedy} See {key}.")
    for name in filter(None, (*names, run)):
        if len(vectors[name]) != len(vectors[time]):
            raise InputError(
                f"{name} has {len(vectors[name])} values where {time} has {len(vectors[time])}. "
                "Save every signal at the same times."
            )
    timed = np.isfinite(vectors[time])
    if not timed.any():
        raise InputError(f"{time} holds no number. Check log.time.")
    values = np.array([vectors[name][timed] for name in (time, *names)])
    labels = vectors[run][timed] if run else np.zeros(timed.sum())
    second = seconds_in(values[0], settings.time_unit or time_unit_of(time.split(".")[-1]), note)
    return runs_of(values, labels, [unit_of_title(name) for name in names], second, note)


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


def _named(source: str, vectors: dict[str, Array]) -> str | None:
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
