"""The scenario's AIS feeds. None of them blocks, and each takes a bounded part of a flood."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from carleman_rl_ros.drivers.ais.sentences import SentenceReader
from carleman_rl_ros.drivers.extras import require
from carleman_rl_ros.drivers.mavlink.endpoint import LOOPBACK, Connection, Endpoint
from carleman_rl_ros.drivers.mavlink.transports import Transport, open_transport
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import refuse
from carleman_rl_ros.fleet.codes import GEODETIC_FRAME
from carleman_rl_ros.fleet.messages import Ships
from carleman_rl_ros.fleet.scenario import Scenario

MOST_LINES = 100  # at each call; AIS itself carries 75 reports a second
_BACKLOG, _MOST_READS, _RETRY_AFTER = 1000, 200, 2.0  # lines; reads at each call; s
_UNTIMED = 0.1  # s between the lines of a recording that has no times
_BAUD = 38400
_FORMS = "udpin:PORT, udpin:HOST:PORT, tcp:HOST:PORT, tcpin:PORT, serial:DEVICE:BAUD or a file"
# In a tag block, before the sentence, or as the Coast Guard's last field.
_TIME = re.compile(rb"(?:\bc:|^\s*|\*..,(?:.*,)?)(1\d{9}(?:\.\d+)?)(?:\d{3})?\b")


def source_of(scenario: Scenario, number: int) -> Endpoint | Path:
    text, key = scenario.traffic.ais[number].strip(), f"traffic.ais[{number}]"
    if listens := re.fullmatch(r"(udp|udpin|tcpin):(?://)?:?(\d+)", text, re.IGNORECASE):
        text = f"{listens[1]}:{LOOPBACK}:{listens[2]}"
    elif re.fullmatch(r"(serial:)?/dev/[^:,]+", text, re.IGNORECASE):
        text = f"{text}:{_BAUD}"
    if re.match(r"(udp\w*|tcp\w*|serial):|/dev/", text, re.IGNORECASE):
        try:
            return Connection().read(text, key)
        except InputError:
            raise refuse(key, text, f"is no feed. Give {_FORMS}.") from None
    path = (scenario.path.parent if scenario.path else Path()) / Path(text).expanduser()
    if not path.is_file():
        raise refuse(key, text, f"is no file, as {path} is not there. Give {_FORMS}.")
    return path


def check_feeds(scenario: Scenario) -> None:
    if scenario.traffic.ais and not scenario.datum:
        raise InputError("traffic.ais: needs a datum, as AIS gives latitudes. Add `datum`.")
    for number in range(len(scenario.traffic.ais)):
        require("pyais", "traffic.ais")
        if getattr(source_of(scenario, number), "kind", "") == "serial":
            require("serial", f"traffic.ais[{number}]: a serial port")


class Feed:
    """A recording is played from the first call, by its times if it has any. `trouble` says why a
    link cannot be used at present."""

    def __init__(self, source: Endpoint | Path) -> None:
        self._source, self.name = source, f"the AIS feed {getattr(source, 'name', source)}"
        self.reader, self.trouble = SentenceReader(), ""
        self._transport: Transport | None = None
        self._tried_at, self._lines = -math.inf, deque[bytes]()
        self._recording = _timed_lines(source) if isinstance(source, Path) else None
        self._next: tuple[float, bytes] | None = None
        self._began = math.nan

    def poll(self, now: float) -> Ships | None:
        """What has come since the last call; None if no sentence has."""
        if self._recording:
            self._play(self._recording, now)
        elif isinstance(self._source, Endpoint):
            self._receive(self._source, now)
        while len(self._lines) > _BACKLOG:  # the oldest are worth least
            self._lines.popleft()
            self.reader.skipped["past the limit"] += 1
        before, count = self.reader.sentences, min(len(self._lines), MOST_LINES)
        ships = list(filter(None, (self.reader.read(self._lines.popleft()) for _ in range(count))))
        return Ships(self.name, GEODETIC_FRAME, ships) if self.reader.sentences > before else None

    def close(self) -> None:
        if self._transport:
            self._transport.close()
        self._transport = None

    def _play(self, recording: Iterator[tuple[float, bytes]], now: float) -> None:
        self._began = now if math.isnan(self._began) else self._began
        try:
            while len(self._lines) < MOST_LINES and (due := self._next or next(recording, None)):
                self._next = due if due[0] > now - self._began else None
                if self._next:
                    return
                self._lines.append(due[1])
        except OSError as error:
            self.trouble = error.strerror or str(error)

    def _receive(self, endpoint: Endpoint, now: float) -> None:
        try:
            if not self._transport and abs(now - self._tried_at) >= _RETRY_AFTER:
                self._tried_at = now
                self._transport = open_transport(endpoint)
            for _ in range(_MOST_READS):
                if len(self._lines) > _BACKLOG or not (
                    got := self._transport and self._transport.read()
                ):
                    break
                data, sender = got
                self._lines += self.reader.lines(data + b"\n" * bool(sender))
                self.trouble = ""
        except OSError as error:
            self.trouble = error.strerror or str(error)
            self.close()


def _timed_lines(path: Path) -> Iterator[tuple[float, bytes]]:
    """Each with its seconds since the first."""
    first, seconds = None, 0.0
    with open(path, "rb") as file:
        encoding = "utf-16" if file.read(2) in (b"\xff\xfe", b"\xfe\xff") else "latin-1"
    with open(path, encoding=encoding, errors="replace") as text:
        while line := text.readline(4096).encode("latin-1", "replace"):
            if stamp := _TIME.search(line):
                first = first or float(stamp[1]) - seconds
                seconds = max(seconds, float(stamp[1]) - first)
            elif first is None and line.strip():
                seconds += _UNTIMED
            yield seconds, line
