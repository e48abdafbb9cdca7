"""One boat's controller: observer, then policy, then limits.

A boat's node runs one, and `Controller` runs one for each batch of boats.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control import fully_actuated
from carleman_rl_ros.gnc.control.underactuated import Policy, UnderactuatedController
from carleman_rl_ros.gnc.navigation.estimator import Estimator
from carleman_rl_ros.gnc.navigation.sea_watch import SeaWatch
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.sea import CALM, Sea
from carleman_rl_ros.vessel.states import (
    NEVER,
    THETA,
    YAW_RATE,
    Measurement,
    VesselFacts,
    through_water,
    turned,
)


class BoatController:
    """Each period: `observe` any new measurement, form the error, and ask for `thrust`.

    States and thrusts lie along the first axis. With a `batch` they have two more, for the boat
    and the run; boats of one batch all have sway thrust, or are one boat. A single run follows
    the sea as it changes, and many keep to that of their model.
    """

    STATE = ("estimator", "slow", "_underactuated")

    def __init__(self, scenario: Scenario, facts: VesselFacts, batch: tuple[int, ...] = ()) -> None:
        self._scenario, self._facts, self._batch = scenario, facts, batch
        boats, runs = batch or (1, 1)
        self._sea_watches = [SeaWatch() for _ in range(boats if runs == 1 else 0)]
        self._is_fixed = False
        self.reset()

    @property
    def sea(self) -> Sea:
        """The first boat's."""
        return next((watch.sea or CALM for watch in self._sea_watches), CALM)

    def reset(self) -> None:
        """Forget the current and wind, which need not be the same when thrust returns."""
        finds_force = self._scenario.learner.reject_disturbance and not self._facts.propulsion
        self.estimator = Estimator(self._batch, finds_force=finds_force)
        self.slow: Measurement | None = None
        self._models: Sequence[BoatModel] = ()
        self._underactuated: UnderactuatedController | None = None

    def keep_to(self, model: BoatModel) -> None:
        """Filter for this model's sea and the scenario's period from now on, whatever is seen."""
        self._is_fixed = True
        self.observe([model], NEVER, np.zeros(3))
        self.estimator.tune(model, [model.sea], self._scenario.mission.period)

    def observe(self, models: Sequence[BoatModel], seen: Measurement, applied: Array) -> Array:
        """The state without the waves' motion. `applied` is the thrust since the last call."""
        if list(models) != self._models:
            self._use(models)
        law, state = self._underactuated, seen.state
        if law:  # as it turns, a current would pass for slow waves
            state = through_water(state, law.observer.current)
        seen = Measurement(seen.time, state)
        if not self._is_fixed:
            step = seen.time - self.estimator.last.time
            self.estimator.tune(self._model, self._seas(seen, applied), step)
        state = self.estimator.update(self._model, seen, applied)
        if law:
            state = through_water(state, -law.observer.current)
        self.slow = Measurement(seen.time, state)
        if law:
            law.observe(self.slow, applied, self.estimator.observer.memory.item())
        return state

    def thrust(self, policy: Policy, error: Array, ahead: Array | None) -> Array:
        """Within the limits. `ahead` has the rate and acceleration of a reference that moves."""
        assert self.slow is not None, "observe comes first"
        if self._underactuated:
            demand = self._underactuated.demand(policy, error, self.slow, ahead)
        else:
            observer, feedback = self.estimator.observer, policy(error, None)
            state = self.slow.state
            demand = fully_actuated.demand(self._model, observer, feedback, error, state, ahead)
        return self._facts.limited(demand)

    def current(self, model: BoatModel) -> Array:
        """The current, east and north, that would push as the weather does. Not for a batch."""
        assert self.slow is not None, "observe comes first"
        if self._underactuated:
            return self._underactuated.observer.current.copy()
        return self.estimator.observer.current(model, self.slow.state)

    def _use(self, models: Sequence[BoatModel]) -> None:
        self._models, first = list(models), models[0]
        self._model = BoatModel.stacked(models) if self._batch else first
        self._underactuated = None
        if first.propulsion:
            self._underactuated = UnderactuatedController(self._scenario, first, self._batch)

    def _seas(self, seen: Measurement, applied: Array) -> list[Sea]:
        if not self._sea_watches:
            return [model.sea for model in self._models]
        states, thrusts = seen.state.reshape(6, -1).T, np.reshape(applied, (3, -1)).T
        return [
            watch.update(model, Measurement(seen.time, state), thrust)
            for watch, model, state, thrust in zip(
                self._sea_watches, self._models, states, thrusts, strict=True
            )
        ]


def tracking_error(state: Array, reference: Array) -> Array:
    """e = (eta - eta_d, nu - R(theta)' deta_d/dt), where `reference` begins with those two."""
    error = state.copy()
    error[3:5] -= turned(reference[3:5], -state[THETA])
    error[YAW_RATE] -= reference[YAW_RATE]
    error[:3] -= reference[:3]
    error[THETA] = wrap(error[THETA])
    return error
