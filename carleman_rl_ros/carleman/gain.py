"""The feedback law u = -K psi(x)."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.arrays import Array, Symbolic, bounded, checked, wrap
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.signals import OverSignals, Signals
from carleman_rl_ros.carleman.terms import all_renumbered
from carleman_rl_ros.errors import InputError


@dataclass(frozen=True, eq=False)
class Gain:
    """A feedback on named states. Calling it gives the input for an error state.

    It first wraps the states listed in `angles`, then clips each state to plus or minus its
    entry of `region`, so that far from where it was learned it acts as at the edge. Last, it
    clips each input to its entry of `limits`. Infinite entries, and None, clip nothing.

    A fleet's gain reads each boat's x and y (m, east and north of its target), theta (rad,
    anticlockwise from its target heading), v1 and v2 (m/s, ahead and to port) and r (rad/s). It
    gives each boat's surge and sway force (N) and yaw moment (N m), in that boat's frame.

    Args:
        basis: The terms psi.
        coefficients: K, with a row for each input and a column for each term.
        states: Names, in the order of an error state's entries.
        inputs: Names, in the order of the result's.
        region: A bound for each state, in its unit.
        limits: A bound for each input, in its unit.
        angles: The indices of the states that count modulo a turn.
        settings: A record of how the gain was made.
        signals: Quantities worked out from the clipped states, which the terms may read too.

    Example:
        >>> from carleman_rl_ros.learning import Gain
        >>> gain = Gain.linear([[2, 3]], ["x", "v"], ["force"])
        >>> print(gain)
        force = -2*x - 3*v
        >>> gain([[1, 0], [1, 1]]).tolist()
        [[-2.0], [-5.0]]
    """

    basis: Basis
    coefficients: Array
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    region: Array | None = None
    limits: Array | None = None
    angles: tuple[int, ...] = ()
    settings: dict[str, Any] = field(default_factory=dict)
    signals: Signals | None = None

    def __post_init__(self) -> None:
        shape = (len(self.inputs), len(self.basis))
        # In one memory order, as BLAS rounds each differently and a saved gain must be the same.
        coefficients = np.ascontiguousarray(checked("K", self.coefficients, shape))
        object.__setattr__(self, "coefficients", coefficients)
        if self.basis.n_states != len(self.variables):
            raise InputError(
                f"The basis has {self.basis.n_states} states, but {len(self.variables)} are named."
            )
        for name, size in (("region", len(self.states)), ("limits", len(self.inputs))):
            bound = getattr(self, name)
            if bound is not None:
                bound = np.array(bound, dtype=float)
                allowed = (bound > 0) | ((bound == 0) & (name == "limits") & bound.any())
                if bound.shape != (size,) or not allowed.all():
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

    def columns(self, x: Array, given: Mapping[str, Any] | None = None) -> Array:
        """The same for states, and inputs, along the first axis.

        `given` has the values of signals that have no formula, and are zero otherwise.
        """
        if x.ndim == 1 and not isinstance(x, Symbolic):
            return self._at_one_state(x.tolist(), given)
        if self.angles:
            x = x.copy()
            x[self._angle_rows] = wrap(x[self._angle_rows])
        variables = self._signals.columns(clipped(x, self.region), given)
        return clipped(self._negative.columns(variables), self.limits)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of what the basis is over: the states, then the signals."""
        return (*self.states, *self._signals.formulas)

    @property
    def expansion(self) -> Expansion:
        """K psi(x), with nothing wrapped or clipped."""
        if self.signals:
            return OverSignals(self.basis, self.coefficients, self.signals)
        return Expansion(self.basis, self.coefficients)

    @cached_property
    def linear_part(self) -> Array:
        """The K for which u = -K x near zero."""
        return self.expansion.jacobian()

    @cached_property
    def term_reads(self) -> Array:
        """term_reads[t, s] is true where term t depends on state s."""
        return self.basis.reads.astype(np.float32) @ self._signals.reads > 0

    def reads(self) -> Array:
        """reads[i, s] is true where input i depends on state s."""
        variables = (self.coefficients != 0).astype(np.float32) @ self.basis.reads
        return variables @ self._signals.reads > 0

    def with_expansion(self, expansion: Expansion) -> Gain:
        return replace(self, basis=expansion.basis, coefficients=expansion.coefficients)

    def restricted(self, may_read: Array) -> Gain:
        """Without the terms by which input i would read a state s not in may_read[i, s]."""
        forbidden = ~np.asarray(may_read, dtype=bool) @ self._signals.reads.T
        allowed = allowed_terms(self.basis, ~forbidden)
        return replace(self, coefficients=self.coefficients * allowed).pruned()

    def rows(self, indices: Sequence[int]) -> Gain:
        """The gain of some inputs alone, still over all the states."""
        picked = list(indices)
        return replace(
            self,
            coefficients=self.coefficients[picked],
            inputs=tuple(self.inputs[row] for row in picked),
            limits=None if self.limits is None else self.limits[picked],
        ).pruned()

    def pruned(self) -> Gain:
        """The same gain without the terms and signals that no input uses."""
        used = np.flatnonzero(self.coefficients.any(axis=0))
        terms = [self.basis.terms[column] for column in used]
        signals, number = self._signals.needed_for(
            index for factor in {f for term in terms for f in term} for index in factor.states
        )
        if len(signals) < len(self._signals):
            terms = all_renumbered(terms, number)
        return replace(
            self,
            basis=Basis(len(number), terms),
            coefficients=self.coefficients[:, used],
            signals=signals or None,
        )

    def equations(self, digits: int = 4, most_terms: int | None = None) -> list[str]:
        """A line for each input, with all its terms or only the `most_terms` largest."""
        names = self.basis.names(self.variables)
        lines = []
        for name, row in zip(self.inputs, self._negated, strict=True):
            used = np.flatnonzero(row)
            shown = np.sort(used[np.argsort(-np.abs(row[used]), kind="stable")][:most_terms])
            total = "".join(
                f" {'-' if row[column] < 0 else '+'} {abs(row[column]):.{digits}g}*{names[column]}"
                for column in shown
            )
            total = f"-{total[3:]}" if total.startswith(" -") else total[3:] or "0"
            rest = f" + {len(used) - len(shown)} smaller terms" if len(shown) < len(used) else ""
            lines.append(f"{name} = {total}{rest}")
        return lines

    def __str__(self) -> str:
        return "\n".join(self.equations())

    def _at_one_state(self, x: list[float], given: Mapping[str, Any] | None) -> Array:
        for angle in self.angles:
            if not -math.pi <= x[angle] <= math.pi:
                x[angle] = float(wrap(x[angle]))
        for index, bound in self._finite_bounds:
            if abs(x[index]) > bound:
                x[index] = math.copysign(bound, x[index])
        if self.signals:
            x = self.signals.columns(np.array(x), given).tolist()
        return clipped(self._negated.dot(self.basis.at_one_state(x)), self.limits)

    @cached_property
    def _finite_bounds(self) -> list[tuple[int, float]]:
        bounds = [] if self.region is None else self.region.tolist()
        return [(index, bound) for index, bound in enumerate(bounds) if bound < math.inf]

    @cached_property
    def _signals(self) -> Signals:
        return self.signals or Signals(len(self.states))

    @cached_property
    def _negative(self) -> Expansion:
        return Expansion(self.basis, self._negated)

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
    return np.asanyarray(bounded(values, -bound, bound))


def allowed_terms(basis: Basis, may_read: Array) -> Array:
    """allowed[i, t] is true where term t uses only states that input i may read."""
    return (~np.asarray(may_read, dtype=bool)).astype(float) @ basis.reads.T == 0
