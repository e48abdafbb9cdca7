"""A boat's identified model, for its user."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.files.display import Readable, table
from carleman_rl_ros.learning.experience import rows_for
from carleman_rl_ros.learning.plants.model import linearise
from carleman_rl_ros.learning.plants.response import Response, checked_inputs, forced_response
from carleman_rl_ros.vessel import figures as of
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.fleet_model import FleetModel
from carleman_rl_ros.vessel.states import INPUTS, STATES


@dataclass(frozen=True, eq=False, repr=False)
class IdentifiedModel(Readable):
    """M v' + C(v) v + D v + quadratic_drag |v| v = thrust, for one boat in still water.

    A state is (x, y, theta, v1, v2, r): the pose in the map frame, and v in the boat's. A boat
    with no sway thrust ignores that entry of a thrust. `identified_model` makes one. If a drive
    showed `lift`, (|v1| - design_speed) lift adds to the yaw damping.

    Example:
        >>> from carleman_rl_ros.fleet import identified_model, learn_fleet, read_scenario
        >>> boat = {"name": "tug", "start": [0, 0, 0], "target": [5, 2, 0]}
        >>> gain = learn_fleet(read_scenario({"boats": [boat], "learner": {"refine": False}}))
        >>> model = identified_model(gain, "tug")
        >>> ahead = model.simulate([0, 0, 0, 0, 0, 0], thrusts=[7, 0, 0], times=range(60))
        >>> round(float(ahead.states[-1, 3]), 1)  # m/s
        1.0
        >>> A, B = model.linearised()
        >>> A.shape, B.shape, model.covariance.shape
        ((6, 6), (6, 3), (18, 18))
    """

    name: str
    boat_model: BoatModel

    figure_names = of.NAMES

    @property
    def M(self) -> Array:
        return self.boat_model.mass.copy()

    @property
    def D(self) -> Array:
        return self.figures[of.DAMPING].reshape(3, 3)

    @property
    def quadratic_drag(self) -> Array:
        """In surge, sway and yaw."""
        return self.figures[of.QUADRATIC]

    @property
    def lift(self) -> float:
        """By how much the yaw damping grows for each m/s of surge, ahead or astern."""
        return self.boat_model.lift

    @property
    def design_speed(self) -> float:
        """The surge speed at which D holds, in m/s."""
        return self.boat_model.design_speed

    @property
    def figures(self) -> Array:
        """The entries of M, D and `quadratic_drag`, in the order of `figure_names`."""
        return self.boat_model.figures

    @property
    def covariance(self) -> Array:
        """Of the `figures`. From an exploration it counts noise alone; a drive's is held out."""
        return self.boat_model.covariance

    @property
    def lag(self) -> float:
        """The thrusters' time constant, in s."""
        return float(self.boat_model.lag)

    @property
    def delay(self) -> float:
        """From a command to the thrusters, in s."""
        return float(self.boat_model.delay)

    def drawn(self, rng: np.random.Generator) -> IdentifiedModel:
        """Another hull that the data allow, from the covariance."""
        return replace(self, boat_model=self.boat_model.drawn(rng))

    def rate(self, state: Array, thrust: Array) -> Array:
        """Of one state or of columns of them, under the thrust that reaches the water."""
        states = np.reshape(state, (6, -1))
        felt = self._thrusted[:, None] * np.reshape(thrust, (3, -1))
        felt = felt - self.boat_model.lift_force(states[3:])
        return self._motion.rate(states, felt).reshape(np.shape(state))

    def simulate(self, state: ArrayLike, thrusts: ArrayLike, times: ArrayLike) -> Response:
        """The motion from `state`, with the thrusters' lag and delay, and no thrust before.

        Args:
            state: At the first time.
            thrusts: A row for each time, which is held until the next; or one row for all.
            times: In s, rising.
        """
        start, label = rows_for(state, "state", 6, None), f"The identified model of {self.name}"
        given = checked_inputs(thrusts, "thrusts", 3, times)
        return forced_response(
            self.rate, (STATES, INPUTS), label, start, *given, np.zeros(3), self.lag, self.delay
        )

    def linearised(self, state: ArrayLike = (0, 0, 0, 0, 0, 0)) -> tuple[Array, Array]:
        """A and B at a state, without the lag and delay, as for `control.lqr(A, B, Q, R)`."""
        at = rows_for(state, "state", 6, None)
        A, B = linearise(self._motion, 6, 3, at)
        slopes = [np.sign(at[3]) * at[5], 0.0, abs(at[3]) - self.design_speed]
        A[:, 3:] -= self.lift * np.outer(B[:, 2], slopes)
        return A, B * self._thrusted

    def __str__(self) -> str:
        model = self.boat_model
        coriolis = " + C(v) v" * model.has_coriolis
        rows = zip(of.NAMES, self.figures, model.standard_errors, strict=True)
        shown = [row for index, row in enumerate(rows) if row[1] or index in of.OWN]
        return (
            f"{self.name}: M v'{coriolis} + D v + Dq |v| v = thrust, in SI units\n"
            f"{table(('figure', 'value', 'standard error'), shown)}\n"
            f"Thrust lags by {self.lag:.2g} s, after a delay of {self.delay:.2g} s."
            + " It has none in sway."
            * bool(model.propulsion)
            + f"\nYaw damping is for {self.design_speed:.2g} m/s, and grows by {self.lift:.3g} for "
            "each m/s." * bool(self.lift)
        )

    @cached_property
    def _motion(self) -> FleetModel:
        return FleetModel([self.boat_model], np.zeros(1))

    @cached_property
    def _thrusted(self) -> Array:
        return np.array([1.0, not self.boat_model.propulsion, 1.0])
