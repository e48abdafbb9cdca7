"""A function that a user has written for one state at a time, called with checks."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.output import FromPython

_RUN_AWAY = 1e9  # no boat has such a state or thrust, so a roll-out that does has blown up


def is_sane(columns: Array) -> Array:
    return np.asarray((np.abs(columns) < _RUN_AWAY).all(axis=0))


def name_of(function: Any) -> str:
    return str(getattr(function, "__name__", type(function).__name__))


class UserFunction(FromPython):
    """Its errors name `key`, and end with `remedy`. It may return any of `shapes`."""

    def __init__(
        self, function: Callable[..., Any], key: str, remedy: str, *shapes: tuple[int, ...]
    ) -> None:
        self.function, self.key, self.remedy, self._shapes = function, key, remedy, shapes

    def __str__(self) -> str:
        return f"the Python function {name_of(self.function)}"

    def __call__(self, *arguments: Array) -> Array:
        """One call, on copies. A column, a row and a flat list count as alike."""
        try:
            returned = self.function(*(argument.astype(float) for argument in arguments))
        except OverflowError:
            return np.full(self._shapes[0], np.inf)
        except Exception as error:
            raise self.refusal(f"raised {error!r}", *arguments) from error
        try:
            values = np.asarray(returned).astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise self.refusal(f"returned {returned!r:.60}, and not numbers", *arguments) from None
        for shape in self._shapes:
            if values.shape == shape or values.squeeze().shape == tuple(n for n in shape if n > 1):
                if np.isnan(values).any():
                    raise self.refusal("returned NaN", *arguments)
                return values.reshape(shape)
        raise self.refusal(f"returned the shape {values.shape}", *arguments)

    def columns(self, *arguments: Array) -> Array:
        """One call for each column. One that has blown up gives NaN."""
        values = np.full((arguments[0].shape[1], *self._shapes[0]), np.nan)
        sane = np.flatnonzero(is_sane(np.vstack(arguments)))
        with suppress(Exception):  # quickly first: the checks take longer than most functions
            rows = (argument.T[sane].astype(float) for argument in arguments)
            values[sane] = np.reshape(list(map(self.function, *rows)), values[sane].shape)
        for column in sane[np.isnan(values[sane]).any(axis=tuple(range(1, values.ndim)))]:
            values[column] = self(*(argument[:, column] for argument in arguments))
        return values.T

    def refusal(self, fault: str, *arguments: Array) -> InputError:
        shown = (
            f"[{', '.join(f'{value:.3g}' for value in of)}]"
            if of.ndim == 1 and len(of) <= 12
            else f"an array of shape {of.shape}"
            for of in arguments
        )
        at = f" for {' and '.join(shown)}" if arguments else ""
        return InputError(f"{self.key}: {name_of(self.function)} {fault}{at}. {self.remedy}")
