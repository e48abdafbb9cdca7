"""The tracks on which the gain by itself would bring the boats in, and whether they are clear."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.geometry import gaps, points_of
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.boat_gain import Rows
from carleman_rl_ros.gnc.control.steering import station_radius
from carleman_rl_ros.gnc.control.turning import as_shared
from carleman_rl_ros.gnc.guidance.clearing.separation import Separation
from carleman_rl_ros.gnc.guidance.clearing.water import Water
from carleman_rl_ros.gnc.guidance.handling import Handling, allowance
from carleman_rl_ros.learning.plants.simulator import advance
from carleman_rl_ros.vessel.fleet_model import FleetModel
from carleman_rl_ros.vessel.states import THETA, error_state

_HOLD, _LONGEST_HOLD = 0.3, 0.5  # of the fastest time constant, and s
_MOST_THRUSTS, _MOST_STEPS = 15_000, 2500  # beyond them a planned move is quicker to find
_LOOK_EVERY = 8  # steps
_WAVE_PEAK = 2.5  # times the RMS
_FAINT = 0.08  # m/s
_PARTING = 0.1  # m/s; the guards leave boats alone that draw apart


@dataclass(frozen=True, eq=False)
class Pilotage:
    """What planning needs of a released gain: each boat's rows, and its thrust limits today."""

    scenario: Scenario
    rows: Sequence[Rows]
    limits: Array
    handling: Handling
    allowance: float

    @classmethod
    def of(cls, scenario: Scenario, gain: Gain, rows: Sequence[Rows], limits: Array) -> Pilotage:
        models = [part.model for part in rows]
        handling = Handling.of(scenario, gain, models, limits)
        loitering = (station_radius(scenario, model) for model in models)
        return cls(scenario, rows, limits, handling, max(allowance(scenario), *loitering))

    def in_waves(self, size: float, speed: float) -> Pilotage:
        """The guards see the waves' motion, of this RMS in m and m/s, so it needs room too."""
        handling = self.handling
        sway = _WAVE_PEAK * math.hypot(size, speed * handling.reaction.max())
        fastest = np.maximum(handling.fastest - _WAVE_PEAK * speed, handling.fastest / 4)
        return replace(
            self, handling=replace(handling, fastest=fastest), allowance=self.allowance + sway
        )

    def in_current(self, drifts: Array) -> Pilotage:
        """Each boat's as x + iy. A faint one may be the noise of its sensors."""
        current = drifts * (np.abs(drifts) > _FAINT)
        return replace(self, handling=replace(self.handling, current=current))


@dataclass(frozen=True, eq=False)
class OwnTracks:
    """`places` are [time, boat], `step` seconds apart."""

    places: Array
    step: float

    @property
    def duration(self) -> float:
        return len(self.places) * self.step


def own_tracks(
    pilotage: Pilotage,
    states: Array,
    targets: Array,
    staying: Array,
    separation: Separation,
    water: Water,
) -> OwnTracks | None:
    """None unless they settle, break no limit, and leave the `staying` boats on station."""
    scenario, handling = pilotage.scenario, pilotage.handling
    if handling.turning_radius.any():  # its gain alone does not bring such a boat in
        return None
    step = max(min(_HOLD / handling.quickest_pole.max(), _LONGEST_HOLD), scenario.mission.period)
    models, count = [rows.model for rows in pilotage.rows], len(states)
    lags = np.array([model.lag + model.delay for model in models])
    model = FleetModel(models, targets[:, 2], np.maximum(lags, step / 2) if lags.any() else None)
    turns = scenario.targets[:, 2] - targets[:, 2]
    x = np.zeros((model.size, 1))
    x[: 6 * count, 0] = np.concatenate(list(map(error_state, states, targets)))
    last, within = x[: 6 * count].reshape(count, 6), (1 - scenario.mission.period / step) / 2
    shared_thrust = {boat: of.propulsion for boat, of in enumerate(models) if of.propulsion}
    seen, home = [], points_of(targets)
    leeway = np.abs(points_of(states) - home) + scenario.mission.position_tolerance
    leeway[~staying] = np.inf
    for _ in range(min(_MOST_THRUSTS // count, _MOST_STEPS) // _LOOK_EVERY):
        block = np.empty((_LOOK_EVERY, count, 6))
        with np.errstate(all="ignore"):
            for errors in block:
                errors[:] = x[: 6 * count].reshape(count, 6)
                # A step is longer than the period, so its thrust is that of a moment within it.
                shared = as_shared(errors + within * (errors - last), turns)
                last = errors.copy()
                pairs = zip(pilotage.rows, turns, strict=True)
                pulls = [rows.thrust(shared, turn) for rows, turn in pairs]
                thrust = np.clip(pulls, -pilotage.limits, pilotage.limits)
                for boat, propulsion in shared_thrust.items():
                    thrust[boat] = propulsion.limited(thrust[boat])
                x = advance(model.rate, x, thrust.reshape(-1, 1), step)
        offsets = points_of(block)
        velocities = points_of(block[..., 3:]) * np.exp(1j * (block[..., THETA] + targets[:, 2]))
        if (np.abs(offsets) > leeway).any() or not _is_clear(
            home + offsets, velocities, handling, separation, water
        ):
            return None
        seen.append(home + offsets)
        left = [offsets[-1], handling.tips(offsets[-1], velocities[-1])]
        if np.abs(left).max() < pilotage.allowance / 2:
            return OwnTracks(np.vstack(seen), step)
    return None


def _is_clear(
    places: Array, velocities: Array, handling: Handling, separation: Separation, water: Water
) -> bool:
    if not (np.isfinite(places).all() and (np.abs(velocities) <= handling.fastest).all()):
        return False
    tips = handling.tips(places, velocities)
    step, one, other = separation.near(places, 2 * np.abs(tips - places).max())
    first, second = (step, one), (step, other)
    offset = places[first] - places[second]
    parting = (offset.conj() * (velocities[first] - velocities[second])).real
    apart = gaps(places[first], tips[first], places[second], tips[second])
    close = (apart < separation.needs[one, other]) & (parting < _PARTING * np.abs(offset))
    return not (close.any() or water.touches(places, tips).any())
