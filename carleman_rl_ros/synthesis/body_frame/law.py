"""Body-frame gains on many states at once, with their derivatives, for roll-outs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.carleman.gain import Gain, clipped
from carleman_rl_ros.carleman.terms import fade, scaled
from carleman_rl_ros.fleet.boat_group import BoatGroup, neighbour_means
from carleman_rl_ros.gnc.control.body_signals import fully_actuated_signals
from carleman_rl_ros.synthesis.body_frame import terms
from carleman_rl_ros.synthesis.body_frame.kinds import kinds_of
from carleman_rl_ros.synthesis.body_frame.terms import (
    DEGREES,
    FADED,
    HEADINGS,
    MOTIONS,
    OWN_MOTIONS,
    PLACES,
    POWERS,
    Push,
)
from carleman_rl_ros.synthesis.cost_symmetry import is_even
from carleman_rl_ros.synthesis.writing import GainWriter
from carleman_rl_ros.vessel.states import THETA, V1, V2, X, Y

_REACH = 1.25  # times the region: positions are read up to here
_MOMENT_SAMPLES = 400  # of each kind at each step


def _slopes(axis: int) -> Array:
    """The matrix that turns the places into their derivatives in one part of the bearing."""
    slopes = np.zeros((PLACES, PLACES), np.float32)
    for row, powers in enumerate(POWERS):
        if powers[axis]:
            slopes[row, POWERS.index((powers[0] - 1 + axis, powers[1] - axis))] = powers[axis]
    return slopes


_SLOPES = np.vstack([_slopes(0), _slopes(1)])


class View(NamedTuple):
    """What the boats see. Every array ends in the axes [boat, sample]."""

    states: Array
    inside: Array
    cos: Array
    sin: Array
    headings: Array
    places: Array
    motions: Array


class BodyFrameLaw:
    """A Law. Its parameters are [kind and input, place and motion], and u is minus their sum.

    Multiplying by the motions first and the places after never forms the hundreds of terms.
    """

    def __init__(self, group: BoatGroup, pattern: Array) -> None:
        self.group, region = group, group.scenario.learner.region
        self.length, self.reach = terms.LENGTH_PER_REGION * region, _REACH * region
        self.region = np.tile([self.reach] * 2 + [np.inf] * 4, len(group))
        self.means, senders = neighbour_means(group, pattern)
        self.kinds = kinds_of(group, senders)
        self.members = [np.flatnonzero(self.kinds == kind) for kind in np.unique(self.kinds)]
        self._linked = bool(self.means.any())
        even, models = is_even(group), group.models
        free = [
            terms.free_terms(bool(self.means[:, boats].any()), models[boats[0]].couples_yaw, even)
            for boats in self.members
        ]
        self.free = np.reshape(free, (-1, PLACES * MOTIONS))
        self._of_kind = np.eye(len(self.members))[:, self.kinds]
        self.use(np.zeros(self.free.shape))

    def use(self, parameters: Array) -> None:
        """In the precision of the states to come."""
        self._coefficients = -parameters.reshape(-1, 3 * PLACES, MOTIONS)[self.kinds]
        self._means = self.means.astype(parameters.dtype)
        self._targets = self.group.headings.astype(parameters.dtype)[:, None]

    def gain(self, parameters: Array, pushes: Sequence[Push | None] = ()) -> Gain:
        writer, headings = GainWriter(self.group), self.group.headings
        for boat, block in enumerate(self.by_boat(parameters) / self.length ** DEGREES[:, None]):
            writer.begin(boat)
            means, first = self.means[:, boat], writer.next_variable
            writer.add_signals(fully_actuated_signals(boat, headings, means, first))
            faded = fade((writer.number["x"], writer.number["y"]), self.length)
            used = np.argwhere(block.any(axis=0))
            named = [terms.term_of(p, m, writer.number, faded) for p, m in used.tolist()]
            writer.add_rows(named, block[:, used[:, 0], used[:, 1]])
            if pushes and (push := pushes[boat]):
                writer.add_signals({"leaning": scaled(writer.rows[-1], -1.0)})
                writer.rows[-1] |= push.terms(writer.number, faded, self.length)
        return writer.gain(self.region)

    def by_boat(self, parameters: Array) -> Array:
        """As [boat, input, place, motion]."""
        return parameters.reshape(-1, 3, PLACES, MOTIONS)[self.kinds]

    def by_kind(self, by_boat: Array) -> Array:
        """The parameters nearest to each boat's own coefficients."""
        means = [by_boat[boats].mean(axis=0) for boats in self.members]
        return np.asarray(np.reshape(means, self.free.shape) * self.free)

    def thrust(self, x: Array) -> Array:
        return clipped(self.forward(x)[0], self.group.thrust_limits.ravel().astype(x.dtype))

    def view(self, x: Array) -> View:
        count, means = len(self.group), self._means
        states = x[: 6 * count].reshape(count, 6, -1).swapaxes(0, 1).copy()
        inside = np.abs(states[:2]) <= self.reach
        np.clip(states[:2], -self.reach, self.reach, out=states[:2])
        states[THETA] = wrap(states[THETA])
        theta, shape = states[THETA], states.shape[1:]
        heading = theta + self._targets
        cos, sin = np.cos(heading), np.sin(heading)
        east, north = states[:2] / self.length
        stretch = np.sqrt(1 + east * east + north * north)

        places = np.empty((PLACES, *shape), x.dtype)
        places[0], places[FADED] = 1.0, 1 / stretch
        places[1], places[2] = cos * east + sin * north, cos * north - sin * east
        places[1:3] *= places[FADED]
        for row, (ahead, left) in enumerate(POWERS[3:], 3):
            lower = POWERS.index((ahead - 1, left) if ahead else (0, left - 1))
            np.multiply(places[lower], places[1 if ahead else 2], places[row])

        headings = np.empty((HEADINGS, *shape), x.dtype)
        headings[0], headings[1], headings[2] = 1.0, theta, theta * theta
        headings[3], headings[4] = np.sin(theta), np.cos(theta) - 1
        headings[5] = theta * headings[4]
        motions = np.empty((MOTIONS, *shape), x.dtype)
        np.multiply(headings, stretch, motions[:HEADINGS])
        np.multiply(
            states[3:, None], headings, motions[HEADINGS:OWN_MOTIONS].reshape(3, -1, *shape)
        )
        theirs = motions[OWN_MOTIONS:]
        if self._linked:
            surge, sway = states[V1], states[V2]
            east = np.array(
                [means[X] @ states[X], means[V1] @ (cos * surge) - means[V2] @ (sin * sway)]
            )
            north = np.array(
                [means[Y] @ states[Y], means[V1] @ (sin * surge) + means[V2] @ (cos * sway)]
            )
            theirs[::2], theirs[1::2] = cos * east + sin * north, cos * north - sin * east
        else:
            theirs[:] = 0.0
        return View(states, inside, cos, sin, headings, places, motions)

    def forward(self, x: Array) -> tuple[Array, Any]:
        view = self.view(x)
        u = np.einsum("bipn,pbn->bin", self._by_place(view), view.places).reshape(-1, x.shape[1])
        return u, (view, len(x), u)

    def terms(self, tape: Any, boats: Array, chosen: Array) -> Array:
        places, motions = np.divmod(np.flatnonzero(chosen), MOTIONS)
        return np.asarray(tape[0].places[:, boats][places] * tape[0].motions[:, boats][motions])

    def shortfall(self, tape: Any, wanted: Array) -> Array:
        return np.asarray(wanted - tape[2])

    def backward(self, tape: Any, weights: Array) -> tuple[Array, Array]:
        view, size, _ = tape
        states, inside, cos, sin, headings, places, motions = view
        count, batch = cos.shape
        weights = weights.reshape(count, 3, batch)
        weighted = (weights[:, :, None] * places.swapaxes(0, 1)[:, None]).reshape(count, -1, batch)
        by_boat = weighted @ motions.transpose(1, 2, 0)
        on_motions = (self._coefficients.swapaxes(1, 2) @ weighted).swapaxes(0, 1)
        on_places = np.einsum("bipn,bin->pbn", self._by_place(view), weights)

        on = np.empty_like(states)
        on_ours = on_motions[:OWN_MOTIONS].reshape(4, HEADINGS, count, batch)
        on_sizes = np.einsum("khbn,hbn->kbn", on_ours, headings)
        on[3:] = on_sizes[1:]
        on_headings = np.einsum("khbn,kbn->hbn", on_ours, motions[:OWN_MOTIONS:HEADINGS])
        _, theta, _, sine, cosine, _ = headings
        on[THETA] = on_headings[1] + 2 * theta * on_headings[2] + (cosine + 1) * on_headings[3]
        on[THETA] += cosine * on_headings[5] - sine * (on_headings[4] + theta * on_headings[5])

        slopes = (_SLOPES @ places.reshape(PLACES, -1)).reshape(2, PLACES, count, batch)
        on_bearing = np.einsum("apbn,pbn->abn", slopes, on_places)
        bearing, share = places[1:3], places[FADED]
        outward = (on_bearing * bearing).sum(axis=0) + share * on_places[FADED]
        ahead, left = (share * on_bearing + (on_sizes[0] - share * outward) * bearing) / self.length
        on[THETA] += on_bearing[0] * bearing[1] - on_bearing[1] * bearing[0]
        on[X], on[Y] = cos * ahead - sin * left, sin * ahead + cos * left
        if self._linked:
            self._through_links(view, on_motions[OWN_MOTIONS:], on)
        on[:2] *= inside
        on_state = np.zeros((size, batch), weights.dtype)
        on_state[: 6 * count].reshape(count, 6, batch)[:] = on.swapaxes(0, 1)
        return on_state, -(self._of_kind @ by_boat.reshape(count, -1)).reshape(self.free.shape)

    def moments(self, tape: Any, weights: Array) -> Array:
        """From a part of the samples, which is enough for a metric."""
        view, moments = tape[0], np.zeros((*self.free.shape, self.free.shape[1]), weights.dtype)
        for kind, boats in enumerate(self.members):
            stride = 1 + len(boats) * len(weights) // _MOMENT_SAMPLES
            few = (slice(None), boats, slice(None, None, stride))
            weighted = view.places[few] * np.sqrt(stride * weights[::stride])
            values = (weighted[:, None] * view.motions[few]).reshape(PLACES * MOTIONS, -1)
            moments[3 * kind : 3 * kind + 3] = values @ values.T
        return moments

    def link_slopes(self, view: View) -> Array:
        """[boat, input, mean, sample]: the thrust's slope in each of the neighbours' means."""
        theirs = self._coefficients.reshape(-1, 3, PLACES, MOTIONS)[..., OWN_MOTIONS:]
        return np.asarray(np.einsum("bipm,pbn->bimn", theirs, view.places))

    def _by_place(self, view: View) -> Array:
        """[boat, input, place, sample]: the sum over the motions."""
        summed = self._coefficients @ view.motions.swapaxes(0, 1)
        return summed.reshape(len(summed), 3, PLACES, -1)

    def _through_links(self, view: View, on_theirs: Array, on: Array) -> None:
        """Add to the gradient `on` the states what passes through the neighbours' means."""
        cos, sin, means, theirs = view.cos, view.sin, self._means, view.motions[OWN_MOTIONS:]
        ahead, left = on_theirs[::2], on_theirs[1::2]
        on[THETA] += (ahead * theirs[1::2] - left * theirs[::2]).sum(axis=0)
        east, north = cos * ahead - sin * left, sin * ahead + cos * left
        on[X] += means[X].T @ east[0]
        on[Y] += means[Y].T @ north[0]
        for speed, (along_east, along_north) in ((V1, (cos, sin)), (V2, (-sin, cos))):
            on_east, on_north = means[speed].T @ east[1], means[speed].T @ north[1]
            on[speed] += along_east * on_east + along_north * on_north
            on[THETA] += view.states[speed] * (along_east * on_north - along_north * on_east)
