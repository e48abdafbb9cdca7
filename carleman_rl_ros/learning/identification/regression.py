"""The terms of a model z_dot = f(z) + g(z) w, and their regression in the weak form."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.taylor.fields import Field, Fitted, WithDrag, times
from carleman_rl_ros.carleman.taylor.series import count_monomials
from carleman_rl_ros.carleman.terms import COSINE, STATE, monomials
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.learning.identification.forecast import piece
from carleman_rl_ros.learning.identification.weak_form import SmoothWindows
from carleman_rl_ros.learning.plants.model import Rate
from carleman_rl_ros.learning.plants.plant import Plant

PIECE_STEPS = 20_000  # lifted at once, which bounds the memory
_JITTER = 1e-13
_OTHER_SIDE = 0.25  # spreads past zero, without which z|z| is just z^2


def count_terms(plant: Plant, order: int) -> int:
    """At least as many as a model of this order has for each state."""
    size = len(plant.states) + len(plant.angles)
    pushed = len(plant.inputs) * count_monomials(size, order - 1)
    return count_monomials(size, order) + (pushed if plant.input_matrix is None else 0)


class Terms:
    """Monomials of f to degree N and, unless g is known, of g to N - 1, in centred units.

    An angle enters by its sine and cosine, so the model is the same after a whole turn. With
    `drag`, f also has z|z| of each other state that the runs show on both sides of zero.
    """

    def __init__(
        self, plant: Plant, order: int, runs: Sequence[Recording], drag: bool = False
    ) -> None:
        z, w = (np.concatenate([getattr(run, of) for run in runs]) for of in ("states", "inputs"))
        angles, size = list(plant.angles), len(plant.states)
        self.known = plant.input_matrix
        self.centre, self.spread = z.mean(axis=0), _spread(z)
        self.input_centre, self.input_spread = w.mean(axis=0), _spread(w)
        self.centre[angles] = np.angle(np.exp(1j * z[:, angles]).mean(axis=0))
        self.spread[angles] = _spread(np.sin(z[:, angles] - self.centre[angles]))
        self._unit = np.where(np.isin(np.arange(size), angles), 1.0, self.spread)
        terms = [
            term
            for term in monomials(size, order, 0, angles)
            if not any(f.kind == STATE and f.states[0] in angles for f in term)
        ]
        self._basis = Basis(size, terms)
        self._pushed = sum(len(term) < order for term in terms) if self.known is None else 0
        typical = self.spread / self._unit
        self._sizes = np.array([np.prod([typical[f.states[0]] for f in term]) for term in terms])
        degrees = np.array([len(term) + sum(f.kind == COSINE for f in term) for term in terms])
        two_sided = np.minimum(z.max(axis=0), -z.min(axis=0)) > _OTHER_SIDE * self.spread
        self._dragged = np.setdiff1d(np.flatnonzero(two_sided & drag), angles)
        self.drift_terms = len(terms) + len(self._dragged)
        self.drag = slice(len(terms), self.drift_terms)

        def listed(of_monomials: Array, of_drag: int, of_input: int) -> Array:
            pushed = [of_monomials[: self._pushed] + of_input] * w.shape[1]
            return np.concatenate([of_monomials, np.full(len(self._dragged), of_drag), *pushed])

        self.degrees = listed(degrees, 2, 1)
        # The least order of a model that has the term.
        self.orders = listed(np.array(list(map(len, terms))), 1, 1)
        names = self._basis.names(plant.states)
        self.names = names + [f"{plant.states[at]}*abs({plant.states[at]})" for at in self._dragged]
        self.names += [
            f"{name}*{push}".removeprefix("1*")
            for push in plant.inputs
            for name in names[: self._pushed]
        ]

    def __len__(self) -> int:
        return len(self.degrees)

    def at(self, z: Array, w: Array) -> tuple[Array, Array | float]:
        """The terms for columns of states and inputs, and the known part of the rate."""
        psi = self._basis.columns((z - self.centre[:, None]) / self._unit[:, None])
        psi /= self._sizes[:, None]
        speeds = z[self._dragged] / self.spread[self._dragged, None]
        drift = [psi, speeds * np.abs(speeds)]
        if self.known is not None:
            return np.vstack(drift), times(self.known, z, w)
        scaled = (w - self.input_centre[:, None]) / self.input_spread[:, None]
        return np.vstack([*drift, *(psi[: self._pushed] * push for push in scaled)]), 0.0

    def rate(self, coefficients: Array, z: Array, w: Array) -> Array:
        """z_dot by coefficients[model, state, term], with each model's columns in turn."""
        terms, known = self.at(z, w)
        by_model = terms.reshape(len(terms), len(coefficients), -1).swapaxes(0, 1)
        return np.asarray((coefficients @ by_model).swapaxes(0, 1).reshape(z.shape) + known)

    def fields(self, coefficients: Array) -> tuple[Field, Field]:
        """f and g in the plant's own units."""
        size, input_matrix = len(coefficients), self.known
        drift = coefficients[:, : self.drag.start] / self._sizes
        if input_matrix is None:
            pushes = coefficients[:, self.drift_terms :].reshape(size, -1, self._pushed)
            pushes = pushes / self._sizes[: self._pushed] / self.input_spread[:, None]
            drift[:, : self._pushed] -= np.einsum("sit,i->st", pushes, self.input_centre)
            basis = Basis(size, self._basis.terms[: self._pushed])
            expansion = Expansion(basis, pushes.reshape(-1, self._pushed))
            input_matrix = Fitted(expansion, self.centre, self._unit)
        f: Field = Fitted(Expansion(self._basis, drift), self.centre, self._unit)
        if coefficients[:, self.drag].any():
            drag = np.zeros((size, size))
            drag[:, self._dragged] = coefficients[:, self.drag]
            f = WithDrag(f, drag, self.spread)
        return f, input_matrix

    def moments(self, runs: Sequence[Recording], widths: Sequence[float]) -> Array:
        """For each window width, the sums of products of the terms and the rates, in that order."""
        sums = np.zeros((len(widths), *[len(self) + len(self.centre)] * 2))
        for run in runs:
            for first in range(0, len(run.inputs), PIECE_STEPS):
                part = piece(run, first, first + PIECE_STEPS)
                z, w = part.states.T, part.inputs.T
                (early, push), (late, later_push) = self.at(z[:, :-1], w), self.at(z[:, 1:], w)
                rates = np.diff(z) / np.diff(part.times) - (push + later_push) / 2
                steps = np.vstack([(early + late) / 2, rates]).T.copy()
                for total, width in zip(sums, widths, strict=True):
                    rows = SmoothWindows(part.times, width).average(steps)
                    total += rows.T @ rows
        return sums

    def solve(self, moments: Array, ridge: float, used: Array | None = None) -> Array:
        """coefficients[state, term], with the ridge from degree 2 on, tenfold at each further.

        They are zero outside `used`, which is laid out alike or is one row for every state.
        """
        count = len(self)
        gram = moments[:count, :count]
        penalty = ridge * (self.degrees > 1) * 10.0 ** (self.degrees - 2) * gram[0, 0]
        floor = _JITTER * count * (np.diag(gram) + gram[0, 0]) + 1e-300
        gram, products = gram + np.diag(penalty + floor), moments[count:, :count]
        used = np.ones(count, dtype=bool) if used is None else used
        coefficients = np.zeros(products.shape)
        for states, row in [(slice(None), used)] if used.ndim == 1 else enumerate(used):
            factor = linalg.cho_factor(gram[np.ix_(row, row)])
            coefficients[states, row] = linalg.cho_solve(factor, products[states, row].T).T
        return coefficients

    def misfit(self, moments: Array, coefficients: Array) -> Array:
        """The RMS over the windows of each rate's error."""
        rows = np.hstack([coefficients, -np.eye(len(coefficients))])
        squares = np.einsum("si,si->s", rows @ moments, rows)
        return np.sqrt(np.maximum(squares, 0.0) / max(moments[0, 0], 1e-300))


def linear_least_squares(runs: Sequence[Recording]) -> Rate:
    """The plain peer: each step's rate regressed on 1, z and w, with no smoothing and no delay."""
    causes = np.concatenate([np.hstack([run.states[:-1], run.inputs]) for run in runs])
    rates = np.concatenate(
        [np.diff(run.states, axis=0) / np.diff(run.times)[:, None] for run in runs]
    )
    centre, spread, mean = causes.mean(axis=0), _spread(causes), rates.mean(axis=0)
    causes -= centre
    causes /= spread
    slopes = np.linalg.lstsq(causes.T @ causes, causes.T @ rates, rcond=1e-12)[0].T / spread
    return lambda z, w: slopes @ (np.vstack([z, w]) - centre[:, None]) + mean[:, None]


def _spread(samples: Array) -> Array:
    spread = samples.std(axis=0)
    return np.where(spread > 1e-12 * np.abs(samples).max(axis=0), spread, 1.0)
