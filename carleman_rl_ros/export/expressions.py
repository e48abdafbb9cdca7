"""Scalar expressions, of which like ones are one object."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

# Each of numpy's operations in C. Truth values are doubles too.
IN_C = {
    "add": "{} + {}", "subtract": "{} - {}", "multiply": "{} * {}", "divide": "{} / {}",
    "negative": "-{}", "absolute": "fabs({})", "power": "pow({}, {})", "arctan2": "atan2({}, {})",
    "less": "{} < {}", "less_equal": "{} <= {}", "greater": "{} > {}", "greater_equal": "{} >= {}",
    "equal": "{} == {}", "not_equal": "{} != {}", "logical_not": "!{}",
    "logical_and": "{} && {}", "logical_or": "{} || {}", "where": "{} ? {} : {}",
    "isfinite": "isfinite({}) != 0", "sign": "({0} > 0) - ({0} < 0)",
    # fmax and fmin would hide a NaN, which numpy passes on.
    "maximum": "{0} >= {1} || isnan({0}) ? {0} : {1}",
    "minimum": "{0} <= {1} || isnan({0}) ? {0} : {1}",
    **{name: name + "({})" for name in ("sqrt", "sin", "cos", "tan", "rint")},
    **{name: name + "({})" for name in ("exp", "expm1", "log1p")},
    **{name: name + "({}, {})" for name in ("hypot", "copysign")},
}  # fmt: skip
_ON_TRUTHS = {"invert": "logical_not", "bitwise_and": "logical_and", "bitwise_or": "logical_or"}

DECIDED: ContextVar[dict[Expression, bool]] = ContextVar("decided")


class UndecidedError(Exception):
    """Python asks whether an expression holds, and so the C must branch."""

    def __init__(self, condition: Expression) -> None:
        self.condition = condition


class Expression:
    """An `operation` on `operands`, which are expressions or constants.

    Beside those of IN_C there are "read" (of a text in C), "call" (of a routine, on its inputs)
    and "result" (of a call, by its number).
    """

    def __init__(self, operation: str, operands: tuple[Any, ...]) -> None:
        self.operation, self.operands = operation, operands

    def __bool__(self) -> bool:
        if self not in (decided := DECIDED.get()):
            raise UndecidedError(self)
        return decided[self]


_KNOWN: WeakValueDictionary[tuple[Any, ...], Expression] = WeakValueDictionary()


def expression(kind: type[Expression], operation: str, *operands: Any) -> Any:
    key = (operation, *((id(of),) if isinstance(of, Expression) else of for of in operands))
    if (found := _KNOWN.get(key)) is None:
        found = _KNOWN[key] = kind(operation, operands)
    return found


def operate(operation: str, *operands: Any) -> Any:
    """As numpy would, or else an expression. Zeros and ones fall out, so matrices stay sparse."""
    operation = _ON_TRUTHS.get(operation, operation)
    if operation == "square" or (operation == "power" and _is(operands[1], 2)):
        operation, operands = "multiply", operands[:1] * 2
    symbols = [of for of in operands if isinstance(of, Expression)]
    if not symbols:
        return getattr(np, operation)(*operands)[()]
    if operation not in IN_C:
        raise TypeError(f"numpy's {operation} has no counterpart in C here")
    first, last = operands[0], operands[-1]
    if operation == "where" and not isinstance(first, Expression):
        return operands[1] if first else last
    if operation == "multiply" and (_is(first, 0) or _is(last, 0)):
        return 0.0
    if operation == "divide" and _is(first, 0):
        return 0.0
    if operation in ("add", "multiply") and _is(first, operation == "multiply"):
        return last
    if _is(last, {"add": 0, "subtract": 0, "multiply": 1, "divide": 1}.get(operation)):
        return first
    plain = (of if isinstance(of, Expression) else float(of) for of in operands)
    return expression(type(symbols[0]), operation, *plain)


def in_order(wanted: Iterable[Any], known: Iterable[Expression] = ()) -> Iterator[Expression]:
    """All that the wanted values need and is not known, each after its own operands."""
    seen, stack = set(known), [(of, False) for of in reversed(list(wanted))]
    while stack:
        value, is_ready = stack.pop()
        if is_ready:
            yield value
        elif isinstance(value, Expression) and value not in seen:
            seen.add(value)
            stack += [(value, True), *((of, False) for of in reversed(value.operands))]


def _is(value: Any, constant: float | None) -> bool:
    return not isinstance(value, Expression) and value == constant
