"""What a drive lacked."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.learning.experience import Recording

MORE_DRIVING = (
    "Drive it for longer, in calm water, and move each stick on its own, well over and each way, "
    "every few seconds."
)
_WITHOUT = (  # thrust each way on each axis
    ("never ahead", "never astern"),
    ("no side thrust to port", "no side thrust to starboard"),
    ("no turn to port", "no turn to starboard"),
)
_FIRM, _SECONDS = 0.1, 1.5  # of the drive's largest thrust; and for how long in all


def finite_limit(limit: Array, runs: Sequence[Recording]) -> Array:
    """Where a boat has no thrust limit, its largest thrust stands for one."""
    largest = np.max([np.zeros(3), *(np.abs(run.inputs).max(axis=0) for run in runs)], axis=0)
    return np.where(np.isinf(limit), largest + 1e-9, limit)


def lacking(runs: Sequence[Recording], limit: Array) -> str:
    """The ways in which the boat could have been pushed and was not, in words, if there are any."""
    limit = finite_limit(limit, runs)
    steps = np.concatenate([np.diff(run.times) for run in runs])
    shares = np.vstack([run.mean_inputs() for run in runs]) / np.where(limit > 0, limit, np.inf)
    firm = _FIRM * np.abs(shares).max()
    listed = ", ".join(
        words
        for axis in np.flatnonzero(limit)
        for sense, words in zip((1, -1), _WITHOUT[axis], strict=True)
        if steps[sense * shares[:, axis] > firm].sum() < _SECONDS
    )
    return listed and f"the drive is one-sided: {listed}"
