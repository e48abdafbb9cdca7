"""What a learner saves, so that it can go on after a restart."""

from __future__ import annotations

import hashlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from carleman_rl_ros.files.output import write_text
from carleman_rl_ros.fleet.messages import Request
from carleman_rl_ros.fleet.models.batches import Batch
from carleman_rl_ros.fleet.scenario import Scenario

_NOT_IN_DIGEST = (("mission", "record_limit"),)


@dataclass(frozen=True)
class Learned:
    """A request, and the rows that it gave for each boat as JSON."""

    request: Request
    rows: dict[str, str]


@dataclass
class LearnerState:
    """Complete explorations by boat, the gain in use, and one that waits to be."""

    experience: dict[str, list[Batch]] = field(default_factory=dict)
    in_use: Learned | None = None
    offered: Learned | None = None

    def save(self, path: Path, scenario: Scenario) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        settings = scenario.document()
        whole = {"scenario": _digest(settings), **asdict(self), "settings": settings}
        write_text(path, json.dumps(whole))

    @classmethod
    def recover(cls, path: Path, scenario: Scenario) -> LearnerState:
        """Raises ValueError if the file is damaged or belongs to other settings."""
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            if not _is_of(saved, scenario):
                raise ValueError("it was saved under other settings")
            batches = saved["experience"].items()
            in_use, offered = (
                entry and Learned(Request(**entry["request"]), dict(entry["rows"]))
                for entry in (saved["in_use"], saved["offered"])
            )
            return cls(
                {boat: [Batch(**one) for one in listed] for boat, listed in batches},
                in_use,
                offered,
            )
        except (OSError, KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"it cannot be read: {error}") from None


def _is_of(saved: dict[str, Any], scenario: Scenario) -> bool:
    """Whether the settings that a state was saved under are these. Newer keys do not count."""
    settings = scenario.document()
    if "settings" in saved:
        return bool(_cut_to(saved["settings"], settings) == saved["settings"])
    for section, key in _NOT_IN_DIGEST:  # the first release saved only a digest
        del settings[section][key]
    return bool(saved["scenario"] == _digest(settings))


def _cut_to(older: Any, newer: Any) -> Any:
    """`newer` without the keys that `older` lacks."""
    if isinstance(older, dict) and isinstance(newer, dict):
        return {key: _cut_to(older[key], value) for key, value in newer.items() if key in older}
    if isinstance(older, list) and isinstance(newer, list) and len(older) == len(newer):
        return list(map(_cut_to, older, newer))
    return newer


def _digest(settings: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
