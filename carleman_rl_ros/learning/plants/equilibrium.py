"""The point (z*, w*) that a gain holds: completed where it is left free, and checked."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.taylor.fields import Field, times
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import Number, refuse
from carleman_rl_ros.learning.named import index_of
from carleman_rl_ros.learning.plants.dynamics import Dynamics, jacobians

KEY = "plant.equilibrium"
_FAR, _PULL = 3.0, 0.2  # spreads from the data, and tolerances for each
_ROUNDING = 1e-4  # a point typed to five digits is still an equilibrium


@dataclass(frozen=True, eq=False)
class Target:
    """The states, then the inputs. A `free` value is to be found, from the one given if `near`."""

    names: tuple[str, ...]
    n_states: int
    values: Array
    free: Array
    near: Array

    @classmethod
    def read(
        cls, given: Mapping[str, Any] | None, states: Sequence[str], inputs: Sequence[str]
    ) -> Target:
        """What is not named is zero, except that inputs are free when only states are named."""
        names = (*states, *inputs)
        values, (free, near) = np.zeros(len(names)), np.zeros((2, len(names)), dtype=bool)
        if given is not None and not isinstance(given, Mapping):
            raise refuse(KEY, given, "cannot be used. Give `name: value` pairs.")
        free[len(states) :] = bool(given) and not any(name in (given or ()) for name in inputs)
        for name, value in (given or {}).items():
            index, word = index_of(name, names, KEY), str(value).strip().lower()
            near[index] = word.startswith("near ")
            free[index] = near[index] or word == "free"
            if word != "free":
                values[index] = Number().read(word[5:] if near[index] else value, f"{KEY}.{name}")
        return cls(names, len(states), values, free, near)


def settle(
    drift: Field,
    input_matrix: Field,
    target: Target,
    typical: tuple[Array, Array] | None = None,
    tolerance: Array | None = None,
) -> Dynamics:
    """The dynamics about the target, or an InputError that names a state which still moves.

    A fitted model brings the `typical` centre and spread of its data, and the `tolerance` within
    which it cannot tell each rate from zero.
    """
    size, free = target.n_states, target.free

    def rates(points: Array) -> Array:
        with np.errstate(all="ignore"):
            return drift(points[:size]) + times(input_matrix, points[:size], points[size:])

    def allowed(point: Array) -> Array:
        if tolerance is not None:
            return tolerance
        slopes = np.nan_to_num(jacobians(rates, point[:, None], 1 + np.abs(point))[..., 0])
        return np.asarray(1e-9 + np.abs(slopes) @ (_ROUNDING * np.abs(point) + 1e-10))

    point = target.values.copy()
    centre, spread = typical or (np.zeros(len(point)), np.ones(len(point)))
    first = np.where(target.near, point, centre)[free]

    def misfit(moves: Array) -> Array:
        point[free] = first + moves * spread[free]
        return rates(point[:, None])[:, 0] / (1.0 if tolerance is None else tolerance)

    for nudge in (0.0, 1.0, -1.0) if free.any() else ():  # zero is often a singular guess
        start = np.full(free.sum(), nudge)
        if np.isfinite(misfit(start)).all():
            found = optimize.least_squares(misfit, start, method="dogbox", gtol=1e-14, xtol=1e-14)
            if typical and np.abs(found.x).max() > _FAR:  # a weak term may have sent it there
                found = optimize.least_squares(lambda x: np.r_[misfit(x), _PULL * x], start)
            misfit(np.where(np.abs(found.x) < 1e-12, 0.0, found.x))
            if (np.abs(rates(point[:, None])[:, 0]) <= allowed(point)).all():
                break
    left = rates(point[:, None])[:, 0]
    excess = np.nan_to_num(np.abs(left) / allowed(point), nan=np.inf)
    if excess.max() > 1:
        pairs = [
            f"{name} = {value:.6g}"
            for name, value in zip(target.names, point, strict=True)
            if value
        ]
        raise InputError(
            f"{KEY}: {', '.join(pairs[:8]) or 'the origin'} is no equilibrium"
            f"{'' if tolerance is None else ' of the fitted model'}: there "
            f"{target.names[excess.argmax()]} changes at {left[excess.argmax()]:.4g} per second. "
            "Give a point at which nothing moves, or write `free` for the values to be found."
        )
    return Dynamics(drift, input_matrix, point[:size], point[size:])
