"""The paper's first example: learned gains against the solution of the HJB equation."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.learning.plants.rollout import roll_out
from carleman_rl_ros.problems import read_problem
from carleman_rl_ros.studies.study import Study, panels

STARTS = np.array([[0.08, 0.8], [0.06, 0.7]])
# The paper's Table 1, from the large start, over its own optimum.
PAPER = {
    "HJB optimum": 1.0,
    "N = 1, on-policy": 2.9196 / 2.2454,
    "N = 2, on-policy": 2.272 / 2.2454,
}


def oscillator(seed: int) -> Study:
    problem = read_problem(config_file("oscillator.yaml"))
    laws: dict[str, Callable[[Array], Array]] = {"HJB optimum": lambda x: -(1 + x[:1]) * x[1:]}
    for order, method in ((1, "model"), (1, "on_policy"), (2, "on_policy"), (2, "off_policy")):
        learned = problem.learn(method=method, order=order, seed=seed)
        laws[f"N = {order}, {method.replace('_', '-')}"] = learned.gain.columns
    rate, optimum = problem.plant.dynamics().rate, (STARTS**2).sum(axis=0)
    figure, axes = panels(2)
    rows: list[dict[str, Any]] = []
    for name, law in laws.items():
        run = roll_out(rate, law, STARTS, problem.cost, duration=40, step=0.02)
        small, large = np.round(run.costs / optimum, 4)
        row = {"Controller": name, "J / J*, small start": small, "J / J*, large start": large}
        rows.append(row | {"Paper, large start": round(PAPER[name], 3) if name in PAPER else None})
        for panel, path in zip(axes, run.states.T, strict=True) if name in PAPER else ():
            panel.plot(*path, **({"color": "0.8", "lw": 5} if "HJB" in name else {}), label=name)
    for panel, (x1, x2) in zip(axes, STARTS.T, strict=True):
        panel.set(xlabel="x1", ylabel="x2", title=f"From ({x1:g}, {x2:g})")
    axes[0].legend(fontsize="small")
    method = "Each gain has 8.5 s of data. J* = x1^2 + x2^2 at the start."
    return Study("The oscillator against the HJB optimum", method, rows, figure)
