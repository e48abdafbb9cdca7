"""How often a drive's 95% intervals hold the true figures.

python benchmarks/intervals.py [DRIVES [FIRST_SEED]]

Each drive has its own hull, current, lag, delay and sensor offsets, with outliers and gaps. It goes
through a CSV file. A drive that is refused counts as a miss.
"""

from __future__ import annotations

from common import DATA, print_table

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.drivers.drives.reader import read_drives
from carleman_rl_ros.errors import InputError, LearningError
from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet import read_scenario
from carleman_rl_ros.identification.boat_fit import fit_boat
from carleman_rl_ros.vessel import figures as of

sys.path.append(str(DATA.parent))
from logs import tables

LIGHT = read_yaml(DATA / "hulls" / "blueboat_light.yaml")["simulation"]["hull"]
HULLS = {  # each with its wrench at full stick
    "BlueBoat": ("blueboat", (80, 0, 19)),
    "Light BlueBoat": (LIGHT, (30, 0, 8)),
    "Otter": ("otter", (200, 0, 70)),
    "WAM-V": ("wamv", (800, 800, 1600)),
    "Tugboat": ("tugboat", (20, 3, 8)),
}


def trial(seed: int, folder: Path) -> dict[str, Any]:
    name, rng = list(HULLS)[seed % len(HULLS)], np.random.default_rng(seed)
    given, full = HULLS[name]
    boat = {"name": "boat", "start": [0, 0, 0], "target": [5, 0], "hull": given}
    scenario = read_scenario({"boats": [boat]})
    hull = scenario.hull(0).loaded(rng.uniform(0.8, 1.3))
    lag, delay = rng.uniform(0, 0.3), tables.STEP * rng.integers(0, 26)
    wrench = tables.pushes(hull, seed, 120, full)
    run = tables.simulated(hull, wrench, rng.uniform(-0.3, 0.3, 2), lag, delay)
    run = tables.measured(run, rng, 0.02, 4, rng.normal(0, 0.05), rng.normal(0, 0.005))
    log = tables.write_csv(folder / "drive.csv", tables.columns_of(run))
    try:
        data = read_drives([log], scenario, lambda _: None)[0]
        model, fit = fit_boat("boat", data), data.drive_fit("boat")
    except (InputError, LearningError) as error:
        print(f"Seed {seed}, {name}: {error}")
        return {"hull": name, "off": np.full(4, np.inf), "errors": np.ones(4), "warned": False}
    true = np.append(np.diag(hull.mass), 1.0)
    off = np.append(model.figures[of.OWN_MASS] - true[:3], model.lag + model.delay - lag - delay)
    errors = np.append(model.standard_errors[of.OWN_MASS], fit.delay_error)
    return {"hull": name, "off": off / true, "errors": errors / true, "warned": bool(fit.losing)}


def summary(label: str, trials: list[dict[str, Any]]) -> dict[str, Any]:
    off, errors = (np.abs([one[key] for one in trials]) for key in ("off", "errors"))
    row: dict[str, Any] = {"Hull": label, "Drives": len(trials)}
    for at, figure in enumerate(("Surge mass", "Sway mass", "Yaw inertia", "Lag and delay")):
        row[f"{figure}: held"] = int(np.sum(off[:, at] <= 1.96 * errors[:, at]))
        row[f"{figure}: median error, half-width"] = (
            f"{np.median(off[:, at]):.3f}, {1.96 * np.median(errors[:, at]):.3f}"
        )
    row["All three masses held"] = int((off <= 1.96 * errors)[:, :3].all(axis=1).sum())
    return row | {"Lost to the linear fit": sum(one["warned"] for one in trials)}


def main(drives: str = "100", first: str = "0") -> None:
    with tempfile.TemporaryDirectory() as folder:
        trials = [trial(int(first) + seed, Path(folder)) for seed in range(int(drives))]
    by_hull = {name: [one for one in trials if one["hull"] == name] for name in HULLS}
    print("Errors are shares of a mass, and seconds.")
    print_table(summary(name, some) for name, some in (by_hull | {"All": trials}).items() if some)


if __name__ == "__main__":
    main(*sys.argv[1:])
