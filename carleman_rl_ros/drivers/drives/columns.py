"""A drive in any log whose columns a boat's `log` section names."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path

import numpy as np
from pymap3d import geodetic2enu
from scipy.integrate import cumulative_trapezoid

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.drives.thrust import LoggedThrust
from carleman_rl_ros.drivers.registry import thrusters_of
from carleman_rl_ros.errors import InputError, naming
from carleman_rl_ros.files.settings import option_word, read_settings, refuse, suggestion
from carleman_rl_ros.files.text import reading
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.identification.mismatch import LONGEST_GAP
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.problems.logs.channels import Channel, HoldsNone, Logged, joined
from carleman_rl_ros.problems.logs.collection import Collection, skipped_note
from carleman_rl_ros.problems.logs.conversion import TURN, Conversion, Signal
from carleman_rl_ros.problems.logs.kinds import Kind
from carleman_rl_ros.problems.logs.progress import Say
from carleman_rl_ros.problems.logs.tables.csv_topics import columns_in
from carleman_rl_ros.problems.logs.units import AS_LOGGED
from carleman_rl_ros.problems.schema import ColumnSettings, LogSettings
from carleman_rl_ros.vessel.states import INPUTS, STATES, turned

TABLES = (Kind.TEXT, Kind.MATLAB)
_PLACES = (("x", "y"), ("latitude", "longitude"))
_VELOCITIES = (("surge", "sway"), ("velocity_x", "velocity_y"), ("speed", "course"))
_WRENCH = ("surge_force", "sway_force", "yaw_moment")
_ALSO = dict(  # other names for the same signals
    zip(
        (*STATES[2:], *INPUTS, "yaw", "psi", "u", "v", "lat", "lon"),
        ("heading", "surge", "sway", "yaw_rate", *_WRENCH, *["heading"] * 2, "surge", "sway")
        + _PLACES[1],
        strict=True,
    )
)
_MOTION = ("heading", "yaw_rate", *(name for pair in _PLACES + _VELOCITIES for name in pair))
_SLOWEST = 2.0  # s between samples; more must be another unit of time
_LARGEST = 1e15  # some loggers' mark for no value


class Columns:
    """One boat's `log` section."""

    def __init__(self, scenario: Scenario, boat: int, say: Say) -> None:
        given, self._say, self._note = scenario.boats[boat].log, say, cache(say)
        self._key = key = f"boats[{boat}].log"
        self._ned, self._thrust = given.axes == "ned", LoggedThrust(scenario, boat, self._note)
        self._wrench = _WRENCH[:: 1 if self._thrust.sways else 2]
        self._known = (*_MOTION, *_WRENCH, *self._thrust.signals)
        self._thrusters = [one.name for one in thrusters_of(scenario, boat)]
        with naming(scenario.path):
            shared = {k: v for k, v in asdict(given).items() if k not in ("axes", "pulses")}
            settings = read_settings(LogSettings, shared, key)
            self._degrees = {self._signal(name, "degrees") for name in settings.degrees}
            self._named: dict[str, ColumnSettings] = {}
            for name, entry in (settings.columns or {}).items():
                entry = entry if isinstance(entry, dict) else {"column": entry}
                column = read_settings(ColumnSettings, entry, f"{key}.columns.{name}")
                column = replace(column, column=column.column or name)
                self._named[self._signal(name, "columns")] = column
        folder = scenario.path.parent if scenario.path else Path()
        messages = tuple(str(folder / Path(path).expanduser()) for path in settings.messages)
        self._settings = replace(settings, messages=messages)

    def read(self, paths: Sequence[Path], kind: Kind) -> Iterator[tuple[Path, list[Recording]]]:
        """Each run in files of one kind: its file, and its unbroken parts. Raises HoldsNone."""
        columns = self._found(paths, kind) | self._named
        with naming(paths[0]):
            motion, thrust = self._chosen(columns)
        sources = [columns[name].column or name for name in motion + thrust]
        paths = self._tables(paths, sources) if kind is Kind.TEXT else paths
        for stretch in Collection(sources, self._settings, self._note, self._say).read(paths):
            with reading(stretch.path):
                channels = [
                    self._converted(name, columns[name], logged)
                    for name, logged in zip(motion + thrust, stretch.channels, strict=True)
                ]
                self._require_rate(channels[0].times)
                gap = max(self._settings.max_gap or 0, LONGEST_GAP)
                runs = joined(channels[: len(motion)], channels[len(motion) :], gap, held=True)
                parts = [self._recording(run, motion, thrust) for run in runs]
            self._note("  " + ", ".join(map("{} = {}".format, motion + thrust, sources)))
            yield stretch.path, parts

    def _tables(self, paths: Sequence[Path], sources: list[str]) -> Sequence[Path]:
        """Notes and scripts lie beside logs, and may name their columns too."""
        tables = [
            path
            for path in paths
            if path.suffix.lower() in (".csv", ".tsv")
            or columns_in(path, sources, self._settings.time)
        ]
        if tables and (others := [path for path in paths if path not in tables]):
            self._note(skipped_note(others))
        return tables or paths

    def _signal(self, name: str, setting: str) -> str:
        for signal in self._known:
            if option_word(signal) in (word := option_word(name), _ALSO.get(word)):
                return signal
        remedy = suggestion(name, self._known)
        remedy += " For a thruster, list the boat's thrusters." * (not self._thrusters)
        raise refuse(f"{self._key}.{setting}", name, f"is no signal of a drive. {remedy}")

    def _found(self, paths: Sequence[Path], kind: Kind) -> dict[str, ColumnSettings]:
        """The signals that a table has under their own names."""
        taken = {option_word(column.column or "") for column in self._named.values()}
        names = [name for name in (*_ALSO, *self._known) if option_word(name) not in taken]
        held: set[str] = set()
        for path in paths if kind is Kind.TEXT else ():
            with reading(path):
                held |= set(columns_in(path, names, self._settings.time).values())
        for name in names if kind is Kind.MATLAB else ():
            with suppress(InputError):
                Collection([name], self._settings, lambda _: None, None).read(paths)
                held.add(name)
        found = (name for name in names if name in held)
        return {self._signal(name, "columns"): ColumnSettings(name) for name in found}

    def _chosen(self, columns: dict[str, ColumnSettings]) -> tuple[list[str], list[str]]:
        """The signals of the motion and of the thrust. What is named goes before what is found."""

        def first(groups: Sequence[Sequence[str]]) -> list[str]:
            named = [group for group in groups if self._named.keys() & set(group)]
            whole = [group for group in groups if columns.keys() >= set(group)]
            return list(next(iter(named + whole), ()))

        place, velocity = first(_PLACES), first(_VELOCITIES)
        thrust = first([self._thrust.signals or self._wrench, self._wrench])
        motion = ["heading", *place, *velocity, *["yaw_rate"] * ("yaw_rate" in columns)]
        lacking = [name for name in motion + thrust if name not in columns]
        lacking += ["x and y, or surge and sway"] * (not place + velocity)
        forces = " and ".join(self._thrust.signals or self._wrench)
        if lacking := lacking + [f"thrust ({forces})"] * (not thrust):
            clock = " with a column of time" * (columns == self._named)
            raise HoldsNone(
                f"shows no {'; no '.join(lacking)}{clock}. Check the file, and name its columns "
                f"in {self._key}.columns{f' and {self._key}.time' * bool(clock)}, as "
                "docs/drives.md shows."
            )
        return motion, thrust

    def _converted(self, name: str, column: ColumnSettings, logged: Logged) -> Channel:
        if name in _PLACES[1]:
            column = replace(column, unit=AS_LOGGED)
        is_angle = name in ("heading", "course")
        in_degrees = name in self._degrees and name not in _PLACES[1]
        signal = Signal(name, column, in_degrees, False, is_angle, 0.0)
        measured = np.where(np.abs(logged.values) < _LARGEST, logged.values, np.nan)
        times, values = Channel(logged.times, measured).cleaned()
        conversion = Conversion.of(signal, logged.unit, True, False, self._note)
        values = conversion(values, self._note)
        largest = np.abs(values).max(initial=0.0)
        if is_angle and not conversion.unit and signal.is_left_open and largest > 1.01 * TURN:
            raise InputError(
                f"{name} reaches {largest:.4g}, and states no unit. If that is degrees, list "
                f"{name} in {self._key}.degrees; else give its column `unit: rad`."
            )
        if name in _PLACES[1] and largest > (90 if name == "latitude" else 360):
            raise InputError(f"{name} reaches {largest:.4g}. Give its column a `scale` to degrees.")
        if name in _MOTION and name != "course":  # which jumps about when a boat is slow
            times, values = Channel(times, values).without_glitches(is_angle)
        return Channel(times, np.unwrap(values) if is_angle else values)

    def _require_rate(self, times: Array) -> None:
        if len(times) > 1 and (step := np.median(np.diff(times))) > LONGEST_GAP:
            remedy = "Log it at 10 Hz or more."
            if step >= _SLOWEST and not self._settings.time_unit:
                remedy = f"If its time is not in seconds, set {self._key}.time_unit."
            raise InputError(f"has the boat's motion only every {step:.3g} s. {remedy}")

    def _recording(self, run: Recording, motion: list[str], thrust: list[str]) -> Recording:
        states = _states(run.times, dict(zip(motion, run.states.T, strict=True)), self._ned)
        if thrust[0] in _WRENCH:
            wrench = np.zeros((len(run.inputs), 3))
            wrench[:, [_WRENCH.index(name) for name in thrust]] = run.inputs
            wrench *= (1, -1, -1) if self._ned else 1
        else:
            wrench = self._thrust.wrench(run.inputs)
        return Recording(run.times, states, run.input_times, wrench)


