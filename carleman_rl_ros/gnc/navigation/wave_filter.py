"""A Kalman filter that tells a boat's slow motion from what waves add to it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import linalg

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.vessel.boat_model import PRODUCTS, BoatModel, times, velocity_terms
from carleman_rl_ros.vessel.sea import Sea, Swell
from carleman_rl_ros.vessel.states import THETA, turned

_WIDTH = 0.15  # the waves' relative damping
_MOST_PROMINENCE = 100.0  # beyond this the filter would trust the model for too long
_FORCE_RATE = 0.05  # of the wave frequency: below this, a force counts as steady
_SENSOR_NOISE = 0.003  # of the waves' peak, in power


class WaveFilter:
    """The model predicts the slow velocity, so what the thrust does is seen with no lag.

    What it does not predict is shared out, by frequency, among the slow velocity, a slow force
    and an oscillation, which is kept in the map frame. Arrays are [axis, *batch].
    """

    STATE = ("velocity", "_force", "_offset", "_rate")

    def __init__(self, state: Array) -> None:
        self.restart(state)

    def restart(self, state: Array) -> None:
        self.velocity = state[3:].copy()
        self._force, self._offset, self._rate = np.zeros((3, *self.velocity.shape))

    def tune(self, seas: Sequence[Sea], model: BoatModel, step: float) -> None:
        """For measurements about `step` apart, and a sea for each boat of the model."""
        swells = [swell for sea in seas for swell in sea.by_axis]
        shape = (3, *model.poles.shape[:-1])

        def by_axis(values: Sequence[float] | Array) -> Array:
            return np.reshape(values, (-1, 3)).T.reshape(shape)

        gains = np.array(list(map(_gains, swells, model.poles.ravel(), [step] * len(swells))))
        self._gains = np.array([by_axis(column) for column in gains.T])
        self._frequency = by_axis([swell.frequency for swell in swells])
        self._active = by_axis(list(map(bool, swells)))
        self._poles = by_axis(model.poles.ravel())

    def update(self, model: BoatModel, step: float, state: Array, thrust: Array) -> Array:
        """The slow part of a measured state, after `thrust` has acted for `step` seconds."""
        self._swing(step)
        heading = state[THETA] - self._offset[THETA]
        terms, measured = velocity_terms(self.velocity), state[3:]
        # C(nu) nu takes the measured nu, to first order in the waves' part. The gains are for one
        # axis at a time, and on the estimate the Munk moment would make it diverge at speed.
        coupling = velocity_terms(measured) - velocity_terms(measured - self.velocity)
        terms[PRODUCTS] = coupling[PRODUCTS]
        rate = times(model.drift, terms) + times(model.inverse_mass, thrust)
        rate += turned(self._force, -heading)
        self.velocity = self.velocity + step * rate / (1 + step * self._poles / 2)
        innovation = turned(turned(measured, state[THETA]) - self._rate, -heading) - self.velocity
        self.velocity += self._gains[0] * innovation
        for part, gain in zip(
            (self._force, self._offset, self._rate), self._gains[1:], strict=True
        ):
            part += turned(gain * innovation, heading)
            part *= self._active
        return np.concatenate([state[:3] - self._offset, self.velocity])

    def _swing(self, step: float) -> None:
        frequency, fade = self._frequency, np.exp(-_WIDTH * self._frequency * step)
        damped = math.sqrt(1 - _WIDTH**2)
        cos, sin = (fade * part(damped * frequency * step) for part in (np.cos, np.sin))
        offset, rate, sin = self._offset, self._rate / frequency, sin / damped
        self._offset = cos * offset + sin * (rate + _WIDTH * offset)
        self._rate = frequency * (cos * rate - sin * (offset + _WIDTH * rate))


@lru_cache
def _gains(swell: Swell, pole: float, step: float) -> Array:
    """On the slow velocity, the slow force over the mass, and the waves' offset and rate."""
    if not swell:
        return np.array([1.0, 0.0, 0.0, 0.0])
    # In units of the wave frequency, with slow forces of unit intensity.
    pole, step = pole / swell.frequency, step * swell.frequency
    peak = min(swell.prominence, _MOST_PROMINENCE) / (1 + pole**2)
    A = np.array([[-pole, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1], [0, 0, -1, -2 * _WIDTH]])
    Q = step * np.diag([1, _FORCE_RATE**2, 0, peak * (2 * _WIDTH) ** 2])
    C, R = np.array([[1.0, 0, 0, 1]]), _SENSOR_NOISE * peak / step
    P = linalg.solve_discrete_are(linalg.expm(A * step).T, C.T, Q, np.array([[R]]))
    gains = (P @ C.T)[:, 0] / ((C @ P @ C.T).item() + R)
    return np.asarray(gains * [1, swell.frequency, 1 / swell.frequency, 1])
