"""Shipped scenarios with some keys changed, for studies, benchmarks and tests."""

from __future__ import annotations

from typing import Any

from carleman_rl_ros.files.shipped import config_file
from carleman_rl_ros.files.yaml_file import read_yaml
from carleman_rl_ros.fleet.scenario import Scenario, read_scenario

Boats = int | list[dict[str, Any]] | None


def changed_document(
    base: str = "formation.yaml", boats: Boats = None, **changes: Any
) -> dict[str, Any]:
    """What a scenario file would hold, not yet checked.

    Args:
        base: The name of a file in config/.
        boats: How many of its boats to keep, or the boats to put in their place.
        changes: Top-level keys. A mapping is merged into that section; other values replace it.
    """
    document: dict[str, Any] = read_yaml(config_file(base))
    if boats is not None:
        document["boats"] = document["boats"][:boats] if isinstance(boats, int) else boats
    for key, value in changes.items():
        document[key] = document.get(key, {}) | value if isinstance(value, dict) else value
    return document


def changed_scenario(base: str = "formation.yaml", boats: Boats = None, **changes: Any) -> Scenario:
    """The same, checked: `changed_scenario(boats=2, learner={"refine": False})`."""
    return read_scenario(changed_document(base, boats, **changes))
