"""Sail the two emulated fleets with `carleman-rl formation`, and report errors and wall time.

    python benchmarks/emulated_fleets.py [--seed N] [SCENARIO ...]

A final error is what the boat measured. A true error is the emulator's, and is the worst of the
run's last ten seconds. The exit status is 1 if a fleet misses 0.3 m or 8 minutes.
"""

from __future__ import annotations

from common import print_table

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import yaml
from nav_msgs.msg import Odometry
from robustness import against_lqr

from carleman_rl_ros.files.shipped import own_or_shipped
from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet.scenario import load_scenario
from carleman_rl_ros.learning import load_gain
from carleman_rl_ros.nodes.emulation.graph import Graph
from carleman_rl_ros.nodes.startup.dds_settings import free_domain, loopback_environment

SCENARIOS = ("config/wamv_emulated.yaml", "config/mixed_fleet_emulated.yaml")
MOST_ERROR, MOST_SECONDS, HOLDING = 0.3, 480.0, 10.0


def sail(path: Path, folder: Path) -> tuple[float, dict[str, list[Odometry]]]:
    """The wall time of a run, and each emulator's true track."""
    tracks: dict[str, list[Odometry]] = {
        boat.name: [] for boat in load_scenario(path).boats if boat.emulated
    }
    command = [sys.executable, "-m", "carleman_rl_ros.cli.main", "formation", str(path)]
    with closing(Graph()) as graph:
        node = graph.add_node("benchmark")
        for name, track in tracks.items():
            node.create_subscription(Odometry, f"/{name}/emulator/truth", track.append, 10)
        began = time.monotonic()
        with subprocess.Popen([*command, "--out", str(folder)], stdout=subprocess.DEVNULL) as run:
            if not graph.spin(1.5 * MOST_SECONDS, lambda: run.poll() is not None):
                run.terminate()
        return time.monotonic() - began, tracks


def worst_at_the_end(track: list[Odometry], target: Any, end: float) -> float:
    times = [message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec for message in track]
    places = [
        message.pose.pose.position
        for message, stamp in zip(track, times, strict=True)
        if end - HOLDING <= stamp <= end
    ]
    return max((math.dist((place.x, place.y), target[:2]) for place in places), default=math.inf)


def measure(path: Path, seed: int | None, scratch: Path) -> bool:
    if seed is not None:
        document, path = read_yaml(path) | {"seed": seed}, scratch / path.name
        path.write_text(yaml.safe_dump(document), encoding="utf-8")
    scenario = load_scenario(path)
    if scenario.needs_operator:
        raise SystemExit(f"{path}: has a real vessel. Give each one `emulated: true`.")
    seconds, tracks = sail(path, scratch / "run")
    summary = json.loads((scratch / "run" / "summary.json").read_text(encoding="utf-8"))
    print(f"{path.name}, seed {scenario.seed}: {summary['status']} in {seconds:.0f} s")
    errors, end = [], summary["epoch_s"] + summary["duration_s"]
    for boat in scenario.boats:
        final = summary["boats"][boat.name]["final_error_m"]
        errors.append(math.inf if final is None else final)
        line = f"  {boat.name} ({boat.driver}): final {errors[-1]:.3f} m"
        if boat.name in tracks:
            errors.append(worst_at_the_end(tracks[boat.name], boat.target, end))
            line += f", true {errors[-1]:.3f} m"
        print(line, flush=True)
    if path.name == "wamv_emulated.yaml" and summary["status"] == "done":
        print_table([against_lqr(load_gain(scratch / "run" / "gain.json"))])
    return summary["status"] == "done" and max(errors) < MOST_ERROR and seconds < MOST_SECONDS


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("scenarios", nargs="*", default=SCENARIOS)
    parser.add_argument("--seed", type=int, help="replaces each scenario's seed")
    arguments = parser.parse_args()
    os.environ.update(loopback_environment(), ROS_DOMAIN_ID=str(free_domain()))
    met = []
    for name in arguments.scenarios:
        with tempfile.TemporaryDirectory() as scratch:
            met.append(measure(own_or_shipped(name), arguments.seed, Path(scratch)))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
