"""`carleman-rl simulate` for four boats and for forty, on a ring and learning distributed.

Run: python benchmarks/fleet_size.py [COUNT ...]
"""

from __future__ import annotations

from common import NOISE, alone, circle, print_table

import contextlib
import io
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import yaml

from carleman_rl_ros.cli.main import main as carleman_rl


def simulated(count: int) -> dict[str, Any]:
    document = {"boats": circle(count), "topology": "ring", "simulation": NOISE, "seed": 1}
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        path = Path(folder, "ring.yaml")
        path.write_text(yaml.safe_dump(document | {"learner": {"mode": "distributed"}}))
        began = time.process_time()
        status = carleman_rl(["simulate", str(path), "--out", folder])
    return {"Boats": count, "Exit status": status, "CPU (s)": time.process_time() - began}


def main(*counts: str) -> None:
    rows = [alone(simulated, int(count)) for count in counts or (4, 40)]
    print_table(row | {"Over the first": row["CPU (s)"] / rows[0]["CPU (s)"]} for row in rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
