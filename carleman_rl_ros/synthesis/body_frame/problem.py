"""The control problem of a group of boats with sway thrust, whose targets are at rest."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.learning.plants.model import LinearLoop, linearise, riccati_value
from carleman_rl_ros.learning.refinement.objective import Horizon
from carleman_rl_ros.synthesis.body_frame.law import BodyFrameLaw
from carleman_rl_ros.synthesis.body_frame.terms import MOTIONS, linear_terms, of_first_order
from carleman_rl_ros.synthesis.body_frame.value import Sample, share_basis
from carleman_rl_ros.synthesis.cost_symmetry import is_even, own_weights, splits_near_target
from carleman_rl_ros.synthesis.problem import ControlProblem
from carleman_rl_ros.vessel.fleet_model import FleetModel
from carleman_rl_ros.vessel.states import THETA, V1, V2, YAW_RATE, turned

_STARTS = 1800  # of each kind of boat
_MOST_BOATS = 3  # times those, over all kinds
_TIME_CONSTANTS, _STEPS, _MOST_STEPS = 2.5, 14, 60
_LEFT = 0.03  # of the cost, for which the linear problem's may stand
_ZERO = 1e-7  # of the largest entry in a row of K
_HARD_SHARE, _BEARINGS_TRIED = 0.25, 6


def fully_actuated_problem(law: BodyFrameLaw) -> ControlProblem:
    """The first gain is that of order 1: each boat's own linear problem, read in its own frame."""
    group, first, values = law.group, np.zeros(law.free.shape), []
    columns = [place * MOTIONS + motion for place, motion in linear_terms()]
    for kind, boats in enumerate(law.members):
        alone = FleetModel([group.models[boats[0]]], np.zeros(1))
        value, loop = _optimum(alone, *own_weights(group, boats[0]))
        first[3 * kind : 3 * kind + 3, columns] = loop.K
        if is_even(group) and group.models[boats[0]].couples_yaw:
            # A fit would blur the regulator's zeros, and waves in surge then drive the moment.
            sizes = np.abs(loop.K)
            law.free[3 * kind : 3 * kind + 3, columns] &= sizes > _ZERO * sizes.max(1)[:, None]
        values.append([np.diag(value)[:2].mean()] * 2 + np.diag(value)[2:].tolist())
    first[:, columns[:2]] *= law.length
    first *= law.free
    if splits_near_target(group):  # a fit across the region would blur what is already exact
        law.free[:, of_first_order().ravel()] = False
    terminal, loop = _optimum(group.model, group.cost.Q, group.cost.R)
    rng = group.scenario.rng(RandomStream.HARD_STARTS)
    coupled = any(of.couples_yaw for of in group.models) or not is_even(group)
    problem = ControlProblem(
        model=FleetModel(group.models, group.headings, None, np.float32),
        lagging=lambda step: group.lagging(step, np.float32)[0],
        cost=group.cost,
        horizon=Horizon(0.0, 0, terminal),
        law=law,
        first=first,
        value_basis=share_basis(len(group) > 1, coupled),
        value_variables=lambda tape: Sample(tape[0], law.length),
        rows=6400,
        rough_value=np.diag(np.array(values)[law.kinds].ravel()),
        starts=partial(draw_starts, law, _STARTS),
        hardened=partial(hardened, law, rng=rng, share=_HARD_SHARE),
        velocities=slice(V1, 6),
        region=law.region.astype(np.float32),
        limits=group.thrust_limits.ravel().astype(np.float32),
        angles=group.angles,
    )
    starts = problem.starts(rng)[:, : max(200 // len(group), 16)]
    return replace(problem, horizon=_horizon(problem, starts, loop.poles))


def draw_starts(law: BodyFrameLaw, of_each_kind: int, rng: np.random.Generator) -> Array:
    """Most at rest across the region; some near the target, moving, or off as one."""
    group, fewest = law.group, min(map(len, law.members))
    region = group.scenario.learner.region
    count = min(of_each_kind // fewest, _MOST_BOATS * of_each_kind // len(group))
    x = rng.uniform(-1, 1, (len(group), 6, count))
    size = region * np.where(rng.random(count) < 0.75, 1.0, 10 ** rng.uniform(-1.5, 0, count))
    together = rng.random(count) < 0.1
    x[:, :2, together] = 0.8 * x[0, :2][:, together] + 0.2 * x[:, :2, together]
    x[:, :2] *= 1.1 * size
    x[:, THETA] *= np.pi * np.minimum(1.0, 6 * 30 ** -rng.random(count))
    x[:, 3:] *= rng.random(count) < 0.2
    x[:, [V1, V2]] *= 0.1 * size
    x[:, YAW_RATE] *= 0.2
    return x.reshape(-1, count).astype(np.float32)


def hardened(
    law: BodyFrameLaw, parameters: Array, x: Array, rng: np.random.Generator, share: float
) -> Array:
    """The starts `x`, changed so that a `share` of the boats hardly know which way to turn.

    A smooth gain hesitates there, and those few starts make its worst cases.
    """
    law.use(parameters.astype(np.float32))
    boats = x[: 6 * len(law.group)].reshape(len(law.group), 6, -1)
    hard = rng.random(boats[:, 0].shape) < share
    least = np.abs(law.forward(x)[0][2::3])
    for _ in range(_BEARINGS_TRIED):
        other, angles = boats.copy(), rng.uniform(-np.pi, np.pi, hard.shape) * hard
        other[:, :2] = turned(boats[:, :2].swapaxes(0, 1), angles).swapaxes(0, 1)
        moments = np.abs(law.forward(other.reshape(-1, x.shape[1]))[0][2::3])
        np.copyto(boats, other, where=(moments < least)[:, None])
        least = np.minimum(least, moments)
    return x


def _horizon(problem: ControlProblem, starts: Array, poles: Array) -> Horizon:
    """Enough steps to bring the boats in under the first gain.

    Poles alone would not do: drag and the Munk moment quicken a hull at speed, and thrust
    limits slow its return.
    """
    duration = _TIME_CONSTANTS / -poles.real.max()
    longest = float(min(duration / _STEPS, 1.2 / np.abs(poles).max()))
    step = problem.accurate_step(starts, 6 * longest, (6, 8, 12, 18, 24), 0.01)
    with np.errstate(all="ignore"):
        tracks = problem.run(starts, step, min(round(2.5 * duration / step), _MOST_STEPS))[1]
        left = problem.terminal_cost(tracks) / problem.terminal_cost(starts)
    steps = np.clip(np.sum(np.mean(left < _LEFT, axis=1) < 0.9), _STEPS, _MOST_STEPS)
    return replace(problem.horizon, step=step, steps=int(steps))


def _optimum(model: FleetModel, Q: Array, R: Array) -> tuple[Array, LinearLoop]:
    """P of the linearised problem, and its loop."""
    A, B = linearise(model, len(Q), len(R))
    value = riccati_value(A, B, Q, R)
    return value, LinearLoop(A, B, np.linalg.solve(R, B.T @ value))
