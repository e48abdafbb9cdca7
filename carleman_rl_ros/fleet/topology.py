"""Who may listen to whom."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import option_word, refuse, suggestion
from carleman_rl_ros.files.yaml_file import parse_yaml

SHAPES = ("all", "ring", "line", "star", "none")
FORMS = f"{', '.join(SHAPES)}, or a list of links: [a, b] both ways, a -> b one way"
_LINK = re.compile(r"\s*(\w+)\s*(<->|->|<-|--?|>)\s*(\w+)\s*")


@dataclass(frozen=True, eq=False)
class Topology:
    """hears[i, j] is true where boat i may read boat j. `text` reads back as the same."""

    hears: Array
    text: str

    @classmethod
    def read(cls, value: Any, boats: Sequence[str], key: str = "topology") -> Topology:
        """From a shape's name, a list of links, or such a list as text."""
        if isinstance(value, str):
            if option_word(value) in SHAPES:
                return cls(_shape(option_word(value), len(boats)), option_word(value))
            if not re.search(r"[\[<>-]", value):
                remedy = suggestion(option_word(value), SHAPES)
                raise refuse(key, value, f"is not known. {remedy} Or list the links.")
            try:
                value = parse_yaml(value if value.lstrip().startswith("[") else f"[{value}]")
            except InputError:
                raise refuse(key, value, f"cannot be read. Give {FORMS}.") from None
        if not isinstance(value, list | tuple):
            raise refuse(key, value, f"cannot be used. Give {FORMS}.")
        hears = np.zeros((len(boats),) * 2, dtype=bool)
        for index, link in enumerate(value):
            sender, receiver, both_ways = _link(link, boats, f"{key}[{index}]")
            hears[receiver, sender] = True
            hears[sender, receiver] |= both_ways
        links = [
            f"{boats[sender]} {'<->' if hears[sender, receiver] else '->'} {boats[receiver]}"
            for sender, receiver in np.argwhere(hears.T)
            if sender < receiver or not hears[sender, receiver]
        ]
        return cls(hears, f"[{', '.join(links)}]" if links else "none")

    def neighbourhood(self, boat: int) -> list[int]:
        """A boat and those that it may read, in the fleet's order."""
        return sorted([boat, *np.flatnonzero(self.hears[boat]).tolist()])


def _shape(name: str, count: int) -> Array:
    row, column = np.indices((count, count))
    apart = np.abs(row - column)
    linked = {
        "all": apart > 0,
        "ring": (apart == 1) | (apart == count - 1),
        "line": apart == 1,
        "star": (row == 0) | (column == 0),
        "none": apart < 0,
    }[name]
    return linked & (apart > 0)


def _link(link: Any, boats: Sequence[str], key: str) -> tuple[int, int, bool]:
    """Sender, receiver, and whether the link also runs the other way."""
    if isinstance(link, str) and (match := _LINK.fullmatch(link)):
        first, arrow, second = match.groups()
        ends = [second, first] if arrow == "<-" else [first, second]
        both_ways = arrow in ("<->", "-", "--")
    elif isinstance(link, dict) and set(link) == {"from", "to"}:
        ends, both_ways = [link["from"], link["to"]], False
    elif isinstance(link, list | tuple) and len(link) == 2:
        ends, both_ways = list(link), True
    else:
        raise refuse(key, link, "is not a link. Write [a, b] for both ways, or a -> b for one.")
    for name in ends:
        if name not in boats:
            raise refuse(key, name, f"is not a boat. {suggestion(str(name), boats)}")
    if ends[0] == ends[1]:
        raise refuse(key, link, "links a boat to itself. Name two boats.")
    return boats.index(ends[0]), boats.index(ends[1]), both_ways
