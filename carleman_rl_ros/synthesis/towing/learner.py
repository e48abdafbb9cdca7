"""The barge and its tugs are two problems of the usual kind, which the lines join."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from carleman_rl_ros.carleman.gain import Gain
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.towing import barge_alone, tugs_alone
from carleman_rl_ros.gnc.control.fleet_gain import assemble, rows_of
from carleman_rl_ros.gnc.control.tug import LINE_LAG, pull_lag
from carleman_rl_ros.identification.boat_fit import BoatData
from carleman_rl_ros.synthesis.learner import GroupLearner, Progress


def learner_of(
    scenario: Scenario, owner: int | None, report: Callable[[Progress], None]
) -> GroupLearner:
    return (TowLearner if scenario.tow else GroupLearner)(scenario, owner, report)


class TowLearner(GroupLearner):
    def learn(self, data: Sequence[BoatData]) -> Gain:
        scenario = self.scenario
        tugs = GroupLearner(tugs_alone(scenario), None, self._pass_remarks).learn(data[:-1])
        learner = _BargeLearner(barge_alone(scenario), None, self._pass_steps)
        learner.lag = pull_lag(scenario.rigging.allocator)
        barge = learner.learn(data[-1:])
        self.seconds, self.prediction = learner.seconds, learner.prediction
        gain = assemble(scenario, [*(rows_of(tugs, name) for name in scenario.names[:-1]), barge])
        about = {"fleet": scenario.fingerprint, "topology": scenario.topology.text}
        about |= {"boats": gain.settings["boats"], "tow": scenario.names[-1]}
        count, cost = len(data) - 1, barge.settings["boats"][about["tow"]]["learning"]
        done = Progress("done", predicted_cost=cost["predicted_cost"], links=2 * count)
        self._report(replace(done, bandwidth=9 * count))
        return replace(gain, settings=barge.settings | about)

    def _pass_remarks(self, progress: Progress) -> None:
        if progress.message:
            self._report(replace(progress, message=f"for the tugs, {progress.message}"))

    def _pass_steps(self, progress: Progress) -> None:
        if progress.phase != "done":
            self._report(progress)


class _BargeLearner(GroupLearner):
    """Its data hold the pull as it was. The gain must allow for the time that tugs take."""

    lag = LINE_LAG

    def identified(self, data: Sequence[BoatData]) -> BoatGroup:
        group = super().identified(data)
        return replace(group, models=[replace(group.models[0], lag=self.lag, delay=0.0)])
