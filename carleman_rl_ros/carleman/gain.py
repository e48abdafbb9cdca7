"""The feedback law u = -K psi(x)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.arrays import Array, checked, wrap
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.errors import InputError


@dataclass(frozen=True, eq=False)
class Gain:
    """A feedback on named states. Calling it gives the input for an error state.

    It first wraps the states listed in `angles`, then clips each state to plus or minus its
    entry of `region`, so that far from where it was learned it acts as at the edge. Last, it
    clips each input to its entry of `limits`. Infinite entries, and None, clip nothing.
    `settings` records how the gain was made.
    """

    basis: Basis
    coefficients: Array
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    region: Array | None = None
    limits: Array | None = None
    angles: tuple[int, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        shape = (len(self.inputs), len(self.basis))
        object.__setattr__(self, "coefficients", checked("K", self.coefficients, shape))
        if self.basis.n_states != len(self.states):
            raise InputError(
                f"The basis has {self.basis.n_states} states, but {len(self.states)} are named."
            )
        for name, size in (("region", len(self.states)), ("limits", len(self.inputs))):
            bound = getattr(self, name)
            if bound is not None:
                bound = np.array(bound, dtype=float)
                if bound.shape != (size,) or not (bound > 0).all():
                    raise InputError(f"{name} must be {size} positive numbers, but is {bound}.")
                object.__setattr__(self, name, bound if np.isfinite(bound).any() else None)

    @classmethod
    def linear(cls, matrix: ArrayLike, states: Sequence[str], inputs: Sequence[str]) -> Gain:
        """u = -matrix @ x."""
        basis = Basis.complete(len(states), 1)
        return cls(basis, np.asarray(matrix, dtype=float), tuple(states), tuple(inputs))

    def __call__(self, x: ArrayLike) -> Array:
        """The input for one error state, or for each row of a batch."""
        x = np.asarray(x, dtype=float)
        if x.shape[-1:] != (len(self.states),):
            raise InputError(f"x must have {len(self.states)} columns, but has shape {x.shape}.")
        if x.ndim == 1:
            return self.columns(x)
        inputs = self.columns(x.reshape(-1, x.shape[-1]).T)
        return inputs.T.reshape(*x.shape[:-1], len(self.inputs))

    def columns(self, x: Array) -> Array:
        """The same for states, and inputs, along the first axis."""
        if x.ndim == 1:
            return self._at_one_state(x.tolist())
        if self.angles:
            x = x.copy()
            x[self._angle_rows] = wrap(x[self._angle_rows])
        return clipped(self._negated @ self.basis.columns(clipped(x, self.region)), self.limits)

    @property
    def expansion(self) -> Expansion:
        """K psi(x), with nothing wrapped or clipped."""
        return Expansion(self.basis, self.coefficients)

    def reads(self) -> Array:
        """reads[i, s] is true where input i depends on state s."""
        return (self.coefficients != 0).astype(float) @ self.basis.reads > 0

    def with_expansion(self, expansion: Expansion) -> Gain:
        return replace(self, basis=expansion.basis, coefficients=expansion.coefficients)

    def restricted(self, may_read: Array) -> Gain:
        """Without the terms by which input i would read a state s not in may_read[i, s]."""
        allowed = allowed_terms(self.basis, may_read)
        return replace(self, coefficients=self.coefficients * allowed).pruned()

    def rows(self, indices: Sequence[int]) -> Gain:
        """The gain of some inputs alone, still over all the states."""
        picked = list(indices)
        return replace(
            self,
            coefficients=self.coefficients[picked],
            inputs=tuple(self.inputs[at] for at in picked),
            limits=None if self.limits is None else self.limits[picked],
        ).pruned()

    def pruned(self) -> Gain:
        """The same gain without the terms that no input uses."""
        used = np.flatnonzero(self.coefficients.any(axis=0))
        basis = Basis(len(self.states), (self.basis.terms[at] for at in used))
        return replace(self, basis=basis, coefficients=self.coefficients[:, used])

    def equations(self, digits: int = 4, most_terms: int | None = None) -> list[str]:
        """A line for each input, with all its terms or only the `most_terms` largest."""
        names = self.basis.names(self.states)
        lines = []
        for name, row in zip(self.inputs, self._negated, strict=True):
            used = np.flatnonzero(row)
            shown = np.sort(used[np.argsort(-np.abs(row[used]), kind="stable")][:most_terms])
            total = "".join(
                f" {'-' if row[at] < 0 else '+'} {abs(row[at]):.{digits}g}*{names[at]}"
                for at in shown
            )
            total = f"-{total[3:]}" if total.startswith(" -") else total[3:] or "0"
            rest = f" + {len(used) - len(shown)} smaller terms" if len(shown) < len(used) else ""
            lines.append(f"{name} = {total}{rest}")
        return lines

    def __str__(self) -> str:
        return "\n".join(self.equations())

    def _at_one_state(self, x: list[float]) -> Array:
        for at in self.angles:
            if not -math.pi <= x[at] <= math.pi:
                x[at] = float(wrap(x[at]))
        for at, bound in self._finite_bounds:
            if abs(x[at]) > bound:
                x[at] = math.copysign(bound, x[at])
        return clipped(self._negated.dot(self.basis.at_one_state(x)), self.limits)

    @cached_property
    def _finite_bounds(self) -> list[tuple[int, float]]:
        bounds = [] if self.region is None else self.region.tolist()
        return [(at, bound) for at, bound in enumerate(bounds) if bound < math.inf]

    @cached_property
    def _negated(self) -> Array:
        return -self.coefficients

    @cached_property
    def _angle_rows(self) -> Array:
        return np.array(self.angles)


def clipped(values: Array, bound: Array | None) -> Array:
    """Each entry along the first axis held within plus or minus its bound."""
    if bound is None:
        return values
    if values.ndim > 1:
        bound = bound[:, None]
    return np.minimum(np.maximum(values, -bound), bound)


def allowed_terms(basis: Basis, may_read: Array) -> Array:
    """allowed[i, t] is true where term t uses only states that input i may read."""
    return (~np.asarray(may_read, dtype=bool)).astype(float) @ basis.reads.T == 0
