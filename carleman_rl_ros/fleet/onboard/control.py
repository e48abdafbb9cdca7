"""Control: from an error to a thrust, and the one place where thrust is limited."""

from __future__ import annotations

from functools import partial

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.estimation.disturbance import DisturbanceObserver
from carleman_rl_ros.fleet.gains.boat_gain import GainStore, Given
from carleman_rl_ros.fleet.gains.turning import as_shared
from carleman_rl_ros.fleet.models.boat_model import PRODUCTS, BoatModel, velocity_terms
from carleman_rl_ros.fleet.onboard.exploration import Explorer
from carleman_rl_ros.fleet.onboard.guidance import Guidance
from carleman_rl_ros.fleet.onboard.helmsman import Helmsman
from carleman_rl_ros.fleet.onboard.links import Inbox
from carleman_rl_ros.fleet.onboard.navigation import Navigation
from carleman_rl_ros.fleet.random_streams import RandomStream
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.fleet.states import THETA, Measurement, VesselFacts, turned


def trimmed(
    pull: Array, error: Array, heading: Array | float, observer: DisturbanceObserver
) -> Array:
    """A gain's thrust, with the trim that cancels current and wind."""
    observer.restrain(error, pull)
    return pull + observer.counter_thrust(heading)


def feedforward(model: BoatModel, ahead: Array, motion: Array, error: Array) -> Array:
    """The thrust by which the model would move as the reference does: `ahead` is its rate and
    acceleration in the map frame."""
    heading = motion[THETA] + ahead[0, THETA] * (model.lag + model.delay)
    wanted, change = turned(ahead.T, -heading).T
    change[:2] += motion[5] * np.array([wanted[1], -wanted[0]])
    terms, slip = velocity_terms(wanted), error[3:]
    # At speed the Munk moment turns a hull broadside. Cancelled whole, it leaves the errors
    # to behave as at rest, where the gain was checked.
    terms[PRODUCTS] = (velocity_terms(wanted + slip) - velocity_terms(slip))[PRODUCTS]
    return np.asarray(np.linalg.solve(model.inverse_mass, change - model.drift @ terms))


def limited(thrust: Array, limit: Array) -> Array:
    return np.minimum(np.maximum(thrust, -limit), limit)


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
        self._helmsman: Helmsman | None = None

    def estimate(self, model: BoatModel, applied: Array) -> None:
        """Under a gain: what the measurements say of waves, current and wind."""
        navigation = self._navigation
        if not model.propulsion:
            return navigation.estimate(model, applied)
        if not (self._helmsman and self._helmsman.model is model):
            self._helmsman = Helmsman(self._scenario, self._scenario.names[self._boat], model)
        navigation.estimate(model, applied, self._helmsman.observer.current)
        if navigation.fresh:
            self._helmsman.observe(self._seen, applied, float(navigation.estimator.observer.memory))

    def let_go(self) -> None:
        """Forget the weather, which need not be the same when thrust returns."""
        self._navigation.let_go()
        self.explorer.forget_trim()
        self._helmsman = None

    def sail(self, error: Array, guidance: Guidance) -> Array:
        if self._helmsman:
            steer = partial(self._pull, turn=guidance.turn)
            return self._helmsman.thrust(steer, error, self._seen, guidance.ahead)
        navigation, pull = self._navigation, self._pull(error, turn=guidance.turn)
        observer = navigation.estimator.observer
        thrust = trimmed(pull, error, self._heading, observer)
        observer.under_way = guidance.ahead is not None
        if guidance.ahead is not None and self.gains.rows:
            thrust += feedforward(self.gains.rows.model, guidance.ahead, navigation.motion, error)
            thrust -= observer.drag.force(turned(guidance.ahead[0], -self._heading))
        return thrust

    def hold(self, error: Array) -> Array:
        return self.explorer.hold(error, self._heading, self._navigation.step)

    def explore(self, error: Array, seconds_in: float) -> Array:
        """The excitation, on top of station keeping or of an on-policy round's gain."""
        motion = self._navigation.motion
        if self.gains.rows is None:
            return self.explorer.stirring(seconds_in, error, motion, self._navigation.step)
        stir = self.explorer.excitation(seconds_in, error, motion)
        trim = self.explorer.trim(error, self._heading, self._navigation.step)
        return stir + self._pull(error) + trim

    @property
    def _heading(self) -> float:
        return float(self._navigation.motion[THETA])

    @property
    def _seen(self) -> Measurement:
        assert self._navigation.measurement is not None
        return Measurement(self._navigation.measurement.time, self._navigation.motion)

    def _pull(self, error: Array, given: Given = None, turn: float = 0.0) -> Array:
        """The gain's thrust, or with a neighbour missing, that of a law which needs none."""
        rows, scenario = self.gains.rows, self._scenario
        assert rows is not None
        self.inbox.errors[self._boat] = as_shared(error, turn) if turn else error
        since = self._navigation.time - scenario.safety.link_timeout
        self.missed = self.inbox.silent(rows.needs, since)
        if not self.missed:
            return rows.thrust(self.inbox.errors, turn, given)
        alone = rows.thrust_alone(self.inbox.errors, turn, given)
        if alone is not None:
            return alone
        return self.explorer.pull(error, self._heading)
