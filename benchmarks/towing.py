"""Tugs that tow a barge: whole missions, other barges and lines, faults, and the gain's cost.

Run: python benchmarks/towing.py [missions] [barges] [published] [peers] [--seeds N]

`missions` also parts a line and scores each seed's gain. `peers` needs casadi.
"""

from __future__ import annotations

from common import print_table

import argparse
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.codes import Phase
from carleman_rl_ros.fleet.scenario import Scenario, read_scenario
from carleman_rl_ros.fleet.towing import barge_outline
from carleman_rl_ros.gnc.control.fleet_gain import model_of
from carleman_rl_ros.simulation.mission import SimulatedMission
from carleman_rl_ros.studies.scenarios import changed_document, changed_scenario
from carleman_rl_ros.synthesis.towing.closed_loop import BargeLaw, TowLoop
from carleman_rl_ros.synthesis.towing.learner import TowLearner
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.lines import wrench_of
from carleman_rl_ros.vessel.states import error_state, turned

Q, THRUST_WEIGHT, HORIZON = np.array([5, 5, 180, 20, 20, 700.0]), 2e-4, 100.0
STARTS = np.random.default_rng(0).uniform(-1, 1, (3, 24)) * [[10], [10], [1]]
CORNERS = ((5, 1), (5, 20), (60, 1), (60, 20))  # t, and kN/m


def sailed(scenario: Scenario, gain: Gain | None = None) -> tuple[dict[str, Any], Any]:
    """A whole mission's figures, all from the simulator's truth."""
    import shapely

    mission, tensions, nearest = SimulatedMission(scenario, gain), [], np.inf
    coordinator, tow, explored = mission.coordinator, mission.tow, 0.0
    while not coordinator.mission.over:
        mission.step()
        phase = mission.supervisors[-1].phase
        tensions += [tow.tensions] * (phase in (Phase.SAIL, Phase.ON_STATION))
        explored = mission.time if phase is Phase.EXPLORE else explored
        if mission.ticks % 10 == 0:
            *tugs, barge = (vessel.slow for vessel in tow.vessels)
            hull = shapely.Polygon(barge_outline(scenario.tow.size, barge))
            nearest = min(nearest, hull.distance(shapely.multipoints(np.array(tugs)[:, :2])))
    error = error_state(tow.vessels[-1].slow, coordinator.navigator.targets[-1])
    whole = [line.parts_at is None for line in scenario.rigging.entries]
    figures = {"Status": coordinator.mission.status.value, "Explored (s)": explored}
    figures |= {"Off (m)": float(np.hypot(*error[:2])), "Off (rad)": float(abs(error[2]))}
    figures |= {"Peak (N)": tow.peak, "Tug to barge (m)": float(nearest)}
    if not (learned := coordinator.release.in_use.gain):
        return figures | {"Status": coordinator.mission.message}, mission
    ratios = model_of(learned, scenario.tow.name).inertia * np.diag(scenario.tow.hull.inverse_mass)
    slack = (np.array(tensions)[:, whole] == 0).mean(axis=0).max()
    return figures | {
        "Slack (%)": 100 * slack,
        "Mass off (%)": 100 * abs(ratios - 1).max(),
    }, mission


def with_barge(tonnes: float, stiffness: float, seed: int) -> Scenario:
    """The same barge at another draught, to its target alone."""
    document = changed_document("tow.yaml", seed=seed, route=None)
    hull = document["tow"]["hull"]
    for key in ("mass", "damping", "quadratic_damping"):
        hull[key] = [tonnes / 22 * float(figure) for figure in hull[key]]
    document["simulation"]["lines"]["stiffness"] = 1000 * stiffness
    return read_scenario(document)


def with_parted_line(seed: int) -> Scenario:
    """At 0.4 m/s, and each seed another line."""
    document = changed_document("tow.yaml", seed=seed, route={"waypoints": [[35, 0]]})
    document["tow"] |= {"target": [0, 0, 0]}
    document["tow"]["lines"][seed % 4]["parts_at"] = 55
    return read_scenario(document)


