"""The stretches of a log in which a boat is driven, as data to learn from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.errors import InputError
from carleman_rl_ros.identification.boat_fit import BoatData
from carleman_rl_ros.identification.drives.forecast import EARLY
from carleman_rl_ros.identification.manoeuvres import finite_limit, lacking
from carleman_rl_ros.identification.mismatch import LONGEST_GAP
from carleman_rl_ros.learning.experience import Recording, unbroken_runs
from carleman_rl_ros.problems.logs.channels import HoldsNone
from carleman_rl_ros.problems.logs.progress import Say
from carleman_rl_ros.problems.logs.reader import extent
from carleman_rl_ros.vessel.allocation import AXES
from carleman_rl_ros.vessel.states import THETA, VesselFacts

_BEFORE, _COASTING = 1.0, 5.0  # s around its thrust; later on a boat may be moored or carried
_IDLE, _UNUSED = 0.02, 0.002  # of the drive's largest thrust, and of the thrust limit
_SHORTEST_RUN, _LEAST, _MOST = 4.0, 15.0, 600.0  # s
_PIECE = 30.0  # s; a long drive's liveliest are kept
_FINEST = 0.04  # s between states
_APART = 20.0  # s between two logs, on the one clock that they are given
_SIGNALS = {"surge": "m/s", "sway": "m/s", "yaw rate": "rad/s"}
_THRUSTS = {"surge force": "N", "sway force": "N", "yaw moment": "N m"}


def under_way(parts: Sequence[Recording], limit: Array) -> list[Recording]:
    """The unbroken runs in the parts of one log. Raises HoldsNone if it has none."""
    limit = finite_limit(limit, parts)
    driven = [_driven(part, limit) for part in parts]
    if not any(len(part.times) for part in driven):
        raise HoldsNone("shows no thrust while the boat's motion is logged. Give a log of a drive.")
    runs = [run for part in driven for run in unbroken_runs(part, LONGEST_GAP, angles=[THETA])]
    if runs := [run for run in runs if run.duration >= _SHORTEST_RUN]:
        return [_between(run, run.times[0], run.times[-1]) for run in runs]
    steps = np.concatenate([np.diff(part.times) for part in driven])
    if len(steps) and (step := np.median(steps)) > LONGEST_GAP:
        raise InputError(f"has the boat's motion only every {step:.2g} s. Log it at 10 Hz or more.")
    raise HoldsNone(f"has no {_SHORTEST_RUN:g} s of unbroken driving. Give a longer drive.")


def _driven(whole: Recording, limit: Array) -> Recording:
    inputs = whole.inputs * (limit > 0)  # a rudder's side force is the hull's affair
    shares = np.abs(inputs / np.where(limit > 0, limit, 1)).max(axis=1)
    pushing = shares > _IDLE * shares.max()
    begins, ends = whole.input_times[pushing], np.append(whole.input_times[1:], np.inf)[pushing]
    times = whole.times
    begun = np.searchsorted(begins - _BEFORE, times, "right")
    kept = begun > np.searchsorted(ends + _COASTING, times)
    kept &= (times >= whole.input_times[0]) & (np.diff(times // _FINEST, prepend=-np.inf) > 0)
    return Recording(times[kept], whole.states[kept], whole.input_times, inputs)


def boat_data(
    name: str,
    runs: Sequence[Recording],
    facts: VesselFacts,
    start: Array,
    say: Say,
    logs: Sequence[str] = (),
) -> BoatData:
    """Its gain will be checked from `start`, a pose, wherever the drive ended.

    `logs` has the name of each run's log. By default they are all from one.
    """
    say(f"{name}: {_account(runs)}")
    limit, logs = finite_limit(facts.thrust_limit, runs), logs or ["the drive"] * len(runs)
    lacks = f", and {lacks}" if (lacks := lacking(runs, limit)) else ""
    if (seconds := sum(run.duration for run in runs)) < _LEAST:
        raise InputError(
            f"{name} is driven for only {seconds:.0f} s{lacks}. Drive it for two minutes."
        )
    if seconds > _MOST:
        runs, logs = zip(*_liveliest(runs, logs), strict=True)
        say(f"{name}: learning from the {_MOST:.0f} s in which its thrust changes most.")
    spread = np.concatenate([run.mean_inputs() for run in runs]).std(axis=0)
    for axis, most, varied in zip(AXES, limit, spread, strict=True):
        if varied < _UNUSED * most:
            remedy = f"Drive it again, with thrust each way in {axis}"
            if axis == "sway":
                remedy += ", or list its thrusters if it has no sway thrust"
            raise InputError(f"{name}'s {axis} thrust hardly changes in its log{lacks}. {remedy}.")
    zero = np.zeros((1, 3))
    at_rest = Recording(np.zeros(1), np.hstack([start[None], zero]), np.zeros(1), zero)
    *moved, _ = in_turn = _in_turn([*runs, at_rest])
    parts = zip(*(vars(run).values() for run in in_turn), strict=True)
    begins = {log: run.times[0] for log, run in zip(logs[::-1], moved[::-1], strict=True)}
    return BoatData(
        Recording(*map(np.concatenate, parts)),
        facts.thrust_limit,
        None,
        propulsion=facts.propulsion,
        by_hand=True,
        logs=tuple(sorted(zip(begins.values(), begins, strict=True))),
    )


def _between(run: Recording, first: float, last: float) -> Recording:
    """With the inputs since a little earlier, which a lagging thruster still answers."""
    kept = (run.times >= first) & (run.times <= last)
    since = first - _APART / 2
    later = (run.input_times > since) & (run.input_times <= last + EARLY)
    input_times = np.append(since, run.input_times[later])
    return Recording(run.times[kept], run.states[kept], input_times, run.inputs_at(input_times))


def _liveliest(runs: Sequence[Recording], logs: Sequence[str]) -> list[tuple[Recording, str]]:
    pieces, names = [], []
    for run, log in zip(runs, logs, strict=True):
        edges = np.linspace(run.times[0], run.times[-1], max(round(run.duration / _PIECE), 1) + 1)
        pieces += [_between(run, first, last) for first, last in pairwise(edges)]
        names += [log] * (len(edges) - 1)
    spreads = np.array([piece.mean_inputs().std(axis=0) for piece in pieces])
    order = np.argsort(-np.sum(spreads / (spreads.max(axis=0) + 1e-30), axis=1))
    enough = np.cumsum([pieces[piece].duration for piece in order]) <= _MOST + _PIECE / 2
    return [(pieces[piece], names[piece]) for piece in sorted(order[enough])]


def _in_turn(runs: Sequence[Recording]) -> list[Recording]:
    moved, end = [], 0.0
    for run in runs:
        shift = end + _APART - run.times[0]
        moved.append(replace(run, times=run.times + shift, input_times=run.input_times + shift))
        end = moved[-1].times[-1]
    return moved


def _account(runs: Sequence[Recording]) -> str:
    values = np.vstack([np.hstack([run.states[1:, 3:], run.mean_inputs()]) for run in runs])
    ranges = (
        f"  {name}: {column.min() + 0:.3g} to {column.max() + 0:.3g} {unit}"
        for (name, unit), column in zip((_SIGNALS | _THRUSTS).items(), values.T, strict=True)
    )
    return "\n".join([extent(runs), *ranges])
