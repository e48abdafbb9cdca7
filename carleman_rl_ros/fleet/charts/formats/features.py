"""What a route or chart file holds, whatever its format, before it is placed on the map."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError

MOST_POINTS = 200_000  # in one file
KNOT = 1852 / 3600  # m/s

_UNITS = {
    "speed": {"": 1.0, "m s": 1.0, "ms": 1.0, "mps": 1.0, "km h": 1 / 3.6, "kmh": 1 / 3.6}
    | {"kph": 1 / 3.6, "mph": 0.44704}
    | dict.fromkeys(("kn", "kt", "kts", "knot", "knots"), KNOT),
    "radius": {"km": 1000.0, "ft": 0.3048, "feet": 0.3048}
    | dict.fromkeys(("", "m", "metres", "meters"), 1.0),
}
_LABELS = ("name", "title", "role", "type", "kind")
_KEEP_OUT = re.compile(r"\b(obstacles?|exclusion|exclude|keep ?out|no ?go)\b")
_KEEP_IN = re.compile(r"\b((geo)?fence|inclusion|keep ?in)\b")
_FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


class Shape(Enum):
    POINT = "point"
    LINE = "line"
    POLYGON = "polygon"


@dataclass(frozen=True, eq=False)
class Feature:
    """`points` are rows of longitude and latitude: some loose points, a line, or an outline.

    `speed` in m/s and `radius` in m are for all points or for each, and NaN where none is stated.
    `keep_in` is None unless the file says whether this is a fence or an obstacle.
    """

    shape: Shape
    points: Array
    name: str = ""
    keep_in: bool | None = None
    speed: float | Array = math.nan
    radius: float | Array = math.nan
    holes: Sequence[Array] = ()

    @property
    def has_radius(self) -> bool:
        return not np.isnan(self.radius).all()

    @property
    def is_marked_zone(self) -> bool:
        return self.keep_in is not None or self.has_radius

    def __str__(self) -> str:
        return (
            f"the {self.shape.value} {self.name[:40]!r}" if self.name else f"a {self.shape.value}"
        )


@dataclass(frozen=True)
class SurveyItem:
    """A mission's survey. Its lines are `spacing` m apart, on a `bearing` in degrees."""

    area: Feature
    spacing: float
    bearing: float
    has_waypoints: bool


@dataclass
class Contents:
    """`skipped` says what is passed over.

    A mission's line is always its route. If it returns to the launch, `return_speed` is not None.
    With `has_fence_section`, a file with no zones means that there are to be none.
    """

    features: list[Feature] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    is_mission: bool = False
    has_fence_section: bool = False
    return_speed: float | None = None
    surveys: list[SurveyItem] = field(default_factory=list)


def described(
    shape: Shape, points: Array, properties: Mapping[str, Any], holes: Sequence[Array] = ()
) -> Feature:
    """With what its properties say, as a GIS keeps them."""
    given = {words_of(key): value for key, value in properties.items() if value not in (None, "")}
    label = words_of(" ".join(str(given.get(key, "")) for key in _LABELS))
    keep_in = False if _KEEP_OUT.search(label) else True if _KEEP_IN.search(label) else None
    flag = words_of(str(given.get("inclusion", given.get("keep in"))))
    figures = {"speed": math.nan, "radius": math.nan}
    for key, value in given.items():
        if quantity := quantity_of(key):
            figures[quantity[0]] = number(value, f"the {quantity[0]}") * quantity[1]
    name = str(given.get("name", given.get("title", ""))).strip()
    return Feature(shape, points, name, _FLAGS.get(flag, keep_in), holes=holes, **figures)


def words_of(title: str) -> str:
    """One spelling for `Speed_m/s`, `speed (m/s)` and `SPEED [m/s]`."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFKC", title).lower()))


def quantity_of(title: str) -> tuple[str, float] | None:
    """For the title of a speed or a radius: which it is, and its unit in SI."""
    quantity, _, unit = words_of(title).partition(" ")
    factor = _UNITS.get(quantity, {}).get(unit.removeprefix("in "))
    return (quantity, factor) if factor else None


def plain(text: str) -> str:
    """Without what spreadsheets and word processors make of a number. None here has thousands."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("\u200b", "")
    return re.sub("[\u2212\u2013]", "-", text).replace(",", ".").strip().lstrip("'")


def number(value: Any, what: str) -> float:
    with suppress(ValueError):
        return float(str(value))
    try:
        return float(plain(str(value)))
    except ValueError:
        raise InputError(f"{what} is {str(value)[:40]!r}, not a number. Correct it.") from None


def pairs(positions: Sequence[Sequence[Any]]) -> Array:
    """The first two numbers of each. Raises ValueError or TypeError if one has none."""
    require_few(len(positions))
    return np.array([at[:2] for at in positions], dtype=float).reshape(len(positions), 2)


def require_few(count: int) -> None:
    if count > MOST_POINTS:
        raise InputError(
            f"has over {MOST_POINTS:,} points, which is the limit. Cut it down to the water that "
            "the boats will use."
        )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
