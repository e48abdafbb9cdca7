"""Holds a Rover's sticks until its thrust has ended, and else leaves them to the operator."""

from __future__ import annotations

import math
import time
from typing import Any

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.drivers.mavlink.link import Link
from carleman_rl_ros.drivers.mavlink.motors import Motors, Outputs, Pulses
from carleman_rl_ros.drivers.mavlink.parameters import (
    DEFAULTS,
    LONGEST_HOLD,
    Parameters,
    StopSwitch,
    falls_back_on_receiver,
    stop_switches,
)
from carleman_rl_ros.drivers.mavlink.takeover import Echo, Latch, Sign

AUTOPILOT = 1  # its component id
RELEASE, LEAVE = 0, 65535  # in place of a pulse
ROUND_TRIP = 0.2  # s after the last thrust, before which a report may be of an earlier moment
_RELEASES = 5  # repeats, because any one may be lost
_NEUTRAL = 0.1  # s at least: the autopilot must read neutral, for with no receiver it keeps it
_BLIND = 1.5  # s of neutral to a vessel that is not heard; longer would lock its operator out
_RETRY = 30.0  # s between attempts on a vessel that hears neutral and ignores it
_ANSWERED = 1.0  # s for which an answer shows that the vessel hears the driver
_IGNORED = 0.5  # s of echoes that match nothing sent lately
_RIVALRY = 2.0  # s within which two interruptions of the overrides are no lost packets
_TRIAL = 1.0  # s for which a joystick that took over gets to show that it is still there
_STICK_MOVED = 0.1
_STICKS_AT_REST = 0.5  # s, after which the operator has let go of them
_SURE_TO_SHOW = 0.02  # a stick position that moves the outputs off their trims
_STALLS = 4  # outputs in a row that are neutral against the sticks


