"""The cost of roll-outs as a function of a gain's parameters, with its exact gradient."""

from __future__ import annotations

from collections import deque
from collections.abc import MutableSequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.carleman.gain import clipped
from carleman_rl_ros.learning import deadline
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.plants.model import Model
from carleman_rl_ros.learning.plants.runge_kutta import STAGES, stage_slopes
from carleman_rl_ros.learning.refinement.families import Family

_PAST_HALF_TURN = 300.0  # times an angle's own weight, on its excess over this bound:
_HALF_TURN = 3.05
RIDGE = 1e-4


@dataclass(frozen=True, eq=False)
class Horizon:
    """`steps` steps of length `step`, after which x' terminal x stands for the rest."""

    step: float
    steps: int
    terminal: Array


@dataclass(frozen=True, eq=False)
class Objective:
    """The sum over starts (columns) of weight times cost, differentiated by its adjoint.

    A state in `angles` pays extra near half a turn, where the wrapped gain would jump, unless
    the family `wraps` its angles and may go round. With
    float32 starts, and a model and family to match, the roll-outs run at twice the speed.
    A larger `ridge` holds back the mixes of terms that the roll-outs hardly show.
    """

    model: Model
    family: Family
    cost: Cost
    horizon: Horizon
    starts: Array
    limits: Array | None = None
    angles: tuple[int, ...] = ()
    wraps: bool = False
    ridge: float = RIDGE

    def costs(self, parameters: Array) -> Array:
        """Each start's, with no tape kept."""
        return self._run(parameters, deque(maxlen=0))

    def run(self, parameters: Array) -> tuple[Array, list[Any]]:
        """Each start's cost, and the tape of every stage followed by the final states."""
        tape: list[Any] = []
        return self._run(parameters, tape), tape

    def _run(self, parameters: Array, tape: MutableSequence[Any]) -> Array:
        x, step = self.starts, float(self.horizon.step)
        self.family.use(parameters.astype(x.dtype))
        Q, R = self.cost.Q.astype(x.dtype), self.cost.R.astype(x.dtype)
        limits = None if self.limits is None else self.limits.astype(x.dtype)
        angles = list(self.angles)
        barrier = _PAST_HALF_TURN * np.diag(Q)[angles, None]
        costs = np.zeros(x.shape[1])

        def slope(point: Array, _reach: float, weight: float) -> Array:
            wanted, law_tape = self.family.forward(point)
            u = clipped(wanted, limits)
            motion, model_tape = self.model.forward(point, u)
            by_state, by_input = Q @ point, R @ u
            rate = np.einsum("ib,ib->b", point, by_state) + np.einsum("ib,ib->b", u, by_input)
            if angles and not self.wraps:
                excess = point[angles] - np.clip(point[angles], -_HALF_TURN, _HALF_TURN)
                rate += (barrier * excess**2).sum(axis=0)
                by_state[angles] += barrier * excess
            if beyond := self.cost.excess:
                rate += beyond.shares(point, u, 1)[0]
            costs[:] += weight * step * rate
            at = beyond and (point, u)
            tape.append((law_tape, model_tape, by_state, by_input, u == wanted, at))
            return motion

        for _ in range(self.horizon.steps):
            for (_, weight), motion in zip(STAGES, stage_slopes(slope, x, step), strict=True):
                x = x + weight * step * motion
            if self.wraps:
                x[angles] = wrap(x[angles])
        costs += np.einsum("ib,ib->b", x, self.horizon.terminal @ x)
        tape.append(x)
        return costs

    def gradient(self, tape: list[Any], weights: Array) -> Array:
        """The gradient of weights @ costs for the parameters that were last run."""
        step, weights = float(self.horizon.step), weights.astype(self.starts.dtype)
        costate = 2 * weights * (self.horizon.terminal.astype(weights.dtype) @ tape[-1])
        gradient = np.zeros(self.family.free.shape)
        for first in range(len(tape) - 5, -1, -4):
            deadline.check()
            before, from_later = costate, np.zeros_like(costate)
            for stage in (3, 2, 1, 0):
                law_tape, model_tape, by_state, by_input, unlimited, at = tape[first + stage]
                if self.cost.excess:
                    in_x, in_u = self.cost.excess.slopes(*at)
                    by_state, by_input = by_state + in_x / 2, by_input + in_u / 2
                reach, weight = STAGES[stage]
                share = 2 * weight * step * weights
                on_state, on_input = self.model.backward(
                    model_tape, weight * step * costate + from_later
                )
                through_law, on_parameters = self.family.backward(
                    law_tape, (on_input + share * by_input) * unlimited
                )
                on_point = on_state + through_law + share * by_state
                gradient += on_parameters
                before = before + on_point
                from_later = reach * step * on_point
            costate = before
        return gradient * self.family.free

    def moments(self, tape: list[Any], weights: Array) -> Array:
        """The weighted time integral of psi psi' for each row of parameters."""
        scaled = (self.horizon.step * weights).astype(self.starts.dtype)
        stages = (self.family.moments(stage[0], scaled).astype(float) for stage in tape[:-1:4])
        return np.asarray(sum(stages))
