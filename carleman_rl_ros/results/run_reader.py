"""A run's folder, read back. Whatever a killed run left half written is passed over."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import load_gain
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.files.text import filled_lines, open_text, read_text
from carleman_rl_ros.fleet.charts.zones import Chart, Zone
from carleman_rl_ros.identification.batches import Batch
from carleman_rl_ros.results.layout import (
    EXPERIENCE,
    GAIN,
    GROWING_TRAJECTORY,
    SUMMARY,
    TRAFFIC,
    TRAJECTORY,
)
from carleman_rl_ros.results.traffic_file import read_ships
from carleman_rl_ros.results.trajectory import Track, Trajectory, read_trajectory

_MOST_SUMMARY_BYTES = 200_000_000


class RunRecord:
    """A run's folder, finished or not. Each part is read when it is first needed, so that a
    damaged one spoils no other.

    Args:
        folder: What `carleman-rl formation --out` wrote.

    Attributes:
        summary: summary.json, or an empty dict if that is absent or damaged.
        gain: That of gain.json, or None if the run has none.
        tracks: A `Track` for each boat, by name. A trajectory of over 500,000 rows is thinned as
            it is read, and `rows_skipped` counts what was passed over.
        targets: Each boat's last target: x and y in m and heading in rad, in the map frame.
        orders: Those that were accepted, as summary.json lists them.
        warnings: Of the damage in what has been read so far.

    Example:
        record = RunRecord(Path("runs/demo"))
        track = record.tracks["boat1"]
        print(record.summary["status"], f"{track.error_m[-1]:.3f} m at {track.times[-1]} s")
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.warnings: list[str] = []  # of what has been read so far

    @cached_property
    def summary(self) -> dict[str, Any]:
        try:
            return read_summary(self.folder)
        except InputError:
            return {}

    @property
    def settings(self) -> dict[str, Any]:
        return self.summary.get("settings") or {}

    @property
    def tow(self) -> dict[str, Any]:
        """The scenario's `tow`, or an empty dict."""
        return self.settings.get("tow") or {}

    @cached_property
    def gain(self) -> Gain | None:
        return load_gain(self.folder / GAIN) if (self.folder / GAIN).exists() else None

    @cached_property
    def targets(self) -> dict[str, Array]:
        ended = self.summary.get("boats") or {}
        tow = self.tow
        last = {
            boat["name"]: ended.get(boat["name"], {}).get("target") or boat["target"]
            for boat in [*self.settings.get("boats", []), *([tow] if tow else [])]
        }
        return {name: np.array([*pose, 0.0][:3], float) for name, pose in last.items() if pose}

    @property
    def orders(self) -> list[dict[str, Any]]:
        return self.summary.get("orders") or []

    @cached_property
    def chart(self) -> Chart:
        """The scenario's zones, and those that an order brought."""
        safety = self.settings.get("safety") or {}
        ordered = self.summary.get("zones") or {}
        fences = [{"corners": safety["geofence"]}] if safety.get("geofence") else []
        fences += ordered.get("fences", [])
        obstacles = [*(safety.get("obstacles") or ()), *ordered.get("obstacles", ())]
        return Chart(*(tuple(Zone(**zone) for zone in zones) for zones in (fences, obstacles)))

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.targets, *self.tracks]))

    @property
    def tracks(self) -> dict[str, Track]:
        return self._trajectory.tracks

    @property
    def rows_skipped(self) -> int:
        return self._trajectory.rows_skipped

    @cached_property
    def _trajectory(self) -> Trajectory:
        path = trajectory_path(self.folder)
        trajectory = read_trajectory(path) if path else Trajectory()
        self.warnings += trajectory.warnings
        return trajectory

    @property
    def span(self) -> tuple[float, float]:
        """The times of the first and last rows."""
        ends = [time for track in self.tracks.values() for time in track.times[[0, -1]]]
        return min(ends, default=0.0), max(ends, default=0.0)

    @property
    def sails_at(self) -> float | None:
        tracks = self.tracks.values()
        times = [
            track.times[track.sets_sail] for track in tracks if track.sets_sail < len(track.times)
        ]
        return min(times, default=None)

    @property
    def linked_pairs(self) -> list[tuple[str, ...]]:
        """Sorted, so that a picture of them is the same each time. A tow's lie on its lines."""
        if self.tow:
            return []
        return sorted({tuple(sorted((link["sender"], link["receiver"]))) for link in self.links})

    @property
    def links(self) -> list[dict[str, Any]]:
        """Those in use at the end."""
        return [link for link in self.summary.get("links") or [] if link["states"]]

    @cached_property
    def ships(self) -> dict[str, Array]:
        """Each one's rows of time, x and y."""
        return read_ships(self.folder / TRAFFIC)

    def batches(self) -> Iterator[tuple[str, Batch]]:
        path = self.folder / EXPERIENCE
        if not path.exists():
            return
        with open_text(path) as file:
            for line in filled_lines(file):
                try:
                    fields = json.loads(line)
                    yield fields.pop("boat"), Batch(**fields)
                except (ValueError, TypeError, KeyError, AttributeError):
                    continue


def without_newcomers(settings: dict[str, Any], gain: Gain) -> dict[str, Any]:
    """A run's settings, for the boats of its gain. Those that joined later come last in them."""
    names, boats = list(gain.settings.get("boats", ())), settings.get("boats") or []
    first = boats[: len(names)]
    return (
        settings | {"boats": first} if names and [b["name"] for b in first] == names else settings
    )


def trajectory_path(folder: Path) -> Path | None:
    paths = (folder / GROWING_TRAJECTORY, folder / TRAJECTORY)
    return next((path for path in paths if path.exists()), None)


def read_summary(folder: Path) -> dict[str, Any]:
    """Empty if there is none. Raises InputError if it is damaged."""
    path = folder / SUMMARY
    if not path.exists():
        return {}
    text = read_text(path, most_bytes=_MOST_SUMMARY_BYTES)
    try:
        summary = json.loads(text)
    except (ValueError, RecursionError):
        summary = None
    if not isinstance(summary, dict):
        raise InputError(f"{path}: is not a run's summary. Restore it, or move it away.")
    return summary
