"""A tow's lines: where they are fast, and their forces. Points and forces are x + iy."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.vessel.states import THETA, V1, V2, YAW_RATE, X, Y

PRETENSION = 1 / 8  # of the working tension


@dataclass(frozen=True, eq=False)
class Lines:
    """An entry for each line. `point` and `bearing` are in the barge's frame, `hook` in the tug's.

    `most` is the working tension, which leaves a margin to the line's limit and the tug's thrust.
    """

    point: Array
    hook: Array
    length: Array
    bearing: Array
    most: Array

    def __len__(self) -> int:
        return len(self.point)

    def __getitem__(self, index: Any) -> Lines:
        return Lines(*(getattr(self, field.name)[index] for field in fields(self)))

    @property
    def least(self) -> Array:
        return PRETENSION * self.most

    @property
    def radius(self) -> Array:
        """From the point to the tug's centre, when the line is taut."""
        return np.asarray(self.length + np.abs(self.hook))

    @property
    def reach(self) -> float:
        """From the barge's centre to the farthest that a tug's can be."""
        return float((np.abs(self.point) + self.radius).max())

    @property
    def skew(self) -> Array:
        """A tug's heading from its line's direction, at which the line gives it no moment."""
        return np.where(self.hook == 0, 0.0, -np.angle(-self.hook))

    def places(self, pose: Sequence[float] | Array) -> Array:
        """The tugs' poses on taut lines, for that of the barge; a row each."""
        bearing = self.bearing
        around = self.point + self.radius * np.exp(1j * bearing)
        at = complex(*pose[:2]) + around * np.exp(1j * pose[THETA])
        return np.column_stack([at.real, at.imag, wrap(pose[THETA] + bearing + self.skew)])

    def spans(self, barge: Array, tugs: Array) -> Array:
        """From each point to its hook, for poses along the first axis."""
        return np.asarray(place_of(tugs, self.hook) - place_of(barge, self.point))


def place_of(state: Array, offset: Any = 0.0) -> Any:
    """Of a point that is fixed in a vessel."""
    return state[X] + 1j * state[Y] + offset * np.exp(1j * state[THETA])


def velocity_of(state: Array, offset: Any = 0.0) -> Any:
    """Of such a point, in the map frame."""
    return (state[V1] + 1j * (state[V2] + offset * state[YAW_RATE])) * np.exp(1j * state[THETA])


def wrench_of(force: Any, offset: Any, heading: Any = 0.0) -> Array:
    """In a vessel's frame, of a force in the map frame that acts at such a point."""
    own = force * np.exp(-1j * heading)
    return np.array([own.real, own.imag, (np.conj(offset) * own).imag])


def elastic_tension(stretch: Array, rate: Array, stiffness: Any, damping: Any) -> Array:
    """T = max(k s + c ds/dt, 0) while the stretch s is positive: a line only pulls."""
    return np.asarray(np.maximum(stiffness * stretch + damping * rate, 0.0) * (stretch > 0))


def line_wrenches(lines: Lines, tension: Array, barge: Array, tugs: Array) -> Array:
    """[axis, vessel, ...]: on each tug, and last on the barge."""
    force = tension * np.exp(1j * np.angle(lines.spans(barge, tugs)))
    on_barge = wrench_of(force, lines.point, barge[THETA]).sum(axis=1, keepdims=True)
    return np.concatenate([wrench_of(-force, lines.hook, tugs[THETA]), on_barge], axis=1)
