"""From the boats' data to a gain that has passed its check."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.gains.fleet_gain import stamped
from carleman_rl_ros.fleet.models.boat_fit import BoatData, fit_boat
from carleman_rl_ros.fleet.models.boat_group import BoatGroup, crossing, may_read, pattern_of
from carleman_rl_ros.fleet.models.boat_model import BoatModel
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.states import error_state
from carleman_rl_ros.fleet.synthesis.body_frame import heading_aware
from carleman_rl_ros.fleet.synthesis.gain_check import NoMargin, require_settling, require_stable
from carleman_rl_ros.fleet.synthesis.policy import FleetIteration
from carleman_rl_ros.fleet.synthesis.refining import refine_fleet, roughly_refined
from carleman_rl_ros.fleet.synthesis.thinning import thin
from carleman_rl_ros.learning.iteration.evaluation import Evaluation, OnModel
from carleman_rl_ros.learning.iteration.loop import Step
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome

_EASING, _MOST_EASINGS = 3.0, 4


@dataclass(frozen=True)
class Progress:
    """One step of learning. The fields are those of the LearningStatus message."""

    phase: str
    iteration: int = 0
    p_change: float = math.nan
    k_change: float = math.nan
    residual: float = math.nan
    rank: int = 0
    unknowns: int = 0
    excitation: float = math.nan
    refined_ratio: float = math.nan
    predicted_cost: float = math.nan
    links: int = 0
    bandwidth: int = 0
    message: str = ""

    def __str__(self) -> str:
        if self.message:
            return f"{self.phase}: {self.message}"
        if self.phase == "iterating":
            return (
                f"iteration {self.iteration}: change in P {self.p_change:.1e}, "
                f"residual {self.residual:.1e}, rank {self.rank}/{self.unknowns}"
            )
        if self.phase == "refining":
            return f"refinement {self.iteration}: cost x {self.refined_ratio:.4f}"
        if self.phase == "done":
            return (
                f"learned: predicted cost {self.predicted_cost:.5g}, "
                f"{self.bandwidth} states on {self.links} links"
            )
        return self.phase


@dataclass
class Account:
    """How a gain came about. It is saved in the gain's settings."""

    method: str = ""
    outcome: str = ""
    iterations: int = 0
    refinement: dict[str, Any] | None = None
    predicted_cost: float = math.nan
    remarks: list[str] = field(default_factory=list)


