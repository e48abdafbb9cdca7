"""How an iteration can end."""

from __future__ import annotations

from enum import Enum

from carleman_rl_ros.errors import LearningError


class Outcome(Enum):
    CONVERGED = "converged"
    NOT_ENOUGH_EXCITATION = "not enough excitation"
    DIVERGED = "diverged"
    OUT_OF_ITERATIONS = "out of iterations"

    @property
    def remedy(self) -> str:
        """The setting to change."""
        return _REMEDIES[self]


_REMEDIES = {
    Outcome.CONVERGED: "",
    Outcome.NOT_ENOUGH_EXCITATION: (
        "Raise learner.exploration_time or learner.excitation, or lower learner.order."
    ),
    Outcome.DIVERGED: (
        "With noisy data use learner.method: identified; else lower learner.region or "
        "learner.sparsity, or start from a gain that stabilises the plant."
    ),
    Outcome.OUT_OF_ITERATIONS: "Raise learner.max_iterations or learner.tolerance.",
}


class IterationFailed(LearningError):
    """An outcome other than convergence, with what was seen."""

    def __init__(self, outcome: Outcome, cause: str, remedy: str | None = None) -> None:
        super().__init__(f"{outcome.value}: {cause}. {remedy or outcome.remedy}")
        self.outcome, self.cause, self.remedy = outcome, cause, remedy or outcome.remedy

    def __reduce__(self) -> tuple[type, tuple[Outcome, str, str | None]]:
        """So that it comes back whole from another process."""
        return type(self), (self.outcome, self.cause, self.remedy)
