"""From the boats' data to a gain that has passed its check."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from functools import lru_cache, partial

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.files.output import plain
from carleman_rl_ros.fleet.boat_group import BoatGroup, crossing, may_read, pattern_of
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.schema import MOST_BOATS, REPLAY_METHODS
from carleman_rl_ros.gnc.control.fleet_gain import stamped
from carleman_rl_ros.gnc.control.steering import without_hearing
from carleman_rl_ros.gnc.control.transfer import rows_like
from carleman_rl_ros.identification.boat_fit import BoatData, fit_boat
from carleman_rl_ros.learning.outcome import IterationFailed
from carleman_rl_ros.synthesis.automatic_weights import (
    is_too_slow,
    weights_text,
    with_automatic_settings,
)
from carleman_rl_ros.synthesis.body_frame.design import BodyFrameDesign
from carleman_rl_ros.synthesis.body_frame.kinds import same_problem
from carleman_rl_ros.synthesis.cost_symmetry import unmet_cost
from carleman_rl_ros.synthesis.gain_check import (
    STURDIER,
    NoMargin,
    Prediction,
    require_following,
    require_settling,
    require_stable,
)
from carleman_rl_ros.synthesis.map_frame import MapFrameDesign
from carleman_rl_ros.synthesis.policy import FleetIteration
from carleman_rl_ros.synthesis.progress import Progress, Reporter
from carleman_rl_ros.synthesis.sparsification import is_sparsified
from carleman_rl_ros.synthesis.underactuated.design import Design, UnderactuatedDesign
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.figures import UNSURE_MASS, unsure
from carleman_rl_ros.vessel.states import error_state

_EASING, _MOST_EASINGS = 3.0, 4


class GroupLearner:
    """Learns for the whole fleet, or, given an `owner`, for that boat from its neighbourhood.

    `data` always lists the members' in the order of `members`. `seconds` is the wall time that
    each stage of the last `learn` took, and `prediction` is from its check.
    """

    def __init__(
        self,
        scenario: Scenario,
        owner: int | None = None,
        report: Callable[[Progress], None] = lambda _: None,
    ) -> None:
        self.scenario, self.owner, self._report = scenario, owner, report
        everyone = list(range(len(scenario.boats)))
        self.members = everyone if owner is None else scenario.topology.neighbourhood(owner)
        self.seconds: dict[str, float] = {}
        self.prediction: Prediction | None = None
        self._on_policy: Gain | None = None
        self._solved: BoatGroup | None = None
        self._reporter = Reporter(report, scenario.learner.method)

    def next_round(self, data: Sequence[BoatData]) -> Gain | None:
        """One on-policy step on the last round's data: the gain to explore under next.

        That is the old gain if the new one fails its check. None stands for station keeping.
        """
        if any(record.propulsion for record in data):
            return None
        try:
            group = self.identified(data)
            iteration = FleetIteration(group)
            evaluate = iteration.by_replay(data, last_round=True)
            old = self._on_policy or iteration.initial_gain()
            improve = iteration.improvement(group.allowed())
            result = iteration.run(
                evaluate, improve, old, self._reporter.iterated, max_iterations=1
            )
            if not result.steps:
                raise IterationFailed(result.outcome, result.cause)
            in_place = self._present(data).reshape(-1, 6) * [0, 0, 1, 1, 1, 1]
            require_settling(group, result.gain, in_place.ravel())
            self._on_policy = stamped(result.gain, group, stands_alone=False)
        except IterationFailed as failure:
            self._report(Progress("checking", message=f"keeping the old gain, as {failure.cause}"))
        return self._on_policy

    def learn(self, data: Sequence[BoatData]) -> Gain:
        """A gain for all members, or IterationFailed."""
        settings, self.seconds = self.scenario.learner, {}
        # Replay needs an exploration, near the target, that no sailing sample has outdated.
        outdated = settings.method in REPLAY_METHODS and any(r.sailing or r.by_hand for r in data)
        no_sway = settings.method in REPLAY_METHODS and any(record.propulsion for record in data)
        self._reporter = Reporter(
            self._report, "identified" if outdated or no_sway else settings.method
        )
        if no_sway:
            remark = "replay needs sway thrust on every boat; using the identified model instead"
            self._reporter.remark(remark, "identifying")
        with self._stage("identifying"):
            self._solved = self.identified(data)
            group, notes = with_automatic_settings(self._solved, self._present(data))
        for note in (*_notes_on_models(group, data), *notes):
            self._reporter.remark(note, "identifying")
        if settings.method == "on_policy" and self._on_policy is not None and not outdated:
            self.next_round(data)
        try:
            return self.adopt(self._gently_enough(group, data))
        except IterationFailed as failure:
            if key := group.scenario.cost.thrust_key:  # which leaves no cost.thrust to change
                remedy = failure.remedy.replace("cost.thrust", f"the weight on thrust in {key}")
                raise IterationFailed(failure.outcome, failure.cause, remedy) from None
            if not is_too_slow(group):
                raise
            remedy = "The weights on thrust are far too high for this vessel. Use cost: auto."
            remedy += f" {STURDIER}" * (settings.chosen_lifting != "body_frame")
            raise IterationFailed(failure.outcome, failure.cause, remedy) from None

    def adopt(self, gain: Gain) -> Gain:
        """Report a gain as this learner's result. One with the same members may have found it."""
        names = self.scenario.names
        served = self.members if self.owner is None else [self.owner]
        sent = np.array([_heard_by(gain, names[boat]) for boat in served])
        cost = gain.settings["boats"][names[served[0]]]["learning"]["predicted_cost"]
        links = int(sent.any(axis=2).sum())
        self._report(Progress("done", predicted_cost=cost, links=links, bandwidth=int(sent.sum())))
        return gain

    def borrow(self, data: Sequence[BoatData], other: GroupLearner, its_gain: Gain) -> Gain | None:
        """The owner's rows, if another learner has solved the same problem for boats like these.

        They have not been checked on these boats' models.
        """
        if self.owner is None or other.owner is None or other._solved is None:
            return None
        group, member = self.identified(data), self.members.index(self.owner)
        if self.scenario.learner.chosen_lifting != "body_frame" or is_sparsified(group):
            return None
        if not same_problem(group, self.owner, other._solved, other.owner):
            return None
        rows = rows_like(its_gain, self.scenario.names[other.owner], group, member)
        ((name, entry),) = rows.settings["boats"].items()
        own = {name: entry | {"model": plain(group.models[member].document())}}
        return self.adopt(replace(rows, settings=rows.settings | {"boats": own}))

    def _gently_enough(self, group: BoatGroup, data: Sequence[BoatData]) -> Gain:
        """Where the cost's own gain lacks a margin, weigh thrust more until the gain has one."""
        for _ in range(0 if group.scenario.cost.thrust_key else _MOST_EASINGS):
            try:
                return self._checked_gain(group, data)
            except NoMargin as failure:
                eased = {
                    boat: tuple(_EASING * weight for weight in group.scenario.thrust_weights(boat))
                    for boat in group.members
                }
                group = replace(group, scenario=group.scenario.with_weights(eased))
                remark = f"{failure.cause}; using {weights_text(group.scenario, group.members)}"
                self._reporter.remark(remark, "checking")
        return self._checked_gain(group, data)

    def _checked_gain(self, group: BoatGroup, data: Sequence[BoatData]) -> Gain:
        settings, account = self.scenario.learner, self._reporter.account
        with self._stage("iterating"):
            design = self._design(data, group)
            gain = design.iterate()
            require_stable(group, gain)
        if settings.refine:
            with self._stage("refining"):
                gain = self._refine(design, gain)
        with self._stage("checking"):
            present = self._present(data)
            self.prediction = require_settling(group, gain, present)
            if warning := require_following(group, gain):
                self._reporter.remark(warning, "checking")
            for note in unmet_cost(group, gain):
                self._reporter.remark(note, "checking")
            account.predicted_cost = float(self.prediction.costs[0])
            alone = _stands_alone(group, gain, present)
        lines = design.equations()
        return stamped(gain, group, stands_alone=alone, account=asdict(account), equations=lines)

    def _design(self, data: Sequence[BoatData], group: BoatGroup) -> Design:
        if group.underactuated:
            return UnderactuatedDesign(group, self._reporter, partial(self._design, data))
        if self.scenario.learner.chosen_lifting == "body_frame":
            return BodyFrameDesign(group, self._reporter)
        return MapFrameDesign(group, self._reporter, data, self._on_policy)

    def identified(self, data: Sequence[BoatData]) -> BoatGroup:
        """The members, with their models."""
        scenario, models = self.scenario, []
        for boat, record in zip(self.members, data, strict=True):
            if scenario.learner.method == "model":
                model = BoatModel.of_hull(scenario.hull(boat))
                models.append(replace(model, propulsion=record.propulsion))
            else:
                known = scenario.learner.input_matrix == "known"
                models.append(_fitted(scenario.names[boat], record, known))
        return BoatGroup(
            scenario, self.members, models, np.array([record.thrust_limit for record in data])
        )

    def _present(self, data: Sequence[BoatData]) -> Array:
        pairs = zip(data, self.scenario.targets[self.members], strict=True)
        return np.concatenate(
            [error_state(record.recording.states[-1], target) for record, target in pairs]
        )

    def _refine(self, design: Design, gain: Gain) -> Gain:
        refined, reporter = design.refine(gain), self._reporter
        reporter.account.refinement = refined.summary()
        if refined.out_of_time:
            reporter.remark("refinement stopped at learner.refine_time", "refining")
        elif refined.gain is gain:
            reporter.remark("refinement found nothing better on the held-out starts", "refining")
        return refined.gain

    @contextmanager
    def _stage(self, phase: str) -> Iterator[None]:
        if phase in ("identifying", "checking"):  # the others report each step
            self._report(Progress(phase))
        began = time.perf_counter()
        yield
        self.seconds[phase] = time.perf_counter() - began


