"""The joint states and windows on which a fleet's gains are evaluated."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.learning.experience import Windows
from carleman_rl_ros.vessel.states import THETA, V1, V2, YAW_RATE, turned


def _scales(rng: np.random.Generator, count: int) -> Array:
    """Log-uniform over two decades, so that small errors are fitted as well as large."""
    return 10 ** rng.uniform(-2, 0, count)


def _planar(rng: np.random.Generator, boats: int, aligned: Array) -> Array:
    """Two numbers for each boat. In half of the aligned samples the boats nearly share them.

    A tight formation pays little for an error that all boats have, so independent samples
    alone would hide that part of the value function behind the rest.
    """
    count = len(aligned)
    apart = np.where(aligned & (rng.random(count) < 0.5), _scales(rng, count) ** 0.75, 1.0)
    separate, common = rng.uniform(-1, 1, (boats, 2, count)), rng.uniform(-1, 1, (2, count))
    return apart * separate + (1 - apart) * common


def _aligned(count: int) -> Array:
    """The samples in which every boat is at its target heading.

    No basis fits all headings exactly. These pin the fit where each boat ends up, which is
    where a misfit would make the formation unstable.
    """
    return np.arange(count) < count // 3


def _turning_on_the_spot(count: int) -> Array:
    """The samples that pin the heading's own cost, which large position errors would swamp."""
    return np.arange(count) >= count - count // 10


def _heading_ranges(count: int, widest: float) -> Array:
    kinds = [_aligned(count), _turning_on_the_spot(count)]
    return np.select(kinds, [0.005, max(widest, 0.6)], widest)


def model_samples(
    rng: np.random.Generator, headings: Array, count: int, region: float, widest_heading: float
) -> Array:
    """Error states as columns, for boats with these target headings."""
    boats, aligned = len(headings), _aligned(count)
    x = rng.uniform(-1, 1, (boats, 6, count))
    size = np.where(_turning_on_the_spot(count), 1e-3, region / _scales(rng, count) ** 0.75 / 2)
    turn = _heading_ranges(count, widest_heading)
    x[:, THETA] *= turn
    x[:, :2] = size * _scales(rng, count) * _planar(rng, boats, aligned)
    course = (0.06 * size * _planar(rng, boats, aligned)).swapaxes(0, 1)
    x[:, 3:5] = turned(course, -x[:, THETA] - headings[:, None]).swapaxes(0, 1)
    x[:, YAW_RATE] *= 0.12 * turn
    return x.reshape(6 * boats, count)


def replay(
    rng: np.random.Generator,
    boats: Sequence[Windows],
    headings: Array,
    count: int,
    region: float,
    widest_heading: float,
) -> Windows:
    """Joint windows of error states, each made of one measured window of every boat.

    Boats do not act on each other, and behave alike at any place and heading. So a window may
    be moved, turned, and paired with windows from other times. All must share their weights.
    `headings` are the targets'.
    """
    aligned = _aligned(count)
    on_the_spot = _turning_on_the_spot(count)
    places = region / 2 * _scales(rng, count) * _planar(rng, len(boats), aligned) * ~on_the_spot
    states, impulses = [], []
    for measured, target, place in zip(boats, headings, places, strict=True):
        chosen = rng.integers(len(measured), size=count)
        for kind, speeds in ((aligned, [YAW_RATE]), (on_the_spot, [V1, V2])):
            calmest_first = np.argsort(np.linalg.norm(measured.states[0, speeds], axis=0))
            chosen[kind] = rng.choice(calmest_first[: max(len(measured) // 8, 40)], kind.sum())
        drawn = measured[chosen]
        x = drawn.states.swapaxes(0, 1).copy()
        error = _heading_ranges(count, widest_heading) * rng.uniform(-1, 1, count)
        turn = error + target - x[THETA, 0]
        x[:2] = turned(x[:2] - x[:2, :1], turn) + place[:, None]
        x[THETA] += turn - target
        states.append(x.swapaxes(0, 1))
        impulses.append(drawn.impulses)
    return Windows(np.hstack(states), drawn.weights, np.hstack(impulses))


def roll_out_starts(rng: np.random.Generator, boats: int, count: int, region: float) -> Array:
    """Starts as columns: most at rest across the region, some near the target, some moving."""
    x = rng.uniform(-1, 1, (boats, 6, count))
    size = region * np.where(rng.random(count) < 0.8, 1.0, np.sqrt(_scales(rng, count)))
    x[:, :2] *= size
    x[:, THETA] *= np.pi * np.minimum(1.0, 4 * 30 ** -rng.random(count))
    x[:, 3:] *= rng.random(count) < 0.2
    x[:, 3:5] *= 0.1 * size
    x[:, 5] *= 0.2
    return x.reshape(6 * boats, count)
