"""Experiments on a simulated plant, sized for it by a short trial."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.learning.design_task import DesignTask
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.learning.identification.excitation import SumOfSines
from carleman_rl_ros.learning.plants.model import InputEffect
from carleman_rl_ros.learning.plants.simulator import HOLD, Simulator

WINDOW_STEPS = 10
_RUN_STEPS = 40
_STEP = 0.025  # of the fastest time constant
_MOST_NUMBERS = 1_000_000  # samples times states in a round; more would add time, not accuracy
_MOST_STEPS = 50_000  # of one run
_LEAVES = 3.0  # times the region: a run that goes further is stopped
_MILD = 0.25  # the nonlinear part of the rates, over the linear
_TRIAL_SIZE = 0.01  # of the region


def spread_starts(region: Array, count: int, rng: np.random.Generator, least: float) -> Array:
    """Starts in the region's box, as columns. Every second one is shrunk, down to `least`."""
    sizes = np.where(np.arange(count) % 2, least ** rng.random(count), 1.0)
    return np.asarray(region[:, None] * rng.uniform(-1, 1, (len(region), count)) * sizes)


def mild_region(unforced: Callable[[Array], Array], A: Array, closed: Array) -> Array:
    """The first of 1, 1/2, 1/4 ... for every state, in which the plant is mostly linear.

    `unforced` gives the rates with no input, and `closed` is A under the initial gain.
    """
    unit = np.random.default_rng(0).uniform(-1, 1, (len(A), 16))
    for size in 0.5 ** np.arange(12):
        with np.errstate(all="ignore"):
            bend = np.linalg.norm(unforced(size * unit) - size * A @ unit)
        if bend <= _MILD * size * np.linalg.norm(closed @ unit):
            break
    return np.full(len(A), size)


def _mirrored(columns: Array, count: int) -> Array:
    return np.stack([columns, -columns], axis=-1).reshape(len(columns), -1)[:, :count]


