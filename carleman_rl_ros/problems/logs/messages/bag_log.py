"""Signals from a ROS 2 bag, read with the rosbags library and no ROS."""

from __future__ import annotations

import math
from array import array
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import refuse, suggestion
from carleman_rl_ros.problems.logs.channels import HoldsNone, Logged
from carleman_rl_ros.problems.logs.kinds import Kind
from carleman_rl_ros.problems.logs.messages.msg_files import define
from carleman_rl_ros.problems.logs.messages.topics import EULER, Topic, channels_of, words_of
from carleman_rl_ros.problems.logs.progress import Progress, Say
from carleman_rl_ros.problems.logs.units import unit_of_title
from carleman_rl_ros.problems.schema import LogSettings


def read_bag(
    path: Path, sources: Sequence[str], settings: LogSettings, note: Say, say: Say | None = None
) -> list[Logged]:
    """A channel for each source, such as /odom/twist/twist/linear/x or /motors.data[0]."""
    topics: dict[str, Topic] = {}
    with open_bag(path, settings.messages, say) as bag:
        places = {source: _split(source, bag.topics) for source in sources}
        for source, (name, steps) in places.items():
            if name:
                topic = topics.setdefault(name, Topic())
                topic.values[source] = array("d")
                topic.units[source] = unit_of_title(name if steps == ["data"] else steps[-1])
        for source in (source for source, (name, _) in places.items() if not name):
            listed = ", ".join(list(bag.topics)[:20]) or "none"
            remedy = f"Map each state and input to /TOPIC/FIELD. The topics are: {listed}."
            error = refuse("log.columns", source, f"begins with no topic of this bag. {remedy}")
            raise error if topics else HoldsNone(*error.args)
        for name, received, message in bag.messages(topics):
            topic = topics[name]
            stamp: Any = getattr(getattr(message, "header", message), "stamp", None)
            topic.received.append(received)
            topic.stamped.append(stamp.sec * 10**9 + stamp.nanosec if hasattr(stamp, "sec") else 0)
            for source, values in topic.values.items():
                values.append(_field(message, places[source][1], source))
    return channels_of(topics, sources, settings.time, note)


class Bag:
    """An open bag. `topics` has each one's message type."""

    def __init__(self, reader: Any, definitions: Sequence[str], progress: Progress) -> None:
        self._reader, self._definitions, self._progress = reader, definitions, progress
        self.topics = dict(sorted((link.topic, link.msgtype) for link in reader.connections))

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        """Each one's topic, its time of receipt in nanoseconds, and itself."""
        reader = self._reader
        links = [link for link in reader.connections if link.topic in topics]
        for link in links:
            define(reader.typestore, link.msgtype, link.digest or "", self._definitions)
        total = max(sum(link.msgcount for link in links), 1)
        for count, (link, received, data) in enumerate(reader.messages(links) if links else ()):
            self._progress(count / total)
            yield link.topic, received, reader.deserialize(data, link.msgtype)


@contextmanager
def open_bag(path: Path, definitions: Sequence[str] = (), say: Say | None = None) -> Iterator[Bag]:
    """`definitions` are .msg files or their folders, for types that the bag does not define."""
    Kind.BAG.library("rosbags.highlevel")
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    try:
        with AnyReader([path], default_typestore=get_typestore(Stores.LATEST)) as reader:
            yield Bag(reader, definitions, Progress(path, say))
    except (InputError, FileNotFoundError, PermissionError):
        raise
    except Exception as error:  # each storage format fails in its own ways
        cause = str(error).rstrip(".")
        cause = cause if cause.isascii() and cause.isprintable() and "\\x" not in cause else ""
        raise InputError(
            f"cannot be read as a bag ({cause[:200] or type(error).__name__}). If the "
            "recording was cut short, try `ros2 bag reindex` or `mcap recover`."
        ) from None


def _split(source: str, topics: Collection[str]) -> tuple[str, list[str]]:
    """The longest topic that a source begins with, if there is one, and the fields after it."""
    words = words_of(source)
    for length in range(len(words), 0, -1):
        for topic in topics:
            if topic.strip("/") == "/".join(words[:length]):
                return topic, words[length:] or ["data"]
    return "", words


def _field(value: Any, steps: Sequence[str], source: str) -> float:
    for step in steps:
        if step.isdecimal() and isinstance(value, list | np.ndarray):
            if int(step) >= len(value):
                return math.nan
            value = value[int(step)]
        elif step in getattr(value, "__dataclass_fields__", ()):
            value = getattr(value, step)
        elif step in EULER and hasattr(value, "w"):
            value = EULER[step](value.w, value.x, value.y, value.z)
        else:
            raise refuse("log.columns", source, f"has no field '{step}'. {_remedy(step, value)}")
    if not isinstance(value, int | float | np.number):
        raise refuse("log.columns", source, f"is not a number. {_remedy('', value)}")
    return float(value)


def _remedy(step: str, value: Any) -> str:
    fields = [name for name in getattr(value, "__dataclass_fields__", ()) if name[0] != "_"]
    if not fields:
        return "End at a number, or at an entry of an array, as in data[0]."
    return suggestion(step, fields + list(EULER) * hasattr(value, "w"))
