"""What a learner saves, so that it can go on after a restart."""

from __future__ import annotations

import hashlib
import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from carleman_rl_ros.files.output import write_text
from carleman_rl_ros.fleet.messages import Request
from carleman_rl_ros.fleet.models.batches import Batch
from carleman_rl_ros.fleet.scenario import Scenario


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
        write_text(path, json.dumps({"scenario": _digest(scenario), **asdict(self)}))

    @classmethod
    def recover(cls, path: Path, scenario: Scenario) -> LearnerState:
        """Raises ValueError if the file is damaged or belongs to other settings."""
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            if saved["scenario"] != _digest(scenario):
                raise ValueError("it was saved under other settings")
            batches = saved["experience"].items()
            in_use, offered = (
                entry and Learned(Request(**entry["request"]), dict(entry["rows"]))
                for entry in (saved["in_use"], saved["offered"])
            )
            return cls(
                {boat: [Batch(**one) for one in own] for boat, own in batches}, in_use, offered
            )
        except (OSError, KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"it cannot be read: {error}") from None


def _digest(scenario: Scenario) -> str:
    return hashlib.sha256(json.dumps(scenario.document(), sort_keys=True).encode()).hexdigest()
