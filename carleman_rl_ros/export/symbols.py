"""Arrays of expressions, on which numpy's functions record what they would compute."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from carleman_rl_ros.carleman.arrays import Array, Step, Symbolic, bounded
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.export.c_text import Block, Routine, indented, traced_block
from carleman_rl_ros.export.expressions import Expression, expression, operate
from carleman_rl_ros.export.sums import sums_of_products

_OPENED = np.frompyfunc(lambda entry: entry[()] if isinstance(entry, np.ndarray) else entry, 1, 1)


class _Recorded:
    """numpy's two protocols for arrays of another kind."""

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **keys: Any) -> Any:
        arrays, (out,) = list(map(_objects, inputs)), keys.get("out") or (None,)
        if ufunc is np.matmul:
            result = np.matmul(*arrays)
        elif method == "reduce":
            axis = keys.get("axis", 0)
            array = arrays[0].ravel() if axis is None else arrays[0]
            result = _each(ufunc.__name__, 2).reduce(array, axis or 0)
        else:
            result = getattr(_each(ufunc.__name__, ufunc.nin), method)(*arrays)
        if not isinstance(out, Symbols):  # `numbers += symbols` rebinds its name
            return _symbols(result)
        out[...] = result
        return out

    def __array_function__(self, function: Any, _types: Any, given: Any, keys: Any) -> Any:
        if function in _REWRITTEN:
            return _symbols(_REWRITTEN[function](*given, **keys))
        return _symbols(function(*_without_symbols(given), **keys))


class Symbol(_Recorded, Expression, NDArrayOperatorsMixin):
    """Stands where a numpy scalar would."""

    shape, ndim, __hash__ = (), 0, object.__hash__

    def __getitem__(self, index: Any) -> Any:
        return _symbols(_objects(self))[index]


class Symbols(_Recorded, np.ndarray, Symbolic):  # type: ignore[misc]
    """Its entries are symbols or constants."""

    def expanded(self, expansion: Expansion) -> Array:
        return _symbols(sums_of_products(expansion, self, _called))

    def until_done(
        self, step: Step, state: Sequence[Array], given: Sequence[Any], most: int
    ) -> Sequence[Array]:
        """As a loop in a routine of its own. Any constants that are `given` stay constants."""
        varying: list[Any] = [of for of in given if isinstance(of, Symbols | Symbol)]
        size = sum(map(np.size, state))

        def body() -> dict[str, Any]:
            passed = iter(_shaped(read("in", sum(map(np.size, varying)), size), varying))
            arguments = (next(passed) if isinstance(of, Symbols | Symbol) else of for of in given)
            *after, done = step(*_shaped(read("out", size), state), *arguments)
            return written("out", _flat(after)) | {"done": done}

        block = traced_block(body)
        text = (
            f"int done = 0;\nfor (int i = 0; i < {size}; ++i) out[i] = in[i];\n"
            f"for (int i = 0; i < {most} && !done; ++i) {{\n{indented(block.text)}\n}}"
        )
        routine = Routine("iterate", Block(text, block.calls), size)
        return _shaped(_symbols(_called(routine, _flat([*state, *varying]))), state)


def read(name: str, count: int | None = None, first: int = 0) -> Any:
    """The symbol for a variable in C, or those for `count` entries of an array."""
    if count is None:
        return expression(Symbol, "read", name)
    return _symbols(_objects([read(f"{name}[{first + index}]") for index in range(count)]))


def written(name: str, values: Any, first: int = 0) -> dict[str, Any]:
    """The assignments that put values into an array in C, but for those that are there already."""
    places = {f"{name}[{index}]": of for index, of in enumerate(_objects(values).flat, first)}
    return {place: value for place, value in places.items() if value is not read(place)}


def _called(routine: Routine, inputs: Sequence[Any]) -> Array:
    plain = (of if isinstance(of, Symbol) else float(of) for of in inputs)
    call = expression(Symbol, "call", routine, *plain)
    return _objects([expression(Symbol, "result", call, at) for at in range(routine.results)])


def _flat(arrays: Sequence[Any]) -> list[Any]:
    return [entry for array in arrays for entry in _objects(array).flat]


def _shaped(flat: Array, like: Sequence[Any]) -> list[Any]:
    parts = np.split(flat, np.cumsum([np.size(of) for of in like])[:-1]) if like else []
    return [part.reshape(np.shape(of))[()] for part, of in zip(parts, like, strict=True)]


def _objects(value: Any) -> Array:
    """numpy keeps an array of no axes as one entry, so those are opened."""
    array = np.asarray(value, dtype=object)
    return _OPENED(array) if any(isinstance(of, np.ndarray) for of in array.flat) else array


def _symbols(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_symbols, value))
    is_traced = isinstance(value, np.ndarray) and value.dtype == object
    return value.view(Symbols) if is_traced else value


def _without_symbols(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_without_symbols, value))
    return _objects(value) if isinstance(value, Symbols | Symbol) else value


def _each(operation: str, operands: int) -> Any:
    return np.frompyfunc(partial(operate, operation), operands, 1)


def _where(*arrays: Any) -> Any:
    return _each("where", 3)(*map(_objects, arrays))


def _copy_to(target: Array, source: Array, where: Any = True) -> None:
    target[...] = _where(where, source, target)


def _ramp(x: Any, ends: tuple[float, float], levels: tuple[float, float]) -> Any:
    (first, last), (low, high) = ends, levels
    return (high - low) / (last - first) * (bounded(x, first, last) - first) + low


def _inverse(matrix: Array) -> Array:
    """By Gauss and Jordan with no pivoting, which is stable for a positive definite matrix."""
    rows = np.hstack([matrix, np.eye(len(matrix))])
    for pivot, unit in enumerate(np.eye(len(matrix))):
        rows[pivot] = rows[pivot] / rows[pivot, pivot]
        rows = rows - (rows[:, pivot] * (1 - unit))[:, None] * rows[pivot]
    return rows[:, len(matrix) :]


_REWRITTEN: dict[Any, Callable[..., Any]] = {
    np.any: partial(np.logical_or.reduce, axis=None),
    np.where: _where,
    np.copyto: _copy_to,
    np.clip: bounded,
    np.interp: _ramp,
    np.linalg.inv: _inverse,
}
