"""The sets of gains that refinement searches."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from carleman_rl_ros.carleman.adjoint import Differentiable
from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain, clipped


class Family(Protocol):
    """Gains that are linear in a matrix of parameters, each row of which drives its own inputs.

    `free` marks the parameters that may be other than zero. States and inputs are columns.
    """

    free: Array

    def use(self, parameters: Array) -> None:
        """Choose the member that `forward` evaluates."""

    def forward(self, x: Array) -> tuple[Array, Any]:
        """The inputs before any limit, and whatever the next methods need."""

    def backward(self, tape: Any, weights: Array) -> tuple[Array, Array]:
        """The gradients in x and in the parameters of the inputs' sum under `weights`."""

    def moments(self, tape: Any, weights: Array) -> Array:
        """For each row of parameters, the sum of psi psi' over the batch under `weights`."""

    def gain(self, parameters: Array) -> Gain:
        """A member, written out over named terms."""


class SameTerms:
    """Every gain with the terms of a given one. Its zero coefficients stay zero by default."""

    def __init__(self, gain: Gain, free: Array | None = None) -> None:
        self.free = gain.coefficients != 0 if free is None else free
        self._gain = gain
        self._law = Differentiable(gain.basis, -gain.coefficients[None])

    def use(self, parameters: Array) -> None:
        self._law.use(-parameters[None])

    def forward(self, x: Array) -> tuple[Array, Any]:
        region = self._gain.region
        seen = clipped(x, None if region is None else region.astype(x.dtype))
        inputs, table = self._law.forward(seen[:, None])
        return inputs[:, 0], (table, seen == x)

    def backward(self, tape: Any, weights: Array) -> tuple[Array, Array]:
        table, inside = tape
        by_state = self._law.backward(table, weights[:, None])[:, 0] * inside
        return by_state, -self._law.coefficient_gradient(table, weights[:, None])[0]

    def moments(self, tape: Any, weights: Array) -> Array:
        terms = tape[0][self._law.term_rows, 0]
        return np.broadcast_to((terms * weights) @ terms.T, (len(self.free), *[len(terms)] * 2))

    def gain(self, parameters: Array) -> Gain:
        return replace(self._gain, coefficients=parameters)