def for_cost(period: float = 0.1, **changes: Any) -> Scenario:
    """The barge's R is fitted to what the tugs' pull costs beyond the pretension."""
    rigging, shares = (
        changed_scenario("tow.yaml").rigging,
        np.random.default_rng(0).random((300, 3)),
    )
    demands, lines = (2 * shares - 1) * rigging.allocator.limit, rigging.lines
    given = (rigging.allocator.allocate(demand, lines.bearing) for demand in demands)
    tensions, _, wrenches = map(np.array, zip(*given, strict=True))
    pull = THRUST_WEIGHT * (tensions**2 - lines.least**2).sum(axis=1)
    cost = {"Q": Q.tolist(), "R": np.linalg.lstsq(wrenches**2, pull, rcond=None)[0].tolist()}
    document = changed_document("tow.yaml", cost=cost, mission={"period": period}, **changes)
    document["tow"]["target"] = [0, 0, 0]
    return read_scenario(document)


def costs(scenario: Scenario, gain: Gain, starts: Array, law: BargeLaw | None = None) -> Array:
    """Of the barge's errors and the tugs' thrust, on the true hulls with no noise or current."""
    vessels = range(len(scenario.boats))
    hulls = [BoatModel.of_hull(scenario.hull(vessel)) for vessel in vessels]
    limits = np.array([scenario.simulated_limit(vessel) for vessel in vessels])
    stiffness = np.array(scenario.simulation.lines.stiffness)
    loop, total = TowLoop(scenario, gain, limits, starts, stiffness, hulls, law), 0.0
    while loop.time < HORIZON - 1e-6:
        loop.advance()
        total += Q @ loop.errors**2 + THRUST_WEIGHT * (loop.thrust**2).sum(axis=(0, 1))
    return np.asarray(total * scenario.mission.period)


def pd_law(gains: Array) -> BargeLaw:
    """Three springs and three dampers in the barge's frame, a column for each run."""
    return lambda _time, states, _wrench: (
        -gains[:3] * turned(states[:3], -states[2]) - gains[3:] * states[3:]
    )


def tuned_pd(gain: Gain) -> Array:
    """By the cross-entropy method on a third of the scored starts, from each axis's own LQR."""
    scenario, rng, starts = for_cost(period=0.2), np.random.default_rng(0), STARTS[:, ::3]
    weights, mass = np.diag(scenario.cost.R), np.diag(scenario.tow.hull.mass)
    springs = np.sqrt(Q[:3] / weights)
    mean, spread = np.log([*springs, *np.sqrt(2 * springs * mass + Q[3:] / weights)]), 0.3
    for _ in range(8):
        tried = mean[:, None] + spread * rng.standard_normal((6, 12))
        law = pd_law(np.exp(tried).repeat(starts.shape[1], axis=1))
        found = costs(scenario, gain, np.tile(starts, 12), law).reshape(12, -1)
        best = tried[:, np.log(found).mean(axis=1).argsort()[:4]]
        mean, spread = best.mean(axis=1), 0.75 * spread
    return np.exp(mean)[:, None]


