"""How long large charts take to read, to plan on and to guard.

python benchmarks/charts.py [GOALS]

Four tugboats are sent to random places within 2 km east and north. Times are processor seconds.
"""

from __future__ import annotations

from common import print_table

import json
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pymap3d import enu2geodetic

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet import Order, Scenario, learn_fleet, read_scenario
from carleman_rl_ros.fleet.charts.orders import Refusal
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.gnc.control.boat_gain import Rows
from carleman_rl_ros.gnc.control.fleet_gain import rows_of
from carleman_rl_ros.gnc.guidance.aim import Aim, resolved
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.gnc.guidance.planner import Situation, plan, require_reachable
from carleman_rl_ros.onboard.safety.guards import breach, trespass

DATUM, REACH = (60.0, 10.0), 2000.0
SQUARE = [[4, 4, 0], [4, -4, 0], [-4, -4, 0], [-4, 4, 0]]
FLEET = {
    "datum": list(DATUM),
    "boats": [{"name": f"boat{n}", "start": at, "target": at} for n, at in enumerate(SQUARE)],
    "learner": {"method": "model", "refine": False, "exploration_time": 1},
    "simulation": {"thrust_limit": 20},
}


def coast(rng: np.random.Generator, count: int, radius: float) -> Array:
    """x + iy around 0, with bays of every size down to that of its sides."""
    waves = np.arange(1, count // 2 + 1)
    spectrum = np.exp(2j * np.pi * rng.random(len(waves))) / waves**1.3 * (waves > 2)
    ripple = np.fft.irfft(np.append(0, spectrum), count)
    return radius * np.exp(0.25 * ripple / ripple.std() + 2j * np.pi * np.arange(count) / count)


def horseshoe(rng: np.random.Generator, count: int) -> Array:
    """A lake that is bent round a headland, with 0 near one of its ends."""
    lake = coast(rng, count, 1.0)
    along, across = lake.real / np.abs(lake.real).max(), lake.imag / np.abs(lake.imag).max()
    bent = 0.6 * REACH * (1 + 0.5 * across) * np.exp(3j * along)
    return np.asarray(bent - 0.6 * REACH * np.exp(1.5j * along.min()))


def degrees(places: Array) -> list[list[float]]:
    latitudes, longitudes, _ = enu2geodetic(places.real, places.imag, 0, *DATUM, 0)
    return list(np.column_stack([longitudes, latitudes]).round(8).tolist())


def charts(rng: np.random.Generator) -> dict[str, tuple[str, dict[str, Any]]]:
    def scattered(count: int) -> dict[str, Any]:
        places = (
            REACH * np.sqrt(rng.uniform(0.001, 1, count)) * np.exp(2j * np.pi * rng.random(count))
        )
        return {"type": "MultiPoint", "coordinates": degrees(places)}

    grid = [complex(x, y) for x in range(-1800, 1801, 400) for y in range(-1800, 1801, 400)]
    islands = [[degrees(at + coast(rng, 1000, 100))] for at in grid]
    return {
        "300 buoys": ("obstacles", scattered(300)),
        "1,500 buoys": ("obstacles", scattered(1500)),
        "A winding lake of 20,000 points": (
            "geofence",
            {"type": "Polygon", "coordinates": [degrees(horseshoe(rng, 20_000))]},
        ),
        "A winding lake of 200,000 points": (
            "geofence",
            {"type": "Polygon", "coordinates": [degrees(horseshoe(rng, 200_000))]},
        ),
        "100 islands of 1,000 points": (
            "obstacles",
            {"type": "MultiPolygon", "coordinates": islands},
        ),
    }


def timed(job: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return job(), time.process_time() - began


def is_planned(pilotage: Pilotage, goal: Array) -> bool:
    """All that the coordinator does with an order."""
    scenario, poses = pilotage.scenario, pilotage.scenario.starts
    try:
        aim = resolved(scenario, Order(goal=tuple(goal)), Aim.of(poses), poses, Chart())
        require_reachable(scenario, aim, poses)
        plan(
            pilotage, aim, Situation(np.pad(poses, ((0, 0), (0, 3))), poses, range(len(poses)), {})
        )
    except Refusal:
        return False
    return True


def guard(scenario: Scenario) -> None:
    state = np.array([0, 0, 0, 1.0, 0, 0])
    for _ in range(1000):
        breach(scenario.safety, state, 3.0)
        trespass(scenario.chart, state, 3.0)


def main(goals: int = 10) -> None:
    rng, fleet, rows = np.random.default_rng(0), read_scenario(FLEET), []
    gain = learn_fleet(fleet)
    parts = [Rows(fleet, boat, rows_of(gain, name)) for boat, name in enumerate(fleet.names)]
    pilotage = Pilotage.of(fleet, gain, parts, np.full((len(SQUARE), 3), 20.0))
    for name, (key, geometry) in charts(rng).items():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "chart.geojson").write_text(json.dumps(geometry))
            keys = FLEET | {"safety": {"min_distance": 4, key: "chart.geojson"}}
            scenario, reading = timed(partial(read_scenario, keys, Path(folder)))
        chart, places = scenario.chart, rng.uniform(-REACH, REACH, (50 * goals, 2))
        shore = chart.fenced.boundary if chart.fences else chart.occupied
        clear = ~shapely.dwithin(shore, shapely.points(places), 15)
        afloat = [place for place in places[clear] if not chart.leaves_fence(place)][:goals]
        planning = partial(is_planned, replace(pilotage, scenario=scenario))
        found, seconds = zip(*(timed(partial(planning, goal)) for goal in afloat), strict=True)
        rows.append(
            {
                "Chart": name,
                "Corners kept": chart.corners,
                "Reading (s)": reading,
                "Refused": found.count(False),
                "Median plan (s)": statistics.median(seconds),
                "Longest plan (s)": max(seconds),
                "Guard (ms)": timed(partial(guard, scenario))[1],
            }
        )
    print_table(rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
