"""What the laws of a boat with no sway thrust share: their signals, reach and plain pursuit."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.signals import Signals
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.propulsion import Propulsion

# Signals of its gain. It is given the target's velocity through the water, and the angle of that
# from the bow times its speed. It hears the mean of its neighbours' position errors.
FLOW_SIGNALS, HEARD_SIGNALS = ("flow_ahead", "flow_left", "flow_angle"), ("heard_x", "heard_y")
STEERAGE = 0.3  # of its top speed, at which a rudder boat makes for a point
_LOITER = 4.0  # turning radii
_DEAD_ZONE = (0.1, 0.4)  # of the reach, between which a boat begins to turn for its spot
RUDDER_THRUST = 0.25  # of the most, while it makes for its spot


def flow_signals(boat: str, flow: Array) -> dict[str, Array]:
    """As `Gain.columns` is given them."""
    return {f"{boat}.{name}": value for name, value in zip(FLOW_SIGNALS, flow, strict=True)}


def without_hearing(gain: Gain) -> Gain:
    """As if such boats' neighbours were all on target."""
    if not gain.signals:
        return gain
    formulas = {
        name: {} if name.endswith(HEARD_SIGNALS) else formula
        for name, formula in gain.signals.formulas.items()
    }
    return replace(gain, signals=Signals(len(gain.states), formulas))


def turning_radius(model: BoatModel) -> float:
    """In m, with the rudder hard over. It is 0 for a boat that can turn at rest."""
    propulsion = model.propulsion
    if not propulsion or propulsion.pivots:
        return 0.0
    force = propulsion.ahead / 2
    speed, _, turning = model.top_speeds(np.array([force, 0.0, force * propulsion.arm]))
    return float(speed / turning)


def station_radius(scenario: Scenario, model: BoatModel) -> float:
    """Within which a boat is on station."""
    return max(scenario.mission.position_tolerance, _LOITER * turning_radius(model))


def steering(
    inertia: float, damping: float, most: float, quickness: float = 0.7
) -> tuple[float, float]:
    """The spring and damper of a turn to a heading, for a `quickness` in rad/s."""
    spring = min(quickness * (quickness * inertia + damping), most)
    return spring, max(1.7 * math.sqrt(spring * inertia) - damping, 0.0)


def pursuit_thrust(
    demand: Array, velocity: Array, feedback: tuple[Array, Array], reach: float, by: Propulsion
) -> Array:
    """Turn the bow toward the force that a boat with sway would `demand` for, and give what it can.

    Near its spot in still water it asks for little, and does not turn.
    """
    springs, dampers = feedback
    need = np.interp(math.hypot(*demand[:2]) / (springs[0] * reach), _DEAD_ZONE, (0.0, 1.0))
    moment = need * springs[2] * math.atan2(demand[1], demand[0]) - dampers[2] * velocity[2]
    if by.pivots:
        return np.array([demand[0] - dampers[0] * velocity[0], 0.0, moment])
    return need * np.array([RUDDER_THRUST * by.ahead, 0.0, moment])
