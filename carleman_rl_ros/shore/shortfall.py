"""Why a boat has not come on station in time, from how its errors have lately gone."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.codes import Phase
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.vessel.propulsion import is_saturated

_INTERVAL, _MEMORY = 0.5, 120.0  # s
_STEADY_FALL = 4.0  # times the scatter about a straight line
_ROOM = 2.5  # times the largest error, as a boat must dwell within half a tolerance


class Shortfall:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._noted = scenario, -np.inf
        self._rows: dict[int, deque[tuple[float, ...]]] = defaultdict(
            lambda: deque(maxlen=round(_MEMORY / _INTERVAL))
        )

    def note(self, sailed: float, statuses: Mapping[int, Status]) -> None:
        if sailed < self._noted:
            self._rows.clear()
        elif sailed < self._noted + _INTERVAL:
            return
        self._noted = sailed
        for boat, status in statuses.items():
            saturated = is_saturated(status.thrust, status.thrust_limit)
            if np.isfinite(status.error_m):
                self._rows[boat].append((sailed, status.error_m, abs(status.error_rad), saturated))

    def explain(self, names: Sequence[str], statuses: Mapping[int, Status]) -> str:
        """The cause and the remedy, for the boat that is farthest off."""
        if unheard := [name for boat, name in enumerate(names) if boat not in statuses]:
            return f"{unheard[0]} is not heard. See its log, and its network."
        for boat, status in statuses.items():
            if status.phase not in (Phase.SAIL, Phase.ON_STATION):
                return f"{names[boat]} does not sail: {status.health}."
        away = [boat for boat in statuses if statuses[boat].phase == Phase.SAIL] or list(statuses)
        boat = max(away, key=lambda boat: statuses[boat].error_m)
        rows = np.reshape(self._rows[boat], (-1, 4))
        recent = rows[rows[:, 0] >= self._noted / 2]
        return f"{names[boat]} {self._cause(recent, statuses[boat])}"

    def _cause(self, rows: Array, status: Status) -> str:
        mission, off = self._scenario.mission, f"{status.error_m:.2g} m and "
        off += f"{abs(status.error_rad):.2g} rad off"
        tolerances = np.array([mission.position_tolerance, mission.heading_tolerance])
        times, errors = rows[:, 0], rows[:, 1:3]
        outside = errors.max(axis=0, initial=0.0) > tolerances / 2
        # The distance decides while it is too large, as a hull may turn away on its way.
        if len(rows) < 4 or not outside.any() or _falls(times, errors)[outside][0]:
            return f"is {off}, and still closing. Raise mission.time_limit, or lower cost.thrust."
        if rows[:, 3].mean() > 0.5:
            return f"is {off} at full thrust, and gets no nearer. Raise its thrust limit."
        keys = ("position_tolerance", "heading_tolerance")
        needed = zip(keys, _ROOM * errors.max(axis=0), outside, strict=True)
        raised = " and ".join(f"mission.{key} to {size:.2g}" for key, size, out in needed if out)
        return f"is {off}, where weather or its sensors' noise keep it. Raise {raised}."


def _falls(times: Array, errors: Array) -> Array:
    slope, level = np.polyfit(times - times[0], errors, 1)
    scatter = np.std(errors - level - np.outer(times - times[0], slope), axis=0)
    return np.asarray(-slope * np.ptp(times) > _STEADY_FALL * scatter + 0.01 * level)
