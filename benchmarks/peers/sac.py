"""A neural learner on the paper's oscillator: SAC from Stable-Baselines3, at its defaults."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3 import SAC

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.learning.plants.rollout import roll_out
from carleman_rl_ros.problems import Problem

STEP, EPISODE, REACH, LARGEST_INPUT = 0.1, 60, 0.9, 2.0
_REWARD_SCALE = 10.0  # makes a step's reward of the order of one
_ESCAPE, _ESCAPE_COST = 2.5, 50.0


class Oscillator(gymnasium.Env):
    """Episodes from random starts in the region that policy iteration is also told of."""

    observation_space = gymnasium.spaces.Box(-np.inf, np.inf, (2,))
    action_space = gymnasium.spaces.Box(-LARGEST_INPUT, LARGEST_INPUT, (1,))

    def __init__(self, problem: Problem) -> None:
        self._rate, self._cost = problem.plant.dynamics().rate, problem.cost
        self._x, self._steps = np.zeros((2, 1)), 0

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Array, dict]:
        super().reset(seed=seed)
        self._x, self._steps = self.np_random.uniform(-REACH, REACH, (2, 1)), 0
        return self._x.ravel().astype(np.float32), {}

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict]:
        held = np.array(action, dtype=float)[:, None]
        run = roll_out(self._rate, lambda _: held, self._x, self._cost, duration=STEP, step=STEP)
        self._x, self._steps = run.final, self._steps + 1
        escaped = bool(np.abs(self._x).max() > _ESCAPE)
        reward = -_REWARD_SCALE * float(run.costs[0]) - _ESCAPE_COST * escaped
        return self._x.ravel().astype(np.float32), reward, escaped, self._steps >= EPISODE, {}


class Agent:
    def __init__(self, problem: Problem) -> None:
        torch.set_num_threads(1)
        self._sac = SAC("MlpPolicy", Oscillator(problem), seed=1, device="cpu")

    def train(self, seconds_of_data: float) -> None:
        self._sac.learn(round(seconds_of_data / STEP), reset_num_timesteps=False)

    @property
    def policy(self) -> Callable[[Array], Array]:
        """On rows."""
        return lambda x: self._sac.predict(x, deterministic=True)[0]
