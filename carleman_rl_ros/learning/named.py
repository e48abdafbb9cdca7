"""Settings that give a value for each state or input: by name, in order, or one for all."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.settings import Kind, ListOf, Number, refuse, suggestion


def index_of(name: Any, names: Sequence[str], key: str) -> int:
    if name not in names:
        raise refuse(key, name, f"is not known here. {suggestion(str(name), names)}")
    return names.index(name)


def per_name(value: Any, names: Sequence[str], kind: Kind, key: str, missing: Any = None) -> Array:
    """A value for each name. A mapping may leave names out only if `missing` stands for them."""
    if not isinstance(value, dict):
        return np.array(ListOf(kind, len(names), spread=True).read(value, key))
    values = [missing] * len(names)
    for name, entry in value.items():
        values[index_of(name, names, key)] = kind.read(entry, f"{key}.{name}")
    for name, entry in zip(names, values, strict=True):
        if entry is None:
            raise InputError(f"{key}.{name}: is missing. Give {kind}.")
    return np.array(values)


def matrix(value: Any, shape: tuple[int, int], key: str, kind: Kind = Number()) -> Array:  # noqa: B008
    """A list of rows. A single row may stand without its outer brackets."""
    if shape[0] == 1 and isinstance(value, list) and not any(isinstance(v, list) for v in value):
        value = [value]
    rows = value if isinstance(value, list) else []
    if len(rows) != shape[0] or any(not isinstance(r, list) or len(r) != shape[1] for r in rows):
        remedy = f"Give {shape[0]} rows of {shape[1]} numbers, with decimal points."
        raise refuse(key, value, f"does not have shape {shape}. {remedy}")
    return np.array(ListOf(ListOf(kind)).read(rows, key), dtype=float)


def weight_matrix(value: Any, names: Sequence[str], key: str) -> Array:
    """A full matrix, or a diagonal in any of the forms of `per_name`."""
    if isinstance(value, list) and any(isinstance(row, list) for row in value):
        return matrix(value, (len(names),) * 2, key)
    return np.diag(per_name(value, names, Number(least=0), key, missing=0.0))


def may_read(value: Any, inputs: Sequence[str], states: Sequence[str], key: str) -> Array:
    """A mask from rows of 0 and 1, or from the states that each input reads, by default all."""
    if not isinstance(value, dict):
        return matrix(value, (len(inputs), len(states)), key, _Bit()) > 0
    mask = np.ones((len(inputs), len(states)), dtype=bool)
    for name, listed in value.items():
        if listed is None:
            raise InputError(f"{key}.{name}: is empty. List the states it reads, or give [].")
        names = listed if isinstance(listed, list) else [listed]
        read = [index_of(state, states, f"{key}.{name}") for state in names]
        mask[index_of(name, inputs, key)] = np.isin(np.arange(len(states)), read)
    return mask


class _Bit:
    def read(self, value: Any, key: str) -> Any:
        return Number(0, 1, whole=True).read(int(value) if isinstance(value, bool) else value, key)
