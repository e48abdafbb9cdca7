"""A ground station's log of MAVLink packets (.tlog), decoded with pymavlink."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import refuse
from carleman_rl_ros.problems.logs.channels import HoldsNone, Logged
from carleman_rl_ros.problems.logs.kinds import Kind
from carleman_rl_ros.problems.logs.messages.topics import Source, Topic, channels_of, sources_among
from carleman_rl_ros.problems.logs.progress import Say, watched
from carleman_rl_ros.problems.schema import LogSettings

_STAMP = 8  # bytes before each packet: microseconds since 1970
_LONGEST = _STAMP + 280
_PACKET = re.compile(rb"\0.{7}[\xfd\xfe]", re.DOTALL)
_AUTOPILOT = 1  # its component id
_UNKNOWN = 65535  # in a field of cdeg or cm/s
_WRAP = 2**32  # µs, after which some messages' time starts again


def read_telemetry(
    path: Path, sources: Sequence[str], settings: LogSettings, note: Say, say: Say | None = None
) -> list[Logged]:
    """A channel for each source, such as ATTITUDE.yaw, or ATTITUDE[2].yaw for system 2."""
    kinds = {kind.msgname: kind for kind in _dialect().mavlink_map.values()}
    wanted: dict[str, list[tuple[Source, str]]] = {}
    for source in sources_among(list(dict.fromkeys(sources)), kinds, "ATTITUDE.yaw"):
        field = source.field_among(kinds[source.message].fieldnames)
        wanted.setdefault(source.message, []).append((source, field))
    heard: dict[tuple[str, int, int], Topic] = {}
    booted: dict[int, int] = {}
    for received, message in messages(path, wanted, say):
        if message.get_type() == "SERVO_OUTPUT_RAW" and message.port:  # outputs 17 to 32
            continue
        name, system = message.get_type(), message.get_srcSystem()
        topic = heard.setdefault((name, system, message.get_srcComponent()), Topic())
        if hasattr(message, "time_boot_ms"):
            stamp = booted[system] = 1000 * message.time_boot_ms
        elif 0 < (stamp := getattr(message, "time_usec", 0)) < _WRAP:
            stamp += _WRAP * round((booted.get(system, stamp) - stamp) / _WRAP)
        topic.received.append(1000 * received)
        topic.stamped.append(min(1000 * stamp, 2**62))
        for source, field in wanted[name]:
            value = source.number_in(getattr(message, field))
            unit = topic.units[source.text] = message.fieldunits_by_name.get(field, "")
            known = value != _UNKNOWN or unit not in ("cdeg", "cm/s")
            topic.values.setdefault(source.text, array("d")).append(value if known else math.nan)
    if not heard:
        raise HoldsNone(f"has no {' or '.join(wanted)} message. Check log.columns.")
    topics = {source.text: _sent(source, heard) for of in wanted.values() for source, _ in of}
    return channels_of(topics, sources, settings.time, note)


def _sent(source: Source, heard: dict[tuple[str, int, int], Topic]) -> Topic:
    """By the one system that sends it, and by its autopilot if a camera does so too."""
    senders = [
        key for key in heard if key[0] == source.message and source.instance in (None, key[1])
    ]
    if not senders:
        of = "" if source.instance is None else f" from system {source.instance}"
        raise InputError(f"has no {source.message} message{of}. Check log.columns.")
    if len(systems := sorted({system for _, system, _ in senders})) > 1:
        example = f"{source.message}[{systems[0]}].{'.'.join(source.steps)}"
        reason = f"comes from systems {', '.join(map(str, systems))}. Name one, as in {example}."
        raise refuse("log.columns", source.text, reason)
    topic = heard[min(senders, key=lambda key: (key[2] != _AUTOPILOT, key[2]))]
    return Topic(
        topic.received, topic.stamped, {source.text: topic.values[source.text]}, topic.units
    )


def messages(
    path: Path, names: Collection[str], say: Say | None = None
) -> Iterator[tuple[int, Any]]:
    """Those with these names that are whole, each with its time of receipt in µs."""
    dialect = _dialect()
    decoder = dialect.MAVLink(None)
    ids = {number for number, kind in dialect.mavlink_map.items() if kind.msgname in names}
    for received, number, packet in _packets(path, say):
        if number in ids:
            try:
                yield received, decoder.decode(bytearray(packet))
            except dialect.MAVError:
                continue


def _packets(path: Path, say: Say | None) -> Iterator[tuple[int, int, bytes]]:
    """Framed here, so that only the wanted ones need be decoded."""
    with watched(path, say) as file:
        data, ended = b"", False
        while not ended:
            more = file.read(1 << 20)
            data, ended, at = data + more, not more, 0
            last = len(data) - (_STAMP + 10 if ended else _LONGEST)
            while (found := _PACKET.search(data, at)) and found.start() < last:
                first = found.start() + _STAMP
                if data[first] == 0xFD:
                    number = int.from_bytes(data[first + 7 : first + 10], "little")
                    at = first + 12 + data[first + 1] + 13 * (data[first + 2] & 1)
                else:
                    number, at = data[first + 5], first + 8 + data[first + 1]
                received = int.from_bytes(data[found.start() : first], "big")
                if received < 2**52:
                    yield received, number, data[first:at]
            data = data[max(at, last, 0) :]


def _dialect() -> Any:
    return Kind.TELEMETRY.library("pymavlink.dialects.v20.ardupilotmega")
