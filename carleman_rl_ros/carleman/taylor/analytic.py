"""The functions that a plant's equations may use, for any type that stands in for a number."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

# numpy's name for each function, and its derivative in terms of the others.
SLOPES: dict[str, Callable[[Any], Any]] = {
    "sin": np.cos,
    "cos": lambda a: -np.sin(a),
    "tan": lambda a: 1 + np.tan(a) ** 2,
    "arcsin": lambda a: (1 - a * a) ** -0.5,
    "arccos": lambda a: -((1 - a * a) ** -0.5),
    "arctan": lambda a: 1 / (1 + a * a),
    "sinh": np.cosh,
    "cosh": np.sinh,
    "tanh": lambda a: 1 - np.tanh(a) ** 2,
    "exp": np.exp,
    "log": lambda a: 1 / a,
    "absolute": lambda a: a.apply("sign"),
    "sign": lambda a: 0 * a,
}


class Analytic:
    """Completes the arithmetic of a type that has +, *, ** and `apply`.

    numpy calls `value.sin()` for `np.sin(value)`, so ordinary numpy code runs on such a type.
    """

    def apply(self, function: str) -> Any:
        raise NotImplementedError

    def __getattr__(self, name: str) -> Any:
        if name in SLOPES:
            return partial(self.apply, name)
        raise AttributeError(name)

    def __bool__(self) -> bool:
        raise TypeError("a symbolic value is neither true nor false")

    def __abs__(self) -> Any:
        return self.apply("absolute")

    def __pos__(self) -> Any:
        return self

    def __neg__(self: Any) -> Any:
        return self * -1.0

    def __radd__(self: Any, other: Any) -> Any:
        return self + other

    def __rmul__(self: Any, other: Any) -> Any:
        return self * other

    def __sub__(self: Any, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self: Any, other: Any) -> Any:
        divisor: Any = other if isinstance(other, Analytic) else np.float64(other)
        return self * divisor**-1.0

    def __rtruediv__(self: Any, other: Any) -> Any:
        return self**-1.0 * other

    def __rpow__(self: Any, base: Any) -> Any:
        return (self * np.log(base)).apply("exp")

    def sqrt(self: Any) -> Any:
        return self**0.5


def applied(function: str, value: Any) -> Any:
    """One of SLOPES' functions, of a number, an array or a stand-in."""
    return value.apply(function) if isinstance(value, Analytic) else getattr(np, function)(value)
