"""Two vessels of NTNU's MCSimPython (GPL), in six degrees of freedom and in its own waves."""

from __future__ import annotations

import contextlib
import io
from typing import Any

import numpy as np
from MCSimPython.simulator.csad import CSAD_DP_6DOF
from MCSimPython.simulator.gunnerus import RVG_DP_6DOF
from MCSimPython.waves.wave_loads import WaveLoad
from MCSimPython.waves.wave_spectra import JONSWAP

from carleman_rl_ros.carleman.arrays import Array

_PLANAR = [0, 1, 5]
TO_PORT = np.array([1, -1, -1])  # from forward-right-down, and back
_KINDS = {"drillship": (CSAD_DP_6DOF, 0.025), "gunnerus": (RVG_DP_6DOF, 0.05)}
_SINES = 60


class Ship:
    """`pose` and `twist` are north-east-down and forward-right-down, as MCSimPython has them."""

    def __init__(self, kind: str, height: float, period: float, seed: int) -> None:
        make, self._step = _KINDS[kind]
        self._vessel, self._waves, self.time = make(self._step, method="RK4"), None, 0.0
        if height:
            rng, peak = np.random.default_rng(seed), 2 * np.pi / period
            width = 2 * peak / _SINES
            frequencies = peak / 2 + width * (np.arange(_SINES) + rng.random(_SINES))
            spectrum = JONSWAP(frequencies)(height, period, gamma=3.3)[1]
            phases, direction = rng.uniform(0, 2 * np.pi, _SINES), rng.uniform(0, 2 * np.pi)
            sea = (np.sqrt(2 * spectrum * width), frequencies, phases, np.full(_SINES, direction))
            with contextlib.redirect_stdout(io.StringIO()):
                self._waves = WaveLoad(*sea, self._vessel._config_file)

    @property
    def pose(self) -> Array:
        return self._vessel.get_eta()

    @property
    def twist(self) -> Array:
        return self._vessel.get_nu()

    @property
    def state(self) -> Array:
        """In this package's frames."""
        north, east, yaw = self.pose[_PLANAR]
        return np.array([east, north, np.pi / 2 - yaw, *self.twist[_PLANAR] * TO_PORT])

    def hull(self) -> dict[str, Any]:
        """Its mass and damping in the plane, as a scenario gives them."""
        planar, signs = np.ix_(_PLANAR, _PLANAR), np.outer(TO_PORT, TO_PORT)
        mass, damping = (matrix[planar] * signs for matrix in (self._vessel._M, self._vessel._D))
        return {"mass": ((mass + mass.T) / 2).tolist(), "damping": damping.tolist()}

    def sail(self, until: float, wrench: Array) -> None:
        """Under a surge force, a starboard force and a clockwise moment."""
        while self.time < until - 1e-9:
            load = np.zeros(6)
            load[_PLANAR] = wrench
            if self._waves:
                load += self._waves.first_order_loads(self.time, self.pose)
                load += self._waves.second_order_loads(self.time, self.pose[5])
            self._vessel.integrate(0.0, 0.0, load)
            self.time += self._step
