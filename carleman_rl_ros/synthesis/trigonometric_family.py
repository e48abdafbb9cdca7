"""The gains that refinement searches under the trigonometric lifting.

A boat's ten signals are its own six states, with the position error turned into its frame, and
its neighbours' mean position error and mean velocity, turned likewise. Boats that are alike
share their coefficients.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.adjoint import Differentiable
from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.terms import (
    STATE,
    Polynomial,
    Term,
    add,
    cosine_minus_one,
    fade,
    multiply,
    product,
    renumbered,
    scaled,
    sine,
    state,
)
from carleman_rl_ros.fleet.boat_group import BoatGroup, neighbour_means, pattern_of
from carleman_rl_ros.gnc.control.station_keeping import into_body
from carleman_rl_ros.learning.refinement.descent import inverse_moments
from carleman_rl_ros.synthesis.body_frame.kinds import kinds_of
from carleman_rl_ros.vessel.states import THETA, TRANSLATION, V1, V2, YAW_RATE, X, Y

THEIR_X, THEIR_Y, THEIR_V1, THEIR_V2 = THEIRS = (6, 7, 8, 9)
_EAST, _NORTH = [X, THEIR_X, THEIR_V1], [Y, THEIR_Y, THEIR_V2]


def _terms(region: float, linked: bool, coupled: bool) -> tuple[list[Term], list[Term]]:
    """The terms of a boat's forces, and of its yaw moment."""
    ours = [state(ours) for ours in TRANSLATION]
    theirs = [state(index) for index in THEIRS] if linked else []
    theta, r, sin, cos = state(THETA), state(YAW_RATE), sine(THETA), cosine_minus_one(THETA)
    near = fade((X, Y), 0.3 * region)

    def times(terms: Sequence[Term], *multipliers: Term) -> list[Term]:
        return [product(term, multiplier) for term in terms for multiplier in multipliers]

    def powers(variables: Sequence[Term], degree: int) -> list[Term]:
        """Monomials with enough fades to grow no faster than the distance."""
        chosen = combinations_with_replacement(variables, degree)
        return [product(*factors, *[near] * (degree - 1)) for factors in chosen]

    forces = times(ours + theirs, (), sin, cos) + times(ours + theirs[:2], r)
    forces += times(ours, near, theta) + powers(ours[:2], 3)[1:-1]
    # Even in the errors, so a hull turns the same way to go ahead as to go astern.
    moment = [theta, r, sin]
    moment += times(powers(ours, 2), (), sin, cos, theta, r, near, product(near, sin))
    # Higher harmonics of the bearing and the heading sharpen the choice of which way to turn.
    moment += times(powers(ours[:2], 2), product(theta, sin), product(theta, cos))
    moment += times(powers(ours[:2], 4)[1:-1], (), r)
    moment += times(powers(ours[:2], 4)[:-1], sin, cos, theta, product(theta, sin))
    moment += times(times(ours, *theirs[:2]), near)
    return ([*forces, theta, r], moment + ours) if coupled else (forces, moment)


