"""The evidence of stability for the default tugboats and the Otter, and its CPU time on one core.

python benchmarks/evidence.py [STARTS [SEED]]

The seed is that of the learning too. 4,603 starts that all settle show 99.9%, with 99% confidence.
"""

from __future__ import annotations

from common import DATA, alone, print_table

import sys
import time
from dataclasses import replace
from typing import Any

from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.fleet import Scenario, learn_fleet, load_scenario, stability_evidence
from carleman_rl_ros.learning import Gain

FLEETS = {"tugboats": config_file("formation.yaml"), "Otter": DATA / "hulls" / "otter.yaml"}


def figures(scenario: Scenario, gain: Gain, starts: int) -> dict[str, Any]:
    began = time.process_time()
    evidence = stability_evidence(scenario, gain, starts=starts)
    seconds = time.process_time() - began
    print(evidence, end="\n\n", flush=True)
    summary = evidence.summary()
    shown = {key: summary[key] for key in ("starts", "settled", "least_share", "slowest_s")}
    return shown | (summary["margins"] or {}) | {"CPU s": seconds}


def main(starts: int = 4603, seed: int | None = None) -> None:
    rows = []
    for name, path in FLEETS.items():
        scenario = load_scenario(path)
        scenario = scenario if seed is None else replace(scenario, seed=seed)
        rows.append({"fleet": name} | alone(figures, scenario, learn_fleet(scenario), starts))
    print_table(rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
