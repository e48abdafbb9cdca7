"""From the unit in which a signal was logged to the one in which the plant has it."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.problems.logs.progress import Say
from carleman_rl_ros.problems.logs.units import AS_LOGGED, DEGREES, Unit, unit_named
from carleman_rl_ros.problems.schema import ColumnSettings

TURN = 2 * np.pi
# Also the degree sign of Mac Roman, DOS, GBK and Shift JIS, when read as Windows-1252.
_LIKE_DEGREES = re.compile(r"(deg|°)(?!(rees?)?[ _]?[CFK]\b)|[¡ø\ufffd]", re.IGNORECASE)


@dataclass(frozen=True)
class Signal:
    """A state or an input, with what the problem file says of it.

    `largest` is the size of its equilibrium or of its limits, whichever is larger.
    """

    name: str
    column: ColumnSettings
    in_degrees: bool
    is_state: bool
    is_angle: bool
    largest: float

    @property
    def source(self) -> str:
        return self.column.column or self.name

    @property
    def is_left_open(self) -> bool:
        """Whether the problem file leaves its unit to the log. A scale of -1 sets none."""
        return not (self.column.unit or self.in_degrees or abs(self.column.scale) != 1)

    def is_set_in_degrees(self, stated: str, values: Array) -> bool:
        """Whether its equilibrium or limits make sense only in the log's degrees."""
        unit = unit_named(stated)
        if not (unit and unit.is_angular and self.is_left_open) or self.is_angle:
            return False
        reach = np.nanmax(np.abs(values), initial=0.0) * unit.factor
        return bool(unit.factor != 1 and self.largest > max(1.01 * np.pi, 10 * reach))


@dataclass(frozen=True)
class Conversion:
    """How one signal of one file is read. `result` is the unit that comes of it, if known."""

    signal: Signal
    unit: Unit | None
    shown: str
    result: str = ""

    @classmethod
    def of(
        cls, signal: Signal, stated: str, to_si: bool, keep_degrees: bool, note: Say
    ) -> Conversion:
        """Angles become radians. Other units change with `to_si`, or if the user names them."""
        name, given, unit = signal.name, signal.column.unit, unit_named(stated)
        stated = repr(stated[:20])[1:-1]
        scaled = abs(signal.column.scale) != 1
        if given and given != AS_LOGGED:
            unit = unit_named(given)
        elif signal.in_degrees:
            if unit and unit.is_angular and unit.factor == 1 and not scaled:
                note(f"The log has {name} in {stated}, and log.degrees converts it all the same.")
            if scaled or not (unit and unit.is_angular and unit.factor != 1):
                return cls(signal, DEGREES, "rad or rad/s, from degrees")
        elif scaled or given or not unit:
            as_logged = stated or "in no stated unit"
            angular = (signal.is_angle and stated.strip("-")) or _LIKE_DEGREES.search(stated)
            if angular and signal.is_left_open:
                note(
                    f"{name} is logged in '{stated}', which is no known unit, and is used as it "
                    "stands. If that means degrees, list it in log.degrees."
                )
            return cls(
                signal, None, f"{as_logged}, times {signal.column.scale:g}" if scaled else as_logged
            )
        elif unit.factor != 1:
            converts = signal.is_angle or not keep_degrees if unit.is_angular else to_si
            key = f"log.columns.{name}"
            if not converts:
                note(
                    f"{name} is used in {unit.name}, as logged, and so are its weights, limits and "
                    f"gain. For {unit.si}, set `unit: {unit.name}` in {key}."
                )
                return cls(signal, None, unit.name, unit.name)
            if not to_si and not signal.is_angle:
                note(
                    f"{name} is converted from {unit.name} to {unit.si}, in which its weights, "
                    f"limits and gain are taken. To keep {unit.name}, set `unit: none` in {key}."
                )
        assert unit
        return cls(signal, unit, unit.si + f", from {unit.name}" * (unit.factor != 1), unit.si)

    def __call__(self, logged: Array, note: Say) -> Array:
        signal, unit = self.signal, self.unit
        values = (logged * signal.column.scale + signal.column.offset) * (
            unit.factor if unit else 1
        )
        if signal.is_state:
            self._require_plausible(values, note)
        elif unit and unit.is_angular and unit.factor != 1 and turns_over(values, TURN):
            values = wrap(values)  # a thruster at 359 degrees is at -1
        return values

    def _require_plausible(self, values: Array, note: Say) -> None:
        name, is_angle = self.signal.name, self.signal.is_angle
        if turns_over(values, 360.0):
            raise InputError(
                f"{name} jumps by 360, as an angle in degrees does. "
                "List it in log.degrees and in plant.angles."
            )
        if not is_angle and turns_over(values, TURN):
            raise InputError(f"{name} jumps by a whole turn. List it in plant.angles.")
        if self.unit and is_angle and not self.unit.is_angular:
            raise InputError(
                f"{name} is in plant.angles, and logged in {self.unit.name}. Check its column."
            )
        largest = np.abs(values).max(initial=0.0)
        if is_angle and not self.unit and self.signal.is_left_open and largest > 1.01 * TURN:
            warning = (
                f"{name} reaches {largest:.4g}, which in rad is {largest / TURN:.1f} turns. "
                "If it is in degrees, list it and its rate in log.degrees; else set "
                f"`unit: rad` in log.columns.{name}."
            )
            if (np.abs(wrap(np.diff(values))) > 1).mean() > 0.05:
                raise InputError(warning)
            note(warning)


def turns_over(values: Array, turn: float) -> bool:
    """Whether the values fill one turn, and step from one end of it to the other."""
    steps = np.abs(np.diff(values))
    return bool(
        len(steps) > 10
        and np.ptp(values) <= 1.001 * turn
        and steps.max() > 0.97 * turn
        and not ((steps > 0.2 * turn) & (steps < 0.8 * turn)).sum() > (steps > 0.8 * turn).sum()
    )
