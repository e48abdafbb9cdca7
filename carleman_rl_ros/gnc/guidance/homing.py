"""Where boats go when they are sent home."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from carleman_rl_ros.carleman.arrays import Array
from carleman_rl_ros.fleet.charts.orders import Refusal
from carleman_rl_ros.fleet.codes import OrderCode
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.gnc.guidance.aim import Aim, least_apart, spoken
from carleman_rl_ros.gnc.guidance.clearing.berths import disc, nearest_berth
from carleman_rl_ros.gnc.guidance.handling import allowance


def home_of(scenario: Scenario, boat: int, launches: Array) -> complex:
    home = scenario.boats[boat].home
    return complex(*home[:2]) if home else complex(launches[boat])


def homeward(
    scenario: Scenario, aim: Aim, poses: Array, launches: Array, berths: Array, boats: Sequence[int]
) -> Aim:
    """Each of `boats` ends at its home, on the heading that it has unless that gives one.

    A boat may have been launched on the very shore, or where another was, so it takes the nearest
    place that is clear of the chart and of other boats' `berths`.
    """
    chart, least = scenario.chart + aim.zones, scenario.safety.min_distance or 0.0
    room, apart = 2 * scenario.mission.position_tolerance, least_apart(scenario)
    targets, taken = poses.copy(), list(berths)
    for boat in [*boats, *sorted(set(range(len(poses))) - set(boats))]:
        home = berth = home_of(scenario, boat, launches)
        if boat in boats:
            crowded = least and np.abs(np.subtract(taken, home)).min(initial=apart) < apart
            discs = [disc(at, least + 2.5 * allowance(scenario)) for at in taken if crowded]
            found = nearest_berth(home, chart, room, 0.0, discs)
            if found is not None and abs(found - home) > 1e-6:
                discs = [disc(at, least + 2.5 * allowance(scenario)) for at in taken if least]
                found = nearest_berth(home, chart, 1.5 * allowance(scenario), least / 2, discs)
            if found is None:
                where = f"{scenario.names[boat]}'s home at {spoken(home)}"
                reason = f"there is no open water near {where}. Use goto, or widen the fence."
                raise Refusal(OrderCode.UNREACHABLE, reason)
            taken.append(berth := found)
        given = scenario.boats[boat].home or ()
        targets[boat] = berth.real, berth.imag, (*given[2:], poses[boat, 2])[0]
    return replace(aim, targets=targets, legs=None, others_stay=False, is_home=True)
