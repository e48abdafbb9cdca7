"""The paper's second example: order, the size of Q, structure and sparsity on four tugboats."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from carleman_rl_ros.studies.study import Study, panels
from carleman_rl_ros.studies.trials import STARTS, Tugboats, ratio

SMALL_YAW, LARGE_YAW = 0.2, 3.0
# The paper's Table 2: the cost at small and at large yaw.
PAPER_COSTS = {1: (1.25, 5.81), 2: (1.16, 3.71), 3: (1.12, 3.14)}
LIFTINGS = [("polynomial", 1), ("polynomial", 2), ("polynomial", 3)]
LIFTINGS += [("reduced", 2), ("reduced", 3), ("trigonometric", 2)]
TOPOLOGIES = {
    "all": "all",
    "without 1-4 and 2-4": "boat1 - boat2, boat1 - boat3, boat2 - boat3, boat3 - boat4",
    "line": "line",
    "none": "none",
}
Q_SCALES = (10.0, 3.0, 1.0, 0.3, 0.1, 0.01)
GAMMAS = (0.0, 0.02, 0.05, 0.1, 0.15, 0.25, 0.35, 0.5, 1.0)
_COSTS = f"Costs are means over {STARTS} starts up to 10 m out on each axis, on the true hulls."


def orders(seed: int) -> Study:
    boats, (figure, axes) = Tugboats(seed), panels(2, 4.2)
    starts = [boats.starts(yaw) for yaw in (SMALL_YAW, LARGE_YAW)]
    rows: list[dict[str, Any]] = []
    linear: list[float | None] = []
    for lifting, order in LIFTINGS:
        trial = boats.learn(boats.scenario.with_learner(lifting=lifting, order=order))
        costs = [trial.cost(of_size) for of_size in starts]
        linear = linear or costs
        name = lifting if lifting == "trigonometric" else f"{lifting}, N = {order}"
        row: dict[str, Any] = {"Lifting": name, "Outcome": trial.outcome}
        row["Iterations"] = len(trial.steps)
        for case, size in enumerate(("small", "large")):
            paper = round(PAPER_COSTS[order][case] / PAPER_COSTS[1][case], 2)
            row[f"Cost / N = 1, {size} yaw"] = ratio(costs[case], linear[case])
            row[f"Paper, {size}"] = None if lifting == "trigonometric" else paper
            if lifting == "polynomial":
                trial.draw(axes[case], starts[case][0], f"N = {order}", color=f"C{order - 1}", lw=1)
        rows.append(row)
    for panel, yaw in zip(axes, (SMALL_YAW, LARGE_YAW), strict=True):
        panel.set_title(f"Yaw up to {yaw:g} rad")
    axes[0].legend(fontsize="small")
    return Study("Tugboats by order", f"Off-policy, from 38 s of data. {_COSTS}", rows, figure)


def convergence(seed: int) -> Study:
    boats, (figure, (axes,)), rows = Tugboats(seed), panels(1), []
    weights = boats.scenario.cost
    for scale in Q_SCALES:
        in_q = ("position", "heading", "velocity", "formation")
        cost = replace(weights, **{name: scale * getattr(weights, name) for name in in_q})
        trial = boats.learn(replace(boats.scenario, cost=cost))
        changes = [step.p_change for step in trial.steps]
        rows.append({"Q times": scale, "Outcome": trial.outcome, "Iterations": len(changes)})
        if changes:
            axes.semilogy(range(1, len(changes) + 1), changes, ".-", label=f"Q x {scale:g}")
    axes.set(xlabel="Iteration", ylabel="Relative change in P")
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.legend(fontsize="small")
    method = f"N = 2, until P and K change by under {boats.scenario.learner.tolerance:g}."
    return Study("Convergence as Q shrinks", method, rows, figure)


def structure(seed: int) -> Study:
    boats, (figure, (axes,)), rows = Tugboats(seed), panels(1, 4.2), []
    starts = boats.starts(SMALL_YAW)
    trials = {name: boats.learn(boats.scenario.with_topology(t)) for name, t in TOPOLOGIES.items()}
    dense = trials["all"].cost(starts)
    for (name, trial), style in zip(trials.items(), ("-", "--", None, ":"), strict=False):
        row: dict[str, Any] = {"Links": name, "Outcome": trial.outcome}
        row |= {"States sent": trial.bandwidth, "Cost / all": ratio(trial.cost(starts), dense)}
        rows.append(row)
        if style:
            trial.draw(axes, starts[0], name, color=f"C{len(rows) - 1}", ls=style)
    axes.legend(fontsize="small", loc="lower right")
    return Study("The structured gain", f"N = 2, at small yaw. {_COSTS}", rows, figure)


def sparsity(seed: int) -> Study:
    boats, (figure, axes), rows = Tugboats(seed), panels(2), []
    starts, dense = boats.starts(SMALL_YAW), None
    for gamma in GAMMAS:
        trial = boats.learn(boats.scenario.with_learner(sparsity=gamma, penalty="entrywise"))
        cost = trial.cost(starts)
        dense = dense if gamma else cost
        row: dict[str, Any] = {"gamma": gamma, "Outcome": trial.outcome}
        row["Coefficients"] = trial.gain and int(np.count_nonzero(trial.gain.coefficients))
        rows.append(row | {"States sent": trial.bandwidth, "Cost / dense": ratio(cost, dense)})
    for panel, heading in zip(axes, ("States sent", "Cost / dense"), strict=True):
        panel.plot(GAMMAS, np.array([row[heading] for row in rows], dtype=float), "o-")
        panel.set(xlabel="gamma", ylabel=heading)
    method = f"N = 2 with the paper's entry-wise penalty, at small yaw. {_COSTS}"
    return Study("Bandwidth and cost against gamma", method, rows, figure)
