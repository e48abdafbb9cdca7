"""Finds each boat's driver by name, among the built-in ones and users' entry points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from carleman_rl_ros.drivers.ais.feeds import check_feeds
from carleman_rl_ros.drivers.base import Driver, DriverContext
from carleman_rl_ros.errors import naming
from carleman_rl_ros.files.settings import option_word, read_settings, refuse, suggestion
from carleman_rl_ros.fleet.scenario import Scenario
from carleman_rl_ros.vessel.allocation import Thruster

ENTRY_POINT_GROUP = "carleman_rl_ros.drivers"
BUILT_IN = {
    "sim": "carleman_rl_ros.drivers.sim:SimDriver",
    "ros": "carleman_rl_ros.drivers.ros.driver:RosDriver",
    "mavlink": "carleman_rl_ros.drivers.mavlink.driver:MavlinkDriver",
}


def check_drivers(scenario: Scenario) -> None:
    """Refuse a scenario with an unknown driver, or with options that its driver cannot use."""
    with naming(scenario.path):
        for boat in range(len(scenario.boats)):
            driver, options = driver_and_options(scenario, boat)
            driver.check(scenario, boat, options)
        check_feeds(scenario)


def make_driver(scenario: Scenario, boat: int, node: Any, now: Callable[[], float]) -> Driver:
    driver, options = driver_and_options(scenario, boat)
    return driver(DriverContext(scenario, boat, options, node, now))


def driver_and_options(scenario: Scenario, boat: int) -> tuple[type[Driver], Any]:
    name, key = scenario.boats[boat].driver, f"boats[{boat}].driver"
    known = {word: EntryPoint(word, value, ENTRY_POINT_GROUP) for word, value in BUILT_IN.items()}
    if name not in known:
        installed = entry_points(group=ENTRY_POINT_GROUP)
        known = {option_word(point.name): point for point in installed} | known
    if name not in known:
        raise refuse(key, name, f"is not a driver. {suggestion(name, known)}")
    try:
        driver = known[name].load()
    except (ImportError, AttributeError) as error:
        raise refuse(key, name, f"cannot be loaded ({error}). Install what it needs.") from None
    if not (isinstance(driver, type) and issubclass(driver, Driver)):
        raise refuse(key, name, "is not a Driver. Point its entry point at a subclass of Driver.")
    if scenario.boats[boat].emulated and name not in BUILT_IN:
        # It would thrust without the operator, and nothing here knows what it is connected to.
        reason = "has no emulator. Remove `emulated`, or rehearse with `driver: sim`."
        raise refuse(key, name, reason)
    # A real vessel's options may stay in the file while its boat is simulated.
    options = {} if name == "sim" else scenario.boats[boat].options or {}
    options = read_settings(driver.Options, options, f"boats[{boat}].options")
    hull = scenario.hull(boat)
    # A Rover's omni frames come with their own mixers.
    by_hull = name == "ros" or (name == "mavlink" and not hull.sways)
    if by_hull and options.thrusters is None:
        options = replace(options, thrusters=hull.thrusters)
    return driver, options


def thrusters_of(scenario: Scenario, boat: int) -> tuple[Thruster, ...]:
    """Those among which a boat's thrust is shared, if any are listed."""
    driver = scenario.boats[boat].driver
    if driver not in ("ros", "mavlink"):
        return scenario.hull(boat).thrusters or ()
    options = driver_and_options(scenario, boat)[1]
    return tuple(options.layout if driver == "mavlink" else options.thrusters or ())
