"""Equations as a graph of arithmetic, which runs on batches of numbers and on series alike."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.taylor.analytic import Analytic, applied
from carleman_rl_ros.carleman.taylor.series import Monomials


class Symbol(Analytic):
    """An operation on other symbols and numbers. With no operation, it is a state."""

    def __init__(self, operation: Any = None, *operands: Any) -> None:
        self.operation = operation
        self.operands: list[Any] = [a if isinstance(a, Symbol) else np.float64(a) for a in operands]

    def __add__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        return self if other == 0 else Symbol(operator.add, self, other)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        if other == 0:
            return 0.0
        return self if other == 1 else Symbol(operator.mul, self, other)

    def __pow__(self, power: Any) -> Any:
        if power in (2, 3, 4):  # many times quicker than pow
            return self * self ** (power - 1)
        return self if power == 1 else Symbol(operator.pow, self, power)

    def apply(self, function: str) -> Symbol:
        return Symbol(partial(applied, function), self)


class Formula:
    """A vector function of `states`, each of whose `outputs` is a symbol or a number."""

    def __init__(self, states: Sequence[Symbol], outputs: Sequence[Any]) -> None:
        self._slots: list[Any] = [None] * len(states)
        self._steps: list[tuple[int, Any, list[int]]] = []
        self._constants = np.array([0.0 if isinstance(o, Symbol) else o for o in outputs], float)
        place = {id(symbol): index for index, symbol in enumerate(states)}
        varying = [(row, out) for row, out in enumerate(outputs) if isinstance(out, Symbol)]
        pending: list[Any] = [output for _, output in varying]
        while pending:  # a long sum is too deep for recursion
            node = pending.pop()
            if id(node) in place:
                continue
            operands = node.operands if isinstance(node, Symbol) else []
            waiting = [operand for operand in operands if id(operand) not in place]
            if waiting:
                pending += [node, *waiting]
                continue
            place[id(node)] = len(self._slots)
            self._slots.append(None if operands else node)
            if operands:
                sources = [place[id(operand)] for operand in operands]
                self._steps.append((place[id(node)], node.operation, sources))
        self._varying = [(row, place[id(output)]) for row, output in varying]
        self.constant: Array | None = None if varying else self._constants

    def __call__(self, z: Array) -> Array:
        outputs = np.repeat(self._constants[:, None], z.shape[1], axis=1)
        return self._run(list(z), outputs)

    def series(self, point: Array, monomials: Monomials) -> Array:
        return monomials.rows(self._run(monomials.variables(point), list(self._constants)))

    def _run(self, states: list[Any], outputs: Any) -> Any:
        """The constant `outputs`, with those that vary filled in."""
        slots = states + self._slots[len(states) :]
        with np.errstate(all="ignore"):
            for slot, operation, sources in self._steps:
                slots[slot] = operation(*[slots[source] for source in sources])
        for row, slot in self._varying:
            outputs[row] = slots[slot]
        return outputs
