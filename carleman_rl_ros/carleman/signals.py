"""Named quantities that a gain works out from its states before it forms its terms."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.terms import Polynomial, all_renumbered, states_of


@dataclass(frozen=True, eq=False)
class Signals:
    """A formula for each name, over the states and the signals before it.

    The variables are numbered with the states first. A position turned into a boat's frame is
    such a signal: a term in it stands for dozens in the states. One with an empty formula is
    zero, unless its value is given.
    """

    n_states: int
    formulas: dict[str, Polynomial] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for index, (name, sources) in enumerate(zip(self.formulas, self._sources, strict=True)):
            if max(sources, default=0) >= self.n_states + index:
                raise ValueError(f"the signal {name} reads itself or a later one")

    def __len__(self) -> int:
        return len(self.formulas)

    def columns(self, x: Array, given: Mapping[str, Any] | None = None) -> Array:
        """Every variable, for states along the first axis of `x`, and any `given` signals."""
        if not self.formulas:
            return x
        shape = (self.n_states + len(self), *x.shape[1:])
        variables = np.zeros_like(x, np.result_type(x.dtype, float), "C", shape=shape)
        variables[: self.n_states] = x
        for name, value in (given or {}).items():
            if name in self._blanks:
                variables[self._blanks[name]] = value
        for rows, stage in self._stages:
            variables[rows] += stage.columns(variables)
        return variables

    def jacobian(self, x: Array) -> Array:
        """The derivatives of every variable in the states, at one state."""
        variables, slopes = self.columns(x), np.eye(self.n_states + len(self), self.n_states)
        for rows, stage in self._stages:
            slopes[rows] = stage.jacobian(variables) @ slopes
        return slopes

    @cached_property
    def reads(self) -> Array:
        """reads[v, s] is true where variable v depends on state s."""
        reads = np.eye(self.n_states + len(self), self.n_states, dtype=bool)
        for index, sources in enumerate(self._sources, self.n_states):
            reads[index] = reads[sources].any(axis=0)
        return reads

    def needed_for(self, variables: Iterable[int]) -> tuple[Signals, dict[int, int]]:
        """The signals that some variables need, and the new number of each variable that stays."""
        needed = {*range(self.n_states), *variables}
        for index in reversed(range(len(self))):
            if self.n_states + index in needed:
                needed.update(self._sources[index])
        number = {old: new for new, old in enumerate(sorted(needed))}
        listed = enumerate(self.formulas.items(), self.n_states)
        kept = {
            name: moved(formula, number) for index, (name, formula) in listed if index in needed
        }
        return Signals(self.n_states, kept), number

    @cached_property
    def _blanks(self) -> dict[str, int]:
        listed = enumerate(self.formulas.items(), self.n_states)
        return {name: index for index, (name, formula) in listed if not formula}

    @cached_property
    def _sources(self) -> list[list[int]]:
        return [sorted(set().union(*map(states_of, terms))) for terms in self.formulas.values()]

    @cached_property
    def _stages(self) -> list[tuple[Array, Expansion]]:
        """Signals that do not read each other are worked out together."""
        depths, formulas = np.zeros(self.n_states + len(self), int), list(self.formulas.values())
        for index, sources in enumerate(self._sources, self.n_states):
            depths[index] = 1 + depths[sources].max(initial=0)
        stages = (np.flatnonzero(depths == depth) for depth in range(1, depths.max() + 1))
        return [
            (rows, Expansion.of(len(depths), [formulas[row - self.n_states] for row in rows]))
            for rows in stages
        ]


@dataclass(frozen=True, eq=False)
class OverSignals(Expansion):
    """An expansion whose basis is over states and signals, as a function of the states."""

    signals: Signals

    def __call__(self, x: ArrayLike) -> Array:
        return self.columns(np.asarray(x, dtype=float).T).T

    def columns(self, x: Array) -> Array:
        return super().columns(self.signals.columns(x))

    def jacobian(self, x: ArrayLike | None = None) -> Array:
        point = np.zeros(self.signals.n_states) if x is None else np.asarray(x, dtype=float)
        return super().jacobian(self.signals.columns(point)) @ self.signals.jacobian(point)


def moved(formula: Polynomial, new_index: Sequence[int] | dict[int, int]) -> Polynomial:
    """The same formula over variables that are numbered differently."""
    return dict(zip(all_renumbered(formula, new_index), formula.values(), strict=True))
