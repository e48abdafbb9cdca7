"""traffic.csv: where other ships were, once a second."""

from __future__ import annotations

import csv
import io
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np

from carleman_rl_ros.carleman.arrays import Array

_HEADER = b"time,name,x,y,length\n"
_FORMULA = ("=", "+", "-", "@")  # a spreadsheet would evaluate a name that begins so


def lines_of(rows: Iterable[tuple[float, str, complex, float]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        (
            f"{time:.3f}",
            "'" * name.startswith(_FORMULA) + name,
            f"{at.real:.2f}",
            f"{at.imag:.2f}",
            f"{length:g}",
        )
        for time, name, at, length in rows
    )
    return text.getvalue()


def append(path: Path, most_bytes: float, lines: list[bytes]) -> int:
    """Returns how many it has dealt with. Past its share of the disk, it keeps no more."""
    with open(path, "ab") as file:
        if file.tell() < most_bytes:
            file.write(_HEADER * (not file.tell()) + b"".join(lines))
    return len(lines)


def read_ships(path: Path) -> dict[str, Array]:
    """Each ship's rows of time, x and y. Lines that cannot be read are passed over."""
    rows: dict[str, list[list[float]]] = defaultdict(list)
    with suppress(FileNotFoundError), open(path, encoding="utf-8-sig", errors="replace") as file:
        for row in csv.DictReader(file):
            with suppress(KeyError, TypeError, ValueError):
                rows[row["name"]] += [[float(row[key]) for key in ("time", "x", "y")]]
    return {name: np.array(found) for name, found in rows.items() if found}
