"""The roll-outs on which a body-frame gain is fitted, judged and refined."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import linalg

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.learning.plants.model import LinearLoop, linearise
from carleman_rl_ros.learning.plants.rollout import roll_out
from carleman_rl_ros.learning.refinement.objective import Horizon, Objective
from carleman_rl_ros.synthesis.body_frame.law import BodyFrameLaw
from carleman_rl_ros.synthesis.body_frame.terms import MOTIONS, linear_terms
from carleman_rl_ros.vessel.fleet_model import FleetModel
from carleman_rl_ros.vessel.states import THETA, V1, V2, YAW_RATE, turned

_ITERATION_STARTS, _REFINEMENT_STARTS = 2000, 1800  # of each kind of boat
_MOST_BOATS = 3  # times those, over all kinds
_TIME_CONSTANTS, _STEPS, _MOST_STEPS = 2.5, 14, 60
_LEFT = 0.03  # of the cost, for which the linear problem's may stand
_RIDGE = 3e-4
_HARD_SHARE, _BEARINGS_TRIED = 0.25, 6
_LOST = 1e3  # times a start's cost in the linear problem


class Rollouts:
    """Starts across the region, and a horizon that suits the boats. States are float32 columns.

    The first gain is that of order 1: each boat's own linear problem, read in its own frame.
    """

    def __init__(self, law: BodyFrameLaw) -> None:
        self.law, group = law, law.group
        self.model = FleetModel(group.models, group.headings, None, np.float32)
        self.first_parameters, values = np.zeros(law.free.shape), []
        columns = [place * MOTIONS + motion for place, motion in linear_terms()]
        for kind, boats in enumerate(law.members):
            alone = FleetModel([group.models[boats[0]]], np.zeros(1))
            own = slice(3 * boats[0], 3 * boats[0] + 3)
            value, loop = _optimum(alone, group.cost.Q[:6, :6], group.cost.R[own, own])
            self.first_parameters[3 * kind : 3 * kind + 3, columns] = loop.K
            values.append([np.diag(value)[:2].mean()] * 2 + np.diag(value)[2:].tolist())
        self.first_parameters[:, columns[:2]] *= law.length
        self.first_parameters *= law.free
        self._values = np.array(values, np.float32)[law.kinds]
        self._terminal, loop = _optimum(group.model, group.cost.Q, group.cost.R)
        self._starts = self._draw(
            group.scenario.rng(RandomStream.ITERATION_STARTS), _ITERATION_STARTS
        )
        self._rng = group.scenario.rng(RandomStream.REFINEMENT_STARTS)
        self.horizon = Horizon(*self._steps(loop.poles), self._terminal)

    def simulate(self, parameters: Array) -> tuple[float, Array]:
        """The geometric mean cost, and tracks[time, state, start] of the starts not lost."""
        self.law.use(parameters.astype(np.float32))
        costs, tracks = self._run(self._starts, self.horizon.step, self.horizon.steps)
        kept = costs < _LOST * self._linear_cost(self._starts)
        costs = np.where(kept, costs, _LOST * self._linear_cost(self._starts))
        return float(np.exp(np.log(costs).mean())), tracks[:, :, kept]

    def sizes(self, x: Array) -> Array:
        """[boat, sample]: roughly each boat's cost to come, with a part of its fellows'."""
        squares = x.reshape(len(self._values), 6, -1) ** 2
        sizes = np.einsum("bs,bsn->bn", self._values, squares)
        return np.asarray(sizes + sizes.mean(axis=0) / 2 + 1e-4 * sizes.mean())

    def objective(self, parameters: Array) -> Objective:
        """What refinement minimises: fresh starts, and thrusters that lag."""
        group = self.law.group
        model, cost = group.lagging(self.horizon.step, np.float32)
        extra = model.size - len(self._terminal)
        horizon = replace(self.horizon, terminal=np.pad(self._terminal, (0, extra)))
        starts = np.pad(self.hard_starts(parameters, _REFINEMENT_STARTS), ((0, extra), (0, 0)))
        limits = group.thrust_limits.ravel()
        return Objective(
            model, self.law, cost, horizon, starts, limits, group.angles, wraps=True, ridge=_RIDGE
        )

    def hard_starts(
        self, parameters: Array, of_each_kind: int, share: float = _HARD_SHARE
    ) -> Array:
        """Starts at which a `share` of the boats hardly know which way to turn.

        A smooth gain hesitates there, and those few starts make its worst cases.
        """
        x, rng = self._draw(self._rng, of_each_kind), self._rng
        self.law.use(parameters.astype(np.float32))
        boats = x.reshape(len(self._values), 6, -1)
        hard = rng.random(boats[:, 0].shape) < share
        least = np.abs(self.law.forward(x)[0][2::3])
        for _ in range(_BEARINGS_TRIED):
            other, angles = boats.copy(), rng.uniform(-np.pi, np.pi, hard.shape) * hard
            other[:, :2] = turned(boats[:, :2].swapaxes(0, 1), angles).swapaxes(0, 1)
            moments = np.abs(self.law.forward(other.reshape(x.shape))[0][2::3])
            np.copyto(boats, other, where=(moments < least)[:, None])
            least = np.minimum(least, moments)
        return x

    def _draw(self, rng: np.random.Generator, of_each_kind: int) -> Array:
        """Most at rest across the region; some near the target, moving, or off as one."""
        group, fewest = self.law.group, min(map(len, self.law.members))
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

    def _steps(self, poles: Array) -> tuple[float, int]:
        """The longest step that is true to the first gain, and enough steps to bring it in.

        Poles alone would not do: drag and the Munk moment quicken a hull at speed, and thrust
        limits slow its return.
        """
        self.law.use(self.first_parameters.astype(np.float32))
        starts = self._starts[:, : max(200 // len(self.law.group), 16)]
        duration = _TIME_CONSTANTS / -poles.real.max()
        step = float(min(duration / _STEPS, 1.2 / np.abs(poles).max()))
        with np.errstate(all="ignore"):
            exact = self._run(starts, step / 4, 24)[0]
            for steps in (6, 8, 12, 18, 24):  # over the same time
                errors = np.abs(self._run(starts, 6 * step / steps, steps)[0] / exact - 1)
                if np.mean(errors < 0.01) >= 0.98:
                    break
            step *= 6 / steps
            tracks = self._run(starts, step, min(round(2.5 * duration / step), _MOST_STEPS))[1]
            left = self._linear_cost(tracks) / self._linear_cost(starts)
        return step, int(np.clip(np.sum(np.mean(left < _LEFT, axis=1) < 0.9), _STEPS, _MOST_STEPS))

    def _run(self, starts: Array, step: float, steps: int) -> tuple[Array, Array]:
        group = self.law.group
        run = roll_out(
            self.model.rate,
            self.law.thrust,
            starts,
            group.cost,
            duration=step * steps,
            step=step,
            angles=group.angles,
        )
        with np.errstate(all="ignore"):
            return run.costs + self._linear_cost(run.final), run.states

    def _linear_cost(self, x: Array) -> Array:
        return np.asarray((x * (self._terminal @ x)).sum(axis=-2))


def _optimum(model: FleetModel, Q: Array, R: Array) -> tuple[Array, LinearLoop]:
    """P of the linearised problem, and its loop."""
    A, B = linearise(model, len(Q), len(R))
    scale = np.diag(R) ** -0.5  # the weights of a ship lie many decades apart
    value = linalg.solve_continuous_are(A, B * scale, Q, np.eye(len(R)))
    return value, LinearLoop(A, B, np.linalg.solve(R, B.T @ value))
