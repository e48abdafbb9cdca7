"""What the coordinator knows of the boats, and the distance watch."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.charts.zones import Chart
from carleman_rl_ros.fleet.codes import HALTS, Cause, Phase
from carleman_rl_ros.fleet.geometry import points_of, stopping_track
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.guidance.clearing.berths import disc
from carleman_rl_ros.gnc.guidance.handling import allowance
from carleman_rl_ros.onboard.safety.guards import Halt, close_pairs, trespass
from carleman_rl_ros.onboard.safety.recovery import retreat_from
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.vessel.states import THETA, error_state, turned

SILENT_AFTER = 3.0  # s on the steady clock
_AROUND = 20.0  # m; boats that are farther off have no bearing on a retreat


class FleetWatch:
    """`latest` has each boat's last status, and `halts` the boats that must stop, with why.

    Its `scenario` grows by each boat that joins. `zones` came with an order, so the boats' own
    guards do not know them. `launches` has as x + iy where each boat was when it first got under
    way, or where it is until then.
    """

    def __init__(self, scenario: Scenario, events: EventLog, clock: Callable[[], float]) -> None:
        self.scenario, self._events, self._clock = scenario, events, clock
        self.latest: dict[int, Status] = {}
        self.halts: dict[str, Halt] = {}
        self.zones = Chart()
        self.launches = points_of(scenario.starts)
        self._launched = {boat for boat, of in enumerate(scenario.boats) if of.driver == "sim"}
        self._heard_at: dict[int, float] = {}
        self._silent: set[int] = set()
        self._retreats: dict[str, complex] = {}

    def take(self, boat: int, status: Status) -> None:
        name, old, note = self.scenario.names[boat], self.latest.get(boat), self._events.note
        self.latest[boat], self._heard_at[boat] = status, self._clock()
        if boat not in self._launched and math.isfinite(status.error_m):
            self.launches[boat] = complex(*status.state[:2])
            if status.phase not in (Phase.HOLD, Phase.SAFE_STOP):
                self._launched.add(boat)
        if boat in self._silent:
            self._silent.remove(boat)
            note(f"{name} is heard again")
        is_mended = old and old.fallback and not status.fallback and not self._silent
        if is_mended and not any(of.cause for of in self.latest.values()):
            note(f"{name} has its links back")
        if not old or _condition(old) != _condition(status):
            note(": ".join(filter(None, [name, status.phase.replace("_", " "), status.health])))

    def add_newcomer(self, scenario: Scenario, status: Status) -> None:
        """The last boat of a scenario that is otherwise this one."""
        self.scenario = scenario
        self.launches = np.append(self.launches, points_of(np.array(status.state)))
        self.take(len(scenario.boats) - 1, status)

    def heard(self) -> dict[int, Status]:
        """The boats that are not silent."""
        return {boat: status for boat, status in self.latest.items() if boat not in self._silent}

    def measured(self) -> dict[int, Status]:
        """The boats whose last status has a state."""
        return {boat: of for boat, of in self.latest.items() if math.isfinite(of.error_m)}

    def unheard_for(self, boat: int) -> float:
        return self._clock() - self._heard_at[boat]

    def is_fresh(self, status: Status) -> bool:
        """Whether its state is where the boat is, and not where it lost its fix."""
        return self.scenario.is_fresh(status.data_age)

    def missing(self) -> list[str]:
        heard = self.heard()
        return [name for boat, name in enumerate(self.scenario.names) if boat not in heard]

    def all_in(self, *phases: Phase) -> bool:
        if self._silent or len(self.latest) < len(self.scenario.boats):
            return False
        return all(status.phase in phases for status in self.latest.values())

    def errors(self) -> Array | None:
        """Each boat's error state as its gain sees it. A simulated one need not be heard yet."""
        rows, measured = [], self.measured()
        for boat, state in enumerate(self.states()):
            if boat not in measured and self.scenario.boats[boat].driver != "sim":
                return None
            first = self.scenario.targets[boat]
            target = measured[boat].target if boat in measured else first
            rows.append(turned(error_state(state, target), first[THETA] - target[THETA]))
        return np.array(rows)

    def states(self) -> Array:
        """Each boat's as last measured. One that never was counts as at its start or target."""
        rows = [[*start, 0, 0, 0] for start in self.scenario.starts]
        for boat, status in self.measured().items():
            rows[boat] = list(status.state)
        return np.array(rows, dtype=float)

    def track_of(self, boat: int) -> list[complex]:
        """Where it is and where it could stop, if that is known."""
        status = self.measured().get(boat)
        return list(stopping_track(status.state, status.stopping_m)) if status else []

    def thrust_limits(self) -> Array:
        """Each boat's limits today, once `errors` has an answer."""
        scenario, latest = self.scenario, self.latest
        limits = [
            latest[boat].thrust_limit if boat in latest else scenario.simulated_limit(boat)
            for boat in range(len(scenario.boats))
        ]
        return np.array(limits, dtype=float)

    def check_silence(self) -> None:
        for boat in sorted(set(self.latest) - self._silent):
            if self.unheard_for(boat) > SILENT_AFTER:
                self._silent.add(boat)
                self._events.note(f"{self.scenario.names[boat]} is silent")

    def check_distances(self) -> bool:
        """Whether more boats must now stop. A silent boat counts as lying still."""
        least, names = self.scenario.safety.min_distance, self.scenario.names
        if not (least or self.zones):
            return False
        boats = {
            boat: (self._reckoned(boat), of.stopping_m) for boat, of in self.measured().items()
        }
        self._see_to_recoveries(boats)
        before = len(self.halts)
        for pair in close_pairs(least, boats) if least else ():
            for halted, other in (pair, pair[::-1]):
                reason = f"it would come within safety.min_distance of {names[other]}"
                self.halts.setdefault(names[halted], Halt(Cause.MIN_DISTANCE, reason))
        for boat, (state, distance) in boats.items():
            if halt := trespass(self.zones, state, distance):
                self.halts.setdefault(names[boat], halt)
        return len(self.halts) > before

    def retreat_of(self, name: str) -> tuple[float, float]:
        """Where a halted boat is to back off to, or NaN."""
        retreat = self._retreats.get(name, complex(math.nan, math.nan))
        return retreat.real, retreat.imag

    def _see_to_recoveries(self, boats: dict[int, tuple[Array, float]]) -> None:
        """A halt is lifted once the boat has room, unless it waits for a start."""
        scenario, self._retreats = self.scenario, {}
        least, margin = scenario.safety.min_distance or 0.0, allowance(scenario)
        for name in list(self.halts) if scenario.safety.after_stop == "recover" else ():
            status, place = self.latest[boat := scenario.index(name)], points_of(boats[boat][0])
            if status.cause in HALTS and not status.recovering:
                continue
            others = [points_of(of) for other, (of, _) in boats.items() if other != boat and least]
            near = [at for at in others if abs(at - place) < least + _AROUND]
            taken = [disc(complex(at), least + 3 * margin) for at in near]
            retreat = retreat_from(complex(place), scenario.chart + self.zones, margin, taken)
            if retreat is not None and abs(retreat - place) < margin:
                del self.halts[name]
            elif retreat is not None:
                self._retreats[name] = retreat

    def _reckoned(self, boat: int) -> Array:
        """One on a reference sails on to its end unheard, and the boat behind it expects that."""
        status = self.latest[boat]
        state, unheard = np.array(status.state), self.unheard_for(boat)
        state[3:5] -= status.wave_velocity  # what comes back with the next wave is no closing
        if status.reference:
            state[:2] += min(unheard, SILENT_AFTER) * turned(state[3:5], state[THETA])
        state[3:] *= boat not in self._silent
        return state


def _condition(status: Status) -> tuple[str, str, int, bool]:
    return status.phase, status.cause, status.level, status.fallback
