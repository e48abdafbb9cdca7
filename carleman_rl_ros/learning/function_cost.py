"""A cost rate that is a user's function: its quadratic part at zero, and the rest."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.taylor.fields import field_of
from carleman_rl_ros.carleman.taylor.formula import Formula
from carleman_rl_ros.files.output import FromPython
from carleman_rl_ros.files.settings import refuse
from carleman_rl_ros.learning.user_function import UserFunction, is_sane

_STEP = 1e-4  # of the differences at zero
_ROUNDING = 1e-6
_PROBES = 23  # no count of states or thrusts, so no matrix fits them by chance


class CostFunction(FromPython):
    """l(x, u) = x'Qx + u'Ru + excess(z), where z is x and then u."""

    def __init__(self, function: UserFunction, states: int, inputs: int) -> None:
        self._function, self._states, self.key = function, states, function.key
        size = states + inputs
        if (at_zero := self._sampled(np.zeros((size, 1)))[0]) != 0:
            raise refuse(self.key, function, f"is {at_zero:g} at zero. Make it 0 there.")
        fine, coarse = (self._curvature(size, step) for step in (_STEP, 10 * _STEP))
        if not (np.diag(fine) <= 1.1 * np.diag(coarse)).all():
            reason = "has a kink at zero. Smooth it, as with sqrt(u**2 + 0.01) - 0.1 for abs(u)."
            raise refuse(self.key, function, reason)
        fine[np.diag(np.diag(fine) < np.diag(coarse) / 2)] = 0.0  # it is of a higher power
        scales = np.sqrt(np.outer(np.diag(fine), np.diag(fine)))
        self._quadratic = fine * ((np.abs(fine) > _ROUNDING * scales) & (scales > 0))
        self.joins_state_and_input = bool(self._quadratic[:states, states:].any())
        self._quadratic[:states, states:] = self._quadratic[states:, :states] = 0.0
        self.Q, self.R = self._quadratic[:states, :states], self._quadratic[states:, states:]

    def __str__(self) -> str:
        return str(self._function)

    @property
    def is_slow(self) -> bool:
        """Whether it can only be called for one state at a time."""
        return self._on_columns is None

    def excess(self, z: Array) -> Array:
        """For columns."""
        with np.errstate(all="ignore"):
            quick = self._on_columns
            rates = self._checked(z, quick(z)) if quick else self._sampled(z)
            return np.asarray(rates - np.einsum("ib,ib->b", z, self._quadratic @ z))

    @cached_property
    def _on_columns(self) -> Callable[[Array], Array] | None:
        """The function itself or its formula, if that gives on columns what it gives on each."""
        function, size = self._function.function, len(self._quadratic)

        def direct(z: Array) -> Array:
            return np.asarray(function(*np.split(z.copy(), [self._states])))

        z = np.random.default_rng(0).uniform(-1, 1, (size, _PROBES))
        z *= np.geomspace(0.01, 30, _PROBES)
        with suppress(Exception):  # whatever columns make the user's code do, it takes one state
            if direct(z).shape == (_PROBES,) and np.allclose(direct(z), self._sampled(z), 1e-9):
                return direct
        with suppress(Exception):
            if isinstance(formula := field_of(direct, np.zeros(size), 1), Formula):
                return lambda z: formula(z)[0]
        return None

    def _sampled(self, z: Array) -> Array:
        return self._checked(z, self._function.columns(z[: self._states], z[self._states :]))

    def _checked(self, z: Array, rates: Array) -> Array:
        for column in np.flatnonzero(~(rates >= -1e-12) & is_sane(z)):
            fault = f"returned {rates[column]:.3g}".replace("nan", "NaN")
            raise self._function.refusal(fault, *np.split(z[:, column], [self._states]))
        return rates

    def _curvature(self, size: int, step: float) -> Array:
        """Half the Hessian at zero."""
        rows, columns = np.triu_indices(size)
        one, other = step * np.eye(size)[:, rows], step * np.eye(size)[:, columns]
        along, across = (self._sampled(z) + self._sampled(-z) for z in (one + other, one - other))
        half = np.zeros((size, size))
        half[rows, columns] = half[columns, rows] = (along - across) / (8 * step**2)
        return half
