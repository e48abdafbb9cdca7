"""This package beside LQR, nonlinear MPC and a neural learner, on the same starts.

Run: pip install ".[benchmarks]" && python benchmarks/compare.py [--plot FILE]
"""

from __future__ import annotations

from common import BEST_KNOWN, NOISE, STARTS, alone, print_table, seconds_per_call

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from peers import linear as regulators

from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.gnc.control.boat_gain import Rows
from carleman_rl_ros.gnc.control.fleet_gain import rows_of
from carleman_rl_ros.learning.plants.rollout import roll_out
from carleman_rl_ros.problems import read_problem
from carleman_rl_ros.simulation.fleet import SimulatedFleet
from carleman_rl_ros.simulation.learning import FleetLearning
from carleman_rl_ros.simulation.scoring import score
from carleman_rl_ros.studies.scenarios import changed_scenario

Row = dict[str, Any]
_REPLAY = {"method": "off_policy", "input_matrix": "known"}
_TRIGONOMETRIC = {"lifting": "trigonometric"}
OURS = {
    "This package": {"simulation": NOISE},
    "Policy iteration alone": {"simulation": NOISE, "learner": {"refine": False}},
    "Trigonometric, refined": {"simulation": NOISE, "learner": _TRIGONOMETRIC},
    "Trigonometric alone": {"simulation": NOISE, "learner": _TRIGONOMETRIC | {"refine": False}},
    "Replay alone, clean, mass given": {"learner": _REPLAY | {"refine": False}},
}
GOOD_ENOUGH = 1.01  # times J*


def ours(changes: dict[str, Any]) -> Row:
    fleet = changed_scenario(**changes)
    learning = FleetLearning(fleet)
    data = learning.explore(SimulatedFleet(fleet))
    began = time.process_time()
    gain = learning.learn(data)
    seconds = time.process_time() - began
    boats = [Rows(fleet, boat, rows_of(gain, name)) for boat, name in enumerate(fleet.names)]

    def every_thrust(errors: Any) -> list[Any]:
        return [rows.thrust(errors) for rows in boats]

    return {
        "costs": score(fleet, gain, STARTS).costs,
        "Data (s)": data[0].recording.duration,
        "Learning (s)": seconds,
        "Step (µs)": 1e6 * seconds_per_call(every_thrust, STARTS[-1].reshape(4, 6) + 0.1),
    }


def linear(name: str) -> Row:
    policy = getattr(regulators, name)(changed_scenario())
    step = seconds_per_call(policy, STARTS[-1])
    return {
        "costs": score(changed_scenario(), policy, STARTS, duration=200, hold=False).costs,
        "Step (µs)": 1e6 * step,
    }


def predictive(solver: str) -> Row:
    from peers.mpc import Mpc

    costs, seconds = zip(*map(Mpc(changed_scenario(), solver).sail, STARTS), strict=True)
    return {"costs": np.array(costs), "Step (µs)": 1e6 * float(np.mean(seconds))}


def oscillator(budget: float | None) -> Row:
    """Policy iteration, or with a budget of plant data SAC at the best of its checkpoints."""
    problem, start = read_problem(config_file("oscillator.yaml")), np.array([0.8, 0.7])

    def ratio(policy: Any) -> float:
        rate, law = problem.plant.dynamics().rate, lambda x: policy(x.T).T
        run = roll_out(rate, law, start[:, None], problem.cost, duration=20, step=0.05)
        return float(run.costs[0] / (start @ start))

    if budget is None:
        began = time.perf_counter()
        policy = problem.learn().gain
        seconds = time.perf_counter() - began
        best, data = ratio(policy), 8.5
    else:
        from peers.sac import Agent

        agent, best, data, seconds = Agent(problem), np.inf, 0.0, 0.0
        while data < budget and best > GOOD_ENOUGH:
            began = time.perf_counter()
            agent.train(25)
            seconds += time.perf_counter() - began
            policy, data = agent.policy, data + 25
            best = min(best, ratio(policy))
    step = 1e6 * seconds_per_call(policy, start, 300)
    return {"Cost / J*": best, "Data (s)": data, "Learning (s)": seconds, "Step (µs)": step}


def plot(results: dict[str, Row], path: Path) -> None:
    figure = Figure(figsize=(8, 3.8), layout="constrained")
    cost, speed = figure.subplots(1, 2, sharey=True, width_ratios=[3, 2])
    for position, (name, row) in enumerate(results.items()):
        colour = "tab:blue" if name in OURS else "tab:grey"
        ratios = row["costs"] / BEST_KNOWN
        cost.plot(np.minimum(ratios, 2.5), [position] * len(ratios), ".", color=colour, alpha=0.5)
        cost.plot(np.median(ratios), position, "k|", markersize=16)
        speed.barh(position, row["Step (µs)"], 0.5, color=colour)
    cost.set_yticks(range(len(results)), list(results))
    cost.set(xlabel="cost / best known (shown up to 2.5)", ylim=(len(results) - 0.5, -0.5))
    speed.set(xscale="log", xlabel="one step of the fleet (µs)")
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="write a picture of the tugboat results here")
    parser.add_argument("--budget", type=float, default=1500, help="SAC's seconds of plant data")
    parser.add_argument("--solver", choices=["fatrop", "ipopt"], default="fatrop", help="the MPC's")
    arguments = parser.parse_args()
    results = {name: alone(ours, changes) for name, changes in OURS.items()}
    results["Nonlinear MPC, true model"] = alone(predictive, arguments.solver)
    results["Heading-aware LQR, true model"] = alone(linear, "heading_aware_lqr")
    results["LQR, true model"] = alone(linear, "lqr")
    if arguments.plot:
        plot(results, arguments.plot)
    for row in results.values():
        ratios = row.pop("costs") / BEST_KNOWN
        row |= {"Median": float(np.median(ratios)), "Worst": float(ratios.max())}
    print_table({"Tugboats": name} | row for name, row in results.items())
    steps = [results[name]["Step (µs)"] for name in ("Nonlinear MPC, true model", "This package")]
    print(f"The fleet's thrusts take 1/{steps[0] / steps[1]:.0f} of its MPC step.\n")
    if arguments.budget:
        learners = {"This package": None, "SAC": arguments.budget}
        print_table(
            {"Oscillator": name} | alone(oscillator, learner) for name, learner in learners.items()
        )


if __name__ == "__main__":
    main()
