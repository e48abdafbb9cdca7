"""Giving way to ships: Imazu's 22 encounters, seeded ones with ships that turn, and 500 in range.

python benchmarks/traffic.py imazu [BOATS] | seeded [RUNS [FIRST_SEED]] | crowd

BlueBoats learn once, and sail at 1 m/s. Imazu's 12 knots are scaled to that, and a nautical mile to
50 m. Distances are between the true positions of a boat and of a ship's hull.
"""

from __future__ import annotations

from common import DATA, NOISE, print_table

import cmath
import math
import sys
import time
from typing import Any

import numpy as np

from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet import learn_fleet, read_scenario
from carleman_rl_ros.fleet.codes import EventCode
from carleman_rl_ros.fleet.worker import Worker
from carleman_rl_ros.simulation.mission import SimulatedMission
from carleman_rl_ros.simulation.ships import motion_of

DISTANCE, MILE, KNOT = 30.0, 50.0, 1 / 12
BLUEBOAT = {"hull": "blueboat", "thrust_limit": [70, 0, 19]}
FLEET = {
    "learner": {"exploration_time": 90, "mismatch_limit": 0},
    "safety": {"min_distance": 3, "traffic_distance": DISTANCE},
    "mission": {"period": 0.2, "position_tolerance": 0.4, "dwell": 1},
}


def scenario_of(boats: int, ships: list[dict[str, Any]], length: float, seed: int = 1) -> Any:
    """The boats sail north, from half that length south of the origin."""
    poses = [[8 * place - 4 * (boats - 1), -length / 2, math.pi / 2] for place in range(boats)]
    listed = [BLUEBOAT | {"name": f"b{n}", "start": at, "target": at} for n, at in enumerate(poses)]
    route = {"waypoints": [[0, length / 2]], "speed": 1.0}
    world = NOISE | {"traffic": ships}
    return read_scenario(
        FLEET | {"boats": listed, "route": route, "simulation": world, "seed": seed}
    )


def learned() -> Any:
    return learn_fleet(scenario_of(2, [], 100))


def sail(
    scenario: Any, gain: Any, say: Any = lambda _: None, to_end: bool = True
) -> dict[str, Any]:
    """Unless it is `to_end`, it stops once every ship has passed."""
    mission, ships, rows = (
        SimulatedMission(scenario, gain, say=say),
        scenario.simulation.traffic,
        [],
    )
    while not mission.coordinator.mission.over and mission.time < 2500:
        mission.step()
        if mission.ships.began is not None:
            seconds = mission.time - mission.ships.began
            boats = np.array([complex(*vessel.slow[:2]) for vessel in mission.vessels])
            places, velocities = np.array([motion_of(ship, seconds) for ship in ships]).T
            # In each ship's frame: ahead of it, and to its port.
            rows.append((mission.time, (boats[:, None] - places) * abs(velocities) / velocities))
            if not to_end and (rows[-1][1].real < -3 * DISTANCE).all():
                break
    times, seen = map(np.array, zip(*rows, strict=True))
    distances = (np.abs(seen) - [ship.length / 2 for ship in ships]).min(axis=(1, 2))
    events = list(mission.coordinator.events.latest)
    alarms = [event.time for event in events if event.code == EventCode.COLLISION_ALARM]
    first = seen[..., 0]
    return {
        "least": distances.min(),
        "arrived": mission.coordinator.mission.status.value == "done",
        "warned": min(alarms, default=math.inf) < times[(distances < DISTANCE).argmax()],
        "seconds": times[-1] - times[0],
        "manoeuvres": sum(event.code == EventCode.GIVING_WAY for event in events),
        "to port": bool(
            (first[np.abs(first).argmin(axis=0), range(first.shape[1])].imag > 0).all()
        ),
        "astern": not ((first[1:].imag * first[:-1].imag < 0) & (first[1:].real > 0)).any(),
    }


