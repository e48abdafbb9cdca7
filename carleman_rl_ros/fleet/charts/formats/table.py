"""Tables of latitudes and longitudes, as spreadsheets, QGIS and Mission Planner save them."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import shapely

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.charts.formats.features import (
    Contents,
    Feature,
    Shape,
    number,
    plain,
    quantity_of,
    require_few,
    words_of,
)
from carleman_rl_ros.fleet.charts.formats.geojson import features_in
from carleman_rl_ros.fleet.charts.positions import east_and_north

_DELIMITERS, _MOST_ABOVE = "\t;|, ", 100  # lines above the first position
_TITLES = {  # the likeliest first
    "latitude": (r"(lat|latitude)( .*)?", r".*\b(lat|latitude)\b.*", r"(point )?y( deg\w*)?"),
    "longitude": (
        r"(lon|long|lng|longitude)( .*)?",
        r".*\b(lon|lng|longitude)\b.*",
        r"(point )?x( deg\w*)?",
    ),
}
_SIGNS = {"latitude": "NS", "longitude": "EW"}
_PART, _MINUTES = r"(\d+(?:\.\d*)?)", r"'\u2032\u2019"
_SEXAGESIMAL = re.compile(
    rf"([NSEW+-]?) *{_PART}(?:[°d: ]+{_PART}(?:[{_MINUTES}: ]+{_PART})?)?"
    rf'(?:[°{_MINUTES}"\u201d ]|deg)*([NSEW]?)',
    re.I,
)
_EMPTY = ("", "-", "na", "n/a", "#n/a", "nan", "null", "none")
_WKT = re.compile(r'^(.*?)"?\b((?:MULTI)?(?:POINT|LINESTRING|POLYGON)\b ?Z?M? ?\()', re.M)

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class _Layout:
    """Positions begin in row `first`. `figures` has the column and unit of a speed or radius."""

    first: int
    delimiter: str
    latitude: int
    longitude: int
    width: int
    figures: dict[str, tuple[int, float]] = field(default_factory=dict)


def read_table(text: str, datum: Sequence[float] | None) -> Contents | None:
    """None if the text is no such table. With no header, `datum` tells which column is which."""
    lines = text.split("\n")
    require_few(sum(map(bool, lines)) - _MOST_ABOVE)
    try:
        if _WKT.search(text[:10_000]):
            return _geometries(lines)
        layout = _by_header(lines[:_MOST_ABOVE]) or _by_numbers(lines[:_MOST_ABOVE], datum)
        if not layout:
            return None
        table = np.array(list(_values(_rows(lines, layout.delimiter, layout.first), layout)))
    except csv.Error as error:
        raise InputError(f"is not valid CSV ({error}). Check its quotes.") from None
    if not len(table):
        raise InputError("has no position below its header. Add a row for each.")
    points = table[:, :2]
    if not re.match(r"\s*#saved by (Mission|APM) Planner", text):
        return Contents([Feature(Shape.POINT, points, speed=table[:, 2], radius=table[:, 3])])
    if "\nRALLY" in text:
        return Contents(skipped=["rally points"])
    if len(points) > 4 and (points[1] == points[-1]).all():  # a .fen, and no .poly
        return Contents([Feature(Shape.POLYGON, points[1:], keep_in=True)], ["its return point"])
    return Contents([Feature(Shape.POLYGON, points)])


def _rows(lines: list[str], delimiter: str, first: int = 0) -> Iterator[Row]:
    """Each that is neither blank nor a comment, with its line number."""
    kept = (
        "" if re.match(r'\s*"?(#(?!N/A)|//)', line) else line.strip(" ") for line in lines[first:]
    )
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True)
    return ((first + reader.line_num, row) for row in reader if any(map(str.strip, row)))


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit belongs to the title before it
        line = re.sub(r" +(?=[(\[])", "", line)
    return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])


def _by_header(top: list[str]) -> _Layout | None:
    """The last header above the first position, as a title may speak of latitudes too."""
    found = None
    for line, text in enumerate(top):
        if found and _holds_position(_cells(text, found.delimiter), found):
            break
        for delimiter in _DELIMITERS:
            titles = [words_of(cell) for cell in _cells(re.sub(r"^[#%] +", "", text), delimiter)]
            latitude, longitude = (_column(titles, axis, line + 1) for axis in _TITLES)
            if latitude is not None and longitude is not None and latitude != longitude:
                figures = _figures(titles, line + 1)
                found = _Layout(line + 1, delimiter, latitude, longitude, len(titles), figures)
                break
    return found


def _column(titles: list[str], axis: str, line: int) -> int | None:
    for pattern in (f"{axis}|{axis[:3]}", *_TITLES[axis]):
        places = [place for place, title in enumerate(titles) if re.fullmatch(pattern, title)]
        if places[1:]:
            raise InputError(f"line {line}: {len(places)} columns may be the {axis}. Keep one.")
        if places:
            return places[0]
    return None


def _figures(titles: list[str], line: int) -> dict[str, tuple[int, float]]:
    figures = {}
    for place, title in enumerate(titles):
        if quantity := quantity_of(title):
            figures[quantity[0]] = place, quantity[1]
    for title in titles:
        if (word := title.partition(" ")[0]) in ("speed", "radius") and word not in figures:
            raise InputError(
                f"line {line}: the unit of the column {title[:40]!r} is not known. Name it "
                f"`{word}` for SI units, or give it another name to leave it out."
            )
    return figures


def _by_numbers(top: list[str], datum: Sequence[float] | None) -> _Layout | None:
    """Two neighbouring columns that lie near the datum, or else the first two with fractions."""
    likeliest = None
    for line, text in enumerate(top):
        for delimiter in () if text.lstrip().startswith("#") else _DELIMITERS:
            cells = _cells(text, delimiter)
            ahead = list(pairwise(range(min(len(cells), 20))))
            for north, east in (*ahead, *(pair[::-1] for pair in ahead)):
                layout = _Layout(line, delimiter, north, east, len(cells))
                if _holds_position(cells, layout):
                    at = _degrees(cells[north], "latitude"), _degrees(cells[east], "longitude")
                    if datum and abs(at[0]) <= 90 and math.isfinite(east_and_north(*at, datum)[0]):
                        return likeliest if likeliest and likeliest.first < line else layout
                    if at[0] % 1 and at[1] % 1:  # to be refused by its line, and never skipped
                        likeliest = likeliest or layout
    return likeliest


def _holds_position(cells: list[str], layout: _Layout) -> bool:
    with suppress(IndexError):
        return all(math.isfinite(_degrees(cells[getattr(layout, axis)], axis)) for axis in _SIGNS)
    return False


def _values(rows: Iterator[Row], layout: _Layout) -> Iterator[list[float]]:
    """Longitude, latitude, speed and radius. Words above and below the positions are skipped."""
    fault, begun = "", False
    for line, row in rows:
        cells = row + [""] * (layout.width - len(row))
        texts = {axis: cells[getattr(layout, axis)] for axis in ("longitude", "latitude")}
        position = [_degrees(text, axis) for axis, text in texts.items()]
        if not all(map(math.isfinite, position)):
            axis = "latitude" if math.isfinite(position[0]) else "longitude"
            reason = (
                f"line {line}: the {axis} is {texts[axis][:40]!r}, not in degrees. Write it like "
                f"60.1025 or 60° 6.15' {_SIGNS[axis][0]}, or remove the row."
            )
            if re.search(r"\d[.,°]", " ".join(texts.values())) or np.isfinite(position).any():
                raise InputError(reason)
            fault = fault or reason * begun
            continue
        if fault:
            raise InputError(fault)
        if any(map(str.strip, cells[layout.width :])) and layout.delimiter == ",":
            raise InputError(
                f"line {line}: has {len(cells)} cells where {layout.width} are expected. Correct "
                "the row; decimal commas need quotes or semicolons."
            )
        begun = True
        for quantity in ("speed", "radius"):
            place, unit = layout.figures.get(quantity, (0, 0.0))
            stated = unit and cells[place].strip().lower() not in _EMPTY
            what = f"line {line}: the {quantity}"
            position.append(number(cells[place], what) * unit if stated else math.nan)
        yield position


def _degrees(cell: str, axis: str) -> float:
    """Decimal, or with minutes and seconds, and with a sign or a hemisphere; else NaN."""
    with suppress(ValueError):
        return float(cell)
    text = plain(cell)
    with suppress(ValueError):
        return float(text)
    if not (match := _SEXAGESIMAL.fullmatch(text)):
        return math.nan
    before, *parts, after = match.groups("")
    sign, given = (before + after).upper(), [float(part) for part in parts if part]
    if sign not in ("", "+", "-", *_SIGNS[axis]) or max(given[1:], default=0) > 60:
        return math.nan
    if any(part % 1 for part in given[:-1]):
        return math.nan
    degrees = sum(part / 60**place for place, part in enumerate(given))
    return -degrees if sign in ("-", "S", "W") else degrees


def _geometries(lines: list[str]) -> Contents:
    """A column of well-known text, in which QGIS exports lines and polygons."""
    csv.field_size_limit(max(csv.field_size_limit(), *map(len, lines)))
    delimiter = max(_DELIMITERS[:4], key=lines[0].count)
    rows, contents = _rows(lines, delimiter), Contents()
    titles = [] if _WKT.match(lines[0]) else next(rows)[1]
    for line, row in rows:
        row = row if titles[1:] else [delimiter.join(row)]
        try:
            geometry = shapely.from_wkt(next(filter(_WKT.match, row), "POINT EMPTY"))
        except shapely.errors.ShapelyError:
            raise InputError(f"line {line}: its geometry is damaged. Export it again.") from None
        properties = dict(zip(titles, row, strict=False))
        contents.features += features_in(shapely.geometry.mapping(geometry), properties)
    return contents
