"""The learners' steps as curves. Each gain that was learned takes its own stretch of the axis."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise, product
from typing import Any

Step = Mapping[str, Any]  # the fields of a LearningStatus
_NO_FALL = 1e-4


@dataclass(frozen=True)
class Curves:
    """lines[figure] has a list of (step, value) for each pass of each learner."""

    lines: dict[str, list[list[tuple[int, float]]]] = field(default_factory=dict)
    starts: dict[int, int] = field(default_factory=dict)  # the steps before each version's first
    length: int = 0

    @classmethod
    def of(cls, steps: Iterable[Step], *figures: str) -> Curves:
        """From those steps that have any of the figures. Only positive values are kept."""
        runs: dict[int, dict[str, list[Step]]] = {}
        for step in steps:
            if any(is_figure(step.get(figure)) for figure in figures):
                learners = runs.setdefault(step.get("version", 1), {})
                learners.setdefault(step["learner"], []).append(step)
        lines: dict[str, list[list[tuple[int, float]]]] = {figure: [] for figure in figures}
        starts, length = {}, 0
        for version, learners in sorted(runs.items()):
            starts[version] = length
            for history in learners.values():
                for part, figure in product(_passes(history), figures):
                    values = ((length + at + 1, _shown(history[at], figure)) for at in part)
                    if line := [(index, value) for index, value in values if 0 < value < math.inf]:
                        lines[figure].append(line)
            length += max(map(len, learners.values()))
        return cls(lines, starts, length)


def _shown(step: Step, figure: str) -> float:
    """A cost that has stopped falling is convergence, so a logarithmic axis must show that zero."""
    value = step.get(figure)
    return _NO_FALL if figure == "convergence" and value == 0 else value or 0


def _passes(steps: list[Step]) -> list[range]:
    """The iteration begins anew after sparsification, or on the identified model."""
    counts = [step["iteration"] for step in steps]
    anew = [index for index in range(1, len(steps)) if counts[index] < counts[index - 1]]
    return [range(*ends) for ends in pairwise([0, *anew, len(steps)])]


def is_figure(value: Any) -> bool:
    """A figure that a step does not have is NaN in a message, and null in a summary."""
    return value is not None and math.isfinite(value)
