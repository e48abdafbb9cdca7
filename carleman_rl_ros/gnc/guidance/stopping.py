"""How far a boat needs to stop. The guards and the planner share it."""

from __future__ import annotations

from typing import Any

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.vessel.propulsion import Propulsion

BRAKING_TIME = 0.7  # s, the time constant of braking while thrust suffices
_REACTION_TIME = 0.6  # s, for sensors, messages and thrusters
_LEAST_ASTERN = 0.05  # of the thrust ahead: what drag gives a boat that cannot go astern


def stopping_figures(
    inertia: Array, thrust_limit: Array, lag: float, propulsion: Propulsion | None = None
) -> tuple[float, float]:
    """The seconds that go by at full speed, and then the deceleration on the weaker axis."""
    decelerations = thrust_limit[:2] / inertia[:2]
    if propulsion:
        decelerations = max(propulsion.astern, _LEAST_ASTERN * propulsion.ahead) / inertia[:1]
    return _REACTION_TIME + lag + BRAKING_TIME, float(decelerations.min())


def stopping_time(speed: Any, reaction: Any, deceleration: Any) -> Any:
    """The stopping distance over the speed."""
    return reaction + speed / (2 * deceleration)
