"""HTML in which everything is escaped unless it was made here."""

from __future__ import annotations

import base64
import html
from collections.abc import Iterable, Sequence
from typing import Any

_VOID = ("img", "meta")


class Html(str):
    """Text that is markup already."""


def joined(parts: Iterable[Any]) -> Html:
    return Html("".join(own if isinstance(own, Html) else html.escape(str(own)) for own in parts))


def tag(element: str, /, *children: Any, **attributes: Any) -> Html:
    """Write `class_` for class and `http_equiv` for http-equiv."""
    listed = "".join(
        f' {name.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for name, value in attributes.items()
    )
    closed = "" if element in _VOID else f"{joined(children)}</{element}>"
    return Html(f"<{element}{listed}>{closed}")


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]], numeric: Sequence[int]) -> Html:
    """The columns counted in `numeric` are set to the right."""

    def row(kind: str, cells: Sequence[Any]) -> Html:
        kinds = ({"class_": "number"} if at in numeric else {} for at in range(len(cells)))
        return tag("tr", *(tag(kind, cell, **own) for cell, own in zip(cells, kinds, strict=True)))

    body = tag("tbody", *(row("td", cells) for cells in rows))
    return tag("div", tag("table", tag("thead", row("th", headings)), body), class_="scroll")


def image(data: bytes, kind: str, description: str) -> Html:
    source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    return tag("img", src=source, alt=description)


def colour_key(entries: Iterable[tuple[str, str]]) -> Html:
    items = (tag("span", tag("i", style=f"background:{colour}"), text) for colour, text in entries)
    return tag("p", *items, class_="key")
