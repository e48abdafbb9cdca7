"""Learning from sixteen public runs of a real BlueBoat.

python benchmarks/blueboat_logs.py FOLDER [forecasts] [alone] [routes] [refined]

FOLDER is sorted_data of github.com/jankristia/BlueBoatSystemIdentification.
"""

from __future__ import annotations

from common import DATA, print_table

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from shapely import LineString, distance, points

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.drivers.drives.columns import Columns
from carleman_rl_ros.drivers.drives.reader import read_drives
from carleman_rl_ros.errors import InputError, LearningError
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet import IdentifiedModel, Scenario, identified_model, read_scenario
from carleman_rl_ros.identification.boat_fit import BoatData
from carleman_rl_ros.identification.drives.findings import IN_UNITS, UNITS
from carleman_rl_ros.identification.drives.forecast import DELAY, VALUES, Windows, forecast
from carleman_rl_ros.identification.drives.held_out import (
    END,
    NOW,
    HeldOutForecasts,
    forecast_windows,
)
from carleman_rl_ros.identification.drives.stretches import under_way
from carleman_rl_ros.problems.logs.kinds import Kind
from carleman_rl_ros.simulation.learning import FleetLearning
from carleman_rl_ros.simulation.mission import SimulatedMission
from carleman_rl_ros.vessel.allocation import AXES

GIVEN = read_yaml(config_file("blueboat_logs.yaml"))
SCENARIO = read_scenario(GIVEN)
LIGHT = read_yaml(DATA / "hulls" / "blueboat_light.yaml")["simulation"]["hull"]
Rows = Iterator[dict[str, Any]]


def data_of(files: list[Path]) -> BoatData:
    return read_drives(files, SCENARIO, lambda _: None)[0]


def regression(seen: Windows, held: Windows) -> Array:
    """The best linear forecast: of the last velocity, straight from what the model is given."""

    def terms(windows: Windows) -> Array:
        thrust = windows.thrust(0, 0)[:, ::2].reshape(len(windows), -1, 5).mean(axis=2)
        past = windows.velocity[:, :, : NOW + 1 : 5].reshape(len(windows), -1)
        return np.column_stack([past, thrust, np.ones(len(windows))])

    return terms(held) @ np.linalg.lstsq(terms(seen), seen.velocity[:, :, END], rcond=None)[0]


def forecasts(files: list[Path]) -> Rows:
    """Each run in turn is left out of the reading and of the whole fit."""
    read = Columns(SCENARIO, 0, lambda _: None).read(files, Kind.TEXT)
    logs = [under_way(parts, SCENARIO.simulated_facts(0).thrust_limit) for _, parts in read]
    errors: dict[str, list[Array]] = {}
    for out, runs in enumerate(logs):
        fit = data_of(files[:out] + files[out + 1 :]).drive_fit("blueboat").whole
        held = forecast_windows([[]] * len(files) + [runs])  # as a log that the fit has not seen
        found = HeldOutForecasts.by(fit, held)
        hull = np.tile(fit.values[0] * (np.arange(VALUES) <= DELAY), (len(held), 1))
        for name, ahead in {
            "This package": found.model,
            "Its hull, with no compass error": forecast(held.during(NOW, END), hull, True),
            "A linear fit": found.linear,
            "A regression for 3 s ahead": regression(
                forecast_windows(logs[:out] + logs[out + 1 :]), held
            ),
        }.items():
            errors.setdefault(name, []).append(np.abs(ahead - found.measured) * IN_UNITS)
    for name, runs in errors.items():
        measures = {
            "median": np.median(np.vstack(runs), axis=0),
            "median run's RMS": np.median([np.sqrt(np.mean(of**2, axis=0)) for of in runs], axis=0),
        }
        yield {"Forecast": name} | {
            f"{axis}, {measure} ({unit})": float(value)
            for measure, values in measures.items()
            for axis, unit, value in zip(AXES, UNITS, values, strict=True)
        }


def alone(files: list[Path]) -> Rows:
    for chosen in [*([file] for file in files), files]:
        row = {"Run": chosen[0].stem[-3:] if len(chosen) == 1 else "All"}
        try:
            model = identified_model(FleetLearning(SCENARIO).learn([data_of(chosen)]))
        except (InputError, LearningError) as error:
            yield row | {"Refused": str(error)}
            continue
        errors = np.sqrt(np.diag(model.covariance))
        yield row | {
            model.figure_names[at]: f"{model.figures[at]:.1f} +/- {errors[at]:.1f}" for at in (0, 5)
        }


def refined(files: list[Path]) -> Rows:
    return routes(files, SCENARIO.with_learner(refine=True))


def routes(files: list[Path], learning: Scenario = SCENARIO) -> Rows:
    halves = {"even": files[::2], "odd": files[1::2], "first": files[:8], "last": files[8:]}
    gains = {name: FleetLearning(learning).learn([data_of(of)]) for name, of in halves.items()}
    for name, other in zip(halves, ("odd", "even", "last", "first"), strict=True):
        hulls = {
            "the other half": as_hull(identified_model(gains[other])),
            "published, heavy": {"like": "blueboat"},
            "published, light": LIGHT,
        }
        for label, hull in hulls.items():
            boat = GIVEN["boats"][0]
            scenario = read_scenario(GIVEN | {"boats": [boat | {"hull": hull | boat["hull"]}]})
            yield {"Learned from": name, "Hull": label} | sail(scenario, gains[name])


def as_hull(model: IdentifiedModel) -> dict[str, Any]:
    return {
        "dynamics": model.rate,
        "mass": model.M,
        "thruster_lag": model.lag,
        "delay": model.delay,
    }


def sail(scenario: Scenario, gain: Gain) -> dict[str, Any]:
    mission, places = SimulatedMission(scenario, gain), []
    while not mission.coordinator.mission.over:
        mission.step()
        if (guidance := mission.supervisors[0].guidance).ordered:
            places.append([mission.vessels[0].slow[:2], guidance.target[:2]])
    sailed, wanted = np.swapaxes(places, 0, 1)
    behind = np.hypot(*(sailed - wanted).T)
    return {
        "Off the track, largest (m)": float(distance(LineString(wanted), points(sailed)).max()),
        "Off the moving reference, RMS (m)": float(np.sqrt(np.mean(behind**2))),
        "Largest (m)": float(behind.max()),
        "Seconds": mission.time,
        "End": mission.coordinator.mission.message,
    }


def main(folder: str, *wanted: str) -> None:
    files = sorted(Path(folder).glob("*.csv"))
    for part in (forecasts, alone, routes, refined):
        if not wanted or part.__name__ in wanted:
            print_table(part(files))


if __name__ == "__main__":
    main(*sys.argv[1:])
