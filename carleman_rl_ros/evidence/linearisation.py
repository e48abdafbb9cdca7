"""The margins of the loop that is sailed, from the slopes of one of its steps.

So they hold the control period, the lag, the delay and every observer, with no second model of any.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.gnc.navigation.anti_windup import AntiWindup
from carleman_rl_ros.learning.plants.margins import Margins, loop_margins
from carleman_rl_ros.synthesis.closed_loop import ClosedLoop
from carleman_rl_ros.synthesis.gain_check import following_speed
from carleman_rl_ros.vessel.states import THETA, V1, Measurement

MOST_STATES = 2500  # with the controller's memory: about 50 boats
_RUNS, _BATCH, _NUDGE = 2, 128, 1e-6
_ASKEW = 0.2  # rad
_LOOK_EVERY, _SOONEST, _LATEST, _STEADY = 10.0, 30.0, 240.0, 1e-3  # s; of the speed
# In 1/s. On a straight course a current and an error in drag look alike, which is a pole at 0.
_UNDER_WAY = 1e-3


def fleet_margins(group: BoatGroup, gain: Gain) -> tuple[Margins | None, str]:
    """The margins and the motion that they are about, or else None and the reason.

    A boat with no sway thrust has no stable linearisation at rest, so a fleet that has one is taken
    under way. There the gain margins scale only the thrust's changes about its steady value.
    """
    starts, period = np.zeros((6 * len(group), _RUNS)), group.scenario.mission.period
    speed = following_speed(group, gain)[0] if group.underactuated else 0.0
    # A little off its line, which a boat may leave for a steady place beside it.
    starts[V1::6], starts[THETA::6] = speed, _ASKEW * bool(speed)
    loop = ClosedLoop(group, gain, starts, np.ones(1), np.zeros((1, 1)), step=period)
    loop.reference[3:5, :, 0] = speed * np.array([np.cos(group.headings), np.sin(group.headings)])
    motion = f"behind targets that move ahead at {speed:.2g} m/s" if speed else "at rest on target"
    with np.errstate(all="ignore"):
        for _ in range(3):  # until every observer has begun
            loop.advance()
        if len(_state(loop, _RUNS)) > MOST_STATES:
            return None, f"the loop has over {MOST_STATES:,} states. Ask for fewer of its boats"
        if speed and not _comes_steady(loop, speed):
            return None, f"the boats come to no steady motion {motion}"
        A, B, C = _slopes(loop)
    if np.linalg.matrix_rank(C[:, : 2 * len(group)]) < 2 * len(group):  # it ignores some position
        return Margins(stable=False), motion
    return loop_margins(*_connected(A, B, C), period, _UNDER_WAY * bool(speed)), motion


def _comes_steady(loop: ClosedLoop, speed: float) -> bool:
    while loop.time < _LATEST:
        until, velocities = loop.time + _LOOK_EVERY, []
        while loop.time < until:
            loop.advance()
            velocities.append(loop.errors[V1:])
            if not np.abs(loop.errors[V1:]).max() < speed / _STEADY:
                return False
        if loop.time > _SOONEST and np.ptp(velocities, axis=0).max() < _STEADY * speed:
            off = np.hypot(*(loop.errors[:2] - loop.reference[:2]))
            return bool(off.max() < speed * _LOOK_EVERY)
    return False


def _slopes(loop: ClosedLoop) -> tuple[Array, Array, Array]:
    """Of the next state in the state and in added thrust, and of the command in the state."""
    arrays = [*_arrays(loop, _RUNS), loop.command]
    sizes = np.concatenate([np.full(of.size // _RUNS, 1 + np.abs(of).max()) for of in arrays])
    size, slopes = len(sizes) - loop.command.size // _RUNS, []
    for first in range(0, len(sizes), _BATCH):
        nudges = np.eye(len(sizes), min(_BATCH, len(sizes) - first), -first) * _NUDGE
        nudges = np.hstack([nudges, -nudges]) * sizes[:, None]
        runs = nudges.shape[1]
        nudged = _nudged(loop, nudges[:size])
        nudged.advance(nudges[size:].reshape(3, -1, runs))
        after = np.vstack([_state(nudged, runs), nudged.command.reshape(-1, runs)])
        ahead, behind = np.hsplit(after, 2)
        change = (ahead - behind) * (np.abs(ahead - behind) > 1e-14 * np.abs(ahead))
        slopes.append(change / (2 * _NUDGE * sizes[first : first + _BATCH]))
    whole = np.hstack(slopes)
    return whole[:size, :size], whole[:size, size:], whole[size:, :size]


def _connected(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    """Without timers and the like, which thrust does not reach or which act on nothing."""

    def reached(links: Array, found: Any) -> Array:
        while ((more := found | links[:, found].any(axis=1)) != found).any():
            found = more
        return np.asarray(found)

    poses = np.arange(len(A)) < 2 * len(C)  # a state that the gain ignores must still come back
    kept = reached(A != 0, B.any(axis=1)) & reached(A.T != 0, C.any(axis=0) | poses)
    return A[np.ix_(kept, kept)], B[kept], C[:, kept]


class _NoAntiWindup(AntiWindup):
    """It is a limit, and has no slope at rest."""

    def share(self, force: Array, error: Array, feedback: Array) -> Array:
        return np.ones_like(force)


def _mapped(part: Any, change: Callable[[Array], Array]) -> Any:
    """A copy of a loop, with a change to each array that the `STATE` of its parts lists."""
    if isinstance(part, AntiWindup):
        return _NoAntiWindup()
    if isinstance(part, Measurement):
        return replace(part, state=change(part.state))
    if isinstance(part, list | deque):
        items = [_mapped(item, change) for item in part]
        return deque(items, part.maxlen) if isinstance(part, deque) else items
    if hasattr(part, "STATE"):
        part = copy(part)
        for name in part.STATE:
            setattr(part, name, _mapped(getattr(part, name), change))
    return change(part) if isinstance(part, np.ndarray) else part


def _varies(array: Array, runs: int) -> bool:
    """Not so a choice, or a Kalman filter's covariance, which has its run in front."""
    return array.shape[-1:] == (runs,) and array.dtype == float


def _arrays(loop: ClosedLoop, runs: int) -> list[Array]:
    found: list[Array] = []

    def note(array: Array) -> Array:
        found.append(array)
        return array

    _mapped(loop, note)
    return [array for array in found if _varies(array, runs)]


def _state(loop: ClosedLoop, runs: int) -> Array:
    return np.vstack([array.reshape(-1, runs) for array in _arrays(loop, runs)])


def _nudged(loop: ClosedLoop, nudges: Array) -> ClosedLoop:
    """With a run for each column of changes to its state."""
    runs = np.zeros(nudges.shape[1], int)

    def widened(array: Array) -> Array:
        nonlocal nudges
        if array.shape[-1:] != (_RUNS,):
            return array[:, runs] if array.ndim == 4 else array.copy()
        wide = array[..., runs]
        if _varies(array, _RUNS):
            own, nudges = np.vsplit(nudges, [array.size // _RUNS])
            wide += own.reshape(wide.shape)
        return wide

    nudged: ClosedLoop = _mapped(loop, widened)
    return nudged
