"""The gains that one boat holds, and the checks by which it takes a new one."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.fleet_gain import model_of
from carleman_rl_ros.gnc.control.steering import flow_signals, without_hearing
from carleman_rl_ros.gnc.control.turning import as_seen
from carleman_rl_ros.vessel.states import input_names, state_names

_KEPT = 4  # versions waiting for the coordinator's word


class Rows:
    """A boat's rows, ready to act. `needs` maps each sender that they read to a mask of states."""

    def __init__(self, scenario: Scenario, boat: int, gain: Gain) -> None:
        name = scenario.names[boat]
        number = {state: index for index, state in enumerate(state_names(scenario.names))}
        if gain.inputs != input_names([name]) or not set(gain.states) <= set(number):
            raise InputError(f"does not hold {name}'s three rows over this fleet's states")
        self.model = model_of(gain, name)
        self.gain, self._name = gain, name
        self._places = np.array([number[state] for state in gain.states])
        self.needs: dict[int, int] = {}
        self._carried = np.zeros((len(scenario.boats), 6))
        for sender, state in (
            divmod(int(place), 6) for place in self._places[gain.reads().any(axis=0)]
        ):
            self._carried[sender, state] = 1.0
            if sender != boat:
                self.needs[sender] = self.needs.get(sender, 0) | 1 << state
        self._on_board = np.tile(self._places // 6 == boat, (3, 1))
        self.stands_alone = gain.settings["boats"][name].get("stands_alone") is True

    def thrust(self, errors: Array, turn: float = 0.0, flow: Array | None = None) -> Array:
        """For every boat's error state as links carry it, a row each. `turning` explains `turn`."""
        return self._thrust(self.gain, errors, turn, flow)

    def thrust_alone(
        self, errors: Array, turn: float = 0.0, flow: Array | None = None
    ) -> Array | None:
        """From the boat's own state only, if the learner found that this settles it."""
        return self._thrust(self._alone, errors, turn, flow) if self.stands_alone else None

    @cached_property
    def _alone(self) -> Gain:
        return without_hearing(self.gain).restricted(self._on_board)

    def _thrust(self, gain: Gain, errors: Array, turn: float, flow: Array | None) -> Array:
        if not isinstance(turn, float) or turn:  # for the export it is a symbol
            errors = as_seen(errors * self._carried, turn)
        seen = errors.take(self._places)
        return gain.columns(seen, None if flow is None else flow_signals(self._name, flow))


class GainStore:
    """The gain in use, and newer ones that wait. Version 0 is no gain."""

    def __init__(self, scenario: Scenario, boat: int) -> None:
        self._scenario, self._boat = scenario, boat
        self.clear()

    def clear(self) -> None:
        self.version = 0
        self.rows: Rows | None = None
        self.waiting: dict[int, Rows | None] = {}

    def offer(self, version: int, fleet: str, gain: Gain | None) -> None:
        """Hold a gain ready, or raise InputError. None is station keeping, between rounds."""
        if fleet != self._scenario.fingerprint:
            raise InputError("was made for another fleet")
        if version < max(self.version, 1):
            raise InputError(f"is older than version {self.version}, which is in use")
        if gain is None and version >= first_final_version(self._scenario):
            raise InputError("holds no rows")
        held = self.waiting.get(version)
        if version > self.version and not (held and held.gain is gain):
            self.waiting[version] = Rows(self._scenario, self._boat, gain) if gain else None
            self.waiting = dict(list(self.waiting.items())[-_KEPT:])

    def activate(self, version: int) -> None:
        """Use a version, if it is here, and forget the older."""
        if version in self.waiting:
            self.version, self.rows = version, self.waiting[version]
            self.discard_up_to(version)

    def discard_up_to(self, version: int) -> None:
        self.waiting = {number: rows for number, rows in self.waiting.items() if number > version}

    def needs(self) -> dict[int, int]:
        """What the gain in use and those that wait read, together."""
        needs: dict[int, int] = {}
        for rows in filter(None, [self.rows, *self.waiting.values()]):
            for sender, mask in rows.needs.items():
                needs[sender] = needs.get(sender, 0) | mask
        return needs


def first_final_version(scenario: Scenario) -> int:
    """Also the number of rounds. Lower versions are the trial gains between on-policy rounds."""
    return scenario.learner.rounds if scenario.learner.method == "on_policy" else 1
