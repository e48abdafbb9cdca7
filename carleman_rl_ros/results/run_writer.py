"""Writes a run's records as it goes, so that they outlive any process."""

from __future__ import annotations

import contextlib
import fcntl
import json
import platform
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import Any

from carleman_rl_ros.files.output import write_json
from carleman_rl_ros.files.shipped import PACKAGE, package_version
from carleman_rl_ros.fleet.codes import Phase
from carleman_rl_ros.fleet.models.batches import Batch
from carleman_rl_ros.fleet.states import INPUTS, STATES
from carleman_rl_ros.results.layout import EXPERIENCE, GROWING_TRAJECTORY, SUMMARY

COLUMNS = ("time", "boat", "phase", *STATES, *INPUTS, "error_m", "error_rad", "gain_version")
SUMMARY_VERSION = 1
_ON_STATION_PERIOD = 1.0  # s between rows of a boat that lies still


class RunWriter:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._versions = folder, versions()
        self._trajectory = open(folder / GROWING_TRAJECTORY, "a", encoding="utf-8")  # noqa: SIM115
        self._experience = open(folder / EXPERIENCE, "a", encoding="utf-8")  # noqa: SIM115
        with contextlib.suppress(OSError):  # the lock shows others that the run is still going
            fcntl.flock(self._trajectory, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if not self._trajectory.tell():
            self._trajectory.write(",".join(COLUMNS) + "\n")
        self._last: dict[str, tuple[float, str]] = {}
        self._skipped: dict[str, str] = {}

    def add_row(self, time: float, boat: str, status: Any) -> None:
        """A row from a BoatStatus message."""
        figures = (
            *status.state.tolist(),
            *status.thrust.tolist(),
            status.error_m,
            status.error_rad,
        )
        numbers = ",".join(f"{figure:.9g}" for figure in figures)
        row = f"{time:.3f},{boat},{status.phase},{numbers},{status.gain_version}\n"
        last_time, last_phase = self._last.get(boat, (time, ""))
        if status.phase == last_phase == Phase.ON_STATION and time - last_time < _ON_STATION_PERIOD:
            self._skipped[boat] = row
            return
        self._skipped.pop(boat, None)
        self._last[boat] = (time, status.phase)
        self._trajectory.write(row)

    def add_batch(self, boat: str, batch: Batch) -> None:
        self._experience.write(json.dumps({"boat": boat, **asdict(batch)}) + "\n")

    def checkpoint(self, summary: dict[str, Any]) -> None:
        self._trajectory.flush()
        self._experience.flush()
        whole = {"format_version": SUMMARY_VERSION, **summary, "versions": self._versions}
        write_json(self._folder / SUMMARY, whole)

    def close(self) -> None:
        self._trajectory.writelines(self._skipped.values())
        self._trajectory.close()
        self._experience.close()


def versions() -> dict[str, str]:
    """What a result may depend on."""
    found = {PACKAGE: package_version(), "python": platform.python_version()}
    for name in ("numpy", "scipy", "rclpy"):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "unknown"
    return found | {"machine": platform.machine()}
