"""What a fleet's gain knows, as objects: its boats' models, and its value function."""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.errors import InputError, naming
from carleman_rl_ros.files.settings import refuse, suggestion
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.fleet_gain import group_of, model_of
from carleman_rl_ros.gnc.control.transfer import boats_of, for_fleet
from carleman_rl_ros.learning.plants.closed_loop import ClosedLoop
from carleman_rl_ros.learning.plants.rollout import roll_out
from carleman_rl_ros.learning.plants.value_function import ValueFunction
from carleman_rl_ros.vessel.identified_model import IdentifiedModel

_HORIZON, _STEP = 120.0, 0.1  # s


def identified_model(gain: Gain, boat: str | int = 0) -> IdentifiedModel:
    """The model of a boat on which a gain was learned.

    Args:
        gain: From `learn_fleet`, or loaded from a gain.json.
        boat: Its name, or its place in the fleet.

    Example:
        >>> from carleman_rl_ros.fleet import identified_model, learn_fleet, read_scenario
        >>> boat = {"name": "tug", "start": [0, 0, 0], "target": [5, 2, 0]}
        >>> gain = learn_fleet(read_scenario({"boats": [boat], "learner": {"refine": False}}))
        >>> round(identified_model(gain, "tug").M[0, 0])  # kg
        34
    """
    with naming("gain"):
        names = boats_of(_a_gain(gain))
    name = names[boat] if isinstance(boat, int | np.integer) and 0 <= boat < len(names) else boat
    if name not in names:
        raise refuse("boat", boat, f"is not in the gain. {suggestion(str(boat), names)}")
    return IdentifiedModel(str(name), model_of(gain, str(name)))


def value_function(scenario: Scenario, gain: Gain) -> ValueFunction:
    """The cost of a fleet's gain from any error state, on its identified models.

    That is in still water, under continuous feedback, with thrusters that answer at once. A boat
    with no sway thrust never quite arrives by its gain alone, so there it is the cost of 120 s.

    Args:
        scenario: Gives the targets and the cost. Where it leaves weights open, the gain's count.
        gain: From `learn_fleet`, or loaded from a gain.json.

    Example:
        >>> from carleman_rl_ros.fleet import learn_fleet, read_scenario, value_function
        >>> boat = {"name": "tug", "start": [0, 0, 0], "target": [5, 2, 0]}
        >>> scenario = read_scenario({"boats": [boat], "learner": {"refine": False}})
        >>> value = value_function(scenario, learn_fleet(scenario))
        >>> value([2, 0, 0, 0, 0, 0]) > value([1, 0, 0, 0, 0, 0]) > 0
        True
    """
    with naming("gain"):
        gain = for_fleet(_a_gain(gain), scenario)
    group, about = group_of(scenario, gain), "on the identified models"
    if group.underactuated:
        about = f"over {_HORIZON:g} s {about}"
        return ValueFunction(lambda x: _costs_for_a_time(group, gain, x), None, gain.states, about)
    region = np.tile([scenario.learner.region] * 2 + [np.pi, 1.0, 1.0, 1.0], len(group))
    return ValueFunction.of(ClosedLoop(group.model, gain, group.cost, region), about)


def _costs_for_a_time(group: BoatGroup, gain: Gain, starts: Array) -> Array:
    def thrust(x: Array) -> Array:
        rows = zip(group.models, np.split(gain.columns(x), len(group)), strict=True)
        return np.vstack([of.propulsion.limited(u) if of.propulsion else u for of, u in rows])

    rate, cost, angles = group.model.rate, group.cost, group.angles
    return roll_out(rate, thrust, starts, cost, duration=_HORIZON, step=_STEP, angles=angles).costs


def _a_gain(gain: Gain) -> Gain:
    if not isinstance(gain, Gain):
        raise InputError("is no Gain. Give one from learn_fleet or load_gain.")
    return gain
