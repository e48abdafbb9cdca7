"""The control law of a boat with surge, sway and yaw thrust:

tau = -K psi(e) - R(theta)' b + M dnu_d/dt + C(nu_d) nu_d + D(nu_d) nu_d - d(nu_d)

where b is the estimated bias, and d the estimated error of the model's drag.
"""

from __future__ import annotations

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.gnc.navigation.disturbance import DisturbanceObserver
from carleman_rl_ros.vessel.boat_model import PRODUCTS, BoatModel, times, velocity_terms
from carleman_rl_ros.vessel.states import THETA, YAW_RATE, turned


def demand(
    model: BoatModel,
    observer: DisturbanceObserver,
    feedback: Array,
    error: Array,
    state: Array,
    ahead: Array | None,
) -> Array:
    """`feedback` is the gain's thrust, and `ahead` is as `feedforward` takes it."""
    observer.limit_windup(error, feedback)
    observer.under_way = ahead is not None
    thrust: Array = feedback + observer.counter_thrust(state[THETA])
    if ahead is not None:
        thrust += feedforward(model, ahead, state, error)
        thrust -= observer.drag.force(turned(ahead[0], -state[THETA]))
    return thrust


def feedforward(model: BoatModel, ahead: Array, state: Array, error: Array) -> Array:
    """The thrust by which the model would move as the reference does.

    `ahead` is the reference's rate and acceleration in the map frame.
    """
    heading = state[THETA] + ahead[0, THETA] * (model.lag + model.delay)
    wanted, change = (turned(part, -heading) for part in ahead)
    change[:2] += state[YAW_RATE] * np.array([wanted[1], -wanted[0]])
    terms, slip = velocity_terms(wanted), error[3:]
    # At speed the Munk moment turns a hull broadside. Cancelled whole, it leaves the errors
    # to behave as at rest, where the gain was learned.
    terms[PRODUCTS] = (velocity_terms(wanted + slip) - velocity_terms(slip))[PRODUCTS]
    return times(model.mass, change - times(model.drift, terms))
