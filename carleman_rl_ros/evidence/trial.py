"""Fresh starts from a stated region, each on hulls that are drawn from the fit."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.errors import InputError, naming
from carleman_rl_ros.evidence.linearisation import fleet_margins
from carleman_rl_ros.evidence.result import StabilityEvidence
from carleman_rl_ros.evidence.settling import Settling, sail
from carleman_rl_ros.files.settings import Number, refuse
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.fleet_gain import group_of
from carleman_rl_ros.gnc.control.transfer import for_fleet
from carleman_rl_ros.learning.plants.confidence import CONFIDENCE
from carleman_rl_ros.synthesis.automatic_weights import time_allowed
from carleman_rl_ros.synthesis.closed_loop import longest_step
from carleman_rl_ros.vessel.propulsion import as_if_swaying

STARTS, MOST_BOAT_STARTS = 459, 250_000
_OF_TOP_SPEED, _FASTEST = 0.25, np.array([0.5, 0.5, 0.2])  # m/s and rad/s
_FARTHEST, _LONGEST = 1e4, 1e5  # m; s
# What the end of a run can spare: starts, starts of a boat, and steps of a batch of boats.
_BRIEF_STARTS, _BRIEF_BOAT_STARTS, _BRIEF_STEPS = 64, 256, 800
_BRIEF_MARGINS = 6  # boats at most
_FEWEST, _SHORTEST = 4, 30.0  # starts and seconds that are worth showing


def stability_evidence(
    scenario: Scenario,
    gain: Gain,
    *,
    starts: int = STARTS,
    region: ArrayLike | None = None,
    confidence: float = CONFIDENCE,
    seed: int | None = None,
    within: float | None = None,
) -> StabilityEvidence:
    """Sail fresh starts by the whole `Controller`, each on hulls drawn from the gain's fit.

    The water is still and the sensors exact. Thrust is held for `mission.period`, lags and is late
    as identified. The result is evidence about those models, and no proof.

    Args:
        scenario: The fleet, its tolerances, its control period and any lower thrust limits.
        gain: One that was learned for boats of their kind.
        starts: How many. If all settle, 459 show 99% with 99% confidence, and 4,603 show 99.9%.
            Times the number of boats, it may be 250,000 at most.
        region: The largest error of a start, in m on each axis, or in each of (x, y, theta, v1, v2,
            r). By default: the gain's `learner.region`, any heading, and a quarter of the slowest
            boat's top speeds, up to 0.5 m/s and 0.2 rad/s.
        confidence: Of the bound on the share that settles.
        seed: Of the starts and the hulls, by default the scenario's. Learning never draws these.
        within: Seconds in which a start must settle, by default the mission's time limit.

    Example:
        >>> from carleman_rl_ros.fleet import learn_fleet, read_scenario, stability_evidence
        >>> boat = {"name": "tug", "start": [0, 0, 0], "target": [5, 2, 0]}
        >>> scenario = read_scenario({"boats": [boat], "learner": {"refine": False}})
        >>> evidence = stability_evidence(scenario, learn_fleet(scenario), starts=44)
        >>> evidence.settled, round(evidence.least_share, 2), evidence.margins.stable
        (44, 0.9, True)
    """
    return Trial.of(scenario, gain, starts, region, confidence, seed, within).run()


def brief_evidence(scenario: Scenario, gain: Gain) -> StabilityEvidence | None:
    """What about a second's work shows, if anything. The controller acts at a longer step."""
    boats = len(scenario.boats)
    if (starts := min(_BRIEF_STARTS, _BRIEF_BOAT_STARTS // boats)) < _FEWEST:
        return None
    trial = Trial.of(scenario, gain, starts)
    group, rule = trial.group, trial.rule
    step = longest_step(group, np.abs(group.linear_loop(trial.gain).poles).max())
    batches = min(len(group.underactuated) + 1, boats)
    if (spared := _BRIEF_STEPS // batches * step // 10 * 10) < _SHORTEST:
        return None
    rule = replace(rule, step=step, within=min(rule.within, spared))
    return replace(trial, rule=rule).run(boats <= _BRIEF_MARGINS and not group.underactuated)


def checksum(gain: Gain) -> str:
    """Tells which gain some evidence is about."""
    return hashlib.sha256(gain.coefficients[gain.coefficients != 0].tobytes()).hexdigest()[:16]


@dataclass(frozen=True, eq=False)
class Trial:
    """What is to be sailed, once it has been checked."""

    group: BoatGroup
    gain: Gain
    checksum: str
    starts: int
    region: tuple[float, ...]
    confidence: float
    rule: Settling

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        gain: Gain,
        starts: Any,
        region: Any = None,
        confidence: Any = CONFIDENCE,
        seed: Any = None,
        within: Any = None,
    ) -> Trial:
        """Raises InputError, which names the argument."""
        if not isinstance(scenario, Scenario):
            raise InputError("scenario: is no Scenario. Give what load_scenario() returns.")
        scenario.require_no_tow("the evidence of stability")
        if not isinstance(gain, Gain):
            raise InputError("gain: is no Gain. Give what learn_fleet() or load_gain() returns.")
        starts = Number(1, MOST_BOAT_STARTS // len(scenario.boats), whole=True).read(
            starts, "starts"
        )
        if not 0 < (confidence := Number().read(confidence, "confidence")) < 1:
            raise refuse("confidence", confidence, "is not between 0 and 1. For 99%, give 0.99.")
        if seed is not None:
            scenario = replace(scenario, seed=Number(0, 2**53, whole=True).read(seed, "seed"))
        with naming("gain"):
            fitted = for_fleet(gain, scenario)
        group = group_of(scenario, fitted).within_todays_limits()
        sizes = _region(group, gain, region)
        if within is None:
            within = min(time_allowed(group, np.tile(sizes, len(group))), _LONGEST)
        rule = Settling.of(group, Number(most=_LONGEST, positive=True).read(within, "within"))
        return cls(group, fitted, checksum(gain), starts, sizes, confidence, rule)

    def run(self, with_margins: bool = True) -> StabilityEvidence:
        group, scenario = self.group, self.group.scenario
        shape = (self.starts, len(group), 6)
        starts = scenario.rng(RandomStream.EVIDENCE_STARTS).uniform(-1, 1, shape) * self.region
        rng = scenario.rng(RandomStream.EVIDENCE_HULLS)
        hulls = [model.drawn(rng, self.starts) for model in group.models]
        times, ends = sail(group, self.gain, starts, hulls, self.rule)
        margins, about = fleet_margins(group, self.gain) if with_margins else (None, "")
        models = zip(group.names, group.models, strict=True)
        return StabilityEvidence(
            boats=tuple(group.names),
            starts=starts,
            times=times,
            ends=ends,
            region=self.region,
            rule=self.rule,
            confidence=self.confidence,
            seed=scenario.seed,
            margins=margins,
            linearised=about,
            without_errors=tuple(name for name, of in models if not of.standard_errors.any()),
            gain_checksum=self.checksum,
        )


def _region(group: BoatGroup, gain: Gain, given: Any) -> tuple[float, ...]:
    if isinstance(given, list | tuple) or np.ndim(given):
        if len(given) != 6:
            reason = "cannot be used. Give one distance in m, or six of (x, y, theta, v1, v2, r)."
            raise refuse("region", given, reason)
        x, y, theta, *speeds = (Number(0, _FARTHEST).read(size, "region") for size in given)
        return (x, y, min(theta, np.pi), *speeds)
    if given is None:
        given = gain.settings.get("learner", {}).get("region", group.scenario.learner.region)
    reach = Number(most=_FARTHEST, positive=True).read(given, "region")
    limits = as_if_swaying(group.thrust_limits)
    tops = np.min([of.top_speeds(most) for of, most in zip(group.models, limits, strict=True)], 0)
    speeds = [float(f"{speed:.2g}") for speed in np.minimum(_OF_TOP_SPEED * tops, _FASTEST)]
    return (reach, reach, np.pi, *speeds)
