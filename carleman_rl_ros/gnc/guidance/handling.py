"""What may be asked of each boat, by its model, its gain and its limits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.steering import turning_radius
from carleman_rl_ros.gnc.guidance.stopping import stopping_figures, stopping_time
from carleman_rl_ros.vessel.boat_model import DRAG, LINEAR, BoatModel

_OF_LIMIT = 0.8  # of the thrust; the rest is for feedback and weather
STEADY = 0.9  # of that, which leaves a boat some to change speed with
_OF_SPEED_LIMIT, _FOR_NOISE = 0.85, 0.12  # and m/s below it at least
# With no sway thrust: the usual shares of the force and the moment, regions a second, and rad/s.
_AHEAD, _TURNING, _REGIONS, _FASTEST_TURN = 0.45, 0.6, 0.12, 0.5
_HARDEST = 1.4  # times the usual moment, in a turn downstream


def has_limits(scenario: Scenario) -> bool:
    safety = scenario.safety
    return bool(safety.chart or safety.min_distance or safety.speed_limit)


def allowance(scenario: Scenario) -> float:
    """How far a boat may be from its reference, in m. The fleet slows to keep that true."""
    scale = max(0.1 * (scenario.safety.min_distance or 0), 0.04 * scenario.learner.region)
    return 1.5 * scenario.mission.position_tolerance + scale


@dataclass(frozen=True, eq=False)
class Handling:
    """Every array has a row for each boat.

    `usual` is the thrust that the gain gives at the edge of its region, and `cruise` and `turning`
    the speeds that come of it. So a planned move is about as brisk as the cost asks for.
    """

    mass: Array
    resistance: Array  # the thrust for each of `velocity_terms`
    most: Array
    usual: Array
    cruise: Array
    turning: Array
    fastest: Array  # by safety.speed_limit
    reaction: Array
    deceleration: Array
    quickest_pole: Array
    sways: Array
    turning_radius: Array
    hardest_turn: Array  # rad/s; infinite for a boat that needs none in a current
    current: Array  # x + iy, as each boat has estimated it

    @classmethod
    def of(
        cls, scenario: Scenario, gain: Gain, models: Sequence[BoatModel], limits: Array
    ) -> Handling:
        blocks = gain.linear_part.reshape(len(models), 3, len(models), 6)
        rows = [
            _figures(scenario, blocks[boat, :, boat], model, limits[boat])
            for boat, model in enumerate(models)
        ]
        return cls(*map(np.array, zip(*rows, strict=True)))

    def __getitem__(self, boats: Sequence[int] | Array) -> Handling:
        return Handling(*(getattr(self, field.name)[boats] for field in fields(self)))

    @property
    def top_speed(self) -> Array:
        """Ahead in still water, on the thrust that a plan may use."""
        linear = np.maximum(self.resistance[:, 0, LINEAR][:, 0], 1e-9)
        quadratic = np.maximum(self.resistance[:, 0, DRAG][:, 0], 0.0)
        force = STEADY * np.minimum(self.most[:, 0], 1e15)
        return np.asarray(2 * force / (linear + np.sqrt(linear**2 + 4 * quadratic * force)))

    @property
    def astern(self) -> Array:
        """As `most`, for a boat with two propellers."""
        pivots = ~self.sways & (self.turning_radius == 0)
        return np.where(pivots, _OF_LIMIT * self.deceleration * self.mass[:, 0, 0], self.most[:, 0])

    @property
    def radius_in_current(self) -> Array:
        """The tightest turn over the ground of a boat that steers by its heading.

        Running downstream at U it turns at r = U^2 / (R (U - c)), which is least at U = 2 c.
        """
        return np.asarray(4 * np.abs(self.current) / self.hardest_turn)

    def tips(self, places: Array, velocities: Array) -> Array:
        """Where the guards take each boat to stop. The last axis is the boat's."""
        ahead = stopping_time(np.abs(velocities), self.reaction, self.deceleration)
        return np.asarray(places + ahead * velocities)


def _figures(
    scenario: Scenario, gain: Array, model: BoatModel, limit: Array
) -> tuple[Array | complex, ...]:
    mass = np.linalg.inv(model.inverse_mass)
    resistance = -mass @ model.drift
    spring = np.linalg.svd(gain[:2, :2], compute_uv=False).mean()
    force = np.array([*[spring * scenario.learner.region] * 2, abs(gain[2, 2]) * math.pi / 2])
    linear = np.maximum(np.diag(gain[:, 3:] + resistance[:, LINEAR]), 1e-9)
    quadratic = np.maximum(np.diag(resistance[:, DRAG]), 0.0)
    cruise, _, turning = 2 * force / (linear + np.sqrt(linear**2 + 4 * quadratic * force))
    most, hardest = _OF_LIMIT * limit, np.inf
    propulsion = model.propulsion and model.propulsion.within(limit)
    if propulsion:
        # Its gain has no springs to go by, and the hull meets every side force.
        force = np.array([_AHEAD * propulsion.ahead, np.inf, _TURNING * limit[2]])
        cruise, _, turning = model.top_speeds(force)
        cruise = min(cruise, _REGIONS * scenario.learner.region)
        turning = min(turning, _FASTEST_TURN)
        hardest = min(model.top_speeds(_HARDEST * force)[2], _HARDEST * turning)
        most[1], linear = np.inf, np.maximum(model.own_drag[0], model.inertia)
        if not propulsion.pivots:  # slowing would not tighten a turn
            force[2] = most[2] = turning = hardest = np.inf
    allowed = scenario.safety.speed_limit or math.inf
    fastest = max(min(_OF_SPEED_LIMIT * allowed, allowed - _FOR_NOISE), allowed / 2)
    stopping = stopping_figures(model.inertia, limit, model.lag + model.delay, propulsion)
    usual, quickest = np.minimum(force, most), (linear / model.inertia).max()
    steering = not propulsion, turning_radius(model), hardest
    return (
        mass,
        resistance,
        most,
        usual,
        cruise,
        turning,
        fastest,
        *stopping,
        quickest,
        *steering,
        0j,
    )
