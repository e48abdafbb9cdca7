"""What a learner saves, so that it can go on after a restart."""

from __future__ import annotations

import hashlib
import json
from dataclasses import asdict, dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

from carleman_rl_ros.files.output import write_text
from carleman_rl_ros.fleet.messages import Request
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.schema import Learner
from carleman_rl_ros.identification.batches import Batch

_NOT_IN_DIGEST = (
    *("adapt", "route", "orders", "safety.obstacles"),
    *("traffic", "simulation.traffic", "safety.traffic_distance", "boats.mmsi"),
    *("boats.home", "boats.failure", "boats.battery", "safety.battery_reserve"),
    *("boats.payload", "boats.thrust_weights", "boats.kind", "cost.moment", "cost.auto"),
    *("learner.mismatch_limit", "learner.exploration_limit", "mission.record_limit"),
    *("tow", "simulation.lines"),
    *("boats.log", "boats.recording", "cost.Q", "cost.R", "cost.function", "cost.fleet_function"),
    *(
        f"{of}.hull.{key}"
        for of in ("simulation", "boats")
        for key in ("thrusters", "rudder_area", "dynamics")
    ),
    *(f"simulation.{key}" for key in ("waves", "gusts", "current_change")),
    *(f"simulation.noise.{key}" for key in ("wander", "wander_time", "gyro_bias", "compass_bias")),
)
_FIRST_DEFAULTS = {
    "method": "off_policy",
    "lifting": "trigonometric",
    "input_matrix": "known",
    "refine_iterations": 30,
}


@dataclass(frozen=True)
class Learned:
    """A request, and the rows that it gave for each boat as JSON."""

    request: Request
    rows: dict[str, str]


@dataclass
class LearnerState:
    """Complete explorations by boat, the gain in use, and one that waits to be.

    `sailing` has the samples that boats have sent since, as their models no longer held.
    """

    experience: dict[str, list[Batch]] = field(default_factory=dict)
    in_use: Learned | None = None
    offered: Learned | None = None
    sailing: dict[str, list[Batch]] = field(default_factory=dict)

    def save(self, path: Path, scenario: Scenario) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        settings = scenario.document()
        whole = {"scenario": _digest(settings), **vars(self), "settings": settings}
        write_text(path, json.dumps(whole, default=vars))

    @classmethod
    def recover(cls, path: Path, scenario: Scenario) -> LearnerState:
        """Raises ValueError if the file is damaged or belongs to other settings."""
        try:
            saved = json.loads(path.read_text(encoding="utf-8"))
            if not _is_of(saved, scenario):
                raise ValueError("it was saved under other settings")
            experience, sailing = (
                {boat: [Batch(**one) for one in listed] for boat, listed in batches.items()}
                for batches in (saved["experience"], saved.get("sailing", {}))
            )
            in_use, offered = (
                entry and Learned(Request(**entry["request"]), dict(entry["rows"]))
                for entry in (saved["in_use"], saved["offered"])
            )
            return cls(experience, in_use, offered, sailing)
        except (OSError, KeyError, TypeError, AttributeError) as error:
            raise ValueError(f"it cannot be read: {error}") from None


def _is_of(saved: dict[str, Any], scenario: Scenario) -> bool:
    """Whether the settings that a state was saved under are these. Newer keys do not count."""
    settings = _while_learning(scenario.document())
    if "settings" in saved:
        then = _while_learning(saved["settings"])
        return bool(_cut_to(then, settings) == then)
    for key in _NOT_IN_DIGEST:  # the first release saved only a digest
        _remove(settings, *key.split("."))
    # A key at today's default may have been left out, and then had that release's.
    learner, today = settings["learner"], asdict(Learner())
    choices = [
        {learner[key], first if learner[key] == today[key] else learner[key]}
        for key, first in _FIRST_DEFAULTS.items()
    ]
    learners = (learner | dict(zip(_FIRST_DEFAULTS, one, strict=True)) for one in product(*choices))
    return any(saved["scenario"] == _digest(settings | {"learner": then}) for then in learners)


def _while_learning(settings: dict[str, Any]) -> dict[str, Any]:
    """A boat with no gain cannot recover, and drifts, which was the default of earlier releases."""
    if settings["safety"]["after_stop"] != "recover":
        return settings
    return settings | {"safety": settings["safety"] | {"after_stop": "drift"}}


def _remove(settings: Any, word: str, *below: str) -> None:
    for mapping in settings if isinstance(settings, list) else [settings]:
        if below:
            _remove(mapping[word] or [], *below)
        else:
            del mapping[word]


def _cut_to(older: Any, newer: Any) -> Any:
    """`newer` without the keys that `older` lacks."""
    if isinstance(older, dict) and isinstance(newer, dict):
        return {key: _cut_to(older[key], value) for key, value in newer.items() if key in older}
    if isinstance(older, list) and isinstance(newer, list) and len(older) == len(newer):
        return list(map(_cut_to, older, newer))
    return newer


def _digest(settings: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
