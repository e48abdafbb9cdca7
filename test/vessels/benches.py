"""Scenarios of one vessel, and a driver joined to its far end."""

import socket
from unittest.mock import patch

import numpy as np
import yaml

from carleman_rl_ros.drivers.registry import check_drivers, driver_and_options, make_driver
from carleman_rl_ros.fleet.scenario import read_scenario

ZERO = np.zeros(3)
PUSH = (8, -5, 2)
DATUM = [60, 10]
STERN = [
    {"name": "left", "position": [-2.374, 1.027], "max_thrust": 2350},
    {"name": "right", "position": [-2.374, -1.027], "max_thrust": 2350},
]
LAYOUT_H = [thruster | {"azimuth_range": 3.14, "azimuth_rate": 5} for thruster in STERN]
LAYOUT_T = [*STERN, {"name": "lateral", "position": [0, 0], "angle": np.pi / 2, "max_thrust": 2350}]


def vessel(driver, options=None, name="boat1", **keys):
    pose = {"start": [3, -4, 0.5], "target": [6, 0, 0]}
    return {"name": name, "driver": driver, "options": options, **pose, **keys}


def scenario_of(*boats, **keys):
    scenario = read_scenario({"boats": list(boats), "datum": DATUM, **keys})
    check_drivers(scenario)
    return scenario


def scenario_file(folder, *boats, **keys):
    path = folder / "scenario.yaml"
    path.write_text(yaml.safe_dump({"boats": list(boats), "datum": DATUM, **keys}))
    return path


def free_port(kind=socket.SOCK_DGRAM):
    with socket.socket(socket.AF_INET, kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class RoverBench:
    """The mavlink driver and the emulated Rover on real sockets, in time that the test counts."""

    TICK = 0.01

    def __init__(
        self, options=None, parameters=None, boat=None, rover_options=None, receiver=True, **keys
    ):
        options = {"connection": f"udpin:127.0.0.1:{free_port()}", **(options or {})}
        self.scenario = scenario_of(vessel("mavlink", options, **(boat or {})), **keys)
        self._far = scenario_of(
            vessel("mavlink", options | (rover_options or {}), **(boat or {})), **keys
        )
        self.now, self._ticks = 1000.0, 0
        self.rover, self._receiver = None, receiver
        self.samples, self.applied, self.felt, self.heard = [], [], [], []
        self.driver = make_driver(self.scenario, 0, None, lambda: self.now)
        self.start_rover(parameters)

    def start_rover(self, parameters=None, endpoint=None):
        from carleman_rl_ros.nodes.emulation.rover import EmulatedRover

        self.stop_rover()
        options = driver_and_options(self._far, 0)[1]
        self.rover = EmulatedRover(self._far, 0, options, parameters, endpoint)
        self.rover.has_receiver = self._receiver
        self.rover.link.mav.set_callback(self.heard.append)

    def stop_rover(self):
        if self.rover:
            self.rover.close()
        self.rover = None

    def run(self, seconds, thrust=ZERO, driver_runs=True):
        """With a thrust of None the driver only reads."""
        for _ in range(round(seconds / self.TICK)):
            self._ticks += 1
            self.now += self.TICK
            if driver_runs and self._ticks % 5 == 0:
                if sample := self.driver.read(self.now):
                    self.samples.append(sample)
                if thrust is not None:
                    self.applied.append(self.driver.apply(self.now, np.array(thrust, dtype=float)))
            if self.rover and self._ticks % 2 == 0:
                self.rover.step(self.now)
                self.felt.append(self.rover.vessel.thrust)

    def heard_of(self, kind):
        return [message for message in self.heard if message.get_type() == kind]

    def station(self):
        """Another ground station with the driver's system id, on the driver's link."""
        return type(self.rover.link.mav)(self.driver._link, 255, 190)

    def kill_driver(self):
        """It ends with no last word, and another takes its place."""
        self.driver._link.close()
        self.driver = make_driver(self.scenario, 0, None, lambda: self.now)

    def close_driver(self):
        """The Rover runs on while the driver waits."""
        with patch("time.sleep", lambda seconds: self.run(seconds, driver_runs=False)):
            self.driver.close()

    def close(self):
        self.close_driver()
        self.stop_rover()


def felt(boat):
    """The mean thrust of the last half second."""
    return np.mean(boat.felt[-25:], axis=0)


class RosBench:
    """The ros driver on a node of its own, read every period."""

    def __init__(self, graph, scenario):
        self.graph, self.node = graph, graph.add_node("boat", scenario.names[0])
        self.driver = make_driver(scenario, 0, self.node, self.now)
        self.samples, self.thrust, self.applied = [], None, None
        self.node.create_timer(scenario.mission.period, self._tick)

    def now(self):
        return self.node.get_clock().now().nanoseconds * 1e-9

    def wait(self, until, seconds=10):
        assert self.graph.spin(seconds, until), self.driver.blocked() or self.driver.warning()

    def _tick(self):
        if sample := self.driver.read(self.now()):
            self.samples.append(sample)
        if self.thrust is not None:
            self.applied = self.driver.apply(self.now(), np.array(self.thrust, dtype=float))
