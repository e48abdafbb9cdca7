"""A boat's recorded motion, given as arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.files.output import FromPython
from carleman_rl_ros.files.settings import Unchecked, read_settings, refuse, setting
from carleman_rl_ros.learning.experience import Recording, rising_times, rows_for


class Recorded(FromPython):
    def __init__(self, runs: tuple[Recording, ...]) -> None:
        self.runs = runs

    def __str__(self) -> str:
        return f"{sum(run.duration for run in self.runs):.1f} s of motion, given from Python"


@dataclass(frozen=True)
class _Arrays:
    times: Any = setting(Unchecked("rising numbers"), "Of the states, in s.")
    states: Any = setting(
        Unchecked("a row of 6 numbers for each time"), "x, y, theta, v1, v2 and r, as measured."
    )
    thrusts: Any = setting(
        Unchecked("a row of 3 numbers for each time"),
        "Surge force, sway force and yaw moment, held until the next time. The last may be left "
        "out.",
    )


class RecordedKind:
    settings = _Arrays

    def __str__(self) -> str:
        return "from Python, a mapping of arrays or a `Recording`, or a list of those"

    def read(self, value: Any, key: str) -> Recorded:
        if not isinstance(value, list):
            return Recorded((_run(value, key),))
        if not value or not isinstance(value[0], dict | Recording):
            raise refuse(key, value, "has no runs. Give a mapping of times, states and thrusts.")
        return Recorded(tuple(_run(run, f"{key}[{index}]") for index, run in enumerate(value)))


def _run(value: Any, key: str) -> Recording:
    if isinstance(value, Recording):
        began = rising_times(value.input_times, f"{key}.input_times")
        thrusts = rows_for(value.inputs, f"{key}.inputs", len(began), 3)
        return Recording(*_motion(value, key), began, thrusts)
    arrays = read_settings(_Arrays, value, key)
    times, states = _motion(arrays, key)
    one_fewer = isinstance(arrays.thrusts, list) and len(arrays.thrusts) == len(times) - 1
    began = times[:-1] if one_fewer else times
    thrusts = rows_for(arrays.thrusts, f"{key}.thrusts", len(began), 3)
    return Recording(times, states, began, thrusts)


def _motion(given: Recording | _Arrays, key: str) -> tuple[Array, Array]:
    times = rising_times(given.times, f"{key}.times")
    return times, rows_for(given.states, f"{key}.states", len(times), 6)
