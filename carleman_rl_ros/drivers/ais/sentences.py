"""From the bytes of an NMEA feed to reports of ships, by pyais."""

from __future__ import annotations

import math
import re
from collections import Counter
from typing import Any

from carleman_rl_ros.drivers.extras import require
from carleman_rl_ros.fleet.messages import Ship

KNOT = 1852 / 3600
# Loggers put times and other fields around a sentence.
_SENTENCE = re.compile(rb"![A-Z]{2}VD([MO]),[ -~]{0,400}?\*[0-9A-F]{2}", re.IGNORECASE)
_POSITION_REPORTS, _LONG_RANGE = (1, 2, 3, 18, 19, 27), 27
_NO_SPEED, _NO_LONG_RANGE_SPEED, _NO_COURSE = 102.25, 63, 360  # and above, in knots and degrees
_MOST_PARTS, _MOST_KNOWN, _LONGEST_LINE = 50, 5000, 2000


def ship_of(
    mmsi: int,
    name: str,
    longitude: float,
    latitude: float,
    speed: float,
    course: float,
    reach: float,
) -> Ship:
    """`course` is in degrees from north, and the hull has `reach` from its antenna at most."""
    angle = math.radians(course)
    velocity = [speed * math.sin(angle), speed * math.cos(angle)] if speed else [0.0, 0.0]
    label = f"MMSI {mmsi:09d} {name.strip('@ ')}".rstrip()
    return Ship(label, [longitude, latitude], velocity, 2.0 * reach)


class SentenceReader:
    """`skipped` counts damaged sentences and values that are not available. `sentences` counts
    those that are whole, with a receiver's own and its GNSS's, as they show that it is alive."""

    def __init__(self) -> None:
        self._pyais = require("pyais", "Reading AIS")
        self._rest = b""
        self._parts: dict[tuple[Any, ...], list[Any]] = {}
        self._known: dict[int, tuple[str, float]] = {}  # each ship's name and reach
        self.skipped: Counter[str] = Counter()
        self.sentences = 0

    def lines(self, data: bytes) -> list[bytes]:
        """Of a stream, whose last line may not have ended yet."""
        *lines, self._rest = re.split(rb"[\r\n]+", self._rest + data)
        self._rest = self._rest[-_LONGEST_LINE:]
        return lines

    def read(self, line: bytes) -> Ship | None:
        found = _SENTENCE.search(line[:_LONGEST_LINE])
        if not found:
            self.sentences += line.startswith(b"$")
            self.skipped["damaged"] += b"VDM" in line[:_LONGEST_LINE].upper()
            return None
        try:
            sentence = self._pyais.NMEAMessage(found[0])
            if not sentence.is_valid:
                raise ValueError("its checksum is wrong")
            self.sentences += 1
            whole = None if found[1] in b"Oo" else self._joined(sentence)
            return self._ship(whole.decode()) if whole else None
        except Exception:  # pyais raises its own errors, and Python's for a payload that is cut
            self.skipped["damaged"] += 1
            return None

    def _joined(self, sentence: Any) -> Any:
        key = sentence.seq_id, sentence.channel, sentence.frag_cnt
        parts = [*self._parts.pop(key, [])[: sentence.frag_num - 1], sentence]
        if len(parts) != sentence.frag_num:
            raise ValueError("a part of it is missing")
        if len(parts) == sentence.frag_cnt:
            return self._pyais.NMEAMessage.assemble_from_iterable(parts)
        self._parts = dict(list(self._parts.items())[-_MOST_PARTS:]) | {key: parts}
        return None

    def _ship(self, message: Any) -> Ship | None:
        mmsi = int(message.mmsi)
        name, reach = self._known.pop(mmsi, ("", 0.0))
        name = getattr(message, "shipname", "") or name
        reach = max(getattr(message, end, 0) or 0 for end in ("to_bow", "to_stern")) or reach
        self._known[mmsi] = name, reach
        if len(self._known) > _MOST_KNOWN:
            del self._known[next(iter(self._known))]
        if message.msg_type not in _POSITION_REPORTS:
            return None
        if not (abs(message.lat) <= 90 and abs(message.lon) <= 180):
            self.skipped["not available"] += 1
            return None
        unknown = _NO_LONG_RANGE_SPEED if message.msg_type == _LONG_RANGE else _NO_SPEED
        speed = message.speed * KNOT if message.speed < unknown else math.nan
        course = message.course if message.course < _NO_COURSE else math.nan
        self.skipped["not available"] += math.isnan(speed) or (speed > 0 and math.isnan(course))
        return ship_of(mmsi, name, message.lon, message.lat, speed, course, reach)