def best_known(scenario: Scenario, intervals: int = 100) -> Array:
    """By trapezoidal collocation on the tensions, with tugs that keep their bearings exactly."""
    import casadi

    lines, x, pull = scenario.rigging.lines, casadi.SX.sym("x", 6), casadi.SX.sym("pull", 4)

    def resistance(vessel: int, v: Any) -> Any:
        hull = scenario.hull(vessel)
        surge, sway, _ = casadi.vertsplit(np.array(hull.mass) @ v)
        turning = casadi.vertcat(-sway * v[2], surge * v[2], sway * v[0] - surge * v[1])
        drag = casadi.DM(hull.quadratic_damping) * v * casadi.sqrt(v**2 + 1e-8)
        return np.array(hull.damping) @ v + drag + turning

    wrench = wrench_of(np.exp(1j * lines.bearing), lines.point) @ pull
    change = scenario.tow.hull.inverse_mass @ (wrench - resistance(4, x[3:]))
    cost = casadi.dot(casadi.DM(Q), x**2)
    for tug, (ahead, left, heading) in enumerate(lines.places((0, 0, 0))):
        carried = turned(np.array([[1, 0, -left], [0, 1, ahead], [0, 0, 1]]), -heading)
        thrust = np.array(scenario.hull(tug).mass) @ carried @ change + casadi.vertcat(
            pull[tug], 0, 0
        )
        cost += THRUST_WEIGHT * casadi.sumsqr(thrust + resistance(tug, carried @ x[3:]))
    cos, sin = casadi.cos(x[2]), casadi.sin(x[2])
    rate = casadi.vertcat(cos * x[3] - sin * x[4], sin * x[3] + cos * x[4], x[5], change)
    nodes, step = casadi.SX.sym("nodes", 10, intervals + 1), HORIZON / intervals
    function = casadi.Function("rate", [x, pull], [rate, cost]).map(intervals + 1)
    rates, running = function(nodes[:6, :], nodes[6:, :])
    gaps = nodes[:6, 1:] - nodes[:6, :-1] - step / 2 * (rates[:, 1:] + rates[:, :-1])
    total = step / 2 * casadi.sum2(running[1:] + running[:-1])
    problem = {"x": casadi.vec(nodes), "f": total, "g": casadi.vec(gaps)}
    options = {"print_time": 0, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-6}}
    solve, found = casadi.nlpsol("best", "ipopt", problem, options), []
    for start in np.pad(STARTS, ((0, 3), (0, 0))).T:
        low, high = (
            np.tile([*[bound] * 6, *tension], (intervals + 1, 1))
            for bound, tension in ((-np.inf, lines.least), (np.inf, lines.most))
        )
        low[0, :6] = high[0, :6] = start
        guess = np.linspace([*start, *lines.least], [*0 * start, *lines.least], intervals + 1)
        answer = solve(x0=guess.ravel(), lbx=low.ravel(), ubx=high.ravel(), lbg=0, ubg=0)
        found.append(float(answer["f"]) if solve.stats()["success"] else np.nan)
    return np.array(found)


def missions(seeds: range) -> None:
    whole, parted = [], []
    for seed in seeds:
        figures, mission = sailed(changed_scenario("tow.yaml", seed=seed))
        scored = for_cost(seed=seed)
        cost = costs(scored, TowLearner(scored).learn(mission.experience()), STARTS)
        whole.append({"Seed": seed} | figures | {"Median cost": float(np.median(cost))})
        gain = mission.coordinator.release.in_use.gain
        parted.append({"Seed": seed} | sailed(with_parted_line(seed), gain)[0])
    print_table(whole)
    print_table(parted)


def barges(seeds: range) -> None:
    print_table(
        {"t": tonnes, "kN/m": stiffness, "Seed": seed}
        | sailed(with_barge(tonnes, stiffness, seed))[0]
        for tonnes, stiffness in CORNERS
        for seed in seeds
    )


def published(seeds: range) -> None:
    print_table(
        {"Seed": seed} | sailed(changed_scenario("model_tow.yaml", seed=seed))[0] for seed in seeds
    )


def peers(_: range) -> None:
    """The tugs under the PD have gains for their true hulls."""
    scenario = for_cost(learner={"method": "model", "exploration_time": 1})
    mission = SimulatedMission(scenario)
    while not (gain := mission.coordinator.release.in_use.gain):
        mission.step()
    found = {
        "PD, tuned on the true model": costs(scenario, gain, STARTS, pd_law(tuned_pd(gain))),
        "This package's gain, from the true model": costs(scenario, gain, STARTS),
        "Best known": best_known(scenario),
    }
    print_table({"Law": law, "Median cost": float(np.median(of))} for law, of in found.items())


def main() -> None:
    parts = {part.__name__: part for part in (missions, barges, published, peers)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--seeds", type=int, default=5, help="how many")
    parser.add_argument("--first", type=int, default=1, help="the first seed")
    arguments = parser.parse_args()
    for part in arguments.parts or parts:
        parts[part](range(arguments.first, arguments.first + arguments.seeds))


if __name__ == "__main__":
    main()
