"""The waves that a boat is in, found from the motion that its model does not explain."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, checked

_FREQUENCIES = np.geomspace(0.3, 8.0, 48)  # rad/s
_FEWEST_CYCLES = 4
_PEAK, _BELOW, _ABOVE = (0.8, 1.25), (0.15, 0.5), (2.2, 4.0)  # bands, over a frequency
_WHOLE, _CORE = (0.6, 2.0), (0.7, 1.5)
_BEGINS, _LASTS, _OVER_NOISE = 2.0, 1.3, 3.0  # times the power below, and above
_FEW_BINS = 10  # that double those
_LEAST_SPEED = 0.001  # m/s or rad/s
_MODEL_ERROR = 0.2  # of what the thrust does


@dataclass(frozen=True)
class Swell:
    """Wave motion in translation or in yaw: its peak in rad/s, and its RMS in m or rad.

    `prominence` is the power of its accelerations over that of slower ones, and 0 in calm water.
    """

    frequency: float = 1.0
    size: float = 0.0
    prominence: float = 0.0

    def __bool__(self) -> bool:
        return self.prominence > 0

    @property
    def period(self) -> float:
        return 2 * math.pi / self.frequency if self else 0.0


@dataclass(frozen=True)
class Sea:
    """False in calm water."""

    translation: Swell = Swell()
    yaw: Swell = Swell()

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> Sea:
        names = ("frequency", "size", "prominence")
        listed = [[document[part][name] for name in names] for part in ("translation", "yaw")]
        figures = checked("sea", listed, (2, 3))
        if figures.min() < 0 or not all(0.1 < frequency < 20 for frequency in figures[:, 0]):
            raise ValueError("the sea has a negative size, or no wave's frequency")
        return cls(*(Swell(*swell) for swell in figures.tolist()))

    def __bool__(self) -> bool:
        return bool(self.translation or self.yaw)

    def __str__(self) -> str:
        period = self.translation.period or self.yaw.period
        parts = ((self.translation, "m"), (self.yaw, "rad"))
        sizes = " and ".join(f"{swell.size:.2g} {unit}" for swell, unit in parts if swell)
        return f"waves of {period:.1f} s, which move it by {sizes} RMS"

    @property
    def by_axis(self) -> tuple[Swell, Swell, Swell]:
        return self.translation, self.translation, self.yaw

    @property
    def period(self) -> float:
        """The longer of the two, and 0 in calm water."""
        return max(self.translation.period, self.yaw.period)


CALM = Sea()


def find_sea(times: Array, changes: Array, poles: Array, last: Sea) -> Sea:
    """From nine changes of velocity for each step, in threes.

    They are what a model leaves, what the thrust did, and the model's `drift_noise`.
    `poles` are the axes' dampings over their masses. The `last` sea that was found is given up
    less readily than a new one is believed.
    """
    step = float(np.median(np.diff(times)))
    even = np.arange(times[0], times[-1], step)
    sums = np.vstack([np.zeros(9), np.cumsum(changes, axis=0)])
    rates = np.diff([np.interp(even, times, column) for column in sums.T]) / step
    taper = np.hanning(rates.shape[1] + 2)[1:-1]
    spectra = np.fft.rfft((rates - np.average(rates, 1, taper)[:, None]) * taper, 2 * len(taper))
    power = np.abs(spectra) ** 2 / (len(taper) * np.sum(taper**2))  # sums to the variance
    frequencies = 2 * np.pi * np.fft.rfftfreq(2 * len(taper), step)
    speeds = power[:3] / (frequencies**2 + poles[:, None] ** 2 + 1e-6)
    noise = power[6:].mean(axis=1, keepdims=True) * np.ones_like(frequencies)  # it is white
    parts = (power[:3], speeds, power[3:6], noise)
    level, turning = (
        np.array([part[axes].sum(axis=0) for part in parts]) for axes in ([0, 1], [2])
    )
    translation = _swell(frequencies, level, last.translation)
    yaw = _swell(frequencies, turning, last.yaw)
    if translation and not yaw:  # waves that move a boat also turn it, however little
        low, high = np.searchsorted(frequencies, translation.frequency * np.array(_WHOLE))
        size = math.sqrt(turning[1, low:high].sum()) / translation.frequency
        yaw = replace(translation, size=size)
    return Sea(translation, yaw)


def _swell(frequencies: Array, power: Array, last: Swell) -> Swell:
    """`power` has rows for unexplained accelerations, their velocities, thrust and noise."""
    lowest = _FEWEST_CYCLES * 2 * frequencies[1]
    tried = _FREQUENCIES[(lowest <= _FREQUENCIES) & (_ABOVE[1] * _FREQUENCIES < frequencies[-1])]
    sums = np.pad(np.cumsum(power, axis=1), ((0, 0), (1, 0)))

    def band(edges: tuple[float, float]) -> tuple[Array, Array]:
        first, end = np.searchsorted(frequencies, np.outer(edges, tried))
        total = sums[:, end] - sums[:, first]
        return total, total / np.maximum(end - first, 1) + 1e-30

    (whole, _), (_, peak), (_, below), (_, above) = map(band, (_WHOLE, _PEAK, _BELOW, _ABOVE))
    prominence = peak[0] / below[0]
    bins = tried * (_BELOW[1] - _BELOW[0]) / frequencies[1]
    chance = 1 + _FEW_BINS / bins
    clear = prominence > (_LASTS if last else _BEGINS) * chance
    clear &= (peak[:2] > _OVER_NOISE * chance * np.array([peak[3], above[1]])).all(axis=0)
    clear &= (whole[1] > _LEAST_SPEED**2) & (whole[0] > _MODEL_ERROR**2 * whole[2])
    if not clear.any():
        return Swell()
    best = int(np.argmax(peak[1] * tried * clear))
    core = (frequencies >= _CORE[0] * tried[best]) & (frequencies <= _CORE[1] * tried[best])
    frequency = float(np.average(frequencies[core], weights=power[1, core]))
    return Swell(frequency, math.sqrt(whole[1, best]) / frequency, float(prominence[best]))
