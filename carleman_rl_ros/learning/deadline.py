"""A limit on wall time, which every roll-out within its block looks at once a step."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_end: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTime(Exception):
    """Whoever set the deadline catches this, and keeps what was finished."""


def now() -> float:
    return time.monotonic()


@contextmanager
def until(end: float) -> Iterator[float]:
    """Gives the block's end: this time on the clock of `now`, or an enclosing block's if sooner."""
    token = _end.set(min(end, _end.get()))
    try:
        yield _end.get()
    finally:
        _end.reset(token)


def check() -> None:
    if (end := _end.get()) < math.inf and now() > end:
        raise OutOfTime
