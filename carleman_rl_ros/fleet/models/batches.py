"""Experience on its way from a boat to a learner."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.models.boat_fit import BoatData
from carleman_rl_ros.fleet.states import Measurement, VesselFacts
from carleman_rl_ros.learning.experience import Recording

BATCH_SECONDS = 1.0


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


class Notebook:
    """A boat's side: notes what it measures and applies, and cuts that into batches."""

    def __init__(self, facts: VesselFacts, run: int) -> None:
        mass = [] if facts.inverse_mass is None else facts.inverse_mass.ravel().tolist()
        self._open = Batch(run, 0, 0, mass, facts.thrust_limit.tolist())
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
        self._open = Batch(
            done.run,
            done.round + ends_round,
            done.sequence + 1,
            done.inverse_mass,
            done.thrust_limit,
        )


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

    def data(self) -> BoatData:
        """All the complete rounds."""
        batches = [batch for batch in self.batches if batch.round < self.rounds]

        def joined(name: str) -> Array:
            return np.concatenate([getattr(batch, name) for batch in batches])

        starts = {batch.round: batch.times[0] for batch in reversed(batches) if batch.times}
        recording = Recording(
            joined("times"),
            joined("states").reshape(-1, 6),
            joined("input_times"),
            joined("inputs").reshape(-1, 3),
        )
        mass = np.reshape(batches[0].inverse_mass, (3, 3)) if batches[0].inverse_mass else None
        return BoatData(
            recording, np.array(batches[0].thrust_limit), mass, tuple(sorted(starts.values()))
        )


def _require_sound(batch: Batch) -> None:
    shaped = len(batch.states) == 6 * len(batch.times) and len(batch.inverse_mass) in (0, 9)
    shaped = shaped and len(batch.inputs) == 3 * len(batch.input_times)
    numbers = batch.times + batch.states + batch.input_times + batch.inputs + batch.inverse_mass
    if not (
        shaped and np.isfinite(numbers).all() and all(limit > 0 for limit in batch.thrust_limit)
    ):
        raise ValueError("its arrays have the wrong sizes, or are not finite")
