"""Experience on its way from a boat to a learner."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.identification.boat_fit import BoatData
from carleman_rl_ros.learning.experience import Recording
from carleman_rl_ros.vessel.propulsion import Propulsion
from carleman_rl_ros.vessel.states import Measurement, VesselFacts

BATCH_SECONDS = 1.0
_MOST_SAMPLES = 4  # of one boat's sailing; a later one need not show what an earlier one did


@dataclass
class Batch:
    """The fields of the Experience message. Matrices are flat, row by row."""

    run: int
    round: int
    sequence: int
    inverse_mass: list[float]
    thrust_limit: list[float]
    last: bool = False
    times: list[float] = field(default_factory=list)
    states: list[float] = field(default_factory=list)
    input_times: list[float] = field(default_factory=list)
    inputs: list[float] = field(default_factory=list)
    propulsion: list[float] = field(default_factory=list)

    @classmethod
    def blank(cls, facts: VesselFacts, run: int) -> Batch:
        """The first of a run, with nothing in it yet."""
        mass = [] if facts.inverse_mass is None else facts.inverse_mass.ravel().tolist()
        numbers = facts.propulsion.numbers if facts.propulsion else []
        return cls(run, 0, 0, mass, facts.thrust_limit.tolist(), propulsion=numbers)

    def holding(self, recording: Recording) -> Batch:
        parts = {name: values.ravel().tolist() for name, values in vars(recording).items()}
        return replace(self, **parts)


class Notebook:
    """A boat's side: notes what it measures and applies, and cuts that into batches."""

    def __init__(
        self, facts: VesselFacts, run: int, on_cut: Callable[[Batch], None] = lambda _: None
    ) -> None:
        self._facts, self._on_cut = facts, on_cut
        self._open = Batch.blank(facts, run)
        self._latest = -math.inf
        self.full: list[Batch] = []

    @property
    def round(self) -> int:
        return self._open.round

    def note_state(self, measurement: Measurement) -> None:
        if measurement.time > self._latest:
            if self._open.times and measurement.time - self._open.times[0] >= BATCH_SECONDS:
                self.cut(ends_round=False)
            self._latest = measurement.time
            self._open.times.append(measurement.time)
            self._open.states.extend(measurement.state.tolist())

    def note_input(self, now: float, thrust: Array) -> None:
        """Kept only near noted states: a learner breaks the record at a longer gap."""
        if now - self._latest < BATCH_SECONDS:
            self._open.input_times.append(now)
            self._open.inputs.extend(thrust.tolist())

    def cut(self, *, ends_round: bool) -> None:
        done, done.last = self._open, ends_round
        self.full.append(done)
        self._on_cut(done)
        blank = Batch.blank(self._facts, done.run)
        self._open = replace(blank, round=done.round + ends_round, sequence=done.sequence + 1)


class Collector:
    """A learner's side: one boat's batches, which may come twice or begin anew."""

    def __init__(self, batches: Iterable[Batch] = ()) -> None:
        self.batches = list(batches)

    @property
    def rounds(self) -> int:
        """How many rounds are complete."""
        return self.batches[-1].round + self.batches[-1].last if self.batches else 0

    def add(self, batch: Batch) -> None:
        """Raises ValueError for a batch that cannot be used."""
        if self.batches and batch.run != self.batches[0].run and batch.sequence == 0:
            self.batches = []
        if batch.sequence == len(self.batches) and (
            not self.batches or batch.run == self.batches[0].run
        ):
            _require_sound(batch)
            self.batches.append(batch)

    def data(self, sailing: Iterable[Batch] = ()) -> BoatData:
        """All the complete rounds, and any samples of the boat's sailing."""
        batches = [batch for batch in self.batches if batch.round < self.rounds]
        starts = {batch.round: batch.times[0] for batch in reversed(batches) if batch.times}
        mass = np.reshape(batches[0].inverse_mass, (3, 3)) if batches[0].inverse_mass else None
        samples = tuple(joined([sample]) for sample in sailing)
        limit, rounds = np.array(batches[0].thrust_limit), tuple(sorted(starts.values()))
        propulsion = Propulsion.of_numbers(batches[0].propulsion)
        return BoatData(joined(batches), limit, mass, rounds, samples, propulsion)


def add_sample(samples: list[Batch], sample: Batch) -> bool:
    """Keep one among a boat's latest, and say whether it is new. Raises ValueError if unusable."""
    _require_sound(sample)
    clocks = (sample.times, sample.input_times)
    if not all(clock and (np.diff(clock) > 0).all() for clock in clocks):
        raise ValueError("its times do not increase")
    if sample in samples:
        return False
    samples[:] = [*samples, sample][-_MOST_SAMPLES:]
    return True


def joined(batches: list[Batch]) -> Recording:
    times, states, input_times, inputs = (
        np.concatenate([getattr(batch, name) for batch in batches])
        for name in ("times", "states", "input_times", "inputs")
    )
    return Recording(times, states.reshape(-1, 6), input_times, inputs.reshape(-1, 3))


def _require_sound(batch: Batch) -> None:
    shaped = len(batch.states) == 6 * len(batch.times) and len(batch.inverse_mass) in (0, 9)
    shaped = shaped and len(batch.inputs) == 3 * len(batch.input_times)
    numbers = batch.times + batch.states + batch.input_times + batch.inputs + batch.inverse_mass
    surge, sway, yaw = batch.thrust_limit
    sways = Propulsion.of_numbers(batch.propulsion) is None
    limited = surge > 0 and yaw > 0 and (sway > 0 if sways else sway == 0)
    if not (shaped and np.isfinite(numbers).all() and limited):
        raise ValueError("its arrays have the wrong sizes, or are not finite")
