"""Signals from a ROS 2 bag, read with the rosbags library and no ROS."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import Choice, refuse, suggestion
from carleman_rl_ros.problems.logs.channels import Channel
from carleman_rl_ros.problems.schema import LogSettings

BAG_SUFFIXES = (".mcap", ".db3", ".bag")
_ONE_CLOCK = 5e9  # ns: stamps whose delays differ by more are not from one clock
_EULER: dict[str, Callable[[Any], float]] = {
    "roll": lambda q: math.atan2(2 * (q.w * q.x + q.y * q.z), q.w**2 - q.x**2 - q.y**2 + q.z**2),
    "pitch": lambda q: math.asin(max(-1, min(1, 2 * (q.w * q.y - q.z * q.x)))),
    "yaw": lambda q: math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2),
}


class _Topic:
    """The wanted fields of one topic, with both of its clocks in nanoseconds."""

    def __init__(self) -> None:
        self.received, self.stamped = array("q"), array("q")
        self.fields: dict[str, tuple[list[str], array[float]]] = {}

    def add(self, message: Any, received: int) -> None:
        stamp: Any = getattr(getattr(message, "header", message), "stamp", None)
        self.received.append(received)
        self.stamped.append(stamp.sec * 10**9 + stamp.nanosec if hasattr(stamp, "sec") else 0)
        for source, (steps, values) in self.fields.items():
            values.append(_field(message, steps, source))


def read_bag(
    path: Path, sources: Sequence[str], settings: LogSettings, note: Callable[[str], None]
) -> list[Channel]:
    """A channel for each source, such as /odom/twist/twist/linear/x or /motors.data[0]."""
    clock = settings.time and Choice("header", "received").read(settings.time, "log.time")
    topics = _read_topics(path, sources)
    for name, topic in topics.items():
        if not topic.received:
            raise InputError(f"has no message on {name}. Check log.columns.")
        if clock == "header" and not any(topic.stamped):
            raise InputError(f"has no header stamps on {name}. Set log.time: received.")
    if not clock:
        delays = [np.median(np.subtract(t.received, t.stamped)) for t in topics.values()]
        stamped = all(len(set(topic.stamped[:1000])) > 1 for topic in topics.values())
        clock = "header" if stamped and np.ptp(delays) < _ONE_CLOCK else "received"
        if clock == "received" and any(any(topic.stamped) for topic in topics.values()):
            note("Not every topic is stamped by one clock, so the times of receipt are used.")
    clocks = [np.array(t.stamped if clock == "header" else t.received) for t in topics.values()]
    start, channels = min(times.min() for times in clocks), {}
    for topic, times in zip(topics.values(), clocks, strict=True):
        if (np.diff(times) < -_ONE_CLOCK).any():
            raise InputError("has stamps that start again partway. Set log.time: received.")
        order = np.argsort(times, kind="stable")
        for source, (_, values) in topic.fields.items():
            channels[source] = Channel((times[order] - start) / 1e9, np.array(values)[order])
    return [channels[source] for source in sources]


def _read_topics(path: Path, sources: Sequence[str]) -> dict[str, _Topic]:
    try:
        from rosbags.highlevel import AnyReader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise InputError(
            "is a bag, and reading one needs the rosbags library. Run: pip install rosbags"
        ) from None
    topics: dict[str, _Topic] = {}
    try:
        with AnyReader([path], default_typestore=get_typestore(Stores.LATEST)) as reader:
            known = sorted({connection.topic for connection in reader.connections})
            for source in sources:
                name, steps = _split(source, known)
                topics.setdefault(name, _Topic()).fields[source] = (steps, array("d"))
            wanted = [connection for connection in reader.connections if connection.topic in topics]
            for connection, received, data in reader.messages(wanted):
                topics[connection.topic].add(reader.deserialize(data, connection.msgtype), received)
    except (InputError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:  # each storage format fails in its own ways
        raise InputError(
            f"cannot be read as a bag ({str(error).rstrip('.') or type(error).__name__}). If the "
            "recording was cut short, try `ros2 bag reindex` or `mcap recover`."
        ) from None
    return topics


def _split(source: str, topics: Sequence[str]) -> tuple[str, list[str]]:
    """The longest topic that a source begins with, and the fields after it."""
    words = re.findall(r"[^\s/.:\[\]]+", source)
    for length in range(len(words), 0, -1):
        for topic in topics:
            if topic.strip("/") == "/".join(words[:length]):
                return topic, words[length:] or ["data"]
    listed = ", ".join(topics[:20]) or "none"
    remedy = f"Map each state and input to /TOPIC/FIELD. The topics are: {listed}."
    raise refuse("log.columns", source, f"begins with no topic of this bag. {remedy}")


def _field(value: Any, steps: Sequence[str], source: str) -> float:
    for step in steps:
        if step.isdecimal() and isinstance(value, list | np.ndarray):
            if int(step) >= len(value):
                return math.nan
            value = value[int(step)]
        elif step in getattr(value, "__dataclass_fields__", ()):
            value = getattr(value, step)
        elif step in _EULER and hasattr(value, "w"):
            value = _EULER[step](value)
        else:
            raise refuse("log.columns", source, f"has no field '{step}'. {_remedy(step, value)}")
    if not isinstance(value, int | float | np.number):
        raise refuse("log.columns", source, f"is not a number. {_remedy('', value)}")
    return float(value)


def _remedy(step: str, value: Any) -> str:
    fields = [name for name in getattr(value, "__dataclass_fields__", ()) if name[0] != "_"]
    if not fields:
        return "End at a number, or at an entry of an array, as in data[0]."
    return suggestion(step, fields + list(_EULER) * hasattr(value, "w"))
