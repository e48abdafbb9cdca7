"""From a table's columns to runs of channels, with time in seconds."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.problems.logs.channels import FEWEST_SAMPLES, Logged
from carleman_rl_ros.problems.logs.progress import Say
from carleman_rl_ros.problems.logs.units import SECONDS_IN

_SLOW, _UNHEARD_OF = 2.0, 3600.0  # s between samples, where no unit of time is stated


def seconds_in(times: Array, unit: str | None, note: Say) -> float:
    """The length of one unit of these times. With none stated, they must pass for seconds."""
    if unit:
        return SECONDS_IN[unit]
    if np.abs(times).max() > 1e11:
        raise InputError(f"a time of {times.max():.4g} is not in s. Set log.time_unit.")
    steps = np.abs(np.diff(times))
    step = float(np.median(steps[steps > 0])) if steps.any() else 1.0
    if 30_000 < times[0] < 60_000 and step < 1e-3:
        raise InputError(
            f"a time of {times[0]:.6f} may be a spreadsheet's date. Set log.time_unit to days or s."
        )
    if step >= _SLOW:
        likely = "ms" if step <= 1e3 else "us" if step <= 1e6 else "ns"
        warning = (
            f"states no unit of time, and in seconds its samples are {step:.6g} s apart. Set "
            f"log.time_unit: {likely} if that should be {step * SECONDS_IN[likely]:.3g} s, else s."
        )
        if step > _UNHEARD_OF:
            raise InputError(warning)
        note(f"The log {warning}")
    return 1.0


def runs_of(
    values: Array, labels: Array, units: Sequence[str], second: float, note: Say
) -> list[list[Logged]]:
    """The first row of `values` is the time, in units of `second`. `labels` tell runs apart."""
    steps = np.diff(values[0])
    if (steps < 0).sum() > (steps > 0).sum():  # newest first
        values, labels = values[:, ::-1], labels[::-1]
    if (np.diff(labels) < 0).any():
        order = np.argsort(labels, kind="stable")
        values, labels = values[:, order], labels[order]
    times, steps = values[0], np.diff(values[0])
    complete: Any = np.isfinite(values).all(axis=0)
    differ = (np.diff(values[1:]) != 0).any(axis=0) & complete[1:] & complete[:-1]
    if (differ & (steps == 0)).sum() > 0.2 * len(steps):
        note("Many rows share a time and only the last of each is used. Log more digits of time.")
    if (steps < 0).sum() > max(2, 0.1 * len(steps)):
        raise InputError("its times often fall. Sort it, or name the runs' column in log.run.")
    cuts = [0, *np.flatnonzero((steps < 0) | (np.diff(labels) != 0)) + 1, len(times)]
    runs = []
    for first, stop in pairwise(cuts):
        if stop - first >= FEWEST_SAMPLES:
            clock, start = (times[first:stop] - times[first]) * second, times[first] * second
            columns = zip(values[1:, first:stop], units, strict=True)
            runs.append([Logged.of(clock, column, unit, start) for column, unit in columns])
    return runs
