"""Between ROS messages and the plain dataclasses that have the same fields."""

from __future__ import annotations

import dataclasses
from typing import Any, TypeVar

T = TypeVar("T")


def from_message(kind: type[T], message: Any) -> T:
    names = [field.name for field in dataclasses.fields(kind)]  # type: ignore[arg-type]
    values = (getattr(message, name) for name in names)
    return kind(*(value.tolist() if hasattr(value, "tolist") else value for value in values))


def to_message(kind: type[T], fields: Any) -> T:
    """A numpy scalar would abort the process in the message's C code."""
    values = vars(fields).items()
    return kind(**{name: v.tolist() if hasattr(v, "tolist") else v for name, v in values})