def _states(times: Array, logged: dict[str, Array], ned: bool) -> Array:
    """North-east-down is east-north-up in a mirror, so all is found in the log's axes first."""
    heading, place = logged["heading"], None
    if "x" in logged:
        place = np.array([logged["x"], logged["y"]])
    elif "latitude" in logged:
        fixes = np.array([logged["latitude"], logged["longitude"]])
        east, north, _ = geodetic2enu(*fixes, 0 * times, *np.median(fixes, axis=1), 0)
        place = np.array([north, east] if ned else [east, north])
    if "surge" in logged:
        velocity = turned(np.array([logged["surge"], logged["sway"]]), heading)
    elif "velocity_x" in logged:
        velocity = np.array([logged["velocity_x"], logged["velocity_y"]])
    elif "speed" in logged:
        velocity = turned(np.array([logged["speed"], 0 * times]), logged["course"])
    else:
        velocity = np.gradient(np.asarray(place), times, axis=1)
    x, y = cumulative_trapezoid(velocity, times, initial=0) if place is None else place
    surge, sway = turned(velocity, -heading)
    rate = logged["yaw_rate"] if "yaw_rate" in logged else np.gradient(heading, times)
    if ned:
        return np.column_stack([y, x, np.pi / 2 - heading, surge, -sway, -rate])
    return np.column_stack([x, y, heading, surge, sway, rate])
