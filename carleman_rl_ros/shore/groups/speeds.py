"""The operator's change of speed, and the word for a group that cannot keep its speed."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.charts.orders import SPEED, Refusal
from carleman_rl_ros.fleet.codes import EventCode, OrderCode
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.shore.groups.group import Group
from carleman_rl_ros.shore.watch import FleetWatch

_INTERVAL, _WINDOW = 1.0, 25  # s, and that many of them, which is longer than a turn takes
_ENOUGH = 0.95  # of the speed


def require_attainable(
    scenario: Scenario, pilotage: Pilotage | None, speed: float, boats: Sequence[int]
) -> None:
    try:
        SPEED.read(speed, "speed")
    except InputError as error:
        raise Refusal(OrderCode.INVALID, str(error)) from None
    if not (pilotage and boats):
        return
    handling = pilotage.handling[boats]
    for most, why in ((handling.fastest, "safety.speed_limit"), (handling.top_speed, "its thrust")):
        if speed > most.min():
            name, best = (
                scenario.names[boats[int(most.argmin())]],
                math.floor(100 * most.min()) / 100,
            )
            reason = f"{name} can keep at most {best:g} m/s, by {why}. Ask for that or less."
            raise Refusal(OrderCode.TOO_FAST, reason)


def change(group: Group, speed: float, pilotage: Pilotage | None) -> None:
    """A passage is timed anew, with no stop."""
    aim = group.aim
    legs = aim.legs and replace(aim.legs, speeds=np.full(len(aim.legs.speeds), speed))
    group.aim, group.epoch = replace(aim, legs=legs, speed=speed), group.epoch + 1
    if group.plan and group.plan.at_speed:
        group.retimes = True
    elif not group.plan or group.plan.own:
        group.brake(pilotage)


class SpeedWatch:
    """Finds the speed that a group holds, where that stays short of what was asked for."""

    def __init__(self, watch: FleetWatch, events: EventLog) -> None:
        self._watch, self._events, self._looked_at = watch, events, -math.inf
        self._speeds: dict[Group, deque[float]] = {}

    def step(self, now: float, groups: Iterable[Group]) -> None:
        if abs(now - self._looked_at) < _INTERVAL:
            return
        self._looked_at, before, self._speeds = now, self._speeds, {}
        for group in groups:
            if not (group.governor and group.plan and (asked := group.asked_speed)):
                group.held_speed = None
                continue
            speeds = self._speeds[group] = before.get(group, deque(maxlen=_WINDOW))
            speeds.append(group.governor.speed(now) / asked)
            if max(speeds) >= _ENOUGH or group.plan.waits:
                group.held_speed = None
            elif len(speeds) == _WINDOW:
                self._note(group, max(speeds) * asked, asked)

    def _note(self, group: Group, held: float, asked: float) -> None:
        if group.held_speed is None:
            names = ", ".join(self._watch.scenario.names[boat] for boat in group.sailing)
            text = f"{names} can hold only {held:.2f} m/s here, of the {asked:g} asked for"
            self._events.note(text, EventCode.SLOW)
        group.held_speed = held
