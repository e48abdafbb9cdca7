"""What logs of messages have in common: sources that name fields, and two clocks."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import Choice, refuse, suggestion
from carleman_rl_ros.problems.logs.channels import HoldsNone, Logged
from carleman_rl_ros.problems.logs.progress import Say

_ONE_CLOCK = 5e9  # ns: stamps whose delays differ by more are not from one clock
EULER = {
    "roll": lambda w, x, y, z: np.arctan2(2 * (w * x + y * z), w**2 - x**2 - y**2 + z**2),
    "pitch": lambda w, x, y, z: np.arcsin(np.clip(2 * (w * y - z * x), -1, 1)),
    "yaw": lambda w, x, y, z: np.arctan2(2 * (w * z + x * y), w**2 + x**2 - y**2 - z**2),
}


@dataclass
class Topic:
    """The values and the unit of each wanted source, with both clocks in nanoseconds."""

    received: Any = field(default_factory=lambda: array("q"))
    stamped: Any = field(default_factory=lambda: array("q"))
    values: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Source:
    """MESSAGE.field, where MESSAGE[2] is one `instance`, and `steps` may go into an array."""

    text: str
    message: str
    instance: int | None
    steps: tuple[str, ...]

    def field_among(self, fields: Collection[str]) -> str:
        name = self.steps[0] if self.steps else ""
        if not (found := _spelled(name, fields)):
            remedy = suggestion(name, fields)
            raise refuse("log.columns", self.text, f"names no field of {self.message}. {remedy}")
        return found

    def number_in(self, value: Any) -> float:
        """The field's value, an entry of it, or an angle of a quaternion that has w first."""
        rest = self.steps[1:]
        if not rest and isinstance(value, int | float):
            return float(value)
        if len(rest) == 1 and isinstance(value, list | array):
            if rest[0].isdecimal():
                return float(value[int(rest[0])]) if int(rest[0]) < len(value) else math.nan
            if rest[0] in EULER and len(value) == 4:
                return float(EULER[rest[0]](*value))
        raise self.no_number()

    def no_number(self) -> InputError:
        reason = "is not a number. End at a number, or at an entry of an array, as in q[0]."
        return refuse("log.columns", self.text, reason)


def words_of(source: str) -> list[str]:
    return re.findall(r"[^\s/.:\[\]]+", source)


def sources_among(texts: Sequence[str], messages: Collection[str], example: str) -> list[Source]:
    """Each source's message, of those that the log holds."""
    sources = []
    for text in texts:
        name, *steps = words_of(text) or [""]
        instance = int(steps.pop(0)) if steps[1:] and steps[0].isdecimal() else None
        if not _spelled(name, messages) and re.fullmatch(r".+_\d", name):
            name, instance = name[:-2], int(name[-1])
        sources.append(Source(text, _spelled(name, messages), instance, tuple(steps)))
    for source in sources:
        if not source.message:
            remedy = f"Map each state and input to a message and field, as in {example}."
            if words_of(source.text)[1:] and messages:
                remedy = suggestion(words_of(source.text)[0], sorted(messages)[:100])
            error = refuse("log.columns", source.text, f"is in no message of this log. {remedy}")
            raise error if any(other.message for other in sources) else HoldsNone(*error.args)
    return sources


def _spelled(name: str, known: Collection[str]) -> str:
    return name if name in known else next((k for k in known if k.lower() == name.lower()), "")


def channels_of(
    topics: Mapping[str, Topic], sources: Sequence[str], time: str | None, note: Say
) -> list[Logged]:
    """By the stamps if all come from one clock, and else by the times of receipt."""
    clock = time and Choice("header", "received").read(time, "log.time")
    for name, topic in topics.items():
        if not len(topic.received):
            raise InputError(f"has no message on {name}. Check log.columns.")
        if clock == "header" and not np.any(topic.stamped):
            raise InputError(f"has no header stamps on {name}. Set log.time: received.")
    restarts = any((np.diff(topic.stamped) < -_ONE_CLOCK).any() for topic in topics.values())
    if not clock:
        delays = [np.median(np.subtract(t.received, t.stamped)) for t in topics.values()]
        stamped = all(len(set(topic.stamped[:1000])) > 1 for topic in topics.values())
        clock = "header" if stamped and np.ptp(delays) < _ONE_CLOCK and not restarts else "received"
        if clock == "received" and any(np.any(topic.stamped) for topic in topics.values()):
            note("Not every topic is stamped by one clock, so the times of receipt are used.")
    elif clock == "header" and restarts:
        raise InputError("has stamps that start again partway. Set log.time: received.")
    clocks = [np.array(t.stamped if clock == "header" else t.received) for t in topics.values()]
    start, channels = min(times.min() for times in clocks), {}
    for topic, times in zip(topics.values(), clocks, strict=True):
        order = np.argsort(times, kind="stable")
        seconds = (times[order] - start) / 1e9
        for source, values in topic.values.items():
            with np.errstate(invalid="ignore"):  # damage can leave a signalling NaN
                ordered, unit = np.asarray(values, dtype=float)[order], topic.units.get(source, "")
            channels[source] = Logged.of(seconds, ordered, unit, start / 1e9)
    return [channels[source] for source in sources]
