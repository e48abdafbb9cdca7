"""Equations as people type them, parsed into f(z) + g(z) w. Nothing is run as code."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from carleman_rl_ros.carleman.taylor.analytic import SLOPES, applied
from carleman_rl_ros.carleman.taylor.formula import Symbol
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import refuse, suggestion

# The part with no input, under None, and what multiplies each input, under its name.
Affine: TypeAlias = dict[str | None, Any]

MOST_CHARACTERS = 50_000
MOST_DEPTH = 60
NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME}|\*\*|\S")
_PRINTED = str.maketrans(
    {"\u00d7": "*", "\u00b7": "*", "\u22c5": "*", "\u00f7": "/", "\u2212": "-"}
    | {"\u00b2": "^2", "\u00b3": "^3", "[": "(", "]": ")"}
)
CONSTANTS = {"pi": np.pi, "\u03c0": np.pi, "e": np.e}

_ONE: dict[str, Callable[..., Any]] = {name: partial(applied, name) for name in SLOPES}
_ONE |= {"asin": _ONE["arcsin"], "acos": _ONE["arccos"], "atan": _ONE["arctan"], "ln": _ONE["log"]}
_ONE |= {"abs": _ONE.pop("absolute"), "sqrt": lambda a: a**0.5}
_ONE |= {"log10": lambda a: np.log(a) / np.log(10)}
_TWO: dict[str, Callable[..., Any]] = {
    "pow": lambda a, b: a**b,
    "hypot": lambda a, b: (a * a + b * b) ** 0.5,
    "atan2": lambda y, x: 2 * np.arctan(y / ((x * x + y * y) ** 0.5 + x)),
    "min": lambda a, b: (a + b - abs(a - b)) / 2,
    "max": lambda a, b: (a + b + abs(a - b)) / 2,
}
FUNCTIONS = _ONE | _TWO


def parse(text: Any, key: str, known: Mapping[str, Any], inputs: Sequence[str] = ()) -> Affine:
    """One equation, in which the `known` names stand for numbers or symbols."""
    if not isinstance(text, str) or not text.strip():
        raise refuse(key, text, "is no equation. Write one, in quotes if it holds a comma.")
    if len(text) > MOST_CHARACTERS:
        raise refuse(key, text, f"is over the limit of {MOST_CHARACTERS:,} characters. Shorten it.")
    try:
        with np.errstate(all="ignore"):
            return _Parser(text, CONSTANTS | dict(known), inputs).whole()
    except InputError as error:
        raise refuse(key, text, str(error)) from None


def number(text: Any, key: str, constants: Mapping[str, Any]) -> float:
    """An equation in constants alone, such as `pi/2`."""
    return float(parse(text, key, constants)[None])


class _Parser:
    """Recursive descent. A power binds tighter than a sign, and groups from the right."""

    def __init__(self, text: str, known: Mapping[str, Any], inputs: Sequence[str]) -> None:
        self._tokens = ["", *reversed(_TOKEN.findall(text.translate(_PRINTED).rstrip("; \n")))]
        self._known, self._inputs, self._depth = known, inputs, 0

    def whole(self) -> Affine:
        value = self._sum()
        self._expect("")
        return value

    def _take(self, *tokens: str) -> str | None:
        return self._tokens.pop() if self._tokens[-1] in tokens else None

    def _expect(self, token: str) -> None:
        found = self._tokens[-1]
        if self._take(token) is not None:
            return
        if found == ",":
            raise InputError("has a stray comma. Write numbers with a decimal point.")
        if re.match(r"[\w(]", found):
            raise InputError(f"lacks an operator before '{found}'. Write * for a product.")
        if found in ("", ")"):
            raise InputError("has brackets that do not match. Close each once.")
        raise InputError(f"cannot hold '{found}'. Use + - * / ^, brackets and functions.")

    def _sum(self) -> Affine:
        total = self._product()
        while sign := self._take("+", "-"):
            for name, part in self._product().items():
                total[name] = _checked(total.get(name, 0.0) + (part if sign == "+" else -part))
        return total

    def _product(self) -> Affine:
        value = self._signed()
        while operator := self._take("*", "/"):
            other = self._signed()
            if operator == "/":
                divisor = _free(other, "a divisor")
                value = {name: _checked(part / divisor) for name, part in value.items()}
                continue
            if len(other) > 1:
                value, other = other, value
            factor = _free(other, "a product with an input")
            value = {name: _checked(part * factor) for name, part in value.items()}
        return value

    def _signed(self) -> Affine:
        self._depth += 1
        if self._depth > MOST_DEPTH:
            raise InputError(f"is nested over {MOST_DEPTH} deep. Simplify it.")
        if sign := self._take("+", "-"):
            value = {name: part if sign == "+" else -part for name, part in self._signed().items()}
        else:
            value = self._atom()
            if self._take("^", "**"):
                power = _free(self._signed(), "an exponent")
                if power != 1:
                    value = {None: _checked(_free(value, "a power") ** power)}
        self._depth -= 1
        return value

    def _atom(self) -> Affine:
        token = self._tokens[-1]
        if token == "" or not re.match(r"[\w(]|\.[0-9]", token):
            where = f"has '{token}'" if token else "ends"
            raise InputError(f"{where} where a number or a name is due. Complete it.")
        self._tokens.pop()
        if token == "(":
            value = self._sum()
            self._expect(")")
            return value
        if token[0] in ".0123456789":
            return {None: _checked(float(token))}
        if token in self._inputs:
            return {None: np.float64(0), token: np.float64(1)}
        if token in self._known:
            return {None: _checked(self._known[token])}
        if token.lower() in FUNCTIONS:
            return self._call(token.lower())
        names = FUNCTIONS if self._tokens[-1] == "(" else [*self._known, *self._inputs]
        raise InputError(f"uses the unknown name '{token}'. {suggestion(token, names)}")

    def _call(self, function: str) -> Affine:
        if not self._take("("):
            raise InputError(f"uses the function {function} with no brackets. Add them.")
        arguments = [self._sum()]
        if function in _TWO:
            if not self._take(","):
                raise InputError(f"gives {function} one value. Give it two.")
            arguments.append(self._sum())
        self._expect(")")
        values = [_free(argument, f"{function}()") for argument in arguments]
        return {None: _checked(FUNCTIONS[function](*values))}


def _free(value: Affine, place: str) -> Any:
    """A value that holds no input."""
    for name in value:
        if name is not None:
            raise InputError(
                f"is not input-affine: the input {name} stands in {place}. Make that whole term "
                f"the input, or make {name} a state whose rate is the input."
            )
    return value[None]


def _checked(value: Any) -> Any:
    if isinstance(value, Symbol):
        if np.isfinite([a for a in value.operands if not isinstance(a, Symbol)]).all():
            return value
    elif np.isfinite(value):
        return np.float64(value)
    raise InputError(
        "has a part that is not a finite number, as after a division by 0. Correct it."
    )
