"""Completes a run's folder from what its journal holds, however the run ended."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from carleman_rl_ros.files.output import write_json
from carleman_rl_ros.results.layout import GROWING_TRAJECTORY, SUMMARY, TRACKS, TRAJECTORY
from carleman_rl_ros.results.record import Record, read_summary

_CUT_SHORT = "The coordinator was ended before it could close the record."


def finish_run(folder: Path, failure: str | None = None) -> list[str]:
    """Write the picture, the report and the bag. Returns a warning for each that was not made.

    `failure` replaces the summary's status and message.
    """
    record = Record(folder)
    steps = {
        SUMMARY: partial(_close_summary, folder, failure),
        TRAJECTORY: partial(_close_trajectory, folder),
        TRACKS: partial(_tracks, record),
    }
    return [warning for name, step in steps.items() if (warning := _attempt(folder / name, step))]


def _attempt(path: Path, step: Callable[[], None]) -> str | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of glyphs that a font lacks, and empty axes
            step()
    except Exception as error:  # whatever stops one product must not stop the next
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        return f"{path} was not written: {cause.rstrip('.')}."
    return None


def _close_summary(folder: Path, failure: str | None) -> None:
    summary = read_summary(folder)
    if failure:
        write_json(folder / SUMMARY, summary | {"status": "failed", "message": failure})
    elif summary.get("status", "running") == "running":
        write_json(folder / SUMMARY, summary | {"status": "interrupted", "message": _CUT_SHORT})


def _close_trajectory(folder: Path) -> None:
    """Give the file its final name, without a half-written last line."""
    growing = folder / GROWING_TRAJECTORY
    if growing.exists():
        with open(growing, "rb+") as file:
            start = file.seek(max(file.seek(0, os.SEEK_END) - 65536, 0))
            file.truncate(start + file.read().rfind(b"\n") + 1)
        growing.rename(folder / TRAJECTORY)


def _tracks(record: Record) -> None:
    from carleman_rl_ros.results.tracks import write_tracks  # matplotlib is slow to import

    write_tracks(record, record.folder / TRACKS)
