"""`carleman-rl simulate` for four boats and for forty, on a ring and learning distributed.

Run: python benchmarks/fleet_size.py [--seeds 1 2 3]
"""

from __future__ import annotations

from common import NOISE, alone, circle, print_table

import argparse
import contextlib
import io
import tempfile
import time
from pathlib import Path
from typing import Any

import yaml

from carleman_rl_ros.cli.main import main as carleman_rl


def simulated(count: int, seed: int) -> dict[str, Any]:
    document = {"boats": circle(count), "topology": "ring", "simulation": NOISE, "seed": seed}
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        path = Path(folder, "ring.yaml")
        path.write_text(yaml.safe_dump(document | {"learner": {"mode": "distributed"}}))
        began = time.process_time()
        status = carleman_rl(["simulate", str(path), "--out", folder])
    return {
        "Seed": seed,
        "Boats": count,
        "Exit status": status,
        "CPU (s)": time.process_time() - began,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    rows = []
    for seed in parser.parse_args().seeds:
        few, many = (alone(simulated, count, seed) for count in (4, 40))
        rows += [row | {"Over four": row["CPU (s)"] / few["CPU (s)"]} for row in (few, many)]
    print_table(rows)


if __name__ == "__main__":
    main()
