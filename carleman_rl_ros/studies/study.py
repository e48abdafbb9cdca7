"""A study's table and plot, and how they are written."""

from __future__ import annotations

import csv
import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from carleman_rl_ros.files.output import atomic_path, write_text


@dataclass(frozen=True, eq=False)
class Study:
    """`rows` are mappings with the same keys, which are the table's headings."""

    title: str
    method: str
    rows: list[dict[str, Any]]
    figure: Figure

    def markdown(self) -> str:
        lines = [list(self.rows[0]), ["---"] * len(self.rows[0])]
        lines += [[_cell(value) for value in row.values()] for row in self.rows]
        table = "".join(f"| {' | '.join(line)} |\n" for line in lines)
        return f"## {self.title}\n\n{self.method}\n\n{table}"

    def save(self, folder: Path, name: str) -> None:
        """Write NAME.csv and NAME.png."""
        text = io.StringIO()
        writer = csv.DictWriter(text, list(self.rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(self.rows)
        write_text(folder / f"{name}.csv", text.getvalue())
        with atomic_path(folder / f"{name}.png") as scratch:
            self.figure.savefig(scratch, dpi=100)


def panels(count: int, height: float = 3.4) -> tuple[Figure, list[Any]]:
    """A row of axes, on a figure that needs no display."""
    figure = Figure(figsize=(4.2 * count, height), layout="constrained")
    axes = list(figure.subplots(1, count, squeeze=False)[0])
    for panel in axes:
        panel.grid(alpha=0.3)
    return figure, axes


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.5g}"
    return "-" if value is None else str(value)
