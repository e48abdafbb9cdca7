"""Policy iteration, identification and refinement for any input-affine plant."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import carleman_rl_ros.moved  # noqa: F401
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import load_gain, save_gain
from carleman_rl_ros.errors import InputError, LearningError
from carleman_rl_ros.learning.cost import Cost
from carleman_rl_ros.learning.experience import Recording

if TYPE_CHECKING:
    from carleman_rl_ros.learning.learned import Learned
    from carleman_rl_ros.learning.learner import learn
    from carleman_rl_ros.learning.plants.plant import Plant
    from carleman_rl_ros.learning.plants.value_function import ValueFunction

__all__ = [
    "Cost",
    "Gain",
    "InputError",
    "Learned",
    "LearningError",
    "Plant",
    "Recording",
    "ValueFunction",
    "learn",
    "load_gain",
    "save_gain",
]

# These need scipy, which a program that only runs a gain should not wait for.
_MODULE_OF = {
    "Learned": "learned",
    "Plant": "plants.plant",
    "ValueFunction": "plants.value_function",
    "learn": "learner",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
