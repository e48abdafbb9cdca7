"""The turn with which a rudder boat sets out, as it cannot face its way while at rest."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from scipy.interpolate import PchipInterpolator

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import lengths_along

_WIDER = 2.2  # than its tightest, as the boat slides outward and needs helm to spare
_RUN_UP, _JOINS_AFTER = 0.5, 5.0  # of that radius: to gather way in, and along its path
_ARC_POINTS = 1000
_HAIR = 1e-6  # rad; no turn at all must not round to a whole circle


def with_opening_turns(
    paths: Array, headings: Array, radii: Array, leg: slice, is_clear: Callable[[Array], bool]
) -> tuple[Array, Array]:
    """Paths as [step, boat], and the old step of each.

    A boat with a turning radius leaves on its heading, and joins its path within the steps of
    `leg`. The others slow down for it. Where no such turn `is_clear`, its path stays as it was.
    """
    steps = np.arange(len(paths), dtype=float)
    for boat in np.flatnonzero(radii).tolist():
        first, last = np.searchsorted(steps, [leg.start, leg.stop]).clip(1, len(steps) - 1)
        path, radius = paths[:, boat], _WIDER * radii[boat]
        gone = lengths_along(path)
        if gone[-1] < radius:  # it loiters further than that
            continue
        join = min(int(np.searchsorted(gone, gone[first] + _JOINS_AFTER * radius)), int(last))
        course = np.angle(np.gradient(path)[join]) if join < len(path) - 1 else None
        ways = _ways(path[0], headings[boat], complex(path[join]), course, radius)
        for way in sorted(ways, key=lambda way: lengths_along(way)[-1]):
            turned, old = _joined(paths, boat, join, way)
            if is_clear(turned):
                paths, steps = turned, np.interp(old, np.arange(len(steps)), steps)
                break
    return paths, steps


def _ways(
    start: complex, heading: float, end: complex, course: float | None, radius: float
) -> Iterator[Array]:
    """Dubins's paths of a turn, a straight and a turn. With no `course` there is no second turn."""
    sides = (radius, -radius)  # to port and to starboard
    for out, back in product(sides, (0.0,) if course is None else sides):
        first = start + (_RUN_UP * radius + 1j * out) * np.exp(1j * heading)
        second = end + 1j * back * np.exp(1j * (course or 0.0))
        if abs(second - first) > abs(back - out):
            straight = np.angle(second - first) - math.asin((back - out) / abs(second - first))
            arcs = _arc(first, out, heading, straight), _arc(second, back, straight, course or 0.0)
            yield np.concatenate([[start], *arcs])


def _arc(centre: complex, radius: float, first: float, last: float) -> Array:
    """From one heading to another. A negative radius turns to starboard."""
    side = np.sign(radius)
    angle = (side * (last - first) + _HAIR) % math.tau - _HAIR
    headings = first + side * np.linspace(0, angle, _ARC_POINTS)
    return np.asarray(centre - 1j * radius * np.exp(1j * headings))


def _joined(paths: Array, boat: int, join: int, way: Array) -> tuple[Array, Array]:
    """With `way` for the boat's steps up to `join`. Steps are added if it is the longer one."""
    numbers, whole = np.arange(len(paths)), np.append(way, paths[join + 1 :, boat])
    gone, stride = lengths_along(whole), np.abs(np.diff(paths, axis=0)).max()
    added = max(math.ceil(gone[len(way) - 1] / stride) - join, 0)
    knots, new = np.append(0, numbers[join:] + added), np.arange(len(paths) + added)
    old, sailed = (
        PchipInterpolator(knots, np.append(0, onward))(new)
        for onward in (numbers[join:], gone[len(way) - 1 :])
    )
    joined = np.column_stack([np.interp(old, numbers, path) for path in paths.T])
    joined[:, boat] = np.interp(sailed, gone, whole)
    return joined, old
