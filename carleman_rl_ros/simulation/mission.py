"""The whole mission in one process: the boats, the learners and the coordinator in lock-step."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import gain_to_json
from carleman_rl_ros.errors import InputError, LearningError
from carleman_rl_ros.fleet.codes import Phase
from carleman_rl_ros.fleet.messages import Reference
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.worker import PromptWorker
from carleman_rl_ros.gnc.control.boat_gain import first_final_version
from carleman_rl_ros.gnc.control.fleet_gain import rows_of
from carleman_rl_ros.gnc.control.transfer import for_fleet
from carleman_rl_ros.identification.batches import Batch
from carleman_rl_ros.onboard.boat import OnboardBoat, Vessel
from carleman_rl_ros.shore.coordinator import Coordinator
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.ships.encounters import Row
from carleman_rl_ros.shore.summary import link_entry, run_summary
from carleman_rl_ros.simulation.fleet import SimulatedFleet
from carleman_rl_ros.simulation.learning import FleetLearning, learn_fleet, with_models
from carleman_rl_ros.simulation.recorded_boats import ON_MODEL
from carleman_rl_ros.simulation.ships import SimulatedShips
from carleman_rl_ros.synthesis.learner import Progress
from carleman_rl_ros.synthesis.saved_state import Learned, LearnerState

_LINK_BYTES, _STATE_BYTES = 20, 8  # of a serialised Link message, and of each state in it


class Recorder(Protocol):
    """What a run is written to; `results.run_writer.RunWriter` is one."""

    def add_row(self, time: float, boat: str, status: Any, tension: float = ...) -> None: ...
    def add_batch(self, boat: str, batch: Batch) -> None: ...
    def add_ships(self, rows: Sequence[Row]) -> None: ...
    def save_gain(self, gain: Gain) -> None: ...


class SimulatedMission(SimulatedFleet):
    """The classes that the nodes run, with every message handed straight over.

    `drivers` stand in for the simulated hulls. Whoever gives them moves their vessels on between
    steps, and calls the coordinator's `start`. With `stay` the mission is never over, and
    `coordinator.navigator` takes further orders.
    """

    def __init__(
        self,
        scenario: Scenario,
        gain: Gain | None = None,
        recorder: Recorder | None = None,
        say: Callable[[str], None] = lambda _: None,
        drivers: Sequence[Vessel] = (),
        *,
        stay: bool = False,
    ) -> None:
        super().__init__(scenario if drivers else as_simulated(scenario))
        self._saved, self._recorder = gain and for_fleet(gain, self.scenario), recorder
        self._rows: dict[str, str] = {}
        self.boats = [
            OnboardBoat(self.scenario, boat, vessel, gain is None, self._clock)
            for boat, vessel in enumerate(drivers or self.vessels)
        ]
        self.supervisors = [boat.supervisor for boat in self.boats]
        events, learns = EventLog(self._clock, say), gain is None
        self.coordinator = Coordinator(
            self.scenario, events, PromptWorker(), learns=learns, stay=stay, clock=self._clock
        )
        self.ships = SimulatedShips(self.coordinator)
        self._learning = FleetLearning(self.scenario, self._on_progress)
        self._final, self._offered = first_final_version(scenario), 0
        self._messages: Counter[tuple[int, int, int]] = Counter()
        self._seconds_ticking = 0.0

    def run(self) -> None:
        """Until every boat is on station, or the mission has failed."""
        while not self.coordinator.mission.over:
            self.step()

    def step(self) -> None:
        """One period, and any learning that is due after it."""
        began, coordinator = time.perf_counter(), self.coordinator
        self.tick()
        self._confer()
        self._seconds_ticking += time.perf_counter() - began
        while coordinator.unsent:
            self._final = coordinator.unsent.pop(0).version
        waiting = coordinator.watch.all_in(Phase.HOLD if self._saved else Phase.WAIT_FOR_GAIN)
        if self._offered < self._final and (waiting or coordinator.release.sailing):
            self._offer_next()
        self._guide()
        if coordinator.judge():
            self._confer()
        if self._recorder:
            self._recorder.add_ships(self.ships.take_rows())
            for boat, status in coordinator.watch.latest.items():
                tension = self.tow.tensions[boat : boat + 1] if self.tow else ()
                self._recorder.add_row(self._clock(), self.scenario.names[boat], status, *tension)

    def summary(self, options: dict[str, Any]) -> dict[str, Any]:
        """What summary.json holds. `options` says how the run was asked for."""
        names, links = self.scenario.names, []
        heard: dict[str, list[str]] = {}
        for (receiver, sender, mask), messages in sorted(self._messages.items()):
            ends, size = (
                (names[sender], names[receiver]),
                _LINK_BYTES + _STATE_BYTES * mask.bit_count(),
            )
            if self.supervisors[receiver].links_needed().get(sender) == mask:
                size += _STATE_BYTES * len(self.supervisors[sender].appended(receiver))
                topic, rate = "/{}/link/{}".format(*ends), size / self.scenario.mission.period
                links.append(link_entry(topic, *ends, mask, messages, messages * size, rate))
                heard.setdefault(names[receiver], []).append(topic)
        pace = self._clock() / self._seconds_ticking if self._seconds_ticking else None
        timing = {"epoch_s": 0.0, "timing": "one process", "real_time_factor": pace}
        return run_summary(self.coordinator, timing, links, heard, options)

    def learner_states(self) -> dict[str, LearnerState]:
        """What each learner's node would have saved, once a learned gain is in use."""
        if self._saved or not self.coordinator.release.sailing:
            return {}
        names, states = self.scenario.names, {}
        for label, learner in self._learning.learners.items():
            served = names if learner.owner is None else [label]
            rows = {name: self._rows[name] for name in served}
            batches = {names[boat]: self._collectors[boat].batches for boat in learner.members}
            sailing = {names[boat]: self._samples[boat] for boat in learner.members}
            in_use = Learned(self.coordinator.request_in_use, rows)
            states[label] = LearnerState(batches, in_use, None, sailing)
        return states

    def _clock(self) -> float:
        """Of the last tick."""
        return max(self.ticks - 1, 0) * self._nanoseconds / 1e9

    def _confer(self) -> None:
        coordinator = self.coordinator
        for number in range(len(self.boats)):
            self._report(number)
        if coordinator.step() and coordinator.release.in_use.gain and self._recorder:
            self._recorder.save_gain(coordinator.release.in_use.gain)
        command = coordinator.command()
        for boat in self.boats:
            boat.hear_command(command)

    def _guide(self) -> None:
        """Planning takes no time, and each boat confirms its reference at once."""
        coordinator = self.coordinator
        while True:
            self.ships.step()
            for number, reference in coordinator.guide(self._clock()):
                self._refer(number, reference)
            if not coordinator.navigator.is_planning:
                return

    def _report(self, boat: int) -> None:
        self.coordinator.hear_status(boat, self.boats[boat].status())

    def _refer(self, boat: int, reference: Reference) -> None:
        self.boats[boat].hear_reference(reference, self._clock())
        self._report(boat)

    def _offer_next(self) -> None:
        in_rounds = not (self._saved or self.coordinator.release.sailing)
        version = self._offered = self._offered + 1 if in_rounds else self._final
        gains: Sequence[Gain | None] = [self._saved] * len(self.boats)
        try:
            if not self._saved:
                learning = self._learning
                learn = learning.final_gains if version == self._final else learning.round_gains
                gains = learn(self.experience())
        except LearningError as error:
            self._on_progress("learner", Progress("failed", message=str(error)))
            return
        fleet = self.scenario.fingerprint
        for boat, (name, gain) in enumerate(zip(self.scenario.names, gains, strict=True)):
            rows = self._rows[name] = gain_to_json(rows_of(gain, name)) if gain else ""
            self.boats[boat].hear_gain(version, fleet, rows)
            self.coordinator.release.take_rows(boat, version, fleet, rows)
        self._pass_states()
        self._confer()
        self._confer()  # the boats say that they have changed

    def _on_progress(self, learner: str, progress: Progress) -> None:
        self.coordinator.hear_progress(learner, self._final, progress)

    def _sense(self, boat: int, now: float) -> None:
        self.boats[boat].sense(now)

    def _deliver(self, sender: int, receiver: int, mask: int, error: Array | None) -> None:
        self._messages[receiver, sender, mask] += 1
        super()._deliver(sender, receiver, mask, error)

    def _act(self, boat: int, now: float) -> None:
        self.boats[boat].act(now)

    def _collect(self, boat: int, batch: Batch) -> None:
        super()._collect(boat, batch)
        if self._recorder:
            self._recorder.add_batch(self.scenario.names[boat], batch)


