"""From a group's data to its gain, with a lifting of the states in the map frame."""

from __future__ import annotations

from collections.abc import Sequence

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.boat_group import BoatGroup, pattern_of
from carleman_rl_ros.fleet.schema import REPLAY_METHODS
from carleman_rl_ros.identification.boat_fit import BoatData
from carleman_rl_ros.learning.iteration.evaluation import Evaluation, OnModel
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.learning.refinement.selection import Refined
from carleman_rl_ros.synthesis.gain_check import STURDIER, require_stable
from carleman_rl_ros.synthesis.policy import FleetIteration
from carleman_rl_ros.synthesis.progress import Reporter
from carleman_rl_ros.synthesis.refining import refine_fleet, roughly_refined
from carleman_rl_ros.synthesis.sparsification import is_sparsified, sparsified_pattern
from carleman_rl_ros.synthesis.trigonometric_family import heading_aware


class MapFrameDesign:
    """Iterates, from `initial` if the boats have sailed by one, and then refines."""

    def __init__(
        self, group: BoatGroup, reporter: Reporter, data: Sequence[BoatData], initial: Gain | None
    ) -> None:
        self._group, self._reporter, self._data, self._initial = group, reporter, data, initial
        self._iteration, self._pattern = FleetIteration(group), group.allowed()

    def iterate(self) -> Gain:
        group, settings = self._group, self._group.scenario.learner
        entrywise = settings.sparsity if settings.penalty == "entrywise" else 0.0
        gain = self._converge(entrywise, self._initial)
        if entrywise:
            self._pattern = pattern_of(gain)
        elif is_sparsified(group):
            require_stable(group, gain)
            dense = roughly_refined(group, gain) if settings.refine else gain
            self._pattern = sparsified_pattern(group, dense)
            gain = self._converge()
        return gain

    def refine(self, gain: Gain) -> Refined:
        return refine_fleet(self._group, gain, self._pattern, self._reporter.refined)

    def equations(self) -> list[list[str]]:
        """None: these gains' own largest terms say as much."""
        return [[] for _ in self._group.members]

    def _converge(self, entrywise: float = 0.0, initial: Gain | None = None) -> Gain:
        """Iterate by the scenario's method, and where that fails by a sturdier one."""
        iteration, reporter, settings = (
            self._iteration,
            self._reporter,
            self._group.scenario.learner,
        )
        if reporter.account.method in REPLAY_METHODS:
            try:
                return self._run(iteration, iteration.by_replay(self._data), entrywise, initial)
            except IterationFailed as failure:
                reporter.account.method = "identified"
                reporter.remark(
                    f"replay ended as {failure.outcome.value} ({failure.cause}), which noise, "
                    "drag or lag can cause; using the identified model instead"
                )
        try:
            return self._run(iteration, iteration.on_model(), entrywise)
        except IterationFailed as failure:
            # Refinement needs no more than a linear gain to start from.
            if not (settings.refine and settings.chosen_lifting == "trigonometric"):
                raise
            reporter.remark(f"{failure.outcome.value} ({failure.cause}); refining a linear gain")
        linear = iteration.of_first_order()
        return heading_aware(self._group, self._run(linear, linear.on_model(), entrywise))

    def _run(
        self,
        iteration: FleetIteration,
        evaluate: Evaluation,
        entrywise: float,
        initial: Gain | None = None,
    ) -> Gain:
        improve = iteration.improvement(self._pattern, entrywise)
        initial = initial or iteration.initial_gain()
        result = iteration.run(evaluate, improve, initial, self._reporter.iterated)
        self._reporter.ended(result)
        if result.outcome is Outcome.DIVERGED or result.remedy:  # or it circles
            raise IterationFailed(result.outcome, result.cause, STURDIER)
        if result.outcome is Outcome.NOT_ENOUGH_EXCITATION and isinstance(evaluate, OnModel):
            cause = "the gain leaves some error uncorrected"  # a model lacks no excitation
            raise IterationFailed(Outcome.DIVERGED, cause, STURDIER)
        return result.converged_gain()
