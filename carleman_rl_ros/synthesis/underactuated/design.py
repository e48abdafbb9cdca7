"""From the models of a group in which some boats have no sway thrust, to its gain."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Protocol, cast

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.boat_group import BoatGroup, neighbour_means, pattern_of
from carleman_rl_ros.gnc.control.fleet_gain import stacked
from carleman_rl_ros.learning.refinement.selection import Refined
from carleman_rl_ros.synthesis.body_frame.kinds import kinds_of, pooled
from carleman_rl_ros.synthesis.progress import Reporter
from carleman_rl_ros.synthesis.solver import Solver
from carleman_rl_ros.synthesis.sparsification import is_sparsified
from carleman_rl_ros.synthesis.underactuated.law import TrackingLaw
from carleman_rl_ros.synthesis.underactuated.problem import underactuated_problem
from carleman_rl_ros.synthesis.writing import GainWriter

_LONGER = 2.5  # times learner.refine_iterations; manoeuvres are slower to find than springs
_MOST_SHARED = 0.5


class Design(Protocol):
    def iterate(self) -> Gain: ...
    def refine(self, gain: Gain) -> Refined: ...
    def equations(self) -> list[list[str]]: ...


class UnderactuatedDesign:
    """Each kind of such boats learns by itself.

    The other boats, and any sparsification of links, are left to a design `for_swaying` boats. In
    it, boats with the same hulls and with sway thrust stand in for these.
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
        self._kinds: dict[Solver, list[int]] = {}  # like boats share their coefficients

    def iterate(self) -> Gain:
        if self._others:
            self._theirs = self._others.iterate()
            self._pattern &= pattern_of(self._theirs)
        group, kinds = pooled(self._group), kinds_of(self._group)
        for kind in np.unique(kinds[group.underactuated]):
            members = np.flatnonzero(kinds == kind).tolist()
            solver = Solver(
                underactuated_problem(group, members[0]), group.scenario, self._reporter
            )
            solver.iterate()
            share = solver.mean_cost(solver.parameters) / solver.mean_cost(solver.problem.first)
            self._reporter.remark(
                f"policy iteration reached {share:.2f} x the cost of line of sight"
            )
            self._kinds[solver] = members
        return self._gain()

    def refine(self, gain: Gain) -> Refined:
        settings, parts = self._group.scenario.learner, []
        if self._mixed and self._others and self._theirs:
            parts.append(self._others.refine(self._theirs))
            self._theirs = parts[0].gain
        for solver in self._kinds:
            parts.append(
                solver.refine(
                    solver.problem.law.gain(solver.parameters),
                    partial(_costs, solver),
                    round(_LONGER * settings.refine_iterations),
                    settings.refine_time / len(self._kinds),
                )
            )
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

    def _gain(self) -> Gain:
        """Each law was learned for the weight on one boat's error alone.

        Its boat aims at a point that goes a share of the way with its neighbours' mean error, so
        that an error which all boats have is answered as its own, smaller weight asks.
        """
        group, rows = self._group, {}
        position = np.diag(group.cost.Q)[:2].mean()
        alone = position - group.scenario.cost.formation * (len(group.scenario.boats) - 1)
        shared = min(1 - math.sqrt(alone / position), _MOST_SHARED)
        means = shared * neighbour_means(group, self._pattern)[0]
        for solver, members in self._kinds.items():
            for boat in members:
                law, writer = cast(TrackingLaw, solver.problem.law), GainWriter(group)
                law.write(writer, boat, solver.parameters, means[:, boat])
                rows[boat] = writer.gain()
        for boat in set(range(len(group))) - set(rows):
            assert self._theirs is not None
            rows[boat] = self._theirs.rows(range(3 * boat, 3 * boat + 3))
        return stacked(group.names, [rows[boat] for boat in range(len(group))]).pruned()


def _costs(solver: Solver, gain: Gain) -> Array:
    return solver.simulate(gain.coefficients)[0]
