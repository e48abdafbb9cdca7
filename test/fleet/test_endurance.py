"""The charge that a way needs, against what a simulated boat uses on it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from fleet.fleets import NOISE, blueboats, blueboats_gain
from guidance.voyages import SQUARE, Voyage, tugs

from carleman_rl_ros.fleet import Cause, Route
from carleman_rl_ros.fleet.messages import Status
from carleman_rl_ros.shore.endurance import Endurance
from carleman_rl_ros.simulation.vessel import SimulatedVessel
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.hull import Hull

BOAT = {"name": "a", "start": [0, 0, 0], "target": [0, 0]}
TUG, WAY = BoatModel.of_hull(Hull()), np.array([0, 100 + 0j])
STRANGER = 7  # no boat of the scenario


def in_percent(status):
    return replace(status, battery=math.floor(100 * status.battery) / 100)


def test_a_battery_gives_its_stated_power_until_it_is_empty_and_thrust_ends():
    battery = {"capacity": 1, "charge": 0.5, "hotel_load": 20, "thrust_power": 2}
    vessel = SimulatedVessel(tugs(boats=[BOAT | {"battery": battery}]), 0)
    vessel.apply(0.0, np.array([4.0, 0, 0]))
    vessel.advance(25.0)
    assert vessel.battery() == pytest.approx(0.5 - 36 * 25 / 3600)
    assert (vessel.read(90.0).state[3] < 0.001, vessel.battery()) == (True, 0)
    assert math.isnan(SimulatedVessel(tugs(), 0).battery())


def test_a_boat_whose_battery_is_flat_says_so_and_finds_its_thrust_gone():
    boats = [BOAT | {"battery": {"capacity": 1, "charge": 0.05}}]
    voyage = Voyage(tugs(SQUARE[:1], boats=boats, simulation={"current": [0.3, 0]}))
    assert voyage.until(lambda: voyage.halts, 25).halts == {Cause.THRUST_LOST}
    assert voyage.boats[0].status().battery == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "current"), [("tug", 0.25), ("tug", -0.25), ("twin", 0.25), ("twin", -0.25)]
)
def test_the_charge_for_the_way_home_is_more_than_is_used_and_less_than_twice(kind, current):
    world = {"noise": NOISE, "current": [current, 0]}
    boats = [BOAT | {"battery": {"capacity": 3 if kind == "tug" else 15}}]
    if kind == "tug":
        voyage = Voyage(tugs(SQUARE[:1], boats=boats, simulation=world))
    else:
        voyage = Voyage(blueboats(boats=boats, simulation=world), blueboats_gain())
    endurance, boat = Endurance(voyage.scenario), voyage.boats[0]

    def sail_to(east, speed=0.5):
        ends = voyage.give(route=Route(waypoints=((east, 0),), speed=speed))
        while not ends:
            voyage.step()
            endurance.hear(0, voyage.time, boat.status())
            endurance.hear(1, voyage.time, in_percent(boat.status()))

    voyage.wait(10)
    sail_to(8, 0.2)  # at one steady thrust, nothing tells the hotel load from the thrusters'
    sail_to(40)
    there, model = boat.status(), boat.supervisor.gains.rows.model
    needed = [endurance.needed(one, there, np.array([40, 0j]), 0.5, model) for one in (0, 1)]
    sail_to(0)
    used = there.battery - boat.status().battery
    assert used < min(needed) <= max(needed) < 2 * used


def drained(endurance, charge, start, seconds):
    """Thrust of 0 and 4 N by turns, at 1e-4 and 5e-4 a second. Returns the charge left."""
    for time in range(start, start + seconds):
        force = 4.0 * (time // 200 % 2)
        charge -= 1e-4 + 5e-5 * force**1.5
        endurance.hear(STRANGER, time, in_percent(Status(thrust=[force, 0, 0], battery=charge)))
    return charge


def test_whole_percent_teach_the_drain_and_another_battery_does_not_upset_it():
    endurance, status = Endurance(tugs()), Status()
    truth = 200 * (1e-4 + 5e-5 * 3.5**1.5)
    drained(endurance, 0.9, 0, 1600)
    before = endurance.needed(STRANGER, status, WAY, 0.5, TUG)
    assert 1.1 * truth < before < 1.3 * truth
    drained(endurance, 1.0, 1600, 100)  # a full one
    drained(endurance, 0.4, 1700, 100)  # and a low one
    for time in range(1800, 2400):  # which is charged
        endurance.hear(STRANGER, time, in_percent(Status(battery=0.37 + (time - 1800) / 2000)))
    endurance.hear(STRANGER, 2400, Status())
    drained(endurance, 0.67, 2401, 400)
    assert endurance.needed(STRANGER, status, WAY, 0.5, TUG) == pytest.approx(before, rel=0.05)


def test_it_is_cautious_at_first_and_less_so_while_the_reading_stands():
    endurance, status = Endurance(tugs()), Status(thrust=[3.5, 0, 0], battery=0.8)
    assert 200 / 3600 < endurance.needed(0, status, WAY, 0.5, TUG) < 0.2
    for time in range(600):
        endurance.hear(0, time, status)
    assert 0.01 / 3 < endurance.needed(0, status, WAY, 0.5, TUG) < 0.01


def test_a_current_that_takes_most_of_the_thrust_makes_the_way_longer_or_endless():
    endurance = Endurance(tugs())
    drained(endurance, 0.9, 0, 1600)

    def needed(drift, way=WAY):
        status = Status(drift=np.array(drift), thrust_limit=np.full(3, 7.0))  # 1 m/s at most
        return endurance.needed(STRANGER, status, way, 0.5, TUG)

    assert needed([-0.9, 0]) == pytest.approx(needed([-0.5, 0]) * 1020 / 220)
    assert (needed([-1.1, 0]), needed([0, 1.1])) == (math.inf, math.inf)
    assert needed([-1.1, 0], np.array([5j, 5j])) == 0
