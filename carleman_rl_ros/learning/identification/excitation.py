"""The signal that is added to a plant's inputs while it explores."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array


class SumOfSines:
    """A smooth signal of unit RMS on each input, with no frequency or phase shared."""

    def __init__(
        self, n_inputs: int, band: tuple[float, float], rng: np.random.Generator, sines: int = 8
    ) -> None:
        """`band` is in rad/s. One sine falls in each of its equal logarithmic parts."""
        place = (np.arange(sines) + rng.random((n_inputs, sines))) / sines
        self.frequencies = band[0] * (band[1] / band[0]) ** place
        self._phases = rng.uniform(0, 2 * np.pi, (n_inputs, sines))
        self.weigh(np.ones((n_inputs, sines)))

    def weigh(self, powers: Array) -> None:
        """Share each input's power among its sines in these proportions."""
        self._amplitudes = np.sqrt(2 * powers / powers.sum(axis=1, keepdims=True))

    def __call__(self, time: float) -> Array:
        return (self._amplitudes * np.sin(self.frequencies * time + self._phases)).sum(axis=1)
