"""What is believed of a boat before its drive is fitted, and what no boat could be."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.identification.drives.forecast import (
    BIAS,
    COMPASS,
    CURRENT,
    DELAY,
    DEVIATION,
    EARLY,
    GYRO,
    LAG,
    LIFT,
    VALUES,
    WIND,
)
from carleman_rl_ros.vessel import figures as of

_MOST_LAG = MOST_DELAY = 1.5  # s
_MOST_COUPLING = 0.49  # of the own terms; below a half, M and D stay positive definite
_COUPLED = np.array([[1, 0.1, 0.1], [0.1, 1, 0.2], [0.1, 0.2, 1]])  # likely, of the own terms
SWAY, _SWAY_SPREAD = [of.OWN_MASS[1], of.OWN_DAMPING[1]], np.array([0.35, 1.0])
_SWAY_MASSES = np.array([0.5, 2.5])  # the least and the most, over the mass in surge
_CROSS_FLOW = 10.0  # 1/m; a likely quadratic drag in sway, over the mass
CROSS = [figure for figure in range(of.OF_HULL) if figure not in of.OWN]


@dataclass(frozen=True, eq=False)
class Form:
    """Which of a forecast's values are `free`, and whether the boat has sway thrust."""

    free: Array
    coriolis: bool
    sways: bool
    wander: float = 0.05  # rad; a likely change of the compass error from window to window

    def prior(self, figures: Array, speeds: Array) -> tuple[Array, Array, Array]:
        """Each value's mean, its precision, and a size that would not surprise, near this hull."""
        mass, damping = figures[of.OWN_MASS], figures[of.OWN_DAMPING]
        damping = damping + speeds * figures[of.OWN_QUADRATIC] + 0.1 * mass
        mean, likely = np.zeros((2, VALUES))
        masses, dampings = (_COUPLED * np.sqrt(np.outer(own, own)) for own in (mass, damping))
        likely[: of.OF_HULL] = [*masses[of.UPPER], *dampings.ravel(), *3 * damping / (speeds + 0.1)]
        likely[LIFT] = 3 * damping[2] / (speeds[0] + 0.1)
        likely[[LAG, DELAY, GYRO]] = 0.25, 0.3, 0.01  # s, s and rad/s
        likely[np.r_[WIND, BIAS]] = 0.2 * damping[:2].min()  # as would give a drift of 0.2 m/s
        likely[CURRENT], likely[np.r_[DEVIATION, COMPASS]] = 0.4, 0.08  # m/s and rad
        precision = 1 / likely**2
        precision[of.OWN_MASS + of.OWN_DAMPING] *= 1e-3  # nothing is believed of these
        if not self.sways:  # only Coriolis terms tie its sway to a known force
            mean[SWAY] = usual_sway(mass[0], damping[0])
            precision[SWAY] = 1 / (_SWAY_SPREAD * mean[SWAY]) ** 2
            # Normal in its logarithm, so that it does not vanish.
            mean[SWAY[0]] = mass[1] * (1 - np.log(mass[1] / mean[SWAY[0]]))
            precision[SWAY[0]] = 1 / (_SWAY_SPREAD[0] * mass[1]) ** 2
            precision[of.OWN_QUADRATIC[1]] = 1 / (_CROSS_FLOW * mass[0]) ** 2
        return mean, precision, likely

    def bounds(self, figures: Array) -> tuple[Array, Array]:
        """Within which a hull near this one could exist. No mass halves or doubles at once."""
        least, most = np.full(VALUES, -np.inf), np.full(VALUES, np.inf)
        mass, damping = figures[of.OWN_MASS], np.maximum(figures[of.OWN_DAMPING], 0.0)
        couplings = [*np.outer(mass, mass)[of.UPPER], *np.outer(damping, damping).ravel()]
        most[CROSS] = _MOST_COUPLING * np.sqrt(couplings)[CROSS]
        least[CROSS] = -most[CROSS]
        least[of.OWN_MASS], most[of.OWN_MASS] = mass / 2, 2 * mass
        least[[*of.OWN_DAMPING, *of.OWN_QUADRATIC, LIFT, LAG]], least[DELAY] = 0.0, -EARLY
        most[[LAG, DELAY]] = _MOST_LAG, MOST_DELAY
        if not self.sways:
            least[SWAY[0]], most[SWAY[0]] = _SWAY_MASSES * mass[0]
        return least, most


def usual_sway(mass: float, damping: float) -> Array:
    """The mass and damping in sway of a usual hull with these in surge."""
    return np.array([1.4 * mass, 1.5 * damping + 0.3 * mass])
