"""Two catamarans sail config/gazebo.yaml in Gazebo, and then hold at a tenth of real time.

Run after `make gazebo`, on an idle machine: python benchmarks/gazebo.py [--seeds 1 2 3] [--out DIR]
With --survey they survey a small area in place of that.
"""

from __future__ import annotations

from common import print_table

import argparse
import csv
import json
import math
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from carleman_rl_ros.files.output import unused_folder
from carleman_rl_ros.results.survey_file import SurveyRecord
from carleman_rl_ros.studies.scenarios import changed_document

MODEL_MASS = {"surge": 75.0, "sway": 75.0, "yaw": 36.4}  # of model.sdf, with the added mass
SURVEY = {"area": [[8, -12], [38, -12], [38, 12], [8, 12]], "spacing": 6, "angle": 0, "speed": 0.8}


def sail(folder: Path, document: dict[str, Any], *options: str) -> dict[str, Any]:
    """The odometry's pose has no noise, so the recorded errors are Gazebo's own."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "scenario.yaml").write_text(yaml.safe_dump(document))
    command = [sys.executable, "-m", "carleman_rl_ros.cli.main", "gazebo"]
    command += [str(folder / "scenario.yaml"), "--out", str(folder), *options]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=False)
    summary = json.loads((folder / "summary.json").read_text())
    with open(folder / "trajectory.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["x"] != "nan"]
    texts = [event["text"] for event in summary["events"]]
    ordered = [event["time"] for event in summary["events"] if "order accepted" in event["text"]]
    sailing = [row for row in rows if row["phase"] in ("sail", "on_station")]
    began = ordered[0] if ordered else 0.0
    errors = [_error(row) for row in sailing if float(row["time"]) >= began]
    return {
        "status": summary["status"],
        "seconds": float(rows[-1]["time"]),
        "RMS error, m": math.sqrt(np.mean(np.square(errors))),
        "largest, m": max(errors),
        "at the end, m": max(map(_error, {row["boat"]: row for row in sailing}.values())),
        "safe stops": sum("safe stop" in text and "has ended" not in text for text in texts),
        "learned again": sum("learning again" in text for text in texts),
    }


def _error(row: dict[str, str]) -> float:
    return math.hypot(*(float(row[axis]) - float(row[f"target_{axis}"]) for axis in "xy"))


def mass_error(gain: Path) -> float:
    boats = json.loads(gain.read_text())["settings"]["boats"].values()
    return max(
        abs(boat["model"]["figures"][f"mass.{axis}"]["value"] / mass - 1)
        for boat in boats
        for axis, mass in MODEL_MASS.items()
    )


def survey(folder: Path, seed: int, *options: str) -> dict[str, Any]:
    """Four lines across the current."""
    document = changed_document("gazebo.yaml", seed=seed, route=None, orders=[{"survey": SURVEY}])
    figures, record = sail(folder, document, *options), SurveyRecord(folder)
    return {key: figures[key] for key in ("status", "seconds", "safe stops", "learned again")} | {
        "seed": seed,
        "covered, %": 100 * record.share,
        "worst line, m RMS": float(np.nanmax(record.errors)),
        "m/s": float(np.nanmean(record.speeds)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--speed", default="2")
    parser.add_argument("--out", type=Path, default=unused_folder(Path("runs")))
    parser.add_argument("--survey", action="store_true")
    arguments, rows = parser.parse_args(), []
    if arguments.survey:
        out, options = arguments.out, ("--speed", arguments.speed)
        return print_table(survey(out / f"seed{seed}", seed, *options) for seed in arguments.seeds)
    for seed in arguments.seeds:
        folder = arguments.out / f"seed{seed}"
        figures = sail(
            folder, changed_document("gazebo.yaml", seed=seed), "--speed", arguments.speed
        )
        rows.append(
            {"run": f"seed {seed}", "mass error": mass_error(folder / "gain.json")} | figures
        )
    holding = changed_document("gazebo.yaml", route=None, mission={"dwell": 15})
    for boat in holding["boats"]:
        boat["start"] = [*boat["target"], -math.pi / 2]
    options = ("--speed", "0.1", "--gain", str(folder / "gain.json"))
    print_table([*rows, {"run": "0.1 x"} | sail(arguments.out / "slow", holding, *options)])


if __name__ == "__main__":
    main()