class GroupLearner:
    """Learns for the whole fleet, or, given an `owner`, for that boat from its neighbourhood.

    `data` always lists the members' in the order of `members`. `seconds` is the wall time that
    each stage of the last `learn` took.
    """

    def __init__(
        self,
        scenario: Scenario,
        owner: int | None = None,
        report: Callable[[Progress], None] = lambda _: None,
    ) -> None:
        self.scenario, self.owner, self._report = scenario, owner, report
        everyone = list(range(len(scenario.boats)))
        self.members = everyone if owner is None else scenario.topology.neighbourhood(owner)
        self.seconds: dict[str, float] = {}
        self._on_policy: Gain | None = None
        self._account = Account()

    def next_round(self, data: Sequence[BoatData]) -> Gain | None:
        """One on-policy step on the last round's data: the gain to explore under next.

        That is the old gain if the new one fails its check. None stands for station keeping.
        """
        try:
            group = self._group(data)
            iteration = FleetIteration(group)
            evaluate = iteration.by_replay(data, last_round=True)
            old = self._on_policy or iteration.initial_gain()
            improve = iteration.improvement(group.allowed())
            result = iteration.run(evaluate, improve, old, self._on_step, max_iterations=1)
            if not result.steps:
                raise IterationFailed(result.outcome, result.cause)
            in_place = self._present(data).reshape(-1, 6) * [0, 0, 1, 1, 1, 1]
            require_settling(group, result.gain, in_place.ravel())
            self._on_policy = stamped(result.gain, group, stands_alone=False)
        except IterationFailed as failure:
            self._report(Progress("checking", message=f"keeping the old gain, as {failure.cause}"))
        return self._on_policy

    def learn(self, data: Sequence[BoatData]) -> Gain:
        """A gain for all members, or IterationFailed."""
        settings, self._account, self.seconds = self.scenario.learner, Account(), {}
        with self._stage("identifying"):
            group = self._group(data)
        if settings.method == "on_policy" and self._on_policy is not None:
            self.next_round(data)
        group, gain, alone = self._gently_enough(group, data)
        sent = crossing(pattern_of(gain))
        sent = sent if self.owner is None else sent[[self.members.index(self.owner)]]
        self._report(
            Progress(
                "done",
                predicted_cost=self._account.predicted_cost,
                links=int(sent.any(axis=2).sum()),
                bandwidth=int(sent.sum()),
            )
        )
        return stamped(gain, group, stands_alone=alone, account=asdict(self._account))

    def _gently_enough(
        self, group: BoatGroup, data: Sequence[BoatData]
    ) -> tuple[BoatGroup, Gain, bool]:
        """Where the cost's own gain lacks a margin, weigh thrust more until the gain has one."""
        for _ in range(_MOST_EASINGS):
            try:
                return group, *self._checked_gain(group, data)
            except NoMargin as failure:
                cost = replace(group.scenario.cost, thrust=_EASING * group.scenario.cost.thrust)
                group = replace(group, scenario=replace(group.scenario, cost=cost))
                self._remark(f"{failure.cause}; using cost.thrust {cost.thrust:g}", "checking")
        return group, *self._checked_gain(group, data)

    def _checked_gain(self, group: BoatGroup, data: Sequence[BoatData]) -> tuple[Gain, bool]:
        """The gain, and whether it stands alone."""
        settings = self.scenario.learner
        with self._stage("iterating"):
            gain, pattern = self._iterate(group, data)
            require_stable(group, gain)
        if settings.refine:
            with self._stage("refining"):
                gain = self._refine(group, gain, pattern)
        with self._stage("checking"):
            present = self._present(data)
            self._account.predicted_cost = float(require_settling(group, gain, present).costs[0])
            alone = _stands_alone(group, gain, present)
        return gain, alone

    def _group(self, data: Sequence[BoatData]) -> BoatGroup:
        scenario, models = self.scenario, []
        for boat, record in zip(self.members, data, strict=True):
            if scenario.learner.method == "model":
                models.append(BoatModel.of_hull(scenario.hull(boat)))
            else:
                known = record.inverse_mass if scenario.learner.input_matrix == "known" else None
                models.append(fit_boat(scenario.names[boat], replace(record, inverse_mass=known)))
        return BoatGroup(
            scenario, self.members, models, np.array([record.thrust_limit for record in data])
        )

    def _present(self, data: Sequence[BoatData]) -> Array:
        pairs = zip(data, self.scenario.targets[self.members], strict=True)
        return np.concatenate(
            [error_state(record.recording.states[-1], target) for record, target in pairs]
        )

    def _iterate(self, group: BoatGroup, data: Sequence[BoatData]) -> tuple[Gain, Array]:
        settings, iteration = self.scenario.learner, FleetIteration(group)
        self._account.method = settings.method
        entrywise = settings.sparsity if settings.penalty == "entrywise" else 0.0
        pattern = group.allowed()
        gain = self._converge(iteration, data, pattern, entrywise, self._on_policy)
        if entrywise:
            return gain, pattern_of(gain)
        if settings.sparsity or settings.state_budget or settings.link_budget:
            require_stable(group, gain)
            pattern = thin(group, roughly_refined(group, gain) if settings.refine else gain)
            gain = self._converge(iteration, data, pattern)
        return gain, pattern

    def _converge(
        self,
        iteration: FleetIteration,
        data: Sequence[BoatData],
        pattern: Array,
        entrywise: float = 0.0,
        initial: Gain | None = None,
    ) -> Gain:
        """Iterate by the scenario's method, and where that fails by a sturdier one."""
        account, settings = self._account, self.scenario.learner
        if account.method in ("off_policy", "on_policy"):
            try:
                return self._run(iteration, iteration.by_replay(data), pattern, entrywise, initial)
            except IterationFailed as failure:
                account.method = "identified"
                self._remark(
                    f"replay ended as {failure.outcome.value} ({failure.cause}), which noise, "
                    "drag or lag can cause; using the identified model instead"
                )
        try:
            return self._run(iteration, iteration.on_model(), pattern, entrywise)
        except IterationFailed as failure:
            # Refinement needs no more than a linear gain to start from.
            if not (settings.refine and settings.lifting == "trigonometric"):
                raise
            self._remark(f"{failure.outcome.value} ({failure.cause}); refining a linear gain")
        linear = iteration.of_first_order()
        gain = self._run(linear, linear.on_model(), pattern, entrywise)
        return heading_aware(iteration.group, gain)

    def _run(
        self,
        iteration: FleetIteration,
        evaluate: Evaluation,
        pattern: Array,
        entrywise: float,
        initial: Gain | None = None,
    ) -> Gain:
        improve = iteration.improvement(pattern, entrywise)
        result = iteration.run(
            evaluate, improve, initial or iteration.initial_gain(), self._on_step
        )
        self._account.outcome = result.outcome.value
        self._account.iterations += len(result.steps)
        remedy = "Use less sparsity, more links, milder cost weights, or learner.refine: true."
        if result.outcome is Outcome.DIVERGED:
            raise IterationFailed(result.outcome, result.cause, remedy)
        if result.outcome is Outcome.NOT_ENOUGH_EXCITATION and isinstance(evaluate, OnModel):
            cause = "the gain leaves some error uncorrected"  # a model lacks no excitation
            raise IterationFailed(Outcome.DIVERGED, cause, remedy)
        return result.converged_gain()

    def _refine(self, group: BoatGroup, gain: Gain, pattern: Array) -> Gain:
        def on_step(iteration: int, ratio: float) -> None:
            self._report(Progress("refining", iteration, refined_ratio=ratio))

        refined = refine_fleet(group, gain, pattern, on_step)
        self._account.refinement = refined.summary()
        if refined.gain is gain:
            self._remark("refinement found nothing better on the held-out starts", "refining")
        elif refined.out_of_time:
            self._remark("refinement stopped at learner.refine_time", "refining")
        return refined.gain

    def _on_step(self, step: Step) -> None:
        figures = (step.value_change, step.gain_change, step.residual, step.rank, step.unknowns)
        self._report(Progress("iterating", step.iteration, *figures, step.excitation))

    def _remark(self, text: str, phase: str = "iterating") -> None:
        self._account.remarks.append(text)
        self._report(Progress(phase, message=text))

    @contextmanager
    def _stage(self, phase: str) -> Iterator[None]:
        if phase in ("identifying", "checking"):  # the others report each step
            self._report(Progress(phase))
        began = time.perf_counter()
        yield
        self.seconds[phase] = time.perf_counter() - began


def _stands_alone(group: BoatGroup, gain: Gain, present: Array) -> bool:
    """Whether the terms on each boat's own states would bring it in, should its links fail."""
    on_board = group.allowed() & ~crossing(group.allowed())
    try:
        require_settling(group, gain.restricted(may_read(on_board)), present)
    except IterationFailed:
        return False
    return True
