"""Expressions as the text of C99."""

from __future__ import annotations

import hashlib
import math
import textwrap
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from carleman_rl_ros.export.expressions import (
    DECIDED,
    IN_C,
    Expression,
    UndecidedError,
    in_order,
)

Assignments = dict[str, Any]  # for each place in C, its value


@dataclass(frozen=True)
class Block:
    """Statements, and the routines that they call."""

    text: str
    calls: tuple[Routine, ...] = ()

    def after(self, statement: str) -> Block:
        return Block(f"{statement}\n{self.text}", self.calls)


@dataclass(frozen=True)
class Routine:
    """`void name(const double *in, double *out)`, with so many `results`."""

    purpose: str
    body: Block
    results: int

    @property
    def name(self) -> str:
        return f"{self.purpose}_{hashlib.sha256(self.body.text.encode()).hexdigest()[:8]}"


@dataclass(frozen=True, eq=False)
class _Branch:
    condition: Expression
    yes: _Branch | Assignments
    no: _Branch | Assignments


def traced_block(run: Callable[[], Assignments]) -> Block:
    """What `run` does with symbols. It is run again for each way through its conditions."""
    calls: dict[Routine, None] = {}
    lines = list(_statements(_paths(run, {}), {}, calls))
    return Block("\n".join(lines), tuple(calls))


def definitions(functions: dict[str, Block]) -> str:
    """Each signature with its body, after all the routines that they need."""
    texts: dict[str, str] = {}

    def define(signature: str, body: Block) -> None:
        for routine in body.calls:
            define(f"static void {routine.name}(const double *in, double *out)", routine.body)
        texts[signature] = f"{signature}\n{{\n{indented(body.text)}\n}}\n"

    for signature, body in functions.items():
        define(signature, body)
    return "\n".join(texts.values())


def indented(text: str) -> str:
    return textwrap.indent(text, "    ")


def number(value: float) -> str:
    """With every digit."""
    if math.isfinite(value):
        return repr(float(value))
    return "NAN" if math.isnan(value) else "-HUGE_VAL" if value < 0 else "HUGE_VAL"


def string(text: str) -> str:
    """A literal in which nothing can end it, or begin an escape, a trigraph or a comment."""
    plain = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.- "
    encoded = text.encode(errors="surrogatepass")
    return '"' + "".join(chr(byte) if byte in plain else f"\\{byte:03o}" for byte in encoded) + '"'


def initialiser(entries: Iterable[str]) -> str:
    lines = [""]
    for entry in entries:
        if lines[-1] and len(lines[-1]) + len(entry) > 90:
            lines.append("")
        lines[-1] += f" {entry},"
    if len(lines) == 1:
        return "{" + lines[0].strip(" ,") + "}"
    return "{\n" + "\n".join(f"   {line}" for line in lines) + "\n}"


def _paths(
    run: Callable[[], Assignments], decided: dict[Expression, bool]
) -> _Branch | Assignments:
    token = DECIDED.set(decided)
    try:
        return run()
    except UndecidedError as undecided:
        condition = undecided.condition
    finally:
        DECIDED.reset(token)
    yes, no = (_paths(run, decided | {condition: holds}) for holds in (True, False))
    return _Branch(condition, yes, no)


def _certain(path: _Branch | Assignments) -> list[Expression]:
    """What every way through needs, and so is written once."""
    if not isinstance(path, _Branch):
        return list(in_order(path.values()))
    other = set(_certain(path.no))
    return list(in_order([path.condition, *(of for of in _certain(path.yes) if of in other)]))


def _statements(
    path: _Branch | Assignments, names: dict[Expression, str], calls: dict[Routine, None]
) -> Iterator[str]:
    """Everything is read before anything is assigned, so results may replace their sources."""
    names = dict(names)

    def text(value: Any) -> str:
        if isinstance(value, Expression):
            return names[value]
        return f"({number(value)})" if math.copysign(1, value) < 0 else number(value)

    for value in in_order(_certain(path), names):
        name, (first, *others) = f"t{len(names)}", value.operands
        names[value] = f"{names[first]}[{others[0]}]" if value.operation == "result" else name
        if value.operation == "call":
            calls[first] = None
            yield f"const double {name}_in[] = {initialiser(map(text, others))};"
            yield f"double {name}[{first.results}];\n{first.name}({name}_in, {name});"
        elif value.operation == "read":
            yield f"const double {name} = {first};"
        elif value.operation != "result":
            formula = IN_C[value.operation].format(*map(text, value.operands))
            yield f"const double {name} = {formula};"
    if isinstance(path, _Branch):
        yes, no = (indented("\n".join(_statements(of, names, calls))) for of in (path.yes, path.no))
        yield f"if ({text(path.condition)}) {{\n{yes}\n}}" + f" else {{\n{no}\n}}" * bool(no)
    else:
        yield from (f"{place} = {text(value)};" for place, value in path.items())
