"""Where each boat points on its way to a goal."""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import gaussian_filter1d

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.fleet.guidance.clearing.paths import smoothstep
from carleman_rl_ros.fleet.guidance.handling import Handling
from carleman_rl_ros.fleet.guidance.timing import Demands

_WORTH_IT = 0.9  # of the time that it takes without facing the way
_LONGEST_TURN = 0.35  # of the path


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
