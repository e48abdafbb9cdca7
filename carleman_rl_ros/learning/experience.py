"""What a learner sees of a plant: measured states and applied inputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError


@dataclass(frozen=True, eq=False)
class Recording:
    """One unbroken run. Each input holds from its time until the next input's.

    Args:
        times: Of the states, in seconds. They increase, and may be uneven.
        states: A row for each time, in the plant's own units.
        input_times: When each input began, on the same clock.
        inputs: A row for each of those times.

    Example:
        >>> import numpy as np
        >>> from carleman_rl_ros.learning import Recording
        >>> run = Recording(
        ...     times=np.array([0.0, 1.0]),
        ...     states=np.array([[0.0], [3.0]]),
        ...     input_times=np.array([0.0, 0.5]),
        ...     inputs=np.array([[2.0], [4.0]]),
        ... )
        >>> run.mean_inputs().tolist()
        [[3.0]]
    """

    times: Array
    states: Array
    input_times: Array
    inputs: Array

    @property
    def duration(self) -> float:
        return float(self.times[-1] - self.times[0])

    def inputs_at(self, times: Array) -> Array:
        latest = np.searchsorted(self.input_times, times + 1e-9, side="right") - 1
        return self.inputs[np.maximum(latest, 0)]

    def impulses(self, times: Array) -> Array:
        """The integral of the held input up to each time, as [time, input, ...]."""
        ends = [min(self.times[0], self.input_times[0]), max(self.times[-1], self.input_times[-1])]
        knots = np.concatenate([ends[:1], self.input_times[1:], ends[1:]])
        areas = np.cumsum(np.diff(knots)[:, None] * self.inputs, axis=0)
        return np.stack([np.interp(times, knots, np.append(0, area)) for area in areas.T], axis=1)

    def mean_inputs(self) -> Array:
        """The exact mean of the held input between each state sample and the next."""
        return np.diff(self.impulses(self.times), axis=0) / np.diff(self.times)[:, None]


def rows_for(value: Any, key: str, count: int | None, width: int | None) -> Array:
    """A user's finite array: `count` rows, or any number, of `width` numbers, or flat for None."""
    wanted = f"{count or 'one or more'} " + (f"rows of {width} numbers" if width else "numbers")
    try:
        rows = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{key}: is not an array of numbers. Give {wanted}.") from None
    length = count or len(np.atleast_1d(rows)) or 1
    if rows.shape != ((length, width) if width else (length,)):
        raise InputError(f"{key}: has the shape {rows.shape}. Give {wanted}.")
    for row, *_ in np.argwhere(~np.isfinite(rows)):
        raise InputError(f"{key}[{row}]: holds NaN or infinity. Correct it, or leave it out.")
    return rows


def rising_times(value: Any, key: str) -> Array:
    times = rows_for(value, key, None, None)
    if len(times) < 2:
        raise InputError(f"{key}: has only one time. Give two or more.")
    for row in np.flatnonzero(np.diff(times) <= 0) + 1:
        raise InputError(
            f"{key}[{row}]: {times[row]:g} is not after {times[row - 1]:g}. Give times that rise."
        )
    return times


def unbroken_runs(whole: Recording, longest_gap: float, angles: list[int]) -> list[Recording]:
    """The stretches of three samples or more between gaps, with the `angles` unwrapped."""
    times, states = whole.times, whole.states.copy()
    states[:, angles] = np.unwrap(states[:, angles], axis=0)
    cuts = [0, *(np.flatnonzero(np.diff(times) > longest_gap) + 1), len(times)]
    return [
        replace(whole, times=times[first:end], states=states[first:end])
        for first, end in pairwise(cuts)
        if end - first > 2
    ]


@dataclass(frozen=True, eq=False)
class Windows:
    """Short stretches of motion, each with a rule for integrating over it.

    The integral of h(x) over window w is the sum over nodes k of weights[k, w] * h(x_k), and
    that of h(x) u is the sum of h(x_k) * impulses[k, :, w], with x_k = states[k, :, w].
    """

    states: Array
    weights: Array
    impulses: Array

    def __len__(self) -> int:
        return int(self.weights.shape[1])

    def __getitem__(self, chosen: slice | Array) -> Windows:
        return Windows(*(part[..., chosen] for part in (self.states, self.weights, self.impulses)))

    @classmethod
    def cut(cls, recordings: Sequence[Recording], steps: int, stride: int | None = None) -> Windows:
        """Windows of `steps` sample steps, one every `stride` steps.

        Two even steps under one input are integrated by Simpson's rule, others by trapezoids.
        """
        states, lengths, inputs = [], [], []
        for recording in recordings:
            first = np.arange(0, len(recording.times) - steps, stride or steps)
            nodes = first + np.arange(steps + 1)[:, None]
            states.append(recording.states[nodes].swapaxes(1, 2))
            lengths.append(np.diff(recording.times)[nodes[:-1]])
            inputs.append(recording.mean_inputs()[nodes[:-1]].swapaxes(1, 2))
        length, held = np.concatenate(lengths, axis=-1), np.concatenate(inputs, axis=-1)
        early = np.full(length.shape, 0.5)  # the share of each step that goes to its first node
        for step in range(0, steps - 1, 2):
            even = np.isclose(length[step], length[step + 1], rtol=1e-6)
            smooth = even & np.isclose(held[step], held[step + 1], rtol=1e-6).all(axis=0)
            early[step, smooth], early[step + 1, smooth] = 1 / 3, 2 / 3
        weights = np.zeros((steps + 1, length.shape[1]))
        impulses = np.zeros((steps + 1, *held.shape[1:]))
        for nodes_of_steps, share in ((slice(None, -1), early), (slice(1, None), 1 - early)):
            weights[nodes_of_steps] += share * length
            impulses[nodes_of_steps] += (share * length)[:, None] * held
        return cls(np.concatenate(states, axis=-1), weights, impulses)
