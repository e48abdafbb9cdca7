"""What a learner tells of its work, as it goes and afterwards."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from carleman_rl_ros.learning.iteration.loop import Result, Step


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
    convergence: float = math.nan

    def __str__(self) -> str:
        if self.message:
            return f"{self.phase}: {self.message}"
        if self.phase == "iterating":
            solved = f"rank {self.rank}/{self.unknowns}"
            solved = f"{self.unknowns} unknowns" if math.isnan(self.excitation) else solved
            return (
                f"iteration {self.iteration}: convergence {self.convergence:.1e}, "
                f"residual {self.residual:.1e}, {solved}"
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


class Reporter:
    """Passes each step on as Progress, and keeps the account."""

    def __init__(self, report: Callable[[Progress], None], method: str) -> None:
        self._report, self.account = report, Account(method)

    def iterated(self, step: Step) -> None:
        figures = (step.value_change, step.gain_change, step.residual, step.rank, step.unknowns)
        progress = Progress("iterating", step.iteration, *figures, step.excitation)
        self._report(replace(progress, convergence=step.convergence))

    def ended(self, result: Result) -> None:
        self.account.outcome = result.outcome.value
        self.account.iterations += len(result.steps)

    def refined(self, iteration: int, ratio: float) -> None:
        self._report(Progress("refining", iteration, refined_ratio=ratio))

    def remark(self, text: str, phase: str = "iterating") -> None:
        self.account.remarks.append(text)
        self._report(Progress(phase, message=text))
