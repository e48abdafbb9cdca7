"""What a learner believes about one boat's dynamics in still water."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, checked
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.vessel import figures as of
from carleman_rl_ros.vessel.balance import Estimate, felt_thrusts
from carleman_rl_ros.vessel.hull import Hull
from carleman_rl_ros.vessel.propulsion import Propulsion
from carleman_rl_ros.vessel.sea import CALM, Sea, find_sea
from carleman_rl_ros.vessel.states import THETA, turned

FIRST, SECOND = np.triu_indices(3)  # the velocities in each product
_ROUGHER = 4.0  # is the model of a rudder than that of a propeller
_ARRAYS = ("kinematics", "drift", "inverse_mass", "lag", "delay")
_BATCH, _MOST_BATCHES = 32, 2000  # of draws
LINEAR, PRODUCTS, DRAG = slice(0, 3), slice(3, 9), slice(9, 12)


def velocity_terms(v: Array) -> Array:
    """The velocities, their six products and their signed squares, along the first axis."""
    return np.concatenate([v, v.take(FIRST, 0) * v.take(SECOND, 0), v * np.abs(v)])


def times(matrix: Array, vector: Array) -> Array:
    """A model's matrix, with any batch in front, times a vector with that batch behind."""
    if matrix.ndim == 2 and vector.ndim <= 2:
        return np.asanyarray(matrix @ vector)
    return np.asarray(np.einsum("...ij,j...->i...", matrix, vector))


def speed_against(linear: Any, quadratic: Any, force: Array) -> Array:
    """At which such drag balances a force."""
    return np.asarray(2 * force / (linear + np.sqrt(linear**2 + 4 * quadratic * np.abs(force))))


def coriolis_drift(mass: Array) -> Array:
    """-inv(M) C(v) v, as coefficients on `velocity_terms`, for any batch in front."""
    surge, sway = mass[..., 0, :, None], mass[..., 1, :, None]  # momentum as a linear form in v
    u, v, r = np.eye(3)
    forces = np.stack([-sway * r, surge * r, sway * u - surge * v], axis=-3)
    folded = (forces + forces.swapaxes(-1, -2) * (1 - np.eye(3)))[..., FIRST, SECOND]
    drift = np.zeros((*mass.shape[:-1], 12))
    drift[..., PRODUCTS] = -np.linalg.solve(mass, folded)
    return drift


def _correlation(covariance: Array) -> Array:
    """A figure with no error has none with any other."""
    errors = np.sqrt(np.maximum(np.diag(covariance), 0.0))
    scales = np.outer(errors, errors)
    symmetric = (covariance + covariance.T) / 2
    return np.asarray(np.divide(symmetric, scales, out=np.eye(len(errors)), where=scales > 0))


