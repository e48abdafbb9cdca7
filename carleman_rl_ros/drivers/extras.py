"""Libraries that only some vessels need."""

from __future__ import annotations

from typing import Any

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.requirements import import_library


def require(module: str, purpose: str) -> Any:
    """Import a module of the `vessels` extra, or say how to get it."""
    try:
        return import_library(module)
    except ImportError as error:
        raise InputError(f"{purpose} needs {error}.") from None
