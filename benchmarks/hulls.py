"""The default learner on several hulls, with sensor noise and with no figure given.

Run: python benchmarks/hulls.py [published] [drawn] [payload] [--seeds 1 2 3 4 5]
"""

from __future__ import annotations

from common import BEST_KNOWN, DATA, HULLS, NOISE, STARTS, print_table, read_starts

import argparse
from dataclasses import replace
from typing import Any

import numpy as np
from peers.linear import heading_aware_lqr

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import LearningError
from carleman_rl_ros.fleet.scenario import Scenario, load_scenario
from carleman_rl_ros.gnc.control.fleet_gain import model_of
from carleman_rl_ros.simulation.fleet import SimulatedFleet
from carleman_rl_ros.simulation.learning import FleetLearning, learn_fleet
from carleman_rl_ros.simulation.mission import SimulatedMission
from carleman_rl_ros.simulation.scoring import score
from carleman_rl_ros.studies.scenarios import changed_document, changed_scenario

_DRAWN, _DRAWN_STARTS = 30, 24
_LOADED_AT = 40.0  # s: two after the fleet sets sail


def _costs(fleet: Scenario, policy: Any, starts: Array) -> Array:
    """Infinite where it does not settle."""
    result = score(fleet, policy, starts, duration=fleet.mission.time_limit, step=0.2, hold=False)
    return np.where(result.settled, result.costs, np.inf)


def published(seeds: list[int]) -> None:
    cases = {"tugboats": (changed_scenario(simulation=NOISE), STARTS, BEST_KNOWN)}
    for name in HULLS:
        starts = read_starts(DATA / "hulls" / f"{name}_starts.json")
        cases[name] = (load_scenario(DATA / "hulls" / f"{name}.yaml"), *starts)
    for name, (fleet, starts, best) in cases.items():
        lqr, rows = _costs(fleet, heading_aware_lqr(fleet), starts) / best, []
        for seed in seeds:
            seeded, row = replace(fleet, seed=seed), {"Hull": name, "Seed": seed}
            data = SimulatedFleet(seeded).explore_round()
            for label, refine in (("Iterated", False), ("Refined", True)):
                gain = FleetLearning(seeded.with_learner(refine=refine)).learn(data)
                ratios = _costs(fleet, gain, starts) / best
                row |= {f"{label}, median": np.median(ratios), f"{label}, worst": ratios.max()}
            rows.append(row | {"LQR, median": np.median(lqr), "LQR, worst": lqr.max()})
        print_table(rows)


def drawn_hull(rng: np.random.Generator, mass: float, seed: int) -> Scenario:
    """A boat of this many kg, with proportions around those of the published hulls."""

    def between(least: float, most: float) -> float:
        return float(np.exp(rng.uniform(np.log(least), np.log(most))))

    length = (mass / between(8, 25)) ** (1 / 3)
    gyration = length * between(0.22, 0.35)
    masses = mass * np.array([between(1.03, 1.2), between(1.2, 2.2), gyration**2])
    matrix = np.diag(masses)
    matrix[1, 2] = matrix[2, 1] = rng.uniform(0, 0.12) * np.sqrt(masses[1] * masses[2])
    pace = length**-0.5  # Froude's scaling
    linear = masses * pace * [between(0.03, 0.2), between(0.05, 0.4), between(0.1, 0.7)]
    drag = [between(0.03, 0.25) / length, between(0.2, 1.3) / length, between(0.1, 0.6)]
    force = mass * between(0.2, 0.5)
    limits = force * np.array([1, between(0.4, 1), length * between(0.15, 0.4)])
    hull = {"mass": matrix.tolist(), "damping": linear.tolist(), "coriolis": True}
    hull["quadratic_damping"] = (masses * drag).tolist()
    region = float(np.clip(3 * length, 3, 12))
    boat = {"name": "boat", "start": [region / 2, region / 3, 1], "target": [0, 0, 0]}
    return changed_scenario(
        boats=[boat | {"hull": hull, "thrust_limit": limits.tolist()}],
        cost={"thrust": between(0.5, 2) * 5 * (region / force) ** 2},
        learner={"region": region},
        simulation=NOISE,
        seed=seed,
    )


def drawn(seeds: list[int]) -> None:
    """Each seed draws its own hulls. `Cost` is the sum over the starts, over that of the LQR."""
    for seed in seeds:
        rng, rows = np.random.default_rng(seed), []
        for mass in np.geomspace(10, 10_000, _DRAWN):
            fleet = drawn_hull(rng, float(mass), seed)
            reach = [fleet.learner.region] * 2 + [np.pi, 0, 0, 0]
            starts = rng.uniform(-1, 1, (_DRAWN_STARTS, 6)) * reach
            row: dict[str, Any] = {"Seed": seed, "kg": mass}
            try:
                ours = _costs(fleet, learn_fleet(fleet), starts)
            except LearningError as error:
                rows.append(row | {"Failure": error})
                continue
            lqr = _costs(fleet, heading_aware_lqr(fleet), starts)
            row |= {"Settled": np.isfinite(ours).sum(), "LQR settled": np.isfinite(lqr).sum()}
            row |= {"Cost": ours.sum() / lqr.sum(), "Median ratio": np.median(ours / lqr)}
            rows.append(row | {"Worst ratio": np.max(ours / lqr)})
        print_table(rows)


def payload(seeds: list[int]) -> None:
    """The first tugboat's mass grows by half on its way. Costs are summed over the 24 starts."""
    rows = []
    for seed in seeds:
        boats = changed_document()["boats"]
        boats[0]["payload"] = {"time": _LOADED_AT, "mass_factor": 1.5}
        fleet = changed_scenario(boats=boats, simulation=NOISE, seed=seed)
        mission, gains = SimulatedMission(fleet), {}
        while not mission.coordinator.mission.over:
            mission.step()
            in_use = mission.coordinator.release.in_use
            if in_use.gain:
                gains.setdefault(in_use.version, (mission.time, in_use.gain))
        heavier = replace(fleet.boats[0], hull=fleet.hull(0).loaded(1.5), payload=None)
        loaded = replace(fleet, boats=(heavier, *fleet.boats[1:]))
        afresh = _costs(loaded, learn_fleet(loaded), STARTS).sum()
        (_, old), (changed_at, new) = gains[min(gains)], gains[max(gains)]
        growth = model_of(new, "boat1").inertia / model_of(old, "boat1").inertia
        rows.append(
            {"Seed": seed, "Gains": len(gains), "Changed after (s)": changed_at - _LOADED_AT}
            | {"Growth found": growth.round(2), "Status": mission.coordinator.mission.status.value}
            | {"Old / afresh": _costs(loaded, old, STARTS).sum() / afresh}
            | {"New / afresh": _costs(loaded, new, STARTS).sum() / afresh}
        )
    print_table(rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (published, drawn, payload)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)}; by default all")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    arguments = parser.parse_args()
    for word in arguments.parts or parts:
        parts[word](arguments.seeds)
