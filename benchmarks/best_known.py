"""The least cost that direct collocation finds from each start, on a scenario's true hulls.

Run: python benchmarks/best_known.py SCENARIO [--starts FILE | --count N] [--out FILE]

Each guess swings the boats' headings another way, as the problem has several local optima. The
result is therefore an upper bound on the optimum.
"""

from __future__ import annotations

from common import print_table, read_starts

import argparse
import json
from pathlib import Path

import casadi
import numpy as np
from peers.linear import riccati, thrust_limits
from peers.symbolic import sparse, true_rate

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.scenario import Scenario, load_scenario

INTERVALS = 60
_SHARES = np.linspace(0, 1, INTERVALS + 1) ** 1.5  # of the horizon: closer together early


class Collocation:
    """Hermite-Simpson, with inputs that are linear between nodes and the LQR's terminal cost."""

    def __init__(self, scenario: Scenario, horizon: float) -> None:
        rate, self._count = true_rate(scenario, wraps=True), len(scenario.boats)
        nodes = casadi.SX.sym("nodes", 9 * self._count, INTERVALS + 1)
        x, u = nodes[: 6 * self._count, :], nodes[6 * self._count :, :]
        slopes, costs = rate.map(INTERVALS + 1)(x, u)
        total, gaps = casadi.bilin(sparse(riccati(scenario)[0]), x[:, -1], x[:, -1]), []
        for node, step in enumerate((horizon * np.diff(_SHARES)).tolist()):
            early, late = slopes[:, node], slopes[:, node + 1]
            middle = (x[:, node] + x[:, node + 1]) / 2 + step / 8 * (early - late)
            slope, cost = rate(middle, (u[:, node] + u[:, node + 1]) / 2)
            gaps.append(x[:, node + 1] - x[:, node] - step / 6 * (early + 4 * slope + late))
            total += step / 6 * (costs[node] + 4 * cost + costs[node + 1])
        problem = {"x": casadi.vec(nodes), "f": total, "g": casadi.vertcat(*gaps)}
        options = {"print_level": 0, "sb": "yes", "max_iter": 300, "tol": 1e-6}
        self._solve = casadi.nlpsol("best", "ipopt", problem, {"print_time": 0, "ipopt": options})
        self._bounds = np.append(np.full(6 * self._count, np.inf), thrust_limits(scenario))

    def least_cost(self, start: Array, guesses: int, rng: np.random.Generator) -> float:
        best, decay = np.inf, np.exp(-6 * _SHARES)[:, None]
        for guess in range(guesses):
            x, headings = start.copy(), slice(2, len(start), 6)
            # No swing, all to port, all to starboard, and then each boat its own way.
            ways = [0, 1, -1][guess] if guess < 3 else rng.choice([-1, 0, 1], self._count)
            around = (np.abs(x[headings]) > 2) & (ways * x[headings] > 0)
            x[headings] -= 2 * np.pi * np.sign(x[headings]) * around
            plan = np.pad(decay * x, ((0, 0), (0, 3 * self._count)))
            plan[:, headings] += 5 * ways * ~around * decay * (1 - decay)
            upper = np.tile(self._bounds, (INTERVALS + 1, 1))
            lower = -upper
            lower[0, : len(x)] = upper[0, : len(x)] = x
            answer = self._solve(
                x0=plan.ravel(), lbx=lower.ravel(), ubx=upper.ravel(), lbg=0, ubg=0
            )
            if self._solve.stats()["success"]:
                best = min(best, float(answer["f"]))
        return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", type=Path)
    parser.add_argument("--starts", type=Path, help="solve this file's again, and compare")
    parser.add_argument("--count", type=int, default=12, help="of starts; a file's first so many")
    parser.add_argument("--guesses", type=int, default=9)
    parser.add_argument("--horizon", type=float, default=40.0, help="in seconds")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, help="write the starts and their costs here")
    arguments = parser.parse_args()
    scenario, rng = load_scenario(arguments.scenario), np.random.default_rng(arguments.seed)
    if arguments.starts:
        starts, listed = (part[: arguments.count] for part in read_starts(arguments.starts))
    else:
        reach = [scenario.learner.region] * 2 + [np.pi, 0, 0, 0]
        starts = rng.uniform(-1, 1, (arguments.count, len(scenario.boats), 6)) * reach + 0.0
        starts, listed = starts.reshape(arguments.count, -1).round(2), None
    problem = Collocation(scenario, arguments.horizon)
    costs = [problem.least_cost(start, arguments.guesses, rng) for start in starts]
    print_table(
        {"Start": row, "Least cost": cost}
        | ({} if listed is None else {"Over the file's": cost / listed[row]})
        for row, cost in enumerate(costs)
    )
    if arguments.out:
        pairs = zip(starts.tolist(), costs, strict=True)
        cases = [{"error_state": start, "best_known": cost} for start, cost in pairs]
        arguments.out.write_text(json.dumps(cases))


if __name__ == "__main__":
    main()
