"""Finding a CSV file's header, below whatever stands above it, and the columns in it."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import option_word, suggestion
from carleman_rl_ros.problems.logs.channels import HoldsNone
from carleman_rl_ros.problems.logs.tables.csv_cells import is_clock, numbers
from carleman_rl_ros.problems.logs.units import BRACKETED, time_unit_of, unit_named, unit_of_title

MOST_LINES = 500  # above the header
TIME_NAMES: tuple[str, ...] = ("time", "t", "timestamp", "time_s", "stamp", "seconds", "datetime")
TIME_NAMES += ("__time", "TimeUS", "TimeMS", "time_boot_ms", "time_usec", "time_us", "time_ms")
TIME_NAMES += ("time_stamp",)
_DELIMITERS = ",;\t| "
_WORDY = re.compile(r"[^\W\deE]")
_UNITS_ROWS = 3  # below the header, among which one may hold units


@dataclass(frozen=True)
class Header:
    """`places` has the position among `cells` of each wanted column, the time first.

    `units` is any row of them below it. `idle` is a likelier title for the time, if its column
    holds none.
    """

    line: int
    delimiter: str
    cells: list[str]
    places: list[int]
    units: tuple[str, ...] = ()
    idle: str = ""

    @property
    def time_unit(self) -> str:
        """A key of SECONDS_IN, if the time column's title or the row of units gives one."""
        place = self.places[0]
        below = f"[{self.units[place]}]" if self.units else ""
        return time_unit_of(self.cells[place]) or time_unit_of(below)

    def unit(self, place: int) -> str:
        title = self.cells[place]
        of_ardupilot = unit_of_title(f"ATT.{title}") if "TimeUS" in self.cells else ""
        stated = [self.units[place] if self.units else "", unit_of_title(title) or of_ardupilot]
        known = [text for text in stated if unit_named(text)]
        if len(set(map(unit_named, known))) > 1 and BRACKETED.search(title):
            raise InputError(
                f"line {self.line}: {title!r} has {known[0]!r} in the row of units below it. "
                "Remove the unit that is wrong."
            )
        return next(filter(None, [*known, *stated]), "")


def find_header(lines: Iterator[str], time: str | None, wanted: Sequence[str]) -> Header:
    """The first line that names every wanted column. A number is a column's position, from 1."""
    top = list(islice(lines, MOST_LINES))
    if time and all(name.isdecimal() for name in (time, *wanted)):
        return _with_units(_numbered(top, [time, *wanted]), top)
    nearest: tuple[int, int, list[str], list[int | None]] = (0, 0, [], [])
    for number, delimiter, cells, matches in _candidates(top, time, wanted):
        if all(matches):
            likeliest = matches[0][0]
            if not time:
                matches[0] = _running_clock(cells, wanted, top[number:], delimiter)
            for places in matches:
                if len(places) > 1:
                    raise InputError(
                        f"line {number}: {len(places)} columns are named like "
                        f"{cells[places[0]]!r}. Rename all but one."
                    )
            idle = "" if likeliest in matches[0] else cells[likeliest]
            header = Header(number, delimiter, cells, [at[0] for at in matches], idle=idle)
            return _with_units(header, top)
        found = [places[0] if places else None for places in matches]
        score = 1000 * sum(map(bool, matches)) + (len(cells) if number == 1 else 0)
        nearest = max(nearest, (score, number, cells, found), key=lambda entry: entry[0])
    _, number, cells, found = nearest
    if not any(place is not None for place in found) and (table := _first_rows(top, [0, 1])):
        if not table.titles:
            raise HoldsNone(
                "has no row of column names. Give the columns by number, as in "
                f"`log: {{time: 1, columns: {{{wanted[0]}: 2}}}}`."
            )
        number, cells, found = table.line, table.titles, [None]
    if len(cells) < 2:
        raise HoldsNone(f"has no header that names {', '.join(wanted)}. Check the file.")
    missing = found.index(None)
    name, key = (wanted[missing - 1], "log.columns") if missing else (time or "time", "log.time")
    spare = [repr(cell[:40])[1:-1] for at, cell in enumerate(cells) if cell and at not in found]
    remedy = suggestion(name, spare[:30]) if spare else "Add the column."
    is_stray = sum(place is not None for place in found[1:]) < 1 + (found[0] is None)
    raise (HoldsNone if is_stray else InputError)(
        f"line {number}: the header has no column '{name}'. {remedy} See {key}."
    )


def _running_clock(
    cells: list[str], wanted: Sequence[str], below: list[str], delimiter: str
) -> list[int]:
    """The likeliest columns of time, without those that are mostly empty or that stand still."""
    clocks, rest, found = [name for name in TIME_NAMES if name not in wanted], list(cells), []
    while places := next(filter(None, (_matches(name, rest, wanted) for name in clocks)), []):
        found.append(places)
        rest = ["" if place in places else cell for place, cell in enumerate(rest)]
    rows = [_cells(line, delimiter) for line in below if line.strip() and line[0] not in "#%"]
    shift = int(all(any(row[len(cells) :]) for row in rows))  # row numbers with no title
    counts = {}
    for place in (place for places in found for place in places):
        times = [cell for row in rows for cell in row[place + shift :][:1] if _is_time(cell)]
        counts[place] = len(times) if len(set(times)) > 1 else 0
    running = ([at for at in places if 2 * counts[at] >= max(counts.values())] for places in found)
    return next(filter(None, running))


