"""Signals from a CSV file, read a block of rows at a time."""

from __future__ import annotations

import codecs
import csv
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.text import marked_encoding
from carleman_rl_ros.problems.logs.channels import Logged
from carleman_rl_ros.problems.logs.kinds import Kind, kind_of
from carleman_rl_ros.problems.logs.progress import Say, watched
from carleman_rl_ros.problems.logs.tables.csv_cells import (
    Clock,
    decimal_marks,
    is_clock,
    label,
    numbers,
)
from carleman_rl_ros.problems.logs.tables.csv_header import MOST_LINES, Header, find_header
from carleman_rl_ros.problems.logs.tables.runs import runs_of, seconds_in
from carleman_rl_ros.problems.schema import LogSettings

MOST_LINE = 1_000_000  # characters
_BLOCK = 10_000


def read_csv(
    path: Path, sources: Sequence[str], settings: LogSettings, note: Say, say: Say | None = None
) -> list[list[Logged]]:
    """For each run in the file, a channel for each source column."""
    with lines_of(path, say) as lines:
        top = list(islice(lines, MOST_LINES))
        header = find_header(iter(top), settings.time, [*sources, *filter(None, [settings.run])])
        table = _Table(header, len(sources), settings)
        rows = _rows(chain(top[header.line :], lines), header)
        while block := list(islice(rows, _BLOCK)):
            table.add(block)
    values, labels = table.finished()
    if header.idle:
        time = header.cells[header.places[0]]
        note(f"The column {header.idle!r} holds few times or none, so {time!r} is the time.")
    for source, column in zip(sources, values[1:], strict=True):
        if not np.isfinite(column).any():
            raise InputError(f"the column '{source}' holds no number. Check log.columns.")
    unit = "s" if table.clock else settings.time_unit or header.time_unit
    units = [header.unit(place) for place in header.places[1 : len(values)]]
    return runs_of(values, labels, units, seconds_in(values[0], unit, note), note)


@contextmanager
def lines_of(path: Path, say: Say | None = None) -> Iterator[Iterator[str]]:
    """In whatever encoding the file has."""
    if (kind := kind_of(path)) is not Kind.TEXT:
        raise InputError(f"is {kind.value}, not CSV text. Save it as CSV.")
    with watched(path, say) as file:
        head = file.peek()
        encoding = marked_encoding(head) or "utf-8"
        try:
            codecs.getincrementaldecoder(encoding)().decode(head)
        except UnicodeDecodeError:
            encoding = "cp1252" if encoding == "utf-8" else encoding
        try:
            with io.TextIOWrapper(file, encoding, errors="replace") as text:
                yield _lines(text)
        except csv.Error as error:
            raise InputError(f"is not valid CSV ({error}). Check its quotes.") from None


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
        titled = (column for column, cell in enumerate(header.cells) if cell)
        self._width = max(*titled, *header.places) + 1
        self._shift: int | None = None
        self.clock: Clock | None = None
        self._marks: list[set[str]] = [set() for _ in range(count + 1)]
        self._labels: dict[str, int] = {}
        self._label = 0
        self._blocks: list[tuple[Array, Array]] = []
        self._fault, self._has_values = "", False

    def add(self, block: list[tuple[int, list[str]]]) -> None:
        if self._shift is None:
            self._shift = int(_has_untitled_index(block, self._width))
            whole = len(self._header.cells)
            if not self._shift and all(len(row) == whole and row[-1] for _, row in block[:20]):
                self._width = whole  # its last columns have no title
            place = self._header.places[0] + self._shift
            self.clock = Clock() if is_clock([r[place] for _, r in block if r[place:]]) else None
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
        self._has_values |= bool(np.isfinite(values[1:]).any())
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
        """The time and the sources, as rows, and each sample's run."""
        title, remedy = (
            self._header.cells[self._header.places[0]],
            "name the right one in log.time.",
        )
        if not any(len(labels) for _, labels in self._blocks):
            if not self._has_values:
                raise InputError(
                    self._fault or "has no rows of data below its header. Check the file."
                )
            fault = f"{self._fault} If that column is not the time," if self._fault else ""
            raise InputError(f"{fault or f'the column {title!r} is empty, so'} {remedy}")
        values, labels = (np.concatenate(part, axis=-1) for part in zip(*self._blocks, strict=True))
        if len(labels) > 1 and not np.ptp(values[0]):
            raise InputError(f"the column {title!r} has one time in every row, so {remedy}")
        self._blocks.clear()
        return values, labels

    def _converted(
        self, cells: list[list[str]], lines: list[int], faults: dict[int, str]
    ) -> list[Array]:
        for marks, column in zip(self._marks, cells, strict=False):
            marks |= decimal_marks(column)
        read = [
            self.clock(column) if self.clock and not signal else numbers(column, self._mark(signal))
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
