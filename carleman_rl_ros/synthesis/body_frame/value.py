"""A fleet's value function in the body frame, as the sum of a share for each boat.

A share is a quadratic in the boat's stretch and velocities, times places and functions of its
heading. It meets the other boats through the means of a few vectors. Each boat's share obeys
the policy's Bellman equation for its share of the cost, so like boats give rows of one
regression, whose size does not depend on the fleet's.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.terms import Term, product, state
from carleman_rl_ros.synthesis.body_frame.law import View
from carleman_rl_ros.synthesis.body_frame.terms import FADED, POWERS, heading_terms
from carleman_rl_ros.vessel.states import THETA, V1, V2, YAW_RATE

# The variables: 0 and 1 are the bearing, and 2 to 5 the boat's other states. Then come the
# stretch, and the others' mean of each vector, ahead and to the left.
_STRETCH, _MEANS = 6, 7
_DEGREE_OF_DAMPING = 4  # of the places in terms that are quadratic in the velocities
# A vector is a position or velocity along one of the boat's axes. A turning boat will soon have
# it along the other.
_AXES = np.array([1, 1j, 1, 1j, 1j, 1, 1j, 1], np.complex64)[:, None, None]
VARIABLES = _MEANS + 2 * len(_AXES)


@cache
def share_basis(accompanied: bool, coupled: bool) -> Basis:
    """With `coupled`, also the products of translation and rotation that sway-yaw terms cause."""
    stretch, r = state(_STRETCH), state(YAW_RATE)
    # Each function of the heading, and its order near the target.
    headings = list(zip(heading_terms(THETA), (0, 1, 2, 1, 2, 3), strict=True))
    terms: list[Term] = []
    for pair in combinations_with_replacement([_STRETCH, V1, V2, YAW_RATE], 2):
        speeds = [index for index in pair if index != _STRETCH]
        for ahead, left in POWERS:
            degree = ahead + left
            odd = (degree + sum(index != YAW_RATE for index in speeds)) % 2
            if not odd and (len(speeds) < 2 or degree <= _DEGREE_OF_DAMPING):
                sizes = map(state, pair if degree else speeds)  # 1 stands in for the stretch
                part = product(state(0) * ahead, state(1) * left, *sizes)
                order = degree + len(speeds)
                terms += [product(part, heading) for heading, more in headings if order + more >= 2]
    translation = [state(0) + stretch, state(1) + stretch, state(V1), state(V2)]
    if coupled:
        terms += [product(part, turn) for part in translation for turn in (state(THETA), r)]
    if accompanied:
        means = np.arange(_MEANS, VARIABLES).reshape(-1, 2).tolist()
        ours = translation + [part + r for part in translation]
        for part, axis in zip(ours, _AXES.ravel(), strict=True):
            terms += [product(part, state(mean[int(axis.imag)])) for mean in means]
        for first, second in combinations_with_replacement(means[:4], 2):
            terms += [product(state(first[axis]), state(second[axis])) for axis in (0, 1)]
    return Basis(VARIABLES, terms)


class Sample:
    """The variables of every boat's share at some states, as [variable, boat, sample]."""

    def __init__(self, view: View, length: float) -> None:
        self._view, self._length = view, length
        states, count = view.states, len(view.cos)
        self._others = ((1 - np.eye(count)) / max(count - 1, 1)).astype(states.dtype)
        self._facing = view.cos + 1j * view.sin
        self._parts = np.concatenate([view.places[1:3] * view.motions[0], states[3:5]])
        self._sizes = np.concatenate([self._parts, self._parts * states[YAW_RATE]])
        self._means = self._seen(self._sizes * _AXES)
        self.variables = self._listed(view.places[1:3], states[2:], view.motions[0], self._means)

    def rates(self, motion: Array) -> Array:
        motion = motion.reshape(-1, 6, motion.shape[1]).swapaxes(0, 1)
        view, turn = self._view, motion[THETA]
        bearing, fade = view.places[1:3], view.places[FADED]
        moving = (motion[0] + 1j * motion[1]) * self._facing.conj() / self._length
        moving -= 1j * turn * (self._parts[0] + 1j * self._parts[1])
        parts = np.array([moving.real, moving.imag, motion[V1], motion[V2]])
        stretching = (bearing * parts[:2]).sum(axis=0)
        turning = parts * view.states[YAW_RATE] + self._parts * motion[YAW_RATE]
        sizes = np.concatenate([parts, turning]) + 1j * turn * self._sizes
        means = self._seen(sizes * _AXES) - 1j * turn * self._means
        bearing_rate = fade * (parts[:2] - bearing * stretching)
        return self._listed(bearing_rate, motion[2:], stretching, means)

    def on_velocities(self, slopes: Array) -> Array:
        felt = self._seen(slopes[_MEANS::2] + 1j * slopes[_MEANS + 1 :: 2])
        on_sizes = (felt * _AXES.conj()).real
        gradient = slopes[3:6].copy()
        gradient[:2] += on_sizes[2:4] + on_sizes[6:] * self._view.states[YAW_RATE]
        gradient[2] += (on_sizes[4:] * self._parts).sum(axis=0)
        return gradient

    def _seen(self, vectors: Array) -> Array:
        """The others' mean of vectors in their own frames, in each boat's frame."""
        return np.asarray(self._others @ (vectors * self._facing) * self._facing.conj())

    @staticmethod
    def _listed(bearing: Array, states: Array, stretch: Array, means: Array) -> Array:
        parts = np.stack([means.real, means.imag], axis=1).reshape(-1, *stretch.shape)
        return np.concatenate([bearing, states, [stretch], parts])
