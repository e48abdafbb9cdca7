"""The operator's change of speed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from carleman_rl_ros.errors import InputError
from carleman_rl_ros.fleet.charts.orders import SPEED, Refusal
from carleman_rl_ros.fleet.codes import OrderCode
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.guidance.own_tracks import Pilotage
from carleman_rl_ros.shore.groups.group import Group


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
