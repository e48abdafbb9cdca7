"""How a barge is stirred by its lines, which give only slow and slight accelerations."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.station_keeping import gentle_spring_and_damper
from carleman_rl_ros.gnc.control.tug import pull_lag
from carleman_rl_ros.learning.identification.excitation import SumOfSines
from carleman_rl_ros.onboard.exploration import Explorer
from carleman_rl_ros.onboard.informativity import Findings
from carleman_rl_ros.vessel.states import VesselFacts

_DENSITY, _DRAUGHT = 1025.0, 1 / 30  # kg/m³, and of the length: a first guess of the mass
_SEEN = 0.25  # the standard error below which a mass that was found replaces that
_PER_LAG = 0.22  # the station keeping's frequency in rad/s, times the tugs' lag
_BAND, _SINES = (0.12, 0.5), 4  # rad/s
_SHARE = 0.45  # of the limit, RMS
_SPEED = 0.06  # m/s RMS for each metre of learner.exploration_radius, at most


class BargeExplorer(Explorer):
    """It knows the barge's size and the lines' limits, and then what its own data show."""

    def __init__(self, scenario: Scenario, facts: VesselFacts) -> None:
        rng = scenario.rng(RandomStream.EXPLORATION, len(scenario.boats) - 1)
        super().__init__(scenario.learner, facts, rng, scenario.safety.speed_limit)
        length, beam = scenario.rigging.size
        mass = _DENSITY * _DRAUGHT * length**2 * beam
        self._inertia = mass * np.array([1.0, 1.0, (length**2 + beam**2) / 12])
        self._lag = pull_lag(scenario.rigging.allocator)
        self._signal = SumOfSines(3, _BAND, rng, _SINES)
        self._arm = scenario.rigging.lines.reach

    @property
    def inertia(self) -> Array:
        return self._inertia if self.known_inertia is None else self.known_inertia

    @property
    def feedback(self) -> tuple[Array, Array]:
        inertia, reach = self.inertia, self._settings.exploration_radius
        springs, _ = gentle_spring_and_damper(inertia, np.zeros(3), self._limit / 2, reach)
        springs = np.minimum(springs, (_PER_LAG / self._lag) ** 2 * inertia)
        return springs, 1.6 * np.sqrt(springs * inertia)

    def gauge(self, step: float, thrust: Array, velocity: Array) -> None:
        """The motion is too slight to show the mass from moment to moment."""

    def adapt(self, findings: Findings) -> None:
        self._inertia = np.where(findings.mass_error < _SEEN, findings.inertia, self._inertia)

    def _size(self) -> Array:
        """A tug is far out, so it moves much for a little yaw."""
        speeds = _SPEED * self._room * np.array([1.0, 1.0, 2 / self._arm])
        size = self.inertia * speeds * np.mean(_BAND)
        return np.minimum(size, _SHARE * self._limit) * self._settings.excitation