def imazu_ships(case: int) -> list[dict[str, Any]]:
    table = read_yaml(DATA / "imazu.yaml")
    return [
        {"name": f"ship{n}", "start": [MILE * float(east), MILE * float(north)], "length": 10}
        | {
            "course": math.remainder(math.radians(90 - float(course)), math.tau),
            "speed": KNOT * float(knots),
        }
        for n, (north, east, course, knots) in enumerate(table.get(case) or table[str(case)])
    ]


def imazu(boats: int = 1) -> None:
    gain, rows = learned(), []
    for case in range(1, 23):
        found = sail(scenario_of(boats, imazu_ships(case), 12 * MILE), gain)
        side = {1: found["to port"], 2: found["astern"], 3: "either", 4: found["astern"]}
        keys = ("least", "arrived", "manoeuvres", "seconds")
        rows.append(
            {"case": case} | {key: found[key] for key in keys} | {"right side": side.get(case, "")}
        )
    print_table(rows)


def seeded_ships(seed: int) -> list[dict[str, Any]]:
    """One or two that would meet the boat. In every third run, one turns onto that course."""
    rng, ships = np.random.default_rng(seed), []
    for number in range(rng.integers(1, 3)):
        speed, course, meets = rng.uniform(0.5, 4), rng.uniform(-3, 3), rng.uniform(150, 200)
        ship = {"name": f"ship{number}", "length": rng.uniform(6, 40), "report_period": 30}
        place = 1j * (meets - 150) + complex(*rng.uniform(-15, 15, 2))
        turns_at, first = rng.uniform(10, meets - 60), course
        if seed % 3 == 0 and not number:
            first = math.remainder(course + rng.choice([-1, 1]) * rng.uniform(0.3, 0.9), math.tau)
            ship["turns"] = [{"time": turns_at, "course": course}]
        start = (
            place
            - cmath.rect(speed * (meets - turns_at), course)
            - cmath.rect(speed * turns_at, first)
        )
        if abs(start + 150j) < 100:  # it would begin on top of the boat
            return seeded_ships(seed + 3_000_000)
        ships.append(ship | {"start": [start.real, start.imag], "course": first, "speed": speed})
    return ships


def seeded(runs: int = 200, first: int = 0) -> None:
    gain, results = learned(), []
    for seed in range(first, first + runs):
        results.append(sail(scenario_of(1, seeded_ships(seed), 300, seed), gain, to_end=False))
        if results[-1]["least"] < DISTANCE:
            print(seed, results[-1], flush=True)
    near = [found for found in results if found["least"] < DISTANCE]
    least = min(found["least"] for found in results)
    warned = sum(found["warned"] for found in near)
    print_table([{"Runs": runs, "Too near": len(near), "Warned first": warned, "Least": least}])


def crowd() -> None:
    """The coordinator's longest step, with planning on its thread, and that with no ship."""
    gain, rng, rows = learned(), np.random.default_rng(0), []
    for count in (0, 500):
        ships = [
            {"name": f"ship{n}", "start": rng.uniform(-2000, 2000, 2).tolist(), "length": 20}
            | {"course": rng.uniform(-3, 3), "speed": rng.uniform(0, 5)}
            for n in range(count)
        ]
        mission, steps = SimulatedMission(scenario_of(2, ships, 600), gain), []
        while mission.time < 5:
            mission.step()
        coordinator = mission.coordinator
        coordinator.navigator._queue._worker = Worker()
        while mission.time < 60:
            mission.tick()
            mission._confer()
            began = time.perf_counter()
            mission.ships.step()
            references = coordinator.guide(mission._clock())
            steps.append(time.perf_counter() - began)
            for boat, reference in references:
                mission._refer(boat, reference)
            time.sleep(0.02)
        made = sum(event.code == EventCode.GIVING_WAY for event in coordinator.events.latest)
        rows.append(
            {
                "Ships": count,
                "Manoeuvres": made,
                "Median (ms)": 1e3 * np.median(steps),
                "Longest (ms)": 1e3 * max(steps),
            }
        )
    print_table(rows)


if __name__ == "__main__":
    {"imazu": imazu, "seeded": seeded, "crowd": crowd}[sys.argv[1]](*map(int, sys.argv[2:]))
