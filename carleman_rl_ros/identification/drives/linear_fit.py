"""The plain model that a hull's must beat: v' = A v + B thrust + c, by least squares."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import expm

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.identification.drives.forecast import STEP, Windows

_SPAN = 10  # steps. It is fitted to means over these, as differences of single samples are noisy


def linear_forecast(seen: Windows, held: Windows, lag: float, delay: float) -> Array:
    """The last velocity of each `held` window. The thrust has the hull's lag and delay."""
    velocity, thrust = seen.velocity, seen.thrust(lag, delay)
    terms = [(velocity[..., 1:] + velocity[..., :-1]) / 2, thrust, np.ones_like(thrust[:, :1])]
    steps = np.concatenate([np.diff(velocity) / STEP, *terms], axis=1)
    weights = np.hanning(_SPAN + 2)[1:-1]
    means = sliding_window_view(steps, _SPAN, axis=2) @ weights
    whole = sliding_window_view(seen.seen, _SPAN + 1, axis=1).all(axis=2)
    rows = means.swapaxes(1, 2)[whole]
    system = np.zeros((7, 7))
    system[:3] = np.linalg.lstsq(rows[:, 3:], rows[:, :3], rcond=None)[0].T
    advance, v = expm(STEP * system)[:3], held.velocity[:, :, 0]
    for push in np.moveaxis(held.thrust(lag, delay), 2, 0):
        v = np.column_stack([v, push, np.ones(len(v))]) @ advance.T
    return v
