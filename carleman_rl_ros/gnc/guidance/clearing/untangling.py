"""Bends several boats' paths together until they are clear of each other and of the shore.

All boats take their steps together, so the paths stay clear at whatever pace they are sailed.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import linalg

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import nearest_on
from carleman_rl_ros.gnc.guidance.clearing.separation import Separation
from carleman_rl_ros.gnc.guidance.clearing.short_steps import minimised
from carleman_rl_ros.gnc.guidance.clearing.water import Water

_BEND = 4.0  # steps; a bend over fewer than this costs more than the detour does
_REJOIN = 16.0  # steps, over which a boat on a route comes back to its place
_STIFFNESS = (2.0, 20.0, 60.0, 200.0)  # of the penalty on lacking room, tried in turn
_SHORE_STIFFNESS = 20.0
_DEEPEST = 2.5  # allowances by which a path may cut into the berth of a shore, on the way
_BETWEEN = (1 / 3, 2 / 3)
_ITERATIONS = 100
_AIM = 3.0  # allowances between two boats, of which they need two
_OPENING = 0.25  # how fast the room that is asked for grows from a tight end, per step's length
_FOR_SPEED, _SPEED_WEIGHT = 0.7, 0.2  # of a stopping distance more; how much that counts


def is_clear(paths: Array, separation: Separation, water: Water) -> bool:
    return not (len(separation.breaches(paths)[0]) or water.touches(paths[:-1], paths[1:]).any())


class Untangling:
    """The least smooth change to `plain` that is clear, sought from `guess`. Both are [step, boat].

    The ends stay. Boats leave each other room for a `stopping` distance where that costs little.
    The unknowns are scaled so that the cost of a change is their squared length. The boats that
    have been `cutting` corners are watched between their steps too.
    """

    def __init__(
        self,
        plain: Array,
        guess: Array,
        separation: Separation,
        water: Water,
        stopping: float,
        rejoins: bool,
    ) -> None:
        self._plain, self._guess, self._separation, self._water = plain, guess, separation, water
        self.stiffness, self._spare = 1.0, _FOR_SPEED * min(stopping, separation.least)
        bands = np.zeros((3, len(plain) - 2))
        bands[0], bands[1] = _BEND**2, -1 - 4 * _BEND**2
        bands[2] = 2 + 6 * _BEND**2 + rejoins / _REJOIN**2
        bands[2, [0, -1]] -= _BEND**2 * (not rejoins)  # from rest, a boat may set off any way
        self._factor = linalg.cholesky_banded(bands)
        self._stride = np.abs(np.diff(plain, axis=0)).max()
        opened = _OPENING * max(self._stride, separation.allowance) * np.arange(len(plain))
        self._opened = np.array([opened, opened[::-1]])
        ends = plain[[0, -1]]
        self._apart = np.abs(ends[:, :, None] - ends[:, None])
        tight = np.abs(water.overstep(ends))[:, None] - self._opened[:, :, None]
        self._excused = np.maximum(tight.max(axis=0), 0.0)
        self._listed = np.full_like(plain, np.inf)
        self._deepest = np.abs(self._overstep(guess, self._excused)).max()
        self._deepest += _DEEPEST * separation.allowance
        self.cutting = np.zeros(plain.shape[1], bool)

    def solved(self) -> Array:
        """The best paths that were found, which need not be clear."""
        unknowns = self.unknowns(self._guess)
        for self.stiffness in _STIFFNESS:
            unknowns = minimised(self.cost, unknowns, self.length, _ITERATIONS)
            paths = self.paths(unknowns)
            touching = self._water.touches(paths[:-1], paths[1:]).any(axis=0)
            if not (touching.any() or len(self._separation.breaches(paths)[0])):
                break
            self.cutting |= touching
        return paths

    def unknowns(self, paths: Array) -> Array:
        change = np.pad((paths - self._plain)[1:-1], ((0, 2), (0, 0)))
        far, near, own = np.pad(self._factor, ((0, 0), (0, 2)))[:, :, None]
        scaled = (own * change)[:-2] + (near * change)[1:-1] + (far * change)[2:]
        return np.asarray(scaled.view(float).ravel())

    def paths(self, unknowns: Array) -> Array:
        paths = self._plain.copy()
        paths[1:-1] += self._solve(unknowns.reshape(len(paths) - 2, -1), "N").view(complex)
        return paths

    def length(self, step: Array) -> float:
        """How far a change of the unknowns moves a boat, over how far it may at once."""
        moves = self._solve(step.reshape(len(self._plain) - 2, -1), "N")
        return float(
            np.abs(moves).max() / max(self._separation.least / 4, self._separation.allowance)
        )

    def cost(self, unknowns: Array) -> tuple[float, Array]:
        paths = self.paths(unknowns)
        overstep = self._overstep(paths, self._excused)
        if np.abs(overstep).max() > self._deepest:  # else the others could squeeze a boat across
            return math.inf, unknowns
        cost, slope = self._crowding(paths)
        ashore, push = self._ashore(overstep)
        cost += ashore
        slope += push
        for share in _BETWEEN if self.cutting.any() else ():
            points, excused = (
                (1 - share) * part[:-1, self.cutting] + share * part[1:, self.cutting]
                for part in (paths, self._excused)
            )
            ashore, push = self._ashore(self._overstep(points, excused))
            cost += ashore
            slope[:-1, self.cutting] += np.multiply(1 - share, push)
            slope[1:, self.cutting] += np.multiply(share, push)
        slope = self._solve(slope[1:-1].view(float), "T")
        return float(unknowns @ unknowns) / 2 + cost, unknowns + slope.ravel()

    def _overstep(self, points: Array, excused: Array) -> Array:
        overstep = self._water.overstep(points)
        return overstep * np.maximum(1 - excused / (np.abs(overstep) + 1e-12), 0.0)

    def _ashore(self, overstep: Array) -> tuple[float, Array]:
        stiffness, depths = max(self.stiffness, _SHORE_STIFFNESS), np.abs(overstep) ** 2
        steeper = depths / self._separation.allowance**2
        cost = stiffness * (depths * (1 + steeper)).sum() / 2
        return float(cost), stiffness * (1 + 2 * steeper) * overstep

    def _crowding(self, paths: Array) -> tuple[float, Array]:
        if np.abs(paths - self._listed).max() > self._separation.least / 2:
            self._list_pairs(paths)
        flat, count = paths.ravel(), paths.shape[1]
        one, other, aims, soft_aims = self._pairs
        offset, share = nearest_on(flat[one] - flat[other], flat[one + count] - flat[other + count])
        gap = np.abs(offset) + 1e-12
        lack, soft = np.maximum(aims - gap, 0.0), np.maximum(soft_aims - gap, 0.0)
        push = -(self.stiffness * lack + _SPEED_WEIGHT * soft) * offset / gap
        places = np.concatenate([one, other, one + count, other + count])
        shared = np.concatenate(
            [sign * part * push for part in (1 - share, share) for sign in (1, -1)]
        )
        east, north = (np.bincount(places, part, len(flat)) for part in (shared.real, shared.imag))
        cost = (self.stiffness * lack @ lack + _SPEED_WEIGHT * soft @ soft) / 2
        return float(cost), (east + 1j * north).reshape(paths.shape)

    def _list_pairs(self, paths: Array) -> None:
        """Those that could come too close before the paths have moved much."""
        separation, count = self._separation, paths.shape[1]
        aim = separation.least + _AIM * separation.allowance
        beyond = aim + self._spare - separation.needs.max() + separation.least + self._stride
        step, one, other = separation.near(paths[:-1], beyond)
        at_ends = self._apart[:, one, other]
        room = (at_ends + self._opened[[[0], [1]], [step, step + 1]]).min(axis=0)
        soft = np.minimum(aim + self._spare, np.minimum(room, at_ends.max(axis=0)))
        self._pairs = (step * count + one, step * count + other, np.minimum(aim, room), soft)
        self._listed = paths

    def _solve(self, columns: Array, form: str) -> Array:
        return np.ascontiguousarray(linalg.lapack.dtbtrs(self._factor, columns, trans=form)[0])
