"""The roll-outs on which such a gain is fitted, judged and refined, and the law to begin with."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.terms import product, state
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.plants.rollout import roll_out
from carleman_rl_ros.learning.refinement.objective import Horizon, Objective
from carleman_rl_ros.synthesis.underactuated.law import Scales, TrackingLaw
from carleman_rl_ros.synthesis.underactuated.terms import NAMES
from carleman_rl_ros.synthesis.underactuated.tracking import (
    FLOW,
    MOTION,
    PLACE,
    SIZE,
    SPEED,
    VELOCITY,
    YAW_RATE,
    Tracking,
)

_STARTS = 500
_FAR, _NEAR = 0.3, 0.04  # of the region
_FASTEST_FLOW, _FLOW_PER_REGION = 0.65, 0.2  # of the top speed; 1/s
_STEERAGE = 0.3  # of that flow: the least in which a rudder is to steer
_MOST_STEPS = 110
_UPSTREAM = 40.0  # s^3, times the weight on position: for a boat that ends stern first
_COMMITMENT = 0.1  # of the moment, per rad of the flow's angle
_NUDGE, _CHAOTIC = 1e-3, 0.03  # of a start, and of its cost
_RIDGE = 3e-4
_FLOW_SCALE = 1 / 3  # of the fastest flow
_LOST = 100.0  # times a start's cost if the boat were to lie still


class Rollouts:
    """For one member of a group, with its own block of the group's cost."""

    def __init__(self, group: BoatGroup, member: int) -> None:
        scenario, model = group.scenario, group.models[member]
        assert model.propulsion is not None
        self._model, self._propulsion = model, model.propulsion
        self._region, self._rng = (
            scenario.learner.region,
            scenario.rng(RandomStream.UNDERACTUATED_STARTS),
        )
        self._tolerance = min(scenario.mission.position_tolerance, _NEAR * self._region)
        self._position, self._velocity = group.cost.Q[0, 0], scenario.cost.velocity
        self._weights = np.diag(group.cost.R)[[3 * member, 3 * member + 2]]
        self._top = model.top_speeds(self._propulsion.thrust_limit)
        self._fastest = min(_FASTEST_FLOW * self._top[0], _FLOW_PER_REGION * self._region)
        near = math.sqrt(_NEAR * self._region * self._tolerance)
        scales = Scales(_FAR * self._region, near, _FLOW_SCALE * self._fastest)
        self.law = TrackingLaw(Tracking(model), self._propulsion, scales)
        self.first_parameters, duration = self._line_of_sight()
        self._starts = self._draw(_STARTS)
        self._step, self._steps = self._steps_for(duration)
        self.cost, self._terminal = self._costs(SIZE)

    def costs(self, gain: Gain) -> Array:
        """From starts that no objective has."""
        self.law.use(gain.coefficients)
        costs = self._run(self._starts, self._step, self._steps)[0]
        return np.minimum(costs, _LOST * self.sizes(self._starts))

    def simulate(self, parameters: Array) -> tuple[float, Array]:
        """The geometric mean cost, and tracks[time, state, start] of the starts not lost."""
        self.law.use(parameters)
        costs, tracks = self._run(self._starts, self._step, self._steps)
        most = _LOST * self.sizes(self._starts)
        return float(np.exp(np.log(np.minimum(costs, most)).mean())), tracks[:, :, costs < most]

    def sizes(self, x: Array) -> Array:
        """Roughly the cost to come."""
        return np.asarray((x * (self._terminal @ x)).sum(axis=0) + 1e-9, np.float32)

    def objective(self, parameters: Array) -> Objective:
        """What refinement minimises: fresh starts, and thrusters that lag.

        A start that is on the very edge between two manoeuvres would swamp the gradient.
        """
        lag = self._model.lag + self._model.delay
        tracking = Tracking(self._model, max(lag, self._step / 2) * (lag > self._step / 4))
        cost, terminal = self._costs(tracking.size)
        starts = np.pad(self._draw(_STARTS), ((0, tracking.size - SIZE), (0, 0)))
        horizon = Horizon(self._step, self._steps, terminal)
        objective = Objective(tracking, self.law, cost, horizon, starts, ridge=_RIDGE)
        nudged = starts.copy()
        nudged[YAW_RATE] += _NUDGE * min(self._top[2], 1.0)
        with np.errstate(all="ignore"):
            both = replace(objective, starts=np.hstack([starts, nudged])).run(parameters)[0]
            calm = np.abs(both[_STARTS:] / both[:_STARTS] - 1) < _CHAOTIC
        return replace(objective, starts=starts[:, calm]) if calm.any() else objective

    def _line_of_sight(self) -> tuple[Array, float]:
        """A spring along the bow, which turns toward the target and into the flow; and its time."""
        scales, limit = self.law.scales, self._propulsion.thrust_limit
        mass, _, inertia = self._model.inertia
        drag, _, turning_drag = self._model.poles * self._model.inertia
        force = min(math.sqrt(self._position / self._weights[0]) * scales.far, limit[0])
        swing = min(math.sqrt(self._position / self._weights[1]) * scales.far, limit[2])
        spring = force / scales.far
        damper = max(1.6 * math.sqrt(spring * mass) - drag, 0.0)
        turning_damper = max(1.6 * math.sqrt(swing * inertia) - turning_drag, 0.0)
        parameters = np.zeros(self.law.free.shape)
        for row, names, size in (
            (0, "far_ahead", force),
            (0, "v1", damper),
            (1, "far_left", swing),
            (1, "flow_left", -swing),
            (1, "flow_angle", -_COMMITMENT * swing),
            (1, "r", turning_damper),
        ):
            term = product(*(state(NAMES.index(name)) for name in names.split()))
            parameters[row, self.law.basis.index[term]] = size
        speed, _, turning = self._model.top_speeds(np.array([force, 0.0, swing]))
        settling = 3 * (damper + drag) / spring + 3 * (turning_damper + turning_drag) / swing
        return parameters, self._region / speed + math.pi / 2 / turning + settling

    def _costs(self, size: int) -> tuple[Cost, Array]:
        """The running cost, and the matrix that stands for all that comes after a rollout."""
        unit, duration = np.eye(size), self._step * self._steps
        errors = np.vstack([unit[VELOCITY] - unit[FLOW], unit[[YAW_RATE]]])
        astern = unit[[SPEED]] - unit[FLOW][:1]
        Q = self._position * unit[PLACE].T @ unit[PLACE] + self._velocity * errors.T @ errors
        terminal = duration * (Q + 4 * self._position * errors.T @ errors)
        terminal += _UPSTREAM * self._position * astern.T @ astern
        return Cost(Q, self._weights), terminal

    def _draw(self, count: int) -> Array:
        """Half in still water. Most begin at rest across the region; the rest near the target."""
        rng, x = self._rng, np.zeros((SIZE, count), np.float32)
        near = rng.random(count) < 0.35
        size = self._region * np.where(
            near, (self._tolerance / self._region) ** rng.random(count), 1
        )
        x[PLACE] = 1.05 * size * rng.uniform(-1, 1, (2, count))
        x[SPEED] = self._fastest * rng.uniform(0.2, 1, count) ** 2 * (rng.random(count) < 0.55)
        if not self._propulsion.pivots:
            x[SPEED] = self._fastest * rng.uniform(_STEERAGE, 1, count)
        keeping_up = rng.random(count) < np.where(near, 0.7, 0.1)
        angle = rng.uniform(-np.pi, np.pi, count) * np.where(keeping_up, rng.random(count) ** 3, 1)
        x[FLOW] = x[SPEED] * [np.cos(angle), np.sin(angle)]
        x[VELOCITY][0] = x[SPEED] * keeping_up
        moving = (rng.random(count) < 0.2) * np.minimum(size / self.law.scales.far, 1)
        spread = np.array([[self._fastest / 2], [0.0], [min(self._top[2] / 2, 0.3)]])
        x[MOTION] += moving * spread * rng.uniform(-1, 1, (3, count))
        return x

    def _steps_for(self, duration: float) -> tuple[float, int]:
        """The longest step that is true to the first gain."""
        self.law.use(self.first_parameters)
        self._step, self._steps = duration, 1
        self.cost, self._terminal = self._costs(SIZE)
        starts, finest = self._starts[:, :100], 2 * _MOST_STEPS
        exact = self._run(starts, duration / finest, finest // 2)[0]
        for steps in range(40, _MOST_STEPS + 1, 14):
            with np.errstate(all="ignore"):
                errors = np.abs(self._run(starts, duration / steps, steps // 2)[0] / exact - 1)
            if np.mean(errors < 0.005) >= 0.98:
                break
        return duration / steps, steps

    def _run(self, starts: Array, step: float, steps: int) -> tuple[Array, Array]:
        rate, law = self.law.tracking.rate, self.law.thrust
        run = roll_out(rate, law, starts, self.cost, duration=step * steps, step=step)
        with np.errstate(all="ignore"):
            return np.nan_to_num(run.costs + self.sizes(run.final), nan=np.inf), run.states
