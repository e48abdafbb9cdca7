"""The CPU time and peak memory of default learning, each run in a process of its own.

Run: python benchmarks/speed.py [--beside PYTHON] [--seeds 1 2 3]

PYTHON is the interpreter of another release's environment, which learns for the same four boats.
"""

from __future__ import annotations

from common import NOISE, circle, print_table

import argparse
import json
import subprocess
import sys
import tempfile
from typing import Any

from carleman_rl_ros.studies.scenarios import changed_document

# By the first release's paths, which every release has.
_JOB = """
import json, resource, sys, time
from carleman_rl_ros.fleet.scenario import read_scenario
from carleman_rl_ros.fleet.offline import FleetLearning, SimulatedFleet
fleet = read_scenario(json.load(sys.stdin))
learning = FleetLearning(fleet)
data = learning.explore(SimulatedFleet(fleet))
began = time.process_time()
learning.learn(data)
seconds, peak = time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([seconds, peak // 1024]))
"""


def measured(python: str, boats: list[dict[str, Any]], seed: int) -> tuple[float, int]:
    document = json.dumps({"boats": boats, "simulation": NOISE, "seed": seed})
    with tempfile.TemporaryDirectory() as elsewhere:  # or it would import this checkout
        answer = subprocess.check_output(
            [python, "-c", _JOB], input=document, text=True, cwd=elsewhere
        )
    seconds, megabytes = json.loads(answer)
    return seconds, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", metavar="PYTHON")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    arguments, four, rows = parser.parse_args(), changed_document()["boats"], []
    for seed in arguments.seeds:
        seconds, megabytes = measured(sys.executable, four, seed)
        row = {"Seed": seed, "4 boats (s)": seconds, "MB": megabytes}
        if arguments.beside:
            other, megabytes = measured(arguments.beside, four, seed)
            row |= {"Other (s)": other, "Other's MB": megabytes, "Over the other": seconds / other}
        large, megabytes = measured(sys.executable, circle(32), seed)
        rows.append(row | {"32 boats (s)": large, "32's MB": megabytes, "Over 4": large / seconds})
    print_table(rows)


if __name__ == "__main__":
    main()
