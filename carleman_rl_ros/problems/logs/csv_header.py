"""Finding a CSV file's header, below whatever stands above it, and the columns in it."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import option_word, suggestion

MOST_LINES = 500  # above the header
TIME_NAMES = ("time", "t", "timestamp", "time_s", "stamp", "seconds", "datetime")
_DELIMITERS = ",;\t| "
_UNIT = re.compile(r"\s*[\[(]([^\[\]()]*[^\d\[\]()][^\[\]()]*)[\])]$")  # but not data[0]


@dataclass(frozen=True)
class Header:
    """`places` has the position among `cells` of each wanted column, the time first."""

    line: int
    delimiter: str
    cells: list[str]
    places: list[int]

    @property
    def time_unit(self) -> str:
        """What the time column's title gives in brackets, or after its last underscore."""
        title = self.cells[self.places[0]]
        unit = _UNIT.search(title)
        return (unit[1] if unit else title.partition("_")[2].rpartition("_")[2]).strip().lower()


def find_header(lines: Iterator[str], time: str | None, wanted: Sequence[str]) -> Header:
    """Read up to the first line that names every wanted column."""
    nearest: tuple[int, int, list[str], list[int | None]] = (0, 0, [], [])
    for number, line in enumerate(islice(lines, MOST_LINES), 1):
        for delimiter in _DELIMITERS:
            text = re.sub(r"^[#%]+ *", "", line.rstrip("\n")).strip(" ")
            cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
            cells = [cell.strip() for cell in cells]
            taken = [*wanted, time or ""]
            clocks = [time] if time else [name for name in TIME_NAMES if name not in wanted]
            matches = [next(filter(None, (_matches(c, cells, taken) for c in clocks)), [])]
            matches += [_matches(name, cells, taken) for name in wanted]
            if all(matches):
                for places in matches:
                    if len(places) > 1:
                        raise InputError(
                            f"line {number}: {len(places)} columns are named like "
                            f"'{cells[places[0]]}'. Rename all but one."
                        )
                return Header(number, delimiter, cells, [places[0] for places in matches])
            found = [places[0] if places else None for places in matches]
            score = 1000 * sum(map(bool, matches)) + (len(cells) if number == 1 else 0)
            nearest = max(nearest, (score, number, cells, found), key=lambda entry: entry[0])
    _, number, cells, found = nearest
    if len(cells) < 2:
        raise InputError(f"has no header that names {', '.join(wanted)}. Check the file.")
    missing = found.index(None)
    name, key = (wanted[missing - 1], "log.columns") if missing else (time or "time", "log.time")
    spare = [cell[:40] for place, cell in enumerate(cells) if cell and place not in found]
    remedy = suggestion(name, spare[:30]) if spare else "Add the column."
    raise InputError(f"line {number}: the header has no column '{name}'. {remedy} See {key}.")


def _matches(name: str, cells: list[str], taken: Sequence[str]) -> list[int]:
    """Exact titles, else those that differ only by a unit, else also by letter case."""
    if name in cells:
        return [place for place, cell in enumerate(cells) if cell == name]
    bare = {place: _UNIT.sub("", cell) for place, cell in enumerate(cells) if cell not in taken}
    return [place for place, title in bare.items() if title == name] or [
        place
        for place, title in bare.items()
        if title not in taken
        and option_word(name) in (option_word(title), option_word(cells[place]))
    ]
