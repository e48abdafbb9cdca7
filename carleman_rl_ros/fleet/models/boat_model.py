"""What a learner believes about one boat's dynamics in still water."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, checked
from carleman_rl_ros.fleet.hull import Hull

FIRST, SECOND = np.triu_indices(3)  # the velocities in each product
LINEAR, PRODUCTS, DRAG = slice(0, 3), slice(3, 9), slice(9, 12)


def velocity_terms(v: Array) -> Array:
    """The velocities, their six products and their signed squares, along the first axis."""
    return np.concatenate([v, v[FIRST] * v[SECOND], v * np.abs(v)])


def coriolis_drift(mass: Array) -> Array:
    """-inv(M) C(v) v, as coefficients on `velocity_terms`."""
    surge, sway, _ = mass  # momentum as a linear form in v
    u, v, r = np.eye(3)
    forces = np.array([-np.outer(sway, r), np.outer(surge, r), np.outer(sway, u)])
    forces[2] -= np.outer(surge, v)
    folded = (forces + forces.swapaxes(1, 2) * (1 - np.eye(3)))[:, FIRST, SECOND]
    drift = np.zeros((3, 12))
    drift[:, PRODUCTS] = -np.linalg.solve(mass, folded)
    return drift


@dataclass(frozen=True, eq=False)
class BoatModel:
    """pose' = R(heading) kinematics v, and v' = drift velocity_terms(v) + inverse_mass thrust.

    The thrust follows its command after `delay`, with the time constant `lag`.
    """

    kinematics: Array
    drift: Array
    inverse_mass: Array
    lag: float = 0.0
    delay: float = 0.0

    @classmethod
    def of_hull(cls, hull: Hull) -> BoatModel:
        """The exact model, for the model-based method and for comparisons."""
        drift = coriolis_drift(np.array(hull.mass)) * hull.coriolis
        drift[:, LINEAR] = -hull.inverse_mass @ hull.damping
        drift[:, DRAG] = -hull.inverse_mass * hull.quadratic_damping
        return cls(np.eye(3), drift, hull.inverse_mass, hull.thruster_lag, hull.delay)

    @classmethod
    def from_document(cls, document: dict[str, Any]) -> BoatModel:
        shapes = {"kinematics": (3, 3), "drift": (3, 12), "inverse_mass": (3, 3)}
        matrices = [checked(name, document[name], shape) for name, shape in shapes.items()]
        lag, delay = checked("lag and delay", [document["lag"], document["delay"]], (2,))
        if min(lag, delay) < 0 or np.linalg.eigvals(matrices[2]).real.min() <= 0:
            raise ValueError("the boat's model has a negative lag or mass")
        return cls(matrices[0], matrices[1], matrices[2], float(lag), float(delay))

    def document(self) -> dict[str, Any]:
        return asdict(self)

    def linear_in_speed(self) -> BoatModel:
        return replace(self, drift=self.drift * (np.arange(12) < LINEAR.stop))

    @property
    def inertia(self) -> Array:
        """The mass or moment that each axis shows to its own thrust."""
        return 1 / np.diag(self.inverse_mass)

    @property
    def couples_yaw(self) -> bool:
        """Whether small translations and rotations act on each other."""
        linear = (self.drift[:, LINEAR], self.inverse_mass)
        return any(matrix[:2, 2].any() or matrix[2, :2].any() for matrix in linear)

    def resembles(self, other: BoatModel) -> bool:
        """Whether the two are within what noise makes of one hull."""
        pairs = (
            (np.diag(self.inverse_mass), np.diag(other.inverse_mass), 0.0),
            (self.drift, other.drift, 0.05),
            (self.lag + self.delay, other.lag + other.delay, 0.1),
        )
        return all(np.allclose(ours, theirs, rtol=0.2, atol=slack) for ours, theirs, slack in pairs)
