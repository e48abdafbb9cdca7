"""A fleet's learners in one process, with no ROS graph."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.boat_group import crossing, pattern_of
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.boat_gain import first_final_version
from carleman_rl_ros.gnc.control.fleet_gain import (
    assemble,
    group_of,
    rows_of,
    saved_warnings,
    stamped,
)
from carleman_rl_ros.identification.boat_fit import BoatData
from carleman_rl_ros.simulation.fleet import SimulatedFleet
from carleman_rl_ros.simulation.recorded_boats import recorded_data
from carleman_rl_ros.synthesis.cost_symmetry import unmet_cost
from carleman_rl_ros.synthesis.gain_check import require_settling
from carleman_rl_ros.synthesis.learner import GroupLearner, Progress
from carleman_rl_ros.synthesis.towing.learner import learner_of
from carleman_rl_ros.vessel.states import error_state, input_names, state_names

T = TypeVar("T")
Report = Callable[[str, Progress], None]  # the learner's name, and its step


class FleetLearning:
    """The central learner, or every boat's own, as the scenario has it."""

    def __init__(self, scenario: Scenario, report: Report = lambda *_: None) -> None:
        self._scenario, self._report = scenario, report
        owners: dict[str, int | None] = {name: boat for boat, name in enumerate(scenario.names)}
        owners = {"learner": None} if scenario.learner.mode == "central" else owners
        self.learners = {
            name: learner_of(scenario, owner, partial(report, name))
            for name, owner in owners.items()
        }
        self._last: dict[GroupLearner, tuple[Sequence[BoatData], Gain, bool]] = {}

    def explore(self, fleet: SimulatedFleet) -> list[BoatData]:
        """The exploration, with its changes of gain if it is on-policy.

        A boat's recording takes the place of its own.
        """
        recorded = recorded_data(self._scenario)
        explored = (
            {} if len(recorded) == len(fleet.vessels) else dict(enumerate(self._rounds(fleet)))
        )
        return [data for _, data in sorted((explored | recorded).items())]

    def _rounds(self, fleet: SimulatedFleet) -> list[BoatData]:
        for version in range(1, first_final_version(self._scenario)):
            fleet.hand_out(version, self.round_gains(fleet.explore_round()))
        return fleet.explore_round()

    def retrace(self, data: Sequence[BoatData]) -> Sequence[BoatData]:
        """In place of `explore`: take the on-policy steps again that a recorded run took."""
        rounds = min(first_final_version(self._scenario), *(len(boat.rounds) for boat in data))
        for count in range(1, rounds):
            self.round_gains([boat.first_rounds(count) for boat in data])
        return data

    def round_gains(self, data: Sequence[BoatData]) -> list[Gain | None]:
        """For each boat, its learner's gain for the next on-policy round."""
        return self._by_boat(GroupLearner.next_round, data)

    def final_gains(self, data: Sequence[BoatData]) -> list[Gain]:
        """For each boat, its learner's gain. They have not been checked together.

        Learners whose neighbourhoods are the same or alike would find the same law, so one of
        them does. The gain of such another may hold its owner's rows alone. One whose data
        are those of the last time keeps its gain.
        """
        solved: dict[GroupLearner, Gain] = {}

        def if_new(learner: GroupLearner, of_members: Sequence[BoatData]) -> Gain:
            if learner not in self._last or self._last[learner][0] != of_members:
                self._last[learner] = of_members, learn(learner, of_members), learner in solved
                return self._last[learner][1]
            _, gain, is_its_own = self._last[learner]
            if is_its_own:
                solved[learner] = gain
            return learner.adopt(gain)

        def learn(learner: GroupLearner, of_members: Sequence[BoatData]) -> Gain:
            for other, gain in solved.items():
                if other.members == learner.members:
                    return learner.adopt(gain)
                if rows := learner.borrow(of_members, other, gain):
                    return rows
            solved[learner] = learner.learn(of_members)
            return solved[learner]

        return self._by_boat(if_new, data)

    def learn(self, data: Sequence[BoatData]) -> Gain:
        """The whole fleet's gain, which has passed its check as a whole."""
        scenario, gains = self._scenario, self.final_gains(data)
        if all(other is gains[0] for other in gains):
            return gains[0]
        gain = assemble(scenario, list(map(rows_of, gains, scenario.names)))
        pairs = zip(data, scenario.targets, strict=True)
        present = [error_state(boat.recording.states[-1], target) for boat, target in pairs]
        require_settling(group_of(scenario, gain), gain, np.concatenate(present))
        return gain

    def _by_boat(
        self, work: Callable[[GroupLearner, Sequence[BoatData]], T], data: Sequence[BoatData]
    ) -> list[T]:
        learners = self.learners.values()
        done = [work(learner, [data[boat] for boat in learner.members]) for learner in learners]
        return done * (len(data) // len(done))


def learn_fleet(scenario: Scenario, report: Report = lambda *_: None) -> Gain:
    """Explore in simulation, and learn the fleet's gain.

    Args:
        scenario: The fleet. Every boat is simulated by its hull, whatever its driver. One with a
            `recording` is learned from that.
        report: Gets each learner's name with each of its steps.

    Returns:
        A gain from the error states, six to a boat (x and y in m in the map frame, heading in rad,
        then surge, sway and yaw rate in the boat's frame), to each boat's surge force, sway force
        and yaw moment in N and N m.

    Raises:
        LearningError: No gain passed the check.

    Example:
        >>> from carleman_rl_ros.fleet import learn_fleet, read_scenario
        >>> boat = {"name": "tug", "start": [0, 0, 0], "target": [5, 2, 0]}
        >>> gain = learn_fleet(read_scenario({"boats": [boat], "learner": {"refine": False}}))
        >>> surge, sway, yaw = gain([-1, 0, 0, 0, 0, 0])  # a metre short of the target
        >>> bool(surge > 0)
        True
    """
    scenario.require_no_tow("learn_fleet")
    learning = FleetLearning(scenario, report)
    gain = learning.learn(learning.explore(SimulatedFleet(scenario)))
    for note in (*unmet_cost(group_of(scenario, gain), gain), *saved_warnings(gain)):
        warnings.warn(note, stacklevel=2)
    return gain


def with_models(scenario: Scenario, gain: Gain) -> Gain:
    """A user's own gain as a fleet's. Its boats' observers and its check need their models."""
    if not isinstance(gain, Gain):
        raise InputError(
            "gain: is no Gain, and a mission's boats sail by nothing else. Sail any function or "
            "Controller with score(scenario, policy, starts)."
        )
    if "boats" in gain.settings:
        return gain
    scenario.require_no_tow("a gain of your own")
    count = len(scenario.boats)
    if (len(gain.states), len(gain.inputs)) != (6 * count, 3 * count):
        raise InputError(
            f"gain: is not a fleet's gain, with its {len(gain.states)} states and "
            f"{len(gain.inputs)} inputs. Give one with {6 * count} and {3 * count}, boat by boat."
        )
    data = FleetLearning(scenario).explore(SimulatedFleet(scenario))
    group = GroupLearner(scenario).identified(data)
    named = replace(
        gain,
        states=state_names(group.names),
        inputs=input_names(group.names),
        limits=np.minimum(
            group.thrust_limits.ravel(), np.inf if gain.limits is None else gain.limits
        ),
        angles=group.angles,
    )
    return stamped(named, group, stands_alone=not crossing(pattern_of(named)).any())
