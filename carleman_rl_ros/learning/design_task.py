"""A plant, a cost and options, checked against each other."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.taylor.series import count_monomials
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import NOT_NEGATIVE, POSITIVE, Choice, refuse
from carleman_rl_ros.learning import named
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.options import Options
from carleman_rl_ros.learning.plants.plant import Plant

MOST_UNKNOWNS = 3000  # of a value function that is regressed on data
MOST_TERMS = 30_000  # of one that is solved degree by degree,
MOST_TENSOR = 4_000_000  # and of the entries in its top degree's tensor
_REGRESSED = ("on_policy", "off_policy")


@dataclass(eq=False)
class DesignTask:
    """What to learn. Building one refuses whatever cannot work, before any work is done."""

    plant: Plant
    cost: Cost
    options: Options
    seed: int = 1
    has_log: bool = False
    progress: Callable[[str], None] | None = None
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        options, states, inputs = self.options, self.plant.states, self.plant.inputs
        for name, weight, names in (("Q", self.cost.Q, states), ("R", self.cost.R, inputs)):
            if len(weight) != len(names):
                raise InputError(
                    f"{name} must have shape {(len(names),) * 2}, but has shape {weight.shape}."
                )
        most = MOST_UNKNOWNS if options.method in _REGRESSED else MOST_TERMS
        self.order = options.order or (2 if count_monomials(len(states), 3, 2) <= most else 1)
        by_model = self.has_log or self.unknowns > MOST_UNKNOWNS
        self.method = options.method or ("identified" if by_model else "off_policy")
        if self.has_log and self.method in ("on_policy", "model"):
            reason = "cannot learn from a log. Use identified or off_policy, or leave the log out."
            raise refuse("learner.method", self.method, reason)
        self._require_within_limits()
        shape = (len(inputs), len(states))
        self.region = self._read("region", lambda v, key: named.per_name(v, states, POSITIVE, key))
        self.initial_gain = self._read("initial_gain", lambda v, key: named.matrix(v, shape, key))
        self.mask = self._read("mask", lambda v, key: named.may_read(v, inputs, states, key))
        self.excitation = self._read(
            "excitation", lambda v, key: named.per_name(v, inputs, NOT_NEGATIVE, key)
        )
        weights, key = options.sparsity_weights, "learner.sparsity_weights"
        self.sparsity_weights: str | Array = (
            named.matrix(weights, shape, key, NOT_NEGATIVE)
            if isinstance(weights, list)
            else Choice("uniform", "adaptive").read(weights, key)
        )

    @property
    def unknowns(self) -> int:
        """The value function's terms, whose degrees are 2 to N + 1."""
        return count_monomials(len(self.plant.states), self.order + 1, lowest=2)

    def random(self, purpose: str) -> np.random.Generator:
        """A stream of its own for each purpose, so that one option does not shift another's."""
        return np.random.default_rng([self.seed, *purpose.encode()])

    def say(self, line: str) -> None:
        if self.progress:
            self.progress(line)

    def note(self, line: str) -> None:
        """Something that the user should know, which also goes into the summary."""
        self.notes.append(line)
        self.say(f"Note: {line}")

    def _read(self, name: str, read: Callable[[Any, str], Array]) -> Array | None:
        value = getattr(self.options, name)
        return None if value is None else read(value, f"learner.{name}")

    def _require_within_limits(self) -> None:
        size, order = len(self.plant.states), self.order
        regressed = self.method in _REGRESSED
        limits = [(self.unknowns, MOST_UNKNOWNS if regressed else MOST_TERMS, "terms")]
        limits += [] if regressed else [(size ** (order + 1), MOST_TENSOR, "tensor entries")]
        for count, most, what in limits:
            if count > most:
                remedy = "Use learner.method: identified" if regressed else "Use fewer states"
                remedy += ", or a lower order" * (order > 1)
                reason = f"gives {size} states a value function of {count:,} {what}"
                raise refuse("learner.order", order, f"{reason}; the limit is {most:,}. {remedy}.")