class Explorer:
    """Records a plant under a gain and a sum of sines, within the task's seconds of data.

    The trial lets the plant go from small errors until they have changed by a percent. Its rough
    linear model, `A` and `B`, sets the sample time and tells whether a gain stabilises the plant.
    """

    def __init__(
        self, task: DesignTask, simulator: Simulator, effect: InputEffect, region: Array
    ) -> None:
        self._task, self._simulator, self._effect, self.region = task, simulator, effect, region
        self._rng = task.random("exploration")
        self.rounds = task.options.rounds if task.method == "on_policy" else 1
        self.recordings: list[Recording] = []
        self.sample_time = 0.0
        size, each_input = len(region), np.eye(len(task.plant.inputs))
        self.B = effect(np.zeros((size, len(each_input))), each_input)
        self.A, self._instant = self._trial()

    def unforced(self, x: Array) -> Array:
        """The rates seen when the plant is let go at `x` for an instant; NaN if it cannot be."""
        before, after = self._released(x, self._instant)
        return (after - before) / self._instant if before.shape == x.shape else x * np.nan

    @cached_property
    def _speed(self) -> float:
        """How many regions a second the plant covers by itself."""
        before, after = self._released(spread_starts(self.region, 16, self._rng, 1), self._instant)
        speeds = np.abs((after - before) / self.region[:, None]).max(axis=0) / self._instant
        return float(np.median(speeds)) if len(speeds) else 0.0

    @cached_property
    def _authority(self) -> Array:
        """The same under one unit of each input."""
        each = np.eye(self.B.shape[1])
        points = spread_starts(self.region, 16, self._rng, 1).T[:, :, None]
        with np.errstate(all="ignore"):
            pushes = np.abs([self._effect(np.tile(x, len(each)), each) for x in points])
        return np.asarray(np.nan_to_num(pushes / self.region[:, None]).max(axis=1).mean(axis=0))

    def explore(self, gain: Gain) -> list[Recording]:
        """One round's recordings under `gain`."""
        closed: Array = self.A - self.B @ gain.linear_part
        pace = max(np.abs(np.linalg.eigvals(closed)).max(), self._speed, 1e-9)
        runs, step, steps = self._plan(pace)
        self.rounds, self.sample_time = self.rounds - 1, step
        # Runs come in mirrored pairs, so that chance gives a symmetric plant no lopsided terms.
        pairs = (runs + 1) // 2
        starts = _mirrored(spread_starts(self.region, pairs, self._rng, 0.02), runs)
        starts /= 2 if runs == 1 else 1  # the only run must not be lost
        amplitude = self._task.excitation
        if amplitude is None:
            amplitude = np.where(self._authority > 0, 0.5 * pace / (self._authority + 1e-300), 0)
        sizes = np.abs(starts / self.region[:, None]).max(axis=0) if runs > 1 else 1.0
        sines = SumOfSines(len(amplitude) * pairs, (0.3 * pace, 5 * pace), self._rng)

        def policy(time: float, x: Array) -> Array:
            signal = _mirrored(sines(time).reshape(-1, pairs), runs)
            return np.asarray(gain.columns(x) + amplitude[:, None] * sizes * signal)

        fresh = self._simulator.run(starts, policy, step, steps, _LEAVES * self.region, pace)
        self.recordings += fresh
        return fresh

    def _plan(self, pace: float) -> tuple[int, float, int]:
        """How many runs this round has, their sample time, and the steps of each."""
        options, unknowns = self._task.options, self._task.unknowns
        if self._task.method == "identified":
            unknowns = min(unknowns, 300)
        step = options.sample_time or _STEP / pace
        plenty = max(600, min(4 * unknowns, 1000 + unknowns))
        seconds = plenty * _RUN_STEPS * step
        if options.exploration_time:
            most = max(seconds, step * _MOST_NUMBERS / len(self.region))
            seconds = min((options.exploration_time - self._simulator.seconds) / self.rounds, most)
        runs = options.runs or round(seconds / step / _RUN_STEPS)
        if not options.sample_time:  # little time is better spent on many short runs
            runs = options.runs or max(runs, 8 + 2 * unknowns)
            step = min(step, seconds / max(runs, 2 + unknowns) / _RUN_STEPS)
        runs = max(runs, 1)
        steps = min(int(seconds / runs / step + 1e-6) // HOLD * HOLD, _MOST_STEPS)
        if steps < WINDOW_STEPS:
            raise InputError(
                f"learner.exploration_time: leaves a run {steps} samples, and a window needs "
                f"{WINDOW_STEPS}. Raise it, or lower learner.sample_time, runs or rounds."
            )
        return runs, step, steps

    def _trial(self) -> tuple[Array, float]:
        """A rough A, and a time in which the plant hardly moves."""
        region, size = self.region, len(self.region)
        starts = _TRIAL_SIZE * np.hstack([np.diag(region), -np.diag(region)])
        budget = self._task.options.exploration_time
        longest = 1.0 if budget is None else min(1.0, 0.01 * budget / size)
        step = min(1e-7, longest)
        while True:
            before, after = self._released(starts, step)
            moved = np.abs((after - before) / region[:, None]).max(initial=0.0) / _TRIAL_SIZE
            if before.shape[1] < 2 * size:
                raise InputError(
                    "plant: is not finite near the equilibrium. Correct the equations, or give a "
                    "smaller learner.region."
                )
            if moved > 0.005 or 4 * step > longest:
                break
            step *= 4
        A = np.linalg.lstsq(((before + after) / 2).T, ((after - before) / step).T, rcond=None)[0].T
        return A, step / 100

    def _released(self, starts: Array, step: float) -> tuple[Array, Array]:
        """The states before and after one step with no input."""
        rest = np.zeros((self.B.shape[1], starts.shape[1]))
        runs = self._simulator.run(starts, lambda *_: rest, step, 1, 1e6 * self.region)
        pairs = np.array([run.states for run in runs]).reshape(-1, 2, len(starts))
        return pairs[:, 0].T, pairs[:, 1].T
