"""How far a boat needs to stop. The guards and the planner share it."""

from __future__ import annotations

from typing import Any

from carleman_rl_ros.carleman.arrays import Array

BRAKING_TIME = 0.7  # s, the time constant of braking while thrust suffices
_REACTION_TIME = 0.6  # s, for sensors, messages and thrusters


def stopping_figures(inertia: Array, thrust_limit: Array, lag: float) -> tuple[float, float]:
    """The seconds that go by at full speed, and then the deceleration on the weaker axis."""
    return _REACTION_TIME + lag + BRAKING_TIME, float((thrust_limit[:2] / inertia[:2]).min())


def stopping_time(speed: Any, reaction: Any, deceleration: Any) -> Any:
    """The stopping distance over the speed."""
    return reaction + speed / (2 * deceleration)
