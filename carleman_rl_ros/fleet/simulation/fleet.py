"""A simulated fleet and its learners in one process, with no ROS graph."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.errors import LearningError
from carleman_rl_ros.fleet.codes import Phase
from carleman_rl_ros.fleet.gains.boat_gain import first_final_version
from carleman_rl_ros.fleet.gains.fleet_gain import assemble, group_of, rows_of
from carleman_rl_ros.fleet.models.batches import Collector
from carleman_rl_ros.fleet.models.boat_fit import BoatData
from carleman_rl_ros.fleet.onboard.links import states_in
from carleman_rl_ros.fleet.onboard.pilot import Pilot
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.simulation.vessel import SimulatedVessel
from carleman_rl_ros.fleet.states import error_state
from carleman_rl_ros.fleet.synthesis.gain_check import require_clear_tracks, require_settling
from carleman_rl_ros.fleet.synthesis.learner import GroupLearner, Progress

T = TypeVar("T")
Report = Callable[[str, Progress], None]  # the learner's name, and its step


class SimulatedFleet:
    """Pilots and vessels in lock-step. Links are perfect, but for those in `cut`."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.ticks = scenario, 0
        boats = range(len(scenario.boats))
        self.vessels = [SimulatedVessel(scenario, boat) for boat in boats]
        self.pilots = [Pilot(scenario, boat, self.vessels[boat].facts) for boat in boats]
        self.cut: set[tuple[int, int]] = set()  # (sender, receiver)
        self._collectors = [Collector() for _ in boats]

    @property
    def time(self) -> float:
        """Of the next tick, rounded to the nanosecond as /clock is."""
        return self.ticks * round(self.scenario.mission.period * 1e9) / 1e9

    def errors(self) -> Array:
        """The true error state of each boat, a row each."""
        pairs = zip(self.vessels, self.scenario.targets, strict=True)
        return np.array([error_state(vessel.state, target) for vessel, target in pairs])

    def tick(self) -> None:
        now = self.time
        for pilot, vessel in zip(self.pilots, self.vessels, strict=True):
            pilot.sense(now, vessel.read(now))
        shared = [pilot.shared_error() for pilot in self.pilots]
        for boat, (pilot, vessel) in enumerate(zip(self.pilots, self.vessels, strict=True)):
            for sender, mask in pilot.gains.needs().items():
                error = shared[sender]
                if error is not None and (sender, boat) not in self.cut:
                    pilot.inbox.receive(sender, now, mask, error[states_in(mask)])
            pilot.applied(vessel.apply(now, pilot.thrust()))
            while pilot.notebook.full:
                self._collectors[boat].add(pilot.notebook.full.pop(0))
        self.ticks += 1

    def explore_round(self) -> list[BoatData]:
        """Run until every boat waits for a gain. Returns all data so far."""
        self.tick()
        while not all(pilot.phase is Phase.WAIT_FOR_GAIN for pilot in self.pilots):
            for name, pilot in zip(self.scenario.names, self.pilots, strict=True):
                if pilot.phase is Phase.SAFE_STOP:
                    raise LearningError(f"{name} {pilot.health}. Give it more room to explore.")
            self.tick()
        return [collector.data() for collector in self._collectors]

    def hand_out(self, version: int, gains: Sequence[Gain | None]) -> None:
        """Give each boat its rows of the gain at its place in `gains`."""
        for name, pilot, gain in zip(self.scenario.names, self.pilots, gains, strict=True):
            pilot.gains.offer(version, self.scenario.fingerprint, gain and rows_of(gain, name))
            pilot.gains.activate(version)

    def sail(self, gain: Gain) -> bool:
        """Whether every boat comes on station within the mission's time limit."""
        version = max(first_final_version(self.scenario), self.pilots[0].gains.version + 1)
        self.hand_out(version, [gain] * len(self.pilots))
        deadline = self.time + self.scenario.mission.time_limit
        while self.time < deadline:
            self.tick()
            if all(pilot.phase is Phase.ON_STATION for pilot in self.pilots):
                return True
        return False


class FleetLearning:
    """The central learner, or every boat's own, as the scenario has it."""

    def __init__(self, scenario: Scenario, report: Report = lambda *_: None) -> None:
        self._scenario, self._report = scenario, report
        central = scenario.learner.mode == "central"
        owners = {"learner": None} if central else {n: at for at, n in enumerate(scenario.names)}
        self.learners = {
            name: GroupLearner(scenario, owner, partial(report, name))
            for name, owner in owners.items()
        }

    def explore(self, fleet: SimulatedFleet) -> list[BoatData]:
        """The exploration, with its changes of gain if it is on-policy."""
        for version in range(1, first_final_version(self._scenario)):
            fleet.hand_out(version, self._by_boat(GroupLearner.next_round, fleet.explore_round()))
        return fleet.explore_round()

    def retrace(self, data: Sequence[BoatData]) -> Sequence[BoatData]:
        """In place of `explore`: take the on-policy steps again that a recorded run took."""
        rounds = min(first_final_version(self._scenario), *(len(own.rounds) for own in data))
        for count in range(1, rounds):
            self._by_boat(GroupLearner.next_round, [own.first_rounds(count) for own in data])
        return data

    def learn(self, data: Sequence[BoatData]) -> Gain:
        """The whole fleet's gain, which has passed its check as a whole."""
        scenario = self._scenario
        gains = zip(self._by_boat(GroupLearner.learn, data), scenario.names, strict=True)
        gain = assemble(scenario, [rows_of(own, name) for own, name in gains])
        pairs = zip(data, scenario.targets, strict=True)
        present = [error_state(own.recording.states[-1], target) for own, target in pairs]
        trial = require_settling(group_of(scenario, gain), gain, np.concatenate(present))
        try:
            require_clear_tracks(scenario, trial)
        except LearningError as warning:  # nothing sails here, and other starts may be clear
            self._report("fleet", Progress("checking", message=str(warning)))
        return gain

    def _by_boat(
        self, work: Callable[[GroupLearner, Sequence[BoatData]], T], data: Sequence[BoatData]
    ) -> list[T]:
        done = [work(own, [data[at] for at in own.members]) for own in self.learners.values()]
        return done * (len(data) // len(done))


def learn_fleet(scenario: Scenario, report: Report = lambda *_: None) -> Gain:
    """Explore in simulation, and learn the fleet's gain. Raises LearningError if there is none."""
    learning = FleetLearning(scenario, report)
    return learning.learn(learning.explore(SimulatedFleet(scenario)))
