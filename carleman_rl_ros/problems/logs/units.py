"""Units as logs spell them, and what each is in SI."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import NamedTuple

from carleman_rl_ros.files.settings import refuse, suggestion

SECONDS_IN = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
SECONDS_IN["days"] = 86400.0
AS_LOGGED = "none"


class Unit(NamedTuple):
    """One `name` is `factor` times `si`."""

    name: str
    si: str
    factor: float

    @property
    def is_angular(self) -> bool:
        return self.si.startswith("rad")


_DEGREE = math.pi / 180
DEGREES = Unit("deg", "rad", _DEGREE)
_BASES = {
    "rad": {"rad": 1.0, "mrad": 1e-3, "deg": _DEGREE, "ddeg": _DEGREE / 10, "cdeg": _DEGREE / 100},
    "m": {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 1e-3, "km": 1e3, "ft": 0.3048},
}
_BASES["rad"]["mdeg"] = _DEGREE / 1000
_PER = {"": ("", 1), "/s": ("/s", 1), "/min": ("/s", 60), "/h": ("/s", 3600), "/s2": ("/s2", 1)}
_OTHERS = (
    Unit("kn", "m/s", 1852 / 3600), Unit("mph", "m/s", 0.44704), Unit("N", "N", 1.0),
    Unit("kN", "N", 1e3), Unit("kgf", "N", 9.80665), Unit("lbf", "N", 4.4482216152605),
    Unit("Nm", "Nm", 1.0), Unit("kNm", "Nm", 1e3),
)  # fmt: skip
_UNITS = {unit.name: unit for unit in _OTHERS} | {
    name + per: Unit(name + per, si + si_per, factor / seconds)
    for si, sizes in _BASES.items()
    for name, factor in sizes.items()
    for per, (si_per, seconds) in _PER.items()
}
# In order, each on the lower case of what is left of a unit without its spaces.
_SPELLINGS = (
    (r"\.$", ""),
    (r"(â?[°º˚]|degrees?|degs(?![-^\u2212])|degr(és?)?|grader|grados?|grad(?!ian))", "deg"),
    (r"^(0-360|度|град)", "deg"),
    (r"deg(t|m|true|mag|magnetic|heading)$", "deg"),
    (r"radians?|rads$", "rad"),
    (r"met(er|re)s?", "m"),
    (r"centi", "c"),
    (r"milli", "m"),
    (r"(seconds?|secs?|sek)", "s"),
    (r"^(knots?|kts?|kns)$", "kn"),
    (r"^(kmh|kph)$", "km/h"),
    (r"^dps$", "deg/s"),
    (r"_?per_?|(?<=[gdm])p(?=s)|(?<=[gdm])_(?=s|min|h$)", "/"),
    (r"[*·.]?s\^?[-\u2212]1$", "/s"),
    (r"/s(/s|\^2|s)$", "/s2"),
)
_TIME_WORDS = {
    "s": "sec secs second seconds sek",
    "ms": "msec msecs millis millisec millisecond milliseconds",
    "us": "μs âμs usec usecs micros microsec microsecond microseconds",
    "ns": "nsec nanos nanosec nanosecond nanoseconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "days": "day",
}
_TIMES = {word: unit for unit, words in _TIME_WORDS.items() for word in (unit, *words.split())}
BRACKETED = re.compile(r"\s*[\[({<]([^\[\](){}<>]*[^\d\[\](){}<>][^\[\](){}<>]*)[\])}>]$")
_WORD_ENDS = re.compile(r"[\s_./,:-]+|(?<=[a-z\d])(?=[A-Z])|(?=[°º˚])")
_TOO_SHORT = 2  # letters: the m of `speed_m` may as well mean `measured`
_WELL_KNOWN = (
    (r"(ATT|AHR2|[XN]KF1|GPS|SIM)(\[\d\]|_\d)?[._](Des)?(Roll|Pitch|Yaw|GCrs)", "deg"),
    (r"RATE[._][RPY](Des)?|STER[._](Des)?TurnRate|VFR_HUD[._]heading", "deg"),
    (r"GLOBAL_POSITION_INT[._]hdg|GPS2?_RAW(_INT)?[._](cog|yaw)", "cdeg"),
    (r"GLOBAL_POSITION_INT[._]v[xyz]|GPS2?_RAW(_INT)?[._]vel", "cm/s"),
    (r"ATTITUDE[._](roll|pitch|yaw)", "rad"),
    (r"ATTITUDE[._](roll|pitch|yaw)speed", "rad/s"),
)


def unit_named(text: str) -> Unit | None:
    """None for a unit that is not converted, such as rpm, % or a pulse's µs."""
    text = re.sub(r"^in |[\s\[\](){}<>]", "", text.strip()).replace("²", "2").replace("⁻¹", "-1")
    if text in _UNITS:
        return _UNITS[text]
    text = text.lower()
    for pattern, spelling in _SPELLINGS:
        text = re.sub(pattern, spelling, text)
    return _UNITS.get(text)


def unit_of_title(title: str) -> str:
    """The unit that a column's title gives in brackets, at its end, or by being well known."""
    if bracketed := BRACKETED.search(title):
        return bracketed[1].strip()
    for start in _WORD_ENDS.finditer(title, 1):
        tail = title[start.end() :]
        if (len(tail) > _TOO_SHORT or tail in ("°", "º", "kn", "kt")) and unit_named(tail):
            return tail
    known = (unit for name, unit in _WELL_KNOWN if re.fullmatch(rf"(.*[./])?({name})", title))
    return next(known, "")


def time_unit_of(title: str) -> str:
    """A key of SECONDS_IN, as in `time [ms]`, `time_usec` and `TimeUS`; else nothing."""
    if bracketed := BRACKETED.search(title):
        words = bracketed[1].removeprefix("in ").split()[:1]
    else:
        words = _WORD_ENDS.split(title.strip("_"))[1:][-1:]
    return _TIMES.get(unicodedata.normalize("NFKC", "".join(words)).lower(), "")


class UnitName:
    """A setting that names a unit."""

    def __str__(self) -> str:
        return f"a unit such as deg, deg/s, rad, kn, cm or kN, or `{AS_LOGGED}`"

    def read(self, value: object, key: str) -> str:
        word = str(value).strip()
        if word.lower() == AS_LOGGED:
            return AS_LOGGED
        if unit := unit_named(word):
            return unit.name
        remedy = suggestion(word, (*_BASES["rad"], *_BASES["m"], *(u.name for u in _OTHERS)))
        raise refuse(key, value, f"is not known. {remedy} For any other, give a `scale`.")
