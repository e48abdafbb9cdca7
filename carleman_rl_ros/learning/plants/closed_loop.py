"""A gain on a plant: its poles, and what it costs from given starts."""

from __future__ import annotations

from functools import cached_property
from typing import Generic, Protocol, TypeVar

import numpy as np
from scipy import linalg

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.plants.dynamics import jacobians
from carleman_rl_ros.learning.plants.margins import Margins, loop_margins
from carleman_rl_ros.learning.plants.model import LinearLoop
from carleman_rl_ros.learning.plants.rollout import roll_out

MOST_STEPS = 3000
_COST_STEPS = 1500
_BLOCK = 25  # steps between looks at which starts are done
_SECTIONS = 8
_BARELY = 1e-2  # of the fastest pole, and of 0.1 per second
_GONE = 1e3  # times the region
_SETTLED = 1e-3  # of a start's own level
_FINER = 4  # times as many steps, for a cost that is to be differentiated


def follows(values: Array, matrix: Array, x: Array) -> bool:
    """Whether `values` are matrix @ x, but for the errors of a good fit."""
    sizes = np.abs(matrix) @ np.abs(x)
    return bool((np.abs(values - matrix @ x) <= 1e-4 * sizes + 1e-12).all())


class Motion(Protocol):
    def rate(self, x: Array, u: Array) -> Array: ...
    def linearised(self) -> tuple[Array, Array]: ...


M = TypeVar("M", bound=Motion)


class ClosedLoop(Generic[M]):
    """`region` gives the states their scales. States are columns."""

    def __init__(self, dynamics: M, gain: Gain, cost: Cost, region: Array) -> None:
        self.dynamics, self.gain, self.cost, self.region = dynamics, gain, cost, region
        linear = LinearLoop(*dynamics.linearised(), gain.linear_part)
        self.matrix, self.poles = linear.matrix, linear.poles
        self.value = linear.value(cost)  # None if the loop is unstable

    def rate(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.dynamics.rate(x, self.gain.columns(x))

    @cached_property
    def margins(self) -> Margins:
        """Of its linear part."""
        return loop_margins(self.matrix, self.dynamics.linearised()[1], -self.gain.linear_part)

    def bears_delay(self, seconds: float) -> bool:
        """Whether its linear part stays stable if the inputs act so much later."""
        (A, B), K = self.dynamics.linearised(), self.gain.linear_part
        # A chain of first-order Pade sections, each of which passes on 2 s - v of its input v.
        steps = np.subtract.outer(np.arange(_SECTIONS + 1), np.arange(_SECTIONS))
        passed = np.kron(2.0 * (steps > 0) * (-1.0) ** (steps - 1), np.eye(len(K)))
        signals = np.hstack([np.kron((-1.0) ** steps[:, :1], -K), passed])
        lags = signals[: -len(K)] - np.eye(len(signals) - len(K), signals.shape[1], len(A))
        plant = np.pad(A, ((0, 0), (0, len(lags)))) + B @ signals[-len(K) :]
        matrix = np.vstack([plant, 2 * _SECTIONS / seconds * lags])
        return bool(np.linalg.eigvals(matrix).real.max() < 0)

    @cached_property
    def adrift(self) -> Array:
        """The states that a mode leaves away for good: it barely decays, and costs nothing."""
        poles, modes = np.linalg.eig(self.matrix)
        shares = np.abs(modes) / self.region[:, None]
        weighed = np.einsum("im,ij,jm->m", modes.conj(), self.cost.Q, modes).real
        usual = (np.diag(self.cost.Q) @ self.region**2) * shares.max(axis=0) ** 2
        slow = np.abs(poles.real) < _BARELY * min(np.abs(poles).max(), 0.1)
        idle = slow & (weighed <= _BARELY**2 * usual)
        return np.flatnonzero((shares[:, idle] > 0.1 * shares[:, idle].max(axis=0)).any(axis=1))

    @cached_property
    def lyapunov(self) -> Array:
        """A P for which x'Px falls along the linear part, at the rate |x / region|^2."""
        return np.asarray(
            linalg.solve_continuous_lyapunov(self.matrix.T, -np.diag(self.region**-2.0))
        )

    def level(self, x: Array) -> Array:
        return np.asarray(np.einsum("ib,ib->b", x, self.lyapunov @ x))

    def is_linear(self, x: Array) -> bool:
        """Whether the motion and the inputs are linear, out to well beyond these states."""
        x = np.hstack([x, 10 * x])
        K = self.gain.linear_part
        return follows(self.rate(x), self.matrix, x) and follows(self.gain.columns(x), -K, x)

    def step(self, starts: Array) -> float:
        """An integration step that suits the fastest motion, at zero and at these starts."""
        slopes = np.nan_to_num(
            jacobians(self.rate, starts[:, :16], self.region), posinf=0, neginf=0
        )
        paces = np.abs(np.linalg.eigvals(slopes.transpose(2, 0, 1))).max(axis=1)
        return float(0.6 / max(np.abs(self.poles).max(), np.quantile(paces, 0.8)))

    def run(
        self,
        starts: Array,
        levels: Array,
        step: float,
        most_steps: int = MOST_STEPS,
        *,
        together: bool = False,
    ) -> tuple[Array, Array, Array]:
        """Follow each start until it is at its level or gone: its cost, last state and steps.

        Those that go `together` stop with the last of them.
        """
        x, (costs, steps) = starts.copy(), np.zeros((2, starts.shape[1]))
        for _ in range(most_steps // _BLOCK):
            with np.errstate(all="ignore"):
                costs[~(np.abs(x) < _GONE * self.region[:, None]).all(axis=0)] = np.inf
                going = np.isfinite(costs) & (self.level(x) > levels)
            if not going.any():
                break
            going = np.isfinite(costs) if together else going
            block = roll_out(
                self.dynamics.rate,
                self.gain.columns,
                x[:, going],
                self.cost,
                duration=_BLOCK * step,
                step=step,
                angles=self.gain.angles,
            )
            x[:, going] = block.final
            costs[going] += block.costs
            steps[going] += _BLOCK
        x[:, ~np.isfinite(costs)] = np.nan
        return costs, x, steps

    def costs(self, starts: Array, *, fine: bool = False) -> Array:
        """The whole cost from each start, infinite where the state does not come in.

        `fine` costs are more precise, and smooth from one start to the next.
        """
        if self.value is None:
            return np.full(starts.shape[1], np.inf)
        costs, x, first = np.zeros(starts.shape[1]), starts, self.level(starts)
        if not self.is_linear(starts):
            finer = _FINER if fine else 1
            step, steps = self.step(starts) / 2 / finer, _COST_STEPS * finer
            costs, x, _ = self.run(starts, _SETTLED * first / finer**2, step, steps, together=fine)
            # A stiff loop runs out of steps: then it need only keep up with its linear part.
            due = 10 * self.level(linalg.expm(self.matrix * step * steps) @ starts)
            costs[~(self.level(x) <= np.clip(due, _SETTLED * first, first))] = np.inf
        x = np.nan_to_num(x)
        return np.asarray(costs + np.einsum("ib,ib->b", x, self.value @ x))
