"""A push that commits a boat to its turn.

A boat whose hard axis points at its target could turn either way. A smooth gain gives almost no
moment there, and the boat sets off broadside. So while it is far out and not yet turning, it gets
a further moment in the direction to which its gain leans.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import clipped
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.plants.rollout import roll_out
from carleman_rl_ros.learning.refinement.objective import Horizon
from carleman_rl_ros.synthesis.body_frame.law import BodyFrameLaw
from carleman_rl_ros.synthesis.body_frame.problem import draw_starts, hardened
from carleman_rl_ros.synthesis.body_frame.terms import PUSH_POWER, Push
from carleman_rl_ros.synthesis.solver import Solver
from carleman_rl_ros.vessel.states import YAW_RATE

# With the target ahead or astern, and with it abeam, in RMS moments. The first is no push.
_TRIALS = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [0, 2]], np.float32)
_LEANING, _TURNING = 0.03, 0.1  # of the RMS moment, and of a turn's RMS yaw rate
_STARTS = 400  # of each kind of boat
_FINER = 3  # times as many steps, for so sharp a law
_WORTHWHILE = 0.99  # of the cost, on the hard starts


@dataclass(frozen=True, eq=False)
class _Pushes:
    """Arrays end in the axes [boat, start]; `sizes` has one of each for ahead and left."""

    sizes: Array
    leaning: Array
    turning: Array

    def thrust(self, law: BodyFrameLaw, x: Array) -> Array:
        u, (view, *_) = law.forward(x)
        moment, r = u[2::3], view.states[YAW_RATE]
        size = (self.sizes * (view.places[1:3] ** 2) ** (PUSH_POWER // 2)).sum(axis=0)
        moment += size * moment / np.hypot(moment, self.leaning) / np.hypot(1, r / self.turning)
        return clipped(u, law.group.thrust_limits.ravel().astype(x.dtype))


def best_pushes(law: BodyFrameLaw, solver: Solver) -> list[Push | None]:
    """For each boat, the trial that lowers its kind's cost most, if that is worth having."""
    count, rng = len(law.group), law.group.scenario.rng(RandomStream.PUSH_STARTS)
    tracks = solver.simulate(solver.parameters)[1]
    starts = hardened(law, solver.parameters, draw_starts(law, _STARTS, rng), rng, share=1.0)
    moments = _rms_by_kind(law, law.thrust(tracks[0])[2::3])
    turning = _TURNING * _rms_by_kind(law, np.abs(tracks[:, YAW_RATE::6]).max(axis=0))
    trials = np.repeat(_TRIALS.T, starts.shape[1], axis=1)[:, None]
    pushes = _Pushes(trials * moments, _LEANING * moments, turning)
    costs = _boats_costs(law, solver.problem.horizon, pushes, np.tile(starts, len(_TRIALS)))
    costs = np.nan_to_num(costs.reshape(count, len(_TRIALS), -1), nan=np.inf)
    costs = costs[:, :, np.isfinite(costs[:, 0]).all(axis=0)]
    chosen: list[Push | None] = []
    for boats in law.members:
        totals, boat = costs[boats].sum(axis=(0, 2)), boats[0]
        ahead, left = (_TRIALS[totals.argmin()] * moments[boat]).tolist()
        push = Push(ahead, left, pushes.leaning[boat].item(), turning[boat].item())
        chosen.append(push if totals.min() < _WORTHWHILE * totals[0] else None)
    return [chosen[kind] for kind in law.kinds]


def _rms_by_kind(law: BodyFrameLaw, values: Array) -> Array:
    sizes = [np.sqrt(np.mean(values[boats] ** 2)) + 1e-9 for boats in law.members]
    return np.array(sizes, np.float32)[law.kinds, None]


def _boats_costs(law: BodyFrameLaw, horizon: Horizon, pushes: _Pushes, starts: Array) -> Array:
    """[boat, start]: each boat's share of the cost, with thrusters that lag."""
    group, size = law.group, len(starts)
    horizon = replace(horizon, step=horizon.step / _FINER, steps=horizon.steps * _FINER)
    model, cost = group.lagging(horizon.step, np.float32)
    cost = Cost(cost.Q, cost.R)  # the roll-out's own sum is not used
    Q, R, beyond = group.cost.Q.astype(np.float32), group.cost.R, group.cost.excess
    shares, thrust = np.zeros((len(group), starts.shape[1])), partial(pushes.thrust, law)

    def by_boat(rows: Array) -> Array:
        return np.asarray(rows.reshape(len(group), -1, rows.shape[1]).sum(axis=1))

    def policy(x: Array) -> Array:
        u = thrust(x)  # at each of a step's four stages, which serve as the samples of the cost
        rates = by_boat(x[:size] * (Q @ x[:size])) + by_boat(u * (R @ u))
        excess = beyond.shares(x[:size], u, len(group)) if beyond else 0.0
        shares[:] += horizon.step / 4 * (rates + excess)
        return u

    padded = np.pad(starts, ((0, model.size - size), (0, 0)))
    duration = horizon.step * horizon.steps
    run = roll_out(
        model.rate, policy, padded, cost, duration=duration, step=horizon.step, angles=group.angles
    )
    with np.errstate(all="ignore"):
        return shares + by_boat(run.final[:size] * (horizon.terminal @ run.final[:size]))
