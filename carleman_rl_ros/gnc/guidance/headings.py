"""Where each boat points on its way to a goal."""

from __future__ import annotations

import math

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.gnc.guidance.clearing.paths import smoothstep
from carleman_rl_ros.gnc.guidance.handling import Handling
from carleman_rl_ros.gnc.guidance.timing import Demands

_WORTH_IT = 0.9  # of the time that it takes without facing the way
_LONGEST_TURN = 0.35  # of the path
_ON_THE_SPOT, _EASING = 10, 6  # steps
_STEMMING = 0.2  # m/s of current, into which a boat at rest must point until it sets out
_WAITING = 0.08  # of a boat's longest stride; a shorter one shows no way


def with_headings(paths: Array, first: Array, last: Array, handling: Handling) -> Array:
    """Poses as [step, boat, 3]. A boat turns evenly, or faces its way if that is quicker."""
    share = np.linspace(0, 1, len(paths))[:, None]
    strides = gaussian_filter1d(np.gradient(paths, axis=0), 3.0, axis=0)
    course = np.unwrap(np.angle(strides), axis=0)
    to_turn = math.pi * handling.cruise / handling.turning / (np.abs(strides).sum(axis=0) + 1e-9)
    to_turn = np.clip(to_turn, 8 / len(paths), _LONGEST_TURN)
    course += first + wrap(course[0] - first) - course[0]
    facing = course + (first - course[0]) * (1 - smoothstep(share / to_turn))
    facing += wrap(last - course[-1]) * (1 - smoothstep((1 - share) / to_turn))
    plain, quick = (
        np.stack([paths.real, paths.imag, headings], axis=-1)
        for headings in (first + share * wrap(last - first), facing)
    )
    slow, fast = ((1 / Demands(poses, handling).paces()).sum(axis=0) for poses in (plain, quick))
    return np.where((fast < _WORTH_IT * slow)[:, None], quick, plain)


def bow_first(poses: Array, first: Array, handling: Handling, step: float) -> tuple[Array, Array]:
    """Poses on which boats with no sway thrust point their way, and the old step of each.

    In added steps the fleet lies still, while they turn to it from their `first` headings.
    """
    steps = np.arange(len(poses), dtype=float)
    if handling.sways.all():
        return poses, steps
    easing = np.cumsum(smoothstep(np.arange(1, _EASING + 1) / (_EASING + 1)))
    onward = np.linspace(easing[-1], steps[-1], len(steps) - _EASING // 2)[1:]
    steps = np.concatenate([np.zeros(_ON_THE_SPOT), easing, onward])
    poses = CubicSpline(np.arange(len(poses)), poses)(steps)
    strides = gaussian_filter1d(np.gradient(points_of(poses), axis=0), 1.0, axis=0)
    turned = smoothstep(np.arange(len(steps)) / _ON_THE_SPOT)
    for boat in np.flatnonzero(~handling.sways):
        lengths = np.abs(strides[:, boat])
        moving = np.flatnonzero(lengths > max(_WAITING * lengths.max(), 1e-3 * step))
        course = np.full(len(steps), first[boat])
        if len(moving):
            course = np.interp(
                range(len(steps)), moving, np.unwrap(np.angle(strides[moving, boat]))
            )
        turn, stems = wrap(course[0] - first[boat]), abs(handling.current[boat]) > _STEMMING
        poses[:, boat, 2] = first[boat] + course - course[0] + turn * np.maximum(turned, stems)
    return poses, steps
