"""An input-affine plant, as its owner describes it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.arrays import Array, checked
from carleman_rl_ros.carleman.taylor.fields import Field, field_of
from carleman_rl_ros.carleman.taylor.formula import Formula
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.output import plain
from carleman_rl_ros.files.settings import POSITIVE, ListOf, Number, refuse
from carleman_rl_ros.learning.named import index_of, per_name
from carleman_rl_ros.learning.plants.dynamics import Dynamics
from carleman_rl_ros.learning.plants.equilibrium import Target, settle

MOST_STATES = 200
Function = Callable[[Array], Any]


class Plant:
    """z_dot = drift(z) + input_matrix(z) @ w, where each function takes one state.

    Units are the owner's, but time is in seconds and angles are in radians.

    Args:
        drift: The state's rate with no input; None if a log is to supply it.
        input_matrix: A function or a constant, with a row for each state and a column for each
            input; None if a log is to supply it.
        states: Names, or a count that stands for x1, x2 ...
        inputs: Names, or a count that stands for u1, u2 ...
        equilibrium: Where to hold it, by name: a number, "free" or "near 0.3".
        limits: For each input by name, a largest size or [lowest, highest].
        angles: The states that count modulo a turn.

    Example:
        >>> import numpy as np
        >>> from carleman_rl_ros.learning import Plant
        >>> pendulum = Plant(
        ...     lambda z: [z[1], np.sin(z[0])], [0, 1], ["tilt", "rate"], ["torque"]
        ... )
        >>> pendulum.dynamics().linearised()[0].round(3).tolist()
        [[0.0, 1.0], [1.0, 0.0]]
    """

    def __init__(
        self,
        drift: Function | None,
        input_matrix: Function | ArrayLike | None,
        states: Sequence[str] | int,
        inputs: Sequence[str] | int,
        *,
        equilibrium: Mapping[str, float | str] | None = None,
        limits: Any = None,
        angles: Sequence[str] = (),
    ) -> None:
        self.states, self.inputs = checked_names(states, inputs)
        self.target = Target.read(equilibrium, self.states, self.inputs)
        self.angles = tuple(sorted({index_of(a, self.states, "plant.angles") for a in angles}))
        self.bounds = per_name(
            {} if limits is None else plain(limits),
            self.inputs,
            _Bounds(),
            "plant.limits",
            missing=(-np.inf, np.inf),
        )
        shape = (len(self.states), len(self.inputs))
        self.drift = self._field("drift", drift, shape[:1])
        self.input_matrix = self._field("input_matrix", input_matrix, shape)
        if self.drift is not None and self.input_matrix is None:
            raise InputError("input_matrix: is missing, although the drift is given. Give both.")

    @classmethod
    def linear(cls, A: ArrayLike, B: ArrayLike, **keywords: Any) -> Plant:
        """z_dot = A z + B w."""
        size = len(np.atleast_2d(A))
        dynamics = checked("A", A, (size, size))
        names: dict[str, Any] = {"states": size, "inputs": max(1, np.size(B) // size)}
        return cls(lambda z: dynamics @ z, B, **(names | keywords))

    def dynamics(self) -> Dynamics:
        """The motion about the equilibrium, which is completed and checked on the way."""
        if self.drift is None or self.input_matrix is None:
            raise InputError("plant.dynamics: is missing. Give the equations, or a log with --log.")
        return settle(self.drift, self.input_matrix, self.target)

    def limits_about(self, trim: Array) -> Array:
        """How far each input may move from `trim` in both directions."""
        room = np.minimum(trim - self.bounds[:, 0], self.bounds[:, 1] - trim)
        for index in np.flatnonzero(room <= 0):
            raise refuse(
                f"plant.limits.{self.inputs[index]}",
                self.bounds[index].tolist(),
                f"leaves no room around the {trim[index]:.6g} that holds the equilibrium. "
                "Widen it, or choose another plant.equilibrium.",
            )
        return np.asarray(room)

    def _field(self, name: str, given: Any, shape: tuple[int, ...]) -> Field | None:
        if given is None or isinstance(given, Formula):
            return given
        near = self.target.values[: len(self.states)]
        try:
            with np.errstate(all="ignore"):
                value = np.asarray(given(near.copy()) if callable(given) else given, dtype=float)
        except Exception as error:
            remedy = f"Give numbers of the shape {shape}, or a function from one state to those."
            raise InputError(f"{name}: gave {error!r} at the equilibrium. {remedy}") from error
        if np.squeeze(value).shape != tuple(length for length in shape if length > 1):
            raise InputError(f"{name} must have shape {shape}, but has shape {value.shape}.")
        if np.isnan(value).any() and not self.target.free[: len(near)].any():
            raise InputError(f"{name}: is NaN at the equilibrium. Correct it, or that point.")
        if callable(given):
            return field_of(given, near, value.size)
        return Formula([], list(checked(name, value.reshape(shape), shape).ravel()))


def checked_names(
    states: Sequence[str] | int, inputs: Sequence[str] | int
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Distinct names for the states and the inputs. A count stands for x1, x2 ... or u1, u2 ..."""
    lists = []
    for key, given, letter in (("plant.states", states, "x"), ("plant.inputs", inputs, "u")):
        given = [given] if isinstance(given, str) else given
        count = len(given) if isinstance(given, Sequence) else given
        if not 1 <= count <= MOST_STATES:
            raise InputError(f"{key}: has {count} entries. Give 1 to {MOST_STATES}.")
        numbered = (f"{letter}{index + 1}" for index in range(count))
        lists.append(tuple(given if isinstance(given, Sequence) else numbered))
    names = lists[0] + lists[1]
    for name in names:
        if names.count(name) > 1:
            raise refuse("plant", name, "names two states or inputs. Rename one.")
    return lists[0], lists[1]


class _Bounds:
    def __str__(self) -> str:
        return "a largest size, or [lowest, highest]"

    def read(self, value: Any, key: str) -> Any:
        if isinstance(value, list):
            return ListOf(Number(), 2).read(value, key)
        size = POSITIVE.read(value, key)
        return -size, size