class BodyFrameGains:
    """A Family. Its parameters have a row for each input of each kind of boat."""

    def __init__(self, group: BoatGroup, pattern: Array, bounds: Sequence[float]) -> None:
        self._group, self._bounds = group, np.array(bounds)
        self._means, senders = neighbour_means(group, pattern)
        self._kinds = kinds_of(group, senders)
        self._of_kind = np.eye(self._kinds.max() + 1)[:, self._kinds]
        coupled = any(model.couples_yaw for model in group.models)
        forces, moment = _terms(group.scenario.learner.region, bool(self._means.any()), coupled)
        self._basis = Basis(10, forces + moment)
        rows = [[term in row for term in self._basis.terms] for row in (forces, forces, moment)]
        self.free = np.tile(rows, (len(self._of_kind), 1))
        self._linear = self.free & [
            len(term) == 1 and term[0].kind == STATE for term in self._basis.terms
        ]
        self._law = Differentiable(self._basis, self._by_boat(np.zeros(self.free.shape)))

    def use(self, parameters: Array) -> None:
        self._law.use(-self._by_boat(parameters))

    def forward(self, x: Array) -> tuple[Array, Any]:
        count, means = len(self._group), self._means.astype(x.dtype)
        states = x[: 6 * count].reshape(count, 6, -1).swapaxes(0, 1)
        bounds = self._bounds.astype(x.dtype)[:, None, None]
        signals = np.empty((10, *states.shape[1:]), x.dtype)
        seen = np.minimum(np.maximum(states, -bounds), bounds, out=signals[:6])
        inside = seen == states
        heading = seen[THETA] + self._group.headings.astype(x.dtype)[:, None]
        cos, sin = np.cos(heading), np.sin(heading)
        surge, sway = seen[V1], seen[V2]
        parts = (cos * surge, sin * surge, -sin * sway, cos * sway)
        signals[THEIR_X], signals[THEIR_Y] = means[X] @ seen[X], means[Y] @ seen[Y]
        signals[THEIR_V1] = means[V1] @ parts[0] + means[V2] @ parts[2]
        signals[THEIR_V2] = means[V1] @ parts[1] + means[V2] @ parts[3]
        east, north = signals[_EAST], signals[_NORTH]
        signals[_EAST], signals[_NORTH] = cos * east + sin * north, cos * north - sin * east
        inputs, table = self._law.forward(signals)
        return inputs.swapaxes(0, 1).reshape(3 * count, -1), (
            table,
            inside,
            cos,
            sin,
            parts,
            len(x),
        )

    def backward(self, tape: Any, weights: Array) -> tuple[Array, Array]:
        table, inside, cos, sin, parts, size = tape
        count, means = len(self._group), self._means.astype(weights.dtype)
        weights = weights.reshape(count, 3, -1).swapaxes(0, 1)
        on = self._law.backward(table, weights)
        ahead, left = on[_EAST], on[_NORTH]
        on[THETA] += (ahead * table[_NORTH] - left * table[_EAST]).sum(axis=0)
        on[_EAST], on[_NORTH] = cos * ahead - sin * left, sin * ahead + cos * left
        on[X] += means[X].T @ on[THEIR_X]
        on[Y] += means[Y].T @ on[THEIR_Y]
        by_surge, by_sway = means[V1].T @ on[THEIR_V1:10], means[V2].T @ on[THEIR_V1:10]
        on[V1] += cos * by_surge[0] + sin * by_surge[1]
        on[V2] += cos * by_sway[1] - sin * by_sway[0]
        on[THETA] += parts[0] * by_surge[1] - parts[1] * by_surge[0]
        on[THETA] += parts[2] * by_sway[1] - parts[3] * by_sway[0]
        on_state = np.zeros((size, weights.shape[2]), weights.dtype)
        on_state[: 6 * count] = (on[:6] * inside).swapaxes(0, 1).reshape(6 * count, -1)
        by_boat = self._law.coefficient_gradient(table, weights).reshape(count, -1)
        return on_state, -(self._of_kind @ by_boat).reshape(self.free.shape)

    def moments(self, tape: Any, weights: Array) -> Array:
        terms = tape[0][self._law.term_rows].swapaxes(0, 1)
        by_boat = (terms * weights) @ terms.swapaxes(1, 2)
        return np.repeat(np.tensordot(self._of_kind, by_boat, 1), 3, axis=0)

    def gain(self, parameters: Array) -> Gain:
        rows = []
        for boat, coefficients in enumerate(self._by_boat(parameters)):
            written = self._written_out(boat)
            rows += [add(*map(scaled, written, row)) for row in coefficients]
        return self._group.gain(Expansion.of(6 * len(self._group), rows), list(self._bounds))

    def like_near_target(self, given: Gain) -> Array:
        """The parameters that act most like `given` at small errors, and turn with the boat."""
        size = len(given.states)
        x = 1e-6 * np.random.default_rng(0).standard_normal((size, 8 * size))
        _, tape = self.forward(x)
        moments = self.moments(tape, np.ones(x.shape[1]))
        moving = np.einsum("rii->ri", moments) > 1e-4 * x.shape[1] * x.var()
        metric = inverse_moments(moments, self._linear & moving)
        return np.asarray(np.einsum("rij,rj->ri", metric, self.backward(tape, given.columns(x))[1]))

    def _by_boat(self, parameters: Array) -> Array:
        return parameters.reshape(-1, 3, len(self._basis))[self._kinds]

    def _written_out(self, boat: int) -> list[Polynomial]:
        """Each of a boat's terms as a polynomial in the group's states."""
        headings, first = self._group.headings, 6 * boat
        place: list[Polynomial] = [{}, {}]
        course: list[Polynomial] = [{}, {}]
        for other, heading in enumerate(headings):
            mean = [
                scaled({state(6 * other + index): 1.0}, self._means[index, boat, other])
                for index in range(6)
            ]
            place = list(map(add, place, mean[:2]))
            theirs = into_body(mean[3:5], 6 * other + THETA, heading, back=True)
            course = list(map(add, course, theirs))
        ours = [{state(first + index): 1.0} for index in range(6)]
        signals = [
            *into_body(ours[:2], first + THETA, headings[boat]),
            *ours[2:],
            *into_body(place, first + THETA, headings[boat]),
            *into_body(course, first + THETA, headings[boat]),
        ]
        known: dict[Term, Polynomial] = {(): {(): 1.0}}

        def written(term: Term) -> Polynomial:
            if term not in known:
                last = term[-1]  # a fade reads a length, which turning leaves alone
                factor = (
                    {renumbered((last,), range(first, first + 6)): 1.0}
                    if last.kind != STATE
                    else signals[last.states[0]]
                )
                known[term] = multiply(written(term[:-1]), factor)
            return known[term]

        return [written(term) for term in self._basis.terms]


def heading_aware(group: BoatGroup, linear: Gain) -> Gain:
    """A linear gain that turns its demand into each boat's frame, so that any heading will do."""
    pattern = pattern_of(linear)
    pattern[:, :, THETA] |= pattern[:, :, [V1, V2]].any(axis=2)
    assert linear.region is not None
    family = BodyFrameGains(group, pattern, linear.region[:6].tolist())
    return family.gain(family.like_near_target(linear))
