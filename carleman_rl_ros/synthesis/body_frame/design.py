"""From a group's models to its body-frame gain."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.learning.refinement.selection import Refined
from carleman_rl_ros.synthesis.body_frame.commitment import best_pushes
from carleman_rl_ros.synthesis.body_frame.equations import short_equations
from carleman_rl_ros.synthesis.body_frame.iteration import BodyFrameIteration
from carleman_rl_ros.synthesis.body_frame.kinds import pooled
from carleman_rl_ros.synthesis.body_frame.law import BodyFrameLaw
from carleman_rl_ros.synthesis.body_frame.rollouts import Rollouts
from carleman_rl_ros.synthesis.progress import Reporter
from carleman_rl_ros.synthesis.refining import refine_on
from carleman_rl_ros.synthesis.sparsification import ForceTerms, is_sparsified, sparsified
from carleman_rl_ros.vessel.states import THETA, TRANSLATION, V1, V2, YAW_RATE, Y

_SPARSIFICATION_SAMPLES = 3000


class BodyFrameDesign:
    """Iterates, and then refines from the whole of that gain."""

    def __init__(self, group: BoatGroup, reporter: Reporter) -> None:
        self._group, self._pooled, self._reporter = group, pooled(group), reporter
        self._parameters = np.empty(0)

    def iterate(self) -> Gain:
        self._set_up(self._group.allowed())
        self._converge(self._rollouts.first_parameters)
        if is_sparsified(self._group):
            pattern = self._group.allowed()
            pattern[:, :, YAW_RATE] = np.eye(len(pattern))  # no term reads a neighbour's
            dense = self._law.by_boat(self._parameters)
            self._set_up(sparsified(self._group, pattern, self._force_terms()))
            starts = (self._rollouts.first_parameters, self._law.by_kind(dense))
            self._converge(min(starts, key=lambda start: self._rollouts.simulate(start)[0]))
        return self._law.gain(self._parameters)

    def refine(self, gain: Gain) -> Refined:
        first, renew = self._parameters, self._rollouts.objective
        refined = refine_on(self._group, gain, renew(first), first, self._reporter.refined, renew)
        if refined.parameters is not None:
            self._parameters = refined.parameters
        if any(pushes := best_pushes(self._rollouts, self._parameters)):
            return replace(refined, gain=self._law.gain(self._parameters, pushes))
        return refined

    def equations(self) -> list[list[str]]:
        return short_equations(self._law, self._parameters, self._tracks())

    def _set_up(self, pattern: Array) -> None:
        self._law = BodyFrameLaw(self._pooled, pattern)
        self._rollouts = Rollouts(self._law)

    def _converge(self, first: Array) -> None:
        result = BodyFrameIteration(self._rollouts).run(first, self._reporter.iterated)
        self._reporter.ended(result)
        if result.outcome is not Outcome.CONVERGED:
            if len(result.steps) < 2:  # no improved gain has been tried
                remedy = "Use milder cost weights, or a smaller learner.region."
                diverged = result.outcome is Outcome.DIVERGED
                raise IterationFailed(result.outcome, result.cause, remedy if diverged else None)
            self._reporter.remark(f"{result.cause}; keeping the best iterate")
        self._parameters = result.gain.coefficients

    def _tracks(self) -> Array:
        return self._rollouts.simulate(self._parameters)[1]

    def _force_terms(self) -> list[ForceTerms]:
        """Each boat's forces along the tracks, as the sum of what each state heard adds."""
        law, count = self._law, len(self._group)
        x = np.hstack(list(self._tracks()))
        x = x[:, :: 1 + x.shape[1] // _SPARSIFICATION_SAMPLES].astype(float)
        law.use(self._parameters)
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
