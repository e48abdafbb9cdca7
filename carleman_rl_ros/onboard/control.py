"""A boat's feedback laws: exploring, keeping station, and the controller with its links."""

from __future__ import annotations

from functools import partial

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.boat_controller import BoatController
from carleman_rl_ros.gnc.control.boat_gain import GainStore
from carleman_rl_ros.gnc.control.turning import as_shared
from carleman_rl_ros.onboard.exploration import Explorer
from carleman_rl_ros.onboard.guidance import Guidance
from carleman_rl_ros.onboard.links import Inbox
from carleman_rl_ros.onboard.navigation import Navigation
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.states import THETA, Measurement, VesselFacts


class Control:
    """The feedback laws of one boat. `missed` lists the neighbours that the last one lacked."""

    def __init__(
        self, scenario: Scenario, boat: int, facts: VesselFacts, navigation: Navigation
    ) -> None:
        self._scenario, self._boat, self._navigation = scenario, boat, navigation
        self.gains, self.inbox = GainStore(scenario, boat), Inbox(len(scenario.boats))
        rng = scenario.rng(RandomStream.EXPLORATION, boat)
        self.explorer = Explorer(scenario.learner, facts, rng, scenario.safety.speed_limit)
        self.missed: list[int] = []
        self.controller = BoatController(scenario, facts)

    def estimate(self, model: BoatModel, applied: Array) -> None:
        """Under a gain: take the waves out of a fresh measurement, and find current and wind."""
        navigation = self._navigation
        if navigation.measurement and (navigation.fresh or not self.controller.slow):
            seen = Measurement(navigation.measurement.time, navigation.motion)
            navigation.motion = self.controller.observe([model], seen, applied)

    def let_go(self) -> None:
        """Forget the weather, which need not be the same when thrust returns."""
        self.controller.reset()
        self.explorer.forget_trim()

    def sail(self, error: Array, guidance: Guidance, apart: frozenset[int] = frozenset()) -> Array:
        """The boats that are `apart` count as being on their references."""
        policy = partial(self._feedback, turn=guidance.turn, apart=apart)
        return self.controller.thrust(policy, error, guidance.ahead)

    def hold(self, error: Array) -> Array:
        return self.explorer.hold(error, self._heading, self._navigation.step)

    def explore(self, error: Array, seconds_in: float) -> Array:
        """The excitation, on top of station keeping or of an on-policy round's gain."""
        motion = self._navigation.motion
        if self.gains.rows is None:
            return self.explorer.stirring(seconds_in, error, motion, self._navigation.step)
        stir = self.explorer.excitation(seconds_in, error, motion)
        trim = self.explorer.trim(error, self._heading, self._navigation.step)
        return stir + self._feedback(error) + trim

    @property
    def _heading(self) -> float:
        return float(self._navigation.motion[THETA])

    def _feedback(
        self,
        error: Array,
        flow: Array | None = None,
        turn: float = 0.0,
        apart: frozenset[int] = frozenset(),
    ) -> Array:
        """The gain's thrust, or with a neighbour missing, that of a law which needs none."""
        rows, scenario = self.gains.rows, self._scenario
        assert rows is not None
        self.inbox.errors[self._boat] = as_shared(error, turn) if turn else error
        since = self._navigation.time - scenario.safety.link_timeout
        needs, errors = rows.needs, self.inbox.errors
        if apart and (closed := list(apart.intersection(needs))):
            needs, errors[closed] = {boat: needs[boat] for boat in needs.keys() - apart}, 0.0
        self.missed = self.inbox.silent(needs, since)
        if not self.missed and (needs is rows.needs or rows.stands_alone):
            return rows.thrust(errors, turn, flow)
        alone = rows.thrust_alone(self.inbox.errors, turn, flow)
        if alone is not None:
            return alone
        return self.explorer.hold_thrust(error, self._heading)
