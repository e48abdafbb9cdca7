"""Settings declared once, as dataclass fields with a kind, a default and a description.

The same declaration checks a user's file and writes the reference page.
"""

from __future__ import annotations

import dataclasses
import difflib
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import MISSING, dataclass
from typing import Any, Protocol, TypeVar

from carleman_rl_ros.errors import InputError

T = TypeVar("T")


class Kind(Protocol):
    """What a setting's value may be. `str(kind)` says so in words."""

    def read(self, value: Any, key: str) -> Any:
        """The checked value, or an InputError that names `key`."""


def setting(kind: Kind, description: str, default: Any = MISSING) -> Any:
    """A dataclass field that a file may set. With no default, it must."""
    return dataclasses.field(default=default, metadata={"kind": kind, "description": description})


def refuse(key: str, value: Any, reason: str) -> InputError:
    """The error for a bad value."""
    shown = repr(value) if isinstance(value, str) else str(value).replace("'", "")
    shown = shown if len(shown) <= 80 else shown[:77] + "..."
    return InputError(f"{key}: {shown} {reason}")


def option_word(text: str) -> str:
    """One spelling for `Off-Policy`, `off policy` and `off_policy`."""
    return re.sub(r"[\s_-]+", "_", text.strip().lower())


def suggestion(word: str, known: Iterable[str]) -> str:
    """A remedy for an unknown word: the nearest right one, else all of them."""
    known = list(known)
    nearest = difflib.get_close_matches(word, known, n=1, cutoff=0.5)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Use one of: {', '.join(known)}."


@dataclass(frozen=True)
class Number:
    """A finite real number within bounds."""

    least: float = -math.inf
    most: float = math.inf
    positive: bool = False
    whole: bool = False

    def __str__(self) -> str:
        bounds = ["above 0"] if self.positive else []
        if self.least > -math.inf:
            bounds.append(f"at least {self.least:.10g}")
        if self.most < math.inf:
            bounds.append(f"at most {self.most:.10g}")
        return f"a {'whole ' if self.whole else ''}number {' and '.join(bounds)}".strip()

    def read(self, value: Any, key: str) -> Any:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError):
            number = math.nan
        fits = math.isfinite(number) and self.least <= number <= self.most
        if not fits or (self.positive and number <= 0) or (self.whole and number % 1):
            comma = isinstance(value, str) and "," in value
            remedy = " with a decimal point and no commas" if comma else ""
            raise refuse(key, value, f"cannot be used. Give {self}{remedy}.")
        return int(number) if self.whole else number


POSITIVE = Number(positive=True)
NOT_NEGATIVE = Number(least=0)


class Choice:
    """One of a few words, in any letter case, with hyphens or underscores."""

    def __init__(self, *words: str) -> None:
        self.words = words

    def __str__(self) -> str:
        return "one of " + ", ".join(self.words)

    def read(self, value: Any, key: str) -> str:
        word = option_word(str(value))
        for known in self.words:
            if word.replace("_", "") == known.replace("_", ""):
                return known
        raise refuse(key, value, f"is not known. {suggestion(word, self.words)}")


class Flag:
    """Yes or no."""

    def __str__(self) -> str:
        return "true or false"

    def read(self, value: Any, key: str) -> bool:
        word = option_word(str(value))
        if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
            raise refuse(key, value, f"cannot be used. Give {self}.")
        return word in ("true", "yes", "on", "1")


class Text:
    """A word or phrase, kept as typed."""

    def __str__(self) -> str:
        return "text"

    def read(self, value: Any, key: str) -> str:
        if not isinstance(value, str) or not value.strip():
            raise refuse(key, value, "cannot be used. Give a word.")
        return value.strip()


@dataclass(frozen=True)
class Unchecked:
    """A value whose check needs other settings, and so comes later."""

    description: str

    def __str__(self) -> str:
        return self.description

    def read(self, value: Any, key: str) -> Any:
        return value


@dataclass(frozen=True)
class ListOf:
    """Values of one kind, as a tuple. With `spread`, one value stands for all `length`."""

    item: Kind
    length: int | None = None
    spread: bool = False

    def __str__(self) -> str:
        count = f" of {self.length}" if self.length else ""
        return f"a list{count}{' or one value for all' if self.spread else ''}, each {self.item}"

    def read(self, value: Any, key: str) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple):
            if self.spread and self.length:
                return (self.item.read(value, key),) * self.length
        elif self.length in (None, len(value)):
            return tuple(
                self.item.read(item, f"{key}[{index}]") for index, item in enumerate(value)
            )
        raise refuse(key, value, f"cannot be used. Give {self}.")


@dataclass(frozen=True)
class Section:
    """A mapping read into a dataclass of settings."""

    settings: type

    def __str__(self) -> str:
        return "a mapping"

    def read(self, value: Any, key: str) -> Any:
        return read_settings(self.settings, value, key)


def read_settings(settings: type[T], mapping: Any, prefix: str = "") -> T:
    """Check a mapping against a dataclass of settings. An empty value takes the default."""
    if not isinstance(mapping, dict):
        raise refuse(prefix, mapping, "cannot be used. Give `key: value` pairs.")
    declared = {option_word(field.name): field for field in _fields(settings)}
    path = f"{prefix}." if prefix else ""
    values: dict[str, Any] = {}
    for typed, value in mapping.items():
        field = declared.get(option_word(typed))
        if field is None:
            remedy = suggestion(option_word(typed), (field.name for field in declared.values()))
            if value is None and typed[:1].isdigit():
                remedy = "If a decimal comma split a number here, use a decimal point."
            raise refuse(f"{path}{typed}", value, f"is under an unknown key. {remedy}")
        if field.name in values:
            raise refuse(f"{path}{typed}", value, f"repeats the key '{field.name}'. Keep one.")
        if value is not None:
            values[field.name] = field.metadata["kind"].read(value, path + field.name)
    for field in declared.values():
        if field.name not in values and field.default is MISSING:
            kind, description = field.metadata["kind"], field.metadata["description"]
            raise InputError(f"{path}{field.name}: is missing. Give {kind}. {description}")
    return settings(**values)


def describe_settings(settings: type, prefix: str = "") -> Iterator[tuple[str, str, Any, str]]:
    """Each key's path, kind, default (MISSING if it is required) and description."""
    for field in _fields(settings):
        kind, key = field.metadata["kind"], prefix + field.name
        inner, inner_key = (kind.item, f"{key}[]") if isinstance(kind, ListOf) else (kind, key)
        is_group = dataclasses.is_dataclass(field.default)
        if not is_group:
            yield key, str(kind), field.default, field.metadata["description"]
        if hasattr(inner, "settings"):
            yield from describe_settings(inner.settings, f"{inner_key}.")


def _fields(settings: Any) -> list[dataclasses.Field[Any]]:
    return [field for field in dataclasses.fields(settings) if "kind" in field.metadata]
