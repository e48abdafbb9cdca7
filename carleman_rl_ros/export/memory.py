"""What a controller remembers from step to step, as an array in C."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from carleman_rl_ros.export.c_text import Assignments, Block, traced_block
from carleman_rl_ros.export.symbols import read, written
from carleman_rl_ros.vessel.states import Measurement


class Memory:
    """Each part of a controller lists in `STATE` its attributes that change as it runs.

    Those are numbers, measurements, or further parts. `initial` has their values at the outset.
    """

    def __init__(self, controller: Any, array: str) -> None:
        self._array, self._parts = array, list(_parts(controller))
        self._places = [
            (part, name, value)
            for part in self._parts
            for name in part.STATE
            if (value := getattr(part, name)) is not None and not hasattr(value, "STATE")
        ]
        self.initial = [float(of) for *_, value in self._places for of in _entries(value)]

    def block(self, step: Callable[[], Assignments]) -> Block:
        """The C for one step of the controller, which returns what it assigns beside the memory."""

        def run() -> Assignments:
            self._recall()
            before = list(map(_constants, self._parts))
            results = step()
            if before != list(map(_constants, self._parts)):
                raise TypeError("a part of the controller changes what its STATE does not list")
            after = [of for part, name, _ in self._places for of in _entries(getattr(part, name))]
            return results | written(self._array, after)

        return traced_block(run)

    def _recall(self) -> None:
        first = 0
        for part, name, like in self._places:
            symbols = read(self._array, len(_entries(like)), first)
            first += len(symbols)
            if isinstance(like, Measurement):
                setattr(part, name, Measurement(symbols[0], symbols[1:]))
            else:
                setattr(part, name, symbols.reshape(np.shape(like))[()])


def _parts(part: Any) -> Iterator[Any]:
    yield part
    for name in part.STATE:
        if hasattr(inner := getattr(part, name), "STATE"):
            yield from _parts(inner)


def _constants(part: Any) -> dict[str, int]:
    return {name: id(value) for name, value in vars(part).items() if name not in part.STATE}


def _entries(value: Any) -> list[Any]:
    if isinstance(value, Measurement):
        return [value.time, *value.state]
    return list(np.asarray(value, dtype=object).flat)
