"""A scenario's `cost`: weights, whole matrices or a function."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import (
    Flag,
    ListOf,
    Number,
    option_word,
    read_settings,
    refuse,
    setting,
)
from carleman_rl_ros.learning.cost import Cost, Excess
from carleman_rl_ros.learning.function_cost import CostFunction
from carleman_rl_ros.learning.user_function import UserFunction
from carleman_rl_ros.vessel.hull import Rows, as_rows
from carleman_rl_ros.vessel.states import THETA

_SIZE = Number(most=1e9, positive=True)
_OF_STATES, _OF_THRUST = ("position", "heading", "velocity"), ("thrust", "moment")
_REPLACES = {
    "Q": (*_OF_STATES, "auto"),
    "R": (*_OF_THRUST, "auto"),
    "function": (*_OF_STATES, *_OF_THRUST, "auto", "Q", "R"),
    "fleet_function": (*_OF_STATES, *_OF_THRUST, "auto", "Q", "R", "function"),
}


class _Square:
    def __str__(self) -> str:
        return "the rows of a symmetric matrix, or its diagonal"

    def read(self, value: Any, key: str) -> Rows:
        if not isinstance(value, list) or not value:
            raise refuse(key, value, f"cannot be used. Give {self}.")
        if isinstance(value[0], list):
            matrix = np.array(ListOf(ListOf(Number(), len(value))).read(value, key))
        else:
            matrix = np.diag(ListOf(Number()).read(value, key))
        if not np.allclose(matrix, matrix.T, rtol=1e-9, atol=1e-12 * np.abs(matrix).max()):
            raise refuse(key, value, "is not symmetric. Make it equal to its transpose.")
        return as_rows((matrix + matrix.T) / 2)


class _Function:
    """It is tried once the fleet's size is known."""

    def __str__(self) -> str:
        return "from Python, a function of (error state, thrust)"

    def read(self, value: Any, key: str) -> Any:
        if not callable(value):
            raise refuse(key, value, "is no function, and only Python can give one. Use Q and R.")
        return value


