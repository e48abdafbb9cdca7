"""Who sails which runs, and in what order, so that the boats finish together.

Each boat gets a band of neighbouring lines, so that they seldom meet. The borders between the
bands, which may part a line, are moved until the boats' times are equal.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.geometry import Segment, gap, lengths_along
from carleman_rl_ros.gnc.guidance.survey.lines import Lines, Run
from carleman_rl_ros.gnc.guidance.survey.turns import Pose, Turning, dubins

_ROUNDS, _MOST_WORK = 8, 1500  # and runs times rounds
_GIVING_WAY = 30.0  # s that it may cost, where two boats meet
_FEW = 60  # runs, for which several starts are tried


@dataclass(frozen=True)
class Surveyor:
    """A boat that will be free at `pose`, after `busy` seconds."""

    pose: Pose
    turning: Turning
    busy: float = 0.0


def shared(
    lines: Lines, runs: Sequence[Run], boats: Sequence[Surveyor]
) -> tuple[list[list[Run]], float]:
    """Each boat's runs in order, and the seconds until the last is done."""
    across = [(boat.pose.place / lines.direction).imag for boat in boats]
    order = np.argsort(np.round(np.divide(across, lines.spacing)), kind="stable")
    speeds = np.array([boats[at].turning.speed for at in order])
    turn = float(np.mean([boat.turning.usual for boat in boats]))
    best: tuple[list[list[Run]], float] = [[] for _ in boats], np.inf
    rounds = min(max(_MOST_WORK // max(len(runs), 1), 1), _ROUNDS) if boats[1:] else 1
    total = sum(run.length + turn for run in runs)
    for sense in (1, -1) if rounds > 1 else (1,):
        chain, amounts = _to_and_fro(lines, runs, sense), total * speeds / speeds.sum()
        for attempt in range(rounds):
            bands = _cut(chain, amounts, turn)
            tours, taken = [], list[list[Segment]]()
            for band, at in zip(bands, order, strict=True):
                tours.append(_tour(lines, band, boats[at], taken[-1:]))
                taken.append(_meetings(lines, tours[-1][0], boats[at]))
            times = np.array([seconds for _, seconds in tours])
            shares = [tours[at][0] for at in np.argsort(order)]
            best = min(best, (shares, float(times.max())), key=lambda pair: pair[1])
            change = (np.average(times, weights=speeds) - times) * speeds / (1 + attempt / 4)
            amounts = np.maximum(amounts + change, 0.0)
            amounts *= total / max(amounts.sum(), 1e-9)
    for at, boat in enumerate(boats if len(runs) <= len(boats) else ()):
        tour, seconds = _tour(lines, runs, boat)  # a last gap is for the nearest boat alone
        if (seconds := max(seconds, *(other.busy for other in boats))) <= best[1]:
            best = [tour if other == at else [] for other in range(len(boats))], seconds
    return best


def metres_of(
    lines: Lines, runs: Sequence[Run], pose: Pose, turning: Turning, is_on_first: bool = False
) -> float:
    """To sail them in that order, with the turns."""
    if not runs:
        return 0.0
    starts, ends = lines.ends(runs).T
    ways = np.append(pose.way, np.exp(1j * np.angle(ends - starts)))
    offsets = (starts - np.append(pose.place, ends[:-1])) / ways[:-1]
    between = turning.metres(offsets, (ways[1:] / ways[:-1]).real < 0)
    between[0] = max(offsets[0].real, 0.0)
    if not is_on_first:
        way = dubins(pose, _lead_in(lines, runs[0], turning), turning.radius)[0]
        between[0] = lengths_along(way)[-1] + turning.run_in
    return float(between.sum() + np.abs(ends - starts).sum())


def _meetings(lines: Lines, tour: Sequence[Run], boat: Surveyor) -> list[Segment]:
    """Where boats are apt to meet: on the way to their first runs, and where they end."""
    ways = [(boat.pose.place, lines.at(run.line, run.start)) for run in tour[:1]]
    return ways + [(lines.at(run.line, run.end),) * 2 for run in tour[-1:]]


def _lead_in(lines: Lines, run: Run, turning: Turning) -> Pose:
    way = np.sign(run.end - run.start) * lines.direction
    return Pose(lines.at(run.line, run.start), way).ahead(-turning.run_in)


def _to_and_fro(lines: Lines, runs: Sequence[Run], sense: int) -> list[Run]:
    """Row by row, with every other row backward."""
    across = (lines.starts / lines.direction).imag
    rows = np.round((across - across[0]) / lines.spacing).astype(int).tolist()
    senses = [sense * (-1) ** rows[run.line] for run in runs]
    ordered = sorted(range(len(runs)), key=lambda at: (rows[runs[at].line], senses[at] * at))
    return [Run(runs[at].line, *runs[at][1:][:: senses[at]]) for at in ordered]


def _cut(chain: Sequence[Run], amounts: Array, turn: float) -> list[list[Run]]:
    """Into bands of so many metres, with a turn for each run. No part is shorter than a turn."""
    bands: list[list[Run]] = [[] for _ in amounts]
    borders, band, gone = np.append(np.cumsum(amounts)[:-1], np.inf), 0, 0.0
    for run in chain:
        gone += turn / 2
        while (room := borders[band] - gone) < max(run.length - turn, run.length / 2):
            if room > turn:
                middle = run.start + float(np.copysign(round(room), run.end - run.start))
                bands[band].append(run._replace(end=middle))
                run, gone = run._replace(start=middle), gone + round(room)
            band += 1
        bands[band].append(run)
        gone += run.length + turn / 2
    return bands


def _tour(
    lines: Lines, runs: Sequence[Run], boat: Surveyor, others: Sequence[list[Segment]] = ()
) -> tuple[list[Run], float]:
    """Always on to the run that is nearest with its turn, which skips lines that lie too close."""
    if not runs:
        return [], boat.busy
    both = [way for run in runs for way in (run, Run(run.line, run.end, run.start))]
    starts = lines.ends(both)[:, 0] / lines.direction
    senses = np.sign([run.end - run.start for run in both])
    nearest = int(np.abs(starts - boat.pose.place / lines.direction).argmin())
    outermost = (0, 1, len(both) - 2, len(both) - 1) if len(runs) <= _FEW else ()
    tours = []
    for at in dict.fromkeys((nearest, *outermost)):
        tour, free = [both[at]], np.ones(len(both), bool)
        for _ in runs[1:]:
            free[[at, at ^ 1]] = False
            left = np.flatnonzero(free)
            offsets = (starts[left] - starts[at ^ 1]) * senses[at]
            at = left[boat.turning.metres(offsets, senses[left] != senses[at]).argmin()]
            tour.append(both[at])
        metres = metres_of(lines, tour, boat.pose, boat.turning)
        ours = _meetings(lines, tour, boat)
        apart = [gap(*pair) for theirs in others for pair in zip(ours, theirs, strict=False)]
        delay = _GIVING_WAY * sum(one < 2 * boat.turning.radius for one in apart)
        tours.append((tour, boat.busy + delay + metres / boat.turning.speed))
    return min(tours, key=lambda pair: pair[1])
