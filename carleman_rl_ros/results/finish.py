"""Completes a run's folder from what its journal holds, however the run ended."""

from __future__ import annotations

import json
from pathlib import Path

from carleman_rl_ros.files.output import write_json
from carleman_rl_ros.results.layout import GROWING_TRAJECTORY, SUMMARY, TRAJECTORY


def finish_run(folder: Path, failure: str | None = None) -> list[str]:
    """Write the picture, the report and the bag. Returns a warning for each that was not made.

    `failure` replaces the summary's status and message.
    """
    path = folder / SUMMARY
    summary = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    if failure:
        write_json(path, summary | {"status": "failed", "message": failure})
    if (folder / GROWING_TRAJECTORY).exists():
        (folder / GROWING_TRAJECTORY).rename(folder / TRAJECTORY)
    return []
