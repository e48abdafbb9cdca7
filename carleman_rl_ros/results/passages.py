"""How well each order of a run was sailed, as a whole and on each leg of its route."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.codes import Phase
from carleman_rl_ros.fleet.geometry import points_of
from carleman_rl_ros.results.run_reader import RunRecord, Track

FORMING_UP = "to the scenario's targets"
_STEP, _MOST_STEPS = 0.5, 4000  # s, and in one route
_STILL = 0.02  # m/s; a formation that is slower waits, or turns on the spot
_WRONG_WAY = 10.0  # m further off counts a leg that runs the other way


@dataclass(frozen=True)
class Leg:
    """In m, s and m/s. Time in which the route stood still is left out."""

    number: int
    length: float
    seconds: float
    speed: float  # made good along the boats' references
    rms_error: float  # of the worst boat
    largest_error: float


@dataclass(frozen=True)
class Passage:
    """An entry of the summary's `orders`. The error is the worst boat's, or NaN if none sailed."""

    order: dict[str, Any]
    rms_error: float
    legs: list[Leg]


def passages(record: RunRecord) -> list[Passage]:
    """The first is the way to the scenario's own targets, if a boat sailed before any order."""
    forming: dict[str, Any] = {"order": FORMING_UP, "time": record.sails_at, "ended": None}
    orders, found = [forming] * (record.sails_at is not None) + record.orders, []
    for number, order in enumerate(orders):
        rows = {
            track: under_way
            for name, track in record.tracks.items()
            if len(under_way := _rows_of(name, track, order, orders[number + 1 :]))
        }
        errors = [_rms(_off_track(track, of)) for track, of in rows.items()]
        if errors or order is not forming:
            legs = _legs(points_of(np.reshape(order.get("waypoints", ()), (-1, 2))), rows)
            found.append(Passage(order, max(errors, default=math.nan), legs))
    return found


def _rows_of(name: str, track: Track, order: dict[str, Any], later: list[dict[str, Any]]) -> Array:
    """Those in which a boat sails by an order, which lasts for it until its next."""

    def is_for_it(one: dict[str, Any]) -> bool:
        return name in one.get("boats", [name])

    if not is_for_it(order):
        return np.empty(0, int)
    ends = [order["ended"], next((one["time"] for one in later if is_for_it(one)), None)]
    last = min((end for end in ends if end is not None), default=math.inf)
    first, end = np.searchsorted(track.times, [order["time"], last])
    sails = (track.phases[first:end] == Phase.SAIL.value) & track.measured[first:end]
    return first + np.flatnonzero(sails & np.isfinite(track.error_m[first:end]))


def _off_track(track: Track, rows: Array) -> Array:
    """From a reference while it moves, or else from the straight way to a target that is fixed."""
    targets, places = points_of(track.targets[rows]), points_of(track.states[rows])
    if not np.isfinite(targets).all():  # the first release recorded none
        return _distances(places, places[0], places[-1])
    moves = np.diff(targets) != 0
    moving = np.append(False, moves) & np.append(moves, False)  # which a jump is not
    if moving.any():
        return np.asarray(track.error_m[rows][moving])
    return _distances(places, places[0], targets[-1])


def _legs(corners: Array, rows: dict[Track, Array]) -> list[Leg]:
    rows = {track: of for track, of in rows.items() if np.isfinite(track.targets[of]).all()}
    if len(corners) < 2 or not rows:
        return []
    ends = [time for track, of in rows.items() for time in track.times[of[[0, -1]]]]
    first, last = min(ends), max(ends)
    times = np.linspace(first, last, min(int((last - first) / _STEP), _MOST_STEPS) + 2)
    led, gone = np.transpose([_moves(track, of, times) for track, of in rows.items()], (1, 0, 2))
    boats, step = np.maximum((led != 0).sum(axis=0), 1), times[1] - times[0]
    moves = led.sum(axis=0) / boats
    made_good = (gone * np.exp(-1j * np.angle(led)) * (led != 0)).real.sum(axis=0) / boats
    under_way = np.abs(moves) > _STILL * step
    if not under_way.any():
        return []
    centres = corners[0] + np.cumsum(moves) - moves / 2
    on_leg = np.full(len(moves), -1)
    on_leg[under_way] = _matched(centres[under_way], moves[under_way], corners)
    errors = [
        (on_leg[np.searchsorted(times[1:-1], track.times[of])], track.error_m[of])
        for track, of in rows.items()
    ]
    legs = []
    for leg in np.unique(on_leg[under_way]).tolist():
        own = [off[at == leg] for at, off in errors if (at == leg).any()] or [np.array([math.nan])]
        made = made_good[on_leg == leg]
        figures = (len(made) * step, made.mean() / step, max(map(_rms, own)), max(map(max, own)))
        legs.append(Leg(leg + 1, abs(corners[leg + 1] - corners[leg]), *map(float, figures)))
    return legs


def _moves(track: Track, rows: Array, times: Array) -> tuple[Array, Array]:
    """Of a boat's reference and of the boat, between two times. They are 0 unless it sails."""

    def between(poses: Array) -> Array:
        steps = np.diff(points_of(poses[rows])) * (np.diff(rows) == 1)
        return np.diff(np.interp(times, track.times[rows], np.append(0, np.cumsum(steps))))

    return between(track.targets), between(track.states)


def _matched(places: Array, moves: Array, corners: Array) -> Array:
    """The leg of each place, such that legs come in order and their summed distance is least."""
    totals, begins = np.append(0.0, np.full(len(places), math.inf)), []
    steps, finals = np.arange(len(totals)), []
    for start, end in pairwise(corners):
        against = (moves * np.conj(end - start)).real < 0
        sums = np.append(0, np.cumsum(_distances(places, start, end) + _WRONG_WAY * against))
        least = np.minimum.accumulate(totals - sums)
        begins.append(np.maximum.accumulate(steps * (totals - sums == least)).astype(np.int16))
        totals = sums + least
        finals.append(totals[-1])
    legs, end = np.zeros(len(places), int), len(places)
    for leg in range(int(np.argmin(np.round(finals, 6))), -1, -1):
        legs[begins[leg][end] : end], end = leg, begins[leg][end]
    return legs


def _distances(places: Array, start: complex, end: complex) -> Array:
    along = ((places - start) * np.conj(end - start)).real / max(abs(end - start) ** 2, 1e-12)
    return np.asarray(np.abs(places - start - np.clip(along, 0, 1) * (end - start)))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