@dataclass(frozen=True)
class CostWeights:
    position: float = setting(_SIZE, "Weight on each boat's squared distance from its target.", 5.0)
    heading: float = setting(_SIZE, "Weight on its squared heading error.", 5.0)
    velocity: float = setting(_SIZE, "Weight on its squared speeds and yaw rate.", 1.0)
    formation: float = setting(
        Number(0, 1e9),
        "Weight on the squared difference of each pair's position errors. With `Q` or a function "
        "it is 0 unless it is given.",
        1.0,
    )
    thrust: float = setting(_SIZE, "Weight on its squared forces.", 1.0)
    moment: float | None = setting(
        _SIZE, "Weight on its squared yaw moment; by default that of `thrust`.", None
    )
    auto: bool = setting(
        Flag(),
        "Choose `thrust` and `moment` from each identified vessel, its limits and the region, and "
        "print them. `cost: auto` is short for this.",
        False,
    )
    Q: Rows | None = setting(
        _Square(),
        "In place of `position`, `heading` and `velocity`: on each boat's six error states, or on "
        "the whole fleet's.",
        None,
    )
    R: Rows | None = setting(
        _Square(),
        "In place of `thrust` and `moment`: on each boat's three thrusts, or on the whole fleet's.",
        None,
    )
    function: CostFunction | None = setting(
        _Function(),
        "In place of Q and R: each boat's cost per second. It is smooth and 0 at zero. The "
        "function alone, as `cost`, is short for this.",
        None,
    )
    fleet_function: CostFunction | None = setting(
        _Function(), "The same for the whole fleet, with six states and three thrusts a boat.", None
    )

    @property
    def given_function(self) -> CostFunction | None:
        return self.function or self.fleet_function

    @property
    def state_key(self) -> str | None:
        """The key that stands in place of the weights on states, if any."""
        return self._key_or("Q")

    @property
    def thrust_key(self) -> str | None:
        return self._key_or("R")

    @property
    def is_plain(self) -> bool:
        """Whether it is made of weights alone."""
        return not (self.state_key or self.thrust_key)

    @property
    def is_of_whole_fleet(self) -> bool:
        return bool(self.fleet_function) or len(self.Q or ()) > 6 or len(self.R or ()) > 3

    @property
    def joins_state_and_thrust(self) -> bool:
        """Whether it has a term x'Nu near zero, which Q and R leave out."""
        return bool(self.given_function and self.given_function.joins_state_and_input)

    def for_boats(self, sways: Sequence[bool]) -> CostWeights:
        """Checked against the fleet's size, and against which of its boats keep a heading."""
        count, functions = len(sways), {}
        for name, boats in (("function", 1), ("fleet_function", count)):
            if given := getattr(self, name):
                remedy = (
                    f"Give a function of {6 * boats} error states and {3 * boats} thrusts that "
                    "returns one number, at least 0."
                )
                remedy += " One of the whole fleet is cost.fleet_function." * (boats < count)
                checked = UserFunction(given, f"cost.{name}", remedy, ())
                functions[name] = CostFunction(checked, 6 * boats, 3 * boats)
        cost = replace(self, **functions)  # type: ignore[arg-type]
        for name, size in (("Q", 6), ("R", 3)):
            if (matrix := getattr(self, name)) and len(matrix) not in (size, size * count):
                whole = f", or {size * count} for the whole fleet" * (count > 1)
                raise InputError(f"cost.{name}: has {len(matrix)} rows. Give {size}{whole}.")
        if not cost.is_plain:
            cost._require_positive(sways)
        return cost

    def of_members(
        self, members: Sequence[int], count: int, headings: Sequence[bool], thrust_weights: Array
    ) -> Cost:
        """Some boats' part, with the other boats of the `count` on target."""
        kept = np.ones((len(members), 6))
        kept[:, THETA] = headings
        Q, R = self._matrices(members, count, thrust_weights)
        cost = Cost(Q * np.outer(kept, kept), R)
        if not (function := self.given_function):
            return cost
        x, u = np.split(np.diag(np.append(kept, np.ones(len(R)))), [len(Q)])
        reads = np.hstack([x.reshape(len(members), 6, -1), u.reshape(len(members), 3, -1)])
        if self.fleet_function:
            placed = np.zeros((count, *reads.shape[1:]))
            placed[list(members)] = reads
            reads = np.vstack([*placed[:, :6], *placed[:, 6:]])[None]
        return cost.plus(Excess(function.excess, reads))

    def _matrices(
        self, members: Sequence[int], count: int, thrust_weights: Array
    ) -> tuple[Array, Array]:
        given = self.given_function or self
        weights = np.diag([self.position] * 2 + [self.heading] + [self.velocity] * 3)
        Q = _block(weights if given.Q is None else np.array(given.Q), members, 6)
        pairs = self.formation * (count * np.eye(len(members)) - 1)
        Q = Q + np.kron(pairs, np.diag([1, 1, 0, 0, 0, 0]))
        if given.R is None:
            return Q, np.diag(thrust_weights[:, [0, 0, 1]].ravel())
        return Q, _block(np.array(given.R), members, 3)

    def _require_positive(self, sways: Sequence[bool]) -> None:
        """Nothing but its weight brings a pose back."""
        count = len(sways)
        Q, R = self._matrices(range(count), count, np.ones((count, 2)))
        pose = np.ravel([[True, True, keeps, False, False, False] for keeps in sways])
        on_pose = "Weigh every boat's x, y and heading, with cross terms that are smaller."
        on_thrust = "Weigh the square of every thrust, with cross terms that are smaller."
        for key, holds, fault, remedy in (
            (self.state_key, _least(Q) > -1e-9, "semidefinite", "Let no error lower the cost."),
            (self.state_key, _least(Q[np.ix_(pose, pose)]) > 1e-9, "definite in the pose", on_pose),
            (
                self.thrust_key,
                _least(R) > 1e-9,
                "definite in thrust",
                on_thrust,
            ),
        ):
            if not holds:
                what = "has a quadratic part at zero that is" if self.given_function else "is"
                raise InputError(f"{key}: {what} not positive {fault}. {remedy}")

    def _key_or(self, matrix: str) -> str | None:
        names = (matrix, "function", "fleet_function")
        return next((f"cost.{name}" for name in names if getattr(self, name)), None)


def _block(matrix: Array, members: Sequence[int], size: int) -> Array:
    """Of some boats, from one boat's matrix or the whole fleet's."""
    if len(matrix) == size:
        return np.kron(np.eye(len(members)), matrix)
    rows = (size * np.array(members)[:, None] + np.arange(size)).ravel()
    return matrix[np.ix_(rows, rows)]


def _least(matrix: Array) -> float:
    """The least eigenvalue, with the diagonal scaled to 1, as weights lie decades apart."""
    scales = np.sqrt(np.abs(np.diag(matrix)))
    scales[scales == 0] = 1.0
    return float(np.linalg.eigvalsh(matrix / np.outer(scales, scales))[0])


class CostKind:
    """The weights, or the word that leaves them to the learner. From Python, a Cost or function."""

    settings = CostWeights

    def __str__(self) -> str:
        return "auto, or a mapping"

    def read(self, value: Any, key: str) -> CostWeights:
        if isinstance(value, Cost):
            value = {"Q": value.Q.tolist(), "R": value.R.tolist()}
        elif callable(value):
            value = {"function": value}
        if not isinstance(value, dict):
            if option_word(str(value)) != "auto":
                raise refuse(key, value, "cannot be used. Give auto, or `key: value` pairs.")
            return CostWeights(auto=True)
        cost = read_settings(CostWeights, value, key)
        for name, replaced in _REPLACES.items():
            for other in replaced if getattr(cost, name) else ():
                if getattr(cost, other) != getattr(CostWeights, other):
                    raise InputError(f"{key}.{other}: competes with {key}.{name}. Give one.")
        given = {option_word(name) for name, entry in value.items() if entry is not None}
        return replace(cost, formation=0.0) if cost.state_key and "formation" not in given else cost
