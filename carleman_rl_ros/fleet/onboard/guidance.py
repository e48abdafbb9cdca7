"""Guidance: the one place where a reference enters, and the judge of having reached it."""

from __future__ import annotations

import math

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.estimation.sensor_errors import SensorErrors
from carleman_rl_ros.fleet.gains.boat_gain import first_final_version
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.schema import Mission
from carleman_rl_ros.fleet.states import THETA, error_state

_SMOOTHING = 1.0  # s, of the error that decides whether a boat is on station
_ROOM = 4.0  # times the noise that is left after that, for a dwell within half a tolerance


class Guidance:
    """Says where to be now: at the target, or at the spot where the boat began to hold."""

    def __init__(self, scenario: Scenario, boat: int) -> None:
        self.target = scenario.targets[boat]
        self._tries_gains = first_final_version(scenario) > 1
        self._spot: Array | None = None

    def error(self, state: Array, *, sailing: bool, halted: bool = False) -> Array:
        """The state less the reference: position in the map frame, velocity in the boat's."""
        if sailing:
            self._spot = None
            return error_state(state, self.target)
        if self._spot is None:
            self._spot = state[:3].copy()
        if self._tries_gains and not halted:  # on-policy gains are made for the target heading
            return error_state(state, (*self._spot[:2], self.target[THETA]))
        return error_state(state, self._spot)

    def leave_spot(self) -> None:
        """The boat may drift or be driven, and must not rush back."""
        self._spot = None


class Arrival:
    """A boat is on station after a dwell well inside the tolerances, and until it is outside."""

    def __init__(self, mission: Mission) -> None:
        self._mission = mission
        self.reset()

    def reset(self) -> None:
        self._smooth: Array | None = None
        self._settled_for, self._on_station = 0.0, False

    def update(self, error: Array, step: float, wave_period: float = 0.0) -> bool:
        """Whether the boat is on station."""
        if self._smooth is None:
            self._smooth = np.array(error)
        smooth, mission = self._smooth, self._mission
        smooth += min(step / max(_SMOOTHING, wave_period / 2), 1.0) * (error - smooth)
        off = max(
            math.hypot(smooth[0], smooth[1]) / mission.position_tolerance,
            abs(smooth[THETA]) / mission.heading_tolerance,
            math.hypot(smooth[3], smooth[4]) / mission.position_tolerance,
        )
        self._settled_for = self._settled_for + step if off < 0.5 else 0.0
        self._on_station = self._settled_for > mission.dwell or (self._on_station and off < 1)
        return self._on_station

    def doubt(self, errors: SensorErrors, stated: float) -> str:
        """About a tolerance finer than the sensors can show; the receiver's error is `stated`."""
        left = _ROOM * math.sqrt(errors.step / (2 * _SMOOTHING))
        place, heading = errors.jitter
        for key, unit, least in (
            ("position_tolerance", "m", max(left * place, stated)),
            ("heading_tolerance", "rad", left * heading),
        ):
            if getattr(self._mission, key) < least:
                return (
                    f"mission.{key} is finer than its sensors can show; "
                    f"raise it to {2 * least:.1g} {unit} or more"
                )
        return ""
