"""Roll-outs of a gain on a group's models, and the check that precedes its release."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np
from scipy import linalg

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.errors import LearningError
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.steering import station_radius
from carleman_rl_ros.gnc.guidance.handling import Handling
from carleman_rl_ros.learning.outcome import IterationFailed, Outcome
from carleman_rl_ros.learning.plants.model import linearise
from carleman_rl_ros.learning.plants.rollout import roll_out
from carleman_rl_ros.synthesis.automatic_weights import time_allowed
from carleman_rl_ros.synthesis.closed_loop import ClosedLoop
from carleman_rl_ros.synthesis.sampling import roll_out_starts
from carleman_rl_ros.vessel.states import THETA

_MOST_STEPS = 6000
_HELD_OUT, _FEWEST_HELD_OUT = 128, 32  # starts times boats, and starts
_PATIENT = 30.0  # times the time allowed
_LIGHTER, _HEAVIER = 0.8, 1.25  # times the identified mass
_LATER_SHARE, _LATER = 0.25, 0.05  # of the identified lag and delay, and seconds on top
_SLOWER = "Raise cost.thrust and learn again, or shorten the delay or mission.period."
STURDIER = "Use learner.lifting: auto with learner.method: identified."
_FREER = "Use cost: auto, less sparsity or more links."
_OF_CRUISE, _GATHERING, _LOST = 0.7, 10.0, 0.5  # s at least; of the region
_NUDGE = np.array([0.5, 0.5, 0.2, 0.1, 0.1, 0.05])


class NoMargin(IterationFailed):
    """A gain that settles its model, and not the loop that is flown, or not with a margin."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """Each start's cost, infinite if it did not settle, and states[time, boat, 6, start]."""

    costs: Array
    times: Array
    states: Array


def closed_loop_poles(group: BoatGroup, gain: Gain) -> Array:
    return group.linear_loop(gain).poles


def predict(group: BoatGroup, gain: Gain, starts: Array) -> Prediction:
    """Sail from `starts` (columns) until every boat rests well within the mission's tolerances."""
    allowed, shortest = time_allowed(group, starts[:, 0]), group.scenario.mission.period / 2
    if group.underactuated:  # their gain is but a part of how they steer
        loop = ClosedLoop(
            group, gain, starts, np.ones(starts.shape[1]), np.zeros((1, starts.shape[1]))
        )
        costs, times, states = loop.roll_out(partial(_is_settled, group), allowed)
        return Prediction(costs, times, states.reshape(len(times), len(group), 6, -1))
    longest = max(0.5, allowed / _MOST_STEPS)
    step = max(min(1.0 / np.abs(closed_loop_poles(group, gain)).max(), longest), shortest)
    prediction = _sailed(group, gain, starts, step, allowed)
    if np.isfinite(prediction.states[-1]).all() or step == shortest:
        return prediction
    # Drag makes a hull quicker at speed than at rest, which can upset the integration.
    return _sailed(group, gain, starts, max(step / 4, shortest), allowed)


