"""How fast the fleet takes the steps of its paths: one clock for all, as quick as all can keep."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import gaps, points_of
from carleman_rl_ros.gnc.guidance.clearing.separation import Separation
from carleman_rl_ros.gnc.guidance.clearing.water import Water
from carleman_rl_ros.gnc.guidance.handling import STEADY, Handling
from carleman_rl_ros.gnc.guidance.stopping import stopping_time
from carleman_rl_ros.vessel.boat_model import DRAG, LINEAR, velocity_terms
from carleman_rl_ros.vessel.states import turned

_CRAWL = 0.03  # m/s; the least pace, where there is no room to spare at all
_AT_LEAST = 0.15  # of a boat's thrust is planned with, however strong the current
_QUICKEST = 20.0  # steps a second
_HALVINGS = 8
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Passage:
    """Some boats' poses through time, from rest to rest. `poses` are [step, boat, 3]."""

    poses: Array
    times: Array
    path: CubicSpline
    clock: CubicHermiteSpline

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def at(self, times: Array) -> tuple[Array, Array]:
        """Poses and rates, as [time, boat, 3]."""
        inside = np.clip(times, 0.0, self.duration)
        steps, pace = self.clock(inside), self.clock(inside, 1) * (times < self.duration)
        return self.path(steps), self.path(steps, 1) * pace[:, None, None]

    def time_at(self, steps: Array) -> Array:
        """The inverse of `clock`, by bisection."""
        early, span = np.zeros_like(steps), self.duration
        while (span := span / 2) > 1e-7:
            early += span * (self.clock(early + span) <= steps)
        return np.where(steps >= len(self.poses) - 1 - 1e-9, self.duration, early)

    def step_at(self, time: float) -> int:
        return max(int(np.searchsorted(self.times, time, "right")) - 1, 0)


