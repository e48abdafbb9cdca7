"""Where the learning stands, from the steps of one learner or of many."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from carleman_rl_ros.results.render.curves import Curves, Step, is_figure

PHASES = ("collecting", "identifying", "iterating", "refining", "checking", "done")


@dataclass(frozen=True, eq=False)
class Learning:
    """Of the newest gain. With many learners, the phase and the figures are those of the worst."""

    version: int = 0
    phase: str = ""
    failure: str = ""
    remark: str = ""
    learners: int = 0
    finished: int = 0
    figures: dict[str, str] = field(default_factory=dict)
    full_rank: bool = True
    iterating: Curves = field(default_factory=Curves)
    refining: Curves = field(default_factory=Curves)


def learning_of(history: Sequence[Step]) -> Learning:
    if not history:
        return Learning()
    version, count = max(step["version"] for step in history), len({s["learner"] for s in history})
    steps = [step for step in history if step["version"] == version]

    def latest(figure: str | None = None) -> list[Step]:
        """Each learner's last step, or its last with a figure."""
        having = (step for step in steps if figure is None or is_figure(step[figure]))
        return list({step["learner"]: step for step in having}.values())

    def said(step: Step) -> str:
        return f"{step['learner']}: {step['message']}" if count > 1 else str(step["message"])

    last = latest()
    failed = [step for step in last if step["phase"] == "failed"]
    reached = [PHASES.index(step["phase"]) for step in last if step["phase"] in PHASES]
    remarks = [step for step in steps if step["message"] and step["phase"] != "failed"]
    figures, iterated, costs = {}, latest("convergence"), latest("predicted_cost")
    if iterated:
        figures["Iteration"] = str(max(step["iteration"] for step in iterated))
    for title, name, worst in (
        ("Convergence", "convergence", max),
        ("Residual", "residual", max),
        ("Excitation", "excitation", min),
    ):
        if values := [step[name] for step in latest(name)]:
            figures[title] = f"{worst(values):.2g}"
    ranked = {step["learner"]: step for step in steps if step["rank"]}.values()
    poorest = min(ranked, key=lambda step: step["rank"] / step["unknowns"], default=None)
    if poorest:
        figures["Rank"] = f"{poorest['rank']}/{poorest['unknowns']}"
    if costs:  # neighbourhoods overlap, so their costs do not add up
        figures["Predicted cost"] = f"{max(step['predicted_cost'] for step in costs):.5g}"
    return Learning(
        version,
        "failed" if failed else PHASES[min(reached + [0] * (len(reached) < count))],
        said(failed[0]) if failed else "",
        said(remarks[-1]) if remarks else "",
        count,
        sum(step["phase"] == "done" for step in last),
        figures,
        poorest is None or poorest["rank"] == poorest["unknowns"],
        Curves.of(history, "convergence", "residual"),
        Curves.of(history, "refined_ratio"),
    )
