"""When each of many starts settles, on hulls of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.gnc.control.steering import station_radius, turning_radius
from carleman_rl_ros.synthesis.closed_loop import ClosedLoop
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.states import THETA, V1, V2, X, Y

_STAY, _STAY_BY_RUDDER = 10.0, 60.0  # s; a boat that loiters takes long just to cross its circle
_GONE = 100.0  # times the region and the tolerance
_CACHED, _MOST_BOAT_RUNS, _MOST_TERM_RUNS, _FEWEST = 1536, 16_384, 4_000_000, 16  # in one batch
_STRAGGLERS = 1 / 32  # of a batch
_LARGE_BLOCK = 24_000_000  # bytes


@dataclass(frozen=True)
class Settling:
    """A start settles if by `within` seconds every boat is inside its tolerances, and then stays
    so for `stay` seconds, or for half the time that it took if it is more. They are of its distance
    in m and speed in m/s, and of its heading in rad. The controller acts every `step` seconds."""

    distances: tuple[float, ...]
    headings: tuple[float, ...]
    within: float
    stay: float
    step: float

    @classmethod
    def of(cls, group: BoatGroup, within: float) -> Settling:
        """By the mission's tolerances, which leave the heading free with no sway thrust."""
        mission = group.scenario.mission
        loiters = any(map(turning_radius, group.models))
        return cls(
            tuple(station_radius(group.scenario, model) for model in group.models),
            tuple(np.inf if of.propulsion else mission.heading_tolerance for of in group.models),
            within,
            max(_STAY_BY_RUDDER if loiters else _STAY, mission.dwell),
            mission.period,
        )

    def __str__(self) -> str:
        first, *others = (
            f"{distance:.3g} m{f', {heading:.3g} rad' * (heading < np.inf)} and {distance:.3g} m/s"
            for distance, heading in dict.fromkeys(zip(self.distances, self.headings, strict=True))
        )
        kinds = f" (or, by its kind, {'; '.join(others)})" * bool(others)
        return (
            f"by {self.within:.5g} s every boat is within {first}{kinds} of rest on its target, "
            f"and stays so for {self.stay:g} s, or for half the time that it took if that is more"
        )

    def is_outside(self, errors: Array) -> Array:
        """[boat, run], for errors[state, boat, run]."""
        largest = np.maximum(errors[X] ** 2 + errors[Y] ** 2, errors[V1] ** 2 + errors[V2] ** 2)
        near = np.square(self.distances) >= largest.T
        return np.asarray(~(near & (np.abs(errors[THETA].T) <= self.headings)).T)


def sail(
    group: BoatGroup, gain: Gain, starts: Array, hulls: Sequence[BoatModel], rule: Settling
) -> tuple[Array, Array]:
    """For starts[start, boat, state]: when each settles, infinite if not, and its last errors."""
    times, ends = np.full(len(starts), np.nan), np.zeros_like(starts)
    swaying = len(group) - len(group.underactuated)  # the others are each a batch of their own
    widest = min(_MOST_BOAT_RUNS // len(group), _MOST_TERM_RUNS // max(len(gain.basis), 1))
    width = max(min(int(_CACHED / max(swaying, 0.5)), widest), _FEWEST)
    # Once it has freed so large a block, glibc stops handing back each step's memory to the system,
    # which took a quarter of the time.
    np.empty(_LARGE_BLOCK, np.uint8)
    # A few slow starts would hold up every batch, so they begin again together.
    while len(left := np.flatnonzero(np.isnan(times))):
        batches = np.array_split(left, -(-len(left) // width))
        for batch in batches:
            runs = np.resize(batch, max(len(batch), 2))  # a lone run would watch for waves
            own = [_picked(hull, runs) for hull in hulls]
            spared = int(_STRAGGLERS * len(batch)) * (len(batches) > 1)
            times[runs], ends[runs] = _sail_batch(group, gain, starts[runs], own, rule, spared)
    return times, ends


def _picked(hull: BoatModel, runs: Array) -> BoatModel:
    if hull.drift.ndim == 2:
        return hull
    return replace(hull, drift=hull.drift[runs], inverse_mass=hull.inverse_mass[runs])


def _sail_batch(
    group: BoatGroup,
    gain: Gain,
    starts: Array,
    hulls: Sequence[BoatModel],
    rule: Settling,
    spared: int,
) -> tuple[Array, Array]:
    """Up to `spared` runs may be left undecided, with a time of NaN."""
    columns = starts.reshape(len(starts), -1).T
    loop = ClosedLoop(group, gain, columns, np.ones(1), np.zeros((1, 1)), hulls, rule.step)
    times, ends = np.full(len(starts), np.nan), np.zeros_like(starts)
    reach = max(np.abs(starts).max(), group.scenario.learner.region, *rule.distances)
    entered = np.zeros(len(starts))
    with np.errstate(all="ignore"):
        while (going := np.isnan(times)).sum() > spared:
            loop.advance()
            entered[rule.is_outside(loop.errors).any(axis=0)] = loop.time
            gone = ~(np.abs(loop.errors) < _GONE * reach).all(axis=(0, 1))
            failed = gone | (entered > rule.within)
            ended = going & (failed | (loop.time - entered >= np.maximum(rule.stay, entered / 2)))
            times[ended] = np.where(failed, np.inf, entered)[ended]
            ends[ended] = loop.errors.T[ended]
            loop.errors[:, :, gone] = 0.0  # before it overflows
    return times, ends