class Demands:
    """What paths ask of the boats at a pace of one step a second. Arrays are [step, boat, axis].

    With no `speeds` for its steps, it is a move at the gain's own pace.
    """

    def __init__(self, poses: Array, handling: Handling, speeds: Array | None = None) -> None:
        self.poses, self._handling, self._speeds = poses, handling, speeds
        self.path = CubicSpline(np.arange(len(poses)), poses)
        self._rates = self.path(np.arange(len(poses)), 1)
        self.strides = points_of(self._rates)
        body, bend = (
            turned(np.moveaxis(part, -1, 0), -poses[..., 2])
            for part in (self._rates, self.path(np.arange(len(poses)), 2))
        )
        bend[:2] += body[2] * np.array([body[1], -body[0]])
        push, swerve = (np.einsum("bij,jsb->sbi", handling.mass, part) for part in (body, bend))
        terms, resistance = velocity_terms(body), handling.resistance
        drag = np.einsum("bij,jsb->sbi", resistance[:, :, LINEAR], body)
        drag_squared = np.einsum("bij,jsb->sbi", resistance[:, :, 3:], terms[3:])
        # The whole thrust has its bound, and then the part that accelerates has its own.
        self._push = np.concatenate([push, push], axis=-1)
        self._linear = np.concatenate([drag, 0 * drag], axis=-1)
        self._square = np.concatenate([swerve + drag_squared, swerve], axis=-1)
        whole = handling.usual if speeds is None else handling.most
        self._bounds = np.minimum(np.concatenate([whole, handling.usual], axis=-1), 1e15)
        self._bounds = np.broadcast_to(self._bounds, self._push.shape)
        self._steady = np.zeros_like(self._push)
        if handling.current.any():
            self._meet_current(body[:2])

    def _meet_current(self, body: Array) -> None:
        """Further bounds: on the forces with the current's drag, and within what goes astern."""
        handling, headings = self._handling, self.poses[..., 2]
        flow = -handling.current * np.exp(-1j * headings)
        # A boat with no sway thrust crabs, which costs it as much as some flow from ahead.
        top = handling.top_speed
        crabbing = top - np.sqrt(np.maximum(top**2 - flow.imag**2, 0.0))
        flows = np.stack([flow.real + crabbing * ~handling.sways, flow.imag * handling.sways], -1)
        linear, quadratic = (
            np.diagonal(handling.resistance[:, :2, part], axis1=1, axis2=2)
            for part in (LINEAR, DRAG)
        )
        steady = flows * (linear + quadratic * np.abs(flows))
        strides = np.moveaxis(body, 0, -1)
        crossed = 2 * quadratic * strides * np.maximum(flows * np.sign(strides), 0.0)
        bounds = np.minimum(handling.most[:, :2], 1e15)
        middle = (bounds[:, 0] - np.minimum(handling.astern, bounds[:, 0])) / 2
        steady[..., 0] -= middle
        bounds[:, 0] -= middle
        parts = (self._push, self._linear, self._square, self._steady, self._bounds)
        more = (self._push[..., :2], self._linear[..., :2] + crossed, self._square[..., :2], steady)
        self._push, self._linear, self._square, self._steady, self._bounds = (
            np.concatenate([part, np.broadcast_to(added, steady.shape)], axis=-1)
            for part, added in zip(parts, (*more, bounds), strict=True)
        )

    def paces(self) -> Array:
        """[step, boat]: the most steps a second, by each boat's thrust and its speed limits."""
        handling, lengths = self._handling, np.abs(self.strides) + _TINY
        linear, square, bounds = np.abs(self._linear), np.abs(self._square), STEADY * self._bounds
        left = bounds - np.sign(self._linear + self._square) * self._steady
        bounds = np.maximum(left, _AT_LEAST * bounds)
        by_thrust = 2 * bounds / (linear + np.sqrt(linear**2 + 4 * square * bounds) + _TINY)
        by_turn = handling.turning / (np.abs(self._rates[..., 2]) + _TINY)
        by_order = handling.cruise / lengths
        if self._speeds is not None:
            by_order = np.broadcast_to(self._speeds[:, None], lengths.shape)
        # With a current c astern, a boat with no sway thrust swings at U^2 / (R (U - c)), which is
        # least at U = 2 c.
        astern = (handling.current * self.strides.conj()).real / lengths * ~handling.sways
        hardest = np.minimum(handling.hardest_turn / (np.abs(self._rates[..., 2]) + _TINY), 1e15)
        spare = np.maximum(1 - 4 * astern / (hardest * lengths), 0.0)
        by_turn = np.minimum(by_turn, hardest * (1 + np.sqrt(spare)) / 2)
        able = np.maximum(np.minimum(by_thrust.min(axis=-1), by_turn), 2 * astern / lengths)
        limits = [able, by_order, handling.fastest / lengths]
        return np.asarray(np.minimum(np.min(limits, axis=0), _QUICKEST))

    def timed(self, separation: Separation, water: Water) -> Passage:
        paces = self._with_room_to_stop(self.paces().min(axis=1), separation, water)
        paces = uniform_filter1d(minimum_filter1d(paces, 3), 3)
        squares = paces**2
        squares[[0, -1]] = 0.0
        for sense, steps in ((-1, range(len(paces) - 1, 0, -1)), (1, range(len(paces) - 1))):
            for step in steps:
                square, onward = squares[step], step + sense
                if squares[onward] > square:  # drag grows along the step, so both its ends count
                    reached = min(squares[onward], square + self._gain(step, square, sense))
                    squares[onward] = min(reached, square + self._gain(onward, reached, sense))
        paces = np.sqrt(squares)
        times = np.append(0.0, np.cumsum(2 / (paces[:-1] + paces[1:])))
        clock = CubicHermiteSpline(times, np.arange(len(paces)), paces)
        return Passage(self.poses, times, self.path, clock)

    def _gain(self, step: int, square: float, sense: int) -> float:
        """The most by which the squared pace may grow in a step, forward or backward in time."""
        push, bounds = self._push[step], self._bounds[step]
        taken = self._steady[step] + self._linear[step] * square**0.5 + self._square[step] * square
        left = np.maximum(bounds - sense * np.sign(push) * taken, (1 - STEADY) * bounds)
        return 2 * float((left / (np.abs(push) + _TINY)).min())

    def _with_room_to_stop(self, paces: Array, separation: Separation, water: Water) -> Array:
        """Slower where a stopping track would come too near another, or a shore."""
        handling, places = self._handling, points_of(self.poses)

        def tips(steps: Array, boats: Array, pace: Array) -> Array:
            velocity = self.strides[steps, boats] * pace
            figures = handling.reaction[boats], handling.deceleration[boats]
            return places[steps, boats] + stopping_time(np.abs(velocity), *figures) * velocity

        def crowded(which: tuple[Array, ...], pace: Array) -> Array:
            steps, one, other = which
            tracks = [(places[steps, boats], tips(steps, boats, pace)) for boats in (one, other)]
            return np.asarray(gaps(*tracks[0], *tracks[1]) < separation.needs[one, other])

        def ashore(which: tuple[Array, ...], pace: Array) -> Array:
            return water.touches(places[which], tips(which[0], which[1], pace), which[1])

        longest = np.abs(handling.tips(0 * places, self.strides * paces[:, None])).max()
        least = np.minimum(_CRAWL / (np.abs(self.strides).max(axis=1) + _TINY), paces)
        paces = _lowered(paces, separation.near(places, 2 * longest), crowded)
        paces = _lowered(paces, tuple(np.indices(places.shape).reshape(2, -1)), ashore)
        return np.maximum(paces, least)


def _lowered(
    paces: Array, cases: tuple[Array, ...], fails: Callable[[tuple[Array, ...], Array], Array]
) -> Array:
    """The highest paces at which no case fails. The first array of `cases` has their steps."""
    failing = fails(cases, paces[cases[0]])
    cases = tuple(part[failing] for part in cases)
    good, span = np.zeros(len(cases[0])), paces[cases[0]]
    for _ in range(_HALVINGS):
        span = span / 2
        good += span * ~fails(cases, good + span)
    paces = paces.copy()
    np.minimum.at(paces, cases[0], good)
    return paces
