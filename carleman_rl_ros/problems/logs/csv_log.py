"""Signals from a CSV file, read a block of rows at a time."""

from __future__ import annotations

import codecs
import csv
import io
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.text import marked_encoding
from carleman_rl_ros.problems.logs.channels import FEWEST_SAMPLES, Channel
from carleman_rl_ros.problems.logs.csv_cells import Clock, decimal_marks, is_clock, label, numbers
from carleman_rl_ros.problems.logs.csv_header import Header, find_header
from carleman_rl_ros.problems.schema import SECONDS_IN, LogSettings

MOST_LINE = 1_000_000  # characters
_BLOCK = 10_000
_NOT_TEXT = {b"PK\x03\x04": "a workbook or archive", b"\xd0\xcf\x11": "a workbook"}
_NOT_TEXT |= {b"\x1f\x8b": "compressed", b"\x89MCAP": "a bag with no .mcap in its name"}
_UNIT_WORDS = {"\u00b5s": "us", "\u03bcs": "us", "usec": "us", "msec": "ms", "millis": "ms"}


def read_csv(
    path: Path, sources: Sequence[str], settings: LogSettings, note: Callable[[str], None]
) -> list[list[Channel]]:
    """For each run in the file, a channel for each source column."""
    with _opened(path) as file:
        lines = _lines(file)
        try:
            header = find_header(lines, settings.time, [*sources, *filter(None, [settings.run])])
            table = _Table(header, len(sources), settings)
            rows = _rows(lines, header)
            while block := list(islice(rows, _BLOCK)):
                table.add(block)
        except csv.Error as error:
            raise InputError(f"is not valid CSV ({error}). Check its quotes.") from None
    values, labels = table.finished()
    for source, column in zip(sources, values[1:], strict=True):
        if not np.isfinite(column).any():
            raise InputError(f"the column '{source}' holds no number. Check log.columns.")
    steps = np.diff(values[0])
    if (steps < 0).sum() > (steps > 0).sum():  # newest first
        values, labels = values[:, ::-1], labels[::-1]
    if (np.diff(labels) < 0).any():
        order = np.argsort(labels, kind="stable")
        values, labels = values[:, order], labels[order]
    times, steps = values[0], np.diff(values[0])
    complete: Any = np.isfinite(values).all(axis=0)
    differ = (np.diff(values[1:]) != 0).any(axis=0) & complete[1:] & complete[:-1]
    if (differ & (steps == 0)).sum() > 0.2 * len(steps):
        note("Many rows share a time and only the last of each is used. Log more digits of time.")
    if (steps < 0).sum() > max(2, 0.1 * len(steps)):
        raise InputError("its times often fall. Sort it, or name the runs' column in log.run.")
    cuts = [0, *np.flatnonzero((steps < 0) | (np.diff(labels) != 0)) + 1, len(times)]
    return [
        [Channel(times[first:stop] - times[first], column[first:stop]) for column in values[1:]]
        for first, stop in pairwise(cuts)
        if stop - first >= FEWEST_SAMPLES
    ]


def _opened(path: Path) -> io.TextIOWrapper:
    file = io.BufferedReader(io.FileIO(path), 1 << 20)
    head = file.peek()
    for mark, what in _NOT_TEXT.items():
        if head.startswith(mark):
            file.close()
            raise InputError(f"is {what}, not CSV text. Save or unpack it as CSV.")
    encoding = marked_encoding(head) or "utf-8"
    try:
        codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeDecodeError:
        encoding = "cp1252" if encoding == "utf-8" else encoding
    return io.TextIOWrapper(file, encoding, errors="replace")


def _lines(file: io.TextIOWrapper) -> Iterator[str]:
    while line := file.readline(MOST_LINE):
        if len(line) == MOST_LINE:
            raise InputError(f"has a line of over {MOST_LINE:,} characters. Check the path.")
        yield line.strip("\ufeff\0\x1a")  # left by joining files, a power cut, or DOS


