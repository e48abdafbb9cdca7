"""A tug's phases: explore on a slack line, take it up, and pull as the barge asks."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import pdist

from carleman_rl_ros.carleman.arrays import Array, wrap
from carleman_rl_ros.fleet.codes import WARNING, WELL, Cause, Phase
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.control.boat_controller import tracking_error
from carleman_rl_ros.gnc.control.station_keeping import hold_thrust
from carleman_rl_ros.gnc.control.tug import SLACK, TugController, speed_across
from carleman_rl_ros.identification.batches import Batch, Notebook, joined
from carleman_rl_ros.identification.boat_fit import BoatData, fit_in_steps
from carleman_rl_ros.onboard.safety.guards import Halt
from carleman_rl_ros.onboard.supervisor import Supervisor
from carleman_rl_ros.onboard.towing.links import PHASES, STATE, Duty, TowInbox
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.lines import place_of, velocity_of
from carleman_rl_ros.vessel.states import THETA, Measurement, VesselFacts, turned

_ROOM, _LEAST_ROOM = 0.25, 0.05  # of the line's length, in which a tug explores or lies off
_YAW_SHARE = 0.3  # of a free boat's excitation, as a tug must not turn round over its line
_SPOT_TIME, _SPOT_LEAD = 6.0, 0.4  # s in which that spot moves by the room; its first step
_TAUT_AT, _TAUT_FOR = 0.5, 2.0  # of the pretension, and s
_STRETCHED, _OVERSTRETCHED, _PARTED_FOR = 1.05, 1.3, 1.0  # of the length, and s
_SURELY = 4.0  # times the error that the receiver states, for a distance between two
_POWERLESS = 0.6  # of the thrust: a steady force beyond which the tug cannot keep its place


class TugSupervisor(Supervisor):
    """`tension` is its line's, by the load cell or the tug's own model."""

    def __init__(self, scenario: Scenario, boat: int, facts: VesselFacts, run: int = 0) -> None:
        rigging = scenario.rigging
        self._boat, self._barge, self._line = boat, len(rigging.lines), rigging.lines[boat]
        self._has_cell = bool(rigging.entries[boat].load_cell)
        spare = pdist(rigging.lines.places((0, 0, 0))[:, :2]).min() - rigging.least_apart
        length = rigging.entries[boat].length
        room = min(_ROOM * length, scenario.learner.exploration_radius, float(spare) / 4)
        self._room = max(room, _LEAST_ROOM * length)
        own = scenario.with_learner(exploration_radius=self._room, mismatch_limit=0.0)
        super().__init__(own, boat, facts, run)
        self.inbox: TowInbox = TowInbox(len(scenario.boats), 3)
        self._batches: list[Batch] = []
        self.notebook = Notebook(facts, run, self._note)
        self._fitting: Iterator[BoatModel | None] | None = None
        self._model: BoatModel | None = None
        self._law: TugController | None = None
        self._spot: complex | None = None  # where it explores, in the barge's frame
        self._cell = (-math.inf, math.nan)
        self._length, self._taut_for, self._loose_for = length, 0.0, 0.0
        self._parted, self.tension = False, 0.0

    @property
    def recovering(self) -> bool:
        return False

    def links_needed(self) -> dict[int, int]:
        return {self._barge: STATE}

    def shared_error(self) -> Array | None:
        return self.navigation.motion if self._scenario.is_fresh(self.data_age) else None

    def appended(self, receiver: int) -> list[float]:
        instant = float(self._law.observer.instant) if self._law and not self._parted else 0.0
        return [instant, float(self._duty)]

    def hear_load(self, tension: float) -> None:
        if math.isfinite(tension):
            self._cell = self.navigation.time, tension

    def resume(self) -> None:
        """A line that had parted may have been made fast again."""
        super().resume()
        if self._parted:
            self._parted, self._taut_for, self._loose_for = False, 0.0, 0.0

    def sense(self, now: float, measurement: Measurement | None) -> None:
        super().sense(now, measurement)
        if self.cause is not Cause.NONE:
            return
        phase = self._asked[2] if self._hears_barge else None
        if self.phase is Phase.WAIT_FOR_GAIN and phase is Phase.EXPLORE:
            self.phase = Phase.EXPLORE
        elif self.phase is Phase.SAIL and phase is Phase.ON_STATION:
            self.phase = Phase.ON_STATION
        if warning := self._warning():
            self.level, self.health = WARNING, warning

    @property
    def _hears_barge(self) -> bool:
        since = self.navigation.time - self._scenario.safety.link_timeout
        return not self.inbox.silent(self.links_needed(), since)

    @property
    def _asked(self) -> tuple[float, float, Phase]:
        """The tension, which is 0 for lying off on a slack line; the bearing; the barge's phase."""
        tension, bearing, phase = self.inbox.further[self._barge]
        tension = min(max(tension, 0.0), float(self._line.most))
        return tension, bearing, PHASES[int(phase) % len(PHASES)]

    @property
    def _span(self) -> complex:
        return complex(self._line.spans(self.inbox.errors[self._barge], self.navigation.motion))

    @property
    def _load(self) -> float:
        """By the load cell, or NaN."""
        time, tension = self._cell
        return tension if self._scenario.is_fresh(self.navigation.time - time) else math.nan

    @property
    def _duty(self) -> Duty:
        halt = self._guards.halt
        if not self._may_thrust or (halt and not (halt.trusts_thrust and self._model)):
            return Duty.IDLE
        if self._parted or halt:
            return Duty.PARTED if self._parted else Duty.HALTED
        if not self._model:
            return Duty.EXPLORING
        return Duty.TAUT if self._taut_for >= _TAUT_FOR else Duty.SLACK

    def _warning(self) -> str:
        if self._parted:
            return "its line has parted, so it keeps off the barge"
        if self._law and not self._hears_barge:
            return "it does not hear the barge, so it only keeps its line taut"
        if self._law and self._has_cell and math.isnan(self._load):
            return "its load cell is silent, so it takes the tension from its own model"
        return ""

    def _note(self, batch: Batch) -> None:
        self._informativity.note(batch)
        self._batches.append(batch)
        if batch.last and self._scenario.learner.method == "model":
            self._fitting = iter([BoatModel.of_hull(self._scenario.hull(self._boat))])
        elif batch.last:
            self._fitting = fit_in_steps(BoatData(joined(self._batches), self.thrust_limit, None))

    def _let_go(self) -> None:
        super()._let_go()
        self._law, self._spot, self._taut_for, self.tension = None, None, 0.0, math.nan

    def _guard(self) -> None:
        """The barge keeps the tow from the shore: a tug that braked alone would be run down."""
        guards, orders = self._guards, self.orders
        if orders.halt:
            guards.trip(Halt(orders.halt_cause, orders.halt))
        if self.gains.rows and self._model is not self.gains.rows.model:
            self._adopt(self.gains.rows.model)
        elif self._fitting and not self._model and (model := next(self._fitting, None)):
            self._adopt(model)
        if not self._model:
            guards.watch_response(self.last_thrust)
            self._move_spot()
            guards.watch_spot(self._error())
        elif self._hears_barge:
            self._watch_line(self._model)

    def _adopt(self, model: BoatModel) -> None:
        self._model, self._batches = model, []
        if self._law:
            self._begin_law(model)

    def _begin_law(self, model: BoatModel) -> TugController:
        limit, period = self.thrust_limit, self._scenario.mission.period
        law = TugController(
            model, self._line, limit, speed_across(model, limit, self._line), period
        )
        self._law = law.after(self._law) if self._law else law
        return self._law

    def _watch_line(self, model: BoatModel) -> None:
        line, step, seen = self._line, self.navigation.step, self.measurement
        assert seen is not None
        observer, span = (self._law or self._begin_law(model)).observer, self._span
        spread = _SURELY * seen.position_error
        loose = self._parted or abs(span) < (1 - SLACK) * self._length - spread
        if self.navigation.fresh:
            motion = Measurement(seen.time, self.navigation.motion)
            observer.update(motion, self.last_thrust, span, 0.0 if loose else self._load)
        self.tension = max(float(observer.tension), 0.0)
        if self._taut_for < _TAUT_FOR:
            taut = self.tension > _TAUT_AT * line.least
            self._taut_for = max(self._taut_for + (step if taut else -step), 0.0)
            if self._taut_for >= _TAUT_FOR:
                self._length = max(abs(span), float(line.length))
        stretch = _STRETCHED if self.tension < line.least else _OVERSTRETCHED
        too_far = abs(span) > stretch * self._length + spread
        self._loose_for = self._loose_for + step if too_far else 0.0
        self._parted |= self._loose_for >= _PARTED_FOR
        bias = turned(np.array([observer.bias.real, observer.bias.imag]), -seen.state[THETA])
        most = np.minimum(self.thrust_limit, 2 * line.most * np.array([1, 1, line.length]))
        if (np.abs([*bias, observer.moment]) > _POWERLESS * most).any():
            self._guards.trip(Halt(Cause.THRUST_LOST, "its thrust does not keep it in its place"))

    def _move_spot(self) -> None:
        """Toward the barge, so that the line stays slack."""
        if not self._hears_barge:
            return
        line, barge, room = self._line, self.inbox.errors[self._barge], self._room
        goal = complex(line.point + (line.radius - 1.3 * room) * np.exp(1j * line.bearing))
        stride = room * self.navigation.step / _SPOT_TIME
        if self._spot is None:
            offset = place_of(self.navigation.motion) - place_of(barge)
            self._spot = complex(offset * np.exp(-1j * barge[THETA]))
            stride = _SPOT_LEAD * room
        way = goal - self._spot
        self._spot += way * stride / max(abs(way), stride, 1e-12)

    def _error(self) -> Array:
        """From the spot at which it explores, which moves with the barge."""
        motion, barge = self.navigation.motion, self.inbox.errors[self._barge]
        if self._spot is None or not self._hears_barge:
            return self.guidance.error(motion, sailing=False)
        self.guidance.leave_spot()
        at, rate = place_of(barge, self._spot), velocity_of(barge)
        heading = barge[THETA] + self._line.bearing + self._line.skew
        self.guidance.target = np.array([at.real, at.imag, wrap(heading)])
        return tracking_error(motion, np.array([*self.guidance.target, rate.real, rate.imag, 0]))

    def _judge(self) -> tuple[Phase, Cause, int, str]:
        judged = super()._judge()
        if judged[0] is Phase.EXPLORE and not self._hears_barge:
            return Phase.HOLD, Cause.NONE, WELL, "it waits to hear the barge"
        return judged

    def _record(self, *, resumed: bool) -> None:
        """Only what a slack line leaves to the thrust."""
        if abs(self._span) < self._line.length:
            super()._record(resumed=resumed)
        else:
            self._control.explorer.gauge(
                self.navigation.step, self.last_thrust, self.navigation.motion[3:]
            )

    def _sail(self) -> None:
        """Its place follows from the barge's, and from no reference."""

    def _wanted_thrust(self) -> Array:
        if self._duty is Duty.IDLE:
            self.tension = math.nan
            return np.zeros(3)
        motion, law, control = self.navigation.motion, self._law, self._control
        if law and self._hears_barge:
            tension, bearing, _ = self._asked
            tension *= not self._parted
            gap = self._length - abs(self._span)
            if tension:
                gap = max(gap - SLACK * self._length, 0.0) * (self._taut_for < _TAUT_FOR)
            elif not self._parted:
                gap -= self._room
            barge = self.inbox.errors[self._barge]
            gap = min(max(gap, -self._room), self._room)
            thrust = law.thrust(self._policy, motion, barge, tension, bearing, gap)
            self.guidance.target = law.place
            return thrust
        if law and np.isfinite(law.place).all():
            return law.thrust_blind(self._policy, motion)
        error = self._error()
        if self.phase is not Phase.EXPLORE or self.notebook.round:
            return control.hold(error)
        relative = np.concatenate([motion[:3], error[3:]])
        stir = control.explorer.excitation(self._explored, error, relative)
        return stir * [1, 1, _YAW_SHARE] + control.hold(error)

    def _policy(self, error: Array, facing: float) -> Array:
        assert self._model is not None
        if not (rows := self.gains.rows):
            return hold_thrust(error, facing + error[THETA], self._model.inertia, self._room)
        errors = np.zeros_like(self.inbox.errors)
        errors[self._boat] = turned(error, self._scenario.targets[self._boat, THETA] - facing)
        return rows.thrust(errors)
