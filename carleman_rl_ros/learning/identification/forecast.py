"""Recordings cut up to test a model: how far off is it, some seconds ahead?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.learning.plants.model import Rate
from carleman_rl_ros.learning.plants.simulator import advance


def on_one_clock(recording: Recording) -> Recording:
    """The same run with one input, the mean, for each step between state samples."""
    times = recording.times
    return Recording(times, recording.states, times[:-1], recording.mean_inputs())


def piece(run: Recording, first: int, last: int) -> Recording:
    """Samples `first` to `last` of a run that is on one clock."""
    times = run.times[first : last + 1]
    return Recording(times, run.states[first : last + 1], times[:-1], run.inputs[first:last])


def delayed(run: Recording, delay: float, skip: float) -> Recording:
    """On one clock, with each input acting `delay` later, and without its first `skip` seconds."""
    run = on_one_clock(replace(run, input_times=run.input_times + delay))
    first = int(np.searchsorted(run.times, run.times[0] + skip * (1 - 1e-6)))
    return piece(run, min(first, len(run.inputs) - 1), len(run.inputs))


def divided(runs: Sequence[Recording], shares: Sequence[float]) -> list[list[Recording]]:
    """The runs in order, cut where these cumulative shares of their samples end."""
    offsets = np.cumsum([0, *(len(run.inputs) for run in runs)])
    parts = []
    for first, last in pairwise(np.round(np.array([0, *shares]) * offsets[-1]).astype(int)):
        spans = zip(runs, np.maximum(first - offsets, 0), last - offsets, strict=False)
        parts.append([piece(run, a, b) for run, a, b in spans if a < min(b, len(run.inputs))])
    return parts


def sample_step(runs: Sequence[Recording]) -> float:
    return float(np.median(np.concatenate([np.diff(run.times) for run in runs])))


def steps_to_change(runs: Sequence[Recording], spread: Array) -> int:
    """After how many samples the quickest state has typically moved by its own spread."""
    longest = sorted(runs, key=lambda run: -len(run.times))[:50]
    lag = 1
    while 4 * lag < len(longest[0].times):
        moves = np.concatenate([run.states[lag::lag] - run.states[:-lag:lag] for run in longest])
        if ((moves / spread) ** 2).mean(axis=0).max() >= 1:
            break
        lag *= 2
    return lag


@dataclass(frozen=True, eq=False)
class Forecasts:
    """Measured states and those a horizon later, as columns, with the inputs in between."""

    starts: Array
    ends: Array
    step: Array
    inputs: Array

    def __len__(self) -> int:
        return len(self.step)

    @classmethod
    def cut(cls, runs: Sequence[Recording], horizon: float, steps: int, most: int) -> Forecasts:
        """At most `most` stretches, evenly spread, each to be integrated in `steps` steps."""
        ahead = horizon * (1 - 1e-6)
        counts = [np.searchsorted(run.times, run.times[-1] - ahead, "right") for run in runs]
        offsets = np.cumsum([0, *counts])
        chosen = np.linspace(0, offsets[-1] - 1, min(most, offsets[-1])).round().astype(int)
        size, n_inputs = runs[0].states.shape[1], runs[0].inputs.shape[1]
        parts = [(*np.zeros((2, size, 0)), np.zeros(0), np.zeros((steps, n_inputs, 0)))]
        owners = np.searchsorted(offsets, chosen, "right") - 1
        for owner in np.unique(owners):
            run, first = runs[owner], chosen[owners == owner] - offsets[owner]
            last = np.searchsorted(run.times[:-1], run.times[first] + ahead)
            knots = np.linspace(run.times[first], run.times[last], steps + 1)
            step = (run.times[last] - run.times[first]) / steps
            inputs = np.diff(run.impulses(knots), axis=0) / step
            parts.append((run.states[first].T, run.states[last].T, step, inputs))
        return cls(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))

    def errors(self, rate: Rate, models: int = 1) -> Array:
        """errors[state, model, stretch], where `rate` takes each model's columns in turn."""
        z, step = np.tile(self.starts, models), np.tile(self.step, models)
        with np.errstate(all="ignore"):
            for w in self.inputs:
                z = advance(rate, z, np.tile(w, models), step)
        return np.asarray(z.reshape(len(z), models, -1) - self.ends[:, None])
