"""Boats and coordinators with no ROS between them, on a network that the test controls."""

from dataclasses import replace
from functools import cache

import numpy as np

from carleman_rl_ros.carleman.gain_file import gain_to_json
from carleman_rl_ros.fleet import Measurement, VesselFacts, read_scenario
from carleman_rl_ros.fleet.boat_group import BoatGroup
from carleman_rl_ros.fleet.codes import Neutral
from carleman_rl_ros.fleet.worker import PromptWorker
from carleman_rl_ros.gnc.control.fleet_gain import rows_of, stamped
from carleman_rl_ros.gnc.control.station_keeping import station_keeping
from carleman_rl_ros.onboard.boat import OnboardBoat
from carleman_rl_ros.shore.coordinator import Coordinator
from carleman_rl_ros.shore.events import EventLog
from carleman_rl_ros.vessel.boat_model import BoatModel
from carleman_rl_ros.vessel.hull import Hull

LIMIT = np.full(3, 50.0)
# How hard each gain pulls. The last pushes its boat away, and fails any check.
STRENGTHS = {"good": 1.0, "other": 1.5, "bad": -1.0}


@cache
def fleet_of(count, driver="ros", emulated=False):
    boats = [
        {"name": name, "driver": driver, "emulated": emulated}
        | {"start": [2, 9 * place, 0], "target": [0, 9 * place, 0]}
        for place, name in enumerate("ab"[:count])
    ]
    return read_scenario({"boats": boats, "simulation": {"thrust_limit": 50}})


@cache
def rows_named(count, kind):
    """Each boat's rows of a spring and damper, whose settings say which kind it is."""
    scenario, models = fleet_of(count), [BoatModel.of_hull(Hull())] * count
    group = BoatGroup(scenario, range(count), models, np.array([LIMIT] * count))
    gain = group.gain(station_keeping([model.inertia for model in models], group.headings))
    gain = stamped(
        replace(gain, coefficients=STRENGTHS[kind] * gain.coefficients), group, stands_alone=True
    )
    gain.settings["kind"] = kind
    return [gain_to_json(rows_of(gain, name)) for name in scenario.names]


class MooredVessel:
    """Lies 2 m off its target whatever its thrust, and latches a takeover as drivers do."""

    def __init__(self, boat, limit=LIMIT):
        self.facts = VesselFacts(limit, real=not (boat.emulated or boat.driver == "sim"))
        self._state = np.array([*boat.start, 0.0, 0.0, 0.0])
        self.thrust, self.takeovers, self.latched, self.stuck = np.zeros(3), 0, False, False

    def take_over(self):
        self.takeovers, self.latched = self.takeovers + 1, True

    def read(self, now):
        return Measurement(now, self._state)

    def apply(self, _now, thrust):
        self.thrust = self.thrust if self.stuck else thrust
        return self.thrust

    def blocked(self):
        return "taken over" if self.latched else ""

    def neutral(self):
        return Neutral.UNCONFIRMED if self.thrust.any() else Neutral.SHOWN

    def warning(self):
        return ""

    def resume(self):
        self.latched = False


class Harbour:
    """Every message arrives at once, except for the boats in `cut`."""

    def __init__(self, scenario):
        self.scenario, self.time = scenario, 0.0
        self.cut, self.coordinators, self.latched_rows, self.answers = set(), [], [], []
        self.boats, self.vessels = {}, {}
        for boat in range(len(scenario.boats)):
            self.start_boat(boat)

    def clock(self):
        return self.time

    def start_boat(self, boat, limit=LIMIT):
        self.vessels[boat] = vessel = MooredVessel(self.scenario.boats[boat], limit)
        self.boats[boat] = OnboardBoat(self.scenario, boat, vessel, False, self.clock)
        for version, rows in self.latched_rows:
            self.boats[boat].hear_gain(version, self.scenario.fingerprint, rows[boat])

    def start_coordinator(self):
        events = EventLog(self.clock, lambda _: None)
        self.coordinators.append(
            coordinator := Coordinator(self.scenario, events, PromptWorker(), clock=self.clock)
        )
        for version, rows in self.latched_rows:
            self._tell(coordinator, version, rows)
        return coordinator

    def publish(self, version, kind):
        rows = rows_named(len(self.boats), kind)
        self.latched_rows = [*self.latched_rows[-1:], (version, rows)]
        for number, boat in self.boats.items():
            boat.hear_gain(version, self.scenario.fingerprint, rows[number])
        for coordinator in self.coordinators:
            self._tell(coordinator, version, rows)

    def call(self, order):
        order(lambda *answer: self.answers.append(answer))

    def run(self, seconds, step=0.2):
        """Returns whether each vessel had thrust at any time."""
        thrusted = np.zeros(len(self.boats), bool)
        for _ in range(round(seconds / step)):
            self.step(step)
            thrusted |= self.thrusting()
        return thrusted.tolist()

    def thrusting(self):
        return [bool(vessel.thrust.any()) for vessel in self.vessels.values()]

    def flown(self, boat):
        rows = self.boats[boat].supervisor.gains.rows
        return rows and rows.gain.settings["kind"]

    def step(self, seconds):
        self.time += seconds
        for coordinator in list(self.coordinators):
            coordinator.step()
            for boat, reference in coordinator.guide(self.time):
                self.send_reference(boat, reference)
            coordinator.judge()
            if coordinator.mission.over:
                self.coordinators.remove(coordinator)
            else:
                self.send_command(coordinator.command())
        for number, boat in self.boats.items():
            boat.sense(self.time)
            boat.act(self.time)
            self.send_status(number, boat.status())

    def send_command(self, command):
        for coordinator in self.coordinators:
            coordinator.hear_command(command)
        for boat in set(self.boats) - self.cut:
            self.boats[boat].hear_command(command)

    def send_reference(self, boat, reference):
        if boat not in self.cut:
            self.boats[boat].hear_reference(reference, self.time)

    def send_status(self, boat, status):
        for coordinator in self.coordinators if boat not in self.cut else ():
            coordinator.hear_status(boat, status)

    def _tell(self, coordinator, version, rows):
        for boat, text in enumerate(rows):
            coordinator.release.take_rows(boat, version, self.scenario.fingerprint, text)
