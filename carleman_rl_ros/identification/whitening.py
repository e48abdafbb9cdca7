"""Filters that take the predictable part, such as waves, out of what a fit leaves over."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.vessel.balance import STRIDE, WINDOW

_MOST_TAPS, _WINDOWS_PER_TAP = 20, 7
_BURST, _LOUD = 17, 1.5  # windows; times the usual power


@dataclass(frozen=True, eq=False)
class Whitening:
    """For each axis, the error of predicting a window from those before it in the same run.

    A fit to filtered windows weighs each frequency by how quiet it is. `usable` marks the windows
    that have enough before them, and `noise` is the RMS that the filters leave. `trust` is below 1
    for the windows in a burst of noise, such as a group of high waves.
    """

    taps: Array
    usable: Array
    noise: Array
    trust: Array

    @classmethod
    def of(cls, left: Array, counts: Sequence[int], floor: Array) -> Whitening:
        """For left[axis, window], in runs of `counts`. No frequency is quieter than `floor`."""
        order = min(_MOST_TAPS, sum(counts) // _WINDOWS_PER_TAP, max(counts) // 4)
        usable = np.concatenate([np.arange(count) >= order for count in counts])[order:]
        left = left - left.mean(axis=1, keepdims=True)
        rows = sliding_window_view(left, order + 1, axis=1)[:, usable]
        trust, taps = np.ones(rows.shape[:2]), _taps(rows, floor)
        for _ in range(2):
            errors = np.einsum("awt,at->aw", rows, taps[:, ::-1] / taps[:, :1])
            power = uniform_filter1d(errors**2, _BURST, axis=1) + floor[:, None] ** 2
            usual = _LOUD * np.median(power, axis=1, keepdims=True)
            trust = np.sqrt(np.minimum(usual / power, 1.0))
            taps = _taps(rows * trust[:, :, None], floor)
        spent = 1 + 2 * order / usable.sum()  # the taps fit some of the noise
        return cls(taps / taps[:, :1], usable, np.sqrt(spent / taps[:, 0]), trust)

    def __call__(self, series: Array) -> Array:
        """[axis, window, ...], in units of the noise."""
        rows = sliding_window_view(series, self.taps.shape[1], axis=1)
        weights = (self.taps / self.noise[:, None])[:, ::-1]
        filtered = np.einsum("aw...t,at->aw...", rows, weights)[:, self.usable]
        return np.asarray(np.einsum("aw...,aw->aw...", filtered, self.trust))

    def clarity(self, frequencies: Array) -> Array:
        """For frequencies[axis, ...] in rad/s, how far a unit force there stands out, in power."""
        turns = np.exp(-1j * STRIDE * frequencies[..., None] * np.arange(self.taps.shape[1]))
        cycles = frequencies * WINDOW / (2 * np.pi)
        window = np.sinc(cycles) + (np.sinc(cycles - 1) + np.sinc(cycles + 1)) / 2
        passed = np.abs(np.einsum("aft,at->af", turns, self.taps)) * window
        return np.asarray((passed / self.noise[:, None]) ** 2)


def _taps(rows: Array, floor: Array) -> Array:
    """The best predictor's, over the variance of its error."""
    moments = rows.swapaxes(1, 2) @ rows / rows.shape[1]
    moments = (moments + moments[:, ::-1, ::-1]) / 2  # forward and backward
    return np.linalg.inv(moments + floor[:, None, None] ** 2 * np.eye(rows.shape[2]))[:, 0]
