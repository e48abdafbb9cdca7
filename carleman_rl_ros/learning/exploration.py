"""Experiments on a simulated plant, sized for it by a short trial."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.learning.evaluation import InputEffect
from carleman_rl_ros.learning.excitation import SumOfSines
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.learning.simulator import HOLD, Simulator
from carleman_rl_ros.learning.task import Task

WINDOW_STEPS = 10
_RUN_STEPS = 40
_STEP = 0.025  # of the fastest time constant
_MOST_NUMBERS = 1_000_000  # samples times states in a round; more would add time, not accuracy
_MOST_STEPS = 50_000  # of one run
_LEAVES = 3.0  # times the region: a run that goes further is stopped
_TRIAL_SIZE = 0.01  # of the region


def spread_starts(region: Array, count: int, rng: np.random.Generator, least: float) -> Array:
    """Starts in the region's box, as columns. Every second one is shrunk, down to `least`."""
    sizes = np.where(np.arange(count) % 2, least ** rng.random(count), 1.0)
    return np.asarray(region[:, None] * rng.uniform(-1, 1, (len(region), count)) * sizes)


class Explorer:
    """Records a plant under a gain and a sum of sines, within the task's seconds of data.

    The trial lets the plant go from small errors until they have changed by a percent. Its rough
    linear model, `A` and `B`, sets the sample time and checks that a gain is safe to try.
    """

    def __init__(
        self, task: Task, simulator: Simulator, effect: InputEffect, region: Array
    ) -> None:
        self._task, self._simulator, self._region = task, simulator, region
        self._rng = task.random("exploration")
        self.rounds = task.options.rounds if task.method == "on_policy" else 1
        self.recordings: list[Recording] = []
        self.sample_time = 0.0
        size, each_input = len(region), np.eye(len(task.plant.inputs))
        self.B = effect(np.zeros((size, len(each_input))), each_input)
        points = spread_starts(region, 16, self._rng, 1.0).T[:, :, None]
        with np.errstate(all="ignore"):
            pushes = np.abs([effect(np.tile(x, len(each_input)), each_input) for x in points])
        self._authority = np.nan_to_num(pushes / region[:, None]).max(axis=1).mean(axis=0)
        self.A, self._speed = self._trial()

    def explore(self, gain: Gain) -> list[Recording]:
        """One round's recordings under `gain`."""
        closed = self.A - self.B @ gain.expansion.jacobian()
        pace = max(np.abs(np.linalg.eigvals(closed)).max(), self._speed, 1e-9)
        runs, step, steps = self._plan(pace)
        self.rounds, self.sample_time = self.rounds - 1, step
        starts = spread_starts(self._region, runs, self._rng, 0.02)
        amplitude = self._task.excitation
        if amplitude is None:
            amplitude = np.where(self._authority > 0, 0.5 * pace / (self._authority + 1e-300), 0)
        sizes = np.abs(starts / self._region[:, None]).max(axis=0) if runs > 1 else 1.0
        sines = SumOfSines(len(amplitude) * runs, (0.3 * pace, 5 * pace), self._rng)

        def policy(time: float, x: Array) -> Array:
            return gain.columns(x) + amplitude[:, None] * sizes * sines(time).reshape(-1, runs)

        fresh = self._simulator.run(starts, policy, step, steps, _LEAVES * self._region, pace)
        self.recordings += fresh
        return fresh

    def _plan(self, pace: float) -> tuple[int, float, int]:
        """How many runs this round has, their sample time, and the steps of each."""
        options, unknowns = self._task.options, self._task.unknowns
        if self._task.method == "identified":
            unknowns = min(unknowns, 300)
        step = options.sample_time or _STEP / pace
        plenty = max(200, min(4 * unknowns, 1000 + unknowns))
        seconds = plenty * _RUN_STEPS * step
        if options.exploration_time:
            most = max(seconds, step * _MOST_NUMBERS / len(self._region))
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
        """A rough A, and how many regions a second the plant covers by itself."""
        region, size = self._region, len(self._region)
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
        before, after = self._released(spread_starts(region, 16, self._rng, 1.0), step / 16)
        speeds = np.abs((after - before) / region[:, None]).max(axis=0) / (step / 16)
        return A, float(np.median(speeds)) if len(speeds) else 0.0

    def _released(self, starts: Array, step: float) -> tuple[Array, Array]:
        """The states before and after one step with no input."""
        rest = np.zeros((self.B.shape[1], starts.shape[1]))
        runs = self._simulator.run(starts, lambda *_: rest, step, 1, 1e6 * self._region)
        pairs = np.array([run.states for run in runs]).reshape(-1, 2, len(starts))
        return pairs[:, 0].T, pairs[:, 1].T