def held_out_costs(group: BoatGroup, gain: Gain) -> Array:
    """From starts that no training has; infinite where it does not settle."""
    rng, region = group.scenario.rng(RandomStream.HELD_OUT_STARTS), group.scenario.learner.region
    count = max(_HELD_OUT // len(group), _FEWEST_HELD_OUT)
    try:
        require_stable(group, gain)
    except IterationFailed:
        return np.full(count, np.inf)
    return predict(group, gain, roll_out_starts(rng, len(group), count, region)).costs


def _sailed(group: BoatGroup, gain: Gain, starts: Array, step: float, allowed: float) -> Prediction:
    size = 6 * len(group)
    model, cost = group.lagging(step)
    settled = partial(_is_settled, group)
    result = roll_out(
        model.rate,
        lambda x: gain.columns(x[:size]),
        np.pad(starts, ((0, model.size - size), (0, 0))),
        cost,
        duration=min(allowed, _MOST_STEPS * step),
        step=step,
        angles=group.angles,
        until=lambda x: bool((settled(x) | ~np.isfinite(x).all(axis=0)).all()),
    )
    states = result.states[:, :size].reshape(len(result.times), len(group), 6, -1)
    return Prediction(np.where(settled(result.final), result.costs, np.inf), result.times, states)


def _is_settled(group: BoatGroup, x: Array) -> Array:
    mission = group.scenario.mission
    near = [mission.position_tolerance / 3] * 2 + [mission.heading_tolerance / 2]
    tolerances = np.tile(near * 2, (len(group), 1))
    for boat in group.underactuated:
        radius = station_radius(group.scenario, group.models[boat])
        loiters = radius > mission.position_tolerance
        tolerances[boat] = (
            [radius if loiters else radius / 2] * 2 + [np.inf] + [radius / 2] * 2 + [np.inf]
        )
    return np.asarray((np.abs(x[: tolerances.size]) <= tolerances.reshape(-1, 1)).all(axis=0))


def require_settling(group: BoatGroup, gain: Gain, present: Array) -> Prediction:
    """Roll-outs from the present errors (first) and from errors near them, all of which settle.

    They obey the group's thrust limits, and must settle as the loop is flown too, with margins.
    """
    _require_same_thrusters(group)
    require_stable(group, gain)
    nudges = np.random.default_rng(0).uniform(-1, 1, (len(group), 6, 8)) * _NUDGE[:, None]
    nudges[:, :, 0] = 0.0
    starts = present[:, None] + nudges.reshape(len(present), -1)
    learned_for = np.inf if gain.limits is None else gain.limits
    limits = np.minimum(group.thrust_limits.ravel(), learned_for)
    weakened = any(limits < learned_for)
    limited = replace(gain, limits=limits) if weakened else gain
    prediction = predict(group, limited, starts)
    if not np.isfinite(prediction.costs).all():
        raise _too_late(group, limited, prediction, weakened)
    loop = _linear_states(group, group.linear_loop(gain).matrix)
    slowest = -1 / np.linalg.eigvals(loop).real.max(initial=-np.inf)
    patience = min(60 + 5 * slowest, time_allowed(group, present))
    _require_margins(group, gain, starts, 2 * prediction.times[-1] + patience)
    return prediction


def _too_late(group: BoatGroup, gain: Gain, missed: Prediction, weakened: bool) -> IterationFailed:
    """Try a longer time, to tell a slow gain from one that never arrives."""
    final = np.nan_to_num(missed.states[-1], nan=np.inf)
    final[group.underactuated, THETA] = 0.0
    worst = group.names[int(np.abs(final[:, : THETA + 1]).max(axis=(1, 2)).argmax())]
    cause = f"on the identified model the gain does not bring {worst} to its target in time"
    scenario, starts = group.scenario, np.vstack(list(missed.states[0]))
    mission = replace(scenario.mission, time_limit=_PATIENT * missed.times[-1])
    longer = predict(replace(group, scenario=replace(scenario, mission=mission)), gain, starts)
    remedy = STURDIER if scenario.learner.chosen_lifting != "body_frame" else _FREER
    if np.isfinite(longer.costs).all():
        needed = math.ceil(1.5 * longer.times[-1] / 10) * 10
        remedy = f"Raise mission.time_limit to {needed}, or lower cost.thrust."
    elif weakened:
        remedy = "Raise the limits, or learn again under these."
    if weakened:
        cause += ", with thrust limits that are lower than it was learned for"
    return IterationFailed(Outcome.DIVERGED, cause, remedy)


def require_following(group: BoatGroup, gain: Gain) -> str | None:
    """Each boat must keep up with a target that gathers way ahead, as a plan would have it do.

    The Munk moment, drag and the feedforward act only then. A hull may broach at speed whatever
    its gain, so one that keeps up more slowly passes, with a warning.
    """
    speed, seconds = following_speed(group, gain)
    cause = None
    for tried in (speed, speed / 2, speed / 4):
        if (lost := _left_behind(group, gain, tried, seconds)) is None:
            return cause and f"{cause}; give its orders a speed of {tried:.2g} or less"
        cause = (
            f"on the identified model {lost} does not keep up with a reference that moves at "
            f"{tried:.2g} m/s"
        )
    raise IterationFailed(Outcome.DIVERGED, str(cause), "Raise its thrust limits, and learn again.")


def following_speed(group: BoatGroup, gain: Gain) -> tuple[float, float]:
    """One that a plan might ask for, and twice the seconds in which it would be reached."""
    handling = Handling.of(group.scenario, gain, group.models, group.thrust_limits)
    reachable = [
        of.top_speeds(most)[0] for of, most in zip(group.models, handling.most, strict=True)
    ]
    speed = min(*handling.cruise, *handling.fastest, *reachable) * _OF_CRUISE
    return speed, 2 * max(speed / (handling.usual[:, 0] / handling.mass[:, 0, 0]).min(), _GATHERING)


def _left_behind(group: BoatGroup, gain: Gain, speed: float, seconds: float) -> str | None:
    starts = np.zeros((len(group), 6, 2))
    starts[:, :3] = np.outer(_NUDGE[:3], [1, -1])
    loop = ClosedLoop(group, gain, starts.reshape(-1, 2), np.ones(2), np.zeros((1, 2)))
    course = np.array([np.cos(group.headings), np.sin(group.headings)])
    left = loop.follows(speed * course[:, :1], seconds).max(axis=1)
    radii = [station_radius(group.scenario, model) for model in group.models]
    lying_still = np.hypot(*loop.reference[:2, 0, 0]) + np.hypot(*_NUDGE[:2])
    lost = left > np.maximum(radii, min(_LOST * group.scenario.learner.region, lying_still))
    return group.names[lost.argmax()] if lost.any() else None


def _require_margins(group: BoatGroup, gain: Gain, starts: Array, within: float) -> None:
    """Half of the starts as identified, and each of those with thrust later and another mass."""
    slowness = np.array([[model.lag + model.delay] for model in group.models])
    heavier = np.repeat([1.0, _LIGHTER, _HEAVIER], 4)
    later = (_LATER_SHARE * slowness + _LATER) * (heavier != 1)
    loop = ClosedLoop(group, gain, np.tile(starts[:, :4], 3), heavier, later)
    if not loop.settles(partial(_is_settled, group), within).all():
        off = np.nan_to_num(np.abs(loop.errors), nan=np.inf).max(axis=(0, 2))
        cause = (
            f"the gain does not settle {group.names[off.argmax()]} with its thrust "
            f"{slowness[off.argmax(), 0]:.2f} s late, and a margin on that and on its mass"
        )
        raise NoMargin(Outcome.DIVERGED, cause, _SLOWER)


def require_stable(group: BoatGroup, gain: Gain) -> None:
    """The formation must be stable with thrust that is held for a period, lags and is late."""
    if (np.linalg.eigvals(_linear_states(group, group.linear_loop(gain).matrix)).real >= 0).any():
        remedy = "Use less sparsity, or more links."
        raise IterationFailed(Outcome.DIVERGED, "the gain leaves the formation unstable", remedy)
    period, inputs = group.scenario.mission.period, 3 * len(group)
    model, _ = group.lagging(period / 2)
    A, B = linearise(model, model.size, inputs)
    held = linalg.expm(period * np.block([[A, B], [np.zeros((inputs, model.size + inputs))]]))
    K = np.pad(gain.linear_part, ((0, 0), (0, model.size - 6 * len(group))))
    loop = held[: model.size] @ np.vstack([np.eye(model.size), -K])
    if (np.abs(np.linalg.eigvals(_linear_states(group, loop))) >= 1).any():
        cause = "the gain is too fast for the control period and the thrusters' lag"
        raise IterationFailed(Outcome.DIVERGED, cause, _SLOWER)


def _linear_states(group: BoatGroup, loop: Array) -> Array:
    """A loop without the boats that have no sway thrust, which no linear gain can settle."""
    kept = np.ones(len(loop), dtype=bool)
    kept[: 6 * len(group)] = np.repeat([not model.propulsion for model in group.models], 6)
    return loop[np.ix_(kept, kept)]


def _require_same_thrusters(group: BoatGroup) -> None:
    for name, model, limit in zip(group.names, group.models, group.thrust_limits, strict=True):
        if bool(model.propulsion) == bool(limit[1]):
            has, had = ("", "out") if model.propulsion else ("no ", "")
            cause = f"{name} has {has}sway thrust, and the gain was learned with{had} it"
            raise IterationFailed(Outcome.DIVERGED, cause, "Learn again.")


def require_clear_tracks(scenario: Scenario, prediction: Prediction) -> None:
    """Raise LearningError if the whole fleet's first roll-out would trip the distance watch."""
    tracks = prediction.states[:, :, :2, 0] + scenario.targets[:, :2]
    least = scenario.safety.min_distance or 0.0
    for first, second in combinations(range(len(scenario.boats)) if least else (), 2):
        apart = np.linalg.norm(tracks[:, first] - tracks[:, second], axis=1)
        if apart.min() < min(least, apart[0] - 0.01):
            raise LearningError(
                f"the predicted tracks of {scenario.names[first]} and {scenario.names[second]} "
                f"come within {apart.min():.1f} m, which breaks safety.min_distance of {least:g} m."
                " Swap their targets, or start them elsewhere."
            )
