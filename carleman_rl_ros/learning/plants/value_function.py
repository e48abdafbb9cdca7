"""A gain's cost to come, found by rolling its closed loop out."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.files.display import MOST_ROWS, Readable
from carleman_rl_ros.learning.experience import rows_for
from carleman_rl_ros.learning.plants.closed_loop import ClosedLoop
from carleman_rl_ros.learning.plants.dynamics import jacobians

_MOST_ENTRIES = 50_000  # of the states that are rolled out side by side


class ValueFunction(Readable):
    """V(x), the cost of a gain from the error state x on. It is infinite where x does not come in.

    It is the cost of the very gain that was returned, with its refinement and its limits. Each
    call rolls that gain out, so give many states as the rows of one call.

    Attributes:
        P: V(x) is x'Px near zero. None for a boat with no sway thrust, whose V is not smooth there.
        states: Names, in the order of an error state's entries.

    Example:
        >>> from carleman_rl_ros.learning import Cost, Plant, learn
        >>> value = learn(Plant.linear([[0]], [[1]]), Cost([4], [1]), order=1).value
        >>> round(value([3]), 3), value.gradient([[1], [3]]).round(3).tolist()
        (18.0, [[4.0], [12.0]])
    """

    def __init__(
        self, costs: Callable[[Array], Array], P: Array | None, states: tuple[str, ...], about: str
    ) -> None:
        self._costs, self.P, self.states, self._about = costs, P, states, about

    @classmethod
    def of(cls, loop: ClosedLoop, about: str) -> ValueFunction:
        return cls(partial(loop.costs, fine=True), loop.value, loop.gain.states, about)

    def __call__(self, x: ArrayLike) -> float | Array:
        """At one state, or at each row."""
        values = np.concatenate([self._costs(part) for part in self._parts(x, 1)])
        return values if np.ndim(x) > 1 else float(values[0])

    def gradient(self, x: ArrayLike) -> Array:
        """dV/dx, in the shape of x, by central differences of roll-outs that share their steps."""
        size = len(self.states)
        slopes = [
            jacobians(lambda moved: self._costs(moved)[None], part, np.full(size, 10.0))[0]
            for part in self._parts(x, 2 * size)
        ]
        return np.hstack(slopes).T.reshape(np.shape(x))

    def __str__(self) -> str:
        title = f"V(x): the gain's cost from x, {self._about}."
        if self.P is None:
            return title
        rows, columns = np.triu_indices(len(self.P))
        weights = (self.P * (2 - np.eye(len(self.P))))[rows, columns]
        own = np.abs(np.diag(self.P))
        shares = np.abs(self.P[rows, columns]) / np.sqrt(own[rows] * own[columns] + 1e-300)
        counted = np.flatnonzero(shares > 1e-3)
        shown = np.sort(counted[np.argsort(-shares[counted].round(6), kind="stable")][:MOST_ROWS])
        names = self.states
        terms = " + ".join(
            f"{weight:.4g}*{names[i]}{'^2' if i == j else f'*{names[j]}'}"
            for weight, i, j in zip(weights[shown], rows[shown], columns[shown], strict=True)
        ).replace("+ -", "- ")
        rest = f" + {len(counted) - len(shown)} more terms" * (len(counted) > len(shown))
        return f"{title}\nNear zero, V = {terms}{rest}"

    def _parts(self, x: ArrayLike, copies: int) -> list[Array]:
        """As columns, in batches."""
        given = np.atleast_2d(np.array(x, dtype=object))
        rows = rows_for(given, "x", None, len(self.states))
        most = max(_MOST_ENTRIES // (copies * len(self.states)), 1)
        return [rows[first : first + most].T for first in range(0, len(rows), most)]
