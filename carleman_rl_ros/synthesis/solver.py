"""Solves a control problem: policy iteration, and then refinement."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.iteration.loop import policy_iteration
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.learning.refinement.objective import Objective
from carleman_rl_ros.learning.refinement.selection import Refined, refine
from carleman_rl_ros.synthesis.iteration import FittedIteration
from carleman_rl_ros.synthesis.problem import ControlProblem
from carleman_rl_ros.synthesis.progress import Reporter

_RIDGE = 3e-4
_FEWER = 6  # times as few starts, for a cost function that takes one state at a time
_NUDGE, _CALM = 5e-4, 0.99  # rad in a step, added to the yaw rate; a share of the starts
_TRIED, _INEXACT, _FEWER_FINE = 200, 0.05, 3  # starts; of the cost; times as few starts
_LOST = 300.0  # times a start's terminal cost


class Solver:
    """`parameters` are the best K so far. The iteration's starts are held out of refinement."""

    def __init__(self, problem: ControlProblem, scenario: Scenario, reporter: Reporter) -> None:
        self.problem, self.parameters = problem, problem.first
        self._scenario, self._reporter = scenario, reporter
        self._starts = self._drawn(problem, scenario.rng(RandomStream.ITERATION_STARTS))
        self._most = _LOST * problem.terminal_cost(self._starts)
        if problem.cost.excess:  # that knows only the quadratic part
            x, idle = self._starts, np.zeros((len(problem.cost.R), self._starts.shape[1]))
            self._most *= np.fmax(problem.cost.rate(x, idle) / (x * (problem.cost.Q @ x)).sum(0), 1)
        self._rng = scenario.rng(RandomStream.REFINEMENT_STARTS)

    def simulate(self, parameters: Array) -> tuple[Array, Array]:
        """Each start's cost, bounded, and tracks[time, state, start] of the starts not lost."""
        problem = self.problem
        problem.law.use(parameters.astype(np.float32))
        costs, tracks = problem.run(self._starts, problem.horizon.step, problem.horizon.steps)
        return np.minimum(costs, self._most), tracks[:, :, costs < self._most]

    def mean_cost(self, parameters: Array) -> float:
        return float(np.exp(np.log(self.simulate(parameters)[0]).mean()))

    def iterate(self) -> None:
        if (cost := self.problem.cost).excess:  # V's terms fit the quadratic part better
            problem = replace(self.problem, cost=Cost(cost.Q, cost.R))
            quadratic = Solver(problem, self._scenario, self._reporter)
            quadratic.iterate()
            self.parameters = min(self.parameters, quadratic.parameters, key=self.mean_cost)
        settings, rng = self._scenario.learner, self._scenario.rng(RandomStream.SAMPLED_STATES)
        iteration = FittedIteration(self.problem, self.simulate, rng)
        names = [tuple(map(str, range(count))) for count in self.parameters.shape[::-1]]
        result = policy_iteration(
            iteration.evaluate,
            iteration.improve,
            Gain.linear(self.parameters, *names),
            tolerance=settings.tolerance,
            max_iterations=settings.max_iterations,
            on_step=self._reporter.iterated,
        )
        self._reporter.ended(result)
        if result.outcome is not Outcome.CONVERGED:
            if len(result.steps) < 2 and result.outcome is Outcome.DIVERGED:
                remedy = "Use cost: auto, milder cost weights, or a smaller learner.region."
                raise IterationFailed(result.outcome, result.cause, remedy)
            if len(result.steps) < 2:  # no improved gain has been tried
                raise IterationFailed(result.outcome, result.cause)
            self._reporter.remark(f"{result.cause}; keeping the best iterate")
        self.parameters = result.gain.coefficients

    def refine(
        self, given: Gain, held_out: Callable[[Gain], Array], iterations: int, seconds: float
    ) -> Refined:
        objective = partial(self.objective, self._resolved())
        refined = refine(
            given,
            objective(self.parameters),
            self.parameters,
            held_out,
            iterations=iterations,
            time_budget=seconds,
            on_step=self._reporter.refined,
            renew=objective,
        )
        if refined.parameters is not None:
            self.parameters = refined.parameters
        return refined

    def _resolved(self) -> ControlProblem:
        """The problem, with half the step if the best K so far turns too fast for the first K's."""
        problem, starts = self.problem, self._starts[:, :_TRIED]
        horizon = problem.horizon
        halved = replace(horizon, step=horizon.step / 2, steps=2 * horizon.steps)
        problem.law.use(self.parameters.astype(np.float32))
        coarse, fine = (problem.run(starts, of.step, of.steps)[0] for of in (horizon, halved))
        with np.errstate(all="ignore"):
            if np.mean(np.abs(coarse / fine - 1) > _INEXACT) < 0.02:
                return problem
        return replace(
            problem, horizon=halved, starts=lambda rng: problem.starts(rng)[:, ::_FEWER_FINE]
        )

    def objective(self, problem: ControlProblem, parameters: Array) -> Objective:
        """What refinement minimises: fresh starts, and thrusters that lag."""
        horizon, starts = problem.horizon, self._drawn(problem, self._rng)
        model = problem.lagging(horizon.step)
        extra = (0, model.size - problem.model.size)
        objective = Objective(
            model,
            problem.law,
            problem.cost.padded(model.size),
            replace(horizon, terminal=np.pad(horizon.terminal, extra)),
            problem.hardened(parameters, np.pad(starts, (extra, (0, 0)))),
            problem.limits,
            problem.angles,
            wraps=True,
            ridge=_RIDGE,
        )
        return replace(objective, starts=self._calm_starts(objective, parameters))

    def _calm_starts(self, objective: Objective, parameters: Array) -> Array:
        """A start that is on the very edge between two manoeuvres would swamp the gradient."""
        starts, nudged = objective.starts, objective.starts.copy()
        boats = sum(map(len, self.problem.law.members))
        by_boat = nudged[: self.problem.model.size].reshape(boats, -1, starts.shape[1])
        by_boat[:, self.problem.velocities][:, -1] += _NUDGE / objective.horizon.step
        with np.errstate(all="ignore"):
            costs = replace(objective, starts=np.hstack([starts, nudged])).costs(parameters)
            changes = np.abs(np.divide(*costs.reshape(2, -1)) - 1)
        return starts[:, np.sort(np.argsort(changes)[: round(_CALM * len(changes))])]

    def _drawn(self, problem: ControlProblem, rng: np.random.Generator) -> Array:
        function, starts = self._scenario.cost.given_function, problem.starts(rng)
        is_slow = problem.cost.excess and function and function.is_slow
        return starts[:, ::_FEWER] if is_slow else starts
