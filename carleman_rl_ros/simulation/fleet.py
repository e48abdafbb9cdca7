"""A simulated fleet in one process, with no ROS graph."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.errors import InputError, LearningError
from carleman_rl_ros.fleet.codes import HALTS, Phase
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.boat_gain import first_final_version
from carleman_rl_ros.gnc.control.fleet_gain import group_of, rows_of
from carleman_rl_ros.identification.batches import Batch, Collector, add_sample
from carleman_rl_ros.identification.boat_fit import BoatData
from carleman_rl_ros.onboard.links import states_in
from carleman_rl_ros.onboard.supervisor import Supervisor
from carleman_rl_ros.onboard.towing.roles import supervisor_of
from carleman_rl_ros.simulation.recorded_boats import with_identified_hulls
from carleman_rl_ros.simulation.towing import SimulatedTow
from carleman_rl_ros.simulation.vessel import SimulatedVessel, advance_together
from carleman_rl_ros.synthesis.automatic_weights import time_allowed
from carleman_rl_ros.vessel.states import error_state

_BATCH = 12  # hulls; fewer are stepped as quickly one by one


class SimulatedFleet:
    """Supervisors and vessels in lock-step. Links are perfect, but for those in `cut`."""

    def __init__(self, scenario: Scenario) -> None:
        scenario = with_identified_hulls(scenario)
        self.scenario, self.ticks = scenario, 0
        self._nanoseconds = round(scenario.mission.period * 1e9)
        boats = range(len(scenario.boats))
        self.tow = SimulatedTow(scenario) if scenario.tow else None
        self.vessels = (
            self.tow.vessels if self.tow else [SimulatedVessel(scenario, b) for b in boats]
        )
        self.supervisors = [supervisor_of(scenario, b, self.vessels[b].facts) for b in boats]
        self.cut: set[tuple[int, int]] = set()  # (sender, receiver)
        self._collectors = [Collector() for _ in boats]
        self._samples: list[list[Batch]] = [[] for _ in boats]
        self._data: dict[int, BoatData] = {}  # while unchanged, so that it is not learned again

    @property
    def time(self) -> float:
        """Of the next tick, rounded to the nanosecond as /clock is."""
        return self.ticks * self._nanoseconds / 1e9

    @property
    def pilots(self) -> list[Supervisor]:
        """The released name of `supervisors`."""
        return self.supervisors

    def errors(self) -> Array:
        """The true error state of each boat's slow motion, a row each."""
        pairs = zip(self.vessels, self.scenario.targets, strict=True)
        return np.array([error_state(vessel.slow, target) for vessel, target in pairs])

    def tick(self) -> None:
        now = self.time
        if self.tow:
            self.tow.advance(now)
            self.tow.read_load_cells(self.supervisors)
        elif len(self.vessels) >= _BATCH:
            advance_together(self.vessels, now)
        for boat in range(len(self.supervisors)):
            self._sense(boat, now)
        self._pass_states()
        for boat, supervisor in enumerate(self.supervisors):
            self._act(boat, now)
            while supervisor.notebook.full:
                self._collect(boat, supervisor.notebook.full.pop(0))
            if supervisor.sample.ready:
                add_sample(self._samples[boat], supervisor.sample.ready.pop())
                self._data.pop(boat, None)
        self.ticks += 1

    def experience(self) -> list[BoatData]:
        """Each boat's complete rounds of exploration, and the samples of sailing it has sent."""
        for boat, collector in enumerate(self._collectors):
            if boat not in self._data:
                self._data[boat] = collector.data(self._samples[boat])
        return [self._data[boat] for boat in range(len(self._collectors))]

    def explore_round(self) -> list[BoatData]:
        """Run until every boat waits for a gain. Returns all data so far."""
        self.tick()
        while not all(supervisor.phase is Phase.WAIT_FOR_GAIN for supervisor in self.supervisors):
            for name, supervisor in zip(self.scenario.names, self.supervisors, strict=True):
                if supervisor.phase is Phase.SAFE_STOP:
                    raise LearningError(
                        f"{name} {supervisor.health}. {HALTS.get(supervisor.cause, '')}"
                    )
            self.tick()
        return self.experience()

    def hand_out(self, version: int, gains: Sequence[Gain | None]) -> None:
        """Give each boat its rows of the gain at its place in `gains`."""
        for name, supervisor, gain in zip(
            self.scenario.names, self.supervisors, gains, strict=True
        ):
            supervisor.gains.offer(version, self.scenario.fingerprint, gain and rows_of(gain, name))
            supervisor.gains.activate(version)

    def sail(self, gain: Gain) -> bool:
        """Whether every boat comes on station within the mission's time limit."""
        if "boats" not in getattr(gain, "settings", ()):
            raise InputError("gain: has no models of the boats. Sail it by simulate or score.")
        version = max(first_final_version(self.scenario), self.supervisors[0].gains.version + 1)
        self.hand_out(version, [gain] * len(self.supervisors))
        deadline = self.time + time_allowed(group_of(self.scenario, gain), self.errors())
        while self.time < deadline:
            self.tick()
            if all(supervisor.phase is Phase.ON_STATION for supervisor in self.supervisors):
                return True
        return False

    def _sense(self, boat: int, now: float) -> None:
        self.supervisors[boat].sense(now, self.vessels[boat].read(now))

    def _pass_states(self) -> None:
        shared = [supervisor.shared_error() for supervisor in self.supervisors]
        for boat, supervisor in enumerate(self.supervisors):
            for sender, mask in supervisor.links_needed().items():
                if (sender, boat) not in self.cut:
                    self._deliver(sender, boat, mask, shared[sender])

    def _deliver(self, sender: int, receiver: int, mask: int, error: Array | None) -> None:
        supervisor, carried = self.supervisors[receiver], 0 if error is None else mask
        values = () if error is None else error[states_in(mask)]
        if self.tow and carried:
            values = np.append(values, self.supervisors[sender].appended(receiver))
        supervisor.inbox.receive(sender, supervisor.navigation.time, carried, values)

    def _act(self, boat: int, now: float) -> None:
        supervisor = self.supervisors[boat]
        supervisor.applied(self.vessels[boat].apply(now, supervisor.thrust()))

    def _collect(self, boat: int, batch: Batch) -> None:
        self._collectors[boat].add(batch)
        self._data.pop(boat, None)
