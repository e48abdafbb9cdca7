"""Results that read well at a prompt and in a notebook."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

MOST_ROWS = 12


class Readable:
    """Shows what `__str__` says. A dataclass that has this as its base takes `repr=False`."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(str(self))}</pre>"


def image_html(draw: Callable[[Any], Any], description: str) -> str:
    """What `draw` puts on an empty figure. matplotlib is slow to load, so it waits until here."""
    from matplotlib.figure import Figure

    draw(figure := Figure())
    figure.savefig(picture := io.BytesIO(), format="png", dpi=80)
    data = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """In aligned columns, with numbers to four digits."""
    cells = [
        [f"{cell + 0.0:.4g}" if isinstance(cell, float) else str(cell) for cell in row]
        for row in (header, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])] for first, *rest in cells)
    return "\n".join("  " + "  ".join(line).rstrip() for line in lines)