def _is_time(cell: str) -> bool:
    return is_clock([cell]) or any(np.isfinite(numbers([cell], mark)[0][0]) for mark in ".,")


def named_in(lines: Iterator[str], time: str | None, wanted: Sequence[str]) -> list[bool]:
    """Which of the wanted columns the file has, beside a column of time."""
    top = list(islice(lines, MOST_LINES))
    timed = (matches[1:] for *_, matches in _candidates(top, time, wanted) if matches[0])
    return max(
        ([bool(places) for places in of] for of in timed), key=sum, default=[False] * len(wanted)
    )


def _candidates(
    top: list[str], time: str | None, wanted: Sequence[str]
) -> Iterator[tuple[int, str, list[str], list[list[int]]]]:
    """Each line with words, by each delimiter, and its matches for the time and the wanted."""
    taken = [*wanted, time or ""]
    clocks = [time] if time else [name for name in TIME_NAMES if name not in wanted]
    for number, line in enumerate(top, 1):
        for delimiter in _DELIMITERS if number == 1 or _WORDY.search(line) else ():
            cells = _cells(line, delimiter)
            if line.startswith(f"%time{delimiter}field"):  # from rostopic echo -p
                cells[0] = "time [ns]"
            if len(cells) > 1:
                matches = [next(filter(None, (_matches(c, cells, taken) for c in clocks)), [])]
                matches += [_matches(name, cells, taken) for name in wanted]
                yield number, delimiter, cells, matches


def _cells(line: str, delimiter: str) -> list[str]:
    text = re.sub(r"^[#%]+ *", "", line.rstrip("\n")).strip(" ")
    cells: list[str] = []
    for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), []):
        lone_unit = delimiter == " " and BRACKETED.fullmatch(cell)
        if lone_unit and cells and not BRACKETED.search(cells[-1]):
            cells[-1] += f" {cell}"
        else:
            cells.append(cell.strip())
    return cells


def _matches(name: str, cells: list[str], taken: Sequence[str]) -> list[int]:
    """Exact titles, else those that differ only by a unit or by letter case, else a position."""
    if name in cells:
        return [place for place, cell in enumerate(cells) if cell == name]
    if name.isdecimal():
        return [int(name) - 1] if 0 < int(name) <= len(cells) else []
    bare = {place: BRACKETED.sub("", cell) for place, cell in enumerate(cells) if cell not in taken}
    return [place for place, title in bare.items() if title == name] or [
        place
        for place, title in bare.items()
        if title not in taken
        and option_word(name) in (option_word(title), option_word(cells[place]))
    ]


@dataclass(frozen=True)
class _Rows:
    """Where numbers begin: below `line`, with this `first` row and any `titles` above it."""

    line: int
    delimiter: str
    first: list[str]
    titles: list[str]


def _first_rows(top: list[str], places: Sequence[int]) -> _Rows | None:
    """The first three rows of one width that have numbers in these places."""
    filled = [(at, line) for at, line in enumerate(top) if line.strip()]
    rows = [(at, line) for at, line in filled if line[0] not in "#%"]
    for index, (at, _) in enumerate(rows[:-2]):
        for delimiter in "\t;|, ":
            three = [_cells(line, delimiter) for _, line in rows[index : index + 3]]
            width = len(three[0])
            if width > max(places) and all(
                len(row) == width and all(_is_number(row[place]) for place in places)
                for row in three
            ):
                above = [(n + 1, _cells(line, delimiter)) for n, line in filled if n < at]
                titled = [entry for entry in above[-_UNITS_ROWS:] if len(entry[1]) == width]
                line, titles = titled[0] if titled else (at, [])
                return _Rows(line, delimiter, three[0], titles)
    return None


def _is_number(cell: str) -> bool:
    return bool(cell) and (is_clock([cell]) or any(not numbers([cell], mark)[1] for mark in ".,"))


def _numbered(top: list[str], names: Sequence[str]) -> Header:
    places = [int(name) - 1 for name in names]
    rows = _first_rows(top, [max(place, 0) for place in places[:2]])
    if rows is None:
        raise HoldsNone(
            f"has no rows with numbers in columns {' and '.join(names[:2])}. Check log.time and "
            "log.columns, which count from 1."
        )
    width = len(rows.first)
    for titles in (rows.titles, rows.first):  # numbers may be the names, as pandas writes them
        named = [cell for cell in titles if cell]
        counted = ([str(first + k) for k in range(len(named))] for first in (0, 1))
        if named and named in counted and set(names) <= set(titles):
            line = rows.line + (titles is rows.first)
            return Header(line, rows.delimiter, titles, list(map(titles.index, names)))
    if min(places) < 0 or max(places) >= width:
        raise InputError(f"has columns 1 to {width}. Check log.time and log.columns.")
    titles = rows.titles or [f"column {place + 1}" * bool(c) for place, c in enumerate(rows.first)]
    return Header(rows.line, rows.delimiter, titles, places)


def _with_units(header: Header, top: list[str]) -> Header:
    for line in islice(filter(str.strip, top[header.line :]), _UNITS_ROWS):
        row = next(
            csv.reader([line.strip("#% \n")], delimiter=header.delimiter, skipinitialspace=True)
        )
        if np.isfinite(numbers(row, ".")[0]).any() or is_clock(row):
            break
        cells = [cell.strip(" [](){}<>") for cell in row]
        cells += [""] * (len(header.cells) - len(cells))
        if any(unit_named(cell) or time_unit_of(f"[{cell}]") for cell in cells):
            return replace(header, units=tuple(cells))
    return header
