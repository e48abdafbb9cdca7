"""Where a boat's motion and thrust are in a table, or in any log that its driver does not know."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from carleman_rl_ros.files.settings import (
    POSITIVE,
    Choice,
    ListOf,
    Number,
    Text,
    Unchecked,
    refuse,
    setting,
)


class Pulses:
    def __str__(self) -> str:
        return "[full astern, stop, full ahead], or a mapping of those by thruster"

    def read(self, value: Any, key: str) -> Any:
        if isinstance(value, dict):
            return {name: self._one(of, f"{key}.{name}") for name, of in value.items()}
        return self._one(value, key)

    def _one(self, value: Any, key: str) -> tuple[float, ...]:
        astern, stop, ahead = pulses = ListOf(Number(), 3).read(value, key)
        if stop == ahead or (stop - astern) * (ahead - stop) < 0:
            raise refuse(key, value, "is out of order. Give full astern, stop and full ahead.")
        return pulses


@dataclass(frozen=True)
class DriveLog:
    axes: str = setting(
        Choice("enu", "ned"),
        "With `ned`, x is north and y east, angles run clockwise from north, and sway is to "
        "starboard.",
        "enu",
    )
    columns: Any = setting(
        Unchecked("a column, or {column, scale, offset, unit}, for each signal"),
        "Where each of [a drive's signals](drives.md#a-table-or-any-other-log) is logged. By "
        "default, in any column of its own name.",
        None,
    )
    degrees: Any = setting(Unchecked("a list of signals"), "Those logged in degrees.", ())
    pulses: Any = setting(
        Pulses(),
        "For thrusters that are logged as pulses or shares, and not in N. A reversed output has "
        "[1900, 1500, 1100].",
        None,
    )
    time: str | None = setting(Text(), "As a problem file's log.time.", None)
    time_unit: str | None = setting(Text(), "As its log.time_unit, such as ms.", None)
    run: str | None = setting(Text(), "As its log.run.", None)
    max_gap: float | None = setting(
        POSITIVE, "Seconds for which a thrust that is not logged again holds. By default 0.6.", None
    )
    decimal: str | None = setting(Choice("point", "comma"), "As its log.decimal.", None)
    messages: Any = setting(Unchecked("a path, or a list of paths"), "As its log.messages.", ())
