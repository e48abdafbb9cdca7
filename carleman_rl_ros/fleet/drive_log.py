"""How the table of a boat's drive is laid out."""

from __future__ import annotations

from dataclasses import dataclass

from carleman_rl_ros.files.settings import Choice, setting


@dataclass(frozen=True)
class DriveLog:
    frame: str = setting(Choice("auto", "enu", "ned"), "The axes of the table.", "auto")
