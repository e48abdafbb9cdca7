"""Writes a law's coefficients as a Gain, whose signals are what each boat sees from its deck."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.signals import Signals
from carleman_rl_ros.carleman.terms import Polynomial, Term
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.vessel.states import STATES, input_names, state_names


class GainWriter:
    """For each boat in turn: `begin`, its signals, and its rows.

    `number` has the variable of each of that boat's states and signals.
    """

    def __init__(self, group: BoatGroup) -> None:
        self.group, self.number = group, dict[str, int]()
        self.rows: list[Polynomial] = []
        self._formulas: dict[str, Polynomial] = {}
        self._boats: list[int] = []

    @property
    def next_variable(self) -> int:
        return 6 * len(self.group) + len(self._formulas)

    def begin(self, boat: int) -> None:
        self._boats.append(boat)
        self.number = {name: 6 * boat + index for index, name in enumerate(STATES)}

    def add_signals(self, formulas: Mapping[str, Polynomial]) -> None:
        for name, formula in formulas.items():
            self.number[name] = self.next_variable
            self._formulas[f"{self.group.names[self._boats[-1]]}.{name}"] = formula

    def add_rows(self, terms: Sequence[Term], coefficients: Array) -> None:
        for row in coefficients.tolist():
            self.rows.append({term: value for term, value in zip(terms, row, strict=True) if value})

    def gain(self, region: Array | None = None) -> Gain:
        group, expansion = self.group, Expansion.of(self.next_variable, self.rows)
        return Gain(
            expansion.basis,
            expansion.coefficients,
            state_names(group.names),
            input_names([group.names[boat] for boat in self._boats]),
            region=region,
            limits=group.thrust_limits[self._boats].ravel(),
            angles=group.angles,
            signals=Signals(6 * len(group), self._formulas),
        ).pruned()
