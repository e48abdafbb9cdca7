"""Time and memory of `carleman-rl learn --log` as a CSV file grows, beside numpy.loadtxt.

Run: python benchmarks/logs.py [ROWS ...]
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

PROBLEM = """
plant: {states: [x1, x2, x3], inputs: [u1, u2]}
cost: {Q: 1, R: 1}
learner: {order: 2}
"""
PEER = "import sys, numpy; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1)"


def write_log(path: str, rows: int) -> None:
    """A noisy linear plant at 50 Hz, under inputs that change every half second."""
    import numpy as np
    from scipy import signal

    rng, step = np.random.default_rng(0), 0.02
    A = np.array([[0, 1, 0], [-2, -1, 0.5], [0, 0, -0.7]])
    B = np.array([[0, 0], [1, 0], [0.2, 1]])
    times = step * np.arange(rows)
    inputs = np.repeat(rng.normal(size=(rows // 25 + 1, 2)), 25, axis=0)[:rows]
    states = signal.lsim((A, B, np.eye(3), 0 * B), inputs, times, interp=False)[1]
    table = np.column_stack([times, states + rng.normal(0, 0.01, states.shape), inputs])
    np.savetxt(path, table, "%.6f", ",", header="time,x1,x2,x3,u1,u2", comments="")


def measured(*arguments: str | Path) -> tuple[float, float]:
    """Seconds of processor time and peak megabytes of a fresh Python."""
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"{arguments} failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main(sizes: list[int]) -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    print("| Rows | learn, s | learn, MB | loadtxt, s | loadtxt, MB | Ratio of times |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        problem, log = Path(folder, "problem.yaml"), Path(folder, "log.csv")
        problem.write_text(PROBLEM)
        for case, rows in enumerate(sizes):
            measured(__file__, "--write", log, str(rows))  # a child's peak starts at its parent's
            command = ["learn", problem, "--log", log, "--out", Path(folder, str(case))]
            ours = measured("-m", "carleman_rl_ros.cli.main", *command)
            peer = measured("-c", PEER, log)
            figures = f"{ours[0]:.1f} | {ours[1]:.0f} | {peer[0]:.2f} | {peer[1]:.0f}"
            print(f"| {rows:,} | {figures} | {ours[0] / peer[0]:.0f} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        write_log(sys.argv[2], int(sys.argv[3]))
    else:
        main([int(word) for word in sys.argv[1:]] or [250_000, 500_000, 1_000_000, 2_000_000])
