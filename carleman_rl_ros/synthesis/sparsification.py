"""Chooses which states cross which links, by a penalty on each or by a budget.

A group is one state of one sender, as one receiver reads it; a boat's own states are in no
group. Dropping a group changes the thrust, and the cost rises by the square of what the
remaining terms cannot make up. The least useful group goes first.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.boat_group import BoatGroup, crossing, pattern_of
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.synthesis.gain_check import predict
from carleman_rl_ros.synthesis.sampling import roll_out_starts
from carleman_rl_ros.vessel.states import THETA, V1, V2

_STARTS = 96
_MOST_SAMPLES = 6000


@dataclass(frozen=True, order=True)
class _Removal:
    """`worth` is the RMS thrust lost per state removed, per metre of RMS position error."""

    worth: float
    receiver: int
    sender: int
    states: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class ForceTerms:
    """One boat's forces along a dense gain's tracks, as `coefficients` times some terms.

    `moments` are the terms' mean products per squared metre of position error, and `reads[t, s]`
    is true where term t needs state s of the group. The yaw moment is left out: it has most of a
    gain's terms, and hardly depends on neighbours.
    """

    moments: Array
    coefficients: Array
    reads: Array


def is_sparsified(group: BoatGroup) -> bool:
    settings = group.scenario.learner
    return bool(settings.sparsity or settings.state_budget or settings.link_budget)


def sparsified_pattern(group: BoatGroup, dense: Gain) -> Array:
    """The pattern that the scenario's sparsity or budgets leave of a map-frame gain's."""
    rng, region = group.scenario.rng(RandomStream.SPARSIFICATION), group.scenario.learner.region
    trial = predict(group, dense, roll_out_starts(rng, len(group), _STARTS, region))
    x = trial.states.transpose(1, 2, 0, 3).reshape(6 * len(group), -1)
    with np.errstate(invalid="ignore"):
        sizes = np.abs(x).max(axis=0)
        x = x[:, (sizes > 0.02 * region) & (sizes < 2 * region)]
    x = x[:, :: 1 + x.shape[1] // _MOST_SAMPLES]
    spread, forces = np.mean(x.reshape(len(group), 6, -1)[:, :2] ** 2), []
    for boat in range(len(group)):
        rows = dense.rows([3 * boat, 3 * boat + 1])
        values = rows.basis.columns(x)
        moments = values @ values.T / (x.shape[1] * spread)
        forces.append(ForceTerms(moments, rows.coefficients, rows.basis.reads))
    return sparsified(group, pattern_of(dense), forces)


def sparsified(group: BoatGroup, pattern: Array, forces: Sequence[ForceTerms]) -> Array:
    """What the scenario's sparsity or budgets leave of a pattern, which is changed in place."""
    settings = group.scenario.learner
    receivers = _Receivers(forces, settings.chosen_lifting in ("body_frame", "trigonometric"))
    for pool, share in _pools(group):
        for budget, whole_links in ((settings.link_budget, True), (settings.state_budget, False)):
            while budget is not None and _used(pattern, pool, whole_links) > share.of(budget):
                _remove(pattern, receivers.cheapest(pattern, pool, whole_links))
        while settings.sparsity and _used(pattern, pool, False):
            removal = receivers.cheapest(pattern, pool, False)
            if removal.worth >= settings.sparsity:
                break
            _remove(pattern, removal)
    return pattern


@dataclass(frozen=True)
class _Share:
    """Part `number` of a budget that is dealt out into `parts`."""

    number: int
    parts: int

    def of(self, budget: int) -> int:
        return budget // self.parts + (self.number < budget % self.parts)


def _pools(group: BoatGroup) -> list[tuple[list[int], _Share]]:
    """The receivers that share a budget: all of them, or each alone if no learner sees all."""
    if group.scenario.learner.mode == "central":
        return [(list(range(len(group))), _Share(0, 1))]
    boats = len(group.scenario.boats)
    return [([member], _Share(boat, boats)) for member, boat in enumerate(group.members)]


def _used(pattern: Array, pool: list[int], whole_links: bool) -> int:
    sent = crossing(pattern)[pool]
    return int((sent.any(axis=2) if whole_links else sent).sum())


def _remove(pattern: Array, removal: _Removal) -> None:
    pattern[removal.receiver, removal.sender, list(removal.states)] = False


class _Receivers:
    """What each boat would lose without each state that it hears."""

    def __init__(self, forces: Sequence[ForceTerms], frames_matter: bool) -> None:
        self._forces, self._frames_matter = forces, frames_matter
        self._cheapest: dict[tuple[int, bytes, bool], list[_Removal]] = {}

    def cheapest(self, pattern: Array, pool: list[int], whole_links: bool) -> _Removal:
        removals = []
        for receiver in pool:
            key = (receiver, pattern[receiver].tobytes(), whole_links)
            if key not in self._cheapest:
                self._cheapest[key] = sorted(self._removals(pattern, receiver, whole_links))[:1]
            removals += self._cheapest[key]
        return min(removals)

    def _removals(self, pattern: Array, receiver: int, whole_links: bool) -> Iterator[_Removal]:
        before = self._loss(receiver, pattern[receiver])
        for sender, states in self._choices(crossing(pattern)[receiver], whole_links):
            left = pattern[receiver].copy()
            left[sender, list(states)] = False
            lost = max(self._loss(receiver, left) - before, 0.0)
            worth = np.sqrt(lost / (1 if whole_links else len(states)))
            yield _Removal(worth, receiver, sender, states)

    def _choices(self, heard: Array, whole_links: bool) -> Iterator[tuple[int, tuple[int, ...]]]:
        for sender in np.flatnonzero(heard.any(axis=1)).tolist():
            states = np.flatnonzero(heard[sender]).tolist()
            # A neighbour's heading serves to turn its velocity, and goes with the last of that.
            speeds = [index for index in (V1, V2) if index in states]
            tied = self._frames_matter and THETA in states and speeds
            if whole_links:
                yield sender, tuple(states)
            for index in () if whole_links else states:
                if not (tied and index == THETA):
                    yield sender, (index, THETA) if tied and speeds == [index] else (index,)

    def _loss(self, receiver: int, heard: Array) -> float:
        """The mean squared thrust that the terms on `heard` states cannot reproduce."""
        terms = self._forces[receiver]
        kept = ~terms.reads[:, ~heard.ravel()].any(axis=1)
        shared = terms.moments @ terms.coefficients.T
        block = terms.moments[np.ix_(kept, kept)]
        best = np.linalg.solve(block + 1e-9 * np.diag(np.diag(block) + 1e-30), shared[kept])
        return float(np.sum(terms.coefficients.T * shared) - np.sum(best * shared[kept]))
