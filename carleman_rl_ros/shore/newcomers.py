"""Boats that the scenario does not name. Each joins with the gain of its kind, and no links."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.carleman.gain_file import gain_to_json
from carleman_rl_ros.errors import InputError, LearningError
from carleman_rl_ros.files.settings import suggestion
from carleman_rl_ros.fleet.charts.orders import Refusal
from carleman_rl_ros.fleet.codes import OrderCode
from carleman_rl_ros.fleet.messages import Description, Status
from carleman_rl_ros.fleet.scenario import Scenario, read_scenario
from carleman_rl_ros.fleet.schema import MOST_BOATS, Boat, BoatName
from carleman_rl_ros.fleet.worker import Worker
from carleman_rl_ros.gnc.control.boat_gain import first_final_version
from carleman_rl_ros.gnc.control.transfer import for_fleet
from carleman_rl_ros.shore.release import Newcomer, Release, check_rows
from carleman_rl_ros.shore.watch import FleetWatch

PATIENCE = 8.0  # s on the steady clock, for its topics to be discovered

Verdict = Callable[[Refusal | None], None]


@dataclass(eq=False)
class Applicant:
    """Whoever listens to its topics fills in the `description` and the `status`."""

    name: str
    on_verdict: Verdict
    deadline: float
    description: Description | None = None
    status: Status | None = None
    is_checked: bool = False


class Admission:
    """`admit` is called for each boat whose gain has passed the check."""

    def __init__(
        self,
        watch: FleetWatch,
        release: Release,
        worker: Worker,
        clock: Callable[[], float],
        admit: Callable[[Newcomer, Status], None],
    ) -> None:
        self._watch, self._release, self._worker = watch, release, worker
        self._clock, self._admit = clock, admit
        self.applicants: list[Applicant] = []

    def apply(self, name: str, on_verdict: Verdict) -> None:
        try:
            BoatName().read(name, "boat")
        except InputError as error:
            return on_verdict(Refusal(OrderCode.UNKNOWN_BOAT, str(error)))
        if not self._release.sailing:
            reason = f"{name} is not a boat of the scenario, and the fleet has no gain to give it."
            return on_verdict(Refusal(OrderCode.UNKNOWN_BOAT, f"{reason} Wait until it sails."))
        if len(self._watch.scenario.boats) + len(self.applicants) >= MOST_BOATS:
            return on_verdict(Refusal(OrderCode.UNFIT, f"a fleet has at most {MOST_BOATS} boats."))
        self.applicants.append(Applicant(name, on_verdict, self._clock() + PATIENCE))

    def step(self) -> None:
        gain = self._release.in_use.gain
        for applicant in [one for one in self.applicants if not one.is_checked]:
            description, status = applicant.description, applicant.status
            if applicant.name in self._watch.scenario.names:
                self._decide(applicant, None)
            elif not (gain and description and status and np.isfinite(status.error_m)):
                if self._clock() > applicant.deadline:
                    self._decide(applicant, self._unheard(applicant))
            elif self._worker.idle:
                applicant.is_checked = True
                self._worker.start(
                    partial(
                        fitted, self._watch.scenario, gain, applicant.name, description, status
                    ),
                    partial(self._on_fitted, applicant),
                    partial(self._on_unfit, applicant),
                )

    def _unheard(self, applicant: Applicant) -> Refusal:
        name = applicant.name
        if applicant.status:
            reason = f"{name} has no measurement of where it is. Call again once it has."
            return Refusal(OrderCode.UNFIT, reason)
        hint = suggestion(name, self._watch.scenario.names)
        reason = f"{name!r} is not a boat, and none of that name is heard. {hint}"
        return Refusal(OrderCode.UNKNOWN_BOAT, f"{reason} For a new one, start its node first.")

    def _on_fitted(self, applicant: Applicant, newcomer: Newcomer) -> None:
        assert applicant.status is not None
        self._admit(newcomer, applicant.status)
        self._decide(applicant, None)

    def _on_unfit(self, applicant: Applicant, reason: str) -> None:
        self._decide(applicant, Refusal(OrderCode.UNFIT, f"{applicant.name} cannot join: {reason}"))

    def _decide(self, applicant: Applicant, refusal: Refusal | None) -> None:
        self.applicants.remove(applicant)
        applicant.on_verdict(refusal)


def fitted(
    scenario: Scenario, gain: Gain, name: str, description: Description, status: Status
) -> Newcomer:
    """Its rows, checked under its own thrust limits. Raises LearningError."""
    boat = _boat_of(scenario, name, description)
    try:
        alone = replace(scenario, boats=(boat,)).with_topology("none")
        rows = gain_to_json(for_fleet(gain, alone))
    except InputError as error:
        raise LearningError(f"the fleet's gain {error}") from None
    limits = np.array([status.thrust_limit], float)
    check_rows(alone, first_final_version(alone), [rows], np.zeros((1, 6)), limits)
    return Newcomer(boat, description.fleet, rows, limits[0])


def _boat_of(scenario: Scenario, name: str, description: Description) -> Boat:
    if _differ(description.datum, scenario.datum or ()):
        raise LearningError("its scenario has another datum. Give it the fleet's.")
    try:
        (boat,) = read_scenario({"boats": [json.loads(description.boat)]}).boats
    except (InputError, ValueError) as error:
        raise LearningError(f"its description cannot be read: {error}") from None
    return replace(boat, name=name)


def _differ(one: Sequence[float], other: Sequence[float]) -> bool:
    return len(one) != len(other) or not np.allclose(one, other, 0, 1e-9)
