"""The keys of a problem file."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from carleman_rl_ros.files.settings import (
    POSITIVE,
    Choice,
    ListOf,
    Number,
    Section,
    Text,
    Unchecked,
    refuse,
    setting,
)
from carleman_rl_ros.learning.options import SEED, Options
from carleman_rl_ros.problems.logs.units import SECONDS_IN, UnitName


class Names:
    """A list of names, with or without its brackets."""

    def __str__(self) -> str:
        return "a list of names"

    def read(self, value: Any, key: str) -> tuple[str, ...]:
        names = value.replace(",", " ").split() if isinstance(value, str) else value
        return ListOf(Text()).read(names, key)


class Paths:
    def __str__(self) -> str:
        return "a path, or a list of paths"

    def read(self, value: Any, key: str) -> tuple[str, ...]:
        return ListOf(Text()).read([value] if isinstance(value, str) else value, key)


class ByName(Unchecked):
    """A mapping from the plant's own names, whose values are checked later."""

    def read(self, value: Any, key: str) -> dict[str, Any]:
        if not isinstance(value, dict):
            raise refuse(key, value, f"cannot be used. Give {self}, as `name: value` pairs.")
        return value


@dataclass(frozen=True)
class PlantSettings:
    states: tuple[str, ...] = setting(Names(), "The states, z, in the order of Q and of the gain.")
    inputs: tuple[str, ...] = setting(Names(), "The inputs, w, in the order of R.")
    constants: dict[str, Any] | None = setting(
        ByName("a number or an equation for each name"),
        "Names for the equations. Each may use `pi`, `e` and those above it.",
        None,
    )
    dynamics: dict[str, Any] | None = setting(
        ByName("an equation for each state"),
        "Each state's rate. May be left out when learning from a log.",
        None,
    )
    input_effect: dict[str, Any] | None = setting(
        ByName("an equation for each state that an input moves"),
        "g(z) w alone, for a log of a plant whose drift is unknown. By default g is fitted too.",
        None,
    )
    equilibrium: dict[str, Any] | None = setting(
        ByName("a number, an equation, `free` or `near NUMBER` for states and inputs"),
        "The point to hold. What is not named is 0; if only states are named, inputs are free.",
        None,
    )
    limits: Any = setting(
        Unchecked("for each input a largest size, or [lowest, highest]"),
        "The gain keeps within the nearer bound's distance from the trim input, both ways.",
        None,
    )
    angles: tuple[str, ...] = setting(
        Names(), "States in radians that are the same after a whole turn.", ()
    )


_WEIGHT = Unchecked("a matrix, or a diagonal as a list, by name, or as one number")


@dataclass(frozen=True)
class CostSettings:
    Q: Any = setting(_WEIGHT, "The weight on the states' errors, in the integral of x'Qx + u'Ru.")
    R: Any = setting(_WEIGHT, "The weight on the inputs' distance from their trim.")


@dataclass(frozen=True)
class ColumnSettings:
    column: str | None = setting(
        Text(), "A column, or a message and its field. By default the name itself.", None
    )
    scale: float = setting(Number(), "The logged value is multiplied by this,", 1.0)
    offset: float = setting(Number(), "and then this is added.", 0.0)
    unit: str | None = setting(
        UnitName(), "The result is converted from this to SI. By default the log's own.", None
    )


@dataclass(frozen=True)
class LogSettings:
    time: str | None = setting(
        Text(),
        "The column of time, by default one named like time, t or timestamp. For a bag or a .tlog, "
        "`header` or `received`; by default `header` if every topic is stamped.",
        None,
    )
    time_unit: str | None = setting(
        Choice(*SECONDS_IN), "The unit of a column of time. By default its title's, else s.", None
    )
    columns: dict[str, Any] | None = setting(
        ByName("a column, or {column, scale, offset, unit}, for states and inputs"),
        "Where each is logged. In a bag, as in /odom/twist/twist/linear/x. By default, in the "
        "column of its own name.",
        None,
    )
    degrees: tuple[str, ...] = setting(
        Names(), "States and inputs that are logged in degrees, and used in radians.", ()
    )
    run: str | None = setting(Text(), "A CSV column whose value changes at each new run.", None)
    max_gap: float | None = setting(
        POSITIVE,
        "Seconds without a value after which a run is cut. By default five of its usual steps.",
        None,
    )
    between_samples: str = setting(
        Choice("held", "linear"),
        "An input is `held` if it is a command, and `linear` if it is measured and smooth.",
        "held",
    )
    decimal: str | None = setting(
        Choice("point", "comma"), "A CSV's decimal mark. By default from its numbers.", None
    )
    messages: tuple[str, ...] = setting(
        Paths(),
        "For a bag that lacks its message definitions: .msg files, or folders that hold them, "
        "beside the problem file.",
        (),
    )


@dataclass(frozen=True)
class ProblemSettings:
    plant: PlantSettings = setting(Section(PlantSettings), "What is to be controlled.")
    cost: CostSettings = setting(Section(CostSettings), "What is to be minimised.")
    learner: Options = setting(Section(Options), "How to learn.", Options())
    log: LogSettings = setting(Section(LogSettings), "How to read a log.", LogSettings())
    seed: int = setting(SEED, "The same seed gives the same result.", 1)
