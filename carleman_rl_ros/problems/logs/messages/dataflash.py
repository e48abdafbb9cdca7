"""ArduPilot's own logs (.bin), read with pymavlink."""

from __future__ import annotations

import os
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, TextIO

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import refuse
from carleman_rl_ros.problems.logs.channels import Logged
from carleman_rl_ros.problems.logs.kinds import Kind
from carleman_rl_ros.problems.logs.messages.topics import Source, Topic, channels_of, sources_among
from carleman_rl_ros.problems.logs.progress import Progress, Say
from carleman_rl_ros.problems.logs.units import unit_of_title
from carleman_rl_ros.problems.schema import LogSettings

_NANOSECONDS_IN = {"TimeUS": 1000, "TimeMS": 1_000_000}
_INDEXING = 0.6  # of the time that reading takes
_PADDING = 4096  # bytes after the last message that a whole log may have


def read_dataflash(
    path: Path, sources: Sequence[str], settings: LogSettings, note: Say, say: Say | None = None
) -> list[Logged]:
    """A channel for each source, such as ATT.Yaw or IMU[1].GyrZ."""
    with open_dataflash(path, note, say) as log:
        return log.channels(sources)


class DataFlash:
    """An open log. `messages` names those that it holds."""

    def __init__(self, reader: Any, progress: Progress, note: Say, sink: TextIO) -> None:
        self._reader, self._progress, self._note, self._sink = reader, progress, note, sink
        formats = reader.formats.values()
        self.messages = {form.name: form for form in formats if reader.counts[form.type]}

    def parameters(self) -> list[tuple[float, str, float]]:
        """Each one's time in seconds, name and value, in the order in which they were set."""
        return [(getattr(m, "TimeUS", 0) / 1e6, m.Name, m.Value) for m in self._read({"PARM"})]

    def channels(self, texts: Sequence[str]) -> list[Logged]:
        topics: dict[str, Topic] = {}
        wanted: dict[tuple[str, Any], tuple[Topic, str, list[tuple[Source, str]]]] = {}
        for source in sources_among(list(dict.fromkeys(texts)), self.messages, "ATT.Yaw"):
            form = self.messages[source.message]
            clock = next((name for name in _NANOSECONDS_IN if name in form.columns), None)
            if clock is None:
                raise refuse(
                    "log.columns", source.text, "is in a message with no time. Use another."
                )
            name, instance = source.field_among(form.columns), source.instance or 0
            topic = topics.setdefault(f"{form.name}[{instance}]", Topic())
            topic.values[source.text] = array("d")
            topic.units[source.text] = form.get_unit(name) or unit_of_title(f"{form.name}.{name}")
            wanted.setdefault((form.name, instance), (topic, clock, []))[2].append((source, name))
        for message in self._read({name for name, _ in wanted}):
            form = message.fmt
            instance = getattr(message, form.instance_field) if form.instance_field else 0
            if entry := wanted.get((form.name, instance)):
                topic, clock, fields = entry
                topic.received.append(min(getattr(message, clock) * _NANOSECONDS_IN[clock], 2**62))
                for source, name in fields:
                    topic.values[source.text].append(source.number_in(getattr(message, name)))
        return channels_of(topics, texts, "received", self._note)

    def _read(self, names: set[str]) -> Iterator[Any]:
        self._reader.rewind()
        while True:
            with redirect_stdout(self._sink), redirect_stderr(self._sink):
                message = self._reader.recv_match(type=names)
            if message is None:
                return
            self._progress(_INDEXING + (1 - _INDEXING) * self._reader.percent / 100)
            yield message


@contextmanager
def open_dataflash(path: Path, note: Say, say: Say | None = None) -> Iterator[DataFlash]:
    Kind.DATAFLASH.library("pymavlink.DFReader")
    from pymavlink.DFReader import DFReader_binary

    class Reader(DFReader_binary):  # type: ignore[misc]
        # The compiled indexer ends the process when it meets some kinds of damage.
        init_arrays_fast = DFReader_binary.init_arrays

        def init_clock(self) -> None:
            """Time since boot serves, and looking for GNSS time may take a pass of its own."""

    progress = Progress(path, say)
    with open(os.devnull, "w") as sink:  # pymavlink prints a line for each damaged byte
        try:
            with redirect_stdout(sink), redirect_stderr(sink):
                reader = Reader(
                    str(path), False, lambda percent: progress(_INDEXING * percent / 100)
                )
        except PermissionError:
            raise
        except Exception:
            raise InputError("is an ArduPilot log that is damaged. Download it again.") from None
        try:
            end = max(offsets[-1] for offsets in reader.offsets if offsets)
            if reader.data_len - end > _PADDING:
                share = end / reader.data_len
                note(f"{path.name} is damaged, and only its first {share:.0%} is read.")
            yield DataFlash(reader, progress, note, sink)
        finally:
            reader.data_map.close()
            reader.filehandle.close()
