"""Whole runs of `carleman-rl formation`, as real ROS processes in lock-step.

Run: python benchmarks/graph.py [seeds] [bytes] [sixteen]
"""

from __future__ import annotations

from common import circle, print_table

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.studies.scenarios import changed_scenario


def formation(fleet: Scenario) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        path, began = Path(folder, "scenario.yaml"), time.perf_counter()
        path.write_text(json.dumps(fleet.document()))
        command = [sys.executable, "-m", "carleman_rl_ros.cli.main", "formation", path]
        subprocess.run([*command, "--out", folder], check=True, stdout=subprocess.DEVNULL)
        summary = json.loads(Path(folder, "summary.json").read_text())
    boats, links = summary["boats"].values(), summary["links"]
    return {
        "Worst error (m)": max(boat["final_error_m"] for boat in boats),
        "Worst error (rad)": max(boat["final_error_rad"] for boat in boats),
        "Times real time": summary["real_time_factor"],
        "Wall time (s)": time.perf_counter() - began,
        "States sent": sum(len(link["states"]) for link in links),
        "Bytes per second": sum(link["bytes_per_second"] for link in links),
    }


def seeds() -> None:
    print_table({"Seed": seed} | formation(changed_scenario(seed=seed)) for seed in range(1, 6))


def measured_bytes() -> None:
    variants = {
        "tight.yaml as it is": {},
        "all links": {"topology": "all", "learner": {"mode": "central"}},
        "45 states": {"topology": "all", "learner": {"mode": "central", "state_budget": 45}},
    }
    print_table(
        {"Run": name} | formation(changed_scenario("tight.yaml", **changes))
        for name, changes in variants.items()
    )


def sixteen() -> None:
    fleet = changed_scenario(boats=circle(16), topology="ring", learner={"mode": "distributed"})
    print_table([{"Boats": 16} | formation(fleet)])


if __name__ == "__main__":
    for word in sys.argv[1:] or ["seeds", "bytes", "sixteen"]:
        {"seeds": seeds, "bytes": measured_bytes, "sixteen": sixteen}[word]()
