"""Libraries that only some vessels need."""

from __future__ import annotations

import importlib
from typing import Any

from carleman_rl_ros.errors import InputError

_DISTRIBUTIONS = {"serial": "pyserial"}


def require(module: str, purpose: str) -> Any:
    """Import a module of the `vessels` extra, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        top = module.partition(".")[0]
        name = _DISTRIBUTIONS.get(top, top)
        raise InputError(
            f"{purpose} needs {name}, which is not installed. Run `pip install {name}`."
        ) from None