def as_simulated(scenario: Scenario) -> Scenario:
    """With a simulated hull for each emulated vessel. Raises InputError for a real one."""
    for number, boat in enumerate(scenario.boats):
        if boat.driver != "sim" and not boat.emulated:
            raise InputError(
                f"boats[{number}].driver: {boat.name} is a real vessel, which is not simulated. "
                "Give it a start and `driver: sim`; its options may stay."
            )
    boats = tuple(replace(boat, driver="sim", emulated=False) for boat in scenario.boats)
    return replace(scenario, boats=boats)


def simulate(scenario: Scenario, gain: Gain | None = None) -> dict[str, Any]:
    """Run a whole mission with no ROS graph: explore, learn, check the gain, and sail.

    Args:
        scenario: The fleet, of simulated or emulated boats.
        gain: A saved gain to sail by, in place of exploring and learning. For one of your own, such
            as a `Gain.linear`, the boats are first identified. `score` sails any other policy.

    Returns:
        What a run's summary.json holds. `status` is "done" or "failed", and `message` says why.
        Times are in s, and each boat's final errors in m and rad.

    Example:
        >>> from carleman_rl_ros.fleet import read_scenario, simulate
        >>> boat = {"name": "tug", "start": [0, 0, 0], "target": [5, 2, 0]}
        >>> summary = simulate(read_scenario({"boats": [boat], "learner": {"refine": False}}))
        >>> summary["status"], summary["boats"]["tug"]["final_error_m"] < 0.1
        ('done', True)
    """
    if gain is not None:
        gain = with_models(scenario, gain)
    elif any(boat.recording for boat in scenario.boats):
        gain = learn_fleet(scenario)
    mission = SimulatedMission(scenario, gain)
    mission.run()
    summary = mission.summary({})
    for boat in scenario.boats:
        if boat.recording:
            summary["boats"][boat.name]["simulated_on"] = ON_MODEL
    return summary
