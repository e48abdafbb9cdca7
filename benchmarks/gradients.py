"""Ways to differentiate refinement's roll-outs, on one problem that all three can express.

Run: pip install ".[benchmarks]" && python benchmarks/gradients.py
"""

from __future__ import annotations

from common import print_table

import time

import casadi
import numpy as np

from carleman_rl_ros.carleman.terms import COSINE, SINE, STATE
from carleman_rl_ros.gnc.control.fleet_gain import group_of
from carleman_rl_ros.learning.plants.runge_kutta import STAGES
from carleman_rl_ros.learning.refinement.families import SameTerms
from carleman_rl_ros.learning.refinement.objective import Horizon, Objective
from carleman_rl_ros.simulation.learning import learn_fleet
from carleman_rl_ros.studies.scenarios import changed_scenario
from carleman_rl_ros.synthesis.sampling import roll_out_starts
from carleman_rl_ros.vessel.fleet_model import FleetModel

STEP, STEPS, STARTS = 0.4, 40, 256


def main() -> None:
    fleet = changed_scenario(learner={"refine": False, "lifting": "trigonometric"}, topology="none")
    gain = learn_fleet(fleet)
    group, K = group_of(fleet, gain), gain.coefficients
    starts = 0.5 * roll_out_starts(np.random.default_rng(0), 4, STARTS, 10)
    rows, exact = [], None

    def note(way: str, seconds: float, gradient: np.ndarray) -> None:
        error = np.linalg.norm(gradient - exact) / np.linalg.norm(exact)
        rows.append({"Way": way, "Seconds": seconds, "Relative difference": float(error)})

    for precision in (np.float64, np.float32):
        model = FleetModel(group.models, group.headings, precision=precision)
        horizon = Horizon(STEP, STEPS, np.zeros((24, 24)))
        objective = Objective(model, SameTerms(gain), group.cost, horizon, starts.astype(precision))
        began = time.perf_counter()
        tape = objective.run(K)[1]
        forward = time.perf_counter() - began
        gradient = objective.gradient(tape, np.ones(STARTS))[K != 0]
        seconds = time.perf_counter() - began
        exact = gradient if exact is None else exact
        note(f"Adjoint in numpy, {precision.__name__}", seconds, gradient)
    rows.append({"Way": "Finite differences, from one run's time", "Seconds": forward * len(exact)})

    x, free = casadi.SX.sym("x", 24), casadi.SX.sym("K", len(exact))
    factor = {
        STATE: lambda value: value,
        SINE: casadi.sin,
        COSINE: lambda value: casadi.cos(value) - 1,
    }
    psi = [np.prod([factor[f.kind](x[f.states[0]]) for f in term]) for term in gain.basis.terms]
    u = casadi.SX.zeros(12)
    for index, (row, column) in enumerate(np.argwhere(K != 0)):
        u[row] -= free[index] * psi[column]
    rates = []
    for boat, fitted in enumerate(group.models):
        v, heading = x[6 * boat + 3 : 6 * boat + 6], x[6 * boat + 2]
        w, cos, sin = casadi.DM(fitted.kinematics) @ v, casadi.cos(heading), casadi.sin(heading)
        pushed = casadi.DM(fitted.inverse_mass) @ u[3 * boat : 3 * boat + 3]
        rates += [cos * w[0] - sin * w[1], sin * w[0] + cos * w[1], w[2]]
        rates.append(casadi.DM(fitted.drift[:, :3]) @ v + pushed)
    running = casadi.bilin(casadi.sparsify(casadi.DM(group.cost.Q)), x, x) + casadi.sumsqr(u)
    rate = casadi.Function("rate", [x, free], [casadi.vertcat(*rates), running])
    point, total = x, 0
    for _ in range(STEPS):
        slope, after = casadi.SX.zeros(24), point
        for reach, weight in STAGES:
            slope, cost = rate(point + reach * STEP * slope, free)
            after, total = after + weight * STEP * slope, total + weight * STEP * cost
        point = after
    batch = casadi.Function("gradient", [x, free], [casadi.gradient(total, free)]).map(STARTS)
    began = time.perf_counter()
    gradient = batch(starts, K[K != 0]).full().sum(axis=1)
    note("CasADi, reverse mode", time.perf_counter() - began, gradient)
    print_table(rows)


if __name__ == "__main__":
    main()
