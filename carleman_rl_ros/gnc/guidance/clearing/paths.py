"""From the plain paths that an order asks for to paths that are clear. All are [step, boat]."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import find_objects, label, maximum_filter1d

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import lengths_along
from carleman_rl_ros.gnc.guidance.clearing.separation import Separation
from carleman_rl_ros.gnc.guidance.clearing.untangling import Untangling, is_clear
from carleman_rl_ros.gnc.guidance.clearing.water import Water

_LEAD = 40  # steps before and after a conflict, in which boats may give way
_TO_STARBOARD = 0.15  # of min_distance; boats that meet head on must pick one side
_MOST_REFINEMENT = 8
_ATTEMPTS, _MOST_TURNS, _MOST_IN_TURN = 5, 12, 30_000  # and steps times boats


class NoWay(Exception):
    """The `boats`, by their columns, that find no way past the shore, or past each other."""

    def __init__(self, *boats: int) -> None:
        self.boats = boats


def smoothstep(share: Array) -> Array:
    share = np.clip(share, 0.0, 1.0)
    return np.asarray(share * share * (3 - 2 * share))


@dataclass(frozen=True, eq=False)
class Pathfinder:
    """With `keeps_places`, the boats leave their plain paths only near what is in the way."""

    separation: Separation
    water: Water
    step: float
    stopping: float
    keeps_places: bool

    def clear(self, plain: Array) -> tuple[Array, Array]:
        """The paths, and for each of their steps the step of `plain` that it stands for."""
        numbers = np.arange(len(plain), dtype=float)
        change = np.column_stack([self._detour(plain, boat) for boat in range(plain.shape[1])])
        strides = np.abs(np.diff(plain + change, axis=0)).max()
        if (finer := min(round(strides / self.step), _MOST_REFINEMENT)) > 1 and change.any():
            numbers = np.linspace(0, numbers[-1], finer * (len(plain) - 1) + 1)
            plain, change = CubicSpline(np.arange(len(plain)), plain)(numbers), _at(change, numbers)
        troubled = np.abs(change).max(axis=1) > 0
        troubled[self.separation.breaches(plain + change)[0]] = True
        parts, steps, done = [], [], 0
        for window in _stretches(troubled, _LEAD):
            part = self._untangle(plain[window], (plain + change)[window])
            first, last = numbers[window][[0, -1]]
            parts += [plain[done : window.start], part]
            steps += [numbers[done : window.start], np.linspace(first, last, len(part))]
            done = window.stop
        return np.vstack([*parts, plain[done:]]), np.concatenate([*steps, numbers[done:]])

    def _detour(self, plain: Array, boat: int) -> Array:
        """What takes one boat around the shore."""
        path = plain[:, boat].copy()
        blocked = self.water.touches(path[:-1], path[1:], np.array([boat]))
        lead = _LEAD // 4 if self.keeps_places else len(path)
        for stretch in _stretches(np.append(blocked, False), lead):
            corners = self.water.way(*path[stretch][[0, -1]])
            if corners is None:
                raise NoWay(boat)
            gone = lengths_along(corners)
            path[stretch] = np.interp(np.linspace(0, gone[-1], len(path[stretch])), gone, corners)
        return np.asarray(path - plain[:, boat])

    def _untangle(self, plain: Array, guess: Array) -> Array:
        """All at once if that can be done. Else boats that were in each other's way take turns."""
        separation, water, count = self.separation, self.water, plain.shape[1]
        way = guess[-1] - guess[0]
        aside = (
            -1j * way * _TO_STARBOARD * separation.least / (np.abs(way) + separation.least + 1e-9)
        )
        guess = guess + np.sin(np.linspace(0, math.pi, len(guess)))[:, None] ** 2 * aside
        rivals = np.zeros((count, count), bool)
        for attempt in range(_ATTEMPTS):
            steps = _in_turn(rivals, attempt, len(plain))
            if attempt and (steps.size > _MOST_IN_TURN or len(steps) > _MOST_TURNS * len(plain)):
                break
            paths = Untangling(
                _at(plain, steps), _at(guess, steps), separation, water, self.stopping,
                rejoins=self.keeps_places,
            ).solved()  # fmt: skip
            if is_clear(paths, separation, water):
                return paths
            _, one, other = separation.breaches(paths)
            touching = water.touches(paths[:-1], paths[1:])
            step, near, far = separation.near(paths[:-1], 2 * separation.allowance)
            squeezed = touching[step, near] | touching[step, far]
            one, other = np.append(one, near[squeezed]), np.append(other, far[squeezed])
            rivals[one, other] = rivals[other, one] = True
            if not len(one):
                break
        raise NoWay(one[0], other[0]) if len(one) else NoWay(int(touching.any(axis=0).argmax()))


def _stretches(marked: Array, lead: int) -> Iterator[slice]:
    """Around the marked steps. Each has at least `lead` steps before and after them, or an end."""
    for (stretch,) in find_objects(label(maximum_filter1d(marked, 2 * lead + 1))[0]):
        yield stretch


def _in_turn(rivals: Array, attempt: int, length: int) -> Array:
    """For each new step and boat the step that it has reached. No two rivals move at once."""
    count = len(rivals)
    order = np.random.default_rng((attempt + 1) // 2).permutation(count)[:: (-1) ** attempt]
    turns = np.full(count, -1)
    for boat in order:
        turns[boat] = turns[rivals[boat]].max(initial=-1) + 1
    if not turns.any():
        return np.arange(length, dtype=float)[:, None].repeat(count, axis=1)
    total = turns.max() + 1
    time = np.linspace(0, total, total * length)[:, None]
    return (length - 1) * smoothstep(np.where(rivals.any(axis=1), time - turns, time / total))


def _at(paths: Array, steps: Array) -> Array:
    """Between the steps, which are given for all boats or for each."""
    steps = np.broadcast_to(steps.reshape(len(steps), -1), (len(steps), paths.shape[1]))
    whole = np.arange(len(paths))
    return np.column_stack(
        [np.interp(at, whole, of) for at, of in zip(steps.T, paths.T, strict=True)]
    )
