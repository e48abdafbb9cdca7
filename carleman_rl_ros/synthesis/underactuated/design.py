"""From the models of a group in which some boats have no sway thrust, to its gain."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.boat_group import BoatGroup, pattern_of
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.gnc.control.fleet_gain import stacked
from carleman_rl_ros.learning.iteration.loop import policy_iteration
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.learning.refinement.selection import Refined, refine
from carleman_rl_ros.synthesis.body_frame.kinds import kinds_of, pooled
from carleman_rl_ros.synthesis.progress import Reporter
from carleman_rl_ros.synthesis.sparsification import is_sparsified
from carleman_rl_ros.synthesis.underactuated.iteration import TrackingIteration
from carleman_rl_ros.synthesis.underactuated.rollouts import Rollouts
from carleman_rl_ros.synthesis.underactuated.writing import written_out

_LONGER = 3  # times learner.refine_iterations; manoeuvres are slower to find than springs


class Design(Protocol):
    def iterate(self) -> Gain: ...
    def refine(self, gain: Gain) -> Refined: ...
    def equations(self) -> list[list[str]]: ...


@dataclass
class _Kind:
    """Like boats, which share their coefficients."""

    members: list[int]
    rollouts: Rollouts
    parameters: Array


class UnderactuatedDesign:
    """Each kind of such boats learns by itself.

    The other boats, and any thinning of links, are left to a design `for_swaying` boats. In it,
    boats with the same hulls and with sway thrust stand in for these.
    """

    def __init__(
        self, group: BoatGroup, reporter: Reporter, for_swaying: Callable[[BoatGroup], Design]
    ) -> None:
        self._group, self._reporter, self._pattern = group, reporter, group.allowed()
        self._mixed = len(group.underactuated) < len(group)
        self._others = (
            for_swaying(group.stand_ins()) if self._mixed or is_sparsified(group) else None
        )
        self._theirs: Gain | None = None
        self._kinds: list[_Kind] = []

    def iterate(self) -> Gain:
        if self._others:
            self._theirs = self._others.iterate()
            self._pattern &= pattern_of(self._theirs)
        group, kinds = pooled(self._group), kinds_of(self._group)
        for kind in np.unique(kinds[group.underactuated]):
            members = np.flatnonzero(kinds == kind).tolist()
            rollouts = Rollouts(group, members[0])
            self._kinds.append(_Kind(members, rollouts, self._converge(rollouts)))
        return self._gain()

    def refine(self, gain: Gain) -> Refined:
        settings, parts = self._group.scenario.learner, []
        if self._mixed and self._others and self._theirs:
            parts.append(self._others.refine(self._theirs))
            self._theirs = parts[0].gain
        for kind in self._kinds:
            rollouts, first = kind.rollouts, kind.parameters
            refined = refine(
                rollouts.law.gain(first),
                rollouts.objective(first),
                first,
                rollouts.costs,
                iterations=_LONGER * settings.refine_iterations,
                time_budget=settings.refine_time / len(self._kinds),
                on_step=self._reporter.refined,
                renew=rollouts.objective,
            )
            kind.parameters = refined.gain.coefficients
            parts.append(refined)
        ratio = float(np.exp(np.mean(np.log([part.ratio + 1e-30 for part in parts]))))
        iterations, late = sum(of.iterations for of in parts), any(of.out_of_time for of in parts)
        return Refined(self._gain() if ratio < 1 else gain, ratio, iterations, late)

    def equations(self) -> list[list[str]]:
        """Those of the boats with sway. No few terms stand for a manoeuvre."""
        lines = (
            self._others.equations() if self._mixed and self._others else [[]] * len(self._group)
        )
        return [
            [] if of.propulsion else own for of, own in zip(self._group.models, lines, strict=True)
        ]

    def _converge(self, rollouts: Rollouts) -> Array:
        scenario, first = self._group.scenario, rollouts.law.gain(rollouts.first_parameters)
        iteration = TrackingIteration(rollouts, scenario.rng(RandomStream.UNDERACTUATED_STATES))
        result = policy_iteration(
            iteration.evaluate,
            iteration.improve,
            first,
            tolerance=scenario.learner.tolerance,
            max_iterations=scenario.learner.max_iterations,
            on_step=self._reporter.iterated,
        )
        self._reporter.ended(result)
        if result.outcome is Outcome.DIVERGED and not result.steps:
            remedy = "Use cost: auto, or a smaller learner.region."
            raise IterationFailed(result.outcome, result.cause, remedy)
        share = (
            rollouts.simulate(result.gain.coefficients)[0]
            / rollouts.simulate(first.coefficients)[0]
        )
        self._reporter.remark(f"policy iteration reached {share:.2f} x the cost of line of sight")
        return result.gain.coefficients

    def _gain(self) -> Gain:
        group, theirs = self._group, self._theirs
        rows = {
            member: written_out(group, member, kind.rollouts.law, kind.parameters, self._pattern)
            for kind in self._kinds
            for member in kind.members
        }
        for member in set(range(len(group))) - set(rows):
            assert theirs is not None
            rows[member] = theirs.rows(range(3 * member, 3 * member + 3))
        return stacked(group.names, [rows[member] for member in range(len(group))]).pruned()
