"""Regression of increments under smooth windows (the weak form), which averages noise away."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from carleman_rl_ros.carleman.arrays import Array

_RANK_TOLERANCE = 1e-7


class SmoothWindows:
    """Overlapping bumps of one width over a run's sample steps, which may be uneven.

    With a value for each step, `average` gives a row for each bump. A step's mean rate is its
    increment over its length, so averaged rates and averaged causes obey the same linear law
    as the instantaneous ones, and no noisy derivative is left.
    """

    OVERLAP = 4  # bumps that cover any one instant

    def __init__(self, times: Array, width: float) -> None:
        self._lengths = np.diff(times)
        middles = (times[:-1] + times[1:]) / 2 - times[0]
        stride = width / self.OVERLAP
        count = max(0, int((times[-1] - times[0] - width) / stride + 1e-9) + 1)
        bumps = (middles // stride).astype(int) - np.arange(self.OVERLAP)[:, None]
        steps = np.broadcast_to(np.arange(len(middles)), bumps.shape)
        heights = np.sin(np.pi * (middles - bumps * stride) / width) ** 2 * self._lengths
        inside = (bumps >= 0) & (bumps < count)
        self._weights = sparse.csr_matrix(
            (heights[inside] * 2 / width, (bumps[inside], steps[inside])),
            shape=(count, len(middles)),
        )

    def __len__(self) -> int:
        return int(self._weights.shape[0])

    def average(self, per_step: Array) -> Array:
        return np.asarray(self._weights @ per_step)

    def average_samples(self, per_sample: Array) -> Array:
        """The same for a smooth quantity that is known at the samples."""
        return self.average((per_sample[:-1] + per_sample[1:]) / 2)

    def average_rate(self, per_sample: Array) -> Array:
        """The same for such a quantity's time derivative."""
        return self.average(np.diff(per_sample, axis=0) / self._lengths[:, None])


@dataclass(frozen=True, eq=False)
class Fit:
    """Coefficients, zero for dropped candidates, with standard errors and the RMS misfit."""

    coefficients: Array
    errors: Array
    misfit: float


def least_squares(candidates: Array, target: Array, chosen: Array) -> Fit:
    """Fit with the `chosen` columns. One that the data cannot tell apart has a huge error."""
    coefficients, errors = np.zeros((2, candidates.shape[1]))
    columns = candidates[:, chosen]
    scale = np.maximum(np.linalg.norm(columns, axis=0), 1e-150)
    left, singular, right = np.linalg.svd(columns / scale, full_matrices=False)
    inverse = right.T / np.maximum(singular, _RANK_TOLERANCE**2)
    seen = singular > _RANK_TOLERANCE
    coefficients[chosen] = inverse[:, seen] @ (left.T @ target)[seen] / scale
    squares = float(np.sum((candidates @ coefficients - target) ** 2))
    # Overlapping windows share their noise, so only about half of them count.
    variance = squares / max(len(target) / 2 - columns.shape[1], 0.5)
    floor = 1e-12 * np.mean(target**2)
    errors[chosen] = np.sqrt(variance + floor) * np.linalg.norm(inverse, axis=1) / scale
    return Fit(coefficients, errors, float(np.sqrt(squares / len(target))))


def significant_fit(
    candidates: Array,
    target: Array,
    required: Array,
    *,
    significance: float = 4.0,
    least_share: float = 0.0,
) -> Fit:
    """Least squares on the `required` columns, and on those others that earn their place.

    A column stays if its coefficient is `significance` standard errors from zero and its
    effect is at least `least_share` of the target's size. Columns enter best first and may
    leave again, so a true term is not lost among lookalikes.
    """
    chosen = np.array(required, dtype=bool)
    sizes = np.linalg.norm(candidates, axis=0) / max(np.linalg.norm(target), 1e-300)

    def merit(fit: Fit) -> Array:
        size = np.abs(fit.coefficients)
        return np.where(size * sizes >= least_share, size / np.maximum(fit.errors, 1e-300), 0.0)

    fit = least_squares(candidates, target, chosen)
    for _ in range(3 * len(chosen)):
        merits = np.where(chosen & ~required, merit(fit), np.inf)
        if merits.min() < significance:
            chosen[merits.argmin()] = False
        else:
            merits = np.zeros(len(chosen))
            for column in np.flatnonzero(~chosen):
                trial = chosen | (np.arange(len(chosen)) == column)
                merits[column] = merit(least_squares(candidates, target, trial))[column]
            if merits.max() < significance:
                break
            chosen[merits.argmax()] = True
        fit = least_squares(candidates, target, chosen)
    return fit
