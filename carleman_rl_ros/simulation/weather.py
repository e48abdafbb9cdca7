"""The simulated sea and air: waves, gusts and a current that changes. All boats share them."""

from __future__ import annotations

import math
from operator import add

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.schema import Waves
from carleman_rl_ros.vessel.hull import Hull
from carleman_rl_ros.vessel.states import THETA, YAW_RATE, turned

_GRAVITY, _DENSITY = 9.81, 1025.0
_SINES = 80
_BAND, _PEAKEDNESS = (0.6, 2.5), 3.3  # of the peak's frequency; JONSWAP's gamma
_SPREAD = 0.3  # rad, of the waves' directions
_LENGTH_PER_GYRATION = 4.0


class Wander:
    """A random vector that forgets in `time` seconds, and whose entries have the RMS `size`.

    It is a sum of sines with a Gauss-Markov spectrum, so it does not depend on who asks when.
    """

    def __init__(self, size: float, time: float, rng: np.random.Generator) -> None:
        quantiles = (np.arange(_SINES) + rng.random((2, _SINES))) / (_SINES + 1)
        self._frequencies = np.tan(np.pi / 2 * quantiles) / time
        self._phases = rng.uniform(0, 2 * np.pi, (2, _SINES))
        self._amplitude = size * math.sqrt(2 / _SINES)

    def __call__(self, time: float) -> list[float]:
        if not self._amplitude:
            return [0.0, 0.0]
        sines = np.sin(self._frequencies * time + self._phases)
        return list((self._amplitude * sines.sum(axis=1)).tolist())


class WaveField:
    """A JONSWAP sea, and what it does to a hull of some size.

    A hull follows waves that are much longer than itself, and hardly feels much shorter ones.
    Those it reflects, which pushes it along with each group of waves (Newman's approximation).
    """

    def __init__(self, waves: Waves, hull: Hull, rng: np.random.Generator) -> None:
        low, high = _BAND
        ratios = low * (high / low) ** ((np.arange(_SINES) + rng.random(_SINES)) / _SINES)
        peak = np.exp(-((ratios - 1) ** 2) / (2 * np.where(ratios < 1, 0.07, 0.09) ** 2))
        energy = ratios**-4 * np.exp(-1.25 * ratios**-4) * _PEAKEDNESS**peak
        amplitudes = waves.height / 4 * np.sqrt(2 * energy / energy.sum())
        self._frequencies = ratios * 2 * np.pi / waves.period
        self._phases = rng.uniform(0, 2 * np.pi, _SINES)
        self._directions = waves.direction + _SPREAD * rng.standard_normal(_SINES)
        self._along = np.array([np.cos(self._directions), np.sin(self._directions)])
        self._numbers = self._frequencies**2 / _GRAVITY
        masses = np.diag(hull.mass)
        length = _LENGTH_PER_GYRATION * math.sqrt(masses[2] / masses[:2].max())
        self._excursions = amplitudes / (1 + (self._numbers * length / np.pi) ** 2)
        depths = self._numbers * (masses[:2].min() / _DENSITY) ** (1 / 3) / 2
        self._reflected = amplitudes * depths / np.hypot(1, depths)
        self._push = _DENSITY * _GRAVITY * length / 2 * turned(np.eye(2)[0], waves.direction)

    def moved(self, time: float, slow: Array) -> Array:
        """A state with the first-order motion added to it."""
        phases, velocity = self._phases_at(time, slow), turned(slow[3:5], slow[THETA])
        met = self._frequencies - self._numbers * (velocity @ self._along)
        sin, cos = self._excursions * np.sin(phases), self._excursions * np.cos(phases)
        twice = 2 * (self._directions - slow[THETA])
        twist, twisting = self._numbers * np.sin(twice) / 2, -self._numbers * np.cos(twice)
        pose = slow[:3] + np.append(self._along @ sin, twist @ cos)
        velocity = turned(velocity + self._along @ (met * cos), -pose[THETA])
        rate = slow[YAW_RATE] * (1 + twisting @ cos) - twist @ (met * sin)
        return np.array([*pose, *velocity, rate])

    def drift(self, time: float, slow: Array) -> Array:
        """The slow force, east and north."""
        return self._push * abs(self._reflected @ np.exp(1j * self._phases_at(time, slow))) ** 2

    def _phases_at(self, time: float, slow: Array) -> Array:
        return self._frequencies * time - self._numbers * (slow[:2] @ self._along) + self._phases


class Weather:
    """What one boat is out in. Times count from the boat's first."""

    def __init__(self, scenario: Scenario, boat: int) -> None:
        self._world = world = scenario.simulation
        self._gusts = Wander(world.gusts.force, world.gusts.time, scenario.rng(RandomStream.GUSTS))
        change = world.current_change
        self._eddies = Wander(change.speed, change.time, scenario.rng(RandomStream.CURRENT))
        self._waves: WaveField | None = None
        if world.waves and world.waves.height:
            self._waves = WaveField(
                world.waves, scenario.hull(boat), scenario.rng(RandomStream.WAVES)
            )

    def current(self, time: float) -> tuple[float, ...]:
        return tuple(map(add, self._eddies(time), self._world.current))

    def force(self, time: float, slow: Array) -> tuple[float, ...]:
        """Of wind and wave drift, east and north."""
        wind = map(add, self._gusts(time), self._world.wind)
        return tuple(
            map(add, wind, self._waves.drift(time, slow).tolist()) if self._waves else wind
        )

    def moved(self, time: float, slow: Array) -> Array:
        return self._waves.moved(time, slow) if self._waves else slow
