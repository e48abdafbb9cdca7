"""Gain and delay margins of a linear loop, for a change that all its inputs have alike.

Let T be the closed loop's response from what is added at the plant's inputs to the controller's
outputs. With those outputs times k, the loop has a pole at s where T(s) has the eigenvalue
mu = 1 / (k - 1). So a real mu bounds the gain, and one with Re mu = -1/2, where |k| = 1, the delay.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg, optimize

from carleman_rl_ros.carleman.arrays import Array

_WIDEST = 1e3  # a factor beyond this, or its reciprocal, counts as no bound
_PER_DECADE, _RESONANT = 16, 0.2  # frequencies; the damping below which a pole has more
_NARROW, _CLOSE, _MOST_ROUNDS = 5e-4, 0.03, 40  # of a frequency; of a margin


@dataclass(frozen=True)
class Margins:
    """The loop is stable with every input times a factor between `lower` and `upper`, or with every
    input up to `delay` seconds later. One that is not `stable` as it stands has no margin."""

    stable: bool
    lower: float = 1.0
    upper: float = 1.0
    delay: float = 0.0

    def __str__(self) -> str:
        if not self.stable:
            return "is unstable, and has no margin"
        upper = f"{self.upper:.3g}" if self.upper < math.inf else f"over {_WIDEST:,.0f}"
        delay = f"up to {self.delay:.3g} s" if self.delay < math.inf else "any time"
        factors = f"{self.lower:.3g} to {upper}"
        return f"is stable with all inputs times {factors}, or later by {delay}"

    def summary(self) -> dict[str, Any]:
        """In JSON, a margin that has no bound is null."""
        return {
            "stable": self.stable,
            "lower_gain_margin": self.lower,
            "upper_gain_margin": self.upper,
            "delay_margin_s": self.delay,
        }


def loop_margins(
    A: Array, B: Array, C: Array, period: float | None = None, growth: float = 0.0
) -> Margins:
    """Of the closed loop x' = A x + B d, u = C x, whose plant is given u + d.

    With a `period`, x' is the next sample. A mode counts as stable up to a rate of `growth` in 1/s.
    """
    A, (scales, _) = linalg.matrix_balance(A, permute=False, separate=True)
    triangle, axes = linalg.schur(A, output="complex")
    B, C = axes.conj().T @ (B / scales[:, None]), (C * scales) @ axes
    poles = np.diag(triangle)
    if period:
        poles = np.log(poles[np.abs(poles) > 1e-9]) / period
    if (poles.real >= growth).any():
        return Margins(stable=False)

    @cache
    def loci(frequency: float) -> Array:
        s = growth + 1j * frequency
        shifted = (np.exp(s * period) if period else s) * np.eye(len(A)) - triangle
        mu = np.linalg.eigvals(C @ linalg.solve_triangular(shifted, B, check_finite=False))
        return np.where(np.abs(mu.imag) < 1e-7 * np.abs(mu), mu.real, mu)

    least, most, delay = _least_bounds(loci, _frequencies(poles - growth, period)).tolist()
    return Margins(True, 1 / least, most, delay)


def _frequencies(poles: Array, period: float | None) -> list[float]:
    highest = math.pi / period if period else _WIDEST * np.abs(poles).max()
    lowest = np.abs(poles).min(initial=highest) / 30
    even = np.geomspace(lowest, highest, math.ceil(_PER_DECADE * math.log10(highest / lowest)))
    sharp = poles[-poles.real < _RESONANT * poles.imag]
    around = (sharp.imag + np.outer([-2, -1, -0.4, 0, 0.4, 1, 2], sharp.real)).ravel()
    return [0.0, *np.union1d(even, around[around < highest]).tolist()]


def _least_bounds(loci: Callable[[float], Array], frequencies: list[float]) -> Array:
    """Halves each band of frequencies that may set a margin, until it is narrow."""
    bands = {band: _bounds(loci, *band) for band in pairwise(frequencies)}
    for _ in range(_MOST_ROUNDS):
        least = np.min(list(bands.values()), axis=0)
        wide = [
            (low, high)
            for (low, high), bounds in bands.items()
            if high - low > _NARROW * high and low and (bounds < least * (1 + _CLOSE)).any()
        ]
        if not wide:
            break
        for low, high in wide:
            del bands[low, high]
            halves = pairwise((low, (low + high) / 2, high))
            bands |= {half: _bounds(loci, *half) for half in halves}
    return np.asarray(least)


def _bounds(loci: Callable[[float], Array], low: float, high: float) -> Array:
    """The least 1/k and k above 1, and the least delay, that put a pole between two frequencies."""
    first, last = loci(low), loci(high)
    last = last[optimize.linear_sum_assignment(np.abs(first[:, None] - last))[1]]

    def crossings(before: Array, after: Array) -> tuple[Array, Array]:
        at = before * after <= 0
        share = np.abs(before[at]) / (np.abs(before[at] - after[at]) + 1e-300)
        mu = first[at] + share * (last - first)[at]
        acts = np.abs(mu) > 1e-9
        return 1 + 1 / mu[acts], low + share[acts] * (high - low)

    k = crossings(first.imag, last.imag)[0].real
    k = k[(k > 1 / _WIDEST) & (k < _WIDEST)]
    turn, frequency = crossings(first.real + 0.5, last.real + 0.5)
    delays = -np.angle(turn) % (2 * np.pi) / (frequency + 1e-300)
    return np.array([of.min(initial=np.inf) for of in (1 / k[k < 1], k[k > 1], delays)])
