"""Array types and small numerical helpers.

Public functions take a batch as rows. Those named `columns`, and the inner loops that call
them, take it as columns, which keeps each variable contiguous in memory.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from carleman_rl_ros.errors import InputError

Array: TypeAlias = NDArray[Any]
Step: TypeAlias = Callable[..., Sequence[Any]]


class Symbolic:
    """An array that records arithmetic, for the C export. Loops and tables it records whole."""

    expanded: Callable[[Any], Array]
    until_done: Callable[..., Sequence[Array]]


def until_done(
    step: Step, state: Sequence[Any], given: Sequence[Any], most: int
) -> Sequence[Array]:
    """Repeat `*state, done = step(*state, *given)`, at most so many times."""
    for value in given:
        if isinstance(value, Symbolic):
            return value.until_done(step, state, given, most)
    for _ in range(most):
        *state, done = step(*state, *given)
        if done:
            break
    return state


def wrap(angle: Any) -> Any:
    """An angle brought into [-pi, pi]. One that is already there keeps every digit."""
    if isinstance(angle, float) and -np.pi <= angle <= np.pi:
        return angle
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def entries(array: Any) -> Any:
    """Along the first axis. One vector gives Python's floats, which are far quicker."""
    return array.tolist() if type(array) is np.ndarray and array.ndim == 1 else array


def bounded(value: Any, least: Any, most: Any) -> Any:
    """`np.clip`, whose checks take longer than a boat's few numbers do."""
    return np.minimum(np.maximum(value, least), most)


def checked(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    """A finite float array of the given shape, or an error that says how it differs."""
    array = np.array(value, dtype=float)
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, but has shape {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity.")
    return array
