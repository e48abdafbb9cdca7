"""The control problem. A kind of boat is data for it, which body_frame and underactuated give."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.plants.model import Model
from carleman_rl_ros.learning.plants.rollout import roll_out
from carleman_rl_ros.learning.refinement.families import Family
from carleman_rl_ros.learning.refinement.objective import Horizon


class Dynamics(Model, Protocol):
    size: int

    def rate(self, x: Array, u: Array) -> Array: ...


class Law(Family, Protocol):
    """u = -K psi(x). The boats in each entry of `members` share their rows of K."""

    members: list[Array]

    def thrust(self, x: Array) -> Array:
        """Within the limits."""

    def terms(self, tape: Any, boats: Array, chosen: Array) -> Array:
        """Some entries of psi, as [term, boat, sample]."""

    def shortfall(self, tape: Any, wanted: Array) -> Array:
        """What -K psi lacks for the `wanted` inputs."""


class ValueVariables(Protocol):
    """z(x) at some states, as [variable, boat, sample], where V = w' phi(z) for each boat."""

    variables: Array

    def rates(self, motion: Array) -> Array:
        """dz/dt, given dx/dt."""

    def on_velocities(self, slopes: Array) -> Array:
        """The gradient of the boats' summed V in their velocities, given each one's dV/dz."""


@dataclass(frozen=True, eq=False)
class ControlProblem:
    """Minimise the integral of x'Qx + u'Ru, where dx/dt = f(x, u) and u = -K psi(x).

    States are float32 columns, with as many entries for each boat, `velocities` among them.
    """

    model: Dynamics  # with thrusters that answer at once
    lagging: Callable[[float], Dynamics]  # with as much of their lag as a step resolves
    cost: Cost
    horizon: Horizon
    law: Law
    first: Array  # a K that brings the boats in
    value_basis: Basis
    value_variables: Callable[[Any], ValueVariables]  # from the law's tape
    rows: int  # of each regression, for each kind of boat
    rough_value: Array  # a P for which x'Px is about the cost to come
    starts: Callable[[np.random.Generator], Array]
    velocities: slice
    region: Array | None = None
    limits: Array | None = None
    angles: tuple[int, ...] = ()
    hardened: Callable[[Array, Array], Array] = lambda K, starts: starts  # to refine that K on
    step_share: float = 0.6  # of the way to the greedy policy
    value_ridge: float = 1e-2  # with less, the iteration stalls on a hull that is unstable in yaw

    def run(self, starts: Array, step: float, steps: int) -> tuple[Array, Array]:
        """Each start's cost under the law in use, and tracks[time, state, start]."""
        rate, thrust, duration = self.model.rate, self.law.thrust, step * steps
        run = roll_out(
            rate, thrust, starts, self.cost, duration=duration, step=step, angles=self.angles
        )
        with np.errstate(all="ignore"):
            return np.nan_to_num(run.costs + self.terminal_cost(run.final), nan=np.inf), run.states

    def terminal_cost(self, x: Array) -> Array:
        return np.asarray((x * (self.horizon.terminal @ x)).sum(axis=-2))

    def accurate_step(
        self, starts: Array, span: float, counts: tuple[int, ...], tolerance: float
    ) -> float:
        """The longest `span / count` that is true to the first gain from nearly all starts."""
        self.law.use(self.first.astype(np.float32))
        exact = self.run(starts, span / (4 * counts[0]), 4 * counts[0])[0]
        for count in counts:
            with np.errstate(all="ignore"):
                errors = np.abs(self.run(starts, span / count, count)[0] / exact - 1)
            if np.mean(errors < tolerance) >= 0.98:
                break
        return span / count
