"""The paper's four tugboats: explored once, then learned under different settings."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import takewhile
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.fleet.scenario import Scenario, load_scenario
from carleman_rl_ros.learning.outcome import IterationFailed
from carleman_rl_ros.learning.plants.rollout import roll_out
from carleman_rl_ros.simulation.fleet import SimulatedFleet
from carleman_rl_ros.simulation.learning import FleetLearning
from carleman_rl_ros.simulation.scoring import score, true_rate
from carleman_rl_ros.synthesis.learner import Progress
from carleman_rl_ros.vessel.states import THETA

STARTS = 16
_REACH = 10.0  # m on each axis


@dataclass(frozen=True, eq=False)
class Trial:
    """One attempt to learn. Without a gain, `outcome` says why."""

    scenario: Scenario
    gain: Gain | None
    outcome: str
    progress: list[Progress]

    @property
    def steps(self) -> list[Progress]:
        """The iteration on the data, without any second try on an identified model."""
        iterating = (step for step in self.progress if step.phase == "iterating")
        return list(takewhile(lambda step: not step.message, iterating))

    @property
    def bandwidth(self) -> int | None:
        return None if self.gain is None else self.progress[-1].bandwidth

    def cost(self, starts: Array) -> float | None:
        """The mean over rows of starts, on the true hulls; None unless all of them settle."""
        if self.gain is None:
            return None
        result = score(self.scenario, self.gain, starts, duration=300)
        return float(result.costs.mean()) if result.settled.all() else None

    def draw(self, axes: Any, start: Array, label: str, **style: Any) -> None:
        """Each boat's track on the map."""
        if self.gain is None:
            return
        scenario = self.scenario
        rate, cost = true_rate(scenario), scenario.fleet_cost()
        run = roll_out(rate, self.gain.columns, start[:, None], cost, duration=120, step=0.1)
        tracks = run.states.reshape(len(run.times), -1, 6)[..., :2] + scenario.targets[:, :2]
        axes.plot(tracks[..., 0], tracks[..., 1], **style)[0].set_label(label)
        axes.plot(*scenario.targets[:, :2].T, "k+")
        axes.set(xlabel="x, m", ylabel="y, m", aspect="equal", adjustable="datalim")


class Tugboats:
    """`scenario` is the paper's, at N = 2 and with no refinement."""

    def __init__(self, seed: int) -> None:
        shipped = replace(load_scenario(config_file("formation.yaml")), seed=seed)
        self.scenario = shipped.with_learner(
            method="off_policy", input_matrix="known", lifting="polynomial", order=2, refine=False
        )
        self._data = FleetLearning(self.scenario).explore(SimulatedFleet(self.scenario))

    def learn(self, scenario: Scenario) -> Trial:
        progress: list[Progress] = []
        learning = FleetLearning(scenario, lambda _, step: progress.append(step))
        try:
            gain = learning.learn(self._data)
        except IterationFailed as failure:
            checked = progress[-1].phase == "checking"
            outcome = "converged, but does not settle" if checked else failure.outcome.value
            return Trial(scenario, None, outcome, progress)
        method = gain.settings["boats"][scenario.names[0]]["learning"]["method"]
        changed = method != scenario.learner.method
        return Trial(
            scenario, gain, f"converged only as {method}" if changed else "converged", progress
        )

    def starts(self, most_yaw: float) -> Array:
        """Rows of error states at rest, the same for every seed. One boat has the largest yaw."""
        rng, boats = np.random.default_rng(0), len(self.scenario.boats)
        errors = np.zeros((STARTS, boats, 6))
        errors[..., :2] = rng.uniform(-_REACH, _REACH, (STARTS, boats, 2))
        yaws = rng.uniform(-1, 1, (STARTS, boats))
        errors[..., THETA] = most_yaw * yaws / np.abs(yaws).max(axis=1, keepdims=True)
        return errors.reshape(STARTS, -1)


def ratio(cost: float | None, reference: float | None) -> float | None:
    return None if cost is None or reference is None else round(cost / reference, 4)
