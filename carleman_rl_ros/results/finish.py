"""Completes a run's folder from what its journal holds, however the run ended."""

from __future__ import annotations

import fcntl
import importlib
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.files.output import write_json
from carleman_rl_ros.results.layout import (
    BAG,
    GEOJSON,
    GPX,
    GROWING_TRAJECTORY,
    REPORT,
    SUMMARY,
    SURVEY_GEOJSON,
    SURVEY_MAP,
    TRACKS,
    TRAJECTORY,
)
from carleman_rl_ros.results.line_file import LineFile
from carleman_rl_ros.results.run_reader import RunRecord, read_summary

_CUT_SHORT = "The coordinator was ended before it could close the record."
_CHECKPOINT_PATIENCE = 4.0  # s; a running coordinator writes its summary every second
# By module, which is imported only when needed: matplotlib is slow to load, and may be broken.
_WRITERS = {TRACKS: "render.tracks", REPORT: "render.report", BAG: "bag"}
_WRITERS |= dict.fromkeys((GEOJSON, GPX), "geographic")
_WRITERS |= {SURVEY_MAP: "render.survey_map", SURVEY_GEOJSON: "survey_file"}


def finish_run(folder: Path, failure: str | None = None, gain: Gain | None = None) -> list[str]:
    """Write the picture, the report, the bag and the tracks. Returns a warning for each not made.

    `failure` replaces the summary's status and message. `gain` is that of gain.json, if at hand.
    """
    return [
        *_attempt(folder / SUMMARY, partial(_close_summary, folder, failure)),
        *_attempt(folder / TRAJECTORY, partial(_close_trajectory, folder)),
        *write_products(folder, *_WRITERS, gain=gain),
    ]


def write_products(folder: Path, *names: str, gain: Gain | None = None) -> list[str]:
    """Some of those, with the records left as they are."""
    record = RunRecord(folder)
    if gain is not None:
        record.gain = gain

    def write(name: str) -> list[str] | None:
        module = importlib.import_module(f"{__package__}.{_WRITERS[name]}")
        return getattr(module, f"write_{Path(name).stem}")(record, folder / name)

    failures = [text for name in names for text in _attempt(folder / name, partial(write, name))]
    return record.warnings + failures


def is_running(folder: Path) -> bool:
    """Whether a coordinator still writes here. It may take a few seconds to be sure."""
    try:
        with open(folder / GROWING_TRAJECTORY, "rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except FileNotFoundError:
        return False
    except BlockingIOError:
        return True
    except OSError:
        pass
    if not (folder / SUMMARY).exists():
        return False
    # Not every file system has locks, or shows them to another machine.
    written = (folder / SUMMARY).stat().st_mtime
    deadline = min(written, time.time()) + _CHECKPOINT_PATIENCE
    while time.time() < deadline and (folder / SUMMARY).stat().st_mtime == written:
        time.sleep(0.1)
    return (folder / SUMMARY).stat().st_mtime != written


def _attempt(path: Path, step: Callable[[], list[str] | None]) -> list[str]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of glyphs that a font lacks, and empty axes
            return step() or []
    except Exception as error:  # whatever stops one product must not stop the next
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        return [f"{path} was not written: {cause.rstrip('.')}."]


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
        LineFile(growing).close()
        growing.rename(folder / TRAJECTORY)