def _rows(lines: Iterator[str], header: Header) -> Iterator[tuple[int, list[str]]]:
    """Each row that is neither blank nor a comment, with its line number."""
    kept = ("\n" if line[:1] in "#%" and line[:4] != "#N/A" else line for line in lines)
    reader = csv.reader(kept, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    return ((header.line + reader.line_num, row) for row in reader if any(row))


class _Table:
    """The wanted columns as numbers. A fault counts only if it lies among the rows of data."""

    def __init__(self, header: Header, count: int, settings: LogSettings) -> None:
        self._header, self._count, self._settings = header, count, settings
        self._width = max(column for column, cell in enumerate(header.cells) if cell) + 1
        self._shift: int | None = None
        self._clock: Clock | None = None
        self._marks: list[set[str]] = [set() for _ in range(count + 1)]
        self._labels: dict[str, int] = {}
        self._label = 0
        self._blocks: list[tuple[Array, Array]] = []
        self._fault = ""

    def add(self, block: list[tuple[int, list[str]]]) -> None:
        if self._shift is None:
            self._shift = int(_has_untitled_index(block, self._width))
            place = self._header.places[0] + self._shift
            self._clock = Clock() if is_clock([r[place] for _, r in block if r[place:]]) else None
        width, faults = self._width + self._shift, {}
        for index, (line, row) in enumerate(block):
            if len(row) != width and (len(row) < width or any(map(str.strip, row[width:]))):
                if any(np.isfinite(numbers(row, ".")[0][:2])) or is_clock(row):
                    faults[index] = (
                        f"line {line}: has {len(row)} cells where the header has {width}. "
                        "Correct the row; decimal commas need quotes or semicolons."
                    )
                block[index] = line, [""] * width
        cells = [[row[place + self._shift] for _, row in block] for place in self._header.places]
        values = np.array(self._converted(cells, [line for line, _ in block], faults))
        timed = np.isfinite(values[0])
        data = np.flatnonzero(timed)
        if self._fault and len(data):
            raise InputError(self._fault)
        for index in sorted(faults):
            if len(data) and index <= data[-1]:
                raise InputError(faults[index])
            self._fault = self._fault or faults[index]  # a footer, or a last line cut short
        labels = np.zeros(len(block), dtype=int)
        for index, text in enumerate(cells[-1]) if self._settings.run else ():
            if text.strip():
                self._label = self._labels.setdefault(label(text), len(self._labels))
            labels[index] = self._label
        self._blocks.append((values[:, timed], labels[timed]))

    def finished(self) -> tuple[Array, Array]:
        """The time in seconds and the sources, as rows, and each sample's run."""
        if not any(len(labels) for _, labels in self._blocks):
            raise InputError(self._fault or "has no rows of data below its header. Check the file.")
        values, labels = (np.concatenate(part, axis=-1) for part in zip(*self._blocks, strict=True))
        self._blocks.clear()
        if self._clock is None:
            titled = _UNIT_WORDS.get(self._header.time_unit, self._header.time_unit)
            unit = self._settings.time_unit or (titled if titled in SECONDS_IN else None)
            if unit is None and np.abs(values[0]).max() > 1e11:
                raise InputError(f"a time of {values[0].max():.4g} is not in s. Set log.time_unit.")
            usual = np.median(np.abs(np.diff(values[0], append=np.inf)))
            if unit is None and 30_000 < values[0, 0] < 60_000 and usual < 1e-3:
                raise InputError(
                    f"a time of {values[0, 0]:.6f} may be a spreadsheet's date. "
                    "Set log.time_unit to days or s."
                )
            values[0] = (values[0] - values[0, 0]) * SECONDS_IN[unit or "s"]
        return values, labels

    def _converted(
        self, cells: list[list[str]], lines: list[int], faults: dict[int, str]
    ) -> list[Array]:
        for marks, column in zip(self._marks, cells, strict=False):
            marks |= decimal_marks(column)
        read = [
            self._clock(column)
            if self._clock and not signal
            else numbers(column, self._mark(signal))
            for signal, column in enumerate(cells[: self._count + 1])
        ]
        # A row with no number at all holds units or a title.
        numeric: Any = np.isfinite([values for values, _ in read]).any(axis=0)
        for signal, (_, unread) in enumerate(read):
            title = self._header.cells[self._header.places[signal]]
            for row in (row for row in unread if numeric[row] and row not in faults):
                text = cells[signal][row]
                remedy = "Correct it, or leave the cell empty."
                if "," in text and self._mark(signal) is None:
                    remedy = "Set log.decimal to comma or point."
                what = "a number" if signal else "a time in seconds or as hh:mm:ss"
                faults[row] = f"line {lines[row]}: {title} is {text[:40]!r}, not {what}. {remedy}"
        return [values for values, _ in read]

    def _mark(self, column: int) -> str | None:
        """The decimal mark: as set, else as the column shows, else as the whole file does."""
        if self._settings.decimal:
            return "," if self._settings.decimal == "comma" else "."
        marks = self._marks[column] or set().union(*self._marks)
        return next(iter(marks)) if len(marks) == 1 else None


def _has_untitled_index(block: list[tuple[int, list[str]]], width: int) -> bool:
    """Whether each row begins with a row number that the header skips, as R writes it."""
    rows = [row for _, row in block[:20]]
    if len(rows) < 3 or not all(row[width:] and row[0].isdecimal() for row in rows):
        return False
    counts = (np.diff([float(row[0]) for row in rows]) == 1).all()
    return bool(counts and any(row[width].strip() for row in rows))
