"""From a group's models to its body-frame gain."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.learning.refinement.selection import Refined
from carleman_rl_ros.synthesis.body_frame.commitment import best_pushes
from carleman_rl_ros.synthesis.body_frame.equations import short_equations
from carleman_rl_ros.synthesis.body_frame.kinds import pooled
from carleman_rl_ros.synthesis.body_frame.law import BodyFrameLaw
from carleman_rl_ros.synthesis.body_frame.problem import fully_actuated_problem
from carleman_rl_ros.synthesis.gain_check import held_out_costs
from carleman_rl_ros.synthesis.progress import Reporter
from carleman_rl_ros.synthesis.solver import Solver
from carleman_rl_ros.synthesis.sparsification import ForceTerms, is_sparsified, sparsified
from carleman_rl_ros.vessel.states import THETA, TRANSLATION, V1, V2, YAW_RATE, Y

_SPARSIFICATION_SAMPLES = 3000


class BodyFrameDesign:
    """Iterates, and then refines from the whole of that gain."""

    def __init__(self, group: BoatGroup, reporter: Reporter) -> None:
        self._group, self._pooled, self._reporter = group, pooled(group), reporter

    def iterate(self) -> Gain:
        self._set_up(self._group.allowed())
        self._solver.iterate()
        if is_sparsified(self._group):
            pattern = self._group.allowed()
            pattern[:, :, YAW_RATE] = np.eye(len(pattern))  # no term reads a neighbour's
            dense = self._law.by_boat(self._solver.parameters)
            self._set_up(sparsified(self._group, pattern, self._force_terms()))
            starts = (self._solver.parameters, self._law.by_kind(dense))
            self._solver.parameters = min(starts, key=self._solver.mean_cost)
            self._solver.iterate()
        return self._law.gain(self._solver.parameters)

    def refine(self, gain: Gain) -> Refined:
        settings, solver = self._group.scenario.learner, self._solver
        held_out = partial(held_out_costs, self._group)
        refined = solver.refine(gain, held_out, settings.refine_iterations, settings.refine_time)
        if any(pushes := best_pushes(self._law, solver)):
            return replace(refined, gain=self._law.gain(solver.parameters, pushes))
        return refined

    def equations(self) -> list[list[str]]:
        return short_equations(self._law, self._solver.parameters, self._tracks())

    def _set_up(self, pattern: Array) -> None:
        self._law = BodyFrameLaw(self._pooled, pattern)
        problem = fully_actuated_problem(self._law)
        self._solver = Solver(problem, self._group.scenario, self._reporter)

    def _tracks(self) -> Array:
        return self._solver.simulate(self._solver.parameters)[1]

    def _force_terms(self) -> list[ForceTerms]:
        """Each boat's forces along the tracks, as the sum of what each state heard adds."""
        law, count = self._law, len(self._group)
        x = np.hstack(list(self._tracks()))
        x = x[:, :: 1 + x.shape[1] // _SPARSIFICATION_SAMPLES].astype(float)
        law.use(self._solver.parameters)
        view = law.view(x)
        slopes = law.link_slopes(view)
        spread = np.mean(view.states[:2] ** 2)
        facing, still = view.cos + 1j * view.sin, np.zeros(x.shape[1])
        found = []
        for boat, wanted in enumerate(law.forward(x)[0].reshape(count, 3, -1)):
            parts, reads = [], []
            for index, sender in zip(*np.nonzero(law.means[:, boat]), strict=True):
                if index in TRANSLATION:
                    moving = index in (V1, V2)
                    vector = view.states[index, sender] * (1j if index in (Y, V2) else 1)
                    vector = vector * (facing[sender] if moving else 1) * facing[boat].conj()
                    on_ahead, on_left = slopes[boat, :2, 2 * moving : 2 * moving + 2].swapaxes(0, 1)
                    heard = on_ahead * vector.real + on_left * vector.imag
                    parts.append(law.means[index, boat, sender] * heard)
                    reads.append(6 * sender + np.array([index, THETA] if moving else [index]))
            parts.append(wanted[:2] - sum(parts))
            # What the boat knows of itself can make up for some of what it no longer hears.
            ours = [*view.places[1:3, boat] * view.motions[0, boat], *view.states[3:5, boat]]
            makeweights = [np.roll([value, still], axis, 0) for value in ours for axis in (0, 1)]
            values = np.reshape(parts + makeweights, (len(parts) + len(makeweights), -1))
            read = np.zeros((len(values), 6 * count), dtype=bool)
            for row, states in enumerate(reads):
                read[row, states] = True
            coefficients = 1.0 * (np.arange(len(values)) < len(parts))[None]
            found.append(ForceTerms(values @ values.T / (x.shape[1] * spread), coefficients, read))
        return found