class Helm:
    """`takeover` says why the operator has the vessel. It stays until `resume`."""

    def __init__(self, link: Link, system: int, period: float) -> None:
        self._link, self._system, self._period = link, system, period
        self.motors: Motors | None = None
        self.latch, self.outputs = Latch(), Outputs()
        self.echoed_at = self.answered_at = self.thrust_at = self.neutral_at = -math.inf
        self.has_steered = self.is_holding = self.is_leaving = False
        self._echo, self._now = Echo([]), 0.0
        self._switches: list[StopSwitch] = []
        self._has_fallback = False
        self._first_echo: Any = None
        self._driving = self._gripped = self._stalled = False
        self._releases = self._stalls = 0
        self._ignored_since, self._interrupted_at, self._moved_at = math.inf, -math.inf, -math.inf
        self._trial = 0.0  # s for which the vessel must follow idle overrides before any thrust
        self._unheeded = 0.0  # s of neutral that the vessel has heard, and not followed

    @property
    def takeover(self) -> str:
        return self.latch.reason

    def fit(self, motors: Motors, parameters: Parameters = DEFAULTS) -> None:
        """Take the vessel's calibration, first letting go of channels that it no longer uses."""
        before = self.motors.sticks if self.motors else []
        if self.is_holding and [s.channel for s in before] != [s.channel for s in motors.sticks]:
            self._release()
        self._echo.sticks, self.motors, self._unheeded = motors.sticks, motors, 0.0
        self._switches = stop_switches(parameters)
        self._has_fallback = falls_back_on_receiver(parameters)

    def steer(self, now: float, thrust: Array) -> Array:
        """Returns the wrench that the vessel gets, whoever gives it."""
        self._now, self.has_steered = now, True
        if self.motors is None:
            return np.zeros(3)
        self._driving = bool(np.any(thrust))
        if self._driving:
            self.latch.engaged, self.thrust_at, self._unheeded = True, now, 0.0
        else:
            self._gripped, self._ignored_since, self._stalls = False, math.inf, 0
        on_trial = self._driving and self._trial > 0
        pulses = _idle_mark(self.motors) if on_trial else self.motors.pulses(thrust)
        self._trial -= self._period * (on_trial and self._gripped)
        self.is_holding = self._driving or self._owes_neutral(now)
        if self.is_holding:
            self._releases = _RELEASES
            self.neutral_at = self.neutral_at if self._driving else now
            self._echo.note_sent(pulses, now)
            self._override(pulses)
        elif self._releases:
            self._releases -= 1
            self._release()
        # The model is ahead of the outputs by the link's delay, but knows only of the driver.
        modelled = self.motors.wrench(pulses, self._period)
        disputed = self._stalled or self.takeover or (self._gripped and not self._echo.is_obeyed)
        if self.outputs.are_fresh(now) and (disputed or not self.is_holding):
            return self.outputs.wrench()
        return modelled

    def on_echo(self, message: Any, now: float) -> None:
        self._now = self.echoed_at = now
        if self._first_echo is None:
            self._first_echo = message
        if self.motors is None:
            return
        echo, was_obeyed = self._echo, self._echo.is_obeyed
        if not echo.pulses:
            self._inherit(self.motors, message, now)
        if not echo.is_fresh(now):
            self._gripped, self._ignored_since = False, math.inf
        echo.take(message, now)
        self._watch_switches(message, now)
        self._watch_sticks(now)
        if self._driving:
            self._watch_grip(was_obeyed, now)

    def on_outputs(self, message: Any, taken: float, now: float) -> None:
        """Motors that rest while the sticks ask for thrust have been stopped by someone."""
        self.outputs.take(message, taken)
        echo = self._echo
        asked = self._driving and echo.is_obeyed and np.abs(echo.positions).max() >= _SURE_TO_SHOW
        resting = self.outputs.show_neutral(now)
        self._stalls = self._stalls + 1 if asked and resting else 0
        self._stalled = resting and (self._stalled or self._stalls > 0)
        if self._stalls == _STALLS:
            self.give_way(
                "the motors do not follow the sticks: an emergency stop, the safety switch or a "
                "failsafe holds them"
            )

    def presume_thrust(self, now: float) -> None:
        """For a vessel that shows no sticks: it may hold what was sent before it was found."""
        if self.echoed_at == -math.inf:
            self.thrust_at = now

    def is_running_away(self, now: float) -> bool:
        """Whether the vessel shows thrust that neither the driver nor the operator is giving."""
        return self.outputs.show_thrust(now) and not (self._driving or self._operator_steers())

    def give_way(self, reason: str) -> None:
        self.latch.trip(reason, self._now)

    def resume(self) -> None:
        self._ignored_since, self._stalls = math.inf, 0
        self.latch.resume(self._now)

    def close(self) -> None:
        """Neutral and then release, since the last override would otherwise hold for seconds."""
        if self.motors and self._releases and self.has_steered:
            neutral = [self.motors.neutral] * 5 if self.is_holding else []
            for pulses in neutral + [(RELEASE,) * len(self.motors.sticks)] * 3:
                self._override(pulses)
                time.sleep(_NEUTRAL / 4)
        self._driving = self.is_holding = self.has_steered = False
        self._releases = 0

    def _owes_neutral(self, now: float) -> bool:
        settled = self.thrust_at + ROUND_TRIP
        unseen = self.echoed_at < settled or self._echo.shows_our_thrust
        if not self._echo.is_fresh(now):
            patience = _BLIND if self._echo.pulses else LONGEST_HOLD
            return abs(now - self.thrust_at) < patience or (self.is_leaving and unseen)
        unshown = self.outputs.taken > -math.inf and not self.outputs.show_neutral(now, settled)
        if not (unseen or (self.is_holding and unshown and not self._operator_steers())):
            self._unheeded = 0.0
            return False
        # An override that is ignored still holds off the ground-station failsafe.
        self._unheeded += self._period * (now - self.answered_at < _ANSWERED)
        return self._unheeded % _RETRY < LONGEST_HOLD

    def _operator_steers(self) -> bool:
        return Sign.WITHHELD in self.latch.signs or Sign.STICKS in self.latch.signs

    def _inherit(self, motors: Motors, message: Any, now: float) -> None:
        """A stick that has stood still since it was first seen may be a killed process's."""
        first, present = self._echo.pulses_of(self._first_echo), self._echo.pulses_of(message)
        still = tuple(map(int, np.where(np.equal(first, present), present, motors.neutral)))
        if not motors.positions(still).any():
            return
        if message.chancount and self._has_fallback:  # a release ends it, and spares the operator
            self._releases = _RELEASES
        else:
            self._echo.note_sent(still, now)

    def _watch_switches(self, message: Any, now: float) -> None:
        reason = ""
        for switch in self._switches:
            if switch.stops(getattr(message, f"chan{switch.channel}_raw")):
                reason = f"the emergency stop on RC channel {switch.channel} is on"
        self.latch.show(Sign.STOP_SWITCH, reason, now)

    def _watch_sticks(self, now: float) -> None:
        # The radio failsafe leaves a lost transmitter's pulses showing, with the motors at rest.
        alive = self._echo.changed or not self.outputs.show_neutral(now)
        if alive and self._echo.foreign_deflection > _STICK_MOVED:
            self._moved_at, self._trial = now, _TRIAL
        moved = abs(now - self._moved_at) < _STICKS_AT_REST
        reason = "the operator has moved the sticks of a transmitter or a joystick"
        self.latch.show(Sign.STICKS, reason if moved else "", now)

    def _watch_grip(self, was_obeyed: bool, now: float) -> None:
        if not self._echo.is_obeyed:
            self._ignored_since = min(self._ignored_since, now)
            if now - self._ignored_since > _IGNORED:
                self._trial = max(self._trial, self._period)
                self.give_way(
                    "the vessel ignores the overrides: they are switched off, do not arrive, or "
                    "lose to a joystick's"
                )
            return
        if self._gripped and not was_obeyed:
            if self._trial > 0 or abs(now - self._interrupted_at) < _RIVALRY:
                self._trial = _TRIAL
                self.give_way("a ground station's joystick competes for the sticks. Switch it off")
            self._interrupted_at = now
        self._gripped, self._ignored_since = True, math.inf

    def _release(self) -> None:
        assert self.motors is not None
        self._override((RELEASE,) * len(self.motors.sticks))

    def _override(self, pulses: Pulses) -> None:
        assert self.motors is not None
        channels = [LEAVE] * 8  # the mode channel among them
        for stick, pulse in zip(self.motors.sticks, pulses, strict=True):
            channels[stick.channel - 1] = pulse
        self._link.mav.rc_channels_override_send(self._system, AUTOPILOT, *channels)


def _idle_mark(motors: Motors) -> Pulses:
    """Pulses that give no thrust, and differ from those of a joystick at rest."""
    throttle = motors.sticks[0]
    step = 1 if throttle.trim >= (throttle.low + throttle.high) // 2 else -1
    return (throttle.trim + step, *motors.neutral[1:])