@lru_cache(MOST_BOATS)
def _fitted(name: str, data: BoatData, mass_is_known: bool) -> BoatModel:
    """Kept, as the learners of one process share their neighbours."""
    return fit_boat(name, data if mass_is_known else replace(data, inverse_mass=None))


def _heard_by(gain: Gain, boat: str) -> Array:
    """[sender, state]: what a boat's rows read over links."""
    read = gain.reads()[gain.inputs.index(f"{boat}.tau1") :][:3].any(axis=0).reshape(-1, 6)
    return np.delete(read, gain.states.index(f"{boat}.x") // 6, axis=0)


def _notes_on_models(group: BoatGroup, data: Sequence[BoatData]) -> Iterator[str]:
    for name, model, record in zip(group.names, group.models, data, strict=True):
        if model.sea:
            yield f"{name} is in {model.sea}"
        if record.by_hand:
            yield from record.drive_fit(name).remarks
            yield from _left_unsure(name, model, record)
        elif model.mass_error > UNSURE_MASS:
            remedy = "" if record.sailing else f". {record.remedy()}"
            yield f"{name}'s mass is sure only to {model.mass_error:.0%}{remedy}"


def _left_unsure(name: str, model: BoatModel, record: BoatData) -> Iterator[str]:
    shares = unsure(model.figures, model.standard_errors)
    listed = ", ".join(
        f"{figure} to {share:.0%}" if share < 1 else f"{figure} not at all"
        for figure, share in shares.items()
    )
    remedy = record.remedy()
    if record.propulsion and all(figure.endswith("sway") for figure in shares):
        remedy = "With no sway thrust only hard turns at speed show that, and it matters little."
    if shares:
        yield f"the drive left some of {name}'s figures unsure. It shows {listed}. {remedy}"


def _stands_alone(group: BoatGroup, gain: Gain, present: Array) -> bool:
    """Whether the terms on each boat's own states would bring it in, should its links fail."""
    if not crossing(pattern_of(gain)).any():
        return True
    on_board = group.allowed() & ~crossing(group.allowed())
    try:
        require_settling(group, without_hearing(gain).restricted(may_read(on_board)), present)
    except IterationFailed:
        return False
    return True
