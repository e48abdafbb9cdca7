"""What the benchmarks share. Import this before numpy."""

from __future__ import annotations

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the package's own processes run

import json
import multiprocessing
import resource
import statistics
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.files.yaml_file import read_yaml

DATA = Path(__file__).parents[1] / "test" / "data"
HULLS = ("cybership2", "milliampere", "titoneri")


def read_starts(path: Path) -> tuple[Array, Array]:
    """Rows of error states, and the best known cost from each."""
    cases = json.loads(path.read_text())
    starts, costs = ([case[key] for case in cases] for key in ("error_state", "best_known"))
    return np.array(starts), np.array(costs)


STARTS, BEST_KNOWN = read_starts(DATA / "tugboat_starts.json")
NOISE = {"noise": read_yaml(config_file("tight.yaml"))["simulation"]["noise"]}


def circle(count: int) -> list[dict[str, Any]]:
    """Boats that start some metres inside their targets on a circle, at any heading."""
    rng, radius = np.random.default_rng(0), 3.0 + 1.5 * count
    boats = []
    for number, angle in enumerate(np.linspace(0, 2 * np.pi, count, endpoint=False), 1):
        target = np.array([radius * np.cos(angle), radius * np.sin(angle), 0.0])
        start = target * (1 - 6 / radius) + rng.uniform(-1, 1, 3) * [2, 2, np.pi]
        boats.append({"name": f"boat{number}", "start": start.tolist(), "target": target.tolist()})
    return boats


def alone(job: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    """A job's figures from a process of its own, with that process's peak memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measured, job, *arguments).result()


def _measured(job: Callable[..., dict[str, Any]], *arguments: Any) -> dict[str, Any]:
    figures = job(*arguments)
    return figures | {"MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024}


def seconds_per_call(call: Callable[[Array], Any], argument: Array, calls: int = 2000) -> float:
    """The median of seven timings, in CPU time."""

    def timed() -> float:
        began = time.process_time()
        for _ in range(calls):
            call(argument)
        return (time.process_time() - began) / calls

    return statistics.median(timed() for _ in range(7))


def print_table(rows: Iterable[dict[str, Any]]) -> None:
    rows = list(rows)
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = [columns, ["---"] * len(columns)]
    for row in rows:
        cells = (row.get(name, "") for name in columns)
        lines.append([f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells])
    print(*(f"| {' | '.join(line)} |" for line in lines), "", sep="\n", flush=True)
