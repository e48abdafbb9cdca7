"""Peak memory, disk and time to record four boats that never reach station, at 20 Hz, and to
finish and animate the run. A limit of 10000 keeps every row of a day.

Run: python benchmarks/long_run.py [HOURS [RECORD_LIMIT]]
"""

from __future__ import annotations

from common import alone, print_table

import contextlib
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from carleman_rl_ros.cli.main import main as carleman_rl
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.results.finish import finish_run
from carleman_rl_ros.results.run_writer import RunWriter
from carleman_rl_ros.studies.scenarios import changed_scenario

RATE = 20


def minutes(fleet: Scenario, hours: float) -> Iterator[tuple[int, list[Any]]]:
    """Each minute's figures, by tick and boat: slow circles about the targets, with noise."""
    rng, targets = np.random.default_rng(0), np.array([boat.target for boat in fleet.boats])
    for minute in range(round(hours * 60)):
        angle = (minute * 60 + np.arange(60 * RATE)[:, None] / RATE) / 300
        figures = rng.normal(0, 0.02, (60 * RATE, len(targets), 11))
        figures[..., :3] += targets + np.stack([np.cos(angle), np.sin(angle), 0 * angle], axis=-1)
        figures[..., 9] += 1
        yield minute, figures.tolist()


def disk_mb(folder: Path) -> float:
    size = 0
    for path in folder.rglob("*"):
        with contextlib.suppress(FileNotFoundError):  # a scratch file has been renamed
            size += path.stat().st_size
    return size / 1e6


def record(folder: Path, hours: float, limit: float) -> dict[str, Any]:
    """The disk is sampled once in each of the run's minutes."""
    fleet, began, peak = changed_scenario(mission={"record_limit": limit}), time.perf_counter(), 0.0
    writer, summary = RunWriter(folder, limit, lossless=True), {"settings": fleet.document()}
    for minute, ticks in minutes(fleet, hours):
        status = SimpleNamespace(phase="sail" if minute else "explore", gain_version=min(minute, 1))
        for tick, boats in enumerate(ticks):
            for name, figures in zip(fleet.names, boats, strict=True):
                status.state, status.thrust = figures[:6], figures[6:9]
                status.error_m, status.error_rad = figures[9:]
                writer.add_row(minute * 60 + tick / RATE, name, status)
        writer.checkpoint(summary | {"status": "running", "duration_s": (minute + 1) * 60})
        peak = max(peak, disk_mb(folder))
    writer.close()
    return {"Step": "Record", "Seconds": time.perf_counter() - began, "Disk MB": peak}


def finish(folder: Path, animate: bool) -> dict[str, Any]:
    began = time.perf_counter()
    if (
        trouble := carleman_rl(["plot", str(folder), "--animate"])
        if animate
        else finish_run(folder)
    ):
        raise SystemExit(trouble)
    step = "plot --animate" if animate else "Finish"
    return {"Step": step, "Seconds": time.perf_counter() - began, "Disk MB": disk_mb(folder)}


def main(hours: float = 24, limit: float = changed_scenario().mission.record_limit) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        recorded = alone(record, folder, hours, limit)
        print_table([recorded, alone(finish, folder, False), alone(finish, folder, True)])


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
