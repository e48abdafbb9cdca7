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
            return _geometries(_without_comments(lines))
        layout = _by_header(lines[:_MOST_ABOVE])  # which may be written as a comment
        lines = _without_comments(lines)
        layout = layout or _by_numbers(lines[:_MOST_ABOVE], datum)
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
    """Each that is not blank, with its line number."""
    kept = (line.strip(" ") for line in lines[first:])
    reader = csv.reader(kept, delimiter=delimiter, skipinitialspace=True)
    return ((first + reader.line_num, row) for row in reader if any(map(str.strip, row)))


def _without_comments(lines: list[str]) -> list[str]:
    """A spreadsheet's #REF! is none, and nor is #7 where that is how the rows are numbered."""
    numbered = 2 * sum(bool(re.match(r'"?#\d', line)) for line in lines) >= sum(map(bool, lines))
    comment = re.compile(rf'\s*"?#(?!N/A|[A-Z/0]+[!?]{r"|[0-9]" * numbered})')
    return ["" if comment.match(line) else line for line in lines]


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
    for text in filter(None, top):
        for delimiter in _DELIMITERS:
            cells = _cells(text, delimiter)
            ahead = list(pairwise(range(min(len(cells), 20))))
            for north, east in (*ahead, *(pair[::-1] for pair in ahead)):
                layout = _Layout(0, delimiter, north, east, len(cells))
                if _holds_position(cells, layout):
                    at = _degrees(cells[north], "latitude"), _degrees(cells[east], "longitude")
                    if datum and abs(at[0]) <= 90 and math.isfinite(east_and_north(*at, datum)[0]):
                        return layout
                    if at[0] % 1 and at[1] % 1:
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
            has_figures = np.isfinite(position).any() or re.search(r"\d[.,°]", str(texts))
            may_be_title = not (begun or layout.first or any(value % 1 > 0 for value in position))
            if has_figures and not may_be_title:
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
    first = next((at for at, line in enumerate(lines) if _WKT.match(line)), 0)
    header = next(filter(str.strip, reversed(lines[:first])), "")
    delimiter, contents = max(_DELIMITERS[:4], key=header.count), Contents()
    titles = _cells(header, delimiter)
    place = None
    for line, row in _rows(lines, delimiter, first):
        row = row if titles[1:] else [delimiter.join(row)]
        if place is None:
            place = next((at for at, cell in enumerate(row) if _WKT.match(cell)), 0)
        try:
            geometry = shapely.from_wkt("".join(row[place:][:1]).strip() or "POINT EMPTY")
        except shapely.errors.ShapelyError:
            raise InputError(f"line {line}: its geometry is damaged. Export it again.") from None
        properties = dict(zip(titles, row, strict=False))
        contents.features += features_in(shapely.geometry.mapping(geometry), properties)
    return contents
