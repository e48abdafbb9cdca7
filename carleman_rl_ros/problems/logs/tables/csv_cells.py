"""Numbers and times as loggers and spreadsheets write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from carleman_rl_ros.carleman.arrays import Array

MISSING = {"", "-", "--", "?", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "nat"}
_PLAIN = str.maketrans({"\u2212": "-", "\u2019": "'"})
_OTHER = {".": ",", ",": "."}
# A mark is surely decimal if it is the last, and cannot be one of thousands.
_DECIMAL = {
    mark: re.compile(
        rf"^(?![ +-]*[1-9]\d{{0,2}}[{mark}]\d{{3}} *$)[^{mark}:\n]*[{mark}]\d+(?:[eE][-+]?\d+)? *$",
        re.M,
    )
    for mark in _OTHER
}
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}(?:(?:[{other} ']\d{{2}})*[{other} ']\d{{3}})+(?:[{mark}]\d*)?"
    )
    for mark, other in _OTHER.items()
}
_CLOCK = re.compile(
    r"(.*?[ T])?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?) *([ap]m)? *(?:z|utc|[+-]\d\d:?\d*)?", re.I
)


def decimal_marks(cells: Sequence[str]) -> set[str]:
    """The marks that some cell shows to be decimal."""
    text = "\n".join(cells)
    return {mark for mark, pattern in _DECIMAL.items() if mark in text and pattern.search(text)}


def numbers(cells: Sequence[str], mark: str | None) -> tuple[Array, list[int]]:
    """Each cell's value, NaN where it has none, and the places of those that cannot be read.

    `mark` is the decimal mark, or None if the file has not shown it.
    """
    text = "\n".join(cells)
    if _OTHER[mark or "."] not in text and "_" not in text:
        with suppress(ValueError):
            plain = text.replace(",", ".").split("\n") if mark == "," else cells
            if len(plain) == len(cells):
                return np.array([float(cell or "nan") for cell in plain]), []
    values = [_number(cell, mark) for cell in cells]
    return np.array(values, dtype=float), [row for row, value in enumerate(values) if value is None]


def _number(cell: str, mark: str | None) -> float | None:
    text = unicodedata.normalize("NFKC", cell).translate(_PLAIN).strip().lstrip("'")
    if text.lower() in MISSING:
        return np.nan
    if mark is None and "," in text:
        return None
    mark = mark or "."
    if _GROUPED[mark].fullmatch(text):
        text = re.sub(f"[{_OTHER[mark]} ']", "", text)
    with suppress(ValueError):
        return None if "_" in text else float(text.replace(",", "."))
    return None


class Clock:
    """Times of day, with or without a date, as seconds.

    Only differences matter, so a date is never interpreted: a new one counts as the next day.
    """

    def __init__(self) -> None:
        self._date: str | None = None
        self._days = -1

    def __call__(self, cells: Sequence[str]) -> tuple[Array, list[int]]:
        values = [self._seconds(cell.strip()) for cell in cells]
        return np.array(values, dtype=float), [row for row, v in enumerate(values) if v is None]

    def _seconds(self, cell: str) -> float | None:
        match = _CLOCK.fullmatch(cell)
        if not match:
            return np.nan if cell.lower() in MISSING else None
        date, hours, minutes, seconds, half = match.groups("")
        if not hours and seconds.isdigit():  # 12:30 may be hours or minutes
            return None
        if date != self._date:
            self._date, self._days = date, self._days + 1
        hour = int(hours or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hours or 0)
        minute = (self._days * 24 + hour) * 60 + int(minutes)
        return minute * 60 + float(seconds.replace(",", "."))


def label(cell: str) -> str:
    """One spelling for a word that was typed again in each row."""
    return unicodedata.normalize("NFKC", cell).casefold().strip(" .")


def is_clock(cells: Sequence[str]) -> bool:
    return any(_CLOCK.fullmatch(cell.strip()) for cell in cells[:20])
