"""Policy iteration set up for a group of boats."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.basis import Basis
from carleman_rl_ros.carleman.expansion import Expansion
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.boat_group import BoatGroup, may_read
from carleman_rl_ros.fleet.lifting import gain_terms, value_basis
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.gnc.control.station_keeping import station_keeping
from carleman_rl_ros.identification.boat_fit import BoatData
from carleman_rl_ros.learning.experience import Recording, Windows
from carleman_rl_ros.learning.iteration.evaluation import Evaluation, OffPolicy, OnModel
from carleman_rl_ros.learning.iteration.improvement import Damped, Dense, Improvement, Structured
from carleman_rl_ros.learning.iteration.loop import Result, Step, policy_iteration
from carleman_rl_ros.learning.iteration.sparse import Sparse
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.learning.plants.model import linearise
from carleman_rl_ros.synthesis.cost_symmetry import is_even
from carleman_rl_ros.synthesis.sampling import model_samples, replay
from carleman_rl_ros.vessel.fleet_model import FleetModel

_ROWS_PER_TERM = 3
_FEWEST_ROWS = 3000
_FEWEST_POLYNOMIAL_ROWS = 12_000  # a coarser basis leaves more misfit to average out
_WIDEST_HEADING = 2.7  # rad; at half a turn the value function has a crease that no sine follows
_HEADING_BY_ORDER = {1: 0.02, 2: 0.6, 3: 1.0}  # rad, over which a polynomial follows a rotation


class FleetIteration:
    """The lifting, evaluations and improvements of one group."""

    def __init__(self, group: BoatGroup) -> None:
        self.group, self._settings = group, group.scenario.learner
        lifting, order = self._settings.chosen_lifting, self._settings.order
        self._first_order = lifting != "trigonometric" and order == 1
        coupled = any(model.couples_yaw for model in group.models)
        coupled |= not is_even(group) or group.scenario.cost.is_of_whole_fleet
        self._basis = value_basis(lifting, order, len(group), coupled=coupled)
        input_matrix = group.model.effect(np.empty(0), np.eye(3 * len(group)))
        self._dense = Dense(
            self._basis,
            Expansion.constant(6 * len(group), input_matrix),
            group.cost,
            gain_terms(lifting, order),
        )
        fewest = _FEWEST_ROWS if lifting == "trigonometric" else _FEWEST_POLYNOMIAL_ROWS
        self._count = max(fewest, _ROWS_PER_TERM * len(self._basis))
        self._widest = _WIDEST_HEADING if lifting == "trigonometric" else _HEADING_BY_ORDER[order]

    def of_first_order(self) -> FleetIteration:
        scenario = self.group.scenario.with_learner(lifting="polynomial", order=1)
        return FleetIteration(replace(self.group, scenario=scenario))

    def initial_gain(self) -> Gain:
        inertias = [model.inertia for model in self.group.models]
        feedback = station_keeping(inertias, self.group.headings)
        if self._first_order:
            feedback = Expansion(Basis.complete(6 * len(inertias), 1), feedback.jacobian())
        return self._bounded(feedback)

    def by_replay(self, data: Sequence[BoatData], *, last_round: bool = False) -> Evaluation:
        """Evaluation on measured windows. Of the boats' models it reads the input matrix alone."""
        group, period = self.group, self.group.scenario.mission.period
        measured = [
            _even_windows(name, record.runs(record.rounds[-1] if last_round else -np.inf), period)
            for name, record in zip(group.names, data, strict=True)
        ]
        rng = group.scenario.rng(RandomStream.SAMPLED_STATES)
        region = self._settings.region
        windows = replay(rng, measured, group.headings, self._count, region, self._widest)
        return OffPolicy(windows, group.model.effect, self._basis, group.cost)

    def on_model(self) -> Evaluation:
        """Evaluation on the models, truncated like the value function."""
        group, region = self.group, self._settings.region
        rng = group.scenario.rng(RandomStream.SAMPLED_STATES)
        samples = model_samples(rng, group.headings, self._count, region, self._widest)
        if self._first_order:
            A, B = linearise(group.model, 6 * len(group), 3 * len(group))
            return OnModel(samples, lambda x, u: A @ x + B @ u, self._basis, group.cost)
        truncated = FleetModel([model.linear_in_speed() for model in group.models], group.headings)
        return OnModel(samples, truncated.rate, self._basis, group.cost)

    def improvement(self, pattern: Array, entrywise: float = 0.0) -> Improvement:
        structured = Structured(self._dense, may_read(pattern))
        return Sparse(structured, entrywise) if entrywise else structured

    def run(
        self,
        evaluate: Evaluation,
        improve: Improvement,
        initial: Gain,
        on_step: Callable[[Step], None],
        max_iterations: int | None = None,
    ) -> Result:
        result = policy_iteration(
            evaluate,
            Damped(improve, 0.6, full_steps=3),
            initial,
            tolerance=self._settings.tolerance,
            max_iterations=max_iterations or self._settings.max_iterations,
            on_step=on_step,
        )
        return replace(result, gain=result.gain.pruned())

    def _bounded(self, expansion: Expansion) -> Gain:
        """Positions are read up to a little past the region; speeds need all their damping."""
        reach = 1.25 * self._settings.region
        return self.group.gain(expansion, (reach, reach, *[np.inf] * 4))


def _even_windows(name: str, runs: Sequence[Recording], period: float) -> Windows:
    """The windows of one period, which alone can be paired with another boat's."""
    windows = Windows.cut(runs, steps=1) if runs else None
    if windows is not None:
        windows = windows[np.isclose(windows.weights.sum(axis=0), period, rtol=1e-3)]
    if windows is None or len(windows) < 50:
        cause = f"{name} gave too few measurements that are exactly one period apart"
        remedy = "Use learner.method: identified, or raise learner.exploration_time."
        raise IterationFailed(Outcome.NOT_ENOUGH_EXCITATION, cause, remedy)
    return windows
