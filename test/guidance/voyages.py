"""A fleet in one process that takes orders, on a network that the test can break."""

import math
import pickle
import tempfile
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import shapely
from fleet.fleets import shared
from scipy.spatial.distance import pdist

from carleman_rl_ros.fleet import Order, learn_fleet, load_fleet_gain, read_scenario
from carleman_rl_ros.fleet.codes import HALTS
from carleman_rl_ros.fleet.messages import Description
from carleman_rl_ros.learning import save_gain
from carleman_rl_ros.onboard.boat import OnboardBoat
from carleman_rl_ros.shore import release
from carleman_rl_ros.simulation.mission import SimulatedMission
from carleman_rl_ros.simulation.vessel import SimulatedVessel
from carleman_rl_ros.synthesis.gain_check import require_following, require_settling

SQUARE = [[5, 5, 0], [5, -5, 0], [-5, -5, 0], [-5, 5, 0]]
_FOLDER = tempfile.TemporaryDirectory()
_PASSED = {}


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north]]


def tugs(targets=SQUARE, starts=None, **keys):
    pairs = enumerate(zip(starts or targets, targets, strict=True), 1)
    boats = [{"name": f"boat{n}", "start": start, "target": end} for n, (start, end) in pairs]
    usual = {
        "boats": boats,
        "simulation": {"thrust_limit": 20},
        "mission": {"period": 0.1, "dwell": 1},
        "learner": {"refine": False, "method": "model", "exploration_time": 1},
    }
    return read_scenario(
        usual
        | {key: usual.get(key, {}) | v if isinstance(v, dict) else v for key, v in keys.items()}
    )


@shared
def tugs_gain(count):
    return learn_fleet(tugs(SQUARE[:count]))


@cache
def gain_file(count):
    """Of tugboats whose target headings are all 0."""
    path = Path(_FOLDER.name) / f"{count}.json"
    save_gain(tugs_gain(count), path)
    return path


def checked_once(check):
    """The real check, which is not run again for what has passed it."""

    def remembered(group, gain, *present):
        scenario, models = group.scenario, [model.document() for model in group.models]
        settings = scenario.mission, scenario.learner, scenario.cost, scenario.safety.speed_limit
        given = gain.coefficients, gain.limits, group.headings, group.thrust_limits, *present
        key = check, pickle.dumps(given), repr((settings, models))
        if key not in _PASSED:
            _PASSED[key] = check(group, gain, *present)
        return _PASSED[key]

    return remembered


class Voyage(SimulatedMission):
    """Nothing is heard of the boats in `mute`, and no reference reaches those in `deaf`."""

    def __init__(self, scenario, gain=None):
        gain = gain or load_fleet_gain(gain_file(len(scenario.boats)), scenario)
        super().__init__(scenario, gain, stay=True)
        self.navigator = self.coordinator.navigator
        self.mute, self.deaf, self.loss = set(), set(), 0.0
        self.states, self.references, self.halts = [], [], set()
        self._rng = np.random.default_rng(0)

    def _offer_next(self):
        with (
            patch.object(release, "require_settling", checked_once(require_settling)),
            patch.object(release, "require_following", checked_once(require_following)),
        ):
            super()._offer_next()

    def step(self):
        super().step()
        self.states.append([vessel.slow.copy() for vessel in self.vessels])
        self.references.append([supervisor.guidance.target for supervisor in self.supervisors])
        self.halts |= {supervisor.cause for supervisor in self.supervisors} & set(HALTS)

    def wait(self, seconds):
        for _ in range(round(seconds / self.scenario.mission.period)):
            self.step()
        return self

    def until(self, condition, seconds=300):
        deadline = self.time + seconds
        while not condition():
            assert self.time < deadline, self.said
            self.step()
        return self

    def formed_up(self):
        return self.until(lambda: not self.navigator.busy)

    def give(self, zones=None, **keys):
        """Returns a list, which gets the order's code and text at its end."""
        ends = []
        self.task = self.coordinator.order(Order(**keys), zones, lambda *end: ends.append(end))
        return ends

    def carry_out(self, zones=None, **keys):
        ends = self.give(zones, **keys)
        self.until(lambda: ends)
        return ends[0]

    def admit(self, scenario):
        """Starts the last boat of a larger scenario, and has it join. Returns how that ends."""
        boat, name = len(scenario.boats) - 1, scenario.names[-1]
        vessel = SimulatedVessel(scenario, boat)
        onboard = OnboardBoat(scenario, boat, vessel, True, self._clock)
        ends = self.give(join=name)
        while applicants := self.coordinator.admission.applicants:
            onboard.hear_command(self.coordinator.command())
            onboard.sense(self.time)
            onboard.act(self.time)
            assert not onboard.has_thrusted
            applicants[0].description = Description.of(scenario, boat)
            applicants[0].status = onboard.status()
            self.step()
        if name in self.coordinator.scenario.names:
            newcomer = self.coordinator.release.newcomers[-1]
            onboard.hear_gain(self.coordinator.release.active, newcomer.fleet, newcomer.rows)
            self.scenario, self.states, self.references = self.coordinator.scenario, [], []
            self.vessels.append(vessel)
            self.boats.append(onboard)
            self.supervisors.append(onboard.supervisor)
        return ends

    def call(self, service):
        service(lambda *_: None)

    @property
    def poses(self):
        return np.array(self.states[-1])[:, :3]

    @property
    def speeds(self):
        return np.linalg.norm(np.array(self.states)[:, :, 3:5], axis=2)

    @property
    def said(self):
        return [event.text for event in self.coordinator.events.latest]

    def longest_stop(self, boats, since=0):
        """Seconds for which any of them lay still, between first getting under way and last."""
        longest = 0
        for moving in (self.speeds[since:, boats] > 0.15).T:
            longest = max(longest, np.diff(np.flatnonzero(moving)).max(initial=1) - 1)
        return longest * self.scenario.mission.period

    @property
    def least_apart(self):
        return min(pdist(np.array(row)[:, :2]).min() for row in self.states)

    @property
    def least_off_obstacles(self):
        places = shapely.points(np.array(self.states)[:, :, :2])
        return shapely.distance(self.scenario.chart.occupied, places).min()

    def is_at(self, poses):
        errors = self.poses - poses
        turns = [abs(math.remainder(angle, math.tau)) for angle in errors[:, 2]]
        return np.hypot(*errors[:, :2].T).max() < 0.1 and max(turns) < 0.05

    def _report(self, boat):
        if boat not in self.mute and self._rng.random() >= self.loss:
            super()._report(boat)

    def _refer(self, boat, reference):
        if boat not in self.deaf and self._rng.random() >= self.loss:
            super()._refer(boat, reference)
