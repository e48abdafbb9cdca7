"""Models that roll-outs run on."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol, TypeAlias

import numpy as np
from scipy import linalg

from carleman_rl_ros.carleman.adjoint import Differentiable
from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.terms import add, multiply, state
from carleman_rl_ros.learning.cost import Cost

# Both take states and inputs as columns. One gives g(x) u, the other f(x) + g(x) u.
InputEffect: TypeAlias = Callable[[Array, Array], Array]
Rate: TypeAlias = Callable[[Array, Array], Array]


class Model(Protocol):
    """Dynamics with a reverse derivative. States and inputs are columns."""

    def forward(self, x: Array, u: Array) -> tuple[Array, Any]:
        """The state's rate, and whatever `backward` needs."""

    def backward(self, tape: Any, weights: Array) -> tuple[Array, Array]:
        """The gradients in x and in u of the rates' sum under `weights`."""


class AffineModel:
    """x_dot = f(x) + g(x) u, with f and g (flattened row by row) as expansions."""

    def __init__(self, drift: Expansion, input_matrix: Expansion) -> None:
        self.drift, self.input_matrix = drift, input_matrix
        self.n_states = size = drift.basis.n_states
        self.n_inputs = len(input_matrix.coefficients) // size
        entries = iter(input_matrix.polynomials())
        rates = [
            add(
                unforced,
                *(multiply(next(entries), {state(size + j): 1}) for j in range(self.n_inputs)),
            )
            for unforced in drift.polynomials()
        ]
        joint = Expansion.of(size + self.n_inputs, rates)
        self._joint = Differentiable(joint.basis, joint.coefficients[None])

    def rate(self, x: Array, u: Array) -> Array:
        return self.forward(x, u)[0]

    def forward(self, x: Array, u: Array) -> tuple[Array, Array]:
        rates, table = self._joint.forward(np.concatenate([x, u])[:, None])
        return rates[:, 0], table

    def backward(self, tape: Array, weights: Array) -> tuple[Array, Array]:
        gradient = self._joint.backward(tape, weights[:, None])[:, 0]
        return gradient[: self.n_states], gradient[self.n_states :]


def linearise(
    model: Model, n_states: int, n_inputs: int, at: Array | None = None
) -> tuple[Array, Array]:
    """A and B at a state, by default zero."""
    x = np.zeros((n_states, n_states)) if at is None else np.tile(at[:, None], n_states)
    _, tape = model.forward(x, np.zeros((n_inputs, n_states)))
    by_state, by_input = model.backward(tape, np.eye(n_states))
    return by_state.T, by_input.T


class LinearLoop:
    """x_dot = A x + B u under u = -K x: any closed loop, near its equilibrium."""

    def __init__(self, A: Array, B: Array, K: Array) -> None:
        self.K = K
        self.matrix: Array = A - B @ K

    @cached_property
    def poles(self) -> Array:
        """The slowest first."""
        return np.sort_complex(np.linalg.eigvals(self.matrix))[::-1]

    @property
    def stable(self) -> bool:
        return bool(self.poles[0].real < 0)

    def value(self, cost: Cost) -> Array | None:
        """The P for which x'Px is the loop's cost; None if it is unstable."""
        if not self.stable:
            return None
        rate = cost.Q + self.K.T @ cost.R @ self.K
        return np.asarray(linalg.solve_continuous_lyapunov(self.matrix.T, -rate))


def riccati_value(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """The P for which x'Px is a linear plant's least cost."""
    scale = np.diag(R) ** -0.5  # the weights of a ship lie many decades apart
    scaled = np.where(np.eye(len(R)), 1.0, R * np.outer(scale, scale))
    return np.asarray(linalg.solve_continuous_are(A, B * scale, Q, scaled))


def linear_value(A: Array, B: Array, K: Array, cost: Cost) -> Array | None:
    """The P for which x'Px is the cost of u = -Kx on a linear plant; None if that is unstable."""
    return LinearLoop(A, B, K).value(cost)