@dataclass(frozen=True, eq=False)
class BoatModel:
    """pose' = R(heading) kinematics v, and v' = drift velocity_terms(v) + inverse_mass thrust.

    The thrust follows its command after `delay`, with the time constant `lag`. A fitted model has
    the standard `errors` of its `figures` with their `correlation`, and the `current` and `sea`
    that it was fitted in. A boat with no sway thrust has a `propulsion`.

    A drive may show `lift`, by which yaw damping grows with each m/s of surge.
    `drift`, and so the gain, has that damping at the `design_speed`.
    """

    kinematics: Array
    drift: Array
    inverse_mass: Array
    lag: float = 0.0
    delay: float = 0.0
    errors: Array | None = None
    current: tuple[float, ...] = (0.0, 0.0)
    sea: Sea = CALM
    propulsion: Propulsion | None = None
    correlation: Array | None = None
    lift: float = 0.0
    design_speed: float = 0.0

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
        listed, errors = document.get("figures"), None
        if listed:
            found = [listed[name]["standard_error"] for name in of.NAMES]
            errors = checked("standard errors", found, (of.OF_HULL,))
        current = tuple(checked("current", document.get("current", (0, 0)), (2,)).tolist())
        sea = Sea.from_document(document["sea"]) if "sea" in document else CALM
        kinematics, drift, inverse_mass = matrices
        model = cls(kinematics, drift, inverse_mass, float(lag), float(delay), errors, current, sea)
        if errors is not None and "covariance" in document:
            covariance = checked("covariance", document["covariance"], (of.OF_HULL,) * 2)
            model = replace(model, correlation=_correlation(covariance))
        if "lift" in document:
            lift, speed = checked(
                "lift", [document["lift"], document["design_speed"]], (2,)
            ).tolist()
            model = replace(model, lift=lift, design_speed=speed)
        return replace(model, propulsion=Propulsion.of_numbers(document.get("propulsion", ())))

    @classmethod
    def mean(cls, models: Sequence[BoatModel]) -> BoatModel:
        means = (np.mean([getattr(model, name) for model in models], axis=0) for name in _ARRAYS)
        return replace(cls(*means), propulsion=models[0].propulsion)

    @classmethod
    def stacked(cls, models: Sequence[BoatModel]) -> BoatModel:
        """Several as one, with axes in front for the boat and the run."""
        parts: list[Any] = [np.array([[getattr(of, name)] for of in models]) for name in _ARRAYS]
        return cls(*parts)

    def document(self) -> dict[str, Any]:
        document = asdict(self)
        del document["propulsion"], document["correlation"]
        if not self.lift:
            del document["lift"], document["design_speed"]
        if self.propulsion:
            document["propulsion"] = self.propulsion.numbers
        if (errors := document.pop("errors")) is not None:
            document["figures"] = {
                name: {"value": value, "standard_error": error}
                for name, value, error in zip(of.NAMES, self.figures, errors, strict=True)
            }
            document["covariance"] = self.covariance
        return document

    @property
    def figures(self) -> Array:
        """Mass, damping and drag, in SI units and in the order of `figures.NAMES`."""
        forces = -self.mass @ self.drift
        figures = np.concatenate(
            [self.mass[of.UPPER], forces[:, LINEAR].ravel(), np.diag(forces[:, DRAG])]
        )
        return figures * (np.abs(figures) > 1e-12 * np.abs(figures).max())

    @property
    def standard_errors(self) -> Array:
        return np.zeros(of.OF_HULL) if self.errors is None else self.errors

    @property
    def covariance(self) -> Array:
        """Of the `figures`. It is diagonal if only their standard errors were saved."""
        correlation = np.eye(of.OF_HULL) if self.correlation is None else self.correlation
        return correlation * np.outer(self.standard_errors, self.standard_errors)

    def drawn(self, rng: np.random.Generator, count: int | None = None) -> BoatModel:
        """A hull that the data allow too: normal about this one, given that it could exist.

        Draws are rejected, and not clipped, as that keeps the sum of linear and quadratic drag.
        With a `count`, the drift and the inverse mass of a model with errors have that axis first.
        """
        if not self.standard_errors.any():
            return self
        figures = self.figures
        least, kept = np.minimum(of.physical_margins(figures), 0.0), np.empty((0, of.OF_HULL))
        shape = (max(_BATCH, count or 1), of.OF_HULL)
        for _ in range(_MOST_BATCHES):
            draws = figures + rng.standard_normal(shape) @ self._spread
            kept = np.vstack([kept, draws[(of.physical_margins(draws) >= least).all(axis=1)]])
            if len(kept) >= (count or 1):
                picked = kept[:count] if count else kept[0]
                drawn = self.with_figures(picked, self.errors, self.has_coriolis)
                return replace(drawn, correlation=self.correlation)
        raise InputError("gain: the covariance of a boat's model allows no hull. Learn again.")

    @cached_property
    def _spread(self) -> Array:
        """S, where S'S is the covariance."""
        values, vectors = np.linalg.eigh(_correlation(self.covariance))
        root = vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T
        return np.asarray(root * self.standard_errors)

    @property
    def mass_error(self) -> float:
        """The largest standard error of the mass on an axis with thrust, as a share of it."""
        return float(of.mass_errors(self.figures, self.standard_errors, not self.propulsion).max())

    doubt = mass_error  # its released name

    @property
    def has_coriolis(self) -> bool:
        return bool(self.drift[:, PRODUCTS].any())

    def with_figures(self, figures: Array, errors: Array | None, coriolis: bool) -> BoatModel:
        mass = of.mass_matrix(figures)
        inverse_mass, drift = np.linalg.inv(mass), coriolis_drift(mass) * coriolis
        drift[..., LINEAR] = -inverse_mass @ figures[..., of.DAMPING].reshape(mass.shape)
        drift[..., DRAG] = -inverse_mass * figures[..., None, of.QUADRATIC]
        return replace(self, drift=drift, inverse_mass=inverse_mass, errors=errors)

    def with_estimate(self, estimate: Estimate, coriolis: bool) -> BoatModel:
        """With the hull's part of a fit."""
        hull = slice(of.OF_HULL)
        model = self.with_figures(estimate.figures[hull], estimate.errors[hull], coriolis)
        return replace(model, correlation=_correlation(estimate.covariance[hull, hull]))

    def linear_in_speed(self) -> BoatModel:
        return replace(self, drift=self.drift * (np.arange(12) < LINEAR.stop))

    @cached_property
    def mass(self) -> Array:
        return np.linalg.inv(self.inverse_mass)

    @cached_property
    def inertia(self) -> Array:
        """The mass or moment that each axis shows to its own thrust."""
        return 1 / np.diag(self.inverse_mass)

    @cached_property
    def poles(self) -> Array:
        """How fast each axis's small velocities die away, in 1/s."""
        return np.maximum(-np.diagonal(self.drift, axis1=-2, axis2=-1), 0.0)

    @cached_property
    def own_drag(self) -> Array:
        """Each axis's linear damping in one row, and its quadratic drag in another."""
        return np.maximum(self.figures[[of.OWN_DAMPING, of.OWN_QUADRATIC],], 0.0)

    @cached_property
    def gyration(self) -> float:
        """Its radius, in m, which stands for the vessel's size."""
        return math.sqrt(self.inertia[2] / self.inertia[:2].max())

    def trim(self, speed: Array) -> Array:
        """The surge force that keeps up a speed through the water."""
        linear, quadratic = self.own_drag[:, 0].tolist()
        return np.asarray(speed * (linear + quadratic * np.abs(speed)))

    def resistance(self, v: Array) -> Array:
        """C(v) v + D(v) v, the force that keeps up a velocity through the water."""
        return times(self._resisting, velocity_terms(v))

    @cached_property
    def _resisting(self) -> Array:
        return -self.mass @ self.drift

    def lift_force(self, v: Array) -> Array:
        """The damping that `drift` leaves out, for columns of velocities."""
        return np.asarray((np.abs(v[0]) - self.design_speed) * [[0], [0], [self.lift]] * v)

    def top_speeds(self, limit: Array) -> Array:
        """On each axis, where drag takes all of a thrust."""
        linear, quadratic = self.own_drag + 1e-9
        return speed_against(linear, quadratic, np.minimum(limit, 1e15))

    def drift_noise(self, run: Recording) -> Array:
        """[step, axis]: a signal with the variance that white sensor noise gives the drift.

        At speed the Munk moment can make more of the noise in sway than the thrust does in yaw.
        """
        drift = (self.drift @ velocity_terms(run.states[:, 3:].T)).T
        return np.pad(np.diff(drift, 2, axis=0), ((1, 0), (0, 0))) / math.sqrt(6)

    def sea_in(self, run: Recording, last: Sea) -> Sea:
        """The waves that an unbroken run shows, in what this model leaves of its motion."""
        steps, velocity = np.diff(run.times)[:, None], run.states[:, 3:]
        v = (velocity[1:] + velocity[:-1]).T / 2
        drift = (self.drift @ velocity_terms(v) - self.inverse_mass @ self.lift_force(v)).T
        pushed = felt_thrusts(run, self.lag, [self.delay])[:, :, 0] @ self.inverse_mass.T * steps
        unexplained = np.diff(velocity, axis=0) - drift * steps - pushed
        if self.propulsion and not self.propulsion.pivots:
            pushed = pushed * _ROUGHER  # so that more counts as the model's own error
        parts = (unexplained, pushed, self.drift_noise(run) * steps)
        in_map = (turned(part.T, run.states[1:, THETA]).T for part in parts)
        poles = np.array([*[self.poles[:2].mean()] * 2, self.poles[2]])
        return find_sea(run.times, np.hstack(list(in_map)), poles, last)

    @property
    def couples_yaw(self) -> bool:
        """Whether small translations and rotations act on each other."""
        linear = (self.drift[:, LINEAR], self.inverse_mass)
        return any(matrix[:2, 2].any() or matrix[2, :2].any() for matrix in linear)

    def resembles(self, other: BoatModel) -> bool:
        """Whether the two are within what noise makes of one hull."""
        ours, theirs = self.figures, other.figures
        slack = 0.15 * np.maximum(np.abs(ours), np.abs(theirs))
        slack += 4 * np.hypot(self.standard_errors, other.standard_errors)
        # Beside the inertia, less coupling or damping than this changes no gain.
        sizes = np.sqrt(np.outer(self.inertia, self.inertia))
        slack += 0.03 * np.concatenate([sizes[of.UPPER], sizes.ravel(), self.inertia])
        return (
            bool((np.abs(ours - theirs) <= slack).all())
            and (self.has_coriolis, self.propulsion) == (other.has_coriolis, other.propulsion)
            and math.isclose(
                self.lag + self.delay, other.lag + other.delay, rel_tol=0.2, abs_tol=0.15
            )
        )
