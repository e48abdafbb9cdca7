"""Simulated tugs and their barge, joined by elastic lines."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.simulation.vessel import SimulatedVessel, advance_together
from carleman_rl_ros.vessel.lines import elastic_tension, line_wrenches

_STEP_PER_PERIOD = 0.6  # rad of the lines' quickest oscillation in one step


class SimulatedTow:
    """The lines kick the hulls before and after each step, as in velocity Verlet.

    `vessels` end with the barge. `tensions` are the true ones, and `peak` the highest so far.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._lines, self._material = scenario.rigging.lines, scenario.simulation.lines
        self.vessels: list[Any] = [
            _TowedVessel(scenario, boat, self) for boat in range(len(scenario.boats))
        ]
        entries = scenario.rigging.entries
        self._parts_at = np.array([math.inf if e.parts_at is None else e.parts_at for e in entries])
        self._with_cells = [tug for tug, line in enumerate(entries) if line.load_cell]
        offsets = [*np.abs(self._lines.hook) / 2, *np.abs(self._lines.point)]
        hulls = [scenario.hull(min(end, len(entries))) for end in range(len(offsets))]
        give = [
            np.linalg.eigvalsh(hull.inverse_mass[:2, :2])[-1] + hull.inverse_mass[2, 2] * arm**2
            for hull, arm in zip(hulls, offsets, strict=True)
        ]
        mobility = max(give[: len(entries)]) + sum(give[len(entries) :])
        quickest = max(
            math.sqrt(self._material.stiffness * mobility), self._material.damping * mobility
        )
        self._longest, self._time, self._age = _STEP_PER_PERIOD / quickest, math.nan, 0.0
        self.tensions, self.peak = np.zeros(len(entries)), 0.0
        self._wrenches = np.zeros((3, len(self.vessels)))
        self._spans: Array | None = None

    def advance(self, now: float) -> None:
        """A clock that is set back moves nothing."""
        seconds, self._time = now - self._time, now
        if math.isnan(seconds):
            self._drift(now)
        count = math.ceil(seconds / self._longest) if seconds > 1e-9 else 0
        for left in reversed(range(count)):
            step = seconds / count
            self._kick(step / 2)
            self._drift(now - left * step)
            self._pull(step)
            self._kick(step / 2)

    def read_load_cells(self, supervisors: Sequence[Any]) -> None:
        for tug in self._with_cells:
            supervisors[tug].hear_load(float(self.tensions[tug]))

    def _drift(self, time: float) -> None:
        advance_together(self.vessels, time)
        for vessel in self.vessels:
            SimulatedVessel.advance(vessel, time)

    def _pull(self, step: float) -> None:
        self._age += step
        states, material = np.array([vessel.state for vessel in self.vessels]).T, self._material
        barge, tugs = states[:, -1], states[:, :-1]
        spans = np.abs(self._lines.spans(barge, tugs))
        rate = (spans - (spans if self._spans is None else self._spans)) / step
        stretch = (spans - self._lines.length) * (self._age < self._parts_at)
        self._spans = spans
        self.tensions = elastic_tension(stretch, rate, material.stiffness, material.damping)
        self.peak = max(self.peak, float(self.tensions.max()))
        self._wrenches = line_wrenches(self._lines, self.tensions, barge, tugs)

    def _kick(self, seconds: float) -> None:
        for vessel, wrench in zip(self.vessels, self._wrenches.T, strict=True):
            vessel.kick(seconds * wrench)


class _TowedVessel(SimulatedVessel):
    def __init__(self, scenario: Scenario, boat: int, tow: SimulatedTow) -> None:
        super().__init__(scenario, boat)
        self._tow, self._is_barge = tow, boat == scenario.barge

    def advance(self, now: float) -> None:
        if self._time is None or now > self._time:
            self._tow.advance(now)

    def apply(self, now: float, thrust: Array) -> Array:
        return thrust if self._is_barge else super().apply(now, thrust)

    def kick(self, impulse: Array) -> None:
        self.slow = np.concatenate(
            [self.slow[:3], self.slow[3:] + self._hull.inverse_mass @ impulse]
        )
